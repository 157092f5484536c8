"""What a user's Python file holds and imports, read without running it."""

import ast
from pathlib import Path

from rbdo.errors import InputError
from rbdo.formats.text import read_text


def parse_python(path: Path, source: str) -> ast.Module:
    try:
        return ast.parse(source, str(path))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Correct the Python.") from None


def local_imports(path: Path) -> list[Path]:
    """The modules and packages beside a script that it imports, at any depth."""
    found = [path]
    for file in found:
        for node in ast.walk(parse_python(file, read_text(file))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module else []
            for top in {name.split(".")[0] for name in names}:
                files = [path.parent / f"{top}.py", *sorted((path.parent / top).rglob("*.py"))]
                found += [each for each in files if each.is_file() and each not in found]
    return found[1:]
