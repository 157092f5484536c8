"""Sobol indices, with confidence intervals from independent scramblings of the design."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats
from scipy.special import ndtri

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.designs import unit_design
from rbdo.probability.joint import JointModel, Values
from rbdo.progress import Callback, Step, silent

N_POINTS, N_SCRAMBLINGS = 16_384, 16
_LARGEST_ERROR = 0.05
_LAST_DIGITS = 16  # an output within so many units in the last place varies by round-off


@dataclass(frozen=True)
class SobolIndices:
    """By variable. Each `_error` is the half-width of a 95% interval. With a `failure` they are zero."""

    names: list[str]
    first: Array
    first_error: Array
    total: Array
    total_error: Array
    outputs: Array  # a sample of the output
    n_calls: int
    failure: str | None = None
    caveats: list[str] = field(default_factory=list)

    @property
    def metrics(self) -> dict[str, float]:
        metrics = {"mean": float(self.outputs.mean()), "std": _deviation(self.outputs), "n_calls": self.n_calls}
        for index, name in enumerate(self.names):
            metrics |= {f"sobol_first.{name}": self.first[index], f"sobol_first_error.{name}": self.first_error[index]}
            metrics |= {f"sobol_total.{name}": self.total[index], f"sobol_total_error.{name}": self.total_error[index]}
        return metrics


def sobol_indices(
    model: Callable[[Values], Array],
    joint: JointModel,
    n_points: int,
    rng: np.random.Generator,
    callback: Callback = silent,
) -> SobolIndices:
    """Saltelli's (2010) estimators on about `n_points` base points, for independent variables."""
    if joint.factor is not None or any(
        set(getattr(each, "given", ())) & set(joint.names) for each in joint.variables.values()
    ):
        raise InputError("Sobol indices need independent variables. Remove the correlations and conditional variables.")
    if not joint.dimension:
        raise InputError("The output has no random variable. Add some under [variables].")
    d, n = joint.dimension, 2 ** int(np.ceil(np.log2(max(n_points / N_SCRAMBLINGS, 8))))
    samples = []
    for scrambling in range(N_SCRAMBLINGS):
        callback(Step("Sampling", scrambling, N_SCRAMBLINGS))
        a, b = np.split(ndtri(unit_design("sobol", n, 2 * d, rng)), 2, axis=1)
        designs = [a, b, *(np.where(np.arange(d) == axis, b, a) for axis in range(d))]
        values = np.array([np.broadcast_to(model(joint.from_standard(points)), n) for points in designs], dtype=float)
        if not np.isfinite(values).all():
            raise InputError(
                f"The output is not a number at {(~np.isfinite(values)).mean():.2%} of the points. "
                "Narrow the variables."
            )
        samples.append(values)
    outputs, n_calls = np.concatenate([values[:2].ravel() for values in samples]), N_SCRAMBLINGS * n * (d + 2)
    if failure := _lack_of_variation(model, joint, outputs):
        first, first_error, total, total_error = np.zeros((4, d))
        return SobolIndices(joint.names, first, first_error, total, total_error, outputs, n_calls, failure)
    centre, deviation = np.median(outputs), _deviation(outputs)
    estimates = [_estimate((values - centre) / deviation) for values in samples]
    first, total = np.mean(estimates, axis=0)
    errors = stats.t.ppf(0.975, N_SCRAMBLINGS - 1) * np.std(estimates, axis=0, ddof=1) / np.sqrt(N_SCRAMBLINGS)
    caveats = []
    if hasattr(model, "caveats_at"):
        caveats += model.caveats_at(joint.sample(1000, rng), "at some of the points")
    if errors.max() > _LARGEST_ERROR:
        caveats.append(f"An index is uncertain by ±{errors.max():.2f}. Raise points.")
    first_error, total_error = errors
    return SobolIndices(joint.names, first, first_error, total, total_error, outputs, n_calls, caveats=caveats)


def _estimate(values: Array) -> list[Array]:
    """First-order and total indices, from rows of the output at A, at B, and at A with each column from B."""
    plain, mixed = np.split(values - values[:2].mean(), [2])
    (at_a, at_b), variance = plain, plain.var() or np.inf
    return [(at_b * (mixed - at_a)).mean(axis=1) / variance, ((mixed - at_a) ** 2).mean(axis=1) / (2 * variance)]


def _deviation(outputs: Array) -> float:
    """With no square that could overflow or vanish."""
    width = np.ptp(outputs)
    return float(width * np.std((outputs - outputs[0]) / width)) if width else 0.0


def _lack_of_variation(model: Callable[[Values], Array], joint: JointModel, outputs: Array) -> str | None:
    if not np.ptp(outputs):
        return "The output does not vary."
    only_round_off = "The output does not vary, except by round-off. If it has a large constant, take that out."
    if np.ptp(outputs) <= _LAST_DIGITS * np.spacing(np.abs(outputs).max()):
        return only_round_off
    if len(np.unique(outputs)) > 0.9 * len(outputs):
        return None
    # What is left where terms cancel takes few values, as a true step does. Unlike a step, it changes at any nudge.
    points = np.random.default_rng(0).standard_normal((256, joint.dimension))
    here, nudged = (np.broadcast_to(model(joint.from_standard(points + nudge)), 256) for nudge in (0.0, 1e-7))
    return only_round_off if _deviation(np.subtract(here, nudged, dtype=float)) > 0.3 * _deviation(outputs) else None
