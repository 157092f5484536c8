import os
import socket

import pytest


def test_loads_gives_the_published_statistics_in_the_files_unit(rbdo, shared_data):
    found = rbdo("loads", shared_data / "openfast-oc3/runs/A2_u12_s1.outb", "--channel", "TwrBsMyt", "--json").json
    assert [found[name] for name in ("mean", "std", "del")] == pytest.approx([47674, 8259, 13573], rel=1e-4)
    wrong = rbdo("loads", shared_data / "openfast-oc3/runs/C01.outb", "--channel", "TwrBsMy")
    assert wrong.status == 2 and "Did you mean TwrBsMyt?" in wrong.err


TRAP = "import pathlib, helper\npathlib.Path('ran').touch()\ndef g(x):\n    return 3 - x\n"
X = 'variables.x = { distribution = "normal", mean = 0, std = 1 }\n'
G = '{ python = "model.py:g" }'
RELIABILITY = f'kind = "reliability"\n{X}limit_state = {G}\n'
CAMPAIGN = 'simulator.python = "model.py:g"\ndoe = { points = 40, x = [0, 1] }\n'
STUDIES = {
    "limit state": RELIABILITY,
    "costly, with a gradient": RELIABILITY.replace(':g" }', ':g", costly = true, gradient = "model.py:g" }'),
    "sweep": RELIABILITY + "sweep.seed = [1, 2]",
    "code in a sweep only": f'kind = "reliability"\n{X}limit_state = "3 - x"\nsweep.limit_state = ["2 - x", {G}]',
    "sensitivity": f'kind = "sensitivity"\n{X}output = {G}',
    "optimization": (
        f'kind = "optimization"\ncost = {G}\nconstraints.g = "x - y"\ndesign.x = {{ lower = 1, upper = 5, start = 4 }}'
        + "\n"
        + X.replace(".x", ".y")
    ),
    "time-dependent": (
        f'kind = "time_dependent"\n{X}cost = "d"\ndesign.d = {{ lower = 1, upper = 5, start = 4 }}\nduration = 3600\n'
        'states = { probability = [1.0] }\nconstraints.g = { maximum = "y", threshold = 1 }\n'
        'simulator.python = "model.py:g"'
    ),
    "campaign": f'kind = "campaign"\n{CAMPAIGN}',
    "command": 'kind = "campaign"\nconditions.x = 1\nsimulator.command = ["touch", "ran"]',
    "tuning": f'kind = "tuning"\noutput = "value"\n[campaign]\n{CAMPAIGN}',
}


@pytest.mark.parametrize("study", STUDIES)
def test_check_runs_none_of_a_studys_code(rbdo, write, tmp_path, study):
    write("model.py", TRAP), write("helper.py", "open('ran', 'w').close()")
    result = rbdo("check", write("s.toml", STUDIES[study]))
    assert result.status == 0, result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["helper.py", "model.py", "s.toml"]


def test_check_reads_the_parameters_says_what_it_left_out_and_loads_with_consent(rbdo, write):
    study = write("s.toml", RELIABILITY)
    write("model.py", "def g(x, y):\n    return y - x")
    assert "takes y, which is not among its inputs" in rbdo("check", study).err
    write("model.py", "import absent_module\ndef g(x):\n    return x")
    (warning,) = rbdo("check", study, "--json").json["warnings"]
    assert "did not load model.py:g" in warning and "--allow-code" in warning
    trusted = rbdo("check", study, "--allow-code")
    assert trusted.status == 2 and "line 1: ModuleNotFoundError" in trusted.err


@pytest.mark.parametrize("key", ["scheduler", "sweep.seed = [1]\nsweep.scheduler"])
def test_check_calls_no_scheduler(rbdo, write, key):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        study = write("s.toml", f'kind = "reliability"\n{X}limit_state = "3 - x"\n{key} = "{address}"')
        assert f"did not call the Dask scheduler at {address}" in rbdo("check", study, "--json").json["warnings"][0]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_check_reads_no_pipe(rbdo, write):
    os.mkfifo("cases.csv")
    assert "a device or a pipe" in rbdo("check", write("s.toml", 'kind = "campaign"\ncases = "cases.csv"')).err


def test_one_at_a_time_has_the_limit_of_other_sweeps(rbdo, write):
    study = f'kind = "reliability"\n{X}limit_state = "3 - x"\n[sweep]\nmethod = "one_at_a_time"\n'
    result = rbdo("check", write("s.toml", f"{study}seed = {list(range(10_000))}"))
    assert result.status == 2 and "more than 10,000 points" in result.err
