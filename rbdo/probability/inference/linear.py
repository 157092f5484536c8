"""Exact inference in a hierarchy of normal variables with linear means (section 4.2.2)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution, Lognormal, Normal
from rbdo.probability.inference.observations import Observations
from rbdo.probability.joint import JointModel


@dataclass(frozen=True)
class LinearPosterior:
    """Of the variables, or of the logarithms of those that are `logged`. An observed leaf is a new one of its kind."""

    names: list[str]
    mean: Array
    covariance: Array
    logged: Collection[str]
    conflict: float  # the probability, by the priors, of evidence at least as far off

    def marginal(self, name: str) -> Distribution:
        index = self.names.index(name)
        mean, variance = self.mean[index], max(self.covariance[index, index], 0.0)
        if name not in self.logged:
            return Normal(float(mean), float(np.sqrt(variance)))
        level = float(np.exp(mean + variance / 2))
        return Lognormal(level, level * float(np.sqrt(np.expm1(variance))))


def linear_posterior(joint: JointModel, observed: Mapping[str, Array], logged: Collection[str] = ()) -> LinearPosterior:
    """Several values of a leaf are independent draws of it. A variable that others depend on has one value."""
    names, n = list(joint.names), joint.dimension

    def modelled(points: Array) -> Array:
        values = joint.from_standard(points)
        with np.errstate(all="ignore"):
            return np.column_stack([np.log(values[name]) if name in logged else values[name] for name in names])

    centre, probes = modelled(np.zeros((1, n)))[0], np.random.default_rng(0).standard_normal((8, n))
    loadings = (modelled(np.eye(n)) - centre).T
    tolerance = 1e-7 * (np.abs(loadings).sum(axis=1) + 1e-4 * np.abs(centre))
    straight = (np.abs(modelled(probes) - centre - probes @ loadings.T) <= tolerance).all(axis=0)
    if not straight.all():
        name = names[straight.argmin()]
        raise InputError(
            f"{name} is not normal, or lognormal, with a linear mean and a fixed deviation. Exact inference "
            'needs that; else use method = "grid" or "mcmc".'
        )
    parents = {name for variable in joint.variables.values() for name in getattr(variable, "given", ())}
    rows, misses, fresh = [], [], np.zeros(n)
    for name, values in observed.items():
        at = names.index(name)
        Observations.of(values).require("lognormal" if name in logged else "normal", 1, False)
        if name in parents and len(values) > 1:
            raise InputError(
                f"{name} has {len(values)} observations, but others depend on it, so it has one value. Observe a "
                f"child of it."
            )
        rows.append(loadings[at] * np.where(np.arange(n) == at, len(values) ** -0.5, 1))
        misses.append(np.mean(np.log(values) if name in logged else values) - centre[at])
        fresh[at] = 0 if name in parents else loadings[at, at]
    seen, miss = np.array(rows), np.array(misses)
    gain = np.linalg.solve(seen @ seen.T, seen).T
    kept = loadings - np.diag(fresh)
    covariance = kept @ (np.eye(n) - gain @ seen) @ kept.T + np.diag(fresh**2)
    conflict = stats.chi2.sf(miss @ np.linalg.solve(seen @ seen.T, miss), len(miss))
    return LinearPosterior(names, centre + kept @ gain @ miss, covariance, logged, float(conflict))
