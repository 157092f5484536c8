"""The MLflow UI on a workspace folder or database."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator

import psutil

from tracking.errors import WorkspaceError
from tracking.stores.mlflow_client import PRIVACY
from tracking.stores.tables import SqlStore
from tracking.workspace import Workspace

_HOST = "127.0.0.1"  # the server has no authentication


def _claim_port(port: int | None) -> int:
    for candidate in (5000, 0) if port is None else (port,):
        with contextlib.suppress(OSError), socket.create_server((_HOST, candidate)) as probe:
            return int(probe.getsockname()[1])
    raise WorkspaceError(f"Port {port} is in use. Choose another with --port.")


@contextlib.contextmanager
def serve(workspace: Workspace, port: int | None = None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Serve on loopback while the block runs. Yields the address of the runs table, and the server."""
    store = workspace.store
    if not isinstance(store, SqlStore):
        raise WorkspaceError(f"This workspace is a server with its own UI. Open {store.label} in a browser.")
    port = _claim_port(port)
    experiment_id = workspace.experiment_id()
    workspace.close_interrupted()
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    command += ["--no-serve-artifacts"]
    command += ["--default-artifact-root", store.artifact_location()]
    store.scratch.mkdir(parents=True, exist_ok=True)
    log = store.scratch / "ui.log"
    with log.open("wb") as output:
        environment = {**os.environ, **PRIVACY, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        # In the environment, since any user of the machine can read a command line.
        environment["MLFLOW_BACKEND_STORE_URI"] = store.uri
        environment.pop("MLFLOW_TRACKING_URI", None)
        server = subprocess.Popen(command, env=environment, cwd=store.scratch, stdout=output, stderr=output)
    try:
        address = f"http://{_HOST}:{port}"
        if not _wait_until_up(address, server):
            raise WorkspaceError(f"The MLflow UI did not start. Its messages are in {log}.")
        yield f"{address}/#/experiments/{experiment_id}/runs?workflowType=machine_learning", server
    finally:
        stop(server)


def _wait_until_up(address: str, server: subprocess.Popen[bytes]) -> bool:
    direct, deadline = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), direct.open(f"{address}/health", timeout=2):
            return True
        time.sleep(0.2)
    return False


def stop(server: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(server.pid)
        family = [parent, *parent.children(recursive=True)]
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.terminate()
        for process in psutil.wait_procs(family, timeout=5)[1]:
            process.kill()
