"""Eqs. 49 and 50 on weighted samples, and the cheapest design under them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri, ndtri_exp, softmax

from rbdo.arrays import Array
from rbdo.optimization.nlp import FEASIBLE, Differentiable, Optimum, minimize
from rbdo.optimization.time_dependent.problem import Columns, TimeDependentProblem
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import Distribution
from rbdo.reliability.limit_state import Model
from rbdo.reliability.processes import Extreme

Respond = Callable[[Columns], Mapping[str, Array]]  # the simulator, or its surrogate

NEGLIGIBLE = np.log(1e-3)  # of a probability over its target
_STEP = 1e-4  # of finite differences, as a share of a design variable's range
_MOST_RESCALINGS = 4


@dataclass(frozen=True)
class Samples:
    """Points of the sampled variables' standard normal space. The weights sum to about one."""

    points: Array
    log_weights: Array

    @classmethod
    def plain(cls, n: int, dimension: int, rng: np.random.Generator) -> "Samples":
        return cls(rng.standard_normal((n, dimension)), np.full(n, -np.log(n)))

    @classmethod
    def around(cls, centres: Array, n: int, rng: np.random.Generator) -> "Samples":
        """Sobol points round each of `centres`, and round the origin, which keeps the weights bounded."""
        dimension = centres.shape[1]
        if not dimension:
            return cls(np.zeros((1, 0)), np.zeros(1))
        sizes = np.r_[n // 4 if len(centres) else n, np.full(len(centres), max(3 * n // 4 // max(len(centres), 1), 1))]
        centres = np.vstack([np.zeros(dimension), centres])
        scatter = np.vstack([ndtri(unit_design("sobol", size, dimension, rng)) for size in sizes])
        points = np.repeat(centres, sizes, axis=0) + scatter
        log_density = logsumexp(-((points[:, None] - centres) ** 2).sum(axis=2) / 2, axis=1, b=sizes)
        return cls(points, -(points**2).sum(axis=1) / 2 - log_density)


@dataclass(frozen=True)
class Case:
    """The samples at one design."""

    problem: TimeDependentProblem
    samples: Samples
    values: dict[str, Any]
    thresholds: list[Distribution]

    @classmethod
    def at(cls, problem: TimeDependentProblem, design: Array, samples: Samples) -> "Case":
        joint = problem.joint(design)
        values = joint.restricted_to(problem.sampled).from_standard(samples.points)
        return cls(problem, samples, values, problem.thresholds(joint))

    def __len__(self) -> int:
        return len(self.samples.points)

    @property
    def columns(self) -> Columns:
        return self.problem.crossed(self.values, len(self))

    def terms(self, index: int, outputs: Mapping[str, Array]) -> Array:
        """What each state adds (sample, state): to an integral, or to the log of an extreme's hazard."""
        constraint = list(self.problem.constraints.values())[index]
        values = self.problem.with_outputs(self.values, outputs, len(self))
        if isinstance(constraint, Extreme):
            return constraint.log_terms(values, self.problem.seconds, self.thresholds[index].mean)
        return np.atleast_2d(constraint.terms(values, self.problem.seconds))

    def conditional(self, index: int, outputs: Mapping[str, Array]) -> Array:
        """The log probability that a constraint fails, given each sample."""
        constraint = list(self.problem.constraints.values())[index]
        values = self.problem.with_outputs(self.values, outputs, len(self))
        log_pf = constraint.log_probability(values, self.problem.seconds, self.thresholds[index])
        return np.broadcast_to(np.nan_to_num(log_pf, nan=0.0), len(self))

    def conditionals(self, outputs: Mapping[str, Array]) -> Array:
        return np.array([self.conditional(index, outputs) for index in range(len(self.thresholds))])

    def average(self, conditionals: Array) -> Array:
        """A probability near one stays just below it, and so keeps a finite β."""
        weights = self.samples.log_weights
        total = logsumexp(conditionals + weights, axis=-1)
        return np.minimum(total - np.where(total > np.log(0.3), logsumexp(weights), 0), -1e-9)

    def log_pf(self, respond: Respond) -> Array:
        """Where failure is all but certain it rises past zero, so that a search still finds the way out."""
        outputs = respond(self.columns)
        past = [self.past_failure(index, self.terms(index, outputs)) for index in range(len(self.thresholds))]
        return self.average(self.conditionals(outputs)) + np.array(past)

    def past_failure(self, index: int, terms: Array) -> float:
        """Grows with how far the samples pass a constraint's mean threshold."""
        mean, std = self.thresholds[index].mean, self.thresholds[index].std
        if isinstance(list(self.problem.constraints.values())[index], Extreme):
            depths = np.maximum(logsumexp(terms, axis=1), 0)
        else:
            scale = np.clip(abs(mean), std / 2, 100 * std) or abs(mean) or 1.0  # the mean may be 0, or all offset
            depths = np.log1p(np.maximum(terms.sum(axis=1) - mean, 0) / scale)
        return float(np.log1p((depths * np.exp(self.samples.log_weights)).sum()))


def dimension_of(problem: TimeDependentProblem) -> int:
    return problem.joint(problem.start).restricted_to(problem.sampled).dimension


def refocused(case: Case, respond: Respond, n: int, rng: np.random.Generator) -> Samples:
    """Samples round where the constraints that matter fail, by one step of the cross-entropy method."""
    conditionals, samples = case.conditionals(respond(case.columns)), case.samples
    excess = case.average(conditionals) - np.log(case.problem.targets)
    centres = []
    for row in conditionals[(excess > NEGLIGIBLE) | (excess == excess.max())]:
        # Tempered until enough samples share the weight.
        tries = (softmax(power * row + samples.log_weights) for power in 0.7 ** np.arange(25))
        weights = next((shares for shares in tries if 1 / (shares @ shares) >= min(10, len(case) / 8)), None)
        if weights is not None:
            centres.append(weights @ samples.points)
    return Samples.around(np.array(centres).reshape(len(centres), samples.points.shape[1]), n, rng)


def _by_differences(function: Callable[[Array], Any], top: Array) -> Differentiable:
    """For a design between 0 and `top`. A step that would leave that range goes backward."""

    def evaluate(unit: Array) -> tuple[Array, Callable[[], Array]]:
        here, steps = np.asarray(function(unit)), np.where(unit + _STEP > top, -_STEP, _STEP)

        def derivatives() -> Array:
            moves = zip(steps, np.eye(len(unit)), top > 0, strict=True)
            slopes = [(function(unit + step * axis) - here) / step if free else 0 * here for step, axis, free in moves]
            return np.transpose(slopes)

        return here, derivatives

    return evaluate


def broken_limits(problem: TimeDependentProblem, design: Array) -> dict[int, float]:
    """The deterministic constraints that a design breaks, by their index, each with the size that it has there.

    A constraint's slope at the design says what is small. Its spread over all designs can dwarf a real violation.
    """
    (lower, upper), broken = problem.bounds, {}
    steps = _STEP * (upper - lower) * np.where(design > (lower + upper) / 2, -1, 1)
    for index, limit in enumerate(problem.deterministic_constraints):
        value, *moved = problem.evaluate(limit, np.vstack([design, design + np.diag(steps)]))
        slope = float(np.linalg.norm(np.nan_to_num(moved - value))) / _STEP
        if not value >= -FEASIBLE * slope:
            broken[index] = slope or float(np.nan_to_num(-value, nan=1.0))
    return broken


def cheapest(problem: TimeDependentProblem, log_pf: Callable[[Array], Array], start: Array) -> Optimum:
    """By SLSQP, with each margin as β less its target. `cost` is in its own units."""
    (lower, upper), targets, limits = problem.bounds, -ndtri(problem.targets), problem.deterministic_constraints
    width = np.where(upper > lower, upper - lower, 1.0)
    top = (upper - lower) / width
    probes = lower + (upper - lower) * unit_design("sobol", 16, len(lower), np.random.default_rng(0))

    def spread(function: Model) -> float:
        return float(np.nanstd(problem.evaluate(function, probes))) or 1.0

    def at(function: Model, unit: Array) -> float:
        return problem.evaluate(function, (lower + width * unit)[None]).item()

    cost_scale, scales = spread(problem.cost), {index: spread(limit) for index, limit in enumerate(limits)}

    def margins(unit: Array) -> Array:
        past_even = np.maximum(log_pf(lower + width * unit), -1e8) - np.log(0.5)
        beta = -ndtri_exp(np.minimum(past_even, 0) + np.log(0.5)) - 1.25 * np.maximum(past_even, 0)
        return np.r_[np.arcsinh((beta - targets) / 2), [at(limits[i], unit) / scale for i, scale in scales.items()]]

    cost, unit = _by_differences(lambda unit: at(problem.cost, unit) / cost_scale, top), (start - lower) / width
    for _ in range(_MOST_RESCALINGS):
        best = minimize(cost, _by_differences(margins, top), unit, 0 * top, top, max_iterations=60, tolerance=1e-5)
        unit, design = best.design, np.clip(lower + width * best.design, lower, upper)
        if not (best.feasible and (broken := broken_limits(problem, design))):
            break
        scales |= broken
    return replace(best, design=design, cost=best.cost * cost_scale)
