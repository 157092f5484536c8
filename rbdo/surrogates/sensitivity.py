"""Sobol indices, with confidence intervals from independent scramblings of the design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.designs import unit_design
from rbdo.probability.joint import JointModel, Values
from rbdo.progress import Callback, Step, silent

N_SCRAMBLINGS = 16


@dataclass(frozen=True)
class SobolIndices:
    """By variable. Each `_error` is the half-width of a 95% interval."""

    names: list[str]
    first: Array
    first_error: Array
    total: Array
    total_error: Array
    outputs: Array  # a sample of the output
    n_calls: int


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
    estimates, outputs = [], []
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
        outputs.append(values[:2].ravel().copy())
        found = stats.sobol_indices(func={"f_A": values[:1], "f_B": values[1:2], "f_AB": values[2:, None]}, n=n)
        estimates.append([np.ravel(found.first_order), np.ravel(found.total_order)])
    first, total = np.mean(estimates, axis=0)
    errors = stats.t.ppf(0.975, N_SCRAMBLINGS - 1) * np.std(estimates, axis=0, ddof=1) / np.sqrt(N_SCRAMBLINGS)
    return SobolIndices(
        joint.names, first, errors[0], total, errors[1], np.concatenate(outputs), N_SCRAMBLINGS * n * (d + 2)
    )
