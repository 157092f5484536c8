"""The plots of a structure report."""

from typing import Any

import numpy as np

from experiments.kinds.structure.results import Outcome
from experiments.report.page import Figure
from experiments.report.plotting import plot
from rbdo.arrays import Array
from rbdo.plotting import BLUE, COLOURS, GREY, ORANGE, RED
from rbdo.structure.sections import Structure

_HIGHEST_BETA_SHOWN = 8.0
VARIABLES = ("stiffness", "damping", "turbulence", "resistance")


def _outline(axes: Any, structure: Structure, centre: float, colour: str) -> None:
    elevation = np.repeat(structure.elevations, 2)[1:-1]
    radius = np.repeat(structure.diameter / 2, 2)
    axes.fill_betweenx(elevation, centre - radius, centre + radius, facecolor=colour, edgecolor="#1c2530", lw=0.5)
    axes.hlines(structure.elevations[:-1], centre - radius[::2], centre + radius[::2], color="#1c2530", lw=0.3)


def _along(axes: Any, structure: Structure, values: Array, **style: Any) -> None:
    axes.stairs(values, structure.elevations, orientation="horizontal", baseline=None, lw=1.6, **style)


def drawing(outcome: Outcome) -> Figure:
    before, after, space = outcome.result.initial_design, outcome.result.design, outcome.sizing.space
    with plot(3, height=5.6, sharey=True) as page:
        elevation, diameter, thickness = page.axes
        spacing = 1.3 * max(before.diameter.max(), after.diameter.max())
        elevation.axhspan(-before.water_depth, 0, color="#d6e8f5", zorder=0)
        elevation.axhspan(-before.water_depth - 3, -before.water_depth, color="#d9cbb0", zorder=0)
        for structure, centre, colour, label in ((before, -spacing, GREY, "before"), (after, spacing, BLUE, "after")):
            _outline(elevation, structure, centre, colour)
            _along(diameter, structure, structure.diameter, color=colour, label=label)
            _along(thickness, structure, structure.thickness * 1e3, color=colour)
        labels = [f"before\n{before.mass / 1e3:.1f} t", f"after\n{after.mass / 1e3:.1f} t"]
        elevation.set_xticks([-spacing, spacing], labels)
        elevation.set(aspect="equal", xlim=(-2.3 * spacing, 2.3 * spacing), ylabel="Elevation above mean sea level [m]")
        elevation.grid(False)
        for axes, bounds in ((diameter, space.diameter_bounds), (thickness, np.array(space.thickness_bounds) * 1e3)):
            for bound in bounds:
                axes.axvline(bound, color=ORANGE, ls=":", lw=1)
            axes.set_xlim(left=0)
        diameter.set_xlabel("Diameter [m]")
        thickness.set_xlabel("Wall thickness [mm]")
        diameter.legend(loc="upper left")
        return page.figure("design", "The structure before and after, to scale. Dotted lines are the bounds.")


def reliability(outcome: Outcome) -> Figure:
    design, kinds, result = outcome.result.design, outcome.sizing.kinds, outcome.result
    middle = (design.elevations[:-1] + design.elevations[1:]) / 2
    curves = [
        ("before, FORM", outcome.initial_beta, {"color": GREY, "marker": "."}),
        ("after, FORM", outcome.beta, {"color": BLUE, "marker": "."}),
        ("after, sampled", result.verified.beta, {"color": "#1c2530", "marker": "x", "ls": ""}),
    ]
    if result.new_seeds:
        curves.append(("after, new seeds", result.new_seeds.beta, {"color": ORANGE, "marker": "+", "ls": ":"}))
    highest = max(_HIGHEST_BETA_SHOWN, outcome.sizing.target_beta + 2)
    with plot(len(kinds), height=4.2, sharey=True) as page:
        for axes, kind in zip(page.axes, kinds, strict=True):
            for label, values, style in curves:
                axes.plot(np.clip(outcome.by_kind(values)[kind], -highest, highest), middle, label=label, **style)
            axes.axvline(outcome.sizing.target_beta, color=RED, ls="--", lw=1, label="target")
            axes.set(title=kind.capitalize(), xlabel="β")
        page.axes[0].set_ylabel("Elevation [m]")
        page.canvas.legend(*page.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        return page.figure("reliability", f"β of each section. Values beyond {highest:g} are drawn at {highest:g}.")


def _stacked(axes: Any, shares: Array, labels: list[str], title: str) -> None:
    left = np.zeros(len(shares))
    for index, (label, column) in enumerate(zip(labels, shares.T, strict=True)):
        axes.barh(np.arange(1, len(shares) + 1), 100 * column, left=left, label=label, color=COLOURS[index])
        left = left + 100 * column
    axes.set(title=title, xlabel="%", xlim=(0, 100))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=min(len(labels), 4), columnspacing=1)


def drivers(outcome: Outcome) -> Figure:
    result, n = outcome.result, len(outcome.result.design)
    states = outcome.beta.reshape(-1, n).argmin(axis=0) * n + np.arange(n)
    with plot(1 + ("fatigue" in outcome.sizing.kinds), height=3.9, sharey=True) as page:
        importance = np.array([result.search.final[state].importance for state in states])
        _stacked(page.axes[0], importance, list(VARIABLES), "Importance in the governing limit state")
        page.axes[0].set_ylabel("Element, from the mudline")
        if len(page.axes) > 1:
            damage = result.final.case_damage.reshape(len(outcome.sizing.cases), n, -1)
            shares = damage[:, np.arange(n), damage.sum(axis=0).argmax(axis=1)]
            shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
            fatigue = [i for i, case in enumerate(outcome.sizing.cases) if case.limit_state == "fatigue"]
            largest = sorted(sorted(fatigue, key=lambda case: -shares[case].sum())[: len(COLOURS) - 1])
            labels, columns = [f"case {case}" for case in largest], shares[largest]
            if len(largest) < len(fatigue):
                labels, columns = [*labels, "others"], np.vstack([columns, 1 - columns.sum(axis=0)])
            _stacked(page.axes[1], columns.T, labels, "Share of the fatigue damage")
        return page.figure("drivers", "What drives each element. Importance is FORM's squared direction cosine.")


def convergence(outcome: Outcome, history: list[dict[str, float]]) -> Figure:
    steps, target = np.arange(len(history)), outcome.sizing.target_beta
    with plot(3, height=2.7) as page:
        mass, beta, violation = page.axes
        mass.plot(steps, [step["mass_kg"] / 1e3 for step in history], ".-")
        beta.plot(steps, np.clip([step["beta"] for step in history], -target, 3 * target), ".-")
        beta.axhline(target, color=RED, ls="--", lw=1)
        violation.semilogy(steps, [max(step["constraint_violation"], 1e-9) for step in history], ".-")
        for axes, title in zip(page.axes, ("Mass [t]", "Lowest β", "Constraint violation"), strict=True):
            axes.set(title=title, xlabel="Iteration")
            axes.xaxis.get_major_locator().set_params(integer=True)
        caption = "All rounds in turn. β is extended linearly from the target here, so it is rough far from it."
        return page.figure("convergence", caption)
