import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def _require(found, what):
    if not found and os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    if not found:
        pytest.skip(f"needs {what}")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    for name in ("RBDO_WORKSPACE", "MLFLOW_TRACKING_URI", "RBDO_DEBUG"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    import scipy.linalg  # noqa: F401 - loads the library whose threads are limited

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    _require(folder.is_dir(), "the reference data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def page_in_browser(tmp_path_factory):
    """Loads an address in headless Chromium, and gives the page as its scripts left it."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    _require(browser, "Chromium")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--window-size=1600,900"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def load(address):
        profile = f"--user-data-dir={tmp_path_factory.mktemp('browser')}"
        command = [browser, *flags, profile, "--virtual-time-budget=20000", "--dump-dom", address]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout

    return load


@pytest.fixture(scope="session")
def new_workspace(tmp_path_factory):
    """Makes empty workspaces by copying one, since MLflow takes seconds to make its store."""
    from tracking import Workspace

    base = tmp_path_factory.getbasetemp()
    template = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / "template"
    with FileLock(f"{template}.lock"):
        Workspace(template).experiment_id()
    return lambda: Path(shutil.copytree(template, tmp_path_factory.mktemp("run") / "workspace"))


@pytest.fixture
def workspace(new_workspace, monkeypatch):
    folder = new_workspace()
    monkeypatch.setenv("RBDO_WORKSPACE", str(folder))
    return folder


@pytest.fixture(scope="session")
def rbdo():
    """Runs the command in this process."""
    from typer.testing import CliRunner

    from experiments.cli import app

    def invoke(*arguments):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        value = json.loads(result.stdout) if "--json" in arguments else None
        return SimpleNamespace(status=result.exit_code, out=result.stdout, err=result.stderr, json=value)

    return invoke


@pytest.fixture
def start_rbdo():
    """Starts the command in a process of its own, which ends with the test at the latest."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "experiments", *map(str, arguments)]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
