"""Optima of Youn and Choi (2004), Kuschel and Rackwitz (1997) and Dubourg (2011), as recomputed by PMA."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from rbdo.errors import InputError
from rbdo.optimization.problem import DesignProblem, DesignVariable
from rbdo.optimization.solve import solve
from rbdo.probability.formula import Formula
from rbdo.probability.joint import Parametric
from rbdo.reliability.estimate import Effort

METHODS = ["pma", "ria", "sora", "sla", "factorized", "sampling"]
LIMITS = ["x1**2*x2/20 - 1", "(x1 + x2 - 5)**2/30 + (x1 - x2 - 12)**2/120 - 1", "80/(x1**2 + 8*x2 + 5) - 1"]
YOUN_CHOI = DesignProblem(
    Formula("d1 + d2"),
    {name: DesignVariable(0, 10, 5) for name in ("d1", "d2")},
    {f"x{i}": Parametric("normal", mean=f"d{i}", std=0.3) for i in (1, 2)},
    {f"g{i}": Formula(text) for i, text in enumerate(LIMITS, 1)},
)
SHORT_COLUMN = DesignProblem(
    Formula("b*h"),
    {"b": DesignVariable(5, 15, 10), "h": DesignVariable(15, 25, 20)},
    {
        "P": Parametric("normal", mean=500, std=100),
        "M": Parametric("normal", mean=2000, std=400),
        "Y": Parametric("lognormal", mean=5, std=0.5),
    },
    {"g": Formula("1 - 4*M/(b*h**2*Y) - (P/(b*h*Y))**2")},
    2.5,
    correlation=[("P", "M", 0.5)],
)
BUCKLING = DesignProblem(
    Formula("b*h"),
    {"b": DesignVariable(150, 350, 300), "h": DesignVariable(150, 350, 280)},
    {
        name: Parametric("lognormal", mean=mean, cov=cov)
        for name, mean, cov in (("k", 0.6, 0.1), ("E", 1e4, 0.05), ("L", 3000, 0.01))
    },
    {"g": Formula("k*pi**2*E*b*h**3/(12*L**2*1462200) - 1")},
    1.6448536269514722,
    [Formula("b - h")],
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("problem", "cost"), [(YOUN_CHOI, 6.7257), (SHORT_COLUMN, 216.7125), (BUCKLING, 56859.59)])
def test_reference_optima(method, problem, cost):
    solution = solve(problem, method)
    # Sampling meets the true β, so it differs from a first-order optimum by FORM's own error.
    assert solution.cost == pytest.approx(cost, rel=0.003 if method == "sampling" else 0.002)
    assert solution.failure is None
    assert solution.verified[solution.governing].beta == pytest.approx(problem.targets[0], abs=0.06)


@pytest.mark.parametrize("method", ["pma", "ria", "sora"])
def test_units_and_a_bad_start_do_not_matter(method):
    scaled = {
        f"g{i}": Formula(f"{size} * ({text})")
        for i, (size, text) in enumerate(zip((1e9, 1e-8, 1), LIMITS, strict=True))
    }
    design = {"d1": DesignVariable(0, 1000, 9.5), "d2": DesignVariable(0, 10, 0.5)}
    problem = replace(YOUN_CHOI, cost=Formula("1e-7 * (d1 + d2)"), design=design, constraints=scaled)
    assert solve(problem, method).cost == pytest.approx(6.7257e-7, rel=1e-3)


class Linear:
    def __call__(self, values):
        return values["d"] * values["a"] - values["s"]

    def gradient(self, values):
        return {"d": values["a"], "a": values["d"], "s": -1.0}


def test_own_targets_and_a_models_gradient():
    variables = {"a": 2.0, "s": Parametric("normal", mean=10, std=1)}
    problem = DesignProblem(
        Formula("d"),
        {"d": DesignVariable(0, 20)},
        variables,
        {"g": Linear(), "h": Formula("2.2*d - s")},
        {"g": 2, "h": 4},
    )
    assert solve(problem).design["d"] == pytest.approx(14 / 2.2)
    exact, differenced = (solve(replace(problem, constraints={"g": g})) for g in (Linear(), Formula("d*a - s")))
    assert exact.design["d"] == pytest.approx(6) and exact.n_calls < differenced.n_calls


def test_an_optimum_that_sampling_refutes_is_no_answer_until_corrected():
    variables = {"x": Parametric("normal", mean=0, std=1)}
    problem = DesignProblem(Formula("d"), {"d": DesignVariable(0, 9)}, variables, {"g": Formula("d - abs(x)")})
    assert "fails its check" in solve(problem).failure
    corrected = solve(problem, correct_targets=True)
    assert (corrected.uncorrected.cost, corrected.cost) == pytest.approx((3, 3.205), abs=0.015)
    assert corrected.failure is None


def test_no_feasible_design_and_too_few_iterations_are_failures():
    narrow = replace(YOUN_CHOI, design={name: DesignVariable(0, 3) for name in ("d1", "d2")})
    assert "fails g1, g2" in solve(narrow).failure
    assert "did not converge" in solve(YOUN_CHOI, max_iterations=1).failure
    assert np.isfinite(solve(narrow, "sora").cost)


def on_a_line(cost, scale=1.0):
    """The optimum of a² + 2b² on a + b ≥ 6, where the target puts x, is (4, 2)."""
    return DesignProblem(
        Formula(cost),
        {"a": DesignVariable(0, 10), "b": DesignVariable(0, 10)},
        {"x": Parametric("normal", mean=3, std=1)},
        {"g": Formula(f"{scale} * (a + b - x)"), "fixed": Formula(f"{scale} * (a - 1)")},
        deterministic_constraints=[Formula(f"(9 - b) / {scale}")],
    )


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@example(-30, 11, -30)
@example(30, -7, 30)
@given(st.integers(-30, 30), st.integers(-11, 11), st.integers(-30, 30))
def test_no_scale_or_offset_changes_the_optimum(method, cost_scale, offset, margin_scale):
    cost = f"1e{cost_scale} * ({np.sign(offset)}e{abs(offset)} + a**2 + 2 * b**2)"
    solution = solve(on_a_line(cost, 10.0**margin_scale), method, effort=Effort(0.2))
    assert solution.failure is None
    assert solution.design == pytest.approx({"a": 4, "b": 2}, abs=0.03 if method == "factorized" else 0.005)


def test_a_start_where_the_cost_is_stationary_is_left():
    solution = solve(on_a_line("1e9 - ((a - 5)**2 + (b - 5)**2)"))
    assert solution.failure is None and max(abs(value - 5) for value in solution.design.values()) > 3.9


def test_a_cost_that_round_off_hides_is_no_quiet_optimum():
    assert "last digits" in solve(on_a_line("1e15 + a + b")).failure
    assert "does not change" in solve(on_a_line("1e30 + a + b")).caveats[-1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "margin",
    [
        lambda v: v["a"] + v["b"] > v["x"],
        Formula("max(a + b - x, 0)"),
        Formula("abs(a + b - x)"),
        Formula("sign(a + b - x)"),
        Formula("min(a + b - x, 0)"),
    ],
)
def test_a_constraint_that_is_no_margin_is_refused(method, margin):
    with pytest.raises(InputError, match=r"constraints\.g .*Write a margin"):
        solve(replace(on_a_line("a + b"), constraints={"g": margin}), method)


@pytest.mark.parametrize("margin", [lambda v: v["a"] > v["b"], Formula("max(a - b, 0)"), Formula("(a - b)**2")])
def test_so_is_a_deterministic_one(margin):
    with pytest.raises(InputError, match=r"deterministic_constraints\[0\] .*Write a margin"):
        solve(replace(on_a_line("a + b"), deterministic_constraints=[margin]))


def test_constraints_that_always_hold_are_not_refused():
    problem = on_a_line("a**2 + 2 * b**2")
    constraints = {**problem.constraints, "remote": Formula("1e4 + a - x"), "never": Formula("1 + x**2")}
    deterministic = [Formula("a"), Formula("10 - b"), Formula("50 + a")]
    solution = solve(
        replace(problem, constraints=constraints, deterministic_constraints=deterministic), effort=Effort(0.2, 50_000)
    )
    assert repr(solution).startswith("Solution(cost = 24 at a = 4") and solution.failure is None


def test_values_are_checked_where_they_are_made():
    with pytest.raises(InputError, match=r"DesignVariable\.start is 20"):
        DesignVariable(0, 10, 20)
    with pytest.raises(InputError, match="no target for the constraint g2"):
        replace(YOUN_CHOI, target_beta={"g1": 3})
    with pytest.raises(InputError, match="Did you mean sora"):
        solve(YOUN_CHOI, "SORA")
