import subprocess
import sys

import pytest

# The hook stops an attempt before it is made.
WATCHED = """
import os, sys
def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname") or (
        event == "socket.bind" and isinstance(arguments[1], tuple) and arguments[1][0] not in ("::1", "127.0.0.1")
    ):
        print("network:", event, arguments, file=sys.stderr, flush=True)
        os._exit(70)
sys.addaudithook(watch)
import experiments, tracking
from experiments.cli import app
run = experiments.run({"kind": "tuning", "data": "rows.csv", "inputs": ["x"], "output": "y", "trials": 2}).run_id
for words in (["runs"], ["compare", run], ["audit", run], ["export", run, "a.zip"], ["verify"]):
    app(words, standalone_mode=False)
"""


@pytest.mark.slow
def test_nothing_touches_the_network(workspace, write, monkeypatch):
    for name in ("CI", "PYTEST_CURRENT_TEST", "MLFLOW_DISABLE_TELEMETRY", "DO_NOT_TRACK"):  # each would silence MLflow
        monkeypatch.delenv(name, raising=False)
    write("rows.csv", "x,y\n" + "".join(f"{x},{x**1.5 + 5}\n" for x in range(60)))
    done = subprocess.run([sys.executable, "-c", WATCHED], capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr
