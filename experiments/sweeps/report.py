"""The report of a sweep: lines, heat maps, tornadoes or scatter plots, and a table."""

from typing import Any

import numpy as np
import pandas as pd

from experiments.report.page import Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.sweeps.points import SweepKeys
from rbdo.plotting import BLUE, GREY, ORANGE, plain

_USUAL = ("mass_kg", "cost", "beta_verified", "beta", "first_frequency_hz", "nrmse", "coverage_95", "std", "n_calls")
_MOST_ROWS = 200


def _shown(value: Any) -> str:
    return plain(number(value) if isinstance(value, float) else str(value))[:40]


def _axis(column: pd.Series) -> Any:
    return column if column.dtype.kind in "if" else column.map(_shown)


def _of_two_keys(caption: str, keys: list[str]) -> str:
    return f"{caption} Means over the other keys." if len(keys) > 2 else caption


def _lines(done: pd.DataFrame, keys: list[str], metrics: list[str]) -> Figure:
    with plot(len(metrics), height=3.2) as page:
        for axes, metric in zip(page.axes, metrics, strict=True):
            for value, rows in done.groupby(keys[1], sort=False) if len(keys) > 1 else [("", done)]:
                means = rows.groupby(keys[0], sort=done[keys[0]].dtype.kind in "if")[metric].mean().reset_index()
                axes.plot(_axis(means[keys[0]]), means[metric], "o-", label=_shown(value))
            axes.set(xlabel=plain(keys[0]), title=plain(metric))
        if len(keys) > 1:
            page.axes[0].legend(title=plain(keys[1]))
        return page.figure("lines", _of_two_keys("Each metric against a swept key.", keys))


def _heat_maps(done: pd.DataFrame, keys: list[str], metrics: list[str]) -> Figure:
    *_, across, upward = keys
    with plot(len(metrics[:2]), height=3.6) as page:
        for axes, metric in zip(page.axes, metrics, strict=False):
            grid = done.pivot_table(metric, upward, across, sort=False, dropna=False)
            page.canvas.colorbar(
                axes.imshow(grid.to_numpy(float), aspect="auto", origin="lower", cmap="Blues"), ax=axes
            )
            axes.set_xticks(range(grid.shape[1]), map(_shown, grid.columns), rotation=25, ha="right")
            axes.set_yticks(range(grid.shape[0]), map(_shown, grid.index))
            axes.set(xlabel=plain(across), ylabel=plain(upward), title=plain(metric))
            axes.grid(False)
        return page.figure("heat-map", _of_two_keys("The last two swept keys together.", keys))


def _tornado(done: pd.DataFrame, keys: list[str], metrics: list[str], points: list[dict[str, Any]]) -> Figure:
    with plot(len(metrics[:2]), height=1.4 + 0.45 * len(keys)) as page:
        for axes, metric in zip(page.axes, metrics, strict=False):
            base = done[metric].get(0, done[metric].median())
            varied = {key: done[[key in points[index] for index in done.index]].dropna(subset=metric) for key in keys}
            ranked = sorted(
                (key for key in keys if len(varied[key])), key=lambda key: np.ptp([base, *varied[key][metric]])
            )
            for place, key in enumerate(ranked):
                for row, colour in ((varied[key][metric].idxmin(), ORANGE), (varied[key][metric].idxmax(), BLUE)):
                    axes.bar_label(
                        axes.barh(place, done[metric][row] - base, left=base, color=colour),
                        [_shown(done[key][row])],
                        padding=3,
                    )
            axes.set_yticks(range(len(ranked)), map(plain, ranked))
            axes.axvline(base, color=GREY)
            axes.use_sticky_edges = False
            axes.set(title=plain(metric), xmargin=0.2)
        return page.figure("tornado", "Each key alone, from the study as given. Labels are the values at the extremes.")


def _scatter(done: pd.DataFrame, keys: list[str], metrics: list[str]) -> Figure:
    keys = keys[:6]
    with plot(len(keys), len(metrics), 0.6 + 1.9 * len(metrics), sharex="col", sharey="row") as page:
        for position, axes in enumerate(page.axes):
            row, column = divmod(position, len(keys))
            axes.scatter(done[keys[column]], done[metrics[row]], s=12, color=BLUE)
            axes.set(
                xlabel=plain(keys[column]) if row == len(metrics) - 1 else "",
                ylabel="" if column else plain(metrics[row]),
            )
        return page.figure("scatter", "Each metric against each swept key.")


def _metrics_to_show(sweep: SweepKeys, done: pd.DataFrame) -> list[str]:
    """Those asked for, or else three of the usual ones. The count of calls is shown only where nothing else is."""
    present = [name for name in sweep.metrics or _USUAL if name in done and done[name].notna().any()]
    present = [name for name in present if name not in sweep.values]
    if sweep.metrics:
        return present
    return [name for name in present if name != "n_calls"][:3] or present


def _figures(sweep: SweepKeys, done: pd.DataFrame, metrics: list[str], points: list[dict[str, Any]]) -> list[Figure]:
    keys = list(sweep.values)
    if sweep.method == "sobol":
        return [_scatter(done, keys, metrics[:4])]
    if sweep.method == "one_at_a_time":
        return [_tornado(done, keys, metrics, points)]
    figures = [_lines(done, keys, metrics[:4])]
    if len(keys) > 1:
        figures.append(_heat_maps(done, keys, metrics))
    return figures


def build_report(name: str, sweep: SweepKeys, table: pd.DataFrame, points: list[dict[str, Any]]) -> Report:
    done, keys = table[table["failure"] == ""].replace([np.inf, -np.inf], np.nan), list(sweep.values)
    metrics = _metrics_to_show(sweep, done)
    blocks: list[Any] = [f"The points have no metric {metric}." for metric in sweep.metrics if metric not in table]
    if metrics:
        blocks += _figures(sweep, done, metrics, points)
    rows = [
        [
            row["point"],
            *(number(row[key]) if isinstance(row[key], float) else row[key] for key in [*keys, *metrics]),
            row["run_id"][:8],
            row["failure"],
        ]
        for _, row in table.head(_MOST_ROWS).iterrows()
    ]
    blocks.append(Table(["Point", *keys, *metrics, "Run", "Failure"], rows, "results.csv has every point and metric."))
    verdict = f"{len(done)} of {len(table)} points finished."
    if metrics:
        verdict += f" {metrics[0]} runs from {done[metrics[0]].min():.6g} to {done[metrics[0]].max():.6g}."
    return Report(f"Sweep: {name}", verdict, bool(len(done)), {}, [Section("Results", blocks)])
