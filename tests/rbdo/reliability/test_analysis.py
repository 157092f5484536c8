import numpy as np
import openturns as ot
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import special, stats

from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Parametric
from rbdo.reliability.analysis import analyse, analyse_system
from rbdo.reliability.estimate import Effort
from rbdo.reliability.systems import analyse_limit_states
from scripts.benchmarks import openturns_peer
from scripts.benchmarks.problems import HARD, REFERENCE, build

STANDARD = JointModel({name: Parametric("normal", mean=0, std=1) for name in ("x1", "x2", "x3")})
SAMPLERS = ["auto", "monte_carlo", "importance", "directional", "subset"]


def of(text, method="auto", **keys):
    return analyse(Formula(text), STANDARD, method, **keys)


@pytest.mark.parametrize("name", REFERENCE | HARD)
def test_auto_needs_no_settings(name):
    problem = (REFERENCE | HARD)[name]
    result = analyse(*build(problem))
    assert result.pf == pytest.approx(problem[2], rel=0.15) and result.pf_cov <= 0.05


@pytest.mark.parametrize("method", SAMPLERS)
def test_intervals_hold_the_true_value_about_95_times_in_100(method):
    problem = REFERENCE["four-branch"]
    intervals = [analyse(*build(problem), method, rng=seed, effort=Effort(0.1)).interval for seed in range(100)]
    assert 89 <= sum(low <= problem[2] <= high for low, high in intervals) <= 99


@pytest.mark.parametrize("name", ["RP8", "RP14", "RP22", "beam"])
def test_form_and_sorm_agree_with_openturns(name):
    theirs = openturns_peer.design_point_result(openturns_peer.event_of(REFERENCE[name]), ot.SORM)
    ours = analyse(*build(REFERENCE[name]), "sorm")
    assert ours.beta_form == pytest.approx(theirs.getHasoferReliabilityIndex(), abs=1e-3)
    assert ours.pf == pytest.approx(theirs.getEventProbabilityHohenbichler(), rel=5e-3)
    assert ours.second_order.pf_breitung == pytest.approx(theirs.getEventProbabilityBreitung(), rel=5e-3)
    assert [ours.importance[name] for name in sorted(ours.importance)] == pytest.approx(
        list(theirs.getImportanceFactors()), abs=2e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_ak_mcs_solves_the_four_branch_problem(seed):
    result = analyse(*build(REFERENCE["four-branch"]), "ak_mcs", rng=seed)
    assert result.pf == pytest.approx(REFERENCE["four-branch"][2], rel=0.05) and result.n_calls <= 150


@pytest.mark.parametrize("correlation", [0.0, 0.4])
def test_sensitivities_match_the_closed_form(correlation):
    variables = {
        "R": Parametric("normal", mean=10, std=2),
        "S": Parametric("normal", mean=4, std=1),
        "k": Parametric("constant", value=1),
    }
    result = analyse(Formula("R - S - k"), JointModel(variables, [("R", "S", correlation)]), "form")
    spread = np.sqrt(5 - 4 * correlation)
    assert result.beta == pytest.approx(5 / spread)
    expected = {
        "R.mean": 1 / spread,
        "S.mean": -1 / spread,
        "k.value": -1 / spread,
        "R.std": -5 * (2 - correlation) / spread**3,
    }
    assert {key: result.sensitivities[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert result.importance == pytest.approx({"R": 0.8, "S": 0.2})


@pytest.mark.parametrize("method", ["form", "auto", "subset"])
@pytest.mark.parametrize("kind", ["series", "parallel"])
def test_systems_match_the_bivariate_normal(method, kind):
    models = {"a": Formula("2.5 - x1"), "b": Formula("1e6 * (2 - 0.6 * x1 - 0.8 * x2)")}
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([-2.5, -2])
    parts = {name: analyse(model, STANDARD, method) for name, model in models.items()}
    exact = both if kind == "parallel" else special.ndtr([-2.5, -2]).sum() - both
    assert analyse_system(models, STANDARD, kind, parts).pf == pytest.approx(
        exact, rel=0.02 if method == "form" else 0.15
    )


def test_a_search_that_does_not_converge_gives_no_number_but_auto_only_warns():
    failed, sampled = (analyse(*build(REFERENCE["RP25"]), method) for method in ("form", "auto"))
    assert "did not converge" in failed.failure and np.isnan(failed.beta)
    assert sampled.failure is None and "FORM did not converge" in sampled.caveats[0]


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "directional", "subset", "ak_mcs"])
def test_no_failure_is_a_bound_and_certain_failure_is_one(method):
    safe, doomed = (of(text, method, effort=Effort(max_calls=50_000)) for text in ("1 + x1**2", "-1 - x1**2"))
    assert safe.bound == "upper" and 0 < safe.pf < 0.01 and "upper bound" in safe.caveats[0]
    assert doomed.pf == 1


@pytest.mark.parametrize("method", [*SAMPLERS, "form", "sorm", "ak_mcs"])
def test_beta_is_negative_and_right_where_the_mean_fails(method):
    assert of("x1 + x2 - 3", method).beta == pytest.approx(-3 / np.sqrt(2), abs=0.06)


def test_a_zero_gradient_at_the_mean_does_not_stop_the_search():
    result = of("3 - x1 * x2", "form")
    assert result.beta == pytest.approx(np.sqrt(6), abs=1e-3) and len(result.design_points) == 2
    assert "2 design points" in result.caveats[0]


@pytest.mark.parametrize("method", [*SAMPLERS, "form", "sorm"])
def test_unused_variables_change_nothing(method):
    assert of(REFERENCE["RP22"][0], method).pf == analyse(*build(REFERENCE["RP22"]), method).pf


def in_other_units(method, scale=1.0, offset=0.0, unit=1.0):
    variables = {
        "R": Parametric("normal", mean=unit * (offset + 10), std=unit),
        "S": Parametric("gumbel", mean=unit * (offset + 5), std=unit),
    }
    return analyse(Formula(f"{scale} * (R - S)"), JointModel(variables), method, effort=Effort(0.2))


@pytest.mark.parametrize("method", [*SAMPLERS, "form", "sorm", "ak_mcs"])
@settings(max_examples=3, phases=[Phase.explicit, Phase.generate])
@example(-40, 7, 0)
@example(40, 0, -9)
@given(st.integers(-40, 40), st.integers(0, 7), st.integers(-9, 9))
def test_no_scale_or_offset_changes_the_answer(method, scale, offset, unit):
    plain, other = in_other_units(method), in_other_units(method, 10.0**scale, 10.0**offset, 10.0**unit)
    assert other.beta == pytest.approx(plain.beta, abs=0.02 if method == "ak_mcs" else 1e-3)
    assert other.importance == pytest.approx(plain.importance, abs=1e-3)
    assert {key: rate * 10.0**unit for key, rate in other.sensitivities.items()} == pytest.approx(
        plain.sensitivities, rel=2e-3
    )


@pytest.mark.parametrize("method", ["subset", "ak_mcs"])
def test_the_units_of_one_limit_state_hide_no_other_in_a_system(method):
    models = {"a": Formula("1e-9 * (4.5 - x1)"), "b": Formula("1e9 * (3.5 - x2)")}
    system = analyse_limit_states(models, STANDARD, "series", method, effort=Effort(0.1))
    assert system.metrics["pf_system"] == pytest.approx(special.ndtr([-4.5, -3.5]).sum(), rel=0.25)


def test_a_result_reads_as_a_sentence():
    assert repr(of("3 - x1", "form", n_starts=0)).startswith("Reliability(β = 3.000, pf = 0.00135, by form in ")


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "subset"])
def test_nan_is_counted_and_never_safe(method):
    result = of("sqrt(2.5 - x1) + 1", method)
    assert result.pf == pytest.approx(special.ndtr(-2.5), rel=0.15) and result.n_nan > 0
    assert any("NaN" in caveat for caveat in result.caveats)


def test_form_is_not_left_to_mislead():
    assert "overstates" in of("3 - abs(x1)").caveats[0]
    assert "disagrees" in analyse(*build(REFERENCE["RP54"]), "form").caveats[0]
    assert "calls ran out" in of("4 - x1", "monte_carlo", effort=Effort(max_calls=200_000)).failure
