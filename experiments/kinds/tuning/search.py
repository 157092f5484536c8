"""The Optuna search. Its result is that of the study's keys, however often it was killed, shortened or extended.

The stored study only keeps the trials. They are proposed by a study in memory, which goes through the stored ones
again at each start, so that its sampler comes to stand where that of an unbroken search would.
"""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, Trial, TrialState, create_trial

from experiments.kinds.surrogate import process_settings
from experiments.kinds.tuning.journal import open_study
from experiments.kinds.tuning.samples import Samples
from experiments.kinds.tuning.schema import CHOICES, TuningStudy
from rbdo.errors import InputError
from rbdo.surrogates.sample_size import Design, fit_rows
from rbdo.surrogates.surrogate import Check
from tracking.liveness import this_process

_ENDED = (TrialState.COMPLETE, TrialState.PRUNED)
_TRIALS_BEFORE_PRUNING = 5


def settings_of(choices: Mapping[str, Any]) -> dict[str, Any]:
    return process_settings(*(choices[key] for key in CHOICES))


class _Unfit(Exception):
    """The settings do not suit the rows, as the log of an output that turns out negative.

    A fault of the simulator is no such thing: it ends the run, and its trial is tried again by the next.
    """


class _Dictated(optuna.samplers.RandomSampler):
    """Gives each stored trial the values that were put under its number."""

    def __init__(self) -> None:
        super().__init__()
        self.params: dict[int, Mapping[str, Any]] = {}

    def sample_independent(self, study: Any, trial: FrozenTrial, param_name: str, param_distribution: Any) -> Any:
        return self.params[trial.number][param_name]


class Search:
    """`designs` are the study's trials in the order in which they ended, whichever process made them.

    With a `plan`, it tries those designs and prunes the ones that have no scores, as a replay must: where trials ran
    side by side, their order and their pruning followed from timing.
    """

    def __init__(
        self, study: TuningStudy, samples: Samples, journal: Path, database: str | None, plan: Sequence[Design] = ()
    ) -> None:
        space = study.search
        assert space.points and space.seeds
        self.study, self.samples, self.designs, self._plan = study, samples, list[Design](), plan
        self._points, self._seeds = space.points, space.seeds
        self._distributions = {
            **{key: CategoricalDistribution(getattr(space, key)) for key in CHOICES},
            "points": IntDistribution(*space.points, log=True),
            "seeds": IntDistribution(*space.seeds),
        }
        objectives = ["nrmse", "simulations"] if study.objective == "front" else ["nrmse"]
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._dictated, self._lock = _Dictated(), threading.Lock()
        self._stored = open_study(journal, database, objectives, self._dictated)
        with warnings.catch_warnings(action="ignore"):
            sampler = optuna.samplers.TPESampler(seed=study.seed % 2**32, constant_liar=True)
        self._proposer = optuna.create_study(sampler=sampler, directions=self._stored.directions)
        self._proposer.enqueue_trial(self._first_trial())
        self._proposals: dict[int, Trial] = {}  # for the stored trials that are running, by their numbers
        self._taken: dict[int, FrozenTrial] = {}
        self.n_resumed = min(len(self._stored.get_trials(deepcopy=False, states=_ENDED)), study.trials)

    def _first_trial(self) -> dict[str, Any]:
        """A sound one. A search for the cheapest design should not begin by paying for the dearest."""
        first = {key: getattr(self.study.search, key)[0] for key in CHOICES}
        for key, (fewest, most) in (("points", self._points), ("seeds", self._seeds)):
            first[key] = round((fewest * most) ** 0.5) if self.study.objective == "front" else most
        return first

    def run(self, on_design: Callable[[int, Design], None]) -> None:
        """Until the study has its number of trials."""
        self._on_design = on_design
        self._take_ended()
        while missing := self.study.trials - len(self.designs):
            workers = 1 if self._plan else self.study.workers
            self._stored.optimize(self._objective, n_trials=missing, n_jobs=workers, callbacks=[self._after_trial])

    def _after_trial(self, stored: optuna.Study, trial: FrozenTrial) -> None:
        with self._lock:
            self._take_ended()
        if len(self.designs) == self.study.trials:
            stored.stop()

    def _take_ended(self) -> None:
        ended = self._stored.get_trials(deepcopy=False, states=_ENDED)
        new = [trial for trial in ended if trial.number not in self._taken]
        new.sort(key=lambda trial: (trial.datetime_complete, trial.number))
        for trial in new[: self.study.trials - len(self.designs)]:
            proposal = self._proposals.pop(trial.number, None) or self._proposer.ask(self._distributions)
            if proposal.params == trial.params:
                self._proposer.tell(proposal, trial.values, trial.state)
            else:
                self._proposer.tell(proposal, state=TrialState.FAIL)
                keys = {"params": trial.params, "distributions": self._distributions, "values": trial.values}
                self._proposer.add_trial(create_trial(state=trial.state, **keys))
            self._taken[trial.number] = trial
            choices, noted = {key: trial.params[key] for key in CHOICES}, trial.user_attrs
            design = Design(
                choices, trial.params["points"], trial.params["seeds"], noted.get("scores", {}), noted.get("reason", "")
            )
            self.designs.append(design)
            self._on_design(len(self.designs) - 1, design)

    def _next_params(self, number: int) -> Mapping[str, Any]:
        """Those of a trial that was killed or interrupted and not yet tried again, or else the sampler's."""
        self._take_ended()
        trials = self._stored.get_trials(deepcopy=False)
        for trial in trials:  # another process has drawn a proposal for each of its own
            if trial.state == TrialState.RUNNING and trial.params and trial.number not in self._proposals:
                self._proposals[trial.number] = self._proposer.ask(self._distributions)
        self._proposals[number] = self._proposer.ask(self._distributions)
        if planned := self._planned():
            return {**planned.choices, "points": planned.points, "seeds": planned.seeds}
        tried = [trial.params for trial in trials if trial.state != TrialState.FAIL]
        for trial in trials:
            is_lost = trial.state == TrialState.FAIL and trial.params.keys() == self._distributions.keys()
            if is_lost and trial.params not in tried:
                return dict(trial.params)
        return dict(self._proposals[number].params)

    def _planned(self) -> Design | None:
        return self._plan[len(self.designs)] if len(self.designs) < len(self._plan) else None

    def _objective(self, trial: Trial) -> float | tuple[float, float]:
        trial.set_user_attr("process", this_process())
        with self._lock:
            self._dictated.params[trial.number] = self._next_params(trial.number)
            choices = {key: trial.suggest_categorical(key, getattr(self.study.search, key)) for key in CHOICES}
            n_points = trial.suggest_int("points", *self._points, log=True)
            n_seeds = trial.suggest_int("seeds", *self._seeds)
        try:
            planned = self._planned()
            reason = planned.reason if planned else self._screen(trial, choices, n_points)
            scores = {} if reason else self._scores(choices, n_points, n_seeds)
        except _Unfit as error:
            reason, scores = str(error), {}
        if scores and not np.isfinite(scores["nrmse"]):
            reason = "Its error is not a finite number."
        if reason:
            trial.set_user_attr("reason", reason)
            raise optuna.TrialPruned
        trial.set_user_attr("scores", scores)
        return scores["nrmse"] if self.study.objective == "error" else (scores["nrmse"], float(n_points * n_seeds))

    def _scores(self, choices: Mapping[str, Any], n_points: int, n_seeds: int) -> dict[str, float]:
        study, test, rows = self.study, self.samples.search_test, self.samples.training(n_points, n_seeds)
        try:
            surrogate = fit_rows(rows, settings_of(choices), study.inputs, study.output)
        except InputError as error:
            raise _Unfit(str(error)) from None
        return Check.of(surrogate, test.points, test.outputs, study.m).scores(study.m, test.weights)

    def _screen(self, trial: Trial, choices: Mapping[str, Any], n_points: int) -> str:
        """The reason to prune it, if any: a worse error than the median, on one small training set for all.

        Optuna's pruners take only one objective.
        """
        fewest, most = self._points
        small = max(most // 3, fewest)
        if n_points <= small:
            return ""
        error = self._scores(choices, small, min(self._seeds))["nrmse"]
        with self._lock:
            others = [
                other.user_attrs["screening"] for other in self._taken.values() if "screening" in other.user_attrs
            ]
        trial.set_user_attr("screening", error)
        if len(others) >= _TRIALS_BEFORE_PRUNING and error > 1.01 * np.median(others):
            return f"On {small} points its NRMSE was {error:.2%}, against a median of {np.median(others):.2%}."
        return ""

    def importances(self) -> dict[str, float]:
        """Of each setting for the error, by PED-ANOVA."""
        if len({design.nrmse for design in self.designs if design.scores}) < 4:
            return {}
        taken = optuna.create_study(directions=self._stored.directions)
        taken.add_trials(self._taken.values())
        with warnings.catch_warnings(action="ignore"):
            evaluator = optuna.importance.PedAnovaImportanceEvaluator()
            found = optuna.importance.get_param_importances(taken, evaluator=evaluator, target=lambda t: t.values[0])
        return {key: float(value) for key, value in found.items()}
