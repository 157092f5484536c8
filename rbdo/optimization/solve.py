"""Solves an RBDO problem by any method, and checks the optimum on fresh samples."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Literal

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization import first_order, sampled
from rbdo.optimization.nlp import FEASIBLE, Optimum
from rbdo.optimization.problem import DesignProblem, ScaledProblem
from rbdo.optimization.search import Search
from rbdo.progress import Callback, Step, silent
from rbdo.reliability.analysis import Reliability, analyse
from rbdo.reliability.estimate import Effort
from rbdo.reliability.index import ALLOWED_SHORTFALL
from rbdo.reliability.limit_state import Calls

Method = Literal["pma", "ria", "sora", "sla", "factorized", "sampling"]

_OTHER_STARTS = 4
_MAX_CORRECTIONS = 6
_CLOSE_ENOUGH = 0.01  # of a sampled β to its target


@dataclass(frozen=True)
class Solution:
    """`failure` says why this is no answer; `design` is then the best that was found.

    `first_order` is FORM on each constraint, and `verified` is sampling on points that the search never saw.
    """

    design: dict[str, float]
    cost: float
    targets: dict[str, float]
    first_order: dict[str, Reliability]
    verified: dict[str, Reliability]
    failure: str | None = None
    caveats: list[str] = field(default_factory=list)
    n_calls: int = 0
    n_calls_verification: int = 0
    n_corrections: int = 0
    uncorrected: "Solution | None" = None

    @property
    def governing(self) -> str:
        """The constraint with the least sampled β over its target."""
        spare = {name: np.nan_to_num(each.beta, nan=-1e9) - self.targets[name] for name, each in self.verified.items()}
        return min(spare, key=lambda name: (self.verified[name].bound is not None, spare[name]))


def _factorized(search: Search) -> Optimum:
    from rbdo.optimization.additive import solve_additively  # scikit-learn is slow to import

    return solve_additively(search)


_METHODS: dict[str, Callable[[Search], Optimum]] = {
    "pma": first_order.pma,
    "ria": first_order.ria,
    "sora": first_order.sora,
    "sla": first_order.sla,
    "factorized": _factorized,
    "sampling": sampled.sampling,
}


@dataclass
class _Solver:
    problem: DesignProblem
    method: Method
    rng: np.random.Generator
    effort: Effort
    max_iterations: int
    callback: Callback
    calls: Calls = field(default_factory=Calls)
    n_calls_verification: int = 0

    def search(self, targets: Array, start: Array | None) -> tuple[Array, Optimum]:
        """The design in its own units, and how the search ended."""
        scaled = ScaledProblem(self.problem, start, self.calls)
        optimum = _METHODS[self.method](Search(scaled, targets, self.rng, self.callback, self.max_iterations))
        return optimum.design * scaled.scale, optimum

    def best_search(self, targets: Array, start: Array | None) -> tuple[Array, Optimum]:
        """Where the given start leads to no feasible design, others are tried."""
        tries, bounds = [self.search(targets, start)], ScaledProblem(self.problem)
        while (
            not tries[-1][1].feasible and tries[-1][1].iterations < self.max_iterations and len(tries) <= _OTHER_STARTS
        ):
            tries.append(self.search(targets, self.rng.uniform(bounds.lower, bounds.upper) * bounds.scale))
        design, optimum = tries[-1] if tries[-1][1].feasible else tries[0]
        # Scales from a distant start may be far off; the optimum's own show whether it really is one.
        if optimum.feasible and optimum.converged and self.method not in ("factorized", "sampling"):
            return self.search(targets, design)
        return design, optimum

    def assess(self, design: Array, optimum: Optimum) -> Solution:
        problem, scaled = self.problem, ScaledProblem(self.problem, design)
        first, verified = {}, {}
        for index, (name, each) in enumerate(zip(problem.constraints, scaled.limit_states(scaled.start), strict=True)):
            self.callback(Step("Checking the optimum by sampling", index, len(problem.constraints)))
            first[name] = analyse(each.model, each.joint, "form", rng=self.rng)
            far = first[name].beta > problem.targets[index] + 2
            method = "importance" if far and getattr(each.model, "costly", False) else "auto"
            effort = replace(self.effort, target_cov=max(self.effort.target_cov, 0.1)) if far else self.effort
            verified[name] = analyse(each.model, each.joint, method, rng=self.rng, effort=effort)  # type: ignore[arg-type]
            self.n_calls_verification += first[name].n_calls + verified[name].n_calls
        cost = float(scaled.of_design(problem.cost, scaled.start)[0])
        targets = dict(zip(problem.constraints, problem.targets.tolist(), strict=True))
        solution = Solution(dict(zip(problem.design, design.tolist(), strict=True)), cost, targets, first, verified)
        return replace(solution, failure=self._failure(solution, optimum), caveats=self._caveats(solution))

    def _failure(self, solution: Solution, optimum: Optimum) -> str | None:
        names = [*solution.targets, *(f"deterministic_constraints[{i}]" for i in range(len(optimum.margins)))]
        if not optimum.feasible and optimum.iterations < self.max_iterations:
            failing = ", ".join(
                name for name, margin in zip(names, optimum.margins, strict=False) if margin < -FEASIBLE
            )
            return (
                f"No feasible design was found within the bounds. The best fails {failing}. Widen the "
                "bounds or lower the targets."
            )
        if not (optimum.converged and optimum.feasible and np.isfinite(solution.cost)):
            return (
                "The search did not converge, so its last design is no optimum. Try another method "
                "or start, or raise max_iterations."
            )
        name, checked = solution.governing, solution.verified[solution.governing]
        if checked.failure:
            return f"The optimum could not be checked. {name}: {checked.failure}"
        if checked.beta < solution.targets[name] - ALLOWED_SHORTFALL and not checked.bound:
            return (
                f"The optimum fails its check: {name} has β = {checked.beta:.2f} by sampling, against a target of "
                f"{solution.targets[name]:g}. Set correct_targets = true."
            )
        return None

    def _caveats(self, solution: Solution) -> list[str]:
        caveats = []
        for name, checked in solution.verified.items():
            target = solution.targets[name]
            if checked.beta < target and not checked.bound:
                caveats.append(f"{name}: the verified β, {checked.beta:.3f}, is below its target of {target:g}.")
            if checked.beta < target + 1 or checked.n_nan or checked.bound:
                caveats += [f"{name}: {caveat}" for caveat in checked.caveats]
        if self.calls.not_a_number:
            caveats.append(
                f"The search met NaN in {self.calls.not_a_number:,} calls, and took those points as failures."
            )
        return caveats


def search_optimum(
    problem: DesignProblem, method: Method, *, rng: np.random.Generator | int | None = 0, callback: Callback = silent
) -> Optimum:
    """The search alone, for a caller that checks the optimum itself. The design is in its own units."""
    solver = _Solver(problem, method, np.random.default_rng(rng), Effort(), 200, callback)
    design, optimum = solver.best_search(problem.targets, None)
    return replace(optimum, design=design)


def solve(
    problem: DesignProblem,
    method: Method = "pma",
    *,
    rng: np.random.Generator | int | None = 0,
    effort: Effort = Effort(0.02),
    correct_targets: bool = False,
    max_iterations: int = 200,
    callback: Callback = silent,
) -> Solution:
    """A local optimum. With `correct_targets`, the targets move until each sampled β meets its true one."""
    steps = count()

    def numbered(step: Step) -> None:
        callback(replace(step, done=next(steps)) if step.metrics else step)

    if correct_targets:  # a correction is only as good as its samples
        effort = replace(effort, target_cov=min(effort.target_cov, 0.01))
    solver, aims = (
        _Solver(problem, method, np.random.default_rng(rng), effort, max_iterations, numbered),
        problem.targets,
    )
    design, optimum = solver.best_search(aims, None)
    first = solution = solver.assess(design, optimum)
    n_corrections = 0
    while correct_targets and optimum.feasible and optimum.converged:
        betas = np.array([np.inf if each.bound or each.failure else each.beta for each in solution.verified.values()])
        shortfalls = np.where(np.isfinite(betas), problem.targets - betas, 0)
        shortfalls[(shortfalls < 0) & (optimum.margins[: len(aims)] > 10 * FEASIBLE)] = 0  # spare that costs nothing
        if np.abs(shortfalls).max() <= _CLOSE_ENOUGH:
            break
        if n_corrections == _MAX_CORRECTIONS:
            solution.caveats.append(
                f"After {n_corrections} corrections a sampled β is still {np.abs(shortfalls).max():.2f} off."
            )
            break
        aims, n_corrections = np.maximum(aims + shortfalls, 0.05), n_corrections + 1
        design, optimum = solver.best_search(aims, design)
        solution = solver.assess(design, optimum)
    counts = {"n_calls": solver.calls.total, "n_calls_verification": solver.n_calls_verification}
    return replace(solution, **counts, n_corrections=n_corrections, uncorrected=first if correct_targets else None)  # type: ignore[arg-type]
