"""Designs of experiment in the unit cube."""

from typing import Literal

import numpy as np
from scipy.stats import qmc

from rbdo.arrays import Array

DesignMethod = Literal["sobol", "halton", "latin_hypercube", "random"]


def unit_design(method: DesignMethod, n_points: int, n_inputs: int, rng: np.random.Generator) -> Array:
    """Points in (0, 1). All but a Latin hypercube are nested: a larger design starts with a smaller one."""
    if method == "sobol":
        points = qmc.Sobol(n_inputs, rng=rng).random_base2(int(np.ceil(np.log2(max(n_points, 1)))))[:n_points]
    elif method == "halton":
        points = qmc.Halton(n_inputs, rng=rng).random(n_points)
    elif method == "latin_hypercube":
        points = qmc.LatinHypercube(n_inputs, rng=rng).random(n_points)
    else:
        points = rng.random((n_points, n_inputs))
    return np.clip(points, 1e-12, 1 - 1e-12)
