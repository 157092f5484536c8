import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rbdo.errors import InputError
from rbdo.soil.profile import BUNDLED_SOILS, Layer, Soil, read_soil, sand_coefficients
from rbdo.structure import shells
from rbdo.structure.dynamics import PileBeam
from rbdo.structure.foundation import deflect, lateral_capacity
from rbdo.structure.geometry import Cans
from rbdo.structure.sections import Steel, second_moment
from rbdo.turbine.definition import RotorNacelle

STEEL = Steel(210e9, 210e9 / 2.6, 7850)


def pile(layers, length, diameter, thickness, n=12, steel=STEEL):
    cans = Cans(
        np.r_[np.linspace(-20 - length, -20, n + 1), 0, 10][None],
        np.full((1, n + 3), diameter),
        np.full((1, n + 2), thickness),
    )
    return PileBeam(cans.above(n, steel), n, Soil(layers), RotorNacelle(), np.zeros(n + 3)), cans


@pytest.mark.parametrize(
    ("diameter", "thickness", "elastic", "used"),
    [(6, 0.06, 1.11325152e9, 0.538942), (5, 0.02, 3.77336945e8, 0.83873631)],
)
def test_shell_buckling_agrees_with_wisdem(diameter, thickness, elastic, used):
    # From WISDEM's CylinderBuckling, for 30 m of shell under 150 MPa.
    assert shells.elastic_buckling_stresses(STEEL, diameter, thickness, 30)[0] == approx(elastic, rel=1e-6)
    strength, factor = shells.shell_strength(STEEL, 345e6, diameter, thickness, 30, 1.0)
    assert 150e6 * factor / strength == approx(used, rel=1e-6)


def test_column_curve_c_matches_its_published_table():
    assert shells.column_reduction(np.array([0.2, 0.5, 1.0, 2.0])) == approx([1, 0.8430, 0.5399, 0.1962], abs=1e-4)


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


def test_a_long_pile_has_the_coefficients_of_matlock_and_reese():
    beam, cans = pile([Layer(0, 60, "sand", 10e3, 35, subgrade_modulus=2e7)], 20, 1, 0.02, 24, Steel(210e9, 1e11))
    bending = 210e9 * second_moment(1, 0.02)
    reach = (bending / 2e7) ** 0.2
    assert deflect(beam, cans, np.ones(1), np.zeros(1))[0][0] * bending == approx(
        [2.435 * reach**3, 1.623 * reach**2], rel=0.03
    )


def test_the_oc3_pile_moves_as_published():
    # Passon (2006), by LPILE: 22.6 mm and 0.00241 rad. That program has no shear in the pile.
    beam, cans = pile(BUNDLED_SOILS["oc3-sand"], 36, 6, 0.06)
    found = deflect(beam, cans, np.array([3.91e6]), np.array([124.385e6]))[0][0]
    assert found == approx([0.022566, 0.002413], rel=0.05)


@given(st.floats(10, 40), st.floats(0, 80))
def test_capacity_in_uniform_resistance_has_its_closed_form(length, lever):
    # So thin a pile meets the deep resistance of 9 su D at once.
    soil, diameter = Soil([Layer(0, 7, "clay", shear_strength=1e5), Layer(7, 60, "clay", shear_strength=1e5)]), 1e-4
    pivot = np.sqrt(lever**2 + lever * length + length**2 / 2) - lever
    expected = 0.72 * 9e5 * diameter * (2 * pivot - length)
    assert lateral_capacity(soil, *np.array([[length], [diameter], [lever]])) == approx(expected, rel=1e-6)


def test_a_soil_table_takes_units_and_names_its_gaps(write):
    rows = (
        "Top;Bottom;Type;Unit weight (kN/m³);Friction angle (deg);Shear strength "
        "(kPa)\n0;5,5;Clay;8;;60\n{};40;Sand;10;35;\n"
    )
    assert read_soil(write("soil.csv", rows.format("5,5"))).layers[0] == Layer(0, 5.5, "clay", 8e3, shear_strength=60e3)
    with pytest.raises(InputError, match=r"row 3 starts at 7 m.*5.5 m.*gap"):
        read_soil(write("soil.csv", rows.format(7)))
