"""Report blocks and caveats on a surrogate's quality."""

from collections.abc import Mapping

import numpy as np

from experiments.report.page import Block, Figure, Section, Table, number
from experiments.report.plotting import plot
from rbdo.plotting import BLUE, GREY, ORANGE, plain
from rbdo.surrogates.scores import COVERAGE_LEVELS
from rbdo.surrogates.surrogate import Check, Surrogate

_MOST_EFFECTS = 12


def headline(scores: Mapping[str, float]) -> dict[str, str]:
    figures = {"NRMSE": f"{scores['nrmse']:.2%}", "R²": number(scores["r2"], 3)}
    figures |= {f"{level}% coverage": f"{scores[f'coverage_{level}']:.1%}" for level in COVERAGE_LEVELS}
    return figures | ({"Damage ratio": number(scores["damage_ratio"], 3)} if "damage_ratio" in scores else {})


def scatter_sentence(scores: Mapping[str, float]) -> str:
    share = scores["noise_share"]
    if share < 0.5:
        return "Most of the error is the model's own, so more points would lower it."
    return (
        f"About {share:.0%} of the squared error is scatter between seeds, which no model removes; more points "
        f"would at best lower the NRMSE to about {scores['nrmse'] * np.sqrt(share):.2%}."
    )


def _agreement(surrogate: Surrogate, check: Check) -> Figure:
    with plot(2, height=4.0) as page:
        scatter, calibration = page.axes
        for rows, colour, label in (
            (~check.outside, BLUE, "within the training range"),
            (check.outside, ORANGE, "outside it"),
        ):
            scatter.scatter(
                check.observed[rows], check.predicted[rows], s=8, color=colour, alpha=0.6, lw=0, label=label
            )
        scatter.axline((check.observed.mean(),) * 2, slope=1, color=GREY, lw=1)
        scatter.set(xlabel="Observed", ylabel="Predicted", title=plain(surrogate.output))
        scatter.legend()
        levels = np.array(check.LEVELS) / 100
        band = 2 * np.sqrt(levels * (1 - levels) / len(check.observed))
        calibration.fill_between(levels, levels - band, np.minimum(levels + band, 1), color=GREY, alpha=0.25, lw=0)
        calibration.plot(levels, check.within.mean(axis=0), ".-")
        calibration.set(xlabel="Interval's level", ylabel="Share of points within it", title="Calibration")
        return page.figure(
            "agreement", "On points that the fit never saw. Grey is where chance alone would put a true interval."
        )


def _effects(surrogate: Surrogate) -> Figure:
    names, (lower, upper) = surrogate.inputs[:_MOST_EFFECTS], surrogate.ranges
    columns, middle = min(len(names), 4), np.median(surrogate.members[0].inputs_, axis=0)
    rows = -(-len(names) // columns)
    with plot(columns, rows, 0.5 + 2.1 * rows, sharey=True) as page:
        for axis, (axes, name) in enumerate(zip(page.axes, names, strict=False)):
            points = np.tile(middle, (60, 1))
            points[:, axis] = np.linspace(lower[axis], upper[axis], 60)
            axes.fill_between(points[:, axis], *surrogate.interval(points), color=BLUE, alpha=0.12, lw=0)
            axes.fill_between(points[:, axis], *surrogate.interval(points, of="mean"), color=BLUE, alpha=0.3, lw=0)
            axes.plot(points[:, axis], surrogate.predict(points), color=BLUE)
            axes.set_xlabel(plain(name))
        for axes in page.axes[len(names) :]:
            axes.set_visible(False)
        caption = (
            "Each input's effect, with the others at their medians. Dark is the 95% interval of the "
            "mean, light that of one seed."
        )
        return page.figure("effects", caption)


def _calibration_sentence(surrogate: Surrogate) -> str:
    calibration = surrogate.calibration
    if surrogate.normal_scores:
        return (
            "These processes misjudge how often the output is extreme, as where it has a ceiling. So intervals and "
            "scatter come from a second fit, to the output's ranks."
        )
    if calibration.quantiles:
        return "Intervals follow the leave-one-out errors' own quantiles, since Student's t does not fit them."
    return (
        f"Intervals are calibrated on leave-one-out errors: Student's t with {calibration.degrees_of_freedom:.0f} "
        f"degrees of freedom and a scale of {calibration.scale:.2f}."
    )


def model_sections(surrogate: Surrogate, check: Check) -> list[Section]:
    members = [
        [each.kernel, each.trend, each.output_transform, each.input_transform, each.noise] for each in surrogate.members
    ]
    ranges = [
        [name, number(low), number(high)] for name, low, high in zip(surrogate.inputs, *surrogate.ranges, strict=True)
    ]
    model: list[Block] = [
        Table(
            ["Kernel", "Trend", "Output transform", "Input transform", "Noise"],
            members,
            "The Gaussian processes that are averaged.",
        ),
        Table(["Input", "Trained from", "to"], ranges, "Outside these ranges it extrapolates, and says so."),
        _calibration_sentence(surrogate),
    ]
    return [
        Section("Accuracy", [_agreement(surrogate, check)]),
        Section("Effects", [_effects(surrogate)]),
        Section("Model", model),
    ]
