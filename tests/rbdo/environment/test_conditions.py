"""Wind, sea and gust are checked where they are made, and what is accepted gives numbers or a clear refusal."""

import numpy as np
import pytest
from pytest import approx

from rbdo.environment.gusts import Gust, extreme_gust
from rbdo.environment.site import Site, bundled_sites
from rbdo.environment.waves import Sea, generate_kinematics, ursell_number
from rbdo.environment.wind import Wind, extreme_turbulence, generate_turbulence
from rbdo.errors import InputError
from rbdo.turbine.definition import RotorNacelle, Turbine
from rbdo.turbine.rotor import run_rotor


@pytest.mark.parametrize(
    ("make", "values", "message"),
    [
        (Wind, (12, 14.6), r"Did you mean 0\.146\?"),
        (Wind, (-12,), "speed is -12"),
        (Wind, (np.nan,), "finite"),
        (Wind, ("12",), "finite number"),
        (Wind, (12, -0.1), "turbulence_intensity"),
        (Wind, (0, 0.1), "Set turbulence_intensity to 0"),
        (Wind, (12, 0.1, 14), "shear_exponent"),
        (Sea, (-1.6, 6), "hs is -1.6"),
        (Sea, (1.6, 0), "period"),
        (Sea, (1.6, 6, 0), "peak_enhancement"),
        (Gust, (5, "rump"), "Did you mean ramp"),
        (Gust, (5, "ramp", 10, 0), "duration"),
        (RotorNacelle, (-1,), "mass"),
        (extreme_gust, (12, 14, 100), "fraction"),
        (extreme_gust, (12, 0.14, 0.01), "more events"),
    ],
)
def test_a_bad_value_is_refused(make, values, message):
    with pytest.raises(InputError, match=message):
        make(*values)


def test_rare_but_real_conditions_are_accepted():
    assert Wind(1, extreme_turbulence(1, 0.18, 10)).turbulence_intensity == approx(2.874, abs=1e-3)
    assert Wind(12, 0.9).scaled(1.5).turbulence_intensity == approx(1.35)
    assert ursell_number(Sea(0, 0), 20) == 0
    assert Sea(0, np.nan) == Sea()
    assert repr(Wind(np.float32(12), np.array(0.25))) == repr(Wind(12.0, 0.25))


@pytest.mark.parametrize("name", bundled_sites())
def test_a_sites_rarest_conditions_are_accepted(name):
    drawn = Site.load(name).conditions(np.random.default_rng(0).choice([-7.5, 0, 7.5], (200, 6)), 150)
    assert list(map(Wind, drawn["wind_speed"], drawn["turbulence_intensity"]))[-1].speed == drawn["wind_speed"][-1]
    assert list(map(Sea, drawn["hs"], drawn["tp"]))[-1].hs == drawn["hs"][-1]


def test_a_rotor_that_diverges_is_refused():
    with pytest.raises(InputError, match="diverged"):
        run_rotor(Turbine.load("nrel-5mw"), Wind(150), None, 60, state="idling")


def test_any_wind_gives_finite_loads_or_a_refusal():
    turbine, rng, n_finite = Turbine.load("nrel-5mw"), np.random.default_rng(0), 0
    for state in ("operating", "idling", "parked") * 20:
        wind = Wind(150 * rng.random() ** 3, rng.random() ** 2, rng.uniform(-0.5, 2), rng.uniform(-180, 180))
        try:
            run = run_rotor(turbine, wind, generate_turbulence(wind.speed, 90, 63, 20, rng), 20, state=state)
        except InputError:
            continue
        assert np.isfinite(run.loads).all(), wind
        n_finite += 1
    assert n_finite > 30


def test_waves_need_water():
    with pytest.raises(InputError, match="water_level"):
        generate_kinematics(Sea(2, 7), -1, 60, 300, np.random.default_rng(0))
