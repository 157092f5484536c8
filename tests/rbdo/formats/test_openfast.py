import contextlib
import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openfast_io.FAST_output_reader import FASTOutputFile

from rbdo.errors import InputError
from rbdo.formats.openfast_channels import divergence
from rbdo.formats.series import read_series


def packed(scale=2.0, layout=2):
    """Three steps of one channel, whose values are (stored - 10) / scale."""
    head = struct.pack("<hiiddffi", layout, 1, 3, *((5.0, 0.5) if layout == 2 else (2.0, 0.0)), scale, 10.0, 0)
    labels = b"".join(label.ljust(10) for label in (b"Time", b"Fx", b"(s)", b"(kN)"))
    return head + labels + (struct.pack("<3i", 10, 11, 12) if layout == 1 else b"") + struct.pack("<3h", 10, 14, 6)


@pytest.mark.parametrize("layout", [1, 2])
def test_packed_values_and_times(write, layout):
    series = read_series(write("run.outb", packed(layout=layout)))
    assert series.time.tolist() == [5, 5.5, 6]
    assert series.in_si("fx", "force").tolist() == [0, 2000, -2000]


def test_every_shared_file_is_read_and_agrees_with_openfast_io(shared_data):
    compared = 0
    for path in sorted((shared_data / "openfast-formats").iterdir()):
        series = read_series(path)
        assert np.isfinite(series.channel(series.names[-1])).all()
        if path.name == "DLC2.3_1.out":  # not UTF-8, so theirs takes it for binary and fills the memory
            continue
        try:
            theirs = FASTOutputFile(str(path)).data
        except Exception:  # it cannot read the odd ones
            continue
        finite = np.isfinite(theirs).all(axis=0)
        scale = np.abs(theirs[:, finite]).max(axis=0) + 1e-30
        assert np.abs((series.source - theirs)[:, finite] / scale).max() < 1e-5, path.name
        compared += 1
    assert compared >= 9


def test_text_and_binary_forms_of_one_run_agree(shared_data):
    text, binary = (read_series(shared_data / "openfast-formats" / f"AOC_WSt.{end}") for end in ("out", "outb"))
    assert text.channel("RotSpeed") == pytest.approx(binary.channel("RotSpeed"), rel=1e-3)


HEADER = "\nMade by a test\nTime\tFx\n(s)\t(kN)\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cut.outb", packed()[:-2], "cut short"),
        ("nan.outb", packed(float("nan")), "Fx is not a number"),
        ("other.outb", b"PK\x03\x04" * 30, "not an OpenFAST binary"),
        ("cut.out", HEADER + "0\t1.0E+05\n1\t1.2E+0", "cut short"),
        ("short.out", HEADER + "0\t1\n1\n2\t3\n", "row 6 has 1 values"),
        ("nan.out", HEADER + "0\t1\n1\tNaN\n", "not a number from 1 s"),
        ("stars.out", HEADER + "0\t1\n1\t*****\n", "not a number from 1 s"),
        ("back.csv", "time,Fx\n0,1\n2,1\n1,1\n", "does not rise after 2 s"),
        ("uneven.csv", "time,Fx\n0,1\n1,1\n2,1\n5,1\n", "uneven: 3 s after 2 s"),
    ],
)
def test_damaged_series_are_refused_with_the_reason(write, name, content, message):
    with pytest.raises(InputError, match=message):
        series = read_series(write(name, content))
        series.channel("Fx"), series.time_step()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(st.integers(0, len(packed()) - 1), st.binary(min_size=1, max_size=4))
def test_a_corrupted_binary_never_crashes(write, position, noise):
    content = packed()[:position] + noise + packed()[position + len(noise) :]
    with contextlib.suppress(InputError):
        assert np.isfinite(read_series(write("any.outb", content)).channel("Fx")).all()


def test_a_growing_oscillation_is_divergence_and_a_late_shutdown_is_not():
    time = np.arange(0, 600, 0.05)
    steady = 5e7 + 1e6 * np.sin(1.7 * time)
    assert "grow" in divergence({"tower_base_my": steady + np.exp(time / 30) * np.sin(50 * time)})
    assert divergence({"tower_base_my": np.where(time < 560, steady, 5e7 * np.cos(1.7 * (time - 560)))}) is None
