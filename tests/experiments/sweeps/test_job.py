import csv
import io
from pathlib import Path

import openpyxl
import pytest

import experiments
from tracking import Workspace

STUDY = """
kind = "reliability"
method = "form"
limit_state = "3 - x"
variables.x = { distribution = "normal", mean = 0, std = 1 }
[sweep]
workers = 1
"tags.revision" = [1.1, 1.10, "007"]
"""
LABELS = ["1.1", "1.10", "007"]


def points(run):
    return sorted(run.children, key=lambda child: child.tags["rbdo.sweep_point"])


@pytest.mark.slow
def test_labels_stay_text_and_a_reused_point_is_the_sealed_one_with_its_rejection(workspace, write, rbdo):
    first, opened = experiments.run(write("study.toml", STUDY)), Workspace()
    table = csv.DictReader(io.StringIO(Path(first.artifacts["results.csv"]).read_text()))
    assert [row["tags.revision"] for row in table] == [point.tags["revision"] for point in points(first)] == LABELS
    for name in ("revision", "tags.revision", "params.tags.revision"):
        assert [opened.runs(where=f"{name} = {label}", columns=[name])[name].tolist() for label in LABELS] == [
            [label] for label in LABELS
        ]
        assert opened.compare(by=name)[name].tolist() == LABELS and opened.runs(where=f"{name} in (7, 1.100)").empty
    numbers = opened.sql("SELECT value, number FROM params WHERE key = 'tags.revision'")
    assert sorted(numbers["value"]) == sorted(LABELS) and numbers["number"].isna().all()
    rbdo("runs", "--kind", "reliability", "--columns", "revision", "--sort", "revision", "--output", "runs.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook("runs.xlsx").active["B"]] == ["revision", *LABELS]
    assert '"1.10"' in Path(first.artifacts["inputs.json"]).read_text()  # from which it is replayed

    tagged, rejected, edited = points(first)
    for key in ("site", "reference_period", "review/status", "mlflow.runName"):
        opened.store.client.set_tag(tagged.run_id, key, "added later")
    opened.decide(rejected.run_id, "rejected", "Wrong load.", by="Lead")
    opened.store.client.log_metric(edited.run_id, "beta", 9.0, step=99)
    second = experiments.run("study.toml")
    assert (second.metrics["n_cached"], second.metrics["n_calls"]) == (2, 1)
    assert "added later" not in points(second)[0].tags.values()
    assert round(points(second)[2].metrics["beta"], 6) == 3
    assert all("rejected by Lead: Wrong load." in run.warnings[0] for run in (second, points(second)[1]))

    opened.decide(second.run_id, "superseded", "A finer grid follows.", by="Lead")
    assert any("A finer grid follows." in text for text in experiments.run("study.toml").warnings)
