"""Finds `rbdo` and `tracking` where a user's file of the same name comes first on the path."""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path


def import_own_packages() -> None:
    """Whoever imported the other module keeps it, and a study's own Python still gets it."""
    for name in ("rbdo", "tracking"):
        ours = PathFinder.find_spec(name, [str(Path(__file__).parents[1])])
        if ours is None or ours.loader is None or ours.origin is None:
            continue
        found = find_spec(name)
        if found is None or found.origin is None or not Path(found.origin).samefile(ours.origin):
            for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] == name]:
                del sys.modules[loaded]
            sys.modules[name] = module_from_spec(ours)
            ours.loader.exec_module(sys.modules[name])
