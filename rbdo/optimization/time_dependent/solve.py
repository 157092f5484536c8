"""Solves a time-dependent problem by any method, and checks the optimum on the simulator itself."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import logsumexp, softmax

from rbdo.arrays import Array
from rbdo.optimization.nlp import FEASIBLE, Optimum
from rbdo.optimization.problem import DesignProblem, DesignVariable
from rbdo.optimization.solve import search_optimum
from rbdo.optimization.time_dependent.ak_eco import AkEco, Cycle, Settings
from rbdo.optimization.time_dependent.expectation import (
    NEGLIGIBLE,
    Case,
    Samples,
    broken_limits,
    cheapest,
    dimension_of,
    refocused,
)
from rbdo.optimization.time_dependent.moments import MomentSurrogate, stacked
from rbdo.optimization.time_dependent.problem import Calls, Columns, MomentSimulator, TimeDependentProblem
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import Normal, Weibull
from rbdo.probability.joint import Values
from rbdo.progress import Callback, Step, silent
from rbdo.reliability.index import ALLOWED_SHORTFALL, beta_of
from rbdo.reliability.processes import Extreme, Integral

Method = Literal["ak_eco", "monte_carlo", "sampling", "ria", "pma", "sora", "sla", "factorized"]

FEWEST_CYCLES = 30  # in one stay in a state, for the limit theorems
TARGET_COV = 0.02
_BATCH, _MOST_BATCHES, _N_PROBES = 8, 64, 8
_EPSILON = "epsilon "  # of eq. 41; with its space, no variable of the user's has this name


@dataclass(frozen=True)
class Verified:
    """For each constraint: its probability, the coefficient of variation of that, and each state's share."""

    pf: Array
    cov: Array
    shares: Array
    cycles: dict[str, Array]  # of each process in a second, by state


@dataclass(frozen=True)
class Solution:
    """`failure` says why this is no answer. `learner` holds AK-ECO's cycles and surrogates."""

    problem: TimeDependentProblem
    design: dict[str, float]
    cost: float
    verified: Verified
    n_calls: int
    n_calls_verification: int
    failure: str | None
    caveats: list[str]
    learner: AkEco | None

    @property
    def governing(self) -> int:
        return int(np.argmax(self.verified.pf / self.problem.targets))

    @property
    def cycles(self) -> list[Cycle]:
        return self.learner.cycles if self.learner else []

    @property
    def metrics(self) -> dict[str, float]:
        """`pf` is the surrogate's, or the verified one for a method that has no estimate of its own."""
        metrics = {"cost": self.cost, **{f"design.{name}": value for name, value in self.design.items()}}
        own = self.cycles[-1].pf if self.cycles else self.verified.pf
        for suffix, pfs in (("", own), ("_verified", self.verified.pf)):
            metrics |= {f"pf{suffix}": pfs[self.governing], f"beta{suffix}": beta_of(pfs[self.governing])}
            for name, pf in zip(self.problem.constraints, pfs, strict=True):
                metrics |= {f"pf{suffix}.{name}": pf, f"beta{suffix}.{name}": beta_of(pf)}
        metrics |= {"n_calls": self.n_calls, "n_calls_verification": self.n_calls_verification}
        metrics |= {"n_cycles": len(self.cycles), "n_states": len(self.problem.probabilities)}
        return metrics | {"pf_cov": self.verified.cov[self.governing]}

    def shortfalls(self, designs: Array) -> Array:
        """Roughly the target's β less each constraint's (design, constraint), by AK-ECO's surrogates."""
        assert self.learner is not None
        surrogate, best = self.learner.surrogate, np.array(list(self.design.values()))
        shift = np.clip(surrogate.log_pf(best) - surrogate.rough_log_pf(best), -2, 2)  # to be exact at the optimum
        log_pf = np.array([surrogate.rough_log_pf(design) for design in designs]) + shift
        return np.sqrt(-2 * np.log(self.problem.targets)) - np.sqrt(-2 * np.minimum(log_pf, 0))


class _Margin:
    """Eq. 41 or 42, in logarithms where that is possible. The constraints share the simulator's results."""

    def __init__(self, problem: TimeDependentProblem, name: str, calls: Calls, known: dict[bytes, Columns]) -> None:
        self.problem, self.constraint, self.calls, self.known = problem, problem.constraints[name], calls, known
        self.threshold = f"{name} threshold" if name in problem.fixed_thresholds else str(self.constraint.threshold)
        self.names = [*problem.sampled, self.threshold]
        if isinstance(self.constraint, Extreme):
            self.names.append(_EPSILON)

    def __call__(self, values: Values) -> Array:
        problem, n = self.problem, max(np.size(value) for value in values.values())
        columns = problem.crossed(values, n)
        key = stacked(columns).tobytes() if n < 100 else b""
        outputs = self.known[key] if key in self.known else self.calls(columns)
        if key:
            self.known[key] = outputs
            if len(self.known) > 64:
                del self.known[next(iter(self.known))]
        shaped, threshold = problem.with_outputs(values, outputs, n), np.broadcast_to(values[self.threshold], n)
        if not isinstance(self.constraint, Extreme):
            return threshold - self.constraint.terms(shaped, problem.seconds).sum(axis=-1)
        total = logsumexp(self.constraint.log_terms(shaped, problem.seconds, threshold[:, None]), axis=1)
        return np.arcsinh((np.log(np.maximum(values[_EPSILON], 1e-300)) - total) / 30)


def as_design_problem(problem: TimeDependentProblem, calls: Calls) -> DesignProblem:
    """The same problem with probabilities for constraints, for the general methods."""
    known: dict[bytes, Columns] = {}
    margins = {name: _Margin(problem, name, calls, known) for name in problem.constraints}
    variables = {**problem.variables, _EPSILON: Weibull(1.0, 1.0)}
    variables |= {margins[name].threshold: threshold for name, threshold in problem.fixed_thresholds.items()}
    targets = dict(zip(problem.constraints, map(beta_of, problem.targets), strict=True))
    others = problem.deterministic_constraints
    return DesignProblem(problem.cost, problem.design, variables, margins, targets, others, problem.correlation)


def _smoothed(problem: TimeDependentProblem, calls: Calls) -> TimeDependentProblem:
    """With some scatter on each fixed threshold of an integral, so that its pf has a slope in the design.

    The scatter is 1% of the threshold's height above the least of a few integrals, which no offset changes.
    """
    thresholds = zip(problem.constraints.items(), problem.thresholds(problem.joint(problem.start)), strict=True)
    with_design = {*problem.design, *(name for name, value in problem.variables.items() if getattr(value, "given", ()))}
    fixed = {
        name: (constraint, threshold.mean)
        for (name, constraint), threshold in thresholds
        if isinstance(constraint, Integral) and not threshold.std and str(constraint.threshold) not in with_design
    }
    if not fixed:
        return problem
    (lower, upper), constraints = problem.bounds, dict(problem.constraints)
    designs = lower + (upper - lower) * unit_design("sobol", _N_PROBES, len(lower), np.random.default_rng(0))
    medians = [joint.from_standard(np.zeros((1, joint.dimension))) for joint in map(problem.joint, designs)]
    values = {name: np.hstack([median[name] for median in medians]) for name in medians[0]}
    columns = problem.crossed(values, _N_PROBES, np.arange(_N_PROBES) % len(problem.probabilities))
    values |= columns | calls(columns)
    for name, (constraint, level) in fixed.items():
        if (height := level - problem.duration * np.min(constraint.rate(values))) > 0:
            constraints[name] = replace(constraint, threshold=Normal(level, 0.01 * height))
    return replace(problem, constraints=constraints)


def _guide(problem: TimeDependentProblem, design: Array, calls: Calls, rng: np.random.Generator) -> MomentSurrogate:
    """A surrogate at one design, for a method that has none."""
    fixed = {name: DesignVariable(value, value) for name, value in problem.named(design).items()}
    learner = AkEco(replace(problem, design=fixed), calls, Settings(), rng)
    learner.surrogate.add(learner.space_filling(4 * learner.n_initial))
    assert isinstance(learner.surrogate, MomentSurrogate)
    return learner.surrogate


def verify(
    problem: TimeDependentProblem,
    design: Array,
    calls: Calls,
    guide: MomentSurrogate,
    target_cov: float,
    rng: np.random.Generator,
    callback: Callback = silent,
) -> Verified:
    """Importance sampling of the simulator. The surrogate only says where to sample, so its error adds no bias."""
    n_states, constraints = len(problem.probabilities), list(problem.constraints.values())
    size = int(np.clip(60_000 // n_states, 512, 8192))
    samples = guide.samples
    for _ in range(3):
        samples = refocused(Case.at(problem, design, samples), guide.respond, size, rng)
    case = Case.at(problem, design, samples)
    expected = case.conditionals(guide.respond(case.columns))
    log_pf = case.average(expected)
    excess = log_pf - np.log(problem.targets)
    wanted = np.exp(np.maximum(np.minimum(excess - min(excess.max(), 0), 0), NEGLIGIBLE) / 2)
    where_it_fails = softmax(expected + samples.log_weights, axis=1)
    chances = 0.85 * (wanted / wanted.sum()) @ where_it_fails + 0.15 * softmax(samples.log_weights)
    order = np.argsort(expected[excess.argmax()])  # so that an even draw is stratified by severity
    batches, shares, cycles = [], np.zeros((len(constraints), n_states)), dict[str, Array]()
    batch = min(_BATCH, len(case))
    while True:
        places = (np.arange(batch) + rng.random(batch)) / batch
        rows = order[np.minimum(np.searchsorted(np.cumsum(chances[order]), places), len(order) - 1)]
        weights = samples.log_weights[rows] - np.log(chances[rows] * len(rows))
        drawn = Case.at(problem, design, Samples(samples.points[rows], weights))
        outputs = calls(drawn.columns)
        terms = np.exp(drawn.conditionals(outputs) + weights)
        batches.append(terms.sum(axis=1))
        for index, constraint in enumerate(constraints):
            by_state = drawn.terms(index, outputs)
            log_shares = by_state if isinstance(constraint, Extreme) else np.log(np.abs(by_state) + 1e-300)
            shares[index] += terms[index] @ softmax(log_shares, axis=1)
            if isinstance(constraint, Extreme):
                values = problem.with_outputs(drawn.values, outputs, batch)
                cycles[constraint.process] = constraint.cycles(values, np.ones(1)).mean(axis=0)
        pf = np.mean(batches, axis=0)
        cov = np.std(np.array(batches) / np.maximum(pf, 1e-300), axis=0, ddof=len(batches) > 1) / np.sqrt(len(batches))
        near = (pf > problem.targets / 3) | (excess == excess.max())
        callback(Step("Checking the optimum on the simulator", len(batches) * len(rows) * n_states))
        if len(case) == 1 or len(batches) == _MOST_BATCHES or (len(batches) >= 6 and cov[near].max() <= target_cov):
            break
    # The candidates are a sample too. Its error is judged from a second one.
    other = Case.at(problem, design, refocused(case, guide.respond, size, rng)).log_pf(guide.respond)
    cov = np.hypot(cov, np.minimum(np.abs(other - log_pf), 10) / np.sqrt(2))
    return Verified(np.minimum(pf, 1.0), cov, shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300), cycles)


def _failure(problem: TimeDependentProblem, optimum: Optimum, settled: bool, verified: Verified) -> str | None:
    names, broken = list(problem.constraints), broken_limits(problem, optimum.design)
    if broken or not optimum.feasible:
        all_names = [
            *names,
            *(f"deterministic_constraints[{i}]" for i in range(len(problem.deterministic_constraints))),
        ]
        short = {*np.flatnonzero(optimum.margins < -FEASIBLE), *(len(names) + index for index in broken)}
        failing = ", ".join(name for index, name in enumerate(all_names) if index in short)
        remedy = "Widen the bounds, or raise target_pf."
        return f"No feasible design was found within the bounds. The best fails {failing}. {remedy}"
    if not (settled and optimum.converged):
        remedy = "Raise ak_eco.max_calls, or try another start."
        return f"The search did not converge, so its last design is no optimum. {remedy}"
    governing = int(np.argmax(verified.pf / problem.targets))
    pf, target = verified.pf[governing], problem.targets[governing]
    if beta_of(pf) < beta_of(target) - ALLOWED_SHORTFALL:
        return (
            f"The optimum fails its check: {names[governing]} has pf = {pf:.3g} on the simulator, against a target of "
            f"{target:g}. Use ak_eco, with a lower tolerance or more initial_points."
        )
    return None


def _caveats(
    problem: TimeDependentProblem, verified: Verified, state_duration: float | None, target_cov: float
) -> list[str]:
    caveats, stay = [], np.minimum(problem.seconds, state_duration or np.inf)
    for (name, constraint), pf, cov, shares, target in zip(
        problem.constraints.items(), verified.pf, verified.cov, verified.shares, problem.targets, strict=True
    ):
        if pf > target * (1 + 2 * cov):
            caveats.append(f"{name}: the verified pf, {pf:.3g} ± {cov:.0%}, is above its target of {target:g}.")
        if pf > target / 3 and cov > 2 * target_cov:
            caveats.append(f"{name}: the check lacks samples; its pf has a coefficient of variation of {cov:.2g}.")
        rates = [verified.cycles[constraint.process]] if isinstance(constraint, Extreme) else verified.cycles.values()
        counts = stay * np.min([*rates, np.full(len(stay), np.inf)], axis=0)
        if (short := np.flatnonzero(counts < FEWEST_CYCLES)).size and pf * shares[short].sum() > 0.01 * target:
            caveats.append(
                f"{name}: {len(short)} state(s) are too short for the limit theorems. State {counts.argmin()} has "
                f"{counts.min():.2g} cycles at a stretch, where {FEWEST_CYCLES} are wanted. They hold "
                f"{shares[short].sum():.0%} of what makes it fail."
            )
    return caveats


def solve(
    problem: TimeDependentProblem,
    simulator: MomentSimulator,
    method: Method = "ak_eco",
    settings: Settings = Settings(),
    *,
    rng: np.random.Generator | int | None = 0,
    state_duration: float | None = None,
    target_cov: float = TARGET_COV,
    callback: Callback = silent,
) -> Solution:
    """`state_duration` is how long a state lasts at a stretch. `monte_carlo` is the paper's reference method."""
    rng, calls, checks = np.random.default_rng(rng), Calls(problem, simulator), Calls(problem, simulator)
    exact, problem, learner, settled = problem, _smoothed(problem, calls), None, True
    if method == "ak_eco":
        learner = AkEco(problem, calls, settings, rng, callback)
        optimum, settled = learner.solve()
    elif method == "monte_carlo":
        samples = Samples.plain(settings.samples or round(3 / problem.targets.min()), dimension_of(problem), rng)
        optimum = cheapest(problem, lambda design: Case.at(problem, design, samples).log_pf(calls), problem.start)
    else:
        optimum = search_optimum(as_design_problem(exact, calls), method, rng=rng, callback=callback)
    if learner and isinstance(learner.surrogate, MomentSurrogate):
        guide = learner.surrogate
    else:
        guide = _guide(problem, optimum.design, checks, rng)
    verified = verify(problem, optimum.design, checks, guide, target_cov, rng, callback)
    design, cost = problem.named(optimum.design), problem.evaluate(problem.cost, optimum.design[None]).item()
    failure = _failure(problem, optimum, settled, verified)
    caveats = exact.caveats + _caveats(problem, verified, state_duration, target_cov)
    return Solution(problem, design, cost, verified, calls.count, checks.count, failure, caveats, learner)
