import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rbdo.errors import InputError
from rbdo.soil.capacity import lateral_capacity
from rbdo.soil.curves import Layer, sand_coefficients
from rbdo.soil.profile import Soil


def test_sand_coefficients_match_the_api_chart():
    assert np.array([sand_coefficients(angle) for angle in (30, 35)]) == approx(
        np.array([[1.9, 2.65, 28.5], [3.0, 3.4, 54]]), rel=0.02
    )


def test_clay_follows_the_api_table():
    springs = Soil([Layer(0, 50, "clay", 8e3, shear_strength=50e3)]).springs(
        np.array([30.0]), np.array([31.0]), np.array([2.0])
    )
    shares = [springs.resistance(0.05 * y)[0, 0] / (9 * 50e3 * 2) for y in (0.3, 1, 3, 20)]
    assert shares == approx([0.33, 0.5, 0.72, 0.72], rel=0.05)


@given(st.floats(10, 40), st.floats(0, 80))
def test_capacity_in_uniform_resistance_has_its_closed_form(length, lever):
    # So thin a pile meets the deep resistance of 9 su D at once.
    soil, diameter = Soil([Layer(0, 7, "clay", shear_strength=1e5), Layer(7, 60, "clay", shear_strength=1e5)]), 1e-4
    pivot = np.sqrt(lever**2 + lever * length + length**2 / 2) - lever
    expected = 0.72 * 9e5 * diameter * (2 * pivot - length)
    assert lateral_capacity(soil, length, diameter, lever) == approx(expected, rel=1e-6)


def test_a_soil_table_takes_units_and_names_its_gaps(write):
    rows = (
        "Top;Bottom;Type;Unit weight (kN/m³);Friction angle (deg);Shear strength "
        "(kPa)\n0;5,5;Clay;8;;60\n{};40;Sand;10;35;\n"
    )
    assert Soil.load(write("soil.csv", rows.format("5,5"))).layers[0] == Layer(0, 5.5, "clay", 8e3, shear_strength=60e3)
    with pytest.raises(InputError, match=r"row 3 starts at 7 m.*5.5 m.*gap"):
        Soil.load(write("soil.csv", rows.format(7)))
