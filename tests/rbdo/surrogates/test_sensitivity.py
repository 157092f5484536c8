import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Parametric
from rbdo.surrogates.sensitivity import sobol_indices

JOINT = JointModel({f"x{i}": Parametric("uniform", lower=-np.pi, upper=np.pi) for i in (1, 2, 3)})
ISHIGAMI = "sin(x1) + 7*sin(x2)**2 + 0.1*x3**4*sin(x1)"


def indices(text, n_points=256):
    return sobol_indices(Formula(text), JOINT, n_points, np.random.default_rng(0))


def test_the_closed_form_of_the_ishigami_function():
    found = indices(ISHIGAMI, 16_384)
    assert (np.abs(found.first - [0.3139, 0.4424, 0]) < 1.5 * found.first_error).all()
    assert (np.abs(found.total - [0.5576, 0.4424, 0.2437]) < 1.5 * found.total_error).all()
    assert found.first_error.max() < 0.01


@settings(max_examples=10)
@given(st.integers(-200, 200), st.floats(-1e12, 1e12))
def test_no_scale_or_offset_changes_an_index(scale, offset):
    plain, other = indices(ISHIGAMI), indices(f"1e{scale} * ({offset} + {ISHIGAMI})")
    assert np.r_[other.first, other.total] == pytest.approx(np.r_[plain.first, plain.total], abs=1e-4)
    assert other.metrics["std"] / 10.0**scale == pytest.approx(plain.metrics["std"], rel=1e-4)


@pytest.mark.parametrize("text", ["sin(x1)**2 + cos(x1)**2", "(x1 + 0.1 * x2) - x1 - 0.1 * x2", "1e16 + x1", "0 * x1"])
def test_round_off_has_no_indices(text):
    assert "does not vary" in indices(text).failure


def test_a_step_is_not_taken_for_round_off():
    assert indices("x1 > 0", 2048).total == pytest.approx([1, 0, 0], abs=0.05)


def test_a_single_variable_has_all_the_variance():
    found = sobol_indices(Formula("x1"), JOINT.restricted_to(["x1"]), 2048, np.random.default_rng(0))
    assert np.r_[found.first, found.total] == pytest.approx(1, abs=0.02)
