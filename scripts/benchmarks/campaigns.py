"""The simulator beside OpenFAST, and the executor's scaling."""

import os
import shutil
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from experiments.campaigns.executor import execute, make_tasks
from experiments.campaigns.slots import LocalPool
from experiments.campaigns.tasks import Task
from experiments.runner import prepare
from scripts.benchmarks.measure import SHARED_DATA, command, seconds, show
from scripts.benchmarks.sleeper import Sleeper

_STATED_OPENFAST_SECONDS = 170.0
_CASE = {"wind_speed": 12.0, "turbulence_intensity": 0.146, "hs": 1.57, "tp": 5.79}


@dataclass(frozen=True)
class Baseline:
    seconds: float
    source: str


def openfast_baseline(folder: Path) -> Baseline:
    """The shared deck needs the baseline controller, which OPENFAST_DISCON names."""
    deck, controller = SHARED_DATA / "openfast-oc3/deck", os.environ.get("OPENFAST_DISCON")
    if not (shutil.which("openfast") and shutil.which("turbsim") and controller and deck.is_dir()):
        return Baseline(_STATED_OPENFAST_SECONDS, "stated, not timed: needs openfast, turbsim and OPENFAST_DISCON")
    copy = Path(shutil.copytree(deck, folder / "deck", copy_function=shutil.copyfile))
    copy.chmod(0o755)
    shutil.copyfile(controller, copy / "DISCON.so")
    job = prepare({"kind": "campaign", "conditions": _CASE, "simulator": {"openfast": str(copy / "A2_u12_s1.fst")}})
    started = time.perf_counter()
    job.setup.simulator(folder).simulate(Task("timed", job.setup.inputs[0], 1))
    return Baseline(time.perf_counter() - started, "timed, with TurbSim")


def simulator(folder: Path) -> None:
    job, seeds = prepare({"kind": "campaign", "conditions": _CASE}), count(1)
    built_in, peer = job.setup.simulator(folder), openfast_baseline(folder)
    ours = seconds(lambda: built_in.simulate(Task("", job.setup.inputs[0], next(seeds))), 21)
    show(f"OpenFAST, one case ({peer.source})", f" {peer.seconds:.0f} s")
    ratio = peer.seconds / ours
    show("One ten-minute case with its statistics", f"{ours * 1e3:.0f} ms, {ratio:,.0f}×", "2,000×", ratio >= 2000)


def cores(folder: Path) -> None:
    command("oc3-campaign", folder / "workspace", "doe.points=2")
    one, two = (
        command("oc3-campaign", folder / "workspace", "doe.points=800", f"seed={workers}", f"workers={workers}")
        for workers in (1, 2)
    )
    ratio = one.seconds / two.seconds
    figure = f"{one.seconds:.0f} s and {two.seconds:.0f} s, {ratio:.2f}×"
    show("2,400 simulations on one core and on two, whole command", figure, "1.7×", ratio >= 1.7)


def large(folder: Path) -> None:
    command("oc3-campaign", folder / "workspace", "doe.points=2")
    run = command("oc3-campaign", folder / "workspace", "doe.points=2500", "seeds=4", "seed=3", "workers=2")
    share = 1 - run.metrics["simulation_seconds"] / 2 / run.seconds
    show(
        "10,000 simulations on two cores", f"{run.seconds:.0f} s, {run.megabytes:.0f} MB", "1 GB", run.megabytes < 1000
    )
    show("  time outside the simulations, start-up and report included", f"{share:.1%}", "10%", share < 0.1)


def slots(folder: Path) -> None:
    for workers in (1, 10, 100):
        sleeper, started = Sleeper(), time.perf_counter()
        tasks = make_tasks(sleeper, [({"seconds": 1.0, "workers": workers}, seed) for seed in range(30 * workers)])
        execute(sleeper, tasks, LocalPool(workers), folder)
        show(
            f"{workers} slots, 30 sleeps of 1 s each, start-up included",
            f"{30 / (time.perf_counter() - started):.0%} of linear",
        )
