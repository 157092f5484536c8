"""The report of a tuning study."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.ticker import LogLocator

from experiments.kinds.tuning.outcome import Outcome
from experiments.kinds.tuning.schema import CHOICES, TuningStudy
from experiments.report.page import Block, Figure, Report, Section, Table
from experiments.report.plotting import plot
from experiments.report.surrogates import headline, model_sections, scatter_sentence
from rbdo.plotting import BLUE, GREY, ORANGE, RED
from rbdo.surrogates.sample_size import Design, pareto_front


def _costs_and_errors(designs: Sequence[Design]) -> tuple[list[int], list[float]]:
    return [design.simulations for design in designs], [100 * design.nrmse for design in designs]


def _search_figure(study: TuningStudy, outcome: Outcome) -> Figure:
    importances, front = outcome.importances, pareto_front(outcome.scored)
    with plot(2, height=3.6, width_ratios=(2, 1)) as page:
        errors, shares = page.axes
        errors.scatter(*_costs_and_errors(outcome.scored), color=GREY, s=14, label="trials")
        errors.step(*_costs_and_errors(front), ".-", where="post", color=BLUE, label="front")
        errors.plot(*_costs_and_errors([outcome.best]), "*", color=ORANGE, ms=14, label="winner")
        if study.target_nrmse:
            errors.axhline(100 * study.target_nrmse, color=RED, ls="--", lw=1, label="target")
        errors.set(xscale="log", xlabel="Simulations", ylabel="NRMSE [%]")
        errors.set_ylim(top=min(errors.get_ylim()[1], 300 * max(design.nrmse for design in front)))
        errors.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        errors.xaxis.set_major_formatter("{x:g}")
        errors.minorticks_off()
        errors.legend()
        shares.barh(list(importances), [100 * share for share in importances.values()], color=BLUE)
        shares.invert_yaxis()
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


def _verdict(study: TuningStudy, outcome: Outcome) -> str:
    best = outcome.best
    if study.target_nrmse is None:
        lead = "The most accurate trial has"
    elif study.targets.are_met_by(best.scores):
        lead = f"The cheapest design for an NRMSE of {study.target_nrmse:.2%} has"
    else:
        lead = (
            f"No trial meets an NRMSE of {study.target_nrmse:.2%} with its coverages within "
            f"{study.coverage_tolerance:g}. The most accurate has"
        )
    choices = ", ".join(f"{key} {value}" for key, value in best.choices.items())
    return (
        f"{lead} {best.points} points × {best.seeds} seed(s), with {choices}. On rows that the search never used, its "
        f"NRMSE is {outcome.scores['nrmse']:.2%}. {scatter_sentence(outcome.scores)}"
    )


def _front_table(outcome: Outcome) -> Table:
    front = pareto_front(outcome.scored)
    rows = [
        [
            outcome.designs.index(design),
            *design.choices.values(),
            design.points,
            design.seeds,
            f"{design.nrmse:.2%}",
            f"{design.scores['coverage_50']:.2f}",
            f"{design.scores['coverage_95']:.2f}",
        ]
        for design in front
    ]
    columns = ["trial", *CHOICES, "points", "seeds", "NRMSE", "50% coverage", "95% coverage"]
    marked = [row for row, design in enumerate(front) if design is outcome.best]
    return Table(columns, rows, "The front. trials.csv has all trials.", marked)


def build_report(study: TuningStudy, outcome: Outcome, storage: str) -> Report:
    search: list[Block] = [
        _search_figure(study, outcome),
        _front_table(outcome),
        f"{len(outcome.designs)} trials, of which {outcome.n_pruned} were pruned. To browse them: "
        f"optuna-dashboard {storage}",
    ]
    sections = [
        Section("Search", search),
        Section("Learning curve", [_curve_figure(outcome.curve)]),
        *model_sections(outcome.winner, outcome.check),
    ]
    is_met = study.targets.are_met_by(outcome.best.scores)
    return Report(f"Tuning: {study.name}", _verdict(study, outcome), is_met, headline(outcome.scores), sections)
