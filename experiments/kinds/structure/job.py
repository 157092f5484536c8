"""Runs a structure study and records it."""

import time
from dataclasses import replace
from itertools import count

from experiments.kinds import Estimate, Job
from experiments.kinds.structure.problem import build_sizing, input_caveats
from experiments.kinds.structure.schema import BoundKeys, StructureStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.study.schema import Origin
from rbdo.design.load_cases.sizing import size_structure
from rbdo.errors import InputError
from rbdo.progress import Step
from rbdo.reliability.index import pf_of
from rbdo.structure.modes import BucklingError

_USUAL_ITERATIONS, _USUAL_CHECKS = 60, 96


class StructureJob(Job):
    study: StructureStudy

    def __init__(self, study: StructureStudy, origin: Origin) -> None:
        if study.surrogate.tuning:
            tuning = origin.earlier_run(study.surrogate.tuning, "surrogate.tuning", ("tuning",))
            tuned = {
                key: tuning.tags[f"best.{key}"]
                for key in {"kernel", "trend", "transform"} - study.surrogate.model_fields_set
            }
            study = study.model_copy(
                update={"surrogate": study.surrogate.model_copy(update={**tuned, "tuning": tuning.run_id})}
            )
            self.earlier_runs = {"surrogate.tuning": tuning.run_id}
        self.sizing = build_sizing(study)
        space = self.sizing.space
        bounds = BoundKeys(
            diameter=space.diameter_bounds,
            thickness=space.thickness_bounds,
            max_diameter_over_thickness=space.max_diameter_over_thickness,
        )
        self.study = study.model_copy(update={"bounds": bounds})
        self.caveats = input_caveats(study, self.sizing)
        if "target_beta" in origin.named_runs and study.target_period != "annual":
            self.caveats.append(
                "The calibrated target is annual, but with [[load_cases]] β is over the lifetime, which is stricter. "
                'Set target_period = "annual".'
            )

    def estimate(self) -> Estimate:
        """Scaled from one timed analysis of the first case."""
        sizing, structure = self.sizing, self.sizing.beam.structure
        model = replace(sizing, cases=sizing.cases[:1], n_seeds=1).model()
        evaluation = model.evaluate(structure.diameter, structure.thickness)
        started = time.perf_counter()
        model.evaluate(structure.diameter, structure.thickness, spots=evaluation.damage == evaluation.damage.max())
        one_case = time.perf_counter() - started
        sizes = list(sizing.settings.training_points)
        samples = round(1.25 * sum(sizes[:2] if sizing.deterministic else [*sizes, sizes[-1]]))
        # Counting cycles round every ring takes about three times as long as the response.
        analyses = sizing.n_seeds * (samples + 4 * (_USUAL_ITERATIONS + _USUAL_CHECKS)) + 80 * sizing.n_new_seeds
        n_states = len({case.limit_state for case in sizing.cases}) * len(structure)
        work = f"{len(sizing.space.bounds[0])} sizes, {n_states} limit states and {len(sizing.cases)} load cases"
        seconds = 5 + 0.1 * n_states + one_case * len(sizing.cases) * analyses
        return Estimate(work, samples + _USUAL_ITERATIONS + _USUAL_CHECKS, seconds)

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.structure import report, results, rounds

        history: list[dict[str, float]] = []
        reference, numbers = self.sizing.beam.structure.mass, count(1)

        def on_step(step: Step) -> None:
            tracked.progress(step)
            if step.metrics:
                ratio, beta = step.metrics["cost"], step.metrics["beta"]
                metrics = {"mass_kg": ratio * reference, "mass_ratio": ratio, "beta": beta, "pf": pf_of(beta)}
                history.append({**metrics, "constraint_violation": step.metrics["constraint_violation"]})
                tracked.recorder.log_metrics(history[-1], step.done)

        try:
            result = size_structure(
                self.sizing, on_step, lambda fit: rounds.record_round(tracked, self.sizing, fit, next(numbers))
            )
        except BucklingError:
            raise InputError(
                "The search met a design that buckles under its own weight. Raise the lower ends of "
                "bounds.diameter and bounds.thickness."
            ) from None
        tracked.progress(Step("Writing the report", 0))
        outcome = results.Outcome(self.sizing, result)
        tracked.recorder.log_metrics(outcome.metrics())
        period = (
            f"{self.study.fatigue.lifetime_years:g} years" if "fatigue" in self.sizing.kinds else "given the load case"
        )
        period = "1 year" if self.study.target_period == "annual" else period
        tracked.define_beta(period, self.sizing.kinds, self.sizing.names[outcome.governing])
        tracked.recorder.log_artifact("design.csv", outcome.design_csv())
        for caveat in outcome.caveats():
            tracked.warn(caveat)
        return report.build_report(self.study, outcome, history)
