"""What earlier releases stored, from `scripts/make_fixture.py`, still opens whole."""

import tomllib
import zipfile
from pathlib import Path

import pytest
from pytest import approx

import experiments
from rbdo.environment.site_file import read_site
from tracking import Workspace
from tracking.stores.mlflow_client import import_mlflow


@pytest.mark.parametrize(
    "fixture", sorted((Path(__file__).parent / "formats").glob("*.zip")), ids=lambda path: path.stem
)
def test_an_earlier_release_opens_verifies_and_serves_new_studies(fixture, rbdo, new_workspace, tmp_path, monkeypatch):
    if fixture.stem.endswith("archive"):
        folder = new_workspace()
        assert rbdo("import", fixture, "--workspace", folder).status == 0
    else:
        zipfile.ZipFile(fixture).extractall(folder := tmp_path / "old")
    workspace = Workspace(folder)
    assert not workspace.verify().faults and workspace.runs(kind="reliability")["decision"].tolist() == ["accepted"]
    campaign, last = (workspace.run(workspace.records(kind)[0].run_id) for kind in ("campaign", "reliability"))
    assert read_site(Path(campaign.artifacts["site.toml"])).name == "us-gulf"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", workspace.store.uri)
    mlflow = import_mlflow()
    datasets = [each for run in workspace.records() for each in mlflow.get_run(run.run_id).inputs.dataset_inputs]
    assert datasets and all(Path(mlflow.data.get_source(each).load(tmp_path / "loaded")).exists() for each in datasets)
    again = experiments.run(tomllib.loads(Path(last.artifacts["study.toml"]).read_text("utf-8")), workspace=workspace)
    assert again.metrics["beta"] < again.metrics["beta_mean_only"] == approx(last.metrics["beta"], rel=1e-4)
    replayed = rbdo("replay", last.run_id, "--workspace", folder, "--json").json
    assert replayed["cause"] == ("changed_model" if replayed["differences"] else "none")
    assert rbdo("audit", last.run_id, "--workspace", folder).status == 0
