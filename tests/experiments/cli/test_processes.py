"""What happens to the record when a command is stopped."""

import signal
import time
from pathlib import Path

import psutil
import pytest

from tracking import Workspace

MODEL = """
import pathlib, time
def model(x):
    with open(pathlib.Path(__file__).with_name("calls"), "a") as calls:
        print(x, file=calls)
    while x > 0.5 and pathlib.Path(__file__).with_name("hold").exists():
        time.sleep(0.05)
    return x
"""


def study(write, values):
    write("model.py", MODEL), write("cases.csv", "x\n" + "\n".join(map(str, values)))
    return write(
        "study.toml", 'kind = "campaign"\ncases = "cases.csv"\nworkers = 1\nsimulator.python = "model.py:model"'
    )


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, "KILLED"), (signal.SIGTERM, "KILLED"), (signal.SIGKILL, "INTERRUPTED")]
)
@pytest.mark.slow
def test_a_stopped_run_has_a_true_status_and_loses_no_simulation(start_rbdo, rbdo, write, workspace, stop, status):
    path, hold = study(write, [0.1, 0.2, 0.9]), write("hold", "")
    process = start_rbdo("run", path)
    wait_for(lambda: Path("calls").exists() and "0.9" in Path("calls").read_text())
    time.sleep(0.5)
    workers = psutil.Process(process.pid).children()
    assert Workspace().records()[0].status == "RUNNING"
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert Workspace().records()[0].status == status
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in workers))
    hold.unlink()
    metrics = rbdo("run", path, "--json").json["metrics"]
    assert (metrics["n_cached"], metrics["n_calls"]) == (2, 1)
    assert Workspace().records()[1].status == status
