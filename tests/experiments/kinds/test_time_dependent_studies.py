import time

import pytest
from pytest import approx

import experiments
from experiments.runner import prepare
from rbdo.errors import InputError

MODEL = """
import json, pathlib
import numpy as np
from rbdo.structure.oscillator import oscillator_moments

def moments(mass, stiffness, damping, correlation_time):
    point = mass, stiffness, damping, correlation_time
    with (pathlib.Path(__file__).parent / "calls.txt").open("a") as calls:
        calls.write(json.dumps([float(each) for each in point]) + "\\n")
    return {name: float(value[0]) for name, value in oscillator_moments(*np.array(point)[:, None]).items()}
"""


@pytest.mark.slow
def test_an_own_simulator_goes_on_after_a_kill(rbdo, start_rbdo, workspace, write, tmp_path):
    write("model.py", MODEL)
    study, calls = tmp_path / "mine.toml", tmp_path / "calls.txt"
    rbdo("new", "oscillator-1", study)
    study.write_text(study.read_text().replace('model = "oscillator"', 'python = "model.py:moments"'))
    keys = ["--set", "workers=1", "--set", "target_cov=0.2"]
    process = start_rbdo("run", study, *keys)
    # Past the first 12, which are one batch that this quick model finishes before the cache has stored it.
    while not calls.exists() or len(calls.read_text().splitlines()) < 13:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    process.kill()
    process.wait()
    run = rbdo("run", study, *keys, "--json").json
    made = calls.read_text().splitlines()
    assert run["metrics"]["design.d2"] == approx(35.98, abs=0.3)
    assert len(made) - len(set(made)) <= 1  # the one that was under way


def test_states_must_sum_to_one(rbdo, workspace):
    wrong = rbdo("run", "oscillator-1", "--set", "states.probability=[0.2,0.2,0.2,0.2,0.2,0.2,0.2]")
    assert wrong.status == 2 and "1.4" in wrong.err


@pytest.mark.slow
def test_no_feasible_design_gives_status_3(rbdo, workspace):
    keys = ["--set", "design.d2.upper=22", "--set", "design.d1.lower=4.5", "--set", "target_cov=0.2"]
    assert rbdo("run", "oscillator-1", *keys).status == 3


@pytest.mark.slow
def test_the_mooring_meets_its_target_with_a_constraint_active(workspace):
    metrics = experiments.run("floating-mooring").metrics
    assert 0.85e-4 < metrics["pf_verified"] < 1.15e-4 and metrics["n_calls"] <= 305


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        (
            "oscillator-1",
            {"variables.dampnig": {"distribution": "normal", "mean": 1, "std": 1}},
            "dampnig has no effect",
        ),
        ("oscillator-1", {"method": "sora", "ak_eco.tolerance": 0.05}, "[ak_eco] have no effect"),
        ("oscillator-1", {"simulator.inputs": ["mass"]}, "simulator.inputs has no effect"),
    ],
)
def test_what_changes_nothing_is_named(workspace, study, changes, words):
    assert not prepare(study, {}).caveats
    assert [words in caveat for caveat in prepare(study, changes).caveats] == [True]


def test_a_table_of_states_is_read_in_its_units(workspace, write):
    table = write("states.csv", "Correlation_time (ms),probability (%)\n1200,70\n900,30\n")
    problem = prepare("oscillator-1", {"states": str(table)}).problem
    assert [*problem.states["correlation_time"], *problem.probabilities] == approx([1.2, 0.9, 0.7, 0.3])
    table = write("twice.csv", "correlation_time (s),correlation_time (ms),probability\n1.2,900,1\n")
    with pytest.raises(InputError, match="two columns are named correlation_time"):
        prepare("oscillator-1", {"states": str(table)})


def test_a_threshold_must_be_independent_of_the_simulator(workspace):
    with pytest.raises(InputError, match="damping ties a threshold"):
        prepare("oscillator-1", {"constraints.velocity.threshold": "r1 * damping"})
