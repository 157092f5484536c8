"""The drawing of a monopile, its Campbell diagram, and its reserves along the height."""

from typing import Any

import numpy as np

from experiments.kinds.monopile.results import CAN_KINDS, Outcome, by_kind
from experiments.report.page import Figure
from experiments.report.plotting import plot
from rbdo.plotting import BLUE, COLOURS, GREEN, GREY, ORANGE, RED

_SOIL_COLOURS = {"sand": "#e9d8a6", "clay": "#c9b29b"}


def _dimension(axes: Any, x: float, low: float, high: float, name: str) -> None:
    axes.annotate("", (x, low), (x, high), arrowprops={"arrowstyle": "<->", "lw": 0.7, "shrinkA": 0, "shrinkB": 0})
    axes.text(x - 0.8, (low + high) / 2, f"{name}\n{high - low:.1f} m", ha="right", va="center", size=8)


def _outline(axes: Any, outcome: Outcome) -> None:
    pile, z, diameter = outcome.problem.pile, outcome.cans.elevation[0], outcome.cans.diameter[0]
    bed, platform = z[pile.beam.n_buried], pile.rules.platform
    axes.axhspan(bed, 0, color="#d6e9f8", lw=0)
    for layer in pile.beam.soil.layers:
        axes.axhspan(bed - layer.bottom, bed - layer.top, facecolor=_SOIL_COLOURS[layer.type], edgecolor="w")
    axes.fill_betweenx(z, -diameter / 2, diameter / 2, facecolor="#eef0f2", edgecolor="k", lw=0.8, zorder=2)
    axes.hlines(z, -diameter / 2, diameter / 2, color=GREY, lw=0.5, zorder=3)
    axes.hlines(platform, -diameter[0], diameter[0], color=ORANGE, lw=2.5, zorder=3)
    for name, low, high in (
        ("embedded", z[0], bed),
        ("water", bed, 0),
        ("platform", 0, platform),
        ("tower", platform, z[-1]),
    ):
        _dimension(axes, -1.2 * diameter[0], low, high, name)
    turns = 1 + np.flatnonzero(np.abs(np.diff(outcome.cans.slope[0])) > 2e-4)
    labelled = -np.inf
    for node in (0, *turns, len(z) - 1):
        if z[node] - labelled > 0.03 * np.ptp(z):
            axes.text(1.1 * diameter[0], z[node], f"Ø {diameter[node]:.2f} at {z[node]:+.1f}", va="center", size=8)
            labelled = z[node]
    axes.set(
        xlim=(-3.2 * diameter[0], 4.3 * diameter[0]), ylim=(z[0] - 5, z[-1] + 4), xticks=[], ylabel="Elevation [m]"
    )
    axes.grid(False)


def drawing(outcome: Outcome) -> Figure:
    cans, factored, z = outcome.cans, outcome.result.by_factors, outcome.cans.elevation[0]
    with plot(3, height=6.4, sharey=True, width_ratios=(1.25, 1, 1)) as page:
        shape, walls, betas = page.axes
        _outline(shape, outcome)
        walls.stairs(
            1e3 * cans.thickness[0], z, orientation="horizontal", color=BLUE, lw=1.6, baseline=None, label="this design"
        )
        if factored:
            sizes = 1e3 * factored.cans.thickness[0], factored.cans.elevation[0]
            walls.stairs(*sizes, orientation="horizontal", color=GREY, ls="--", baseline=None, label="partial factors")
        walls.set(xlabel="Wall [mm]", xlim=(0, None))
        walls.legend(loc="upper right")
        _along(betas, outcome, outcome.verified.betas)
        betas.axvline(outcome.problem.study.target_beta, color="k", lw=0.8, ls=":")
        betas.set(xlabel="Verified annual β", xlim=(min(2.5, outcome.beta - 0.3), 8.2))
        page.canvas.legend(*betas.get_legend_handles_labels(), loc="outside lower right", ncols=5)
        return page.figure("design", "Sizes are in metres, and lines mark the cans. β is shown up to 8.")


def _along(axes: Any, outcome: Outcome, values: Any) -> None:
    z, rows = outcome.cans.elevation[0], by_kind(values)
    for kind, colour in zip(CAN_KINDS, COLOURS, strict=False):
        levels = z[1:] if kind == "fatigue" else (z[1:] + z[:-1]) / 2
        axes.plot(rows[kind], levels, "o-", color=colour, lw=1, ms=3, label=kind.replace("_", " "))
    axes.plot(rows["lateral_capacity"], z[:1], "s", color=COLOURS[4], label="lateral capacity")


def utilisation(outcome: Outcome) -> Figure:
    effects, z = outcome.verified.effects, outcome.cans.elevation[0]
    with plot(2, height=4.6, sharey=True) as page:
        used, moments = page.axes
        _along(used, outcome, np.exp(-effects.margins()[0]))
        used.axvline(1, color="k", lw=0.8, ls=":")
        used.set(xlabel="Utilisation with partial factors", ylabel="Elevation [m]", xlim=(0, None))
        page.canvas.legend(*used.get_legend_handles_labels(), loc="outside lower left", ncols=5)
        for name, moment, style in zip(("operating", "parked"), effects.moments[0], ("-", "--"), strict=True):
            moments.plot(moment / 1e6, z, style, color="k", label=name)
        moments.set(xlabel="50-year moment [MN m]", xlim=(0, None))
        moments.legend()
        return page.figure(
            "utilisation", "Fatigue is the fourth root of the factored damage, which is about a share of stress."
        )


def campbell(outcome: Outcome) -> Figure:
    pile, planes = outcome.problem.pile, outcome.verified.effects.spectra.planes
    slowest, rated = 60 * pile.climate.climate.turbine.bands[0]
    speeds, frequencies = np.array([0, 1.15 * rated]), np.sqrt([each.eigenvalues[:2] for each in planes]) / (2 * np.pi)
    with plot(height=3.8) as page:
        axes = page.axes[0]
        axes.axvspan(slowest, rated, color=GREY, alpha=0.15, lw=0, label="rotor speeds")
        axes.axhspan(*pile.rules.frequency_window, color=GREEN, alpha=0.2, lw=0, label="allowed")
        for harmonic in (1, 3, 6):
            axes.plot(speeds, harmonic * speeds / 60, color="k", lw=0.8)
            axes.text(speeds[1], harmonic * speeds[1] / 60, f" {harmonic}P", va="center")
        for name, colour, style, (first, second) in zip(
            ("fore-aft", "side-side"), (BLUE, RED), ("-", "--"), frequencies, strict=True
        ):
            axes.hlines(
                [first, second], *speeds, color=colour, ls=style, label=f"{name}: {first:.3f} and {second:.2f} Hz"
            )
        axes.set(xlabel="Rotor speed [rpm]", ylabel="Frequency [Hz]", xlim=(0, 1.2 * rated), ylim=(0, None))
        page.canvas.legend(loc="outside right upper")
        return page.figure("campbell", "The first two modes of each plane, with a rigid rotor and the nominal soil.")
