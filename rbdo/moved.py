"""Keeps the import paths of earlier releases working, for modules that now lie elsewhere.

This is the one exception to the layers: an old path may lead up to a higher folder.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "rbdo.structure.morison": "rbdo.loads.morison",
    "rbdo.structure.rainflow": "rbdo.fatigue.rainflow",
    "rbdo.structure.sections": "rbdo.structure.monopile",
    "rbdo.structure.simulation": "rbdo.loads.simulation",
}


class OldPaths(MetaPathFinder, Loader):
    """Answers an import of an old path with the very module of the new one."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
