"""The default sampler: look for every failure region, then sample them all by importance.

Two searches give failing points. Samples at several scales see only failure or safety, so kinks,
jumps and misleading slopes do not matter to them. Subset simulation follows the margin, so it finds
regions too small to hit. Markov chains then carry those points to the likely part of their regions,
where a mixture is fitted. The estimate itself comes from new, independent samples.
"""

import warnings
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2

from rbdo.arrays import Array
from rbdo.reliability.estimate import Effort, Estimate
from rbdo.reliability.importance import Mixture, importance_sampling
from rbdo.reliability.limit_state import LimitState
from rbdo.reliability.monte_carlo import monte_carlo
from rbdo.reliability.subset import Chains, descend

_SCALES = (1.0, 1.5, 2.2, 3.2, 4.5, 0.6)
_SCOUTS = 4000  # at each scale
_CHAINS_PER_SEARCH = 60
_COMMON = 0.02  # failure this likely needs nothing but Monte Carlo
_FEWEST_FINAL = 8000
_MAX_REFITS = 3


def scout(limit_state: LimitState, rng: np.random.Generator, n: int, scale: float) -> Array:
    """The failing points of a sample with `scale` times the deviation, nearest first."""
    points = scale * rng.standard_normal((limit_state.dimension, n)).T
    failures = points[limit_state(points) < 0]
    return failures[np.argsort(np.einsum("nd,nd->n", failures, failures))]


def spread_out(points: Array, n: int) -> Array:
    """Up to `n` of them that lie far apart, from the first, so that a region with one point is kept."""
    chosen, squares = [0], np.einsum("nd,nd->n", points, points)
    distance = np.full(len(points), np.inf)
    while len(chosen) < min(n, len(points)):
        distance = np.minimum(distance, squares - 2 * points @ points[chosen[-1]] + squares[chosen[-1]])
        chosen.append(int(distance.argmax()))
    return points[chosen[: len(points)]]


def adaptive_sampling(limit_state: LimitState, rng: np.random.Generator, effort: Effort = Effort()) -> Estimate:
    """Its `failures` are likely points of regions far apart, the likeliest region first."""
    start, n_scouts = limit_state.calls.total, int(np.clip(effort.max_calls // 25, 100, _SCOUTS))

    def left(most: float = np.inf) -> Effort:
        return replace(effort, max_calls=int(max(min(effort.max_calls - (limit_state.calls.total - start), most), 100)))

    found = [scout(limit_state, rng, n_scouts, 1.0)]
    if len(found[0]) >= _COMMON * n_scouts:
        precise = replace(left(), target_cov=min(effort.target_cov, 0.025))
        return replace(monte_carlo(limit_state, rng, precise), failures=spread_out(found[0][:200], 4))
    found += [scout(limit_state, rng, n_scouts, scale) for scale in _SCALES[1:]]
    n_hits = sum(map(len, found))
    guided = descend(limit_state, min(500 if n_hits else 4000, n_scouts), rng, floor=1e-9 if n_hits else 0.0).failures
    groups = [group for group in (*found, rng.permutation(guided)) if len(group)]
    if not groups:
        return monte_carlo(limit_state, rng, left(1e6))
    seeds = np.vstack([np.resize(group, (_CHAINS_PER_SEARCH, group.shape[1])) for group in groups])
    seeds = np.vstack(
        [seeds, spread_out(np.vstack([group[:300] for group in groups]), min(10 * limit_state.dimension, 150))]
    )
    for refit in range(_MAX_REFITS + 1):
        mixture, likeliest = _fit_mixture(limit_state, seeds, rng)
        most = np.inf if refit == _MAX_REFITS else 100 * 4**refit / effort.target_cov**2
        # Aiming below the target gives a region that the mixture covers thinly more chances to show.
        finer = replace(left(most), target_cov=0.6 * effort.target_cov)
        estimate = importance_sampling(limit_state, mixture, rng, finer, min(_FEWEST_FINAL, 2 * n_scouts))
        if estimate.cov <= effort.target_cov or left().max_calls <= 100:
            break
        if estimate.failures is not None:
            seeds = np.vstack([seeds, np.repeat(estimate.failures, 4, axis=0)])
    return replace(estimate, failures=likeliest)


def _fit_mixture(limit_state: LimitState, seeds: Array, rng: np.random.Generator) -> tuple[Mixture, Array]:
    dimension = limit_state.dimension
    n_steps, chains = 16 + 4 * min(dimension, 20), Chains(limit_state, rng, own_strides=True)
    states = np.array([points for points, _ in chains.walk(seeds, np.full(len(seeds), -1.0), 0.0, n_steps)])[
        n_steps // 2 :
    ]
    centres = states.mean(axis=0)
    with warnings.catch_warnings(action="ignore"):  # an empty cluster is simply left out
        labels = kmeans2(
            centres,
            spread_out(centres, min(10 + 3 * dimension, 40) if dimension <= 10 else 8),
            4,
            minit="matrix",
            check_finite=False,
        )[1]
    clusters = [states[:, labels == label].reshape(-1, dimension) for label in np.unique(labels)]
    means, variances = (
        np.array([each.mean(axis=0) for each in clusters]),
        np.array([each.var(axis=0) for each in clusters]),
    )
    if dimension > 10:  # errors in many variances multiply, so draw them towards their common value
        variances = 0.3 * variances + 0.7 * np.median(states.var(axis=(0, 1))) * np.minimum(
            1, 2 * variances.mean(axis=1, keepdims=True)
        )
    widening = 1 + 1 / dimension
    mixture = _defended(np.ones(len(means)), means, np.maximum(widening * variances, 1e-8))

    # Chains do not cross between regions, so a first sample weighs the regions and corrects their centres.
    for _ in range(1 if dimension <= 3 else 3):
        points = mixture.sample(2000 if dimension <= 3 else 4000, rng)
        points = points[limit_state(points) < 0]
        weights, parts = mixture.weigh(points)
        parts = weights[:, None] / (weights.sum() or 1) * (parts[:, : len(means)] + parts[:, len(means) : -2])
        shares = parts.sum(axis=0) + 1e-100
        support = (shares**2 / ((parts**2).sum(axis=0) + 1e-150))[:, None]
        trust = support / (support + dimension)
        means = (1 - trust) * means + trust * (parts.T @ points) / shares[:, None]
        mixture = _defended(shares / shares.sum() + 0.2 / len(means), means, np.maximum(widening * variances, 1e-8))
    nearest = [each[np.einsum("nd,nd->n", each, each).argmin()] for each in clusters]
    order = np.argsort(-shares)
    return mixture, spread_out(np.array(nearest)[order[: max((shares > 0.01).sum(), 1)]], 8)


def _defended(shares: Array, means: Array, variances: Array) -> Mixture:
    """Each region at its own spread and at the unit one, and two broad densities for what was missed."""
    dimension, shares = means.shape[1], shares / shares.sum()
    broad = np.sqrt(1 + (shares @ (means**2).sum(axis=1)) / dimension)
    return Mixture(
        np.r_[0.45 * shares, 0.4 * shares, 0.1, 0.05],
        np.vstack([means, means, np.zeros((2, dimension))]),
        np.vstack([np.sqrt(variances), np.ones_like(means), np.full(dimension, broad), np.ones(dimension)]),
    )
