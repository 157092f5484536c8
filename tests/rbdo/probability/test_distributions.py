import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from rbdo.errors import InputError
from rbdo.probability.families import FAMILIES, make_distribution
from rbdo.probability.joint import Conditional, JointModel, Parametric

OWN = [
    ("normal", {"mu": 1, "sigma": 2}, stats.norm(1, 2)),
    ("lognormal", {"log_mean": 1, "log_std": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("gumbel", {"location": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    ("weibull", {"shape": 1.7, "scale": 9}, stats.weibull_min(1.7, scale=9)),
    ("gamma", {"shape": 3, "scale": 2}, stats.gamma(3, scale=2)),
    ("beta", {"alpha": 4, "beta": 5, "lower": 0, "upper": 3}, stats.beta(4, 5, 0, 3)),
    ("exponential", {"rate": 2}, stats.expon(scale=0.5)),
    ("rayleigh", {"scale": 2}, stats.rayleigh(scale=2)),
    ("half_normal", {"scale": 2}, stats.halfnorm(scale=2)),
    ("student_t", {"degrees_of_freedom": 5, "scale": 2}, stats.t(5, scale=2)),
    ("normal", {"mu": 0, "sigma": 1, "lower": 1}, stats.truncnorm(1, np.inf)),
]


@pytest.mark.parametrize(("name", "keys", "theirs"), OWN)
def test_quantiles_match_scipy_out_to_eight_deviations(name, keys, theirs):
    ours, tail = make_distribution(name, **keys), special.ndtr(-np.array([8.0, 5.0, 1.0]))
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), abs=1e-6)
    assert ours.from_standard([-8, -5, -1]) == pytest.approx(theirs.ppf(tail), rel=1e-6)
    assert theirs.sf(ours.from_standard([8, 5, 1])) == pytest.approx(tail, rel=1e-6, abs=0)
    lowest = -5 if "lower" in keys or name == "half_normal" else -8  # nearer a bound, doubles run out
    assert ours.to_standard(ours.from_standard([lowest, 0.3, 8])) == pytest.approx([lowest, 0.3, 8], abs=1e-6)


@given(st.sampled_from(sorted(set(FAMILIES) - {"constant"})), st.floats(0.1, 1e6), st.floats(0.01, 0.8))
def test_mean_and_deviation_are_those_of_the_variable(name, mean, cov):
    extra = {"beta": {"upper": 5 * mean}, "student_t": {"degrees_of_freedom": 8}}.get(name, {})
    values = make_distribution(name, mean=mean, cov=cov, **extra).from_standard(
        special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    )
    assert (values.mean(), values.std()) == pytest.approx((mean, cov * mean), rel=0.01)


def test_a_truncated_variable_has_the_moments_asked_for():
    variable = make_distribution("normal", mean=1.0, std=0.6, lower=0.0)
    theirs = stats.truncnorm(
        -variable.parent.mean / variable.parent.std, np.inf, variable.parent.mean, variable.parent.std
    )
    assert (theirs.mean(), theirs.std()) == pytest.approx((1.0, 0.6), abs=1e-5)


def test_a_negative_mean_with_a_cov_has_a_positive_deviation():
    assert make_distribution("normal", mean=-10, cov=0.1).std == 1


def test_nataf_gives_the_correlation_of_the_variables_themselves():
    lognormal = make_distribution("lognormal", mean=1, std=1)
    joint = JointModel({"a": lognormal, "b": lognormal, "c": stats.gumbel_r()}, [("a", "b", 0.5), ("a", "c", 0.3)])
    assert (joint.factor @ joint.factor.T)[0, 1] == pytest.approx(np.log(1.5) / np.log(2))
    sample = joint.sample(400_000, np.random.default_rng(0))
    assert np.corrcoef(sample["a"], sample["c"])[0, 1] == pytest.approx(0.3, abs=0.01)


def test_a_conditional_chain_has_its_conditional_moments_and_inverts():
    joint = JointModel(
        {
            "tp": Parametric("lognormal", mean="3 + 2 * sqrt(hs)", cov=0.1),
            "hs": Parametric("weibull", shape=1.5, scale=2),
            "z": Conditional(["tp"], lambda values: stats.norm(values["tp"], 1)),
        }
    )
    points = np.random.default_rng(0).standard_normal((50_000, 3))
    values = joint.from_standard(points)
    assert (values["tp"] / (3 + 2 * np.sqrt(values["hs"]))).std() == pytest.approx(0.1, rel=0.02)
    assert np.abs(joint.to_standard(values) - points).max() < 1e-8


def test_variables_that_depend_on_each_other_in_a_circle_are_refused():
    with pytest.raises(InputError, match="circle"):
        JointModel({"a": Parametric("normal", mean="b", std=1), "b": Parametric("normal", mean="a", std=1)})
