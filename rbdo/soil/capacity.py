"""The lateral capacity of a pile."""

import numpy as np
from scipy.optimize import brentq

from rbdo.arrays import COMPLEX_STEP, Array, nominal
from rbdo.soil.profile import Soil


def lateral_capacity(soil: Soil, length: Array, diameter: Array, lever: Array) -> Array:
    """The force, `lever` above the mudline, that turns a rigid pile through soil at its ultimate resistance."""

    def resisted(pivot: Array, length: Array, diameter: Array, lever: Array) -> tuple[Array, Array]:
        """The soil's force, and its moment about the point where the load acts."""
        ends = np.stack(np.broadcast_arrays(0, pivot / 2, pivot, length), axis=-1)
        springs = soil.springs(ends[..., :-1], ends[..., 1:], diameter[..., None])
        force = springs.weight * springs.ultimate * np.array([[1], [1], [-1]])
        return force.sum((-2, -1)), (force * (springs.depth + lever[..., None, None])).sum((-2, -1))

    sizes = [np.asarray(size) for size in (length, diameter, lever)]
    plain = [np.asarray(nominal(size)) for size in sizes]
    pivot = np.asarray(brentq(lambda depth: resisted(np.asarray(depth), *plain)[1], 0, plain[0], xtol=1e-12))
    # One of Newton's steps, on the stepped sizes, carries their derivatives.
    slope = resisted(pivot + 1j * COMPLEX_STEP, *plain)[1].imag / COMPLEX_STEP
    return resisted(pivot - resisted(pivot, *sizes)[1] / slope, *sizes)[0]
