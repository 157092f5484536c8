"""Polynomial bases of the trend, on standardised inputs."""

from typing import Literal

import numpy as np
from scipy import linalg

from rbdo.arrays import Array

Trend = Literal["none", "constant", "linear", "quadratic"]
_DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2}


def trend_terms(trend: Trend, points: Array) -> Array:
    """Each term as the two columns of [1, points] whose product it is.

    Terms that these points cannot tell apart are left out, and so is a degree with too many for them.
    """
    n_points, n_inputs = points.shape
    for degree in range(_DEGREES[trend], -1, -1):
        pairs = [(i, j) for i in range(n_inputs + 1) for j in range(i, n_inputs + 1) if (i > 0) + (j > 0) <= degree]
        if degree == 0:
            return np.array(pairs)
        _, triangle, order = linalg.qr(evaluate_terms(np.array(pairs), points), mode="economic", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > 1e-8 * abs(triangle[0, 0])).sum())
        if rank <= n_points - 2:
            return np.array(pairs)[np.sort(order[:rank])]
    return np.zeros((0, 2), int)


def evaluate_terms(terms: Array, points: Array) -> Array:
    padded = np.hstack([np.ones((len(points), 1)), points])
    return padded[:, terms[:, 0]] * padded[:, terms[:, 1]]


def trend_gradient(terms: Array, coefficients: Array, points: Array) -> Array:
    padded = np.hstack([np.ones((len(points), 1)), points])
    form = np.zeros((padded.shape[1],) * 2)
    form[terms[:, 0], terms[:, 1]] = coefficients
    return (padded @ (form + form.T))[:, 1:]
