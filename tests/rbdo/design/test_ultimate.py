"""On a simulator whose extremes are linear in its normal inputs, so that β has a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rbdo.design.ultimate.problem import UltimateProblem, UltimateSettings, read_pile_response
from rbdo.design.ultimate.reliability import assess_load_case, lowest_metrics
from rbdo.environment.site import Site
from rbdo.errors import InputError
from rbdo.loads.simulation import Simulator
from rbdo.probability.distributions import Constant, Normal
from rbdo.structure.monopile import load_structure
from rbdo.turbine.definition import Turbine

SIMULATOR = Simulator(Turbine.load("nrel-5mw"), load_structure("oc3"))
YIELD_ALONE = dict.fromkeys(("buckling", "plastic", "clearance", "displacement", "rotation"), False)
EXACT_FACTORS = {"chi_y": Constant(1.0), "chi_m": Constant(1.0)}


def simulate(problem):
    rows = pd.DataFrame(problem.design())
    stress = 10e6 * rows["wind_speed"] + 10e6 * rows["hs"]
    return rows.assign(mudline_von_mises_max=stress, tower_base_von_mises_max=stress / 2)


def assess(load_case, yield_strength, **variables):
    settings = UltimateSettings(points=30, yield_strength=yield_strength, target_cov=0.05)
    variables = EXACT_FACTORS | variables
    return assess_load_case(
        UltimateProblem.of(load_case, SIMULATOR, settings, variables=variables, limit_states=YIELD_ALONE), simulate
    )


def exact_beta(strength, wind_speed, hs):
    return (strength / 10e6 - wind_speed - hs) / (0.05 * np.hypot(wind_speed, hs))


def test_beta_and_importance_match_the_closed_form():
    mild, severe = assess("1.3", 177e6), assess("1.6a", 215e6)
    assert mild.metrics["beta_form"] == approx(exact_beta(177e6, 14, 1.91), abs=0.01)
    assert severe.metrics["importance.yield.hs"] == approx(8.07**2 / (12**2 + 8.07**2), abs=0.01)
    lowest = lowest_metrics([mild, severe])
    assert lowest["beta"] == lowest["beta.1.6a"] == approx(exact_beta(215e6, 12, 8.07), abs=0.06)
    assert mild.caveats == [] and repr(mild).startswith("UltimateReliability(given DLC 1.3: yield has β = 2.5")


def test_a_design_point_beyond_the_simulations_is_a_caveat():
    assert "outside the training range of wind_speed" in assess("1.3", 190e6).caveats[-1]


def test_a_variable_replaces_a_constant_of_its_name():
    fixed, random = assess("1.3", 355e6, fy=Constant(177e6)), assess("1.3", 355e6, fy=Normal(177e6, 5e6))
    assert fixed.metrics["beta_form"] == approx(exact_beta(177e6, 14, 1.91), abs=0.01)
    assert random.metrics["beta_form"] == approx((17.7 - 15.91) / np.linalg.norm([0.7, 0.0955, 0.5]), abs=0.01)


def test_what_a_user_gives_counts_or_is_named():
    problem = UltimateProblem.of(
        "1.3",
        SIMULATOR,
        site=replace(Site.load("german-bight"), reference_intensity=0.18),
        conditions={"rotor": "Operating", "chi_m": 1.2},
        variables={"chi_M": Normal(1, 0.3)},
        limit_states={"bukling": False},
    )
    assert "clearance" in problem.formulas and problem.conditions["reference_intensity"] == 0.18
    assert "variables.chi_M, conditions.chi_m, limit_states.bukling." in problem.caveats[0]


def test_a_pile_response_gives_the_cantilevers_length(write):
    length, stiffness, moment = 20.0, 2e12, 1e8
    motion = f"{moment * length**2 / 2 / stiffness},{np.degrees(moment * length / stiffness)}"
    fixity = read_pile_response(write("pile.csv", f"shear,moment,displacement,rotation_deg\n0,{moment},{motion}\n"))
    assert (fixity.length, fixity.bending_stiffness) == approx((length, stiffness))


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="as text"):
        UltimateProblem.of(1.3, SIMULATOR)
    with pytest.raises(InputError, match="in Pa"):
        UltimateSettings(yield_strength=355)
    with pytest.raises(InputError, match="no column"):
        assess_load_case(UltimateProblem.of("1.3", SIMULATOR), simulate)
