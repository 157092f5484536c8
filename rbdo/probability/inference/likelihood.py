"""Maximum likelihood, with the covariance from the Hessian (section 4.3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import ndtri

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import Distribution
from rbdo.probability.families import FAMILIES
from rbdo.probability.inference.observations import Observations, predictive

PARAMETERS = {
    "normal": ("mu", "sigma"),
    "lognormal": ("log_mean", "log_std"),
    "gumbel": ("location", "scale"),
    "weibull": ("shape", "scale"),
    "gamma": ("shape", "scale"),
    "exponential": ("rate",),
    "rayleigh": ("scale",),
}
_UNBOUNDED = ("mu", "log_mean", "location")


def hessian(function: Any, point: Array, steps: Array) -> Array:
    moves = np.diag(steps)
    corners = [
        [sum(a * b * function(point + a * i + b * j) for a in (1, -1) for b in (1, -1)) for j in moves] for i in moves
    ]
    return np.array(corners) / (4 * np.outer(steps, steps))


def _parameters(family: str, free: Array) -> dict[str, Any]:
    """`free` has a row for each parameter, with the logarithm of one that must be positive."""
    return {
        name: row if name in _UNBOUNDED else np.exp(row) for name, row in zip(PARAMETERS[family], free, strict=True)
    }


def _distribution(family: str, free: Array) -> Distribution:
    return FAMILIES[family].build(*_parameters(family, free).values(), *FAMILIES[family].defaults.values())


@dataclass(frozen=True, eq=False)
class Fit:
    """`singular` says that the data do not fix the parameters; the covariance is then NaN."""

    family: str
    free: Array
    free_covariance: Array
    log_likelihood: float
    n: int

    @property
    def singular(self) -> bool:
        return bool(np.isnan(self.free_covariance).any())

    @property
    def parameters(self) -> dict[str, float]:
        return {name: float(value) for name, value in _parameters(self.family, self.free).items()}

    @property
    def covariance(self) -> Array:
        """Eq. 4.15."""
        rates = [1.0 if name in _UNBOUNDED else value for name, value in self.parameters.items()]
        return self.free_covariance * np.outer(rates, rates)

    @property
    def aic(self) -> float:
        return 2 * len(self.free) - 2 * self.log_likelihood

    @property
    def distribution(self) -> Distribution:
        return _distribution(self.family, self.free)

    def predictive(self) -> Distribution:
        """With the parameters asymptotically normal, the positive ones in their logarithms."""
        normal = ndtri(unit_design("sobol", 2048, len(self.free), np.random.default_rng(0)))
        draws = self.free[:, None] + np.linalg.cholesky(self.free_covariance) @ normal.T
        return predictive(_distribution(self.family, draws[:, :, None]))


def _start(family: str, values: Array) -> tuple[Array, Array]:
    """By moments; and the size of a telling change in each."""
    mean, std = values.mean(), values.std()
    cov = std / abs(mean) if mean else 1.0
    with np.errstate(all="ignore"):
        start, sizes = {
            "normal": ([mean, np.log(std)], [std, 1]),
            "lognormal": ([np.log(values).mean(), np.log(np.log(values).std())], [cov, 1]),
            "gumbel": ([mean - 0.45 * std, np.log(0.78 * std)], [std, 1]),
            "weibull": ([-1.086 * np.log(cov), np.log(mean + 0.4 * std)], [1, cov]),
            "gamma": ([-2 * np.log(cov), np.log(mean * cov**2)], [cov, cov]),
            "exponential": ([-np.log(mean)], [1]),
            "rayleigh": ([np.log(mean / 1.25)], [1]),
        }[family]
    return np.array(start), np.array(sizes)


def maximum_likelihood(family: str, observations: Observations) -> Fit:
    if family not in PARAMETERS:
        raise InputError(f'"{family}" cannot be fitted. {suggest(family, PARAMETERS)}')
    observations.require(family, len(PARAMETERS[family]) + 1)
    start, sizes = _start(family, observations.values)

    def cost(move: Array) -> float:
        with np.errstate(all="ignore"):
            return min(-float(observations.log_likelihood(_distribution(family, start + sizes * move))), 1e300)

    simplex = np.vstack([0 * start, 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-8, "maxiter": 2000}
    found = optimize.minimize(cost, 0 * start, method="Nelder-Mead", options=options)
    curvature = np.nan_to_num(hessian(cost, found.x, np.full(len(start), 0.01)), posinf=0, neginf=0)
    eigenvalues = np.linalg.eigvalsh(curvature)
    sound = found.success and eigenvalues[0] > 1e-9 * eigenvalues[-1] > 0
    covariance = np.linalg.inv(curvature) * np.outer(sizes, sizes) if sound else np.full(curvature.shape, np.nan)
    return Fit(family, start + sizes * found.x, covariance, -float(found.fun), len(observations))
