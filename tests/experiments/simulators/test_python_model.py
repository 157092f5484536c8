"""A user's Python is run as it stands on disk, and the record says what that was. All values are closed forms."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import experiments
import tracking
from experiments.campaigns.cache import Cache
from experiments.campaigns.executor import execute, make_tasks
from experiments.campaigns.slots import LocalPool
from experiments.campaigns.tasks import Task
from experiments.runner import prepare
from experiments.simulators.python_model import PythonModel, PythonSimulator, UserCode
from rbdo.errors import InputError

ELSEWHERE = "import sys, pathlib\nsys.path.insert(0, str(pathlib.Path(__file__).parents[1] / 'lib'))\n"
BY_LOCATION = """import importlib.util, pathlib
spec = importlib.util.spec_from_file_location("any", pathlib.Path(__file__).parents[1] / "lib" / "capacity.py")
spec.loader.exec_module(capacity := importlib.util.module_from_spec(spec))
"""
# How the model gets `capacity.GAIN`, and the file that holds it.
WAYS = {
    "beside it": ("import capacity", "study/capacity.py"),
    "in a package": ("from parts import capacity", "study/parts/capacity.py"),
    "in another folder": (ELSEWHERE + "import capacity", "lib/capacity.py"),
    "by a computed name": (
        "import importlib\ncapacity = importlib.import_module('capacity')",
        "study/capacity.py",
    ),
    "by its location": (BY_LOCATION, "lib/capacity.py"),
    "as tracking": ("import tracking as capacity", "study/tracking.py"),
    "as experiments": ("import experiments as capacity", "study/experiments.py"),
    "as rbdo": ("import rbdo as capacity", "study/rbdo.py"),
    "as a standard module": ("import wave as capacity", "study/wave.py"),
}
MODEL = "\ndef model(x):\n    return capacity.GAIN - x\n"
NORMAL = {"x": {"distribution": "normal", "mean": 0, "std": 1}}


def edit(path, text):
    """As an edit within the same second looks to Python's own cache of compiled code."""
    before = path.stat()
    path.write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def called(path, x=0.0):
    code = UserCode(PythonModel.read(path, "model"))
    with code:
        return code.load()(x), code.provenance()


def simulated(path, cache, xs=(0.0,)):
    simulator = PythonSimulator(PythonModel.read(path, "model"), ["x"])
    return execute(simulator, make_tasks(simulator, [({"x": x}, 1) for x in xs]), LocalPool(1), cache)


def values(execution):
    return [result.values["value"] for result in execution.results]


def reliability(**keys):
    limit_state = {"python": "study/model.py:model", **keys}
    return {"kind": "reliability", "method": "form", "starts": 0, "limit_state": limit_state, "variables": NORMAL}


@pytest.mark.parametrize("way", WAYS)
def test_an_edited_helper_is_loaded_again_in_one_process(write, way):
    model, helper = write("study/model.py", WAYS[way][0] + MODEL), write(WAYS[way][1], "GAIN = 2")
    search_path = list(sys.path)
    assert called(model)[0] == 2
    edit(helper, "GAIN = 3")
    assert called(model)[0] == 3
    assert (sys.modules["tracking"], sys.modules["experiments"], sys.path) == (tracking, experiments, search_path)
    assert "capacity" not in sys.modules


@pytest.mark.parametrize("way", ["in another folder", pytest.param("as experiments", marks=pytest.mark.slow)])
def test_the_cache_answers_until_a_helper_is_edited(write, tmp_path, way):
    model, helper = write("study/model.py", WAYS[way][0] + MODEL), write(WAYS[way][1], "GAIN = 2")
    assert values(simulated(model, tmp_path)) == [2] and simulated(model, tmp_path).n_cached == 1
    edit(helper, "GAIN = 3")
    assert values(simulated(model, tmp_path)) == [3]


@pytest.mark.slow
def test_a_copy_of_a_study_shares_the_cache_only_where_its_helpers_are_the_same(write, tmp_path):
    for project, gain in (("a", 2), ("b", 3)):
        write(f"{project}/lib/capacity.py", f"GAIN = {gain}"), write(f"{project}/plain/capacity.py", "GAIN = 5")
        model = write(f"{project}/study/model.py", WAYS["in another folder"][0] + MODEL)
        assert values(simulated(model, tmp_path)) == [gain]
        moved = simulated(write(f"{project}/plain/model.py", "import capacity" + MODEL), tmp_path)
    assert (values(moved), moved.n_cached) == ([5], 1)


def test_what_a_notebook_imported_neither_hides_a_helper_nor_is_replaced(write, monkeypatch):
    helper = write("lib/capacity.py", "GAIN = 2")
    monkeypatch.syspath_prepend(helper.parent)
    monkeypatch.setitem(sys.modules, "capacity", None), sys.modules.pop("capacity")  # so that it goes afterwards
    theirs = importlib.import_module("capacity")
    edit(helper, "GAIN = 3")
    value, provenance = called(write("study/model.py", "import capacity" + MODEL))
    assert value == 3 and [path for path, _ in provenance.files] == [str(helper)]
    assert sys.modules["capacity"] is theirs


def test_two_models_keep_their_own_helpers_of_one_name(write):
    codes, functions = [], []
    for folder, gain in (("a", 2), ("b", 3)):
        write(f"{folder}/capacity.py", f"GAIN = {gain}")
        model = write(f"{folder}/model.py", "def model():\n    import capacity\n    return capacity.GAIN")
        codes.append(UserCode(PythonModel.read(model, "model")))
        with codes[-1]:
            functions.append(codes[-1].load())
    for index in (0, 1, 0):
        with codes[index]:
            assert functions[index]() == 2 + index


def test_a_model_reaches_our_library_past_a_script_of_its_name(write):
    write("rbdo.py", "raise SystemExit"), write("experiments/notes.txt", "")
    source = "from rbdo.reliability.index import beta_of\ndef model(x):\n    return beta_of(0.5)"
    assert called(write("model.py", source))[0] == 0


def test_data_that_it_reads_count_and_its_own_files_do_not(write):
    table = write("gain.txt", "2")
    source = """import pathlib, numpy
def model(x):
    log = pathlib.Path(__file__).with_name("calls.log")
    log.write_text((log.read_text() if log.exists() else "") + "call")
    return numpy.loadtxt(log.with_name("gain.txt")).item()"""
    write("calls.log", "")
    value, provenance = called(write("model.py", source))
    assert value == 2 and [path for path, _ in provenance.files] == [str(table)] and not provenance.caveats
    assert provenance.is_current()
    edit(table, "3")
    assert not provenance.is_current()


def test_a_model_that_starts_a_program_is_told_of_depends_on(write):
    model = write("model.py", "import os\ndef model(x):\n    os.system('echo 4 > out')\n    return open('out').read()")
    _, provenance = called(model)
    assert not provenance.files and "starts other programs" in next(iter(provenance.caveats))
    code = UserCode(PythonModel.read(model, "model"), [model])
    with code:
        code.load()(0)
    assert not code.provenance().caveats


def test_a_result_is_not_cached_under_the_hash_of_a_file_that_changed_meanwhile(write, tmp_path):
    table = write("gain.txt", "2")
    model = write("model.py", f"def model(x):\n    return float(open({str(table)!r}).read())")
    simulator = PythonSimulator(PythonModel.read(model, "model"), ["x"], depends_on=[table])
    tasks = make_tasks(simulator, [({"x": 0.0}, 1), ({"x": 1.0}, 1)])

    def edit_at_the_start(step):
        table.write_text("3")

    execution = execute(simulator, tasks, LocalPool(1), tmp_path, edit_at_the_start)
    assert "changed while the study ran" in next(iter(execution.provenance.caveats))
    with closing(Cache(tmp_path)) as cache:
        assert [cache.get(task.key) for task in tasks] == [None, None]


def loaded_files(run):
    index = json.loads(Path(run.artifacts["inputs.json"]).read_text())
    return {Path(entry["path"]).name: entry for entry in index["files"]}


@pytest.mark.parametrize("costly", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_record_holds_the_helper_that_gave_beta_and_replays_without_it(rbdo, write, workspace, costly):
    helper = write("lib/capacity.py", "GAIN = 2")
    write("study/model.py", f"import sys\nsys.path.append({str(helper.parent)!r})\nimport capacity{MODEL}")
    assert experiments.run(reliability(costly=costly)).metrics["beta"] == pytest.approx(2)
    edit(helper, "GAIN = 3")
    run = experiments.run(reliability(costly=costly))
    assert run.metrics["beta"] == pytest.approx(3) and not any("depends_on" in text for text in run.warnings)
    assert Path(run.artifacts[loaded_files(run)["capacity.py"]["copy"]]).read_text() == "GAIN = 3"
    shutil.rmtree("study"), edit(helper, "GAIN = 4")
    assert rbdo("replay", run.run_id, "--allow-code").status == 0


@pytest.mark.slow
def test_a_sweep_reuses_a_point_only_while_what_it_loaded_is_unchanged(write, workspace):
    write("study/model.py", WAYS["in another folder"][0] + MODEL)
    helper, study = write("lib/capacity.py", "GAIN = 2"), reliability() | {"sweep": {"variables.x.mean": [1]}}
    assert [experiments.run(study).metrics["n_cached"] for _ in range(2)] == [0, 1]
    edit(helper, "GAIN = 3")
    run = experiments.run(study)
    assert pd.read_csv(run.artifacts["results.csv"])["beta"].tolist() == pytest.approx([2])
    assert "copy" in loaded_files(run)["capacity.py"]


@pytest.mark.slow
def test_a_script_beside_a_tracking_py_of_its_own_can_run_a_study(write, workspace):
    write("study/tracking.py", "GAIN = 2"), write("study/model.py", WAYS["as tracking"][0] + MODEL)
    code = (
        f"import tracking, experiments\nprint(tracking.GAIN, round(experiments.run({reliability()}).metrics['beta']))"
    )
    assert subprocess.check_output([sys.executable, write("study/main.py", code)], text=True).split() == ["2", "2"]


def campaign(**conditions):
    return {"kind": "campaign", "simulator": {"python": "model.py:model"}, "conditions": conditions}


def test_an_input_that_the_function_does_not_take_is_never_dropped_in_silence(write):
    model = write("model.py", "def model(x, gamma=3.3):\n    return gamma * x")
    with pytest.raises(InputError, match="takes gamma, but the study has Gamma"):
        prepare(campaign(x=1, Gamma=2))
    assert prepare(campaign(x=1, gama=2)).caveats == [
        "model.py:model does not take these inputs, so they do not change its results: gama. It keeps its default for "
        "gamma."
    ]
    write("model.py", "import functools\n@functools.cache\n" + model.read_text())
    with pytest.raises(InputError, match="takes gamma, but the study has Gamma"):
        PythonSimulator(PythonModel.read(model, "model"), ["x", "Gamma"]).start()
    result = PythonSimulator(PythonModel.read(model, "model"), ["x", "y"]).simulate(Task("", {"x": 2, "y": 0}, 1))
    assert result.values == {"value": 6.6} and "change its results: y" in next(iter(result.provenance.caveats))


def test_nor_is_a_variable_of_a_limit_state(write):
    write("study/model.py", "def model(x, gamma=3.0):\n    return gamma - x")
    with pytest.raises(InputError, match="takes gamma, but the study has Gamma"):
        prepare(reliability(), {"variables.Gamma": 2.0})
    assert "no effect: gama." in prepare(reliability(), {"variables.gama": 2.0}).caveats[0]
    used_elsewhere = prepare(reliability(), {"variables.Gamma": 2.0, "variables.x.mean": "Gamma"})
    assert used_elsewhere.caveats == [
        "model.py:model takes gamma, but the study has Gamma, which leaves it at its default."
    ]
