import json
from pathlib import Path

import pytest

import experiments
from tracking import Workspace
from tracking.ui import serve


@pytest.mark.slow
def test_the_ui_nests_runs_charts_steps_and_links_data_models_and_reports(workspace, write, page):
    rows = write("rows.csv", "x,y\n" + "".join(f"{x},{x**1.5 + 5}\n" for x in range(30)))
    fit, towers = experiments.run({"kind": "surrogate", "data": str(rows), "inputs": ["x"], "output": "y"}), []
    with Workspace().start_run("two-sites", "sweep") as parent:
        for site in ("north", "south"):
            with parent.child(f"tower-{site}", "structure", {"site": site}, step=False) as child:
                towers.append(child.run_id)
                for step in range(5):
                    child.log_metrics({"beta": 3 + step / 10, "mass_kg": 9e5 - step}, step)
    with serve(Workspace()) as (address, server):
        home, runs = address.partition("#")[0], address.partition("?")[0]
        assert home.startswith("http://127.0.0.1:")
        page.goto(address)
        page.get_by_text("two-sites").wait_for()
        assert page.get_by_text("tower-north").count() == 0
        page.locator("[id$='ExpandButton'], [id^='expand-']").or_(page.locator(".ag-row button:has(svg)")).first.click()
        page.get_by_text("tower-north").wait_for()
        page.goto(f"{runs}/{towers[0]}/model-metrics")
        page.locator(".scatterlayer .trace").nth(1).wait_for(state="attached")
        page.goto(f"{home}#/compare-runs?runs={json.dumps(towers)}&experiments=[%221%22]")
        for text in ("mass_kg", "tower-south"):
            page.get_by_text(text).first.wait_for(state="attached")
        page.goto(f"{runs}/{fit.run_id}")
        page.get_by_text(fit.input_files["data"][:32]).first.wait_for()
        page.locator("a[href*='/models/m-']").first.wait_for()
        page.goto(f"{runs}/{fit.run_id}/artifacts/report.html")
        page.frame_locator("iframe").get_by_text("NRMSE").first.wait_for()
        remote = Workspace(home.rstrip("/"))
        assert Path(remote.run(fit.run_id).artifacts["study.toml"]).read_text("utf-8").startswith("kind")
    assert server.poll() is not None
