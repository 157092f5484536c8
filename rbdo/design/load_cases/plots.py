"""The plots of a sizing on load cases."""

from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.design.load_cases.result import SizingResult
from rbdo.design.load_cases.variables import FACTORS
from rbdo.plotting import BLUE, COLOURS, GREY, ORANGE, RED, Canvas, canvas
from rbdo.structure.monopile import Monopile

_HIGHEST_BETA_SHOWN = 8.0


def _outline(axes: Any, structure: Monopile, centre: float, colour: str) -> None:
    elevation = np.repeat(structure.elevations, 2)[1:-1]
    radius = np.repeat(structure.diameter / 2, 2)
    axes.fill_betweenx(elevation, centre - radius, centre + radius, facecolor=colour, edgecolor="#1c2530", lw=0.5)
    axes.hlines(structure.elevations[:-1], centre - radius[::2], centre + radius[::2], color="#1c2530", lw=0.3)


def _along(axes: Any, structure: Monopile, values: Array, **style: Any) -> None:
    axes.stairs(values, structure.elevations, orientation="horizontal", baseline=None, lw=1.6, **style)


def drawing(result: SizingResult) -> Canvas:
    before, after, space = result.initial_design, result.design, result.sizing.space
    with canvas(3, height=5.6, sharey=True) as figure:
        elevation, diameter, thickness = figure.axes
        spacing = 1.3 * max(before.diameter.max(), after.diameter.max())
        elevation.axhspan(-before.water_depth, 0, color="#d6e8f5", zorder=0)
        elevation.axhspan(-before.water_depth - 3, -before.water_depth, color="#d9cbb0", zorder=0)
        for structure, centre, colour, label in ((before, -spacing, GREY, "before"), (after, spacing, BLUE, "after")):
            _outline(elevation, structure, centre, colour)
            _along(diameter, structure, structure.diameter, color=colour, label=label)
            _along(thickness, structure, structure.thickness * 1e3, color=colour)
        labels = [f"before\n{before.mass_kg / 1e3:.1f} t", f"after\n{after.mass_kg / 1e3:.1f} t"]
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
    return figure


def reliability(result: SizingResult) -> Canvas:
    design, kinds = result.design, result.sizing.kinds
    middle = (design.elevations[:-1] + design.elevations[1:]) / 2
    curves: list[tuple[str, Array, dict[str, Any]]] = [
        ("before, FORM", result.initial_beta, {"color": GREY, "marker": "."}),
        ("after, FORM", result.beta, {"color": BLUE, "marker": "."}),
        ("after, sampled", result.verified.beta, {"color": "#1c2530", "marker": "x", "ls": ""}),
    ]
    if result.new_seeds:
        curves.append(("after, new seeds", result.new_seeds.beta, {"color": ORANGE, "marker": "+", "ls": ":"}))
    highest = max(_HIGHEST_BETA_SHOWN, result.sizing.basis.target_beta + 2)
    with canvas(len(kinds), height=4.2, sharey=True) as figure:
        for axes, kind in zip(figure.axes, kinds, strict=True):
            for label, values, style in curves:
                axes.plot(np.clip(result.sizing.by_name(values)[kind], -highest, highest), middle, label=label, **style)
            axes.axvline(result.sizing.basis.target_beta, color=RED, ls="--", lw=1, label="target")
            axes.set(title=kind.capitalize(), xlabel="β")
        figure.axes[0].set_ylabel("Elevation [m]")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _stacked(axes: Any, shares: Array, labels: list[str], title: str) -> None:
    left = np.zeros(len(shares))
    for index, (label, column) in enumerate(zip(labels, shares.T, strict=True)):
        axes.barh(
            np.arange(1, len(shares) + 1), 100 * column, left=left, label=label, color=COLOURS[index % len(COLOURS)]
        )
        left = left + 100 * column
    axes.set(title=title, xlabel="%", xlim=(0, 100))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=min(len(labels), 4), columnspacing=1)


def drivers(result: SizingResult) -> Canvas:
    n, fatigue_damage = len(result.design), result.final.fatigue
    states = np.argmin(list(result.sizing.by_name(result.beta).values()), axis=0) * n + np.arange(n)
    with canvas(2 if fatigue_damage else 1, height=3.9, sharey=True) as figure:
        importance = np.array([result.search.final[state].importance for state in states])
        _stacked(figure.axes[0], importance, [*FACTORS, "resistance"], "Importance in the governing limit state")
        figure.axes[0].set_ylabel("Element, from the mudline")
        if fatigue_damage:
            damage = fatigue_damage.by_case.reshape(len(result.sizing.cases), n, -1)
            shares = damage[:, np.arange(n), damage.sum(axis=0).argmax(axis=1)]
            shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
            fatigue = [i for i, case in enumerate(result.sizing.cases) if case.limit_state == "fatigue"]
            largest = sorted(sorted(fatigue, key=lambda case: -shares[case].sum())[: len(COLOURS) - 1])
            labels, columns = [f"case {case}" for case in largest], shares[largest]
            if len(largest) < len(fatigue):
                labels, columns = [*labels, "others"], np.vstack([columns, 1 - columns.sum(axis=0)])
            _stacked(figure.axes[1], columns.T, labels, "Share of the fatigue damage")
    return figure


def convergence(result: SizingResult, history: list[dict[str, float]]) -> Canvas:
    steps, target = np.arange(len(history)), result.sizing.basis.target_beta
    with canvas(3, height=2.7) as figure:
        mass, beta, violation = figure.axes
        mass.plot(steps, [step["mass_kg"] / 1e3 for step in history], ".-")
        beta.plot(steps, np.clip([step["beta"] for step in history], -target, 3 * target), ".-")
        beta.axhline(target, color=RED, ls="--", lw=1)
        violation.semilogy(steps, [max(step["constraint_violation"], 1e-9) for step in history], ".-")
        for axes, title in zip(figure.axes, ("Mass [t]", "Lowest β", "Constraint violation"), strict=True):
            axes.set(title=title, xlabel="Iteration")
            axes.locator_params("x", integer=True)
    return figure
