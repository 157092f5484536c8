import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HEADER = "wind_speed,turbulence_intensity,hs,tp,misalignment_deg\n"
ROWS = ["8,0.16,1.2,5.7,0\n", "14,0.14,0,,0\n", "20,0.12,3,8,60\n"]
BUILT_IN = 'kind = "campaign"\ncases = "cases.csv"\nseeds = 2\nduration = 60\n'


def results(run):
    return pd.read_csv(run.json["artifacts"]["results.csv"])


@pytest.mark.slow
def test_order_and_workers_change_nothing_and_only_new_cases_are_run(rbdo, write, new_workspace):
    study, first_workspace = write("study.toml", BUILT_IN), new_workspace()
    write("cases.csv", HEADER + "".join(ROWS[:2]))
    rbdo("run", study, "--workspace", first_workspace, "--set", "workers=1")
    write("cases.csv", HEADER + "".join(ROWS))
    grown = rbdo("run", study, "--json", "--workspace", first_workspace, "--set", "workers=1")
    assert [grown.json["metrics"][name] for name in ("n_calls", "n_cached", "n_failed")] == [2, 4, 0]
    write("cases.csv", HEADER + "".join(reversed(ROWS)))
    turned = results(rbdo("run", study, "--json", "--workspace", new_workspace(), "--set", "workers=2"))
    table = results(grown)
    assert table[["case", "seed"]].to_numpy().tolist() == [[case, seed] for case in range(3) for seed in range(2)]
    assert table["mudline_my_del"].nunique() == 6
    pd.testing.assert_frame_equal(
        turned.sort_values(["wind_speed", "seed"]).drop(columns="case").reset_index(drop=True),
        table.drop(columns="case"),
        check_exact=True,
    )
    assert pd.read_parquet(grown.json["artifacts"]["results.parquet"]).shape == table.shape
    assert not any(name.startswith("series") for name in grown.json["artifacts"])


def test_structural_inputs_series_and_range_warnings(rbdo, write, workspace):
    write("cases.csv", "wind_speed,tower_thickness_factor,fixity_length\n30,1,0\n12,1.5,0\n12,1,15\n")
    study = write(
        "study.toml", BUILT_IN + "save_series = true\nworkers = 1\n[conditions]\nhs = 0\nturbulence_intensity = 0"
    )
    run = rbdo("run", study, "--json")
    table, series = results(run), pd.read_parquet(run.json["artifacts"]["series/case-1-seed-1.parquet"])
    assert table["first_frequency_hz"][4] < table["first_frequency_hz"][0] < table["first_frequency_hz"][2]
    assert series["mudline_my"].max() == pytest.approx(table["mudline_my_max"][3])
    assert "In case 0, the rotor operates outside" in run.err
    assert "the rotor operates outside" in Path(run.json["artifacts"]["report.html"]).read_text()


@pytest.mark.parametrize("method", ["sobol", "halton", "latin_hypercube", "random"])
def test_designs_follow_their_distributions(method):
    from experiments.runner import prepare

    inputs = {"a": [2, 4], "b": {"distribution": "weibull", "mean": 9.0, "std": 4.0}}
    doe = {"method": method, "points": 2000, "inputs": inputs}
    columns = prepare({"kind": "campaign", "doe": doe, "simulator": {"command": [sys.executable]}}).cases.columns
    assert (min(columns["a"]), max(columns["a"])) == pytest.approx((2, 4), abs=0.02)
    assert (np.mean(columns["b"]), np.std(columns["b"])) == pytest.approx((9, 4), rel=0.04)


@pytest.mark.parametrize(
    ("cases", "extra", "message"),
    [
        ("wind_speed,hs,tp\n8,1,6\n", "", "has no column turbulence_intensity"),
        (HEADER + ROWS[0] + "9,0.1,-2,6,0\n", "", "row 3, column hs is -2"),
        (HEADER + ROWS[0] + "nine,0.1,2,6,0\n", "", 'row 3, column wind_speed is "nine"'),
        (HEADER + "9,14,2,6,0\n", "", "row 2, column turbulence_intensity is 14, but it is a fraction"),
        (HEADER + "9,0.1,2,,0\n", "", "row 2, column tp is missing"),
        (HEADER.replace("_deg", "") + ROWS[0], "", "Did you mean misalignment_deg?"),
        (HEADER + ROWS[0], "conditions.hs = 1", "given for each case too"),
        (HEADER + ROWS[0], "simulator.command = ['no-such-program']", '"no-such-program" was not found'),
        (HEADER + ROWS[0], "simulator.command = 'echo {wind}'", "{wind}, which is not an input"),
        (
            HEADER + ROWS[0],
            "simulator.openfast = 'cases.csv'\nsimulator.openfast_program = 'absent'",
            '"absent" was not found',
        ),
    ],
)
def test_bad_input_gets_status_2_before_anything_runs(rbdo, write, cases, extra, message):
    write("cases.csv", cases)
    result = rbdo("run", write("s.toml", BUILT_IN + extra))
    assert result.status == 2 and message in result.err
    assert not Path("rbdo-workspace").exists()
