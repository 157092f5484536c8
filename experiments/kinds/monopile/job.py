"""Runs a monopile study and records it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd

from experiments.campaigns.slots import usable_cores
from experiments.kinds import Estimate, Job
from experiments.kinds.monopile.problem import build_problem
from experiments.kinds.monopile.schema import MonopileStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report, Section, Table
from experiments.report.spreadsheet import to_csv
from experiments.study.schema import Origin
from rbdo.design.monopile.reliability import Uncertainty
from rbdo.design.monopile.simulations import PURPOSES, Simulations
from rbdo.design.monopile.sizing import Result, Settings, Sizer
from rbdo.errors import InputError
from rbdo.progress import Step
from rbdo.structure.modes import BucklingError

_MOST_THREADS = 4  # beyond them, the interpreter's lock is the limit
_USUAL_SIMULATIONS = 300


def _record_campaign(parent: TrackedRun, simulations: Simulations, number: int) -> None:
    results, counts = pd.DataFrame(simulations.records), {name: simulations.count(name) for name in PURPOSES}
    cans = simulations.assessment.cans
    params = {
        "stage": simulations.stage,
        "diameter": cans.diameter[0].tolist(),
        "thickness": cans.thickness[0].tolist(),
    }
    with parent.step(f"campaign {number}", "campaign", params) as child:
        child.recorder.log_metrics({"n_calls": len(results), "n_cached": 0, "n_failed": 0})
        child.recorder.log_artifact("results.csv", to_csv(results.rename_axis("case").reset_index()))
        table = Table(["For", "Simulations"], [list(each) for each in counts.items()])
        verdict = f"{len(results)} simulations, each with conditions and a seed of its own."
        child.finish(Report(f"{parent.study.name}: campaign {number}", verdict, sections=[Section("Cases", [table])]))


class MonopileJob(Job):
    study: MonopileStudy

    def __init__(self, study: MonopileStudy, origin: Origin) -> None:
        self.problem = build_problem(study)
        self.study, self.caveats = self.problem.study, self.problem.caveats

    def estimate(self) -> Estimate:
        pile, sized = self.problem.pile, self.problem.space is not None
        n_calls = (1 + sized) * _USUAL_SIMULATIONS
        seconds = 15 + 0.1 * n_calls * self.study.duration / 600 + sized * 50 * (pile.n_cans / 28) ** 1.5
        return Estimate(f"{pile.n_cans} cans and {len(pile.limit_states)} limit states", n_calls, seconds)

    def run(self, tracked: TrackedRun) -> Report:
        study, problem, campaigns = self.study, self.problem, list[int]()

        def on_step(step: Step) -> None:
            tracked.progress(step)
            if step.metrics:
                prefix = "partial_factors." * ("partial factors" in step.stage)
                tracked.recorder.log_metrics({prefix + name: value for name, value in step.metrics.items()}, step.done)

        def on_simulations(simulations: Simulations) -> None:
            campaigns.append(len(simulations.records))
            _record_campaign(tracked, simulations, len(campaigns))

        settings = Settings(
            target_beta=study.target_beta,
            system=study.target_applies_to == "system",
            plate_step=study.plate_step,
            n_cases=study.fatigue.cases,
            seed=study.seed,
            **study.verification.model_dump(),
            **study.solver.model_dump(),
        )
        uncertainty = Uncertainty({name: variable.build() for name, variable in study.variables.items()})
        tracked.progress(Step("Preparing the climate", 0))
        threads = ThreadPoolExecutor(study.workers or min(usable_cores(), _MOST_THREADS))
        try:
            pile = replace(problem.pile, climate=replace(problem.pile.climate, map=threads.map))
            sizer = Sizer(pile, uncertainty, settings, on_step, on_simulations)
            if problem.space is None or problem.start is None:
                result = sizer.check(problem.initial)
            else:
                result = sizer.size(problem.space, problem.start, study.method == "deterministic")
            return self._record(tracked, result, campaigns, sizer.n_iterations)
        except BucklingError:
            raise InputError(
                "In soft soil, the structure buckles under its own weight. Check the soil, or raise the lower bounds."
            ) from None
        finally:
            threads.shutdown(cancel_futures=True)

    def _record(self, tracked: TrackedRun, result: Result, campaigns: list[int], n_iterations: int) -> Report:
        from experiments.kinds.monopile import exports, report, results

        tracked.progress(Step("Writing the report", 0))
        outcome = results.Outcome(self.problem, result, campaigns)
        tracked.recorder.log_metrics(outcome.metrics() | {"n_iterations": n_iterations})
        tracked.define_beta("1 year", results.KINDS, outcome.governing)
        for name, text in exports.design_files(outcome).items():
            tracked.recorder.log_artifact(name, text)
        for caveat in outcome.caveats():
            tracked.warn(caveat)
        return report.build_report(outcome)
