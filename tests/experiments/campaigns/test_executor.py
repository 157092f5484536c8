import sqlite3
import subprocess
import sys

import pandas as pd
import pytest

DOE = 'kind = "campaign"\n[doe]\npoints = 8\nx = [0, 1]\n[simulator]\n'


def results(run):
    return pd.read_csv(run.json["artifacts"]["results.csv"])


def test_failed_hung_crashed_and_diverged_simulations_are_recorded_and_the_rest_go_on(rbdo, write, workspace):
    write(
        "model.py",
        "import os, time\ndef model(x):\n    print('chatter')\n    if x == 1: raise ValueError('=no good')\n"
        "    if x == 2: time.sleep(600)\n    if x == 3: os._exit(7)\n    return float('nan') if x == "
        "4 else {'y': 2 * x}",
    )
    write("cases.csv", "x\n0\n1\n2\n3\n4\n5\n")
    study = write("s.toml", 'kind = "campaign"\ncases = "cases.csv"\ntimeout = 2\nsimulator.python = "model.py:model"')
    run = rbdo("run", study, "--json")
    table = results(run)
    assert (run.status, run.json["metrics"]["n_failed"]) == (0, 4) and "4 of 6 simulations failed" in run.err
    assert table["y"].dropna().tolist() == [0, 10]
    assert [reason.split(":")[0] for reason in table["failure"].dropna()] == [
        "ValueError",
        "hung",
        "crashed",
        "diverged",
    ]
    write("cases.csv", "x\n1\n")
    assert rbdo("run", study).status == 3


def test_a_changed_helper_or_a_damaged_entry_is_computed_again(rbdo, write, workspace):
    (
        write("model.py", "from helper import GAIN\ndef model(x, seed):\n    return GAIN * x"),
        write("helper.py", "GAIN = 1"),
    )
    study = write("s.toml", DOE + 'python = "model.py:model"')
    rbdo("run", study)
    with sqlite3.connect(next((workspace / "cache").glob("*.db"))) as cache:
        cache.execute("""UPDATE results SET values_json = '{"value": 99}' WHERE rowid = 1""")
    mended = rbdo("run", study, "--json")
    assert mended.json["metrics"]["n_calls"] == 1 and results(mended)["value"].max() < 1
    write("helper.py", "GAIN = 30")
    table = results(rbdo("run", study, "--json"))
    assert table["value"].tolist() == pytest.approx(30 * table["x"])


def test_a_worker_of_the_built_in_simulator_leaves_out_the_large_libraries():
    code = (
        "import sys, experiments.campaigns.worker, experiments.simulators.builtin; "
        "print(sorted({'pandas', 'scipy.signal', 'matplotlib', 'mlflow'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
