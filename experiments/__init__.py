"""The application: study files, a runner for each kind of study, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from experiments.own_packages import import_own_packages

if TYPE_CHECKING:
    from experiments.jobs import NoValidAnswer
    from experiments.runner import run

__all__ = ["NoValidAnswer", "run"]

_HOMES = {"NoValidAnswer": "experiments.jobs", "run": "experiments.runner"}

import_own_packages()


def __getattr__(name: str) -> Any:
    # Imported late, so that `rbdo --help` answers at once.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
