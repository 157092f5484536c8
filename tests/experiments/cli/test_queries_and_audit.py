import csv
import io
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

import experiments
from tracking import Workspace

NAME = '=HYPERLINK("x") <script>a/b\'s $x$'


@pytest.fixture(scope="module")
def compared(new_workspace):
    folder = new_workspace()
    for site, mean, period in (("us-gulf", 300, "1 year"), ("german-bight", 280, "20 years")):
        settings = {"site": site, "variables.R.mean": mean, "reference_period": period, "name": NAME}
        experiments.run("resistance-load", settings, workspace=folder)
    with pytest.raises(ZeroDivisionError), Workspace(folder).start_run("broken", "reliability", {"site": "us-gulf"}):
        raise ZeroDivisionError
    return folder


def test_compare_shows_inputs_errors_and_what_is_unlike(rbdo, compared):
    found = rbdo("compare", "--by", "site", "--json", "--workspace", compared).json
    assert [run["site"] for run in found["runs"]] == ["german-bight", "us-gulf"]
    assert found["inputs"]["variables.R.mean"] == [280, 300] and 0 < found["results"]["beta_error"][0] < 0.03
    assert "reference period" in found["warnings"][0] and "1 did not finish" in found["warnings"][-1]
    page = Path(found["report"]).read_text(encoding="utf-8")
    assert "data:image/png" in page and "<script>" not in page
    assert "±" in rbdo("compare", *(run["run_id"][:8] for run in found["runs"]), "--workspace", compared).out
    assert len(Workspace(compared).compare(unfinished=True)) == 3


def test_text_stays_text_in_spreadsheets(rbdo, compared):
    query = ("runs", "--where", "variables.R.mean > 290", "--workspace", compared)
    (row,) = csv.DictReader(io.StringIO(rbdo(*query, "--csv").out))
    assert (row["name"], float(row["params.variables.R.mean"])) == (f"'{NAME}", 300)
    assert rbdo(*query, "--columns", "name,beta", "--output", "runs.xlsx").status == 0
    _, name, beta = openpyxl.load_workbook("runs.xlsx").active[2]
    assert (name.value, name.data_type, beta.value) == (NAME, "s", approx(float(row["beta"])))


def test_queries_do_not_import_mlflow(compared):
    code = "import sys; from experiments.cli import app\n"
    code += (
        "for words in (['runs'], ['compare'], ['sql', 'SELECT 1']): app(['--workspace', sys.argv[1], *words], "
        "standalone_mode=False)\n"
    )
    assert subprocess.check_output([sys.executable, "-c", code + "print('mlflow' in sys.modules)", compared]).endswith(
        b"False\n"
    )


def test_from_data_to_a_dossier_that_travels_and_replays(rbdo, workspace, new_workspace, write):
    write("project/rows.csv", "x,y\n" + "".join(f"{i / 5 - 5},{(i / 5 - 5) * 2 + 20}\n" for i in range(51)))
    fit = experiments.run(
        write("project/fit.toml", 'kind = "surrogate"\ndata = "rows.csv"\ninputs = ["x"]\noutput = "y"')
    )
    study = {"kind": "reliability", "name": NAME, "surrogates": {"y": fit.run_id}, "limit_state": "26 - y"}
    study["variables"] = {"x": {"distribution": "normal", "mean": 0, "std": 1}}
    chosen, other = (experiments.run(study, {"limit_state": f"{limit} - y"}).run_id for limit in (26, 24))
    rbdo("decide", other, "rejected", "--why", "It misses the target.")
    accept = ("decide", chosen, "accepted", "--why", "<i>Safe</i> enough.", "--by", "lead", "--alternative", other)
    assert (rbdo(*accept).status, rbdo(*accept, "--acknowledge").status, rbdo("export", chosen, "a.zip").status) == (
        2,
        0,
        0,
    )
    shutil.rmtree("project")
    there = ("--workspace", new_workspace(), "--json")
    assert rbdo("import", "a.zip", *there).json["n_added"] == 3
    page = Path(rbdo("audit", chosen, *there).json["dossier"]).read_text(encoding="utf-8")
    assert all(part in page for part in ("Accepted by lead", "It misses the target", fit.input_files["data"], "nrmse"))
    assert "<i>" not in page and "<script>" not in page and 'src="http' not in page
    assert all(rbdo("replay", run, *there).json["differences"] == [] for run in (fit.run_id, chosen))
    Path(fit.artifacts["model/data/surrogate.json"]).write_text("{}")
    assert [rbdo(*words).status for words in (["verify"], ["audit", chosen], ["replay", chosen])] == [3, 3, 3]


def test_stored_code_runs_only_after_consent_and_without_the_cache(rbdo, workspace, write, tmp_path, monkeypatch):
    write("project/helper.py", "import os\nFACTOR = float(os.environ['FACTOR'])")
    write(
        "project/model.py", f"import helper\nopen({str(tmp_path / 'ran')!r}, 'w')\ndef f(x): return x * helper.FACTOR"
    )
    write("project/cases.csv", "x\n1\n2\n")
    monkeypatch.setenv("FACTOR", "2")
    keys = 'kind = "campaign"\ncases = "cases.csv"\nworkers = 1\nsimulator.python = "model.py:f"'
    run = experiments.run(write("project/study.toml", keys)).run_id
    shutil.rmtree("project")
    (tmp_path / "ran").unlink()
    refused = rbdo("replay", run)
    assert refused.status == 2 and "--allow-code" in refused.err and not (tmp_path / "ran").exists()
    monkeypatch.setenv("FACTOR", "3")
    replayed = rbdo("replay", run, "--allow-code", "--json")
    assert replayed.status == 3 and "results.csv differs in 2 of 2 rows" in replayed.json["differences"][0]


def test_a_file_too_large_to_copy_must_be_in_its_place(rbdo, workspace, write, monkeypatch):
    monkeypatch.setenv("RBDO_COPY_LIMIT_MB", "0")
    site = write("site.toml", '[wind_speed]\nfamily = "weibull"\nshape = 2\nscale = 9')
    run = experiments.run("resistance-load", {"site": str(site), "method": "form"})
    assert rbdo("replay", run.run_id).status == 0
    site.unlink()
    assert run.input_files["site"] in rbdo("replay", run.run_id).err
