"""Runs a time-dependent study and records it."""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.campaigns.executor import Pool, execute, make_tasks
from experiments.campaigns.provenance import Provenance
from experiments.kinds import Estimate, Job
from experiments.kinds.time_dependent.problem import build_problem, build_simulator
from experiments.kinds.time_dependent.schema import TimeDependentStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.report.spreadsheet import to_csv
from experiments.study.schema import Origin
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.errors import InputError
from rbdo.formats.wamit import read_wamit
from rbdo.optimization.time_dependent.ak_eco import Settings
from rbdo.optimization.time_dependent.problem import Columns, TimeDependentProblem, describe
from rbdo.optimization.time_dependent.solve import Solution, solve
from rbdo.progress import Step
from rbdo.reliability.index import beta_of
from rbdo.structure.oscillator import oscillator_moments

_LARGEST_BATCH = 200_000


class _Executed:
    """The study's simulator on the campaign executor. `cached` says, for each call so far, whether it was."""

    def __init__(self, study: TimeDependentStudy, problem: TimeDependentProblem, pool: Pool, folder: Path) -> None:
        self.problem, self.pool, self.folder = problem, pool, folder
        self.simulator, self.cached = build_simulator(study, problem, folder / "cases"), list[tuple[int, int]]()
        self.loaded: set[Provenance] = set()
        # The other methods make millions of calls, and its closed form costs less than a look in the cache.
        self._direct = study.simulator.model == "oscillator" and study.method != "ak_eco"

    def __call__(self, columns: Columns) -> Columns:
        if self._direct:
            return oscillator_moments(**columns)
        rows = [
            dict(zip(columns, row, strict=True))
            for row in zip(*(each.tolist() for each in columns.values()), strict=True)
        ]
        if len(rows) > _LARGEST_BATCH:
            raise InputError(
                f'method would call the simulator {len(rows):,} times at once. Use "ak_eco", or lower ak_eco.samples.'
            )
        execution = execute(
            self.simulator, make_tasks(self.simulator, [(row, 1) for row in rows]), self.pool, self.folder
        )
        self.loaded.add(execution.provenance)
        self.cached.append((len(rows), execution.n_cached))
        for row, result in enumerate(execution.results):
            if result.failure:
                raise InputError(f"The simulator fails {describe(self.problem, columns, row)}: {result.failure}")
        names = dict.fromkeys(name for result in execution.results for name in result.values)
        return {name: np.array([result.values.get(name, np.nan) for result in execution.results]) for name in names}

    def n_cached(self, n_first: int) -> int:
        ends = np.cumsum([size for size, _ in self.cached])
        return sum(cached for (_, cached), end in zip(self.cached, ends, strict=True) if end <= n_first)


class TimeDependentJob(Job):
    study: TimeDependentStudy

    def __init__(self, study: TimeDependentStudy, origin: Origin) -> None:
        self.study, self.problem = study, build_problem(study)
        self._fingerprint = build_simulator(study, self.problem, Path()).fingerprint()
        study.check_scheduler()
        self.caveats = self._floating_caveats() if study.simulator.model == "oc4-semi" else []

    def _floating_caveats(self) -> list[str]:
        keys = self.study.simulator
        caveats = [
            "The floater's model is linear, with steady thrust. It leaves out slow drift, gusts and current, which "
            "often rule a mooring, so its optimum is not one to build."
        ]
        excitation = read_wamit(keys.wamit.with_suffix(""), keys.wamit_length_scale).excitation if keys.wamit else None
        if excitation and (
            excitation[0][0] > 0.25 or excitation[0][-1] < 1.6 or np.diff(excitation[0]).max(initial=1) > 0.15
        ):
            caveats.append(
                "The .3 file does not cover 0.25 to 1.6 rad/s closely, so the wave forces are rough or extrapolated."
            )
        return caveats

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
        return Estimate(
            f"{work}, and {64 * n_states:,} calls or more to check the optimum", 15 * len(problem.inputs), seconds
        )

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.time_dependent.report import build_report

        study, path, steps = self.study, list[Any](), count()

        def on_step(step: Step) -> None:
            tracked.progress(step)
            if "cost" in step.metrics:
                path.append(step.metrics)
                tracked.recorder.log_metrics(step.metrics, next(steps))

        with study.pool() as pool:
            simulator = _Executed(study, self.problem, pool, tracked.workspace.store.scratch)
            keys: dict[str, Any] = {
                "rng": study.seed,
                "state_duration": study.state_duration,
                "target_cov": study.target_cov,
            }
            solution = solve(
                self.problem, simulator, study.method, Settings(**study.ak_eco.model_dump()), **keys, callback=on_step
            )
        tracked.loaded |= simulator.loaded
        for caveat in solution.caveats:
            tracked.warn(caveat)
        n_cached = simulator.n_cached(solution.n_calls)
        tracked.recorder.log_metrics(
            self._metrics(solution) | {"n_calls": solution.n_calls - n_cached, "n_cached": n_cached}
        )
        years = study.duration / SECONDS_PER_YEAR
        period = "1 year" if abs(years - 1) < 0.002 else f"{study.duration:g} s"
        tracked.define_beta(period, study.constraints, list(study.constraints)[solution.governing])
        if solution.surrogate:
            tracked.recorder.log_artifact("points.csv", to_csv(pd.DataFrame(solution.surrogate.columns)))
        states = {**self.problem.states, "probability": self.problem.probabilities}
        tracked.recorder.log_artifact("states.csv", to_csv(pd.DataFrame(states)))
        tracked.progress(Step("Writing the report", 0))
        return build_report(study, self.problem, solution, path)

    def _metrics(self, solution: Solution) -> dict[str, float]:
        """`pf` is the surrogate's, or the verified one for a method that has no estimate of its own."""
        verified, index = solution.verified, solution.governing
        metrics = {"cost": solution.cost, **{f"design.{name}": value for name, value in solution.design.items()}}
        for suffix, row in (("", verified.pf if solution.pf is None else solution.pf), ("_verified", verified.pf)):
            for name, pf in (
                ("", row[index]),
                *((f".{name}", pf) for name, pf in zip(self.problem.constraints, row, strict=True)),
            ):
                metrics |= {f"pf{suffix}{name}": pf, f"beta{suffix}{name}": beta_of(pf)}
        counts = {
            "n_calls_verification": solution.n_calls_verification,
            "n_failed": 0,
            "n_cycles": len(solution.cycles),
        }
        return metrics | counts | {"pf_cov": verified.cov[index], "n_states": len(self.problem.probabilities)}
