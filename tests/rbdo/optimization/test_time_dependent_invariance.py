"""A problem with a closed form, whose answer no offset and no scale may change."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from rbdo.optimization.problem import DesignVariable
from rbdo.optimization.time_dependent.ak_eco import Settings
from rbdo.optimization.time_dependent.problem import TimeDependentProblem
from rbdo.optimization.time_dependent.solve import solve
from rbdo.probability.distributions import Normal
from rbdo.reliability.processes import Extreme, Integral

# The integral is exp(x / 5) / (a b), and must stay below 0.5. The cost a + 2 b is least where a = 2 b.
NEEDED_PRODUCT = np.exp(norm.isf(1e-3) / 5) / 0.5
METHODS = ["ak_eco", *(pytest.param(name, marks=pytest.mark.slow) for name in ("sora", "monte_carlo"))]


def problem_with(constraint, cost_offset=0.0, cost_scale=1.0, limits=(), duration=1.0):
    return TimeDependentProblem(
        lambda v: cost_offset + cost_scale * (v["a"] + 2 * v["b"]),
        {"a": DesignVariable(0.5, 4), "b": DesignVariable(0.5, 4)},
        {"x": Normal(0, 1)},
        {"severity": np.array([0.5, 1.5])},
        np.array([0.5, 0.5]),
        duration,
        {"limit": constraint},
        ["a", "b", "x"],
        1e-3,
        limits,
    )


def response(columns):
    return columns["severity"] * np.exp(columns["x"] / 5) / (columns["a"] * columns["b"])


def solve_wear(method, offset=0.0, scale=1.0, **keys):
    problem = problem_with(Integral(lambda v: v["rate"], scale * (0.5 + offset), ["rate"]), **keys)
    settings = Settings(samples=30_000 if method == "monte_carlo" else None)
    return solve(problem, lambda c: {"rate": scale * (offset + response(c))}, method, settings, target_cov=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_steep_deterministic_limit_is_never_broken_in_silence(method):
    # Its spread over the bounds is 1e20, and the optimum without it breaks it by 1e14.
    solution = solve_wear(method, limits=[lambda v: np.exp(12 * 2) - np.exp(12 * v["a"])])
    kept = list(solution.design.values()) == approx([2, NEEDED_PRODUCT / 2], rel=0.03) and not solution.failure
    assert kept or (method == "sora" and "deterministic_constraints[0]" in solution.failure)


@pytest.mark.parametrize("method", METHODS)
def test_a_deterministic_limit_that_no_design_keeps_is_a_failure(method):
    solution = solve_wear(method, limits=[lambda v: -1 - np.exp(8 * v["a"])])
    assert "deterministic_constraints[0]" in solution.failure


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "change",
    [
        {"offset": -9.0},
        {"scale": 1e-15, "cost_scale": 1e-12},
        *(pytest.param({"offset": offset}, marks=pytest.mark.slow) for offset in (100.0, -0.5)),
    ],
    ids=str,
)
def test_no_offset_or_scale_changes_an_integrals_optimum(method, change):
    solution = solve_wear(method, **change)
    a, b = solution.design.values()
    assert not solution.failure and a + 2 * b == approx(np.sqrt(8 * NEEDED_PRODUCT), rel=0.015)
    assert solution.verified.pf == approx([norm.sf(5 * np.log(0.5 * a * b))], rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_large_constant_in_the_cost_changes_no_optimum(method):
    assert solve_wear(method, cost_offset=1e7).cost - 1e7 == approx(np.sqrt(8 * NEEDED_PRODUCT), rel=0.015)


@pytest.mark.parametrize("method", METHODS)
def test_no_offset_or_scale_changes_an_extremes_optimum(method):
    def design(offset, scale):
        def moments(columns):
            variance = (scale * response(columns)) ** 2
            return {"y_m0": variance, "y_m2": variance, "y_mean": scale * (offset + 1 / columns["a"])}

        problem = problem_with(Extreme("y", scale * (3 + offset)), duration=3600.0)
        return solve(problem, moments, method, Settings(max_calls=60), target_cov=0.1).design

    assert design(offset=1e3, scale=1e-14) == approx(design(offset=0.0, scale=1.0), rel=2e-3)
