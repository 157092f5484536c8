"""A user's Python function, named as `model.py:function`."""

import ast
import inspect
import sys
import types
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NoReturn

from experiments.campaigns.provenance import Provenance, current_digest
from experiments.campaigns.tasks import Result, Simulator, Task
from experiments.simulators.reduction import Reduction
from experiments.simulators.user_imports import UserImports, is_installed
from experiments.simulators.user_reads import MOST_FILES, UserReads
from experiments.study.python_source import (
    bound_names,
    files_of_module,
    imported_names,
    local_imports,
    parse_python,
    written_signature,
)
from experiments.study.trust import withholds
from rbdo.errors import InputError, suggest
from rbdo.formats.text import read_bytes, read_text

MIRROR_MARK = ".rbdo-mirror"  # in the folder under which a replay lays out the record's files

# These open files in compiled code, where Python does not see it.
_UNSEEN_READERS = {"h5py", "h5netcdf", "netCDF4", "xarray", "pyarrow", "polars", "duckdb"}


def _library_version(name: str) -> list[str | None]:
    """What tells one copy of a module that lies elsewhere from another, without importing it."""
    spec = PathFinder.find_spec(name)
    if spec is None or spec.origin is None:
        return []
    if not is_installed(spec.origin):
        return [spec.origin]
    folder = Path(spec.origin).parents[1] if spec.submodule_search_locations else Path(spec.origin).parent
    return [current_digest(spec.origin), *sorted(path.name for path in folder.glob(f"{name.lower()}-*.dist-info"))]


@dataclass(frozen=True)
class PythonModel:
    """It carries its source and that of its `helpers`, so that what runs is what was hashed.

    `neighbours` are the names under which it imports those, and `libraries` the versions of its other imports.
    """

    path: Path
    name: str
    source: str
    helpers: dict[Path, bytes] = field(default_factory=dict)
    neighbours: tuple[str, ...] = ()
    libraries: dict[str, list[str | None]] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path, name: str) -> "PythonModel":
        """Check that the file defines the name, without running it."""
        source = read_text(path)
        tree = parse_python(path, source)
        if not {name, "*"} & set(bound_names(tree)):
            functions = [node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
            raise InputError(f"{path} has no function {name}. {suggest(name, functions)}")
        helpers = {file.resolve(): read_bytes(file) for file in local_imports(path)}
        imported, neighbours = imported_names([path, *helpers]), set()
        for module in imported:
            top = module.partition(".")[0]
            # A folder without __init__.py gives way to an installed package, and the model is no helper of its own.
            entry_points = {path.parent / f"{top}.py", path.parent / top / "__init__.py"} - {path}
            if entry_points.intersection(files_of_module(module, path.parent)):
                neighbours.add(top)
        others = {module.partition(".")[0] for module in imported} - neighbours - sys.stdlib_module_names
        libraries = {top: _library_version(top) for top in sorted(others)}
        return cls(path, name, source, helpers, tuple(sorted(neighbours)), libraries)

    def __str__(self) -> str:
        return f"{self.path.name}:{self.name}"

    def fingerprint(self) -> Any:
        return [
            self.name,
            self.source,
            [sha256(source).hexdigest() for source in self.helpers.values()],
            self.libraries,
        ]

    def signature(self) -> inspect.Signature | None:
        """None where only running the file would tell."""
        return written_signature(parse_python(self.path, self.source), self.name)


class UserCode:
    """A model in this process. Load it and call it within `with`, which gives it its imports and follows its reads.

    `depends_on` are the files that the study says it reads.
    """

    def __init__(self, model: PythonModel, depends_on: Collection[Path] = ()) -> None:
        self.model, self._depends_on = model, depends_on
        self._hashed = {str(path) for path in (model.path, *model.helpers, *depends_on)}
        mirror = next((folder for folder in model.path.parents if (folder / MIRROR_MARK).exists()), None)
        self._imports = UserImports(model.path.parent, model.neighbours, model.helpers, mirror)
        self._reads = UserReads(model.path, self._imports.files)

    def __enter__(self) -> None:
        self._imports.__enter__()
        self._reads.__enter__()

    def __exit__(self, *exception: object) -> None:
        self._reads.__exit__()
        self._imports.__exit__()

    def load(self) -> Callable[..., Any]:
        """This is the one place where a user's Python is run."""
        model = self.model
        if withholds(f"load {model}"):
            return self._stand_in()
        module = types.ModuleType(f"_rbdo_model_{model.path.stem}")
        module.__file__ = str(model.path)
        self._imports.add(module)
        exec(compile(model.source, str(model.path), "exec"), module.__dict__)
        function: Callable[..., Any] = getattr(module, model.name)
        return function

    def _stand_in(self) -> Callable[..., Any]:
        def refuse(**inputs: Any) -> NoReturn:
            raise PermissionError("checking this study would run it. Read it, and add --allow-code if you trust it.")

        refuse.__signature__ = self.model.signature()  # type: ignore[attr-defined]
        return refuse

    def provenance(self) -> Provenance:
        """What it has loaded so far, besides the model's own sources and `depends_on`."""
        files = {file for file in (*self._imports.files.items(), *self._reads.files()) if file[0] not in self._hashed}
        blind_spots = [f"uses {name}" for name in _UNSEEN_READERS.intersection(self.model.libraries)]
        if self._reads.starts_programs:
            blind_spots.append("starts other programs")
        if self._reads.reads_too_many:
            blind_spots.append(f"reads more than {MOST_FILES} files")
        caveats = {
            f"{self.model} {reason}, so the files that its results rest on cannot all be known. Name them under "
            "depends_on, or an edit to one may go unnoticed."
            for reason in blind_spots
            if not self._depends_on
        }
        return Provenance(frozenset(files), frozenset(caveats))


def taken_inputs(signature: inspect.Signature, model: PythonModel, names: Sequence[str]) -> list[str]:
    """Those of `names` that the function has parameters for. Raises `InputError` if it needs another."""
    parameters = signature.parameters.values()
    for parameter in parameters:
        if parameter.kind is parameter.POSITIONAL_ONLY and parameter.name in names:
            raise InputError(f"{model} takes {parameter.name} by position only, but gets it by name. Remove the /.")
        starred = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if not starred and parameter.default is parameter.empty and parameter.name not in names:
            raise InputError(
                f"{model} takes {parameter.name}, which is not among its inputs. {suggest(parameter.name, names)}"
            )
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    return [name for name in names if takes_all or name in signature.parameters]


def defaulted_parameters(signature: inspect.Signature, names: Collection[str]) -> list[str]:
    """The parameters that none of `names` fills."""
    return [
        name
        for name, parameter in signature.parameters.items()
        if parameter.default is not parameter.empty and name not in names
    ]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def near_misses(model: PythonModel, defaulted: Collection[str], inputs: Collection[str]) -> list[str]:
    """A sentence for each input that differs from a parameter only in its letter case or its separators."""
    return [
        f"{model} takes {parameter}, but the study has {name}, which leaves it at its default."
        for name in inputs
        for parameter in defaulted
        if _letters(name) == _letters(parameter)
    ]


def refuse_misspelt(model: PythonModel, defaulted: Collection[str], inputs: Collection[str]) -> None:
    """For inputs that nothing else takes, and so can only have been meant for that parameter."""
    if misses := near_misses(model, defaulted, inputs):
        raise InputError(f"{misses[0]} Spell the two alike.")


@dataclass(frozen=True)
class PythonSimulator(Simulator):
    model: PythonModel
    input_names: list[str]
    reduction: Reduction = Reduction()
    depends_on: list[Path] = field(default_factory=list)

    rechecks_fingerprint = True

    def fingerprint(self) -> Any:
        files = [[path.name, current_digest(path)] for path in self.depends_on]
        return ["python", self.model.fingerprint(), files, self.reduction.fingerprint()]

    def location(self) -> str:
        return str(self.model.path.parent)

    def input_caveats(self, signature: inspect.Signature) -> list[str]:
        """Raises `InputError` where the function and the inputs do not fit."""
        names = [*self.input_names, "seed"]
        taken, defaulted = taken_inputs(signature, self.model, names), defaulted_parameters(signature, names)
        refuse_misspelt(self.model, defaulted, [name for name in self.input_names if name not in signature.parameters])
        dropped = [name for name in self.input_names if name not in taken]
        if not dropped:
            return []
        caveat = f"{self.model} does not take these inputs, so they do not change its results: {', '.join(dropped)}."
        return [f"{caveat} It keeps its default for {', '.join(defaulted)}." if defaulted else caveat]

    @cached_property
    def _code(self) -> UserCode:
        return UserCode(self.model, self.depends_on)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        with self._code:
            return self._code.load()

    @cached_property
    def _caveats(self) -> Provenance:
        return Provenance(caveats=frozenset(self.input_caveats(inspect.signature(self._function))))

    @cached_property
    def _taken(self) -> set[str]:
        """The seed goes only to a parameter of its name."""
        signature = inspect.signature(self._function)
        taken = set(taken_inputs(signature, self.model, [*self.input_names, "seed"]))
        return taken if "seed" in {*signature.parameters, *self.input_names} else taken - {"seed"}

    def start(self) -> None:
        self._caveats  # noqa: B018 - loads the function, and refuses one that does not fit the inputs

    def simulate(self, task: Task) -> Result:
        function = self._function
        arguments = {name: value for name, value in {"seed": task.seed, **task.inputs}.items() if name in self._taken}
        with self._code:
            value = function(**arguments)
        provenance = Provenance.joined([self._code.provenance(), self._caveats])
        return replace(self.reduction.of_value(value), provenance=provenance)
