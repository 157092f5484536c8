"""Gives a user's code its own modules, compiled afresh from their source.

While it runs, they stand in `sys.modules` in place of any of the same name. So an earlier run, a notebook, another
model and our own packages neither hide them nor are hidden by them.
"""

import importlib
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from hashlib import sha256
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType

from experiments.campaigns.provenance import current_digest

_INSTALLED = tuple(
    os.path.join(os.path.realpath(folder), "")
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        *(str(Path(__file__).parents[2] / name) for name in ("rbdo", "tracking", "experiments")),
    )
    if Path(folder) != Path(sys.prefix)  # Windows lists it among the sites, and it may be the user's project
)

_one_at_a_time = threading.RLock()
_extensions: dict[str, str] = {}  # a compiled module stays as this process first loaded it


@lru_cache(maxsize=20_000)
def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed library or to us, and not to the user."""
    real = os.path.realpath(file)
    return real.startswith(_INSTALLED) or "site-packages" in real or "dist-packages" in real


def _users_modules(neighbours: Collection[str]) -> set[str]:
    """The modules that are loaded already, and that the code must not see."""
    packages = set(neighbours)
    for name, module in list(sys.modules.items()):
        # Asking in the usual way would wake a module that loads lazily.
        file = object.__getattribute__(module, "__dict__").get("__file__") if type(module) is ModuleType else None
        if isinstance(file, str) and os.path.isabs(file) and not is_installed(file):
            packages.add(name.partition(".")[0])
    packages -= {"__main__", "__mp_main__"}
    return {name for name in list(sys.modules) if name.partition(".")[0] in packages}


class _FreshLoader(SourceFileLoader):
    """Python's own trusts compiled code whose source has the same size and second."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self._source, self.path)


class UserImports:
    """A context in which imports are the user's. `files` has the hash of each that was loaded.

    `neighbours` are the modules in `folder` that the code imports, and `sources` the content to take for some files.
    A replay's `mirror` holds the record's files as they once lay under the root.
    """

    def __init__(
        self, folder: Path, neighbours: Collection[str], sources: Mapping[Path, bytes], mirror: Path | None = None
    ) -> None:
        importlib.invalidate_caches()
        self._folder, self._neighbours, self._sources, self._mirror = str(folder), neighbours, sources, mirror
        self._usual_path, self._path = set(sys.path), [*sys.path, str(folder)]
        self._names = _users_modules(neighbours) | set(neighbours)
        self._modules: dict[str, ModuleType] = {}
        self.files: dict[str, str] = {}

    def add(self, module: ModuleType) -> None:
        """For a module that no import makes."""
        self._names.add(module.__name__)
        sys.modules[module.__name__] = module

    def _exchange(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        removed = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(modules)
        return removed

    def __enter__(self) -> None:
        _one_at_a_time.acquire()
        self._hidden = self._exchange(self._modules)
        self._outer_path, sys.path = sys.path, self._path
        self._wrote_no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)

    def __exit__(self, *exception: object) -> None:
        sys.meta_path.remove(self)
        sys.dont_write_bytecode = self._wrote_no_bytecode
        self._path, sys.path = sys.path, self._outer_path
        self._modules = self._exchange(self._hidden)
        _one_at_a_time.release()

    def _first_places(self, name: str) -> list[str]:
        """As for a script, the folders that the code put first come before its own, and its own before the rest."""
        places = []
        if name in self._neighbours:
            places = [*takewhile(lambda entry: entry not in self._usual_path, sys.path), self._folder]
        if self._mirror is None:
            return places
        mirrored = []
        for entry in places or sys.path:
            path = Path(entry).resolve()
            inside = path.is_relative_to(self._mirror)
            if not inside or places:
                mirrored.append(str(path if inside else self._mirror / path.relative_to(path.anchor)))
        return mirrored

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, self._first_places(name)) if path is None else None
        if spec is not None and spec.origin is None and name not in self._neighbours:
            spec = None  # a bare folder is a package only where nothing else has its name
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = spec or finder.find_spec(name, path, target)
        if spec is None:
            return None
        places = [spec.origin] if spec.has_location and spec.origin else spec.submodule_search_locations or []
        if name.partition(".")[0] in self._neighbours or not all(map(is_installed, places)):
            self._names.add(name)
            if spec.has_location and spec.origin:
                self._load_afresh(spec, Path(spec.origin).resolve())
        return spec

    def _load_afresh(self, spec: ModuleSpec, file: Path) -> None:
        if isinstance(spec.loader, SourceFileLoader):
            source = self._sources[file] if file in self._sources else file.read_bytes()
            spec.loader = _FreshLoader(spec.name, str(file), source)
            self.files[str(file)] = sha256(source).hexdigest()
        elif digest := current_digest(file):
            self.files[str(file)] = _extensions.setdefault(str(file), digest)
