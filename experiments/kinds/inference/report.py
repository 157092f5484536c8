"""The report of an inference."""

from itertools import islice

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from experiments.kinds.inference.schema import InferenceStudy
from experiments.report.page import Block, Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from rbdo.plotting import BLUE, COLOURS, GREY, RED, plain
from rbdo.probability.inference.methods import Inference
from rbdo.probability.inference.posterior import Posterior

_METHODS = {
    "predictive": "In closed form (ProbWind, section 4.2.1).",
    "model_error": "Test over prediction as lognormal, in closed form (ProbWind, section 4.2.1).",
    "likelihood": "By maximum likelihood, with parameters that are asymptotically normal (ProbWind, section 4.3).",
    "hierarchy": "Exact inference in a linear normal hierarchy (ProbWind, section 4.2.2).",
    "grid": "On a grid (ProbWind, section 4.2.4).",
    "mcmc": "By MCMC with emcee (ProbWind, section 4.2.3).",
}


def _fit_figure(result: Inference, with_observations: bool) -> Figure:
    levels, observations = np.linspace(-3, 3, 121), result.observations
    curves = [(fit.family, fit.distribution, 0.8) for fit in islice(result.fits, 3)]
    with plot(2, height=3.4) as page:
        density, paper = page.axes
        if with_observations and len(observations):
            exact = observations.values[observations.censored == 0]
            density.hist(exact, "sturges", density=True, color=GREY, alpha=0.4)
            paper.plot(*observations.plotting_positions(), "o", color=GREY, ms=3, label="observations")
        if result.distribution:
            curves.insert(0, ("with statistical uncertainty", result.distribution, 2.0))
            for axes in page.axes:
                axes.axvline(result.metrics["characteristic_value"], color=RED, ls="--")
        for (label, distribution, width), colour in zip(curves, COLOURS, strict=False):
            values = distribution.from_standard(levels)
            densities = norm.pdf(levels) / np.maximum(np.gradient(values, levels), 1e-300)
            density.plot(values, densities, color=colour, lw=width)
            paper.plot(values, levels, color=colour, lw=width, label=label)
        density.set(xlabel="Value", ylabel="Density")
        paper.set(xlabel="Value", ylabel="Standard normal level")
        paper.legend()
        return page.figure("fit", "The distribution and the observations. The dashed line is the characteristic value.")


def _posterior_figure(posterior: Posterior) -> Figure:
    draws, chains = dict(islice(posterior.draws().items(), 4)), posterior.chains
    caption = "The posterior of each parameter."
    with plot(len(draws), 1, 2.6) if chains is None else plot(len(draws), 2, 4.6) as page:
        for index, (name, values) in enumerate(draws.items()):
            ends = posterior.quantiles(name, [0.001, 0.999])
            page.axes[index].hist(values, 30, range=ends, weights=posterior.weights, density=True, color=BLUE)
            page.axes[index].set_xlabel(plain(name))
            if chains is not None:
                below, thinning = page.axes[len(draws) + index], max(len(chains) // 400, 1)
                below.plot(values.reshape(len(chains), -1)[::thinning, ::6], lw=0.4)  # every sixth walker
                below.set_xticks([])
        return page.figure("posterior", caption if chains is None else f"{caption} Below, some of the chains.")


def _fit_tables(study: InferenceStudy, result: Inference) -> list[Block]:
    best, level, rows = result.fits[0], ndtri(study.characteristic), []
    chosen = next(fit for fit in result.fits if study.distribution in (None, fit.family))
    for fit in result.fits:
        parameters = ", ".join(f"{key} = {value:.5g}" for key, value in fit.parameters.items())
        quantile = number(float(fit.distribution.from_standard(level)))
        rows.append([fit.family, parameters, f"{fit.aic - best.aic:.1f}", quantile])
    columns = ["Family", "Parameters", "AIC above the best", "Quantile, with no statistical uncertainty"]
    caption = f"The result is {chosen.family}. A difference below 2 tells nothing."
    estimates = [
        [name, number(value, 5), number(result.estimates[f"parameter_std.{name}"], 3)]
        for name, value in chosen.parameters.items()
    ]
    families = Table(columns, rows, caption, [result.fits.index(chosen)])
    return [families, Table(["Parameter", "Estimate", "Deviation"], estimates, "From the Hessian.")]


def _posterior_blocks(study: InferenceStudy, result: Inference, posterior: Posterior) -> list[Block]:
    rows = []
    for name in posterior.draws():
        mean, std = result.estimates[f"posterior_mean.{name}"], result.estimates[f"posterior_std.{name}"]
        rows.append([name, *(number(value, 5) for value in (mean, std, *posterior.quantiles(name, [0.025, 0.975])))])
    diagnostics = ", ".join(f"{key} = {value:.4g}" for key, value in posterior.diagnostics.items())
    blocks: list[Block] = [Table(["Parameter", "Mean", "Deviation", "2.5%", "97.5%"], rows, diagnostics)]
    if study.predict:
        blocks.append(f"The result is {study.predict} itself. Beyond three deviations its tails are extended.")
    elif missing := [name for name in posterior.model.covariates if name not in study.predict_at]:
        blocks.append(
            f"Give predict_at values of {', '.join(missing)}, for a distribution that other studies can take."
        )
    return [*blocks, _posterior_figure(posterior)]


def _result_blocks(study: InferenceStudy, result: Inference) -> list[Block]:
    blocks: list[Block] = []
    if result.distribution or result.fits:
        of_an_observation = not (result.posterior and (result.posterior.model.covariates or study.predict))
        blocks.append(_fit_figure(result, with_observations=of_an_observation))
    if predictive := result.predictive:
        subject, freedom = "Its logarithm" if predictive.logarithmic else "It", predictive.degrees_of_freedom
        shape = f"Student's t with {freedom:g} degrees of freedom" if np.isfinite(freedom) else "normal"
        blocks.append(f"{subject} is {shape}, about {predictive.mean:.6g} with the scale {predictive.scale:.4g}.")
    if study.method == "model_error":
        bias, cov = result.estimates["bias"], result.estimates["model_cov"]
        blocks.append(f"Test over prediction has the bias {bias:.3f} and a coefficient of variation of {cov:.3f}.")
    if result.fits:
        blocks += _fit_tables(study, result)
    if result.marginals:
        rows = [[name, number(marginal.mean, 5), number(marginal.std)] for name, marginal in result.marginals.items()]
        caption = f"After the observations. The result is {study.predict or next(iter(study.observed))}."
        blocks.append(Table(["Variable", "Mean", "Deviation"], rows, caption))
    if result.posterior:
        blocks += _posterior_blocks(study, result, result.posterior)
    return blocks


def _assumptions(study: InferenceStudy) -> list[Block]:
    notes = [_METHODS[study.method], "The observations are independent, and stand for what is built."]
    if study.prior:
        notes.append(f"The prior is {', '.join(f'{key} = {value:g}' for key, value in study.prior)}.")
    rows = [
        [name, variable.distribution, ", ".join(f"{key} = {value}" for key, value in variable.parameters.items())]
        for name, variable in {**study.variables, "an observation": study.likelihood}.items()
        if variable
    ]
    return [Table(["Variable", "Distribution", "Given as"], rows), notes] if rows else [notes]


def build_report(study: InferenceStudy, result: Inference) -> Report:
    verdict, headline, metrics = result.failure or "The parameters are inferred.", {}, result.metrics
    if result.distribution:
        median, value = number(metrics["median"], 5), number(metrics["characteristic_value"], 5)
        verdict = (
            f"With its statistical uncertainty, the variable has the median {median} and the "
            f'{100 * study.characteristic:g}% quantile {value}. Other studies take it as {{ inference = "RUN" }}.'
        )
        headline = {"Characteristic value": value, "Median": median, "Deviation": number(metrics["std"])}
        headline["Observations"] = f"{metrics['n_observations']:,}"
    sections = [Section("Result", _result_blocks(study, result)), Section("Assumptions", _assumptions(study))]
    return Report(f"Inference: {study.name}", verdict, not result.failure, headline, sections)
