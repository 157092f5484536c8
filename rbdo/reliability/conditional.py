"""Importance sampling of load effects, with each resistance integrated exactly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp
from scipy.stats import qmc

from rbdo.arrays import Array

_WIDENING = 1.1  # of the sampling density, so that its tails outlast those of the integrand


class Resistance(Protocol):
    """A monotone map between a resistance and a standard normal variable."""

    def from_standard(self, u: ArrayLike) -> Array: ...

    def to_standard(self, x: ArrayLike) -> Array: ...


@dataclass(frozen=True)
class SampledReliability:
    """An estimate for each limit state, and the samples behind it."""

    log_pf: Array
    cov: Array
    points: Array
    effects: Array

    @property
    def pf(self) -> Array:
        return np.exp(self.log_pf)

    @property
    def beta(self) -> Array:
        return -ndtri_exp(self.log_pf)

    @property
    def governing(self) -> int:
        return int(np.argmax(self.log_pf))


def sample_conditionally(
    effects: Callable[[Array], Array],
    resistances: Sequence[Resistance],
    centres: Array,
    rng: np.random.Generator,
    target_cov: float,
    min_samples: int = 64,
    max_samples: int = 1024,
    batch_size: int = 32,
) -> SampledReliability:
    """Estimate P(effect > resistance) from Sobol points round `centres`, in the space of the loads.

    `effects` takes points by row and gives a column for each limit state. The coefficient of
    variation is that of independent samples, which overstates the error of Sobol points.
    """
    n_inputs = centres.shape[1]
    sobol = qmc.Sobol(n_inputs + 1, rng=rng)
    points, values = np.zeros((0, n_inputs)), np.zeros((0, len(resistances)))
    while True:
        uniform = np.clip(sobol.random(batch_size), 1e-12, 1 - 1e-12)
        batch = centres[(uniform[:, -1] * len(centres)).astype(int)] + _WIDENING * ndtri(uniform[:, :-1])
        points, values = np.vstack([points, batch]), np.vstack([values, effects(batch)])
        distances = ((points[:, None] - centres) ** 2).sum(axis=2) / (2 * _WIDENING**2)
        log_density = logsumexp(-distances, axis=1) - np.log(len(centres) * _WIDENING**n_inputs)
        log_weight = -(points**2).sum(axis=1) / 2 - log_density
        reached = np.column_stack(
            [each.to_standard(column) for each, column in zip(resistances, values.T, strict=True)]
        )
        terms = log_ndtr(np.maximum(reached, -1e3)) + log_weight[:, None]
        log_pf = logsumexp(terms, axis=0) - np.log(len(points))
        cov = np.exp(terms - log_pf).std(axis=0, ddof=1) / np.sqrt(len(points))
        # Where failure is likely, the weights' own scatter matters more than it should: divide it out.
        likely = log_pf > np.log(0.3)
        log_pf = np.where(likely, np.minimum(logsumexp(terms, axis=0) - logsumexp(log_weight), 0), log_pf)
        enough = len(points) >= min_samples and cov[np.argmax(log_pf)] <= target_cov
        if enough or len(points) >= max_samples:
            return SampledReliability(log_pf, cov, points, values)
