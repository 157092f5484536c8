"""What a user's Python file holds and imports, read without running it."""

import ast
from collections.abc import Iterable
from inspect import Parameter, Signature
from pathlib import Path

from rbdo.errors import InputError
from rbdo.formats.text import read_text

_OWN_PACKAGES = {Path(__file__).resolve().parents[2] / name for name in ("rbdo", "tracking", "experiments")}


def parse_python(path: Path, source: str) -> ast.Module:
    try:
        return ast.parse(source, str(path))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Correct the Python.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path} is nested too deeply for Python. Simplify it.") from None


def imported_names(files: Iterable[Path]) -> set[str]:
    """The full names of the modules in the files' import statements, relative ones aside."""
    names: set[str] = set()
    for file in files:
        for node in ast.walk(parse_python(file, read_text(file))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return names


def files_of_module(name: str, folder: Path) -> list[Path]:
    """The Python files in a folder that an import of `name` may load."""
    top, _, submodule = name.partition(".")
    if folder / top in _OWN_PACKAGES:
        return []
    files = sorted((folder / top).rglob("*.py"))
    if not submodule:
        files.insert(0, folder / f"{top}.py")
    return [file for file in files if file.is_file()]


def local_imports(path: Path) -> list[Path]:
    """The modules and packages beside a script that it imports, at any depth."""
    found = [path]
    for file in found:
        for name in sorted(imported_names([file])):
            found += [module for module in files_of_module(name, path.parent) if module not in found]
    found.remove(path)
    return found


def bound_names(tree: ast.Module) -> list[str]:
    """The names that a module defines, assigns or imports, each as often as it does so."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            names.append(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.append(node.id)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name)
    return names


def written_signature(tree: ast.Module, name: str) -> Signature | None:
    """Of a plain function. None where only running the file would tell, as under a decorator."""
    function = next((node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name), None)
    if function is None or function.decorator_list or bound_names(tree).count(name) > 1:
        return None
    arguments, parameters = function.args, []
    n_required = len(arguments.posonlyargs) + len(arguments.args) - len(arguments.defaults)
    for position, argument in enumerate([*arguments.posonlyargs, *arguments.args]):
        kind = Parameter.POSITIONAL_ONLY if argument in arguments.posonlyargs else Parameter.POSITIONAL_OR_KEYWORD
        parameters.append(Parameter(argument.arg, kind, default=Parameter.empty if position < n_required else ...))
    for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        parameters.append(Parameter(argument.arg, Parameter.KEYWORD_ONLY, default=... if default else Parameter.empty))
    if arguments.kwarg:
        parameters.append(Parameter(arguments.kwarg.arg, Parameter.VAR_KEYWORD))
    try:
        return Signature(parameters)
    except ValueError:  # a name twice, which Python reports when the file is loaded
        return None
