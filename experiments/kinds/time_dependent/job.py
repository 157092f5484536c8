"""Runs a time-dependent study and records it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.campaigns.executor import Pool, execute, make_tasks
from experiments.campaigns.provenance import Provenance
from experiments.kinds import Estimate, Job
from experiments.kinds.time_dependent.problem import build_problem, build_simulator
from experiments.kinds.time_dependent.report import build_report
from experiments.kinds.time_dependent.schema import TimeDependentStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.report.spreadsheet import to_csv
from experiments.simulators.spectral import FloatingSimulator
from experiments.study.schema import Origin
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.errors import InputError
from rbdo.optimization.time_dependent.ak_eco import Settings
from rbdo.optimization.time_dependent.problem import Columns, TimeDependentProblem, describe
from rbdo.optimization.time_dependent.solve import solve
from rbdo.progress import Step
from rbdo.structure.floating.oc4 import mooring_caveats
from rbdo.structure.oscillator import oscillator_moments

_LARGEST_BATCH = 200_000


class _ExecutedSimulator:
    """The study's simulator on the campaign executor. `batches` has each batch's size, and its cached calls."""

    def __init__(self, study: TimeDependentStudy, problem: TimeDependentProblem, pool: Pool, folder: Path) -> None:
        self.problem, self.pool, self.folder = problem, pool, folder
        self.simulator, self.batches = build_simulator(study, problem, folder / "cases"), list[tuple[int, int]]()
        self.loaded: set[Provenance] = set()
        # The other methods make millions of calls, and its closed form costs less than a look in the cache.
        self._direct = study.simulator.model == "oscillator" and study.method != "ak_eco"

    def __call__(self, columns: Columns) -> Columns:
        if self._direct:
            return oscillator_moments(**columns)
        rows = pd.DataFrame(columns).to_dict("records")
        if len(rows) > _LARGEST_BATCH:
            remedy = 'Use "ak_eco", or lower ak_eco.samples.'
            raise InputError(f"method would call the simulator {len(rows):,} times at once. {remedy}")
        tasks = make_tasks(self.simulator, [(row, 1) for row in rows])
        execution = execute(self.simulator, tasks, self.pool, self.folder)
        self.loaded.add(execution.provenance)
        self.batches.append((len(rows), execution.n_cached))
        for row, result in enumerate(execution.results):
            if result.failure:
                raise InputError(f"The simulator fails {describe(self.problem, columns, row)}: {result.failure}")
        names = dict.fromkeys(name for result in execution.results for name in result.values)
        return {name: np.array([result.values.get(name, np.nan) for result in execution.results]) for name in names}

    def n_cached(self, n_first: int) -> int:
        ends = np.cumsum([size for size, _ in self.batches])
        return sum(cached for (_, cached), end in zip(self.batches, ends, strict=True) if end <= n_first)


class TimeDependentJob(Job):
    study: TimeDependentStudy

    def __init__(self, study: TimeDependentStudy, origin: Origin) -> None:
        self.study, self.problem = study, build_problem(study)
        simulator = build_simulator(study, self.problem, Path())
        self._fingerprint = simulator.fingerprint()
        study.check_scheduler()
        self.caveats = caveats = self.problem.caveats
        if isinstance(simulator, FloatingSimulator):
            caveats += mooring_caveats(simulator.potential)
        if study.simulator.model and study.simulator.inputs:
            caveats.append("simulator.inputs has no effect with a built-in model, which takes its inputs by name.")
        used = Settings(samples=study.ak_eco.samples) if study.method == "monte_carlo" else Settings()
        if study.method != "ak_eco" and study.ak_eco != used:
            caveats.append(f'Keys of [ak_eco] have no effect with method = "{study.method}".')

    def fingerprint(self) -> Any:
        return self._fingerprint

    def estimate(self) -> Estimate:
        problem, n_states = self.problem, len(self.problem.probabilities)
        work = (
            f"{len(problem.design)} design variables, {len(problem.constraints)} constraints and {n_states} "
            f"states, by {self.study.method}"
        )
        seconds = {"oscillator": 20.0, "oc4-semi": 150.0}.get(self.study.simulator.model or "")
        if self.study.method != "ak_eco":
            return Estimate(work, None, None)
        check = f"{64 * n_states:,} calls or more to check the optimum"
        return Estimate(f"{work}, and {check}", 15 * len(problem.inputs), seconds)

    def run(self, tracked: TrackedRun) -> Report:
        study, path = self.study, list[Mapping[str, float]]()

        def on_step(step: Step) -> None:
            tracked.progress(step)
            if "cost" in step.metrics:
                tracked.recorder.log_metrics(step.metrics, len(path))
                path.append(step.metrics)

        with study.pool() as pool:
            simulator = _ExecutedSimulator(study, self.problem, pool, tracked.workspace.store.scratch)
            check: dict[str, Any] = {"state_duration": study.state_duration, "target_cov": study.target_cov}
            solution = solve(
                self.problem, simulator, study.method, study.ak_eco, rng=study.seed, callback=on_step, **check
            )
        tracked.loaded |= simulator.loaded
        for caveat in solution.caveats:
            tracked.warn(caveat)
        n_cached = simulator.n_cached(solution.n_calls)
        counts = {"n_calls": solution.n_calls - n_cached, "n_cached": n_cached, "n_failed": 0}
        tracked.recorder.log_metrics(solution.metrics | counts)
        period = "1 year" if abs(study.duration / SECONDS_PER_YEAR - 1) < 0.002 else f"{study.duration:g} s"
        tracked.define_beta(period, study.constraints, list(study.constraints)[solution.governing])
        if solution.learner:
            tracked.recorder.log_artifact("points.csv", to_csv(pd.DataFrame(solution.learner.surrogate.columns)))
        states = {**self.problem.states, "probability": self.problem.probabilities}
        tracked.recorder.log_artifact("states.csv", to_csv(pd.DataFrame(states)))
        tracked.progress(Step("Writing the report", 0))
        return build_report(study, solution, path)
