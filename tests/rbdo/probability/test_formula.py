import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbdo.errors import InputError
from rbdo.probability.formula import Formula

X = np.array([-2.0, 0.5, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 2**-1 - 6 / 3 / 2", -(X**2) - 0.5),
        ("min(x, 1, 2 * x) - max(x)", np.array([-2, 0, -2])),
        ("where(0 < x < 1 or not x < 2, sqrt(x), pi)", np.array([np.pi, 0.5**0.5, 3**0.5])),
        ("x**3\n  - x**4", X**3 - X**4),
        ("9**9**9**9 + x", np.full(3, np.inf)),
    ],
)
def test_values(text, expected):
    assert Formula(text)({"x": X}) == pytest.approx(expected)


def test_a_condition_cannot_hide_a_nan():
    assert np.isnan(Formula("where(log(x) > 0, 1, 2) + min(1, sqrt(x))")({"x": X})).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x.real", "not allowed"),
        ("__import__('os')", "not a known function"),
        ("(lambda: 1)()", "not allowed"),
        ("[x for x in x]", "not allowed"),
        ("x[0] + 'a'", "not allowed"),
        ("x^2", r"\*\*"),
        ("2x", "cannot be read"),
        ("sqr(x)", "Did you mean sqrt"),
        ("where(x, 1)", "takes 3"),
        ("y + 1", "uses y"),
        pytest.param("x+" * 20_000 + "x", "characters", id="long"),
        pytest.param("(" * 60 + "x" + ")" * 60, "brackets", id="nested"),
        pytest.param("-" * 15_000 + "x", "deep", id="deep"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text, ["x"])


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"x1.+-*/(),<= ", "min", "where", "**", "e", "not ", "\0"]), max_size=12))
def test_any_text_gives_numbers_or_a_message(pieces):
    with contextlib.suppress(InputError):
        assert Formula("".join(pieces), ["x"])({"x": X}).dtype == float
