import numpy as np
import pytest
from pytest import approx
from scipy import stats

from rbdo.errors import InputError
from rbdo.probability.distributions import Lognormal, Normal
from rbdo.probability.inference.conjugate import closed_form, model_error
from rbdo.probability.inference.likelihood import maximum_likelihood
from rbdo.probability.inference.linear import linear_posterior
from rbdo.probability.inference.observations import Observations
from rbdo.probability.inference.posterior import BayesModel, by_mcmc, on_grid
from rbdo.probability.joint import JointModel, Parametric
from rbdo.reliability.updating import Belief, Event

VALUES = np.array([9.1, 10.4, 11.0, 9.8, 10.9, 10.2])


def test_predictive_distributions_give_the_factors_of_en_1990():
    # Published in its table D1 for six tests: 2.18 with an unknown deviation, and 1.77 with a known one.
    assert closed_form(VALUES).quantile(0.05) == approx(VALUES.mean() - 2.18 * VALUES.std(ddof=1), abs=0.005)
    assert np.log(closed_form(np.exp(VALUES), True, 0.5).quantile(0.05)) == approx(
        VALUES.mean() - 1.77 * 0.5, abs=0.005
    )
    assert model_error(1.2 * np.exp(VALUES + np.tile([-0.01, 0.01], 3)), np.exp(VALUES)).bias == approx(1.2, rel=0.01)


@pytest.mark.parametrize(("values", "cause"), [([3.0], "observation"), ([3.0, 0.0, 2.0, 4.0], "zero")])
def test_observations_that_cannot_be_used_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        closed_form(np.array(values), logarithmic=True)


def test_censored_likelihood_agrees_with_scipy():
    values = np.random.default_rng(0).normal(10, 2, 80)
    fit = maximum_likelihood("normal", Observations.of(np.minimum(values, 11), (values > 11).astype(int)))
    expected = stats.norm.fit(stats.CensoredData.right_censored(np.minimum(values, 11), values > 11))
    assert list(fit.parameters.values()) == approx(expected, rel=1e-3)
    whole = maximum_likelihood("normal", Observations.of(values))
    assert np.diag(whole.covariance) == approx([values.var() / 80, values.var() / 160], rel=1e-2)


@pytest.mark.parametrize("method", ["hierarchy", "grid", "mcmc"])
def test_posteriors_agree_with_the_closed_form(method):
    precision = 1 / 2**2 + len(VALUES) / 0.8**2
    mean, std = (9 / 2**2 + VALUES.sum() / 0.8**2) / precision, np.sqrt(0.8**2 + 1 / precision)
    likelihood = Parametric("normal", mean="m", std=0.8)
    model = BayesModel(JointModel({"m": Normal(9, 2)}), likelihood, Observations.of(VALUES))
    if method == "hierarchy":
        found = linear_posterior(JointModel({"m": Normal(9, 2), "x": likelihood}), {"x": VALUES}).marginal("x")
    else:
        found = (
            on_grid(model) if method == "grid" else by_mcmc(model, 1500, 16, np.random.default_rng(0))
        ).predictive()
    assert found.from_standard(np.array([-3.0, 0, 3])) == approx(mean + std * np.array([-3, 0, 3]), rel=5e-3)


def test_updating_on_events_agrees_with_plain_monte_carlo():
    joint, detectable = JointModel({"a": Lognormal(0.03, 0.012), "b": Lognormal(1, 0.3)}), Lognormal(0.3, 0.1)
    belief = Belief.prior(
        joint, lambda v: v["b"] / v["a"], lambda v, year: v["a"] * year, detectable, np.random.default_rng(0)
    )
    after = belief.given(Event("nothing_found", 6))[0].given(Event("measured", 10, 0.35, 0.1))[0]
    rng = np.random.default_rng(1)
    v = joint.from_standard(rng.standard_normal((2_000_000, 2)))
    kept = (v["b"] > 10 * v["a"]) & (6 * v["a"] < detectable.from_standard(rng.standard_normal(2_000_000)))
    kept &= np.abs(10 * v["a"] + rng.normal(0, 0.1, 2_000_000) - 0.35) < 0.015
    assert after.by_year(25).cumulative[[17, 24]] == approx(
        [np.mean((v["b"] < year * v["a"])[kept]) for year in (18, 25)], rel=0.04
    )
