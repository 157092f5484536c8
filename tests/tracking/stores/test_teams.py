"""The recipes of docs/guide/teams.md, run as they stand, on servers of the tests' own on loopback."""

import http.client
import math
import os
import re
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

import experiments
from tracking import Workspace, WorkspaceError
from tracking.ui import stop

pytestmark = pytest.mark.slow

GUIDE = (Path(__file__).parents[3] / "docs" / "guide" / "teams.md").read_text("utf-8")
PASSWORDS = {"admin": "the-admins-own-word", "anna": "SECRET/of @anna?#1", "ben": "SECRET:of-ben&2024"}
TUNING = {"kind": "tuning", "data": "rows.csv", "inputs": ["x"], "output": "y", "trials": 1}
QUICK = ("run", "resistance-load", "--set", "method=form", "--json")


def block(language, containing):
    (text,) = (text for text in re.findall(rf"(?ms)^```{language}\n(.*?)^```", GUIDE) if containing in text)
    return text


@pytest.fixture(scope="module")
def server(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    database = postgres.new().replace("postgresql:", "postgresql+psycopg:")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_BACKEND_STORE_URI": database,
        "MLFLOW_PORT": str(port),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": "a long random text",
        "MLFLOW_AUTH_ADMIN_PASSWORD": PASSWORDS["admin"],
        "ANNA_PASSWORD": PASSWORDS["anna"],
        "BEN_PASSWORD": PASSWORDS["ben"],
    }
    with (folder / "log").open("wb") as log:
        shell = {"cwd": folder, "env": environment, "stdout": log, "stderr": log}
        process = subprocess.Popen(["sh", "-ec", block("sh", "mlflow server")], **shell)
        try:
            while process.poll() is None:
                with suppress(OSError), closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
                    connection.request("GET", "/health")
                    connection.getresponse()
                    break
                time.sleep(0.2)
            assert process.poll() is None, (folder / "log").read_text()
            made = subprocess.run(["sh", "-ec", block("sh", "create_user")], **shell)
            assert made.returncode == 0, (folder / "log").read_text()
            yield SimpleNamespace(address=f"http://127.0.0.1:{port}", folder=folder, engine=sa.create_engine(database))
        finally:
            stop(process)


@pytest.fixture
def log_in(server, monkeypatch):
    def as_user(name, password=None):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.address)
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", name)
        monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", password or PASSWORDS[name])

    return as_user


def test_two_users_are_recorded_by_name_and_told_which_right_they_lack(server, log_in, rbdo):
    log_in("anna")
    run = rbdo(*QUICK).json
    assert run["tags"]["mlflow.user"] == "anna"
    log_in("ben")
    for words in (["runs"], ["compare"], ["verify"], ["audit", run["run_id"][:8]], ["export", run["run_id"], "a.zip"]):
        assert rbdo(*words).status == 0
    for words in (QUICK, ["decide", run["run_id"], "rejected", "--why", "No."]):
        refused = rbdo(*words)
        assert refused.status == 2 and 'ben, who lacks the right EDIT on the experiment "wind-rbdo"' in refused.err

    log_in("admin")
    experiment = Workspace().experiment_id()
    from mlflow.server import get_app_client

    users = get_app_client("basic-auth", server.address)
    users.revoke_user_permission("ben", "experiment", experiment)
    log_in("ben")
    refused = rbdo("verify")
    assert refused.status == 2 and "lacks the right READ" in refused.err and "intact" not in refused.out
    log_in("ben", "not his password")
    assert "name or password" in rbdo("runs").err

    log_in("admin")
    users.grant_user_permission("ben", "experiment", experiment, "EDIT")
    anna, ben = (Workspace(server.address.replace("//", f"//{name}:{PASSWORDS[name]}@")) for name in ("anna", "ben"))
    made = [each.decide(run["run_id"], "rejected", "Too heavy.") for each in (anna, ben, anna)]
    assert [(decision.by, decision.user) for decision in made] == [("anna",) * 2, ("ben",) * 2, ("anna",) * 2]
    assert ben.verify().ok and "SECRET" not in repr(ben)


def test_an_export_takes_few_requests_and_still_checks_every_file(server, log_in, rbdo, monkeypatch, new_workspace):
    log_in("anna")
    run, requests, send = rbdo(*QUICK).json, [], http.client.HTTPConnection.putrequest

    def counted(connection, method, url, *options, **keywords):
        requests.append(url)
        return send(connection, method, url, *options, **keywords)

    monkeypatch.setattr(http.client.HTTPConnection, "putrequest", counted)
    assert Workspace().export(run["run_id"], "run.zip") == 1
    assert len(requests) <= len(run["artifacts"]) + 7, requests
    assert Workspace(new_workspace()).import_archive("run.zip").n_added == 1
    study = next(server.folder.glob(f"artifacts/*/{run['run_id']}/artifacts/study.toml"))
    study.write_bytes((sealed := study.read_bytes()).swapcase())
    assert rbdo("export", run["run_id"], "edited.zip").status == 3
    study.write_bytes(sealed)


def test_our_runs_are_found_among_thousands_of_experiments_and_no_others(server, log_in, rbdo):
    log_in("anna")
    run_id = rbdo(*QUICK).json["run_id"]
    log_in("admin")
    before, client = Workspace().verify(), Workspace().store.client
    with server.engine.begin() as connection:
        connection.exec_driver_sql(
            "INSERT INTO experiments (name, artifact_location, lifecycle_stage, creation_time, last_update_time) "
            "SELECT 'other ' || n, '', 'active', 4e12 + n, 4e12 + n FROM generate_series(1, 2100) n"
        )
    client.create_run(client.create_experiment("theirs"), tags={"rbdo.kind": "structure"})
    client.create_run(Workspace().experiment_id(), run_name="a colleague's notebook")
    after = Workspace().verify()
    assert (after.digest, after.n_unfinished, after.ok) == (before.digest, 0, True)
    assert run_id in [record.run_id for record in after.runs] and len(Workspace().records()) == len(after.runs)


def test_the_members_of_a_team_in_postgresql_all_run_and_tune(postgres, write, rbdo, monkeypatch, tmp_path):
    import psycopg

    monkeypatch.setenv("RBDO_ARTIFACTS", str(tmp_path / "artifacts"))
    write("rows.csv", "x,y\n" + "".join(f"{i},{math.sin(i / 9) + 2}\n" for i in range(60)))
    host = sa.make_url(administrator := postgres.new())
    with psycopg.connect(administrator, autocommit=True) as connection:
        for statement in [*block("sql", "CREATE ROLE").splitlines(), "CREATE ROLE visitor LOGIN"]:
            connection.execute(statement)
        for name in ("anna", "ben", "visitor"):
            connection.execute(f"ALTER ROLE {name} PASSWORD '{PASSWORDS['anna']}'")

    def address(name, database="wind"):
        return f"postgresql://{name}:{PASSWORDS['anna']}@127.0.0.1:{host.port}/{database}"

    first = experiments.run(TUNING, workspace=address("anna"))
    second = experiments.run(TUNING | {"trials": 2}, workspace=address("ben"))
    assert (first.tags["mlflow.user"], second.tags["mlflow.user"], second.metrics["n_resumed"]) == ("anna", "ben", 1)
    with pytest.raises(WorkspaceError, match="Reading needs SELECT"):
        Workspace(address("visitor")).records()

    monkeypatch.setenv("RBDO_OPTUNA_URI", address("ben", "wind_optuna"))
    third = experiments.run(TUNING | {"trials": 2}, workspace=address("ben"))
    assert third.metrics["n_resumed"] == 2 and rbdo("export", third.run_id, "a.zip", "--workspace", address("ben"))
    with zipfile.ZipFile("a.zip") as archive:
        assert not [name for name in archive.namelist() if b"SECRET" in archive.read(name)]
