"""The restricted likelihood of a Gaussian process, its gradient, and the search for its peak."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import blas, lapack

from rbdo.arrays import Array
from rbdo.surrogates.kernels import Kernel

# Bounds, for inputs and an output of unit deviation.
_VARIANCE, _LENGTH, _LARGEST_NOISE = (1e-8, 1e4), (0.03, 300.0), 10.0
_NOISE_SLOPE_PRIOR = 0.5  # deviation of each coefficient by which the log of the noise varies


@dataclass(frozen=True)
class Observations:
    """Standardised data with repeated points merged."""

    points: Array
    means: Array
    counts: Array
    scatter: Array  # sum of squares about each point's mean
    trend: Array  # basis functions by column
    noise_basis: Array  # of the log of the noise variance; no columns where that is known
    known_noise: float

    def subset(self, rows: Array) -> "Observations":
        arrays = (self.points, self.means, self.counts, self.scatter, self.trend, self.noise_basis)
        points, means, counts, scatter, trend, noise_basis = (array[rows] for array in arrays)
        return Observations(points, means, counts, scatter, trend, noise_basis, self.known_noise)


@dataclass(frozen=True)
class Hyperparameters:
    variance: float
    lengths: Array
    noise: Array  # coefficients of the noise basis

    @classmethod
    def unpack(cls, vector: Array, n_inputs: int) -> "Hyperparameters":
        return cls(float(np.exp(vector[0])), np.exp(vector[1 : n_inputs + 1]), vector[n_inputs + 1 :])

    def pack(self) -> Array:
        return np.r_[np.log(self.variance), np.log(self.lengths), self.noise]

    def fitted_noise(self, basis: Array) -> Array:
        """The part of one observation's noise variance that is not known beforehand."""
        return np.exp(np.minimum(basis @ self.noise, 20)) if len(self.noise) else np.zeros(len(basis))


def factorize(correlation: Array, variance: float, noise: Array) -> Array:
    """Lower Cholesky factor of the covariance, in the memory of `correlation`."""
    correlation *= variance
    correlation[np.diag_indices_from(correlation)] += noise + 1e-12 * variance
    return linalg.cholesky(correlation.T, lower=True, overwrite_a=True, check_finite=False)


def whitened_trend(factor: Array, trend: Array) -> tuple[Array, Array]:
    """QR factors of the trend's basis after whitening."""
    return np.linalg.qr(linalg.solve_triangular(factor, trend, lower=True, check_finite=False))


def negative_log_likelihood(vector: Array, kernel: Kernel, data: Observations) -> tuple[float, Array]:
    """With the trend's coefficients integrated out (Rasmussen and Williams 2006, eqs. 2.45 and 5.9)."""
    parameters = Hyperparameters.unpack(vector, data.points.shape[1])
    correlation, sensitivity = kernel.with_sensitivity(data.points / parameters.lengths)
    fitted = parameters.fitted_noise(data.noise_basis)
    noise = fitted + data.known_noise
    try:
        factor = factorize(correlation, parameters.variance, noise / data.counts)
    except linalg.LinAlgError:
        return 1e10, np.zeros_like(vector)
    basis, triangle = whitened_trend(factor, data.trend)
    residual = linalg.solve_triangular(factor, data.means, lower=True, check_finite=False)
    residual -= basis @ (basis.T @ residual)
    value = residual @ residual / 2 + np.log(np.diag(factor)).sum() + np.log(np.abs(np.diag(triangle))).sum()

    removed = linalg.solve_triangular(factor, np.c_[basis, residual], lower=True, trans="T", check_finite=False)
    weights = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    weights = blas.dsyrk(-1.0, removed, 1.0, weights, lower=True, overwrite_c=True).T
    by_noise = np.diag(weights) / data.counts / 2
    # The covariance is the variance's part plus the noise, and scaling all of it has a closed form.
    by_variance = (len(residual) - basis.shape[1] - residual @ residual) / 2 - by_noise @ noise
    by_lengths = parameters.variance * sensitivity(weights) / 2

    repeated = (data.scatter > 0) & (fitted > 0)
    freedom, share = data.counts[repeated] - 1, data.scatter[repeated] / noise[repeated]
    value += (freedom @ np.log(noise[repeated]) + share.sum()) / 2
    by_noise[repeated] += (freedom - share) / (2 * noise[repeated])
    slopes = np.where(np.arange(len(parameters.noise)) > 0, parameters.noise, 0) / _NOISE_SLOPE_PRIOR
    by_coefficients = (by_noise * fitted) @ data.noise_basis + slopes / _NOISE_SLOPE_PRIOR
    return float(value + slopes @ slopes / 2), np.r_[by_variance, by_lengths, by_coefficients]


def maximize_likelihood(
    kernel: Kernel, data: Observations, starts: list[Hyperparameters], free: Array
) -> tuple[Hyperparameters, float]:
    """The best of the local optima from `starts`, and its negative log likelihood. `free` masks the vector."""
    n_inputs, n_noise = data.points.shape[1], data.noise_basis.shape[1]
    noise_bounds = [(np.log(1e-10), np.log(_LARGEST_NOISE)), *[(-5.0, 5.0)] * n_noise][:n_noise]
    bounds = np.array([np.log(_VARIANCE), *[np.log(_LENGTH)] * n_inputs, *noise_bounds])[free]
    scale = 10 / data.counts.sum()  # so that the first step, which is the gradient, has a sensible size

    def objective(values: Array, vector: Array) -> tuple[float, Array]:
        vector[free] = values
        value, gradient = negative_log_likelihood(vector, kernel, data)
        return value * scale, gradient[free] * scale

    optima = []
    for start in starts:
        vector = start.pack()
        found = optimize.minimize(
            objective,
            np.clip(vector[free], *bounds.T),
            args=(vector,),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-5, "gtol": 1e-3, "maxiter": 100},
        )
        vector[free] = found.x
        optima.append((Hyperparameters.unpack(vector, n_inputs), float(found.fun) / scale))
    return min(optima, key=lambda optimum: optimum[1])
