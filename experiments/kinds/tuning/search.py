"""The Optuna study: stored in the workspace, shared by processes, and taken up again after a kill."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from filelock import FileLock
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, TrialState

from experiments.kinds.surrogate import process_settings
from experiments.kinds.training_data import Rows
from experiments.kinds.tuning.samples import Samples
from experiments.kinds.tuning.schema import TuningStudy
from rbdo.errors import InputError
from rbdo.surrogates.scores import COVERAGE_LEVELS
from rbdo.surrogates.surrogate import Check, Surrogate, fit_surrogate
from tracking.liveness import has_died, this_process

CHOICES = ("kernel", "trend", "transform", "noise")
ENDED = (TrialState.COMPLETE, TrialState.PRUNED)
_TRIALS_BEFORE_PRUNING = 5


class _SystemLock:
    """A lock that the system frees when its process dies. Optuna's own stays behind after a kill."""

    def __init__(self, path: Path) -> None:
        self._lock = FileLock(path)

    def acquire(self) -> bool:
        self._lock.acquire()
        return True

    def release(self) -> None:
        self._lock.release()


def fit(study: TuningStudy, params: Mapping[str, Any], rows: Rows) -> Surrogate:
    """With one seed there are no repeats to take the noise from, so it is fitted."""
    noise = "fitted" if params["noise"] == "repeats" and not rows.repeat.any() else params["noise"]
    settings = process_settings(params["kernel"], params["trend"], params["transform"], noise)
    return fit_surrogate(rows.points, rows.outputs, settings, study.inputs, study.output)


def scores_on(study: TuningStudy, surrogate: Surrogate, rows: Rows) -> dict[str, float]:
    return Check.of(surrogate, rows.points, rows.outputs, study.m).scores(study.m, rows.weights)


def meets_targets(study: TuningStudy, scores: Mapping[str, float]) -> bool:
    calibrated = all(
        abs(scores[f"coverage_{level}"] - level / 100) <= study.coverage_tolerance for level in COVERAGE_LEVELS
    )
    return study.target_nrmse is None or (calibrated and scores["nrmse"] <= study.target_nrmse)


class Search:
    def __init__(self, study: TuningStudy, samples: Samples, journal: Path, database: str | None = None) -> None:
        """With a `database`, the study is there, under the journal's name."""
        self.study, self.samples = study, samples
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        journal.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(journal.with_suffix(".setup-lock")), warnings.catch_warnings(action="ignore"):
            storage = _database(database) if database else _journal(journal)
            directions = ["minimize"] * (2 if study.objective == "front" else 1)
            self.optuna = optuna.create_study(
                storage=storage, study_name=journal.stem, directions=directions, load_if_exists=True
            )
            self.optuna.set_metric_names(["nrmse", "simulations"][: len(directions)])
            # A resumed search must not draw its first trials again.
            self.optuna.sampler = optuna.samplers.TPESampler(
                seed=(study.seed + 7919 * len(self.optuna.trials)) % 2**32, constant_liar=True
            )
            for trial in self.optuna.get_trials(states=[TrialState.RUNNING]):
                if has_died(trial.user_attrs.get("process")):
                    self.optuna.tell(trial.number, state=TrialState.FAIL)
            if not self.optuna.trials:
                space = study.search
                assert space.points and space.seeds
                # A sound first trial; a search for the cheapest design should not begin by paying for the dearest.
                sizes = {key: getattr(space, key) for key in ("points", "seeds")}
                first = {
                    key: round((pair[0] * pair[1]) ** 0.5) if study.objective == "front" else pair[1]
                    for key, pair in sizes.items()
                }
                self.optuna.enqueue_trial({key: getattr(space, key)[0] for key in CHOICES} | first)

    def ended(self) -> list[FrozenTrial]:
        return list(self.optuna.get_trials(deepcopy=False, states=ENDED))

    def run(self, on_trial: Callable[[FrozenTrial], None]) -> None:
        """Until the study has its number of trials, whichever processes made them."""
        missing = self.study.trials - len(self.ended())
        if missing > 0:
            enough = optuna.study.MaxTrialsCallback(self.study.trials, ENDED)
            callbacks = [lambda study, trial: on_trial(trial), enough]
            self.optuna.optimize(self._objective, n_trials=missing, n_jobs=self.study.workers, callbacks=callbacks)

    def _objective(self, trial: Any) -> float | tuple[float, float]:
        study, space = self.study, self.study.search
        assert space.points and space.seeds
        trial.set_user_attr("process", this_process())
        params = {key: trial.suggest_categorical(key, getattr(space, key)) for key in CHOICES}
        n_points, n_seeds = (
            trial.suggest_int("points", *space.points, log=True),
            trial.suggest_int("seeds", *space.seeds),
        )
        try:
            self._screen(trial, params, n_points)
            scores = scores_on(
                study, fit(study, params, self.samples.training(n_points, n_seeds)), self.samples.search_test
            )
        except InputError as error:  # such as the log of an output that turns out negative
            trial.set_user_attr("reason", str(error))
            raise optuna.TrialPruned from None
        if not np.isfinite(scores["nrmse"]):
            trial.set_user_attr("reason", "Its error is not a finite number.")
            raise optuna.TrialPruned
        trial.set_user_attr("scores", scores)
        return scores["nrmse"] if study.objective == "error" else (scores["nrmse"], float(n_points * n_seeds))

    def _screen(self, trial: Any, params: Mapping[str, Any], n_points: int) -> None:
        """Median pruning, on one small training set for all. Optuna's pruners take only one objective."""
        space = self.study.search
        assert space.points and space.seeds
        small = max(space.points[1] // 3, space.points[0])
        if n_points <= small:
            return
        rows = self.samples.training(small, space.seeds[0])
        error = scores_on(self.study, fit(self.study, params, rows), self.samples.search_test)["nrmse"]
        others = [each.user_attrs["screening"] for each in self.ended() if "screening" in each.user_attrs]
        trial.set_user_attr("screening", error)
        if len(others) >= _TRIALS_BEFORE_PRUNING and error > 1.01 * np.median(others):
            trial.set_user_attr(
                "reason", f"On {small} points its NRMSE was {error:.2%}, against a median of {np.median(others):.2%}."
            )
            raise optuna.TrialPruned

    def importances(self) -> dict[str, float]:
        complete = self.optuna.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if len({trial.values[0] for trial in complete}) < 4:
            return {}
        evaluator = optuna.importance.PedAnovaImportanceEvaluator
        with warnings.catch_warnings(action="ignore"):
            found = optuna.importance.get_param_importances(
                self.optuna, evaluator=evaluator(), target=lambda trial: trial.values[0]
            )
        return {key: float(value) for key, value in found.items()}


def _database(url: str) -> BaseStorage:
    """A trial whose heartbeat stops is failed, on whichever machine it ran."""
    return RDBStorage(url, {"pool_pre_ping": True}, heartbeat_interval=60)


def _journal(path: Path) -> BaseStorage:
    lock = _SystemLock(path.with_suffix(".write-lock"))
    _drop_torn_line(path, lock)
    return JournalStorage(JournalFileBackend(str(path), lock))


def _drop_torn_line(journal: Path, lock: _SystemLock) -> None:
    """A kill can leave half a line, to which the next entry would be joined."""
    lock.acquire()
    try:
        if journal.exists() and not (content := journal.read_bytes()).endswith(b"\n"):
            journal.write_bytes(content[: content.rfind(b"\n") + 1])
    finally:
        lock.release()
