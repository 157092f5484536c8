from dataclasses import replace

import numpy as np
import pytest

from rbdo.environment.waves import Sea
from rbdo.environment.wind import Wind
from rbdo.loads.channels import UNITS
from rbdo.loads.simulation import Case, Simulator
from rbdo.structure.beam import ApparentFixity
from rbdo.structure.monopile import load_structure
from rbdo.turbine.definition import load_turbine
from scripts.benchmarks import validation

SIMULATOR = Simulator(load_turbine("nrel-5mw"), load_structure("oc3"), duration=200.0)


@pytest.fixture(scope="module")
def ratios(shared_data):
    return validation.simulator_ratios(shared_data, ("mudline_my", "mudline_mx", "tower_base_my", "tower_base_mx"))


def test_operating_loads_match_openfast(ratios):
    operating = validation.operating(ratios)
    for statistic, (lowest, highest, scatter) in {
        "my_del": (-0.07, 0.07, 0.15),
        "mx_del": (-0.35, 0.25, 0.50),
        "my_mean": (-0.03, 0.03, 0.06),
        "my_max": (-0.07, 0.07, 0.12),
    }.items():
        for place in ("mudline", "tower_base"):
            bias, rms = validation.bias_and_rms(operating[f"{place}_{statistic}"])
            assert lowest <= bias <= highest and rms <= scatter, (place, statistic)


def test_idling_in_a_storm_matches_openfast(ratios):
    idling = ratios[ratios["idling"]].iloc[0]
    assert idling["mudline_my_mean"] == pytest.approx(1, abs=0.05)
    assert idling["mudline_my_del"] == pytest.approx(1, abs=0.15)


def test_a_seed_gives_the_same_series_again_and_another_seed_others():
    case = Case(Wind(12, 0.14), Sea(2, 7))
    first, again, other = (SIMULATOR.simulate(case, seed).channels for seed in (1, 1, 2))
    assert list(first) == list(UNITS)
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert abs(np.corrcoef(first["mudline_my"], other["mudline_my"])[0, 1]) < 0.6


def test_the_mean_loads_are_in_equilibrium():
    channels = replace(SIMULATOR, gravity_softening=False).simulate(Case(Wind(10)), 0).channels
    mean = {name: values.mean() for name, values in channels.items()}
    assert mean["mudline_my"] - mean["tower_base_my"] == pytest.approx(30 * mean["tower_base_fx"], rel=0.004)
    # Thrust, and the drag of a 4.9 m tube, 78 m long, in wind of about 9 m/s.
    assert mean["tower_base_fx"] - mean["rotor_thrust"] == pytest.approx(0.5 * 1.225 * 81 * 4.9 * 78, rel=0.15)
    weight = 9.80665 * (350e3 + 522.5e3) / (np.pi * 0.06 * 5.94)
    assert mean["mudline_von_mises"] == pytest.approx(mean["mudline_my"] / 1.646 + weight, rel=0.01)


def test_waves_from_the_side_load_the_side():
    head_on, abeam = (
        SIMULATOR.simulate(Case(Wind(10), Sea(3, 9, misalignment_deg=angle)), 0).channels for angle in (0, 90)
    )
    assert abeam["mudline_fy"].std() == pytest.approx(head_on["mudline_fx"].std(), rel=0.1)
    assert abeam["mudline_fx"].std() < 0.05 * head_on["mudline_fx"].std()


def test_a_shutdown_changes_nothing_before_it_and_then_rings_at_the_first_frequency():
    case = Case(Wind(12))
    running, stopped = SIMULATOR.simulate(case, 0), SIMULATOR.simulate(replace(case, shutdown_time=50.0), 0)
    moment, idling = stopped.channels["tower_base_my"], SIMULATOR.simulate(replace(case, state="idling"), 0)
    assert moment[:990] == pytest.approx(running.channels["tower_base_my"][:990], rel=2e-3)
    assert moment.min() < -0.5 * moment[0]
    ringing = stopped.channels["top_displacement_x"][2000:]
    assert np.abs(np.fft.rfft(ringing - ringing.mean(), 40_000)).argmax() / 2000 == pytest.approx(0.272, abs=0.004)
    decay = np.log(ringing[:735].std() / ringing[-735:].std()) / (1265 * 0.05 * 2 * np.pi * 0.272)
    assert decay == pytest.approx(idling.damping[0], rel=0.15)


def test_soil_softens_the_structure_and_lets_the_pile_head_move():
    case = Case(Wind(11))
    clamped, soft = (
        SIMULATOR.simulate(case, 0),
        replace(SIMULATOR, fixity=ApparentFixity(17.5, 1.2e12)).simulate(case, 0),
    )
    moment, shear = (soft.channels[name].mean() for name in ("mudline_my", "mudline_fx"))
    assert not clamped.channels["pile_head_displacement"].any()
    assert soft.first_frequency < 0.92 * clamped.first_frequency
    expected = (moment * 17.5**2 / 2 + shear * 17.5**3 / 3) / 1.2e12
    assert soft.channels["pile_head_displacement"].mean() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("case", "word"),
    [(Case(Wind(30, 0.1)), "outside"), (Case(Wind(10, 0.1, 0.14, 40)), "yaw"), (Case(Wind(10), Sea(12, 12)), "break")],
)
def test_cases_beyond_the_model_say_so(case, word):
    assert any(word in caveat for caveat in SIMULATOR.caveats(case))
