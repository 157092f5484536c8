import numpy as np
import pytest
from pytest import approx
from scipy import signal

from rbdo.errors import InputError
from rbdo.formats.series import read_series
from rbdo.formats.wamit import read_wamit
from rbdo.structure.floating.hull import oc4_semi
from rbdo.structure.floating.lines import Chain
from rbdo.structure.floating.platform import Platform


@pytest.fixture(scope="module")
def platform():
    return Platform(oc4_semi(), Chain(835.35))


def test_periods_and_pretension_match_openfast(platform):
    rest = platform.equilibrium()
    periods = platform.natural_periods(rest)
    assert (periods["surge"], periods["heave"]) == approx((112.7, 17.3), rel=0.05)
    assert [line.tension for line in rest.lines] == approx([1.1e6] * 3, rel=0.03)


def test_a_slow_motion_meets_the_catenary_stiffness(platform):
    line = platform.equilibrium(5e5).lines[1]
    slow = line.tension_response(np.full(2, 1e-3), np.eye(2) + 0j, np.full(2, 1e-6))
    assert np.abs(slow) == approx(np.abs(line.force / line.tension @ line.stiffness), rel=0.1)


def test_motions_and_tensions_are_near_a_short_openfast_run(platform, shared_data):
    run = read_series(shared_data / "oc4-semi" / "5MW_OC4Semi_WSt_WavesWN.outb")
    omega, high_pass = np.linspace(0.314, 1.571, 80), signal.butter(4, 0.04, "high", fs=80, output="sos")
    moments = platform.respond(
        platform.equilibrium(4e5), np.full(80, run.channel("Wave1Elev").var() / 80), omega=omega
    ).moments()
    for name, channel in (
        ("surge", "PtfmSurge"),
        ("heave", "PtfmHeave"),
        ("tension_1", "FAIRTEN1"),
        ("tension_2", "FAIRTEN2"),
    ):
        theirs = signal.sosfiltfilt(high_pass, run.channel(channel), padlen=2000)[400:-400].std()
        assert moments[f"{name}_m0"] ** 0.5 == approx(theirs, rel=0.35)  # a minute holds only a few waves


def test_wamit_files_agree_with_the_strips(platform, shared_data, write):
    potential = read_wamit(shared_data / "oc4-semi" / "marin_semi")
    assert np.diag(potential.stiffness)[2] == approx(platform.hull.buoyancy_stiffness[2, 2], rel=0.03)
    assert potential.radiation_at(np.array([0.3]))[0][0, 0, 0] == approx(platform.hull.added_mass[0, 0], rel=0.1)
    with pytest.raises(InputError, match=r"bad\.1"):
        read_wamit(write("bad.1", "10 1 1 oops 3\n").with_suffix(""))
