"""What the commands show. Results go to standard output; progress and errors go to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from rbdo.progress import Callback, Step

if TYPE_CHECKING:
    from tracking import RunRecord

# The metrics of a summary, where a run has them.
_HEADLINE = (
    *(
        "beta",
        "pf",
        "beta_verified",
        "pf_verified",
        "pf_cov",
        "beta_system",
        "beta_annual",
        "life_years",
        "beta_new_seeds",
        "cost",
    ),
    *("mass_kg", "mass_ratio", "first_frequency_hz", "nrmse", "r2", "coverage_50", "coverage_90", "coverage_95"),
    *("n_calls", "n_cached", "n_failed"),
)


def _console(stderr: bool = False) -> Console:
    # Users' text is never markup, and what is piped is never wrapped.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 10_000
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    printable = "".join(sign if sign.isprintable() or sign == "\n" else repr(sign)[1:-1] for sign in text)
    _console(stderr).print(printable, style=style, soft_wrap=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*columns, box=None, pad_edge=False, show_header=any(columns))
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*("".join(filter(str.isprintable, cell)) for cell in row))
    _console().print(table)


def show_number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if math.isfinite(value) and 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


@contextmanager
def progress_display() -> Iterator[Callback]:
    """A bar on a terminal, and otherwise a line for each stage."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def announce(step: Step) -> None:
            if step.stage not in seen:
                seen.add(step.stage)
                say(step.stage, stderr=True)

        yield announce
        return
    label, count = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[count]}")
    columns = SpinnerColumn(), label, BarColumn(), count, TimeElapsedColumn()
    with Progress(*columns, console=_console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading the study", total=None, count="")

        def update(step: Step) -> None:
            counted = f"{step.done}/{step.total}" if step.total else str(step.done or "")
            bar.tasks[0].total, bar.tasks[0].finished_time = step.total and step.total + 1e-6, None
            bar.update(task, description=step.stage, completed=step.done, count=counted)

        yield update


def print_warnings(warnings: Iterable[str], stderr: bool = False) -> None:
    for warning in warnings:
        say(f"warning: {warning}", style="yellow", stderr=stderr)


def print_summary(record: "RunRecord") -> None:
    say(record.verdict or record.status, style="bold" if record.status == "FINISHED" else "bold red")
    shown = [name for name in record.metrics if name.startswith("design.")]
    shown = [name for name in _HEADLINE if name in record.metrics] + shown[:20]
    print_table(("", ""), ((f"  {name}", show_number(record.metrics[name])) for name in shown))
    print_warnings(record.warnings)
    say(f"run     {record.run_id}")
    if "report.html" in record.artifacts:
        say(f"report  {record.artifacts['report.html']}")


def print_details(record: "RunRecord") -> None:
    say(f"{record.name} ({record.kind}), {record.status}, started {_started(record)}")
    print_summary(record)
    say()
    print_table(("param", "value"), sorted(record.params.items()))
    say()
    print_table(("metric", "value"), ((name, show_number(value)) for name, value in sorted(record.metrics.items())))
    say()
    for path in record.artifacts.values():
        say(path)
    if record.children:
        say()
        print_runs(record.children)


def _started(record: "RunRecord") -> str:
    return datetime.fromtimestamp(record.start_time / 1000).strftime("%Y-%m-%d %H:%M")


def print_runs(records: Sequence["RunRecord"]) -> None:
    wanted = ("beta", "beta_verified", "mass_kg", "cost", "nrmse")
    metrics = [name for name in wanted if any(name in record.metrics for record in records)]
    rows = (
        [r.run_id[:8], r.name, r.kind or "", r.status, _started(r), *(show_number(r.metrics.get(m)) for m in metrics)]
        for r in records
    )
    print_table(["run", "name", "kind", "status", "started", *metrics], rows)
