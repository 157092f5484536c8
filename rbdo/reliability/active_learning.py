"""AK-MCS (Echard et al. 2011): a Gaussian process learns the sign of the margin on a fixed population.

The population is a Sobol sample with a widened density and weights. It reaches small probabilities
with few points, and shows the process distant failure regions that a plain sample would not.
"""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from rbdo.arrays import Array
from rbdo.progress import Step
from rbdo.reliability.estimate import Effort, Estimate
from rbdo.reliability.limit_state import LimitState
from rbdo.reliability.margins import FEWEST_ZEROS, check_margin
from rbdo.surrogates.gaussian_process import GaussianProcess

MAX_CALLS = 400
_FIRST_POPULATION, _LARGEST_POPULATION = 2**14, 2**20
_CERTAIN = 2.0  # deviations from zero at which a sign counts as known
_PATIENCE = 3  # added points for which the stopping rule must go on holding


def ak_mcs(limit_state: LimitState, rng: np.random.Generator, effort: Effort = Effort()) -> Estimate:
    """`cov` joins the population's error and the share of pf that the process may have misjudged."""
    dimension, max_calls = limit_state.dimension, min(effort.max_calls, MAX_CALLS)
    scale, sobol = np.sqrt(1 + 9 / dimension), qmc.Sobol(dimension, rng=rng)

    def more(n: int) -> Array:
        return scale * ndtri(np.clip(sobol.random(n), 1e-12, 1 - 1e-12))

    population = more(_FIRST_POPULATION)
    points = population[: min(max(16, 2 * dimension + 4), max_calls)]
    margins, history, quiet = limit_state(points), list[tuple[int, float, float]](), 0
    process = GaussianProcess("matern52", noise=0.0, n_restarts=1)
    while True:
        if not np.isfinite(margins).any():
            return Estimate(float((margins < 0).mean()), float("nan"), undefined_share=1.0, converged=False)
        if limit_state.seen.n_zeros >= FEWEST_ZEROS and not limit_state.seen.failure:
            check_margin(limit_state)  # before a clipped margin uses up the calls
        if len(points) % 5 == 0 or len(points) < 40 or not history:
            process.fit(points, _finite(margins))
        elif len(process.inputs_) < len(points):
            process.add(points[-1:], _finite(margins)[-1:])
        mean, deviation = process.predict(population, return_std=True)
        certainty = np.abs(mean) / np.maximum(deviation, 1e-300)
        weights = scale**dimension * np.exp(-(1 - scale**-2) * (population**2).sum(axis=1) / 2) / len(population)
        terms = weights * (mean < 0)
        pf, doubt = float(terms.sum()), weights * ndtr(-certainty)
        sampling = float(terms.std() * np.sqrt(len(terms)) / pf) if pf else np.inf
        misjudged = float(doubt.sum() / pf) if pf else np.inf
        history.append((limit_state.calls.total, pf, float(np.hypot(sampling, misjudged))))
        effort.callback(Step("Learning the failure surface", len(points), None, {"pf": pf}))
        learnt = misjudged <= 0.4 * effort.target_cov if pf else certainty.min() > _CERTAIN and len(points) > 30
        quiet = quiet + 1 if learnt else 0
        if learnt and sampling > 0.8 * effort.target_cov and len(population) < _LARGEST_POPULATION / (1 if pf else 16):
            population = np.vstack([population, more(len(population))])
            quiet -= 1
            continue
        if quiet > _PATIENCE or len(points) >= max_calls:
            break
        # In turn the least certain sign (the U function), which explores, and the most probability in doubt.
        chosen = population[certainty.argmin() if len(points) % 3 == 0 or not pf else (doubt * deviation).argmax()]
        points, margins = np.vstack([points, chosen]), np.r_[margins, limit_state(chosen[None])]
    if not pf:
        bound = Estimate.bound(len(population), scale**dimension)
        return Estimate(bound.pf, bound.cov, True, converged=learnt)
    undefined = float((margins == -np.inf).sum() / max((margins < 0).sum(), 1))
    return Estimate(min(pf, 1.0), history[-1][2], False, undefined, history, points[margins < 0], learnt)


def _finite(margins: Array) -> Array:
    """Where they are clipped just below zero they are lowered, or the process could not learn their sign."""
    largest = np.abs(margins[np.isfinite(margins)]).max() or 1.0
    floor = margins == margins.min()
    if margins.min() < 0 and floor.sum() > 2:
        margins = np.where(floor, min(margins.min(), -largest / 10), margins)
    return np.nan_to_num(margins, posinf=largest, neginf=-largest / 10)
