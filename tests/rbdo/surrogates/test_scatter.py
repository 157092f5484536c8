"""A surrogate's scatter and its own uncertainty in a probability of failure."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import stats

from rbdo.optimization.problem import DesignProblem, DesignVariable
from rbdo.optimization.solve import solve
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Parametric
from rbdo.reliability.analysis import analyse
from rbdo.reliability.estimate import Effort
from rbdo.reliability.systems import analyse_limit_states
from rbdo.surrogates import storage
from rbdo.surrogates.formula import Surrogates
from rbdo.surrogates.surrogate import Check, fit_surrogate
from scripts.benchmarks.surrogates import CHANNELS, tail_and_intervals

ONE_PROCESS = {"kernel": "matern52", "trend": "linear", "output_transform": "none", "noise": "fitted"}
U = np.linspace(-4, 4, 200)[:, None]
VARIABLES = {"u": Parametric("normal", mean=0, std=1)}


def noise_of(distribution, n=200):
    """Its quantiles in a random order, so that the sample has the distribution's own moments."""
    return np.random.default_rng(0).permutation(distribution.ppf((np.arange(n) + 0.5) / n))


@pytest.fixture(scope="module")
def load():
    """0.6 u and a scatter of 0.8, which together are standard normal."""
    return fit_surrogate(U, 0.6 * U.ravel() + noise_of(stats.norm(0, 0.8)), ONE_PROCESS, ["u"])


@pytest.mark.parametrize("method", ["auto", "form", "subset"])
def test_the_scatter_enters_pf_with_the_mean_only_beta_beside_it(load, method):
    model = Surrogates({"load": load}).formula("2.4 - load", ["u"])
    metrics = analyse(model, JointModel(VARIABLES), method, effort=Effort(0.1, 20_000)).metrics
    assert metrics["beta"] == pytest.approx(2.4, abs=0.1) and metrics["beta_mean_only"] == pytest.approx(4, abs=0.3)


def test_its_own_uncertainty_alone_lies_between(load):
    models = [Surrogates({"load": load}).formula("2.4 - load(u)", ["u"], each) for each in ("total", "model", "none")]
    total, model, none = (analyse(each, JointModel(VARIABLES), "form").beta for each in models)
    assert total + 1 < model < none - 0.03


def test_one_simulation_has_one_scatter_and_another_has_its_own(load):
    surrogates, joint = Surrogates({"load": load}), JointModel(VARIABLES)
    difference = analyse(surrogates.formula("2 - load(1) + load(1.01)", ["u"]), joint, "form")
    assert difference.beta == pytest.approx(2 / (0.8 * np.sqrt(2)), abs=0.08)
    models = {"bare": surrogates.formula("2 - load", ["u"]), "called": surrogates.formula("2 - load(u)", ["u"])}
    system = analyse_limit_states(models, joint, "parallel", "form")
    assert system.whole.beta == pytest.approx(system.parts["bare"].beta, abs=0.01)


def test_an_optimum_allows_for_the_scatter(load):
    constraint = Surrogates({"load": load}).formula("d - load", ["d", "u"])
    problem = DesignProblem(Formula("d"), {"d": DesignVariable(0, 9)}, VARIABLES, {"g": constraint}, 2.0)
    solution = solve(problem, effort=Effort(0.1, 20_000))
    assert solution.cost == pytest.approx(2, abs=0.1) and solution.metrics["beta_mean_only"] > 3


def test_a_tail_beyond_the_rows_is_a_caveat(load):
    result = analyse(Surrogates({"load": load}).formula("4.5 - load", ["u"]), JointModel(VARIABLES), "form")
    assert "assumed tail" in result.caveats[-1]


def test_skewed_scatter_keeps_its_upper_tail():
    points, gumbel = np.linspace(0, 1, 400)[:, None], stats.gumbel_r()
    surrogate = fit_surrogate(points, points.ravel() + noise_of(gumbel, 400), ONE_PROCESS)
    shares = np.array([0.1, 0.01, 0.001])
    reached = surrogate.quantile(np.array([[0.5]]), stats.norm.isf(shares))
    assert gumbel.sf(reached - 0.5) == pytest.approx(shares, rel=0.4)


def test_a_ceiling_is_not_overshot_and_survives_storage(write):
    points = np.linspace(0, 2, 300)[:, None]
    outputs = np.minimum(points.ravel() + noise_of(stats.norm(0, 0.2), 300), 1)
    surrogate = fit_surrogate(points, outputs, ONE_PROCESS)
    restored = storage.read_surrogate(write("s.json", storage.to_json(surrogate)))
    assert restored.interval(points, 0.99)[1].max() == pytest.approx(1) and restored.tails_hold
    assert np.array(restored.interval(points)) == pytest.approx(np.array(surrogate.interval(points)), abs=1e-6)

    plain = json.loads(storage.to_json(surrogate))
    del plain["normal_scores"], plain["error_quantiles"]
    earlier = storage.read_surrogate(write("s.json", json.dumps(plain)))
    assert earlier.predict(points) == pytest.approx(surrogate.predict(points))
    model = Surrogates({"load": earlier}).formula("1.1 - load(1 + 0.1 * u)", ["u"])
    assert "Fit it again" in analyse(model, JointModel(VARIABLES), "form").caveats[-1]


@pytest.mark.slow
@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@example(-30, 1e9)
@given(st.integers(-30, 30), st.floats(-1e9, 1e9))
def test_no_scale_or_offset_changes_a_surrogate(scale, offset):
    points, outputs = U[::4], 5 + np.sin(U[::4].ravel()) + noise_of(stats.norm(0, 0.1), 50)
    # A logarithm has a zero of its own, so only a fit without one can be exactly the same after an offset.
    for chosen, shift, tolerance in (({}, 0, 1e-4), ({"output_transform": "none"}, offset, 1e-4), ({}, offset, 0.1)):
        plain, other = (fit_surrogate(points, each, chosen) for each in (outputs, 10.0**scale * (outputs + shift)))
        predicted, expected = ([each.predict(points), *each.interval(points)] for each in (other, plain))
        assert np.array(predicted) / 10.0**scale - shift == pytest.approx(np.array(expected), abs=tolerance)
    assert Check.of(other, points, 10.0**scale * (outputs + offset)).scores(1)["coverage_50"] < 0.75


def test_a_stored_model_takes_whole_numbers_and_empty_cells(load, write):
    model = storage._load_pyfunc(write("s.json", storage.to_json(load)))
    predicted = model.predict(pd.DataFrame({"u": pd.array([1, None, 2], "Int64"), "note": ["a", "b", "c"]}))
    assert predicted == pytest.approx([0.6, np.nan, 1.2], abs=0.1, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "split"), [(channel, (index + 1) % 4) for index, channel in enumerate(CHANNELS)])
def test_tails_and_intervals_on_every_output_of_the_hawc2_runs(shared_data, channel, split):
    measured = tail_and_intervals(shared_data, channel, split)
    assert 0.5 < measured["tail"] < 2 and measured["miss"] < 0.05
