"""The posterior of any hierarchy, on a grid or by MCMC (sections 4.2.3 and 4.2.4).

Both work in the standard normal space of the priors, where no parameter has a bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.special import ndtri, softmax

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.designs import unit_design
from rbdo.probability.inference.likelihood import hessian
from rbdo.probability.inference.observations import Observations, predictive
from rbdo.probability.joint import Conditional, JointModel
from rbdo.probability.tabulated import Tabulated

GRID_POINTS = {1: 801, 2: 161, 3: 51, 4: 23}  # on each axis, by the number of parameters
LARGEST_R_HAT, FEWEST_TIMES = 1.05, 50  # autocorrelation times in a chain
N_STEPS, N_WALKERS = 3000, 32


@dataclass(frozen=True)
class BayesModel:
    """`likelihood` is that of one observation, given the parameters and its row of `covariates`."""

    priors: JointModel
    likelihood: Conditional
    observations: Observations
    covariates: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.priors.dimension or not set(self.likelihood.given) & set(self.priors.variables):
            raise InputError("likelihood uses no random variable, so there is nothing to infer. Give variables priors.")
        self.likeliest(1, np.random.default_rng(0))  # raises where the priors rule the observations out

    def parameters(self, points: Array) -> dict[str, Array]:
        return {name: np.reshape(value, (-1, 1)) for name, value in self.priors.from_standard(points).items()}

    def log_density(self, points: Array) -> Array:
        size, found = max(1_000_000 // len(self.observations), 1), []
        for part in (points[start : start + size] for start in range(0, len(points), size)):
            try:
                distribution = self.likelihood.at({**self.covariates, **self.parameters(part)})
            except InputError as error:
                raise InputError(f"likelihood.{error} That is at values that the priors allow; bound them.") from None
            found.append(self.observations.log_likelihood(distribution) - (part**2).sum(axis=1) / 2)
        return np.concatenate(found)

    def likeliest(self, n: int, rng: np.random.Generator) -> Array:
        """Of many draws from the priors, the best first."""
        points = ndtri(unit_design("sobol", 4096, self.priors.dimension, rng))
        density = self.log_density(points)
        if not np.isfinite(density).any():
            raise InputError(
                "the observations are impossible for all parameters that the priors allow. Check their unit, and "
                "widen the priors."
            )
        return points[np.argsort(-density)[:n]]


@dataclass(frozen=True)
class Posterior:
    """Weighted points. `failure` says why they are no answer. `chains` are (step, walker, parameter)."""

    model: BayesModel
    points: Array
    weights: Array
    failure: str | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    chains: Array | None = None

    def draws(self) -> dict[str, Array]:
        values = self.model.priors.from_standard(self.points)
        return {name: values[name] for name in self.model.priors.names}

    def quantiles(self, name: str, probabilities: ArrayLike) -> Array:
        return np.quantile(self.draws()[name], np.asarray(probabilities), weights=self.weights, method="inverted_cdf")

    @property
    def distance(self) -> float:
        """Of the posterior's mean from the priors' median, in their deviations, along the farthest axis."""
        return float(np.abs(self.weights @ self.points).max())

    def predictive(self, covariates: Mapping[str, float] = {}) -> Tabulated:
        # Drawn by the root of the weights, so that the wide and unlikely parameters, which make the tails, are there.
        chances = np.sqrt(self.weights) / np.sqrt(self.weights).sum()
        rows = np.minimum(np.searchsorted(np.cumsum(chances), (np.arange(8000) + 0.5) / 8000), len(chances) - 1)
        parameters = self.model.parameters(self.points[rows])
        return predictive(self.model.likelihood.at({**covariates, **parameters}), chances[rows])


def on_grid(model: BayesModel) -> Posterior:
    """The grid lies along the posterior's own axes, and widens until its edges hold nothing."""
    n = model.priors.dimension
    if n not in GRID_POINTS:
        raise InputError(f'a grid takes 1 to 4 parameters, and there are {n}. Use method = "mcmc".')

    def cost(point: Array) -> float:
        return min(-float(model.log_density(np.clip(point, -30, 30)[None])[0]), 1e300)

    starts = model.likeliest(4, np.random.default_rng(0))
    peaks = [optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7}) for start in starts]
    highest = min(peaks, key=lambda peak: peak.fun)
    centre = highest.x
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(cost, centre, np.full(n, 1e-4)), posinf=0, neginf=0))
    axes = axes / np.sqrt(np.clip(curvatures, 1, 1e12))
    for reach in (3.0, 4.0, 5.0, 6.0, 7.5):
        line = np.linspace(-reach, reach, GRID_POINTS[n])
        unit = np.stack(np.meshgrid(*[line] * n, indexing="ij"), axis=-1).reshape(-1, n)
        points = centre + np.sinh(unit) @ axes.T  # dense at the peak, and sparse in the tails
        inside = np.abs(points).max(axis=1) < max(8.0, np.abs(centre).max() + 4)
        unit, points = unit[inside], points[inside]
        weights = softmax(model.log_density(points) + np.log(np.cosh(unit)).sum(axis=1))
        if (edge := float(weights[np.abs(unit).max(axis=1) == reach].sum())) < 1e-6:
            break
    rivals = [peak.x for peak in peaks if peak.fun < highest.fun + 5]
    rival = any(np.abs(np.linalg.solve(axes, point - centre)).max() > 5 for point in rivals)
    coarse = edge > 1e-3 or weights.max() > 0.2 or rival
    failure = (
        "The grid does not resolve the posterior, which may have several peaks. Narrow the priors, or use "
        'method = "mcmc".'
    )
    return Posterior(model, points, weights, failure if coarse else None, {"grid_edge_share": edge})


def by_mcmc(
    model: BayesModel, n_steps: int = N_STEPS, n_walkers: int = N_WALKERS, rng: np.random.Generator | int = 0
) -> Posterior:
    """Two independent ensembles of emcee, from scattered starts. The first third of each chain is dropped."""
    import emcee

    n, ensembles, accepted = model.priors.dimension, [], []
    walkers, rng = max(n_walkers // 2, 2 * n + 2, 6), np.random.default_rng(rng)

    def log_density(points: Array) -> Array:
        return model.log_density(np.clip(points, -30, 30))

    for _ in range(2):
        moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
        sampler = emcee.EnsembleSampler(walkers, n, log_density, moves=moves, vectorize=True)
        state = np.random.RandomState(rng.integers(2**32)).get_state()
        with np.errstate(invalid="ignore"):
            start = emcee.State(model.likeliest(walkers, rng), random_state=state)
            sampler.run_mcmc(start, n_steps, skip_initial_state_check=True)
        ensembles.append(sampler.get_chain(discard=n_steps // 3))
        accepted.append(sampler.acceptance_fraction.mean())
    chains = np.concatenate(ensembles, axis=1)
    with np.errstate(all="ignore"):
        time = float(np.max(emcee.autocorr.integrated_time(chains, tol=0)))
        halves = np.concatenate(np.split(chains[len(chains) % 2 :], 2), axis=1)
        between, within = halves.mean(axis=0).var(axis=0, ddof=1), halves.var(axis=0, ddof=1).mean(axis=0)
        r_hat = float(np.sqrt(1 + between / within).max())
    points = chains.reshape(-1, n)
    diagnostics = {"r_hat": r_hat, "autocorrelation_time": time, "effective_samples": len(points) / time}
    diagnostics["acceptance"] = float(np.mean(accepted))
    failure = None
    if not (r_hat <= LARGEST_R_HAT and len(chains) >= FEWEST_TIMES * time):
        failure = (
            f"The chains have not converged: R̂ is {r_hat:.3f}, against at most {LARGEST_R_HAT}, and each spans "
            f"{len(chains) / time:.0f} autocorrelation times, against at least {FEWEST_TIMES}. Raise steps, or narrow "
            f"the priors."
        )
    return Posterior(model, points, np.full(len(points), 1 / len(points)), failure, diagnostics, chains)
