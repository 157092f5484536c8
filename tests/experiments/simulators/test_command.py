import sys

import pandas as pd
import pytest

from experiments.campaigns.executor import execute, make_tasks
from experiments.campaigns.slots import LocalPool
from experiments.runner import prepare
from experiments.simulators.command import CommandSimulator, named_files, with_paths_replaced
from experiments.simulators.reduction import Reduction


def results(run):
    return pd.read_csv(run.json["artifacts"]["results.csv"])


def test_values_stay_arguments_of_a_command_and_text_in_a_spreadsheet(rbdo, write, workspace):
    labels = ["=1+1; touch pwned", "$(touch pwned) `x` {x}"]
    write(
        "count.py",
        "import json, sys\nprint('hello')\nprint(json.dumps({'n': len(sys.argv), 'size': len(sys.argv[1])}))",
    )
    pd.DataFrame({"label": labels, "x": [1, 2]}).to_csv("cases.csv", index=False)
    command = f"simulator.command = ['{sys.executable}', 'count.py', '{{label}}', '{{x}}']"
    table = results(rbdo("run", write("s.toml", f'kind = "campaign"\ncases = "cases.csv"\n{command}'), "--json"))
    assert table["n"].tolist() == [3, 3] and table["size"].tolist() == [len(label) for label in labels]
    assert table["label"][0].startswith("'=") and not list(workspace.rglob("pwned"))


READER = """import re, sys
print(open(re.search(r"/.*gain.txt", sys.argv[-1])[0]).read())
"""


def simulated(arguments, folder, depends_on=(), **inputs):
    simulator = CommandSimulator(
        [sys.executable, *map(str, arguments)], None, folder, False, Reduction(), [*depends_on]
    )
    return execute(simulator, make_tasks(simulator, [(inputs, 1)]), LocalPool(1), folder)


@pytest.mark.parametrize("word", ["--table={folder}/gain.txt", "{file}"])
def test_a_file_that_an_argument_names_is_hashed(write, tmp_path, word):
    script, table = write("solver.py", READER), write("data/gain.txt", "2")

    def run():
        return simulated([script, word.replace("{folder}", str(table.parent))], tmp_path, file=str(table))

    assert run().results[0].values["value"] == 2 and run().n_cached == 1
    table.write_text("3")
    assert run().results[0].values["value"] == 3


@pytest.mark.parametrize("word", ["{}", "--deck={}", "@{}", "-I{}", "a,{},b", "solver < '{}' > out", "deck:{}"])
def test_a_path_is_found_within_a_word_and_can_be_replaced(write, word):
    deck = write("deck.dat", "")
    assert named_files([word.format(deck)]) == [deck]
    assert with_paths_replaced(word.format(deck), lambda path: f"/copy{path}") == word.format(f"/copy{deck}")


def test_a_name_beside_the_script_counts_too(write):
    script, deck = write("solver.py", ""), write("deck.dat", "")
    assert named_files([str(script), "--deck=deck.dat", "--steps=5"]) == [script, deck]


def test_what_cannot_be_known_is_said_from_the_cache_too_and_a_log_is_no_input(write, tmp_path):
    script = write("solver.py", "import sys\nopen(sys.argv[1][6:], 'a').write('call')\nprint(1)")
    arguments = [script, f"--log={write('calls.log', '')}"]
    first, again = simulated(arguments, tmp_path), simulated(arguments, tmp_path)
    assert again.n_cached == 1 and again.provenance == first.provenance
    assert sorted(caveat[:22] for caveat in again.provenance.caveats) == [
        "What the command reads",
        "calls.log changed whil",
    ]
    assert all("depends_on" in caveat for caveat in again.provenance.caveats)
    assert len(simulated(arguments, tmp_path, [script]).provenance.caveats) == 1


def test_depends_on_takes_a_folder_and_follows_a_modules_imports(write):
    files = [write("data/deep/a.txt", ""), write("lib/solver.py", "import soil"), write("lib/soil.py", "")]
    simulator = {"command": [sys.executable], "depends_on": ["data", "lib/solver.py"]}
    job = prepare({"kind": "campaign", "conditions": {"x": 1}, "simulator": simulator})
    assert job.study.simulator.depends_on == files
