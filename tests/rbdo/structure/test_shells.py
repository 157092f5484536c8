import numpy as np
import pytest
from pytest import approx

from rbdo.structure import shells
from rbdo.structure.steel import Steel

STEEL = Steel(210e9, 210e9 / 2.6, 7850)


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
