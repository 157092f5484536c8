"""`scripts/faults` runs these at full size."""

import json
import os
import shutil
import signal
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import experiments
from tracking import Workspace

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="needs fork and process groups")]

MODEL = """
import pathlib, time
def model(x):
    time.sleep(0.02)
    with open(pathlib.Path(__file__).with_name("calls"), "a") as calls:
        print(repr(float(x)), file=calls)
    return x - 1
"""
CAMPAIGN = 'kind = "campaign"\nworkers = 1\nsimulator.python = "model.py:model"\ndoe = { points = 40, x = [0, 1] }'
STUDIES = {
    "campaign": CAMPAIGN,
    "tuning": 'kind = "tuning"\ndata = "rows.csv"\ninputs = ["x"]\noutput = "y"\ntrials = 4',
    "optimisation": """
        kind = "optimization"
        cost = "d"
        target_beta = 2
        workers = 1
        design.d = { lower = 0, upper = 5, start = 3 }
        variables.x = { distribution = "normal", mean = "d", std = 0.3 }
        constraints.g = { python = "model.py:model", costly = true }
    """,
}
QUICK = ("run", "resistance-load", "--set", "method=form")


@pytest.fixture
def start(tmp_path):
    from scripts.forked import Command

    numbers, started = count(), []

    def start_command(*arguments, **limits):
        started.append(Command(tmp_path / f"log-{next(numbers)}", *arguments, "--json", **limits))
        return started[-1]

    yield start_command
    for command in started:
        command.process.kill()


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def n_cached(folder):
    for path in folder.glob("cache/*.db"):
        with closing(sqlite3.connect(path)) as cache, suppress(sqlite3.OperationalError):  # it may have no table yet
            return cache.execute("SELECT count(*) FROM results").fetchone()[0]
    return 0


def assert_whole(location):
    found = Workspace(location).verify()
    assert not found.faults, found.faults


def assert_told(outcome, words):
    status, out, err = outcome
    assert status in (1, 2) and "Traceback" not in err and "RBDO_DEBUG" not in err, err
    assert words in json.loads(out)["error"], err


@pytest.mark.parametrize("work", [*STUDIES, "import"])
def test_random_kills_lose_nothing(work, start, write, new_workspace, request):
    (
        write("model.py", MODEL),
        write("rows.csv", "x,y\n" + "".join(f"{x / 10},{np.sin(x / 10) + 2}\n" for x in range(60))),
    )
    arguments = ["run", write("study.toml", STUDIES.get(work, STUDIES["tuning"]))]
    if work == "import":
        source = Workspace(new_workspace())
        source.export(experiments.run(arguments[1], workspace=source).run_id, "all.zip")
        arguments = ["import", Path("all.zip").resolve()]
    for _ in range(2):  # the first also starts the server that forks
        Path("calls").unlink(missing_ok=True)
        began = time.monotonic()
        status, clean, err = start(*arguments, "--workspace", new_workspace()).finish()
        assert status == 0, err
    usual, needed, rng, tally = time.monotonic() - began, set(calls()), np.random.default_rng(0), Counter()
    while tally["kills"] < request.config.getoption("--kills") // 4:
        folder, whole_group = new_workspace(), tally["kills"] % 2
        if tally["kills"] % 10 == 9:  # so that some kills come while the store is being made
            shutil.rmtree(folder)
        Path("calls").unlink(missing_ok=True)
        command = start(*arguments, "--workspace", folder)
        command.process.join(rng.uniform(0.05, 1) * usual)
        with suppress(ProcessLookupError):
            (os.killpg if whole_group else os.kill)(command.process.pid, signal.SIGKILL)
        command.process.join()
        if command.process.exitcode == 0:
            usual *= 0.9
            continue
        assert command.process.exitcode == -signal.SIGKILL, command.finish()
        time.sleep(0.1)
        assert all(record.status != "RUNNING" for record in Workspace(folder).records(steps=True))
        assert_whole(folder)
        before, kept = calls(), n_cached(folder)
        status, out, err = start(*arguments, "--workspace", folder).finish()
        assert status == 0, err
        assert_whole(folder)
        assert set(calls()) == needed and len(calls()) - len(before) == len(needed) - kept
        assert len(before) - kept <= 2, "only a result that is on its way to the cache may be computed twice"
        if work == "import":
            assert len(Workspace(folder).records(steps=True)) == json.loads(clean)["n_added"]
        elif work != "tuning":  # a trial that was cut short is drawn anew
            assert json.loads(out)["metrics"].get("cost") == json.loads(clean)["metrics"].get("cost")
        tally.update(kills=1, kept=kept, on_their_way=len(before) - kept)
        shutil.rmtree(folder)
    print(f"\n{work}: {dict(tally)}")


@pytest.mark.parametrize("full", ["database", "artifact", "cache"])
def test_a_full_disk_is_named_and_loses_nothing(full, start, write, workspace):
    """A limit on the size of files stands in for it."""
    first = experiments.run("resistance-load", {"method": "form"})
    size, study = (workspace / "mlflow.db").stat().st_size, CAMPAIGN
    if full == "artifact":
        study += "\nsimulator.depends_on = ['large.dat']"
        write("large.dat", os.urandom(3 * size))
    write(
        "model.py",
        MODEL
        + (full == "cache")
        * "\nplain = model\ndef model(x): return {f'n{i}': plain(x) if not i else i / 7 for i in range(2000)}",
    )
    arguments = "run", write("study.toml", study), "--workspace", workspace
    assert_told(start(*arguments, largest_file=size // 2 if full == "database" else 2 * size).finish(), "cannot be")
    assert_whole(workspace)
    kept = n_cached(workspace)
    status, out, err = start(*arguments).finish()
    assert status == 0 and json.loads(out)["metrics"]["n_cached"] == kept, err
    assert (kept > 0 or full != "cache") and Workspace(workspace).run(first.run_id).metrics == first.metrics


def test_a_read_only_workspace_can_be_read_and_refuses_a_run(start):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_id = experiments.run("resistance-load", {"method": "form"}, workspace=folder).run_id
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o555)
        assert_told(start(*QUICK, "--workspace", folder, unprivileged=True).finish(), "cannot be written")
        for words in (["runs"], ["show", run_id], ["verify"]):
            status, out, err = start(*words, "--workspace", folder, unprivileged=True).finish()
            assert status == 0 and (run_id in out or words == ["verify"]), err


def test_a_database_that_goes_away_and_comes_back(start, write, postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("RBDO_SCRATCH", str(tmp_path / "scratch"))
    write("model.py", MODEL.replace("0.02", "0.1"))
    address = postgres.new()
    arguments = "run", write("study.toml", CAMPAIGN), "--workspace", address
    command = start(*arguments)
    while len(calls()) < 5 and command.process.is_alive():
        time.sleep(0.02)
    postgres.stop()
    try:
        outcomes = command.finish(), start(*arguments).finish()
    finally:
        postgres.start()
    for outcome in outcomes:
        assert_told(outcome, "cannot be used")
        assert "s3cret" not in outcome[1] + outcome[2]
    status, out, err = start(*arguments).finish()
    assert status == 0 and json.loads(out)["metrics"]["n_cached"] == len(calls()) == 40, err
    assert_whole(address)


@pytest.mark.parametrize("back_end", ["sqlite", "postgres"])
def test_many_writers_on_a_new_workspace(back_end, start, request, tmp_path, monkeypatch):
    monkeypatch.setenv("RBDO_SCRATCH", str(tmp_path / "scratch"))
    location = tmp_path / "new" if back_end == "sqlite" else request.getfixturevalue("postgres").new()
    n_writers, began = request.config.getoption("--writers"), time.monotonic()
    commands = [start(*QUICK, "--set", f"seed={seed}", "--workspace", location) for seed in range(n_writers)]
    for status, _, err in [command.finish() for command in commands]:
        assert status == 0, err
    assert Counter(record.status for record in Workspace(location).records()) == {"FINISHED": n_writers}
    assert_whole(location)
    print(f"\n{n_writers} writers on {back_end}: {time.monotonic() - began:.0f} s")
