"""The report of a tuning study."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.ticker import LogLocator

from experiments.kinds.tuning.schema import TuningStudy
from experiments.kinds.tuning.search import CHOICES
from experiments.report.page import Block, Figure, Report, Section, Table
from experiments.report.plotting import plot
from experiments.report.surrogates import headline, model_sections, scatter_sentence
from rbdo.plotting import BLUE, GREY, ORANGE, RED
from rbdo.surrogates.surrogate import Check, Surrogate


def _front(trials: pd.DataFrame) -> pd.DataFrame:
    ranked = trials.dropna(subset="nrmse").sort_values(["simulations", "nrmse"])
    return ranked[ranked["nrmse"] < ranked["nrmse"].cummin().shift(fill_value=float("inf"))]


def _search_figure(
    study: TuningStudy, trials: pd.DataFrame, best: pd.Series, importances: Mapping[str, float]
) -> Figure:
    with plot(2, height=3.6, width_ratios=(2, 1)) as page:
        errors, shares = page.axes
        front = _front(trials)
        errors.scatter(trials["simulations"], 100 * trials["nrmse"], color=GREY, s=14, label="trials")
        errors.step(front["simulations"], 100 * front["nrmse"], ".-", where="post", color=BLUE, label="front")
        errors.plot(best["simulations"], 100 * best["nrmse"], "*", color=ORANGE, ms=14, label="winner")
        if study.target_nrmse:
            errors.axhline(100 * study.target_nrmse, color=RED, ls="--", lw=1, label="target")
        errors.set(xscale="log", xlabel="Simulations", ylabel="NRMSE [%]")
        errors.set_ylim(top=min(errors.get_ylim()[1], 300 * front["nrmse"].max()))
        errors.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        errors.xaxis.set_major_formatter("{x:g}")
        errors.minorticks_off()
        errors.legend()
        shares.barh(list(importances)[::-1], [100 * value for value in importances.values()][::-1], color=BLUE)
        shares.set(xlabel="Importance for the error [%]")
        return page.figure(
            "search", "Error on the search's test rows against cost, and each setting's importance by PED-ANOVA."
        )


def _curve_figure(curve: pd.DataFrame) -> Figure:
    ideals = {"nrmse": None, "coverage_50": 0.5, "coverage_95": 0.95, "damage_ratio": 1.0}
    shown = [name for name in ideals if name in curve]
    with plot(len(shown), height=3.0) as page:
        for axes, name in zip(page.axes, shown, strict=True):
            for seeds, rows in curve.groupby("seeds"):
                bands = rows.groupby("points")[name].quantile([0.05, 0.5, 0.95]).unstack()
                (line,) = axes.plot(bands.index, bands[0.5], ".-", label=f"{seeds} seed(s)")
                axes.fill_between(bands.index, bands[0.05], bands[0.95], color=line.get_color(), alpha=0.15, lw=0)
            if ideals[name]:
                axes.axhline(ideals[name], color=GREY, lw=1)
            axes.set(xlabel="Points", title=name, xlim=(0, None))
        page.axes[0].legend()
        return page.figure(
            "learning-curve", "The winner's settings on random parts of the data, with 90% bootstrap bands."
        )


def build_report(
    study: TuningStudy,
    trials: pd.DataFrame,
    best: pd.Series,
    met: bool,
    winner: Surrogate,
    check: Check,
    scores: Mapping[str, float],
    curve: pd.DataFrame,
    importances: Mapping[str, float],
    storage: str,
) -> Report:
    design = f"{best['points']} points × {best['seeds']} seed(s), with " + ", ".join(
        f"{key} {best[key]}" for key in CHOICES
    )
    lead = (
        "The most accurate trial has"
        if study.target_nrmse is None
        else f"The cheapest design for an NRMSE of {study.target_nrmse:.2%} has"
    )
    if not met:
        lead = (
            f"No trial meets an NRMSE of {study.target_nrmse or 0:.2%} with its coverages within "
            f"{study.coverage_tolerance:g}. The most accurate has"
        )
    verdict = (
        f"{lead} {design}. On rows that the search never used, its NRMSE is {scores['nrmse']:.2%}. "
        f"{scatter_sentence(scores)}"
    )
    front, columns = _front(trials), ["trial", *CHOICES, "points", "seeds"]
    rows = [
        [*row[columns], f"{row['nrmse']:.2%}", f"{row['coverage_50']:.2f}", f"{row['coverage_95']:.2f}"]
        for _, row in front.iterrows()
    ]
    marked = [index for index, number in enumerate(front["trial"]) if number == best["trial"]]
    search: list[Block] = [
        _search_figure(study, trials, best, importances),
        Table(
            [*columns, "NRMSE", "50% coverage", "95% coverage"], rows, "The front. trials.csv has all trials.", marked
        ),
        f"{len(trials)} trials, of which {(trials['state'] == 'pruned').sum()} were pruned. To browse "
        f"them: optuna-dashboard {storage}",
    ]
    sections = [
        Section("Search", search),
        Section("Learning curve", [_curve_figure(curve)]),
        *model_sections(winner, check),
    ]
    return Report(f"Tuning: {study.name}", verdict, met, headline(scores), sections)
