import json
import shutil
import sqlite3
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from tracking import BrokenRecord, Workspace, WorkspaceError
from tracking.audit import seal
from tracking.audit.archive import Archive


def record(workspace, warning=None, tags=None):
    with workspace.start_run("tower", "structure", tags) as run:
        run.log_metrics({"beta": 3.3})
        run.log_artifact("design.csv", "thickness\n0.05\n")
        if warning:
            run.warn(warning)
    return run.run_id


def repacked(source, changes):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile("changed.zip", "w") as new:
        for name, content in ({name: old.read(name) for name in old.namelist()} | changes).items():
            new.writestr(name, content)
    return "changed.zip"


def test_a_digest_holds_as_the_workspace_grows_and_shows_what_seals_alone_cannot(workspace):
    opened = Workspace()
    first, second = record(opened), record(opened)
    kept = opened.verify().digest
    opened.decide(first, "rejected", "Too heavy.")
    record(opened)
    assert opened.verify(digest=kept).ok and opened.verify().digest != kept
    with sqlite3.connect(workspace / "mlflow.db") as database:
        database.execute("DELETE FROM runs WHERE run_uuid = ?", [second])
    assert "deleted from the database" in str(*opened.verify().faults)
    shutil.rmtree(workspace / "artifacts" / second)
    assert opened.verify().ok and not opened.verify(digest=kept).ok


def test_a_run_sealed_anew_breaks_those_that_rest_on_it(workspace):
    opened = Workspace()
    later = record(opened, tags={"input.data.run": (first := record(opened))})
    files = {name: Path(path) for name, path in opened.run(first).artifacts.items()}
    files["design.csv"].write_text("thinner")
    manifest = json.loads(files["seal.json"].read_text())
    manifest["artifacts"]["design.csv"] = seal.digest(b"thinner")
    files["seal.json"].write_bytes(seal.encode(manifest))
    opened.store.client.set_tag(first, "rbdo.seal", seal.file_digest(files["seal.json"]))
    assert [fault.run_id for fault in opened.verify().faults] == [later]


def test_accepting_needs_caveats_acknowledged_and_decisions_cannot_be_taken_back(workspace):
    opened = Workspace()
    run = record(opened, tags={"input.site.run": record(opened, "The record is short.")})
    with pytest.raises(WorkspaceError, match="The record is short"):
        opened.decide(run, "accepted", "Fine.")
    assert "record is short" in opened.decide(run, "accepted", "Fine.", acknowledge=True).acknowledged[0]
    opened.decide(run, "rejected", "Not fine after all.")
    latest = max((value, key) for key, value in opened.run(run).tags.items() if key.startswith("rbdo.decision"))[1]
    opened.store.client.delete_tag(run, latest)
    assert "decisions/" in str(*opened.verify().faults)


def test_a_run_on_another_machine_is_interrupted_once_it_falls_silent(workspace):
    opened = Workspace()
    client = opened.store.client
    for started in (1, None):
        client.create_run(opened.experiment_id(), started, {"rbdo.kind": "x", "rbdo.process": "1 1.0 elsewhere"})
    assert [run.status for run in opened.records()] == ["RUNNING", "INTERRUPTED"] and opened.verify().ok


def test_a_bad_archive_writes_nothing(workspace, tmp_path):
    opened = Workspace()
    opened.export(run := record(opened), "run.zip")
    for name in ("../../outside.txt", f"{run}/../../../../outside.txt", "/outside.txt", f"{run}/..\\outside.txt"):
        with pytest.raises(WorkspaceError, match="leads outside"):
            Workspace("new").import_archive(repacked("run.zip", {name: "x"}))
    with pytest.raises(BrokenRecord, match=r"design\.csv was changed"):
        Workspace("new").import_archive(repacked("run.zip", {f"{run}/design.csv": "thinner"}))
    with pytest.raises(WorkspaceError, match="newer wind-rbdo"):
        Workspace("new").import_archive(repacked("run.zip", {"archive.json": '{"format_version": 2}'}))
    assert not Path("new").exists() and not list(tmp_path.parent.rglob("outside.txt"))


def test_a_damaged_archive_is_whole_or_refused(workspace):
    Workspace().export(run := record(Workspace()), "run.zip")
    rng, content = np.random.default_rng(0), Path("run.zip").read_bytes()
    index = json.loads(zipfile.ZipFile("run.zip").read("archive.json"))
    for _ in range(150):
        damaged = bytearray(content)
        damaged[rng.integers(len(content))] = rng.integers(256)
        Path("damaged.zip").write_bytes(damaged[: rng.choice([len(content), rng.integers(len(content))])])
        entry = index["runs"][0] | {
            str(rng.choice(list(index["runs"][0]))): [None, 1e999, "x", [], {"a": 1}][rng.integers(5)]
        }
        for file in ("damaged.zip", repacked("run.zip", {"archive.json": json.dumps(index | {"runs": [entry]})})):
            with suppress(WorkspaceError):
                assert Archive(Path(file)).run_id == run
