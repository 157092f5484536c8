import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.campaigns.cluster import ClusterError, ClusterPool
from experiments.campaigns.executor import execute, make_tasks
from experiments.simulators.python_model import PythonModel, PythonSimulator

HEADER = "wind_speed,turbulence_intensity,hs,tp,misalignment_deg\n"
ROWS = ["8,0.16,1.2,5.7,0\n", "14,0.14,0,,0\n", "20,0.12,3,8,60\n"]
BUILT_IN = 'kind = "campaign"\ncases = "cases.csv"\nseeds = 2\nduration = 60\n'
DOE = 'kind = "campaign"\n[doe]\npoints = 8\nx = [0, 1]\n[simulator]\n'


def results(run):
    return pd.read_csv(run.json["artifacts"]["results.csv"])


@pytest.mark.slow
def test_order_and_workers_change_nothing_and_only_new_cases_are_run(rbdo, write, new_workspace):
    study, first_workspace = write("study.toml", BUILT_IN), new_workspace()
    write("cases.csv", HEADER + "".join(ROWS[:2]))
    rbdo("run", study, "--workspace", first_workspace, "--set", "workers=1")
    write("cases.csv", HEADER + "".join(ROWS))
    grown = rbdo("run", study, "--json", "--workspace", first_workspace, "--set", "workers=1")
    assert [grown.json["metrics"][name] for name in ("n_calls", "n_cached", "n_failed")] == [2, 4, 0]
    write("cases.csv", HEADER + "".join(reversed(ROWS)))
    turned = results(rbdo("run", study, "--json", "--workspace", new_workspace(), "--set", "workers=2"))
    table = results(grown)
    assert table[["case", "seed"]].to_numpy().tolist() == [[case, seed] for case in range(3) for seed in range(2)]
    assert table["mudline_my_del"].nunique() == 6
    pd.testing.assert_frame_equal(
        turned.sort_values(["wind_speed", "seed"]).drop(columns="case").reset_index(drop=True),
        table.drop(columns="case"),
        check_exact=True,
    )
    assert pd.read_parquet(grown.json["artifacts"]["results.parquet"]).shape == table.shape
    assert not any(name.startswith("series") for name in grown.json["artifacts"])


def test_structural_inputs_series_and_range_warnings(rbdo, write, workspace):
    write("cases.csv", "wind_speed,tower_thickness_factor,fixity_length\n30,1,0\n12,1.5,0\n12,1,15\n")
    study = write(
        "study.toml", BUILT_IN + "save_series = true\nworkers = 1\n[conditions]\nhs = 0\nturbulence_intensity = 0"
    )
    run = rbdo("run", study, "--json")
    table, series = results(run), pd.read_parquet(run.json["artifacts"]["series/case-1-seed-1.parquet"])
    assert table["first_frequency_hz"][4] < table["first_frequency_hz"][0] < table["first_frequency_hz"][2]
    assert series["mudline_my"].max() == pytest.approx(table["mudline_my_max"][3])
    assert "In case 0, the rotor operates outside" in run.err
    assert "the rotor operates outside" in Path(run.json["artifacts"]["report.html"]).read_text()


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


@pytest.mark.parametrize("method", ["sobol", "halton", "latin_hypercube", "random"])
def test_designs_follow_their_distributions(method):
    from experiments.runner import prepare

    inputs = {"a": [2, 4], "b": {"distribution": "weibull", "mean": 9.0, "std": 4.0}}
    doe = {"method": method, "points": 2000, "inputs": inputs}
    columns = prepare({"kind": "campaign", "doe": doe, "simulator": {"command": [sys.executable]}}).cases.columns
    assert (min(columns["a"]), max(columns["a"])) == pytest.approx((2, 4), abs=0.02)
    assert (np.mean(columns["b"]), np.std(columns["b"])) == pytest.approx((9, 4), rel=0.04)


def test_values_stay_arguments_of_a_command_and_text_in_a_spreadsheet(rbdo, write, workspace):
    labels = ["=1+1; touch pwned", "$(touch pwned) `x` {x}"]
    write(
        "count.py",
        "import json, sys\nprint('hello')\nprint(json.dumps({'n': len(sys.argv), 'size': len(sys.argv[1])}))",
    )
    pd.DataFrame({"label": labels, "x": [1, 2]}).to_csv("cases.csv", index=False)
    command = f"simulator.command = ['{sys.executable}', 'count.py', '{{label}}', '{{x}}']"
    table = results(rbdo("run", write("s.toml", f'kind = "campaign"\ncases = "cases.csv"\n{command}'), "--json"))
    assert table["n"].tolist() == [3, 3] and table["size"].tolist() == [len(label) for label in labels]
    assert table["label"][0].startswith("'=") and not list(workspace.rglob("pwned"))


def test_a_folder_of_openfast_outputs_is_imported_with_its_published_statistics(rbdo, write, workspace, shared_data):
    study = write("s.toml", f'kind = "campaign"\nsimulator.outputs = "{shared_data}/openfast-oc3/runs"')
    ours, theirs = results(rbdo("run", study, "--json")), pd.read_csv(shared_data / "openfast-oc3/statistics.csv")
    columns = [name for name in theirs if name.startswith(("mudline", "tower_base"))]
    assert ours["file"].tolist() == theirs["file"].tolist()
    assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), rel=2e-4)


def test_loads_gives_the_published_statistics_in_the_files_unit(rbdo, shared_data):
    found = rbdo("loads", shared_data / "openfast-oc3/runs/A2_u12_s1.outb", "--channel", "TwrBsMyt", "--json").json
    assert [found[name] for name in ("mean", "std", "del")] == pytest.approx([47674, 8259, 13573], rel=1e-4)
    wrong = rbdo("loads", shared_data / "openfast-oc3/runs/C01.outb", "--channel", "TwrBsMy")
    assert wrong.status == 2 and "Did you mean TwrBsMyt?" in wrong.err


STAND_IN = """#!{python}
import math, pathlib, re, struct, sys
def value(file, key):
    return re.search(r'(?m)^\\s*"?([^"\\s]+)"?\\s+' + key + r'\\s', pathlib.Path(file).read_text())[1]
if sys.argv[1].endswith(".inp"):
    sys.exit(pathlib.Path("wind.bts").write_text(value(sys.argv[1], "URef")) * 0)
main = sys.argv[1]
assert pathlib.Path(value(value(main, "EDFile"), "TwrFile")).is_file()
wind = float(pathlib.Path(value(value(main, "InflowFile"), "FileName_BTS")).read_text())
hs, start = float(value(value(main, "SeaStFile"), "WaveHs")), float(value(main, "TStart"))
steps = int(float(value(main, "TMax")) - start) * 10 // (2 if wind == 14 else 1) + 1
moments = [wind + hs * math.sin(i / 5) + (wind == 20) * (-1.02) ** i for i in range(steps)]
labels = b"".join(label.ljust(10) for label in (b"Time", b"TwrBsMyt", b"(s)", b"(kN-m)"))
head = struct.pack("<hiiddi", 3, 1, steps, start, 0.1, 0)
pathlib.Path("case.outb").write_bytes(head + labels + struct.pack("<%dd" % steps, *moments))
"""


def test_the_openfast_driver_on_a_stand_in(rbdo, write, workspace, shared_data):
    write("program", STAND_IN.format(python=sys.executable)).chmod(0o755)
    write("cases.csv", HEADER + "".join(ROWS))
    deck = f'openfast = "{shared_data}/openfast-oc3/deck/A2_u12_s1.fst"'
    study = write("s.toml", f'{BUILT_IN}[simulator]\n{deck}\nopenfast_program = "program"\nturbsim_program = "program"')
    table = results(rbdo("run", study, "--json", "--set", "seeds=1"))
    assert (table["tower_base_my_mean"][0], table["tower_base_my_max"][0]) == pytest.approx((8e3, 9.2e3), rel=0.01)
    assert "stopped early" in table["failure"][1] and "diverged" in table["failure"][2]
    assert len(list((workspace / "cases").iterdir())) == 2


@pytest.mark.parametrize(
    ("cases", "extra", "message"),
    [
        ("wind_speed,hs,tp\n8,1,6\n", "", "has no column turbulence_intensity"),
        (HEADER + ROWS[0] + "9,0.1,-2,6,0\n", "", "row 3, column hs is -2"),
        (HEADER + ROWS[0] + "nine,0.1,2,6,0\n", "", 'row 3, column wind_speed is "nine"'),
        (HEADER + "9,14,2,6,0\n", "", "row 2, column turbulence_intensity is 14, but it is a fraction"),
        (HEADER + "9,0.1,2,,0\n", "", "row 2, column tp is missing"),
        (HEADER.replace("_deg", "") + ROWS[0], "", "Did you mean misalignment_deg?"),
        (HEADER + ROWS[0], "conditions.hs = 1", "given for each case too"),
        (HEADER + ROWS[0], "simulator.command = ['no-such-program']", '"no-such-program" was not found'),
        (HEADER + ROWS[0], "simulator.command = 'echo {wind}'", "{wind}, which is not an input"),
        (
            HEADER + ROWS[0],
            "simulator.openfast = 'cases.csv'\nsimulator.openfast_program = 'absent'",
            '"absent" was not found',
        ),
    ],
)
def test_bad_input_gets_status_2_before_anything_runs(rbdo, write, cases, extra, message):
    write("cases.csv", cases)
    result = rbdo("run", write("s.toml", BUILT_IN + extra))
    assert result.status == 2 and message in result.err
    assert not Path("rbdo-workspace").exists()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_an_unreachable_scheduler_is_named(rbdo, write):
    address = free_address()
    write("cases.csv", HEADER + ROWS[0])
    result = rbdo("run", write("s.toml", f'{BUILT_IN}scheduler = "{address}"'))
    assert result.status == 2 and f"scheduler at {address} cannot be reached" in result.err


@pytest.fixture
def cluster():
    address, quiet = free_address(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    dask, local = [sys.executable, "-m", "dask"], ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [subprocess.Popen([*dask, "scheduler", "--host", address, *local], **quiet)]
    worker = [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *local]
    processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
    from distributed import Client

    with Client(address, timeout=90) as client:
        client.wait_for_workers(2, 90)
    yield address, processes
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_and_then_the_scheduler_die(
    rbdo, write, new_workspace, cluster
):
    address, (scheduler, doomed, _) = cluster
    model = write(
        "model.py",
        "import pathlib, random, time\ndef model(x, seed):\n    "
        "pathlib.Path(__file__).with_name(f'{seed}.call').touch()\n"
        "    time.sleep(0.2)\n    return x + random.Random(seed).random()",
    )
    study = write("s.toml", DOE.replace("8", "16") + 'python = "model.py:model"')

    def kill_after(process, n_calls):
        deadline = time.monotonic() + 120
        while len(list(model.parent.glob("*.call"))) < n_calls and time.monotonic() < deadline:
            time.sleep(0.02)
        process.kill()

    with ThreadPoolExecutor() as background:
        background.submit(kill_after, doomed, 6)
        remote = rbdo("run", study, "--json", "--workspace", new_workspace(), "--set", f"scheduler={address}")
        assert doomed.wait(5) is not None and remote.json["metrics"]["n_failed"] == 0
        pd.testing.assert_frame_equal(
            results(remote), results(rbdo("run", study, "--json", "--workspace", new_workspace()))
        )

        simulator = PythonSimulator(PythonModel.read(model, "model"), ["x"])
        tasks = make_tasks(simulator, [({"x": 0.0}, seed) for seed in range(60)])
        background.submit(kill_after, scheduler, 22)
        with pytest.raises(ClusterError, match="was lost"):
            execute(simulator, tasks, ClusterPool(address), model.parent)
    with sqlite3.connect(next((model.parent / "cache").glob("*.db"))) as cache:
        assert cache.execute("SELECT count(*) FROM results").fetchone()[0] >= 3
