"""Every family with every combination of its options, as numbers and as formulas."""

from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

from rbdo.errors import InputError
from rbdo.probability.families import FAMILIES, make_distribution
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Parametric
from rbdo.reliability.analysis import analyse

VALUES = {"mean": 3.0, "std": 0.9, "cov": 0.3, "lower": 0.5, "upper": 9.0, "mu": 3.0, "sigma": 1.0, "log_mean": 1.0}
VALUES |= {"log_std": 0.3, "location": 0.25, "scale": 2.0, "shape": 2.5, "rate": 0.5, "alpha": 2.0, "beta": 3.0}
VALUES |= {"degrees_of_freedom": 6.0, "value": 3.0}
LEVELS = special.ndtri((np.arange(4000) + 0.5) / 4000)


def combinations_of(family):
    """The keys of each variable that can be made. Any other combination must raise `InputError`, and nothing else."""
    options = dict.fromkeys(["mean", "std", "cov", "lower", "upper", *FAMILIES[family].own])
    for keys in (keys for n in range(len(options) + 1) for keys in combinations(options, n)):
        try:
            yield {key: VALUES[key] for key in keys}, make_distribution(family, **{key: VALUES[key] for key in keys})
        except InputError:
            continue


@pytest.mark.parametrize("family", FAMILIES)
def test_no_option_is_ignored(family):
    made = list(combinations_of(family))
    assert len(made) >= 2
    for keys, variable in made:
        values = variable.from_standard(LEVELS)
        assert keys.get("lower", -np.inf) <= values.min() <= values.max() <= keys.get("upper", np.inf), keys
        if "mean" in keys:
            assert values.mean() == pytest.approx(3, rel=0.002), keys
        if "std" in keys or "cov" in keys:
            assert values.std() == pytest.approx(0.9, rel=0.01), keys


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_formula_in_any_option_gives_what_its_number_gives(family):
    points = np.array([[-1.0, -2.0], [1.0, 2.5]])
    for keys, _ in combinations_of(family):
        for key, value in keys.items():
            variable = Parametric(family, **{**keys, key: f"{value} * a"})
            joint = JointModel({"a": Parametric("normal", mean=1, std=0.02), "x": variable})
            values = joint.from_standard(points)
            expected = make_distribution(family, **{**keys, key: value * 1.02}).from_standard(2.5)
            assert values["x"][1] == pytest.approx(expected, rel=1e-6), (keys, key)
            if family != "constant":
                assert joint.to_standard(values) == pytest.approx(points, abs=1e-6), (keys, key)


def test_a_truncated_exponential_by_its_mean_alone_starts_at_zero():
    variable = make_distribution("exponential", mean=2, upper=6)
    scale = variable.parent.mean
    assert stats.truncexpon(6 / scale, scale=scale).mean() == pytest.approx(2)


def test_the_reliability_of_a_truncated_normal_whose_mean_is_a_formula():
    means = 2 + (np.arange(50) + 0.5) / 50
    parents = [make_distribution("normal", mean=mean, std=1.2, lower=0).parent for mean in means]
    exact = np.mean([stats.truncnorm(-each.mean / each.std, np.inf, each.mean, each.std).sf(5) for each in parents])
    variables = {"a": Parametric("uniform", lower=2, upper=3), "x": Parametric("normal", mean="a", std=1.2, lower=0)}
    result = analyse(Formula("5 - x"), JointModel(variables), "importance")
    assert result.pf == pytest.approx(exact, rel=0.12) and "x.std" in result.sensitivities


def test_moments_that_no_truncated_variable_has_are_nan_at_a_point_and_refused_where_likely():
    variable = Parametric("normal", mean="a", std=1, lower=0)
    assert np.isnan(variable.at({"a": np.array([-1, 0.5, 3])}).from_standard(0.0)).tolist() == [True, True, False]
    with pytest.raises(InputError, match="own parameters"):
        JointModel({"a": Parametric("normal", mean=1, std=1), "x": variable}).check()


def test_the_sensitivity_to_a_shape_does_not_depend_on_the_unit():
    rates = [
        analyse(Formula(f"{3 * unit} - x"), JointModel({"x": Parametric("weibull", shape=2, scale=unit)}), "form")
        for unit in (1, 1e9)
    ]
    assert rates[1].sensitivities["x.shape"] == pytest.approx(rates[0].sensitivities["x.shape"], rel=1e-4)
