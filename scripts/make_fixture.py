"""Stores a small workspace and an archive as this version writes them, for later versions' tests to open.

Run `python -m scripts.make_fixture NAME` before a stored format changes, and keep the older fixtures.
"""

import os
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import experiments
from experiments.study.file import find_study
from rbdo.formats.toml import read_toml
from tracking import Workspace

FIXTURES = Path(__file__).resolve().parents[1] / "tests" / "formats"
_PLACE = "file:///workspace/artifacts"  # in place of this machine's folder


def fill(workspace: Workspace) -> str:
    keys = {
        "kind": "campaign",
        "site": "us-gulf",
        "doe": {"points": 16},
        "seeds": 1,
        "duration": 20,
        "channels": ["mudline_my"],
    }
    campaign = experiments.run(keys, workspace=workspace)
    keys = {"kind": "surrogate", "data": campaign.run_id, "inputs": ["wind_speed"], "output": "mudline_my_mean"}
    fit, coupons = (
        experiments.run(study, workspace=workspace) for study in (keys, read_toml(find_study("coupon-tests")))
    )
    variables = {
        "strength": {"inference": coupons.run_id},
        "wind_speed": {"distribution": "normal", "mean": 8, "std": 1},
    }
    keys = {"kind": "reliability", "method": "form", "surrogates": {"load": fit.run_id}, "variables": variables}
    last = experiments.run(keys | {"limit_state": "0.22 * strength - load"}, workspace=workspace).run_id
    workspace.decide(last, "accepted", "A fixture.", acknowledge=True)
    return last


def main(name: str) -> None:
    FIXTURES.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.dict(os.environ, LOGNAME="fixture"),
        patch("socket.gethostname", lambda: "fixture"),
    ):
        folder = Path(scratch)
        os.chdir(folder.anchor)  # a run records the folder of its study
        workspace = Workspace(folder)
        workspace.export(fill(workspace), FIXTURES / f"{name}-archive.zip")
        here = (folder.resolve() / "artifacts").as_uri()
        with closing(sqlite3.connect(folder / "mlflow.db", isolation_level=None)) as database:
            for table, column in (
                ("experiments", "artifact_location"),
                ("runs", "artifact_uri"),
                ("logged_models", "artifact_location"),
            ):
                database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (here, _PLACE))
            database.execute("VACUUM")
        marker = folder / "workspace.json"
        marker.write_text(marker.read_text(encoding="utf-8").replace(here, _PLACE), encoding="utf-8")
        with zipfile.ZipFile(FIXTURES / f"{name}-workspace.zip", "w", zipfile.ZIP_DEFLATED) as packed:
            for path in sorted(folder.rglob("*")):
                if path.is_file() and path.suffix != ".lock":
                    packed.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main(sys.argv[1])
