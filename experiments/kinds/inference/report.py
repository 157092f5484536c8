"""The report of an inference."""

import numpy as np
from scipy.special import ndtri

from experiments.kinds.inference.job import Findings
from experiments.kinds.inference.schema import InferenceStudy
from experiments.report.page import Block, Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from rbdo.plotting import BLUE, COLOURS, GREY, RED, plain
from rbdo.probability.inference.observations import Observations
from rbdo.probability.inference.posterior import Posterior


def _plotting_positions(seen: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Johnson's ranks, which allow for run-outs. A value that is censored below counts as itself."""
    order, rank, ranks = np.lexsort((seen.censored, seen.values)), 0.0, []
    for place, censored in enumerate(seen.censored[order]):
        if censored <= 0:
            rank += (len(seen) + 1 - rank) / (len(seen) + 1 - place)
            ranks.append(rank)
    return seen.values[order][seen.censored[order] <= 0], ndtri((np.array(ranks) - 0.3) / (len(seen) + 0.4))


def _fit_figure(findings: Findings, seen: Observations, characteristic: float | None) -> Figure:
    levels = np.linspace(-3, 3, 121)
    curves = ({"with statistical uncertainty": findings.result} if findings.result else {}) | findings.fitted
    with plot(2, height=3.4) as page:
        density, paper = page.axes
        if len(seen):
            density.hist(seen.values[seen.censored == 0], "sturges", density=True, color=GREY, alpha=0.4)
            paper.plot(*_plotting_positions(seen), "o", color=GREY, ms=3, label="observations")
        for (label, each), colour in zip(curves.items(), COLOURS, strict=False):
            values, width = each.from_standard(levels), 2.0 if each is findings.result else 0.8
            density.plot(
                values,
                np.exp(-(levels**2) / 2) / np.sqrt(2 * np.pi) / np.maximum(np.gradient(values, levels), 1e-300),
                color=colour,
                lw=width,
            )
            paper.plot(values, levels, color=colour, lw=width, label=label)
        for axes in page.axes if characteristic is not None else ():
            axes.axvline(characteristic, color=RED, ls="--")
        density.set(xlabel="Value", ylabel="Density")
        paper.set(xlabel="Value", ylabel="Standard normal level")
        paper.legend()
        return page.figure("fit", "The distribution and the observations. The dashed line is the characteristic value.")


def _posterior_figure(found: Posterior) -> Figure:
    draws = dict(list(found.draws().items())[:4])
    with plot(len(draws), 1 if found.chains is None else 2, 2.6 if found.chains is None else 4.6) as page:
        for index, (name, values) in enumerate(draws.items()):
            ends = np.quantile(values, [0.001, 0.999], weights=found.weights, method="inverted_cdf")
            page.axes[index].hist(values, 30, range=ends, weights=found.weights, density=True, color=BLUE)
            page.axes[index].set_xlabel(plain(name))
            if found.chains is not None:
                page.axes[len(draws) + index].plot(
                    values.reshape(found.chains.shape[:2])[:: max(len(found.chains) // 400, 1), ::6], lw=0.4
                )
                page.axes[len(draws) + index].set_xticks([])
        return page.figure(
            "posterior", "The posterior of each parameter." + " Below, some of the chains." * (found.chains is not None)
        )


def build_report(study: InferenceStudy, findings: Findings, metrics: dict[str, float], seen: Observations) -> Report:
    value, headline = metrics.get("characteristic_value"), {}
    verdict = findings.failure or "The parameters are inferred."
    if value is not None:
        verdict = (
            f"With its statistical uncertainty, the variable has the median {metrics['median']:.5g} and the "
            f"{100 * study.characteristic:g}% "
            f'quantile {value:.5g}. Other studies take it as {{ inference = "RUN" }}.'
        )
        headline = {
            "Characteristic value": number(value, 5),
            "Median": number(metrics["median"], 5),
            "Deviation": number(metrics["std"]),
            "Observations": f"{metrics['n_observations']:,}",
        }
    blocks: list[Block] = [_fit_figure(findings, seen, value)] if findings.result or findings.fitted else []
    blocks += [*findings.blocks, *([_posterior_figure(findings.posterior)] if findings.posterior else [])]
    given = {**study.variables, **({"an observation": study.likelihood} if study.likelihood else {})}
    priors = [
        [name, each.distribution, ", ".join(f"{key} = {each}" for key, each in each.parameters.items())]
        for name, each in given.items()
    ]
    notes = [findings.method, "The observations are independent, and stand for what is built."]
    notes += [f"The prior is {', '.join(f'{key} = {each:g}' for key, each in study.prior)}."] if study.prior else []
    assumptions: list[Block] = [*[Table(["Variable", "Distribution", "Given as"], priors)] * bool(priors), notes]
    return Report(
        f"Inference: {study.name}",
        verdict,
        not findings.failure,
        headline,
        [Section("Result", blocks), Section("Assumptions", assumptions)],
    )
