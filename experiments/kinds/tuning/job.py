"""Runs a tuning study and records it."""

import threading
from typing import Any

import pandas as pd

from experiments.campaigns.source import source_digest
from experiments.campaigns.tasks import digest
from experiments.kinds import Estimate, Job
from experiments.kinds.training_data import TrainingData
from experiments.kinds.tuning.samples import Samples
from experiments.kinds.tuning.schema import TuningStudy
from experiments.record.surrogates import log_surrogate
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.report.spreadsheet import to_csv
from experiments.study.schema import Origin
from rbdo.progress import Step
from rbdo.surrogates.surrogate import Check
from tracking.audit.seal import file_digest

_NO_SAY_IN_TRIALS = ("name", "tags", "site", "trials", "workers", "target_nrmse", "coverage_tolerance")


class TuningJob(Job):
    study: TuningStudy

    def __init__(self, study: TuningStudy, origin: Origin) -> None:
        self.data = TrainingData(study, origin)
        self.samples = Samples(study, self.data)
        self.study = study.model_copy(update={**self.data.resolved(), "search": self.samples.space()})
        self.caveats, self.earlier_runs = self.data.caveats, self.data.earlier_runs

    def fingerprint(self) -> Any:
        return self.data.campaign.fingerprint() if self.study.campaign else None

    def estimate(self) -> Estimate:
        points, seeds = self.study.search.points or (0, 0), self.study.search.seeds or (0, 0)
        work = f"{self.study.trials} trials of up to {points[1]} points × {seeds[1]} seeds"
        return (
            Estimate(work, 0, 15 + self.study.trials * (0.5 + (points[1] / 600) ** 2))
            if self.data.training
            else Estimate(work, None, None)
        )

    def _identity(self) -> str:
        """Studies that would make the same trials share one Optuna study."""
        keys = {
            key: value for key, value in self.study.resolved().items() if key not in (*_NO_SAY_IN_TRIALS, "campaign")
        }
        files = {key: file_digest(path) for key, path in self.study.input_files().items()}
        extra = self.study.campaign and [self.study.campaign.seed, self.fingerprint()]
        return digest([keys | files, extra, source_digest()])[:16]

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.tuning import report, search
        from experiments.kinds.tuning.learning_curve import learning_curve
        from experiments.report.surrogates import quality_caveats

        study, samples, recorded, lock = self.study, self.samples, set[int](), threading.Lock()
        journal = tracked.workspace.store.scratch / "optuna" / f"{self._identity()}.log"
        database = None if tracked.workspace.afresh else tracked.workspace.store.optuna_database()
        place = {"optuna_database": database} if database else {"optuna_journal": f"optuna/{journal.name}"}
        tracked.recorder.set_tags({**place, "optuna_study": journal.stem})

        def on_trial(trial: Any) -> None:
            with lock:
                if trial.number not in recorded and trial.state in search.ENDED:
                    recorded.add(trial.number)
                    _record_trial(tracked, trial)
                    tracked.progress(Step("Searching", len(recorded), study.trials))

        with samples.opened(tracked):
            optimiser = search.Search(study, samples, journal, database)
            n_resumed = len(optimiser.ended())
            optimiser.run(on_trial)
            for trial in optimiser.ended():  # those of an earlier run, or of another process
                on_trial(trial)
            trials = pd.DataFrame([_row(trial) for trial in optimiser.ended()])
            tracked.recorder.log_artifact("trials.csv", to_csv(trials))
            if "nrmse" not in trials:
                return Report(
                    f"Tuning: {study.name}", f"No trial finished. The first: {trials['reason'].iloc[0]}", False
                )
            complete = trials.dropna(subset="nrmse")
            meeting = complete[[search.meets_targets(study, row) for _, row in complete.iterrows()]]
            cheapest = study.target_nrmse is not None and len(meeting)
            best = (meeting.sort_values(["simulations", "nrmse"]) if cheapest else complete.sort_values("nrmse")).iloc[
                0
            ]
            params = {key: best[key] for key in search.CHOICES}
            winner = search.fit(study, params, samples.training(int(best["points"]), int(best["seeds"])))
            samples.training(*complete.loc[complete["simulations"].idxmax(), ["points", "seeds"]].astype(int))
        check = Check.of(winner, samples.final_test.points, samples.final_test.outputs, study.m)
        scores, importances = check.scores(study.m, samples.final_test.weights), optimiser.importances()
        curve = learning_curve(study, samples, params, tracked.progress)
        tracked.progress(Step("Writing the report", 0))
        tracked.recorder.set_tags({f"best.{key}": value for key, value in params.items()})
        counts = {
            "n_trials": len(trials),
            "n_pruned": len(trials) - len(complete),
            "n_resumed": n_resumed,
            **self.data.counts,
        }
        sizes = {f"best.{key}": best[key] for key in ("points", "seeds", "simulations")}
        shares = {f"importance.{key}": value for key, value in importances.items()}
        tracked.recorder.log_metrics({**scores, "search_nrmse": best["nrmse"], **sizes, **counts, **shares})
        tracked.recorder.log_artifact(
            "learning_curve.csv", to_csv(curve.groupby(["points", "seeds"]).median().reset_index())
        )
        log_surrogate(tracked, winner)
        for caveat in quality_caveats(check, scores, samples.final_test.n_cases):
            tracked.warn(caveat)
        if len(meeting) and not search.meets_targets(study, scores):
            tracked.warn(
                "The winner met the targets on the search's test rows, but misses them on the final "
                "ones. Take a larger design."
            )
        return report.build_report(
            study, trials, best, bool(len(meeting)), winner, check, scores, curve, importances, database or str(journal)
        )


def _row(trial: Any) -> dict[str, Any]:
    attributes, params = trial.user_attrs, trial.params
    head = {
        "trial": trial.number,
        "state": trial.state.name.lower(),
        **params,
        "simulations": params["points"] * params["seeds"],
    }
    return {**head, **attributes.get("scores", {}), "reason": attributes.get("reason", "")}


def _record_trial(parent: TrackedRun, trial: Any) -> None:
    row, scores = _row(trial), trial.user_attrs.get("scores", {})
    with parent.step(f"trial {trial.number}", "surrogate", trial.params) as child:
        child.recorder.set_tags({"trial_state": row["state"]})
        child.recorder.log_metrics({**scores, "simulations": row["simulations"]})
        verdict = f"NRMSE {scores['nrmse']:.2%} on the search's test rows." if scores else f"Pruned. {row['reason']}"
        child.finish(
            Report(
                f"{parent.study.name}: trial {trial.number}",
                verdict,
                True,
                {k: str(v) for k, v in trial.params.items()},
            )
        )
