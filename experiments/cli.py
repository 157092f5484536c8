"""The `rbdo` command. Each command imports what it needs, so that `--help` answers at once."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import rbdo
from experiments import terminal
from rbdo.errors import InputError

if TYPE_CHECKING:
    from rbdo.formats.tables import DecimalMark
    from tracking import Workspace

OTHER_FAILURE, BAD_INPUT, NO_VALID_ANSWER = 1, 2, 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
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
        help="Else RBDO_WORKSPACE, the server in MLFLOW_TRACKING_URI, or ./rbdo-workspace.",
    ),
]


@contextmanager
def _reporting_errors(as_json: bool = False) -> Iterator[None]:
    """Errors as messages and exit statuses. RBDO_DEBUG=1 shows the traceback."""
    try:
        yield
    except (typer.Exit, BrokenPipeError):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("RBDO_DEBUG"):
            raise
        from tracking.errors import WorkspaceError

        status, message = OTHER_FAILURE, f"{type(error).__name__}: {error} (set RBDO_DEBUG=1 for the traceback)"
        if isinstance(error, InputError | WorkspaceError):
            status, message = BAD_INPUT, str(error)
        elif isinstance(error, ConnectionError):
            message = str(error)
        elif isinstance(error, KeyboardInterrupt):
            message = "stopped before its end."
        for line in message.split("\n"):
            terminal.say(f"error: {line}", style="red", stderr=True)
        if as_json:
            terminal.print_json({"error": message, "exit_status": status})
        raise typer.Exit(status) from None


def _workspace(context: typer.Context, location: str | None) -> "Workspace":
    from tracking import Workspace

    return Workspace(location or context.obj)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wind-rbdo {rbdo.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    workspace: WorkspaceOption = None,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Size offshore wind turbine support structures to a target reliability, and keep the record.

    Start with `rbdo run oc3-pa`. Exit status: 0 done, 2 bad input, 3 no valid answer, 1 anything else.
    """
    context.obj = workspace


@app.command()
def run(
    context: typer.Context,
    study: StudyArgument,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Run a study, and record it."""
    with _reporting_errors(as_json):
        # Whatever a library or a user's model prints must not spoil the result on standard output.
        with redirect_stdout(sys.stderr), terminal.progress_display() as progress:
            from experiments import runner
            from experiments.study_file import parse_settings

            try:
                settings = parse_settings(assignments or [])
                record = runner.run(study, settings, workspace=_workspace(context, workspace), progress=progress)
            except runner.NoValidAnswer as failure:
                record = failure.record
        if as_json:
            terminal.print_warnings(record.warnings, stderr=True)
            if record.status != "FINISHED":
                terminal.say(record.verdict, style="red", stderr=True)
            terminal.print_json(record.to_dict())
        else:
            terminal.print_summary(record)
    if record.status != "FINISHED":
        raise typer.Exit(NO_VALID_ANSWER)


@app.command()
def studies(as_json: JsonOption = False) -> None:
    """List the bundled studies."""
    from experiments.study_file import bundled_studies, describe

    described = [describe(path) for path in bundled_studies().values()]
    if as_json:
        terminal.print_json(described)
    else:
        terminal.print_table(("study", "kind", "what it does"), (list(each.values()) for each in described))


@app.command()
def new(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file to write.")],
    as_json: JsonOption = False,
) -> None:
    """Copy a bundled study, to edit."""
    with _reporting_errors(as_json):
        from experiments.study_file import find_study

        content = find_study(study).read_bytes()
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("xb") as copy:
                copy.write(content)
        except FileExistsError:
            raise InputError(f"{file} exists already, and was left as it is. Choose another name.") from None
        except OSError as error:
            raise InputError(f"{file} cannot be written: {error.strerror}. Choose another place.") from None
    if as_json:
        terminal.print_json({"file": str(file)})
    else:
        terminal.say(f"Wrote {file}. Edit it, then try `rbdo check` and `rbdo run` on it.")


@app.command()
def check(
    context: typer.Context,
    study: StudyArgument,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Validate a study and its files, and estimate its cost. Records nothing."""
    with _reporting_errors(as_json):
        from experiments.runner import prepare
        from experiments.study_file import parse_settings

        with redirect_stdout(sys.stderr):
            job = prepare(study, parse_settings(assignments or []), _workspace(context, workspace))
            estimate = job.estimate()
    if as_json:
        found = {"kind": job.study.kind, "estimate": asdict(estimate), "warnings": list(job.caveats)}
        terminal.print_json({**found, "study": job.study.resolved()})
        return
    terminal.say(f"{job.study.name} is a valid {job.study.kind} study: {estimate.work}.")
    if estimate.seconds is not None:
        took = f"{estimate.seconds:.0f} s" if estimate.seconds < 120 else f"{estimate.seconds / 60:.0f} min"
        terminal.say(f"Expect about {estimate.n_calls:,} model calls and {took}.")
    terminal.print_warnings(job.caveats)


@app.command()
def loads(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An OpenFAST .out or .outb file, or a table.")],
    channel: Annotated[str, typer.Option(metavar="NAME", help="The channel's name in the file.")],
    m: Annotated[float, typer.Option("--m", help="The S-N slope of the damage-equivalent load.")] = 4.0,
    decimal_mark: Annotated[str, typer.Option(help='"." or ",", where a table leaves it open.')] = "auto",
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Mean, deviation, extremes and 1 Hz damage-equivalent load of a time series, in the file's unit."""
    with _reporting_errors(as_json):
        from rbdo.formats.series import read_series
        from rbdo.structure.channels import series_statistics

        if not 0 < m <= 100:
            raise InputError(f"--m is {m:g}. Give an S-N slope above zero, such as 4 for steel.")
        if decimal_mark not in ("auto", ".", ","):
            raise InputError(f'--decimal-mark is "{decimal_mark}". Give "." or ",".')
        series = read_series(file, cast("DecimalMark", decimal_mark))
        statistics = series_statistics(series.time, series.channel(channel), m)
    unit, duration = series.unit(channel), float(series.time[-1] - series.time[0])
    if as_json:
        terminal.print_json({"channel": channel, "unit": unit, "m": m, "duration": duration, **statistics})
    else:
        terminal.say(f"{channel} [{unit or 'no unit'}] over {duration:g} s, m = {m:g}")
        terminal.print_table(("", ""), ((f"  {name}", f"{value:.6g}") for name, value in statistics.items()))


@app.command()
def runs(
    context: typer.Context,
    kind: Annotated[str | None, typer.Option(help="Only runs of this kind.")] = None,
    site: Annotated[str | None, typer.Option(help="Only runs at this site.")] = None,
    steps: Annotated[bool, typer.Option("--steps", help="Also the child runs that are steps of a study.")] = False,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """List the runs, newest first."""
    with _reporting_errors(as_json):
        opened = _workspace(context, workspace)
        records = opened.records(kind, site, steps)
    if as_json:
        terminal.print_json([record.to_dict(whole=False) for record in records])
    elif records:
        terminal.print_runs(records)
    else:
        terminal.say(f"No such runs in {opened.store.label}. Make one with `rbdo run oc3-pa`.")


@app.command()
def show(
    context: typer.Context,
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's id, or a unique start of it.")],
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Show a run: its verdict, params, metrics, artifacts and children."""
    with _reporting_errors(as_json):
        record = _workspace(context, workspace).run(run)
    if as_json:
        terminal.print_json(record.to_dict())
    else:
        terminal.print_details(record)


@app.command()
def ui(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Else 5000, or any free one.")] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
    workspace: WorkspaceOption = None,
) -> None:
    """Open the workspace in the MLflow UI, on this machine only."""
    with _reporting_errors():
        from experiments.runner import terminate_as_interrupt
        from tracking.ui import serve

        with terminate_as_interrupt(), serve(_workspace(context, workspace), port) as (address, server):
            terminal.say(f"The runs are at {address}\nPress Ctrl-C to stop.")
            if browser and sys.stdout.isatty():
                typer.launch(address)
            try:
                server.wait()
            except KeyboardInterrupt:
                return
            raise RuntimeError("the MLflow UI stopped by itself; see ui.log in the workspace")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks β must not end the run
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="rbdo")
