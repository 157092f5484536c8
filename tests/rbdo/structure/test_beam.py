from dataclasses import replace

import numpy as np
import pytest

from rbdo.design.load_cases.cases import realise
from rbdo.loads.loading import Loading, close_with_bridge
from rbdo.loads.response import PlaneLoads, Response, Signals
from rbdo.soil.profile import Soil
from rbdo.structure.beam import ApparentFixity, Beam
from rbdo.structure.foundation import equivalent_fixity
from rbdo.structure.modes import BucklingError, natural_frequencies, reduce_planes
from rbdo.structure.monopile import Monopile
from rbdo.structure.tubes import second_moment, tube_area
from rbdo.turbine.definition import RotorNacelle

# So slender that shear and rotary inertia vanish, and Euler's closed forms hold.
ROD = Monopile(np.full(20, 5.0), np.full(20, 0.5), np.full(20, 0.02), water_depth=0)
EI, MASS = 210e9 * second_moment(0.5, 0.02), 8500 * tube_area(0.5, 0.02)


def test_oc3_has_the_published_mass_and_frequency(oc3):
    # Stieng and Muskulus, table 7; and OpenFAST's free decay, with gravity and added mass.
    assert oc3.structure.mass == pytest.approx(522.5e3, rel=0.005)
    assert natural_frequencies(oc3)[0, 0] == pytest.approx(0.279, rel=0.005)
    coupled = replace(oc3, gravity_softening=True, added_mass_coefficient=1.0)
    assert natural_frequencies(coupled)[0, 0] == pytest.approx(0.2726, rel=0.005)


def test_cantilever_frequencies_match_the_closed_form():
    exact = np.array([1.87510, 4.69409, 7.85476]) ** 2 * np.sqrt(EI / MASS) / (2 * np.pi * 100**2)
    assert natural_frequencies(Beam(ROD, gravity_softening=False))[0, :3] == pytest.approx(exact, rel=2e-3)


def test_it_buckles_under_its_own_weight_at_greenhills_length():
    critical = (7.8373 * EI / (MASS * 9.80665)) ** (1 / 3)
    assert natural_frequencies(Beam(replace(ROD, length=np.full(20, 0.99 * critical / 20))))[0, 0] > 0
    with pytest.raises(BucklingError):
        natural_frequencies(Beam(replace(ROD, length=np.full(20, 1.01 * critical / 20))))


def test_apparent_fixity_moves_the_pile_head_as_a_cantilever():
    beam = Beam(ROD, gravity_softening=False, foundation=ApparentFixity(10.0, 3 * EI))
    plane = reduce_planes(beam)[0]
    head = plane.outputs.displacement(0)
    assert plane.static[0, 0] == pytest.approx(100.0)
    assert plane.static[head, 0] == pytest.approx((10**3 / 3 + 100 * 10**2 / 2) / (3 * EI))
    assert plane.static[head + 1, 0] == pytest.approx((10**2 / 2 + 100 * 10) / (3 * EI))


@pytest.mark.parametrize("dashpot", [0.0, 3000.0])
def test_resonance_amplifies_by_one_over_twice_the_damping(dashpot):
    beam = Beam(replace(ROD, steel=replace(ROD.steel, density=500), outfitting=1), RotorNacelle(1e8), 0.02, False)
    plane = reduce_planes(beam)[0]
    omega, time = np.sqrt(3 * EI / 100**3 / 1e8), np.arange(400) / 100
    top = Signals.of(np.array([np.sin(2 * np.pi * time), 0 * time]))
    impedance = np.zeros((2, 2, 201), complex)
    impedance[0, 0] = 1j * omega * np.arange(201) / 4 * dashpot
    loads = PlaneLoads(2 * np.pi / omega / 100, top, Signals.of(np.zeros((0, 400))), impedance)
    amplitude = Response(plane, loads).series(plane.outputs.top_motion)[0].max()
    assert amplitude == pytest.approx(100**3 / (3 * EI) / (2 * 0.02 + dashpot / (1e8 * omega)), rel=2e-3)


def test_response_agrees_with_opensees(oc3, cases, simulator, opensees_peer):
    loading = realise(replace(simulator, duration=200.0), cases[1], [0], (1.0, 1.1)).at()
    theirs = opensees_peer.moments_by_newmark(oc3, loading, substeps=2)[:, :, 1200:]
    planes = reduce_planes(oc3, loading.planes[0].n_loads)
    ours = np.array(
        [Response(*pair).series(np.arange(14))[:, 1200:] for pair in zip(planes, loading.planes, strict=True)]
    )
    assert planes[0].frequencies[0] == pytest.approx(opensees_peer.first_frequency(oc3), rel=1e-3)
    assert ours.std(axis=2) == pytest.approx(theirs.std(axis=2), rel=0.02)


def test_a_record_that_is_not_periodic_does_not_ring_at_its_ends(oc3, opensees_peer):
    time = np.arange(2000) * 0.05
    force = close_with_bridge(np.array([4e3 * time + 2e4 * np.sin(time) * (time > 30), 0 * time]), 0.05)
    loads = PlaneLoads(0.05, Signals.of(force), Signals.of(np.zeros((0, force.shape[1]))))
    plane = reduce_planes(oc3)[0]
    theirs = opensees_peer.moments_by_newmark(oc3, Loading((loads, loads), time), substeps=2)[0, 0, :2000]
    assert Response(plane, loads).series(np.array([0]))[0, :2000] == pytest.approx(theirs, abs=0.003 * theirs.max())


def test_the_beam_in_soil_agrees_with_the_beam_on_its_fixity_and_stiffens_to_the_clamped_one(oc3):
    in_soil = Beam(oc3.structure.embedded(36), oc3.top, foundation=Soil.load("oc3-sand"))
    on_fixity, clamped = (replace(in_soil, foundation=each) for each in (equivalent_fixity(in_soil), None))
    assert natural_frequencies(in_soil)[:, 0] == pytest.approx(natural_frequencies(on_fixity)[:, 0], rel=0.005)
    rigid = replace(in_soil, foundation=in_soil.soil.stiffened(1e8))
    assert natural_frequencies(rigid)[:, :2] == pytest.approx(natural_frequencies(clamped)[:, :2], rel=0.002)


def test_lumped_water_and_growth_move_the_beam_as_the_spread_ones_do(oc3):
    wet = replace(oc3.structure, marine_growth=0.1, flooded=True)
    spread, lumped = (natural_frequencies(Beam(each, oc3.top, gravity_softening=False)) for each in (wet, wet.lumped()))
    # Half of the lowest element's 10 m goes to the clamp.
    assert wet.lumped().added_mass.sum() == pytest.approx(15 * np.pi * (1027 * 5.88**2 / 4 + 1325 * 0.61))
    assert lumped[:, 0] == pytest.approx(spread[:, 0], rel=0.002)
