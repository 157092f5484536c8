"""Any program as a simulator."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.campaigns.tasks import Result, SimulationError, Simulator, Task
from experiments.simulators.programs import case_folder, run_program
from experiments.simulators.reduction import Reduction
from experiments.study.python_source import local_imports
from rbdo.errors import InputError, suggest
from rbdo.formats.text import read_text
from tracking.audit.seal import file_digest

PLACEHOLDER = re.compile(r"(?<![{$])\{(\w+)\}")


def _argument(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else str(value)


def check_placeholders(arguments: list[str], inputs: list[str]) -> None:
    for name in PLACEHOLDER.findall(" ".join(arguments)):
        if name not in (known := [*inputs, "seed"]):
            raise InputError(f"simulator.command has {{{name}}}, which is not an input. {suggest(name, known)}")


def named_files(words: list[str]) -> list[Path]:
    return [Path(each) for each in words if len(each) < 250 and Path(each).is_absolute() and Path(each).is_file()]


@dataclass(frozen=True)
class CommandSimulator(Simulator):
    """`{name}` in an argument becomes that input or the seed; they are in `case.json` too.

    The result is the file `output`, or else the last line printed: a number or a JSON object.
    """

    arguments: list[str]
    output: str | None
    folder: Path
    keep_folders: bool
    reduction: Reduction
    depends_on: list[Path]

    def fingerprint(self) -> Any:
        named = named_files(self.arguments)
        imported = [module for path in named if path.suffix == ".py" for module in local_imports(path)]
        # A file counts by its content, so that a study keeps its cache when it moves.
        words = [file_digest(Path(each)) if Path(each) in named else each for each in self.arguments]
        files = [file_digest(path) for path in (*imported, *self.depends_on)]
        return ["command", words, self.output, files, self.reduction.fingerprint()]

    def simulate(self, task: Task) -> Result:
        values = {"seed": task.seed, **task.inputs}
        arguments = [PLACEHOLDER.sub(lambda match: _argument(values[match[1]]), each) for each in self.arguments]
        with case_folder(self.folder, task, self.keep_folders) as folder:
            (folder / "case.json").write_text(json.dumps(values), encoding="utf-8")
            printed = run_program(arguments, folder)
            if self.output and not self.output.endswith(".json"):
                return self.reduction.of_file(folder / self.output)
            text = read_text(folder / self.output) if self.output else printed.strip().rpartition("\n")[2]
            try:
                return self.reduction.of_value(json.loads(text))
            except ValueError:
                pass
            try:
                return self.reduction.of_value(float(text))
            except ValueError:
                raise SimulationError(f"its result is neither a number nor JSON: {text[:100]!r}") from None
