"""The application: study files, a runner for each kind of study, reports and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.runner import NoValidAnswer, run

__all__ = ["NoValidAnswer", "run"]


def __getattr__(name: str) -> Any:
    # Imported late, so that `rbdo --help` answers at once.
    if name in __all__:
        from experiments import runner

        return getattr(runner, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
