from pathlib import Path

import pytest
from pytest import approx

import experiments

QUICK = [
    "finite-life-target",
    "seismic-target",
    "correlated-years",
    "fragility",
    "site-suitability",
    "turbulence-contours",
    "fatigue-tests",
    "steel-batches",
    "model-error",
]
LONG = ["load-factors", "fatigue-factor", "gusts", "grid-loss", "propagation", "storm-maxima", "inspection"]


@pytest.mark.parametrize("study", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in LONG)])
def test_each_bundled_study_gives_a_plotted_report(workspace, study):
    run = experiments.run(study)
    assert run.status == "FINISHED" and "<img" in Path(run.artifacts["report.html"]).read_text(encoding="utf-8")


@pytest.mark.slow
def test_coupons_lead_through_a_target_to_a_design_whose_audit_shows_the_chain(rbdo, workspace):
    coupons = experiments.run("coupon-tests")
    strength = {"inference": coupons.run_id[:8]}
    target = experiments.run("optimal-target", {"target.resistance": strength})
    keys = {"target_beta": target.run_id[:8], "variables.yield_strength": strength, "duration": 60}
    design = experiments.run("beam-pa-con", keys)
    assert float(design.params["target_beta"]) == approx(target.metrics["target_beta"])
    assert rbdo("audit", design.run_id, "--output", "dossier.html").status == 0
    assert all(run.run_id[:8] in Path("dossier.html").read_text(encoding="utf-8") for run in (coupons, target))


@pytest.mark.parametrize(
    ("study", "change", "status", "words"),
    [
        ("coupon-tests", "observations=[4e8, -1, 3e8]", 2, "zero"),
        ("model-error", "predictions=[1]", 2, "predictions"),
        ("optimal-target", "target.interest_rate=-0.02", 2, "interest_rate"),
        ("storm-maxima", "steps=15", 3, "converged"),
        ("steel-batches", "observed.plate=[9e8]", 0, "nearly impossible"),
    ],
)
def test_bad_input_and_doubtful_results(rbdo, workspace, study, change, status, words):
    result = rbdo("run", study, "--set", change)
    assert result.status == status and words in " ".join((result.out + result.err).split())
