"""What the commands share: their options, and errors as exit statuses."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import terminal
from rbdo.errors import InputError

if TYPE_CHECKING:
    from tracking import Workspace

OTHER_FAILURE, BAD_INPUT, NO_VALID_ANSWER = 1, 2, 3

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run's id, or a unique start of it.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a TOML value or bare text."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
WorkspaceOption = Annotated[
    str | None,
    typer.Option(
        "--workspace",
        metavar="DIR",
        help="A folder, database or server; else RBDO_WORKSPACE, MLFLOW_TRACKING_URI or ./rbdo-workspace.",
    ),
]


@contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[None]:
    """Errors as messages and exit statuses. RBDO_DEBUG=1 shows the traceback."""
    try:
        yield
    except (typer.Exit, BrokenPipeError):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("RBDO_DEBUG"):
            raise
        from tracking.errors import BrokenRecord, WorkspaceError, storage_fault
        from tracking.passwords import without_passwords

        status, message = OTHER_FAILURE, f"{type(error).__name__}: {error} (set RBDO_DEBUG=1 for the traceback)"
        if isinstance(error, BrokenRecord):
            status, message = NO_VALID_ANSWER, str(error)
        elif isinstance(error, InputError | WorkspaceError):
            status, message = BAD_INPUT, str(error)
        elif isinstance(error, ConnectionError):
            message = str(error)
        elif isinstance(error, KeyboardInterrupt):
            message = "stopped before its end."
        elif fault := storage_fault(error):
            message = f"{fault}. Mend that and run again; finished runs and simulations are kept."
        elif isinstance(error, MemoryError):
            message = "the machine ran out of memory. Use fewer workers, or a smaller study."
        message = without_passwords(message)
        for line in message.split("\n"):
            terminal.say(f"error: {line}", style="red", stderr=True)
        if as_json:
            cause = {"cause": "broken_record"} if isinstance(error, BrokenRecord) else {}
            terminal.print_json({"error": message, "exit_status": status, **cause})
        raise typer.Exit(status) from None


def open_workspace(context: typer.Context, location: str | None) -> "Workspace":
    from tracking import Workspace

    return Workspace(location or context.obj)
