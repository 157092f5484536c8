"""Report blocks on random variables and their limit states."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from experiments.report.page import Figure, Table, number
from experiments.report.plotting import plot
from experiments.study.variables import Variable
from rbdo.plotting import BLUE, GREY, RED, plain
from rbdo.probability.distributions import Distribution
from rbdo.reliability.analysis import Reliability
from rbdo.reliability.estimate import Z95
from rbdo.reliability.limit_state import LimitState

_MOST_BARS = 15


def beta_text(result: Reliability) -> str:
    return ("> " if result.bound else "") + number(result.beta)


def pf_text(result: Reliability) -> str:
    return ("< " if result.bound else "") + number(result.pf, 3)


def beta_statement(result: Reliability) -> str:
    return f"β {'>' if result.bound else '='} {number(result.beta)}"


def pf_statement(result: Reliability) -> str:
    return f"pf {'<' if result.bound else '='} {number(result.pf, 3)}"


def mean_only_sentence(result: Reliability) -> str:
    if result.mean_only is None or result.mean_only.failure:
        return ""
    return f" The surrogates' means alone would give {beta_statement(result.mean_only)}."


class HasVariables(Protocol):
    variables: dict[str, Variable]
    correlation: list[tuple[str, str, float]]


def variables_tables(study: HasVariables) -> list[Table]:
    rows = []
    for name, variable in study.variables.items():
        moments = (
            ["–", "–"]
            if variable.conditional().given
            else [number(variable.build().mean), number(variable.build().std)]
        )
        rows.append(
            [
                name,
                variable.distribution,
                ", ".join(f"{key} = {value}" for key, value in variable.parameters.items())
                or f"run {variable.inference}",
                *moments,
            ]
        )
    tables = [Table(["Variable", "Distribution", "Given as", "Mean", "Deviation"], rows)]
    if study.correlation:
        caption = "Of the variables themselves, with a Gaussian copula (Nataf). Other pairs are independent."
        tables.append(Table(["Variable", "and", "Correlation"], study.correlation, caption))
    return tables


def distributions_table(variables: Mapping[str, Distribution]) -> Table:
    rows = [
        [name, type(each).__name__.replace("FromScipy", "other"), number(each.mean), number(each.std)]
        for name, each in variables.items()
    ]
    return Table(["Variable", "Distribution", "Mean", "Deviation"], rows)


def importance_figure(results: Mapping[str, Reliability]) -> Figure | None:
    shown = {name: result for name, result in list(results.items())[:4] if result.importance}
    if not shown:
        return None
    n_bars = min(max(len(result.importance) for result in shown.values()), _MOST_BARS)
    with plot(len(shown), height=1.2 + 0.24 * n_bars) as page:
        for axes, (name, result) in zip(page.axes, shown.items(), strict=True):
            ranked = sorted(result.importance.items(), key=lambda pair: pair[1])[-_MOST_BARS:]
            axes.barh([plain(variable) for variable, _ in ranked], [100 * share for _, share in ranked], color=BLUE)
            axes.set(title=plain(name), xlabel="Importance [%]")
        return page.figure("importance", "Each variable's share of the uncertainty at the nearest design point.")


def convergence_figure(result: Reliability) -> Figure:
    with plot(height=2.8) as page:
        axes = page.axes[0]
        if result.history:
            calls, pf, cov = np.array(result.history).T
            spread = np.exp(np.minimum(Z95 * cov, 2))
            axes.fill_between(calls, pf / spread, np.minimum(pf * spread, 1), color=BLUE, alpha=0.15, lw=0)
            axes.errorbar(
                calls[-1], pf[-1], [[pf[-1] - pf[-1] / spread[-1]], [pf[-1] * spread[-1] - pf[-1]]], capsize=3
            )
            axes.plot(calls, pf, ".-", color=BLUE)
            axes.set(xlabel="Model calls", ylabel="pf", ylim=(0, None))
            return page.figure("convergence", "The estimate as calls were added, with its 95% interval.")
        axes.plot(result.design_points[0].distances, ".-")
        axes.set(xlabel="Iteration", ylabel="Distance from the origin")
        axes.xaxis.get_major_locator().set_params(integer=True)
        return page.figure("convergence", "The search for the nearest design point.")


def surface_figure(limit_state: LimitState, result: Reliability) -> Figure:
    """For two variables: in standard normal space, and in their own units."""
    reach = float(np.clip(np.nan_to_num(abs(result.beta), nan=3.0, posinf=3.0) + 2, 4, 10))
    line, joint = np.linspace(-reach, reach, 241), limit_state.joint
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    margins = limit_state(grid).reshape(241, 241)
    finite = np.abs(margins[np.isfinite(margins)]).max(initial=1e-300)
    turn = np.linspace(0, 2 * np.pi, 200)

    def own_units(points: Any) -> Any:
        return np.column_stack([joint.from_standard(points)[name] for name in joint.names])

    spaces: list[Any] = [np.asarray, own_units]
    with plot(2, height=4.4) as page:
        for axes, place in zip(page.axes, spaces, strict=True):
            x, y = place(grid).T.reshape(2, 241, 241)
            if (margins < 0).any():
                axes.contourf(x, y, np.maximum(margins, -finite), [-2 * finite, 0], colors=[RED], alpha=0.25)
            for radius in range(1, int(reach) + 1):
                axes.plot(*place(radius * np.c_[np.cos(turn), np.sin(turn)]).T, color=GREY, lw=0.6)
            if result.design_points:
                axes.plot(*place(np.array([each.point for each in result.design_points])).T, "o", color=RED, ms=6)
        page.axes[0].set(xlabel=f"u of {plain(joint.names[0])}", ylabel=f"u of {plain(joint.names[1])}", aspect="equal")
        page.axes[1].set(xlabel=plain(joint.names[0]), ylabel=plain(joint.names[1]))
        return page.figure("failure-surface", "Failure is red, and dots are design points. Rings are whole steps of β.")
