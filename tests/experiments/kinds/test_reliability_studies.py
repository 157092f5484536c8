from pathlib import Path

import pytest
from scipy.special import ndtr

VARIABLES = """
[variables]
R = { distribution = "normal", mean = 10, std = 2 }
S = { distribution = "normal", mean = 4, std = 1.5 }
"""


def study(write, keys):
    return write("s.toml", f'kind = "reliability"\n{keys}\n{VARIABLES}')


def test_a_formula_with_its_metrics_and_plots(rbdo, write, workspace):
    run = rbdo("run", study(write, 'limit_state = "R - S"'), "--json").json
    metrics = run["metrics"]
    assert metrics["pf_lower"] < metrics["pf"] == pytest.approx(ndtr(-2.4), rel=0.1)
    assert (metrics["beta_form"], metrics["importance.R"], metrics["sensitivity.R.mean"]) == pytest.approx(
        (2.4, 0.64, 0.4), rel=1e-4
    )
    assert {"plots/failure-surface.png", "plots/convergence.png", "plots/importance.png"} <= set(run["artifacts"])


@pytest.mark.parametrize(
    "body", ["R - S", "R - S if R > S else -math.sqrt(S - R)", "np.min([R - S, 9 + 0 * R]) + 0 * R"]
)
def test_python_functions_whether_or_not_they_take_arrays(rbdo, write, workspace, body):
    write("model.py", f"import math, numpy as np\ndef g(R, S):\n    return {body}")
    run = rbdo("run", study(write, 'method = "monte_carlo"\nlimit_state.python = "model.py:g"'), "--json").json
    assert run["metrics"]["beta"] == pytest.approx(2.4, abs=0.06) and "input.limit_state.python.sha256" in run["tags"]


def test_a_costly_function_takes_few_calls_and_is_cached(rbdo, write, workspace):
    write("model.py", "def g(R, S):\n    return R - S")
    path = study(write, 'limit_state = { python = "model.py:g", costly = true }')
    first, second = (rbdo("run", path, "--json").json["metrics"] for _ in range(2))
    assert first["beta"] == second["beta"] == pytest.approx(2.4, abs=0.02)
    assert (second["n_calls"], second["n_cached"]) == (0, first["n_calls"] + first["n_cached"]) and first[
        "n_calls"
    ] < 40


@pytest.mark.parametrize(("body", "costly"), [("R > S", "false"), ("max(R - S, 0)", "true")])
def test_python_that_is_never_negative_is_refused(rbdo, write, workspace, body, costly):
    write("model.py", f"def g(R, S):\n    return {body}")
    result = rbdo("run", study(write, f'limit_state = {{ python = "model.py:g", costly = {costly} }}'))
    assert result.status == 2 and "model.py:g" in result.err and "Write a margin" in result.err


def test_a_sensitivity_study_of_a_large_offset_and_of_round_off(rbdo, write, workspace):
    path = write("s.toml", f'kind = "sensitivity"\npoints = 2048\noutput = "1e15 + R - S"\n{VARIABLES}')
    assert rbdo("run", path, "--json").json["metrics"]["sobol_total.R"] == pytest.approx(4 / 6.25, abs=0.02)
    result = rbdo("run", path, "--json", "--set", "output=sin(R)**2 + cos(R)**2")
    assert result.status == 3 and "round-off" in result.json["verdict"]


def test_no_convergence_is_status_3_and_a_bound_is_a_warning(rbdo, write, workspace):
    failed = rbdo("run", study(write, 'method = "form"\nlimit_state = "1 + R**2"'), "--json")
    assert (failed.status, failed.json["metrics"]["beta"]) == (3, None)
    bound = rbdo("run", study(write, 'limit_state = "1 + R**2"'), "--json")
    assert bound.status == 0 and bound.json["metrics"]["pf"] > 0 and "upper bound" in bound.err


def test_the_bundled_system_and_optimisation(rbdo, workspace):
    assert rbdo("run", "four-branch", "--json").json["metrics"]["pf_system"] == pytest.approx(2.2228e-3, rel=0.1)
    metrics = rbdo("run", "youn-choi", "--json").json["metrics"]
    assert (metrics["uncorrected_design.d1"], metrics["uncorrected_cost"]) == pytest.approx((3.43908, 6.7257), rel=1e-4)
    assert metrics["beta_verified"] == pytest.approx(3, abs=0.011)


@pytest.mark.parametrize(
    ("name", "assignment", "message"),
    [
        ("resistance-load", "variables.R.mean=-3", "variables.R.mean is -3, but a lognormal"),
        ("resistance-load", 'correlation=[["R", "S", -0.99]]', "correlation[0], of R and S, is -0.99"),
        (
            "resistance-load",
            'correlation=[["R", "S", 0.9], ["R", "U", 0.9], ["S", "U", -0.9]]',
            "not positive definite",
        ),
        ("resistance-load", "limit_state=R - Q", "limit_state uses Q"),
        ("resistance-load", "limit_state=R.__class__", "limit_state has"),
        ("resistance-load", "limit_state=R > S", "Write a margin"),
        ("resistance-load", "limit_state=max(R - S, 0)", "limit_state comes down to zero"),
        ("youn-choi", "constraints.g2=where(x1 > 2, 1, 0)", "constraints.g2 comes down to zero"),
        ("youn-choi", "variables.x1.lower=4.9", "none between lower and upper"),
        ("resistance-load", "variables.S.distribution=gumble", "Did you mean gumbel?"),
        ("resistance-load", "variables.S.cov=0.1", "variables.S.std and cov are both given"),
        ("youn-choi", "variables.x1.mean=d3", "variables.x1 uses d3"),
        ("youn-choi", "design.d1.start=20", "design.d1.start is 20"),
        ("youn-choi", "cost=x1", "cost uses x1"),
    ],
)
def test_bad_input_gets_status_2_with_the_place(rbdo, name, assignment, message):
    result = rbdo("run", name, "--set", assignment)
    assert result.status == 2 and message in result.err
    assert not Path("rbdo-workspace").exists()
