import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rbdo.errors import InputError
from rbdo.formats.windio import Support, Tube, support_to_yaml
from rbdo.structure.monopile import Monopile, read_structure


def test_sections_take_units_and_tapers(write):
    path = write("s.csv", "Length,Diameter,Thickness (mm),diameter_top\n30,6,60,\n16,6,30,4\n")
    structure = read_structure(path)
    assert structure.diameter.tolist() == [6, 5.5, 4.5]
    assert structure.thickness == pytest.approx([0.06, 0.03, 0.03])


def test_a_wall_thicker_than_the_radius_is_refused(write):
    with pytest.raises(InputError, match=r"row 3, column thickness is 27 m.*radius.*\(mm\)"):
        read_structure(write("s.csv", "length,diameter,thickness\n30,6,0.06\n70,5,27\n"))


def test_a_table_with_elevations_stands_in_its_own_depth_and_one_without_has_none(write):
    rows = "length,diameter,thickness,in_soil,elevation_bottom\n"
    rows += "30,6,0.06,true,-55\n40,6,0.06,false,-25\n70,5,0.03,false,15\n"
    pile = Monopile.load(str(write("own.csv", rows)))
    assert pile.elevations == approx([-55, -25, 15, 85]) and not pile.depth_is_assumed
    assert read_structure("own.csv").elevations == approx([-25, 15, 85])
    assert Monopile.load(write("plain.csv", "length,diameter,thickness\n100,6,0.06\n")).depth_is_assumed


@given(st.floats(5, 45))
def test_a_windio_design_keeps_its_steel_and_elevations_in_any_depth(tmp_path_factory, depth):
    tower = Tube(np.array([12.0, 50, 88]), np.array([6.0, 5, 4]), np.array([0.03, 0.02]))
    pile = Tube(np.array([-50.0, -20, 12]), np.array([7.0, 7, 6]), np.array([0.07, 0.06]))
    support = Support(tower, pile, {"youngs_modulus": 210e9, "shear_modulus": 80e9, "density": 7800.0}, 1.05, 2e5, 25.0)
    path = tmp_path_factory.getbasetemp() / "design.yaml"
    path.write_text(support_to_yaml(support, "design", 90.0, 126.0))
    design = Monopile.load(path, water_depth=depth)
    assert design.mass_kg == approx(7800 * (tower.volume + pile.volume), rel=1e-3)
    assert (design.platform, design.embedded_length) == approx((12, 50 - depth), abs=2e-3)
    assert design.point_masses[design.platform_node - 1] == design.point_masses.sum() == 2e5


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Monopile([10, 10], [6, 6], [60, 60]), "thicker than the radius"),
        (lambda: Monopile([10], [6, 6], [0.06, 0.06]), "length needs a value for each of the 2"),
        (lambda: Monopile([10], [np.nan], [0.06]), "diameter has a value"),
        (lambda: Monopile([10], [6], [0.06], added_mass=-1), "added_mass"),
        (lambda: Monopile([10, 10], [6, 6], [0.06, 0.06], added_mass=1e5), "added_mass needs a value for each"),
        (lambda: Monopile([10], [6000], [60]), "in metres"),
        (lambda: Monopile([10], [6], [0.06], steel=7850), "Give a Steel"),
        (lambda: Monopile([10], [6], [0.06], outfitting=7), "from 0.5 to 5"),
        (lambda: Monopile.load("oc4"), "Did you mean oc3"),
        (lambda: Monopile.load("missing.csv"), "missing.csv"),
        (lambda: Monopile.load("oc3", water_depth=-20), "water_depth"),
        (lambda: Monopile.load("oc3", embedded_length=30).embedded(5), "its own pile"),
    ],
)
def test_impossible_designs_are_refused_where_they_are_made(make, words):
    with pytest.raises(InputError, match=words):
        make()
