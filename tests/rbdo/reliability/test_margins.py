import numpy as np
import pytest

from rbdo.errors import InputError
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Parametric
from rbdo.reliability.analysis import analyse
from rbdo.reliability.estimate import Effort
from rbdo.reliability.systems import analyse_limit_states

METHODS = ["auto", "form", "sorm", "monte_carlo", "importance", "directional", "subset", "ak_mcs"]
NORMAL = JointModel({"R": Parametric("normal", mean=5, std=1), "S": Parametric("normal", mean=4, std=1)})
LOGNORMAL = JointModel({name: Parametric("lognormal", mean=mean, cov=0.1) for name, mean in (("R", 300), ("S", 250))})
UNIFORM = JointModel({"R": Parametric("uniform", lower=2, upper=3), "S": Parametric("uniform", lower=1, upper=2)})
BRIEF = Effort(0.2, 5000)


class Costly(Formula):
    costly = True


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [lambda v: v["R"] > v["S"], lambda v: v["R"] < v["S"], Formula("max(R - S, 0)"), Costly("max(R - S, 0)")],
    ids=["holds", "fails", "clipped", "costly"],
)
def test_every_method_refuses_a_comparison_and_a_clipped_margin(method, model):
    with pytest.raises(InputError, match="Write a margin"):
        analyse(model, NORMAL, method, effort=BRIEF)


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize(
    ("text", "joint"),
    [
        ("not (R < S)", NORMAL),
        ("where(R > S, 2, 1)", NORMAL),
        ("clip(R - S, 0, 1)", NORMAL),
        ("max(R - S, 1e-6)", NORMAL),
        ("max(R - S + 11, 0)", NORMAL),
        ("abs(R - S)", NORMAL),
        ("1e20 * (R - S)**2", NORMAL),
        ("exp(R - S)", NORMAL),
        ("R * (R > S)", NORMAL),
        ("min(max(R - S, 0), 9 - R)", NORMAL),
        ("R / S", LOGNORMAL),
        ("S / R", UNIFORM),
    ],
)
def test_their_relatives_are_refused(method, text, joint):
    with pytest.raises(InputError, match="Write a margin"):
        analyse(Formula(text), joint, method, effort=BRIEF)


@pytest.mark.parametrize("method", ["auto", "subset"])
@pytest.mark.parametrize(
    ("text", "joint"),
    [
        ("R - S + 20", NORMAL),
        ("R - S + 1e6", NORMAL),
        ("min(R - S + 20, 1)", NORMAL),
        ("1e-30 * (1 + R**2)", NORMAL),
        ("1 + R**2", LOGNORMAL),
        ("1 - S / (1000 * R)", LOGNORMAL),
        ("R - S", UNIFORM),
        ("2 - S", UNIFORM),
        ("log(R / S)", UNIFORM),
    ],
)
def test_a_margin_that_is_merely_very_safe_is_not(method, text, joint):
    result = analyse(Formula(text), joint, method, effort=BRIEF)
    assert result.failure is None and (result.bound == "upper" or result.beta > 8)


@pytest.mark.parametrize("text", ["sign(R - S)", "min(R - S, 0)", "-(R < S)", "floor(R - S)", "sqrt(R - S)"])
def test_a_margin_with_only_the_right_sign_gives_the_right_beta(text):
    assert analyse(Formula(text), NORMAL).beta == pytest.approx(np.sqrt(0.5), abs=0.04)


@pytest.mark.parametrize(
    ("text", "caveat"), [("(R + 1) / S", "is a ratio"), ("max(R - S, 0.5)", "lowest value is 0.5")]
)
def test_what_cannot_be_told_from_an_honest_margin_gets_a_caveat(text, caveat):
    assert caveat in " ".join(analyse(Formula(text), NORMAL, effort=BRIEF).caveats)


def test_a_system_names_its_part_and_may_itself_touch_zero():
    with pytest.raises(InputError, match=r"^b comes down to zero"):
        analyse_limit_states({"a": Formula("R - S"), "b": Formula("max(R - 3, 0)")}, NORMAL)
    opposed = analyse_limit_states({"a": Formula("R - S"), "b": Formula("S - R")}, NORMAL, "parallel", effort=BRIEF)
    assert opposed.whole.bound == "upper"
