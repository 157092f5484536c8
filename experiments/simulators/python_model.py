"""A user's Python function, named as `model.py:function`."""

import ast
import inspect
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from experiments.campaigns.tasks import Result, Simulator, Task
from experiments.simulators.reduction import Reduction
from experiments.study.python_source import local_imports, parse_python
from rbdo.errors import InputError, suggest
from rbdo.formats.text import read_text
from tracking.audit.seal import file_digest


@dataclass(frozen=True)
class PythonModel:
    """It carries its source, so that what runs is what was hashed, on any machine."""

    path: Path
    name: str
    source: str

    @classmethod
    def read(cls, path: Path, name: str) -> "PythonModel":
        """Check that the file defines the name, without running it."""
        source = read_text(path)
        tree = parse_python(path, source)
        functions = [node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        assigned = [
            node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        ]
        imported = [node.asname or node.name for node in ast.walk(tree) if isinstance(node, ast.alias)]
        if name not in (*functions, *assigned, *imported) and "*" not in imported:
            raise InputError(f"{path} has no function {name}. {suggest(name, functions)}")
        return cls(path, name, source)

    def fingerprint(self) -> Any:
        return [self.name, self.source, [file_digest(path) for path in local_imports(self.path)]]

    def load(self) -> Callable[..., Any]:
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        module = types.ModuleType(f"_rbdo_model_{self.path.stem}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        exec(compile(self.source, str(self.path), "exec"), module.__dict__)
        function: Callable[..., Any] = getattr(module, self.name)
        return function


def call_by_name(function: Callable[..., Any], values: Mapping[str, Any], optional: Mapping[str, Any] = {}) -> Any:
    """Pass the values that the function has parameters for. `optional` ones go only to a parameter of their name."""
    parameters = inspect.signature(function).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    chosen = {name: value for name, value in values.items() if takes_all or name in parameters}
    return function(**{name: value for name, value in optional.items() if name in parameters} | chosen)


def check_parameters(function: Callable[..., Any], model: PythonModel, names: list[str]) -> None:
    for parameter in inspect.signature(function).parameters.values():
        starred = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if not starred and parameter.default is parameter.empty and parameter.name not in names:
            raise InputError(
                f"{model.path.name}:{model.name} takes {parameter.name}, which is not among its inputs. "
                f"{suggest(parameter.name, names)}"
            )


@dataclass(frozen=True)
class PythonSimulator(Simulator):
    model: PythonModel
    input_names: list[str]
    reduction: Reduction = Reduction()
    depends_on: list[Path] = field(default_factory=list)

    def fingerprint(self) -> Any:
        files = [file_digest(path) for path in self.depends_on]
        return ["python", self.model.fingerprint(), files, self.reduction.fingerprint()]

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return self.model.load()

    def start(self) -> None:
        check_parameters(self._function, self.model, [*self.input_names, "seed"])

    def simulate(self, task: Task) -> Result:
        return self.reduction.of_value(call_by_name(self._function, task.inputs, {"seed": task.seed}))
