"""Each study's numbers against a closed form, SciPy, or a quadrature or sample of the test's own."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import experiments
from experiments.runner import prepare


def run_of(name):
    return prepare(name, {}).study, experiments.run(name).metrics


def test_coupons_with_a_prior_on_the_deviation(workspace):
    study, metrics = run_of("coupon-tests")
    logs = np.log(study.observations)
    std = np.sqrt((20 * 0.05**2 + 11 * logs.var(ddof=1)) / 31)
    expected = np.exp(stats.t.ppf(0.05, 31, logs.mean(), std * np.sqrt(1 + 1 / 12)))
    assert metrics["characteristic_value"] == approx(expected, rel=1e-5)


def test_a_models_error(workspace):
    study, metrics = run_of("model-error")
    logs = np.log(np.divide(study.observations, study.predictions))
    factor = stats.lognorm(logs.std(ddof=1), scale=np.exp(logs.mean()))
    assert (metrics["bias"], metrics["model_cov"]) == approx((factor.mean(), factor.std() / factor.mean()))


def test_fatigue_lives_with_run_outs(workspace):
    study, metrics = run_of("fatigue-tests")
    mean, std = stats.norm.fit(stats.CensoredData.right_censored(np.log(study.observations), study.censored))
    assert (metrics["parameter.log_mean"], metrics["parameter.log_std"]) == approx((mean, std), rel=1e-3)
    assert metrics["n_censored"] == 5


def test_a_batch_of_steel(workspace):
    (_, metrics), prior_variance = run_of("steel-batches"), 10e6**2 + 12e6**2
    variance = 1 / (1 / prior_variance + 3 / 9e6**2)
    mean = variance * (410e6 / prior_variance + (392e6 + 405e6 + 399e6) / 9e6**2)
    assert (metrics["mean"], metrics["std"]) == approx((mean, np.sqrt(variance + 9e6**2)))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["grid", "mcmc"])
def test_storm_maxima(workspace, method):
    metrics = experiments.run("storm-maxima", {"method": method}).metrics
    mode, spread = np.meshgrid(np.linspace(5, 9, 150), np.linspace(0.2, 3, 150))
    heights = np.reshape(prepare("storm-maxima", {}).study.observations, (-1, 1, 1))
    prior = stats.norm.pdf(mode, 7, 2) * stats.lognorm.pdf(spread, np.sqrt(np.log(1.25)), scale=0.9 / np.sqrt(1.25))
    weights = prior * stats.gumbel_r.pdf(heights, mode, spread).prod(axis=0)
    assert metrics["posterior_mean.spread"] == approx(np.average(spread, weights=weights), rel=0.01)
    below = stats.gumbel_r.cdf(metrics["characteristic_value"], mode, spread)
    assert np.average(below, weights=weights) == approx(0.98, abs=1e-3)


@pytest.mark.slow
def test_an_inspected_weld(workspace):
    (_, metrics), rng, n = run_of("inspection"), np.random.default_rng(0), 4_000_000

    def lognormal(mean, cov):
        return mean * rng.lognormal(-np.log1p(cov**2) / 2, np.sqrt(np.log1p(cov**2)), n)

    rate = lognormal(6e-12, 0.25) * (lognormal(1.12, 0.1) * lognormal(18, 0.15) * np.sqrt(np.pi)) ** 3 * 5e6
    initial = rng.exponential(1e-4, n)

    def depth(year):
        return np.maximum(initial**-0.5 - rate * year / 2, 1) ** -2

    weights = np.exp(-depth(8) / 2e-3) * stats.norm.pdf(depth(14), 1.5e-3, 0.5e-3)
    assert metrics["prior_beta"] == approx(stats.norm.isf(np.mean(depth(25) > 0.06)), abs=0.01)
    assert metrics["pf"] == approx(np.average(depth(25) > 0.06, weights=weights), rel=0.03)


def test_the_chosen_method_is_recorded_and_the_study_is_left_as_it_was(workspace):
    job = prepare("coupon-tests", {})
    keys = job.study.resolved() | {"method": "auto"}
    assert (job.study.method, type(job.study).model_validate(keys).method) == ("predictive", "auto")


@pytest.mark.parametrize(
    ("study", "change", "status", "words"),
    [
        ("coupon-tests", "observations=[4e8, -1, 3e8]", 2, "zero"),
        ("coupon-tests", "prior.mean=19.8", 2, "prior.mean needs n"),
        ("coupon-tests", 'families=["weibull"]', 0, "families has no effect"),
        ("model-error", "predictions=[1]", 2, "predictions"),
        ("fatigue-tests", "censored=[0, 1]", 2, "censored needs a value for each of the 30"),
        ("storm-maxima", "steps=15", 3, "converged"),
        ("steel-batches", "observed.plate=[9e8]", 0, "nearly impossible"),
        ("inspection", "crack.variables.stress_range.mean=18", 2, "crack.variables are in SI units"),
        ("inspection", "crack.variables.paris=1", 2, "crack.variables.paris is not in the model"),
        ("inspection", "crack.years=10", 2, "crack.events[1].year is past the life"),
    ],
)
def test_bad_input_and_doubtful_results(rbdo, workspace, study, change, status, words):
    result = rbdo("run", study, "--set", change)
    assert result.status == status and words in " ".join((result.out + result.err).split())
