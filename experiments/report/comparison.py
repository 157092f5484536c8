"""A comparison of runs, as tables and as a page."""

import hashlib
import math
from typing import Any

from experiments.report.cells import show_cell
from experiments.report.page import Figure, Report, Section, Table, render
from tracking.query.comparison import Comparison

_SIDE_BY_SIDE, _MOST_ROWS, _MOST_LABELS, _MOST_PLOTS = 5, 500, 40, 6


def page_name(compared: Comparison) -> str:
    content = repr([compared.by, list(compared.results), [record.run_id for record in compared.records]])
    return f"compare-{hashlib.sha256(content.encode()).hexdigest()[:10]}.html"


def _short(text: str, most: int = 40) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"


def _results(compared: Comparison) -> dict[str, list[str]]:
    shown = {}
    for name, values in compared.results.items():
        if not (name.endswith("_error") and name.removesuffix("_error") in compared.results):
            errors = compared.results.get(f"{name}_error", [None] * len(values))
            shown[name] = [
                show_cell(value) + (f" ± {error:.2g}" if error else "")
                for value, error in zip(values[:_MOST_ROWS], errors, strict=False)
            ]
    return shown


def tables(compared: Comparison, most_inputs: int) -> dict[str, Table]:
    """A few runs stand side by side, and many get a row each."""
    records, few = compared.records[:_MOST_ROWS], len(compared.records) <= _SIDE_BY_SIDE and not compared.by
    head = {compared.by: list(map(show_cell, compared.groups))} if compared.by else {}
    head |= {"run": [run.run_id[:8] for run in records], "name": [_short(run.name) for run in records]}
    # Keys that all the runs have come first, since the others only show that the studies are of other sorts.
    keys = sorted(compared.inputs, key=lambda key: None in compared.inputs[key])[: 200 if few else most_inputs]
    inputs = {
        key: [_short("" if value is None else str(value)) for value in compared.inputs[key][:_MOST_ROWS]]
        for key in keys
    }

    def table(columns: dict[str, list[str]], caption: str) -> Table:
        if few:
            return Table(
                ["", *head["run"]],
                [["name", *head["name"]], *([key, *cells] for key, cells in columns.items())],
                caption,
            )
        return Table([*head, *columns], list(zip(*head.values(), *columns.values(), strict=False)), caption)

    more_keys, more_runs = len(compared.inputs) - len(keys), len(compared.records) - len(records)
    found, notes = {}, []
    if inputs:
        caption = f"{more_keys} more are in the output of --csv." if more_keys else ""
        found["Inputs that differ"] = table(inputs, caption)
    if any(key.endswith("_error") for key in compared.results):
        notes.append("± is one standard error of the sampling.")
    if more_runs:
        notes.append(f"{more_runs:,} more runs are in the output of --csv.")
    return found | {"Results": table(_results(compared), " ".join(notes))}


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _figure(compared: Comparison) -> Figure | None:
    from experiments.report.plotting import plot
    from rbdo.plotting import BLUE, plain

    results = compared.results
    numeric = [name for name in results if not name.endswith("_error") and any(map(_is_finite, results[name]))]
    repeated = {name.replace("beta", "pf", 1) for name in numeric if "beta" in name}  # a pf says what its β does
    if not (names := [name for name in numeric if name not in repeated][:_MOST_PLOTS]):
        return None
    on_a_scale = all(map(_is_finite, compared.groups))
    labels = [f"{run.name} {run.run_id[:4]}" for run in compared.records]
    if compared.by:
        labels = list(map(show_cell, compared.groups))
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    positions: list[Any] = compared.groups if on_a_scale else [places[label] for label in labels]
    columns, lying = min(len(names), 3), not on_a_scale
    rows, height = math.ceil(len(names) / columns), 1.3 + 0.25 * min(len(places), _MOST_LABELS) if lying else 2.9
    with plot(columns, rows, rows * height, sharey=lying) as page:
        for axes, name in zip(page.axes, names, strict=False):
            errors = results.get(f"{name}_error", [None] * len(labels))
            points = [
                (at, value, error or 0)
                for at, value, error in zip(positions, results[name], errors, strict=True)
                if _is_finite(value)
            ]
            at, values, spread = zip(*points, strict=True)
            bars = spread if len(points) <= _MOST_ROWS and any(spread) else None
            style: Any = {"fmt": "o", "color": BLUE, "capsize": 2, "ms": 5 if len(at) < 100 else 2}
            if lying:
                axes.errorbar(values, at, xerr=bars, **style)
            else:
                axes.errorbar(at, values, yerr=bars, **style)
            axes.set(title=plain(name), xlabel="" if lying else plain(compared.by or ""))
            axes.locator_params(nbins=4)
        for axes in page.axes[len(names) :]:
            axes.set_visible(False)
        if lying:
            ticks = places if len(places) <= _MOST_LABELS else {}
            page.axes[0].set_yticks(list(ticks.values()), [plain(_short(label, 32)) for label in ticks])
            page.axes[0].set_ylim(len(places) - 0.5, -0.5)
        return page.figure("comparison", "A point for each run. Bars are one standard error of the sampling.")


def comparison_page(compared: Comparison) -> str:
    shown, figure = tables(compared, most_inputs=12), _figure(compared)
    sections = [Section("Results", [shown.pop("Results"), *filter(None, [figure])])]
    sections += [Section(title, [table]) for title, table in shown.items()]
    if caveats := [[run.label, text] for run in compared.records[:50] for text in run.warnings]:
        sections.append(Section("The runs' own caveats", [Table(["Run", "Caveat"], caveats)]))
    by = f" by {compared.by}" if compared.by else ""
    verdict = f"{len(compared.records):,} run(s){by}; {len(compared.inputs)} other input(s) differ."
    return render(Report("Comparison", verdict, True, {}, sections), compared.warnings, {})
