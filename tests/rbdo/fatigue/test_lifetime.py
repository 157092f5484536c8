import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from rbdo.constants import SECONDS_PER_YEAR
from rbdo.environment.site_file import load_site
from rbdo.errors import InputError
from rbdo.fatigue.curves import SN_CURVES, SNCurve
from rbdo.fatigue.lifetime import DamageModel, WeldSimulations, direct_sum, round_the_compass
from rbdo.fatigue.weld import ANGLES, HotSpots, Weld
from rbdo.probability.distributions import Lognormal
from rbdo.probability.joint import JointModel
from rbdo.reliability.over_time import accumulating_damage
from rbdo.structure.foundation import apparent_fixity
from rbdo.turbine.climate import Climate
from rbdo.turbine.definition import load_turbine

CURVE = SN_CURVES["dnv-e-seawater"]


@given(st.integers(0, 10_000))
def test_closed_cycles_are_what_one_more_repeat_adds(seed):
    series = np.random.default_rng(seed).standard_normal(60).cumsum()
    fewer, more = (sum(n * size**4 for size, n in rainflow.count_cycles(np.tile(series, k))) for k in (3, 4))
    weld, spot = Weld(4.0, 0.02, SNCurve((0, 0), (4, 4))), HotSpots(np.array([0]), np.array([0]), np.zeros(1))
    damage = weld.damage(spot, np.zeros((2, 1, 60)), series * 1e6 * np.pi * 0.02 * 3.98, repeats=True)
    assert damage.sum() == approx(more - fewer)


def test_a_sine_does_the_damage_of_the_published_curve():
    # DNV-RP-C203, curve E with cathodic protection: log a = 15.350 for m = 5, and no correction at 25 mm.
    modulus = np.pi * (4.0**4 - 3.96**4) / (32 * 4.0)
    moment = 10e6 * modulus * np.cos(2 * np.pi * np.arange(6000) / 40)
    steep, flat = Weld(4.0, 0.02, CURVE).yearly_damage(moment, 0 * moment, 600.0)
    ranges = 20 * np.abs(np.cos(np.radians(ANGLES)))
    assert flat == approx(SECONDS_PER_YEAR / 4 * ranges**5 / 10**15.35, rel=0.03, abs=1e-12) and not steep.any()


def test_wind_from_the_east_damages_east_and_west():
    downwind = np.eye(12)[:1] + np.eye(12)[6]
    assert ANGLES[round_the_compass(downwind, np.array([90.0]))[0] > 0.5].tolist() == [90, 270]


def test_the_surrogate_finds_the_lifetime_damage_of_a_known_noisy_law():
    def simulate(at, rng):
        level = 0.3 + at["wind_speed"] * at["turbulence_intensity"] * ~at["idling"] + at["hs"] * (1 + at["idling"])
        damage = 1e-6 * (level * rng.lognormal(0, 0.1, len(level))) ** 5
        return np.outer(damage, np.r_[np.zeros(12), np.abs(np.cos(np.radians(ANGLES))) ** 5]).reshape(-1, 2, 12)

    climate, rng = Climate(load_site("south-brittany"), load_turbine("nrel-5mw")), np.random.default_rng(0)
    training, whole = climate.design(200, rng), climate.sample(2**14, rng)
    lifetime = DamageModel(WeldSimulations(training, simulate(training, rng)), CURVE).integrate(whole, rng)
    assert (lifetime.damage / direct_sum(whole, simulate(whole, rng))) ** 0.2 == approx(1, abs=0.04)


def test_yearly_reliability_matches_the_lognormal_closed_form():
    joint = JointModel({"delta": Lognormal(1.0, 0.3), "x": Lognormal(1.0, 0.15)})
    found = accumulating_damage(lambda v: 0.004 * v["x"] ** 5, "delta", joint, np.random.default_rng(0)).first(60)
    spreads = np.log1p([0.3**2, 0.15**2])
    beta = (5 * spreads[1] / 2 - spreads[0] / 2 - np.log(0.004 * found.years)) / np.sqrt(spreads @ [1, 25])
    assert found.beta_cumulative == approx(beta, abs=0.01)
    failed = stats.norm.sf(beta)
    assert found.annual[1:] == approx(np.diff(failed) / (1 - failed[:-1]), rel=0.05)
    assert found.life(3.3, annual=False) == approx(np.interp(-3.3, -beta, found.years), rel=0.02)


@given(st.floats(3, 60), st.floats(1e10, 1e13), st.floats(0, 5e6), st.floats(1e6, 2e8))
def test_apparent_fixity_inverts_a_cantilever(length, stiffness, shear, moment):
    displacement = (shear * length**3 / 3 + moment * length**2 / 2) / stiffness
    rotation = (shear * length**2 / 2 + moment * length) / stiffness
    found = apparent_fixity(*np.array([[shear], [moment], [displacement], [rotation]]))
    assert (found.length, found.bending_stiffness) == approx((length, stiffness))
    with pytest.raises(InputError, match="sign convention"):
        apparent_fixity(*np.array([[0.0], [-moment], [displacement], [rotation]]))
