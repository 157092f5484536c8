"""On a simulator whose damage is the same in all conditions, so that β is that of a product of lognormals."""

import numpy as np
import pytest
from pytest import approx

from rbdo.design.weld_fatigue.across_sites import compare_sites
from rbdo.design.weld_fatigue.problem import WeldFatigueProblem, WeldFatigueSettings
from rbdo.design.weld_fatigue.reliability import assess_weld
from rbdo.environment.site import Site
from rbdo.errors import InputError
from rbdo.fatigue.curves import SN_CURVES
from rbdo.fatigue.lifetime import WeldSimulations
from rbdo.probability.distributions import Constant
from rbdo.turbine.definition import Turbine

TURBINE, CURVE = Turbine.load("nrel-5mw"), SN_CURVES["dnv-e-seawater"]
SETTINGS = WeldFatigueSettings(points=40, seeds=1, integration_points=1000, validation_points=20)


def assess(site, yearly_damage):
    def simulate(plan):
        count = len(plan.conditions["hs"])
        damage = np.zeros((count, 2, 12))
        damage[:, 1] = yearly_damage * np.random.default_rng(0).lognormal(0, 1e-3, (count, 1))
        return WeldSimulations(plan.conditions, damage)

    exact = dict.fromkeys(("X_SCF", "X_Str", "X_GP"), Constant(1.0))
    return assess_weld(WeldFatigueProblem(Site.load(site), TURBINE, CURVE, SETTINGS, exact), simulate)


def exact_beta(damage):
    """With Wilkie and Galasso's X_delta and X_SN."""
    return (0.4 * np.log(10) - np.log(damage)) / np.hypot(0.3, 0.2 * np.log(10))


def test_two_sites_match_the_closed_form():
    rough, calm = assess("german-bight", 0.032), assess("us-gulf", 0.001)
    assert rough.metrics["damage"] == approx(20 * 0.032, rel=0.005)
    assert rough.metrics["equivalent_load_ratio"] == approx(1, abs=0.002)
    assert rough.to_frame()["beta"].to_numpy() == approx(exact_beta(0.032 * np.arange(1, 21)), abs=0.03)
    comparison = compare_sites([calm, rough])
    assert comparison.metrics["beta"] == rough.metrics["beta"]
    assert comparison.metrics["equivalent_load_ratio.us-gulf.at.german-bight"] == approx(32 ** (1 / 5), rel=0.005)
    assert "differ in depth" in comparison.caveats[-1]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="Did you mean X_SCF"):
        WeldFatigueProblem(Site.load("us-gulf"), TURBINE, CURVE, variables={"X_SFC": Constant(1.0)})
    with pytest.raises(InputError, match=r"Did you mean 0\.95"):
        WeldFatigueSettings(availability=95)
