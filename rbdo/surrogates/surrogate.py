"""A surrogate of one named output: Gaussian processes that chose their own settings, with calibrated intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import optimize, stats

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import NORMAL_NODES, NORMAL_WEIGHTS
from rbdo.progress import Callback, Step, silent
from rbdo.surrogates.gaussian_process import GaussianProcess
from rbdo.surrogates.scores import COVERAGE_LEVELS, nrmse, r_squared

FEWEST_POINTS = 5
_KEYS = ("kernel", "trend", "output_transform", "input_transform", "noise")
_CANDIDATES = [
    ("matern32", "constant", "none", "none", "fitted"),
    ("matern32", "constant", "none", "none", "varying"),
    ("matern32", "constant", "log", "none", "fitted"),
    ("matern32", "constant", "log", "log", "varying"),
    ("matern52", "linear", "log", "log", "varying"),
    ("matern52", "linear", "none", "log", "varying"),
    ("matern52", "linear", "log", "log", "fitted"),
    ("squared_exponential", "constant", "none", "none", "fitted"),
]
_POINTS_PER_NOISE_TERM = 6
_SCREENING_POINTS = 600  # candidates are compared on no more; only those that are kept see all
_MOST_ENTRIES = 4e7  # in the factors of all members together


@dataclass(frozen=True)
class Calibration:
    """Standard errors follow Student's t with this scale; with many degrees of freedom that is the normal."""

    scale: float = 1.0
    degrees_of_freedom: float = 1000.0

    @classmethod
    def of(cls, errors: Array) -> "Calibration":
        if len(errors) < 20 or not errors.any():
            return cls()

        def cost(logs: Array) -> float:
            tails = 0.5 * (10 / np.exp(logs[1])) ** 2  # heavy tails must be shown by the data
            return float(tails - stats.t.logpdf(errors, np.exp(logs[1]), scale=np.exp(logs[0])).sum())

        found = optimize.minimize(cost, [0.0, 3.0], method="L-BFGS-B", bounds=[(-3, 3), (np.log(2.5), np.log(1000))])
        return cls(*np.exp(found.x).tolist())

    def half_width(self, level: float) -> float:
        return self.scale * float(stats.t.ppf(0.5 + level / 2, self.degrees_of_freedom))


@dataclass
class Surrogate:
    """The average of its `members`. Calling it with values by name gives the expected output."""

    members: list[GaussianProcess]
    calibration: Calibration
    inputs: list[str]
    output: str
    asked_outside: set[str] = field(default_factory=set)  # inputs for which a call left the training range

    def __call__(self, values: Mapping[str, Any]) -> Array:
        return self.of_columns(*(values[name] for name in self.inputs))

    def of_columns(self, *columns: Any) -> Array:
        points = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns))).astype(float)
        finite, result = np.isfinite(points).all(axis=1), np.full(len(points), np.nan)
        if finite.any():
            lower, upper = self.ranges
            outside = ((points[finite] < lower) | (points[finite] > upper)).any(axis=0)
            self.asked_outside.update(name for name, out in zip(self.inputs, outside, strict=True) if out)
            result[finite] = self.predict(points[finite])
        return result

    @property
    def ranges(self) -> tuple[Array, Array]:
        return self.members[0].inputs_.min(axis=0), self.members[0].inputs_.max(axis=0)

    def outside(self, points: Array) -> Array:
        return self.members[0].outside(points)

    def predict(self, points: Array) -> Array:
        return np.mean([member.predict(points) for member in self.members], axis=0)

    def interval(
        self, points: Array, level: float = 0.95, of: Literal["observation", "mean"] = "observation"
    ) -> tuple[Array, Array]:
        """For a new observation, or the narrower one for the mean of many."""
        width = self.calibration.half_width(level) if of == "observation" else None
        lower, upper = np.mean([member.interval(points, level, of, width) for member in self.members], axis=0)
        return lower, upper

    def noise(self, points: Array) -> Array:
        """Variance of the output between seeds."""
        variances = []
        for member in self.members:
            mean, _, noise = member.latent(points, with_variance=False)
            variances.append(np.exp(2 * mean + noise) * np.expm1(noise) if member.output_transform == "log" else noise)
        return np.mean(variances, axis=0)

    def expected_power(self, points: Array, exponent: float) -> Array:
        """E[output^exponent], to which scatter between seeds adds: a fatigue load's expected damage."""
        moments = []
        for member in self.members:
            mean, variance, noise = member.latent(points)
            values = mean[:, None] + np.sqrt(variance + noise)[:, None] * NORMAL_NODES
            powers = np.exp(exponent * values) if member.output_transform == "log" else np.abs(values) ** exponent
            moments.append(powers @ NORMAL_WEIGHTS)
        return np.mean(moments, axis=0)


@dataclass(frozen=True)
class Check:
    """Predictions beside observations that the fit never saw."""

    observed: Array
    predicted: Array
    noise: Array
    damage: Array  # the expected observation to the power of the S-N slope
    outside: Array
    within: Array  # (row, level): whether it lies in the central interval of each of `LEVELS`

    LEVELS = (10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99)

    @classmethod
    def of(cls, surrogate: Surrogate, points: Array, observed: Array, slope: float = 4.0) -> "Check":
        widths = np.array([surrogate.calibration.half_width(level / 100) for level in cls.LEVELS])[:, None]
        lower, upper = np.mean([member.interval(points, width=widths) for member in surrogate.members], axis=0)
        rounding = 1e-9 * np.abs(observed)
        within = ((lower - rounding <= observed) & (observed <= upper + rounding)).T
        with np.errstate(over="ignore"):
            damage = surrogate.expected_power(points, slope)
        return cls(
            observed, surrogate.predict(points), surrogate.noise(points), damage, surrogate.outside(points), within
        )

    @classmethod
    def joined(cls, checks: Sequence["Check"]) -> "Check":
        return cls(*(np.concatenate(parts) for parts in zip(*(vars(check).values() for check in checks), strict=True)))

    def rows(self, chosen: Array) -> "Check":
        return Check(*(values[chosen] for values in vars(self).values()))

    def scores(self, slope: float = 4.0, weights: Array | None = None) -> dict[str, float]:
        """`damage_ratio` is predicted over observed lifetime damage, for an output that is an equivalent load."""
        scores = {"nrmse": nrmse(self.observed, self.predicted), "r2": r_squared(self.observed, self.predicted)}
        scores |= {
            f"coverage_{level}": float(self.within[:, self.LEVELS.index(level)].mean()) for level in COVERAGE_LEVELS
        }
        if (self.observed >= 0).all() and self.observed.any():
            scores["damage_ratio"] = float(
                np.average(self.damage, weights=weights) / np.average(self.observed**slope, weights=weights)
            )
        squared_error = np.mean((self.observed - self.predicted) ** 2)
        return scores | {"noise_share": float(min(self.noise.mean() / squared_error, 1)) if squared_error else 0.0}


def point_groups(points: Array) -> Array:
    """A number for each row, shared by the rows with the same inputs, in order of appearance."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[group.ravel()]


def _candidates(points: Array, outputs: Array, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    few = point_groups(points).max() < _POINTS_PER_NOISE_TERM * (2 * points.shape[1] + 1)
    distinct: list[dict[str, Any]] = []
    for values in _CANDIDATES:
        candidate = dict(zip(_KEYS, values, strict=True))
        candidate |= {"output_transform": "none"} if (outputs <= 0).any() else {}
        candidate |= {"noise": "fitted"} if few else {}
        candidate |= {"input_transform": "none"} if not (points > 0).all(axis=0).any() else {}
        if (candidate := {**candidate, **settings}) not in distinct:
            distinct.append(candidate)
    return distinct


def _left_out(process: GaussianProcess) -> tuple[Array, Array, Array]:
    """For each row: the error, the standard error and the log density, allowing for what the search fitted."""
    mean, variance = process.leave_one_out()
    n, n_fitted = len(process.weights_), len(process.hyperparameters_.pack())
    optimism = 1 + 2 * n_fitted / max(n - n_fitted, n / 2)  # Akaike's final prediction error
    logarithmic, outputs = process.output_transform == "log", process.outputs_
    modelled = np.log(outputs) if logarithmic else outputs
    variance = variance + 1e-24 * process.output_scale_**2
    errors = (modelled - mean) / np.sqrt(variance) * np.sqrt(optimism)
    density = stats.t.logpdf(errors, 8) - np.log(variance) / 2 - (modelled if logarithmic else 0)
    with np.errstate(over="ignore"):
        predicted = np.exp(mean + variance / 2) if logarithmic else mean
    return (outputs - predicted) * np.sqrt(optimism), errors, density


def fit_surrogate(
    points: Array,
    outputs: Array,
    settings: Mapping[str, Any] = {},
    inputs: Sequence[str] = (),
    output: str = "y",
    callback: Callback = silent,
) -> Surrogate:
    """`settings` are those of `GaussianProcess`; kernel, trend, transforms and noise that they leave open are chosen.

    Candidates are scored by leave-one-out. All that are nearly as accurate and as well calibrated as
    the best are kept and averaged, since picking one by a narrow lead mostly picks up noise.
    """
    groups = point_groups(points)
    if groups.max() + 1 < FEWEST_POINTS:
        raise InputError(f"There are only {groups.max() + 1} distinct points to fit. Give {FEWEST_POINTS} or more.")
    candidates = _candidates(points, outputs, settings)
    screened = np.random.default_rng(0).permutation(groups.max() + 1)[groups] < (
        _SCREENING_POINTS if len(candidates) > 1 else np.inf
    )
    fits: list[GaussianProcess] = []
    for candidate in candidates:
        callback(Step("Fitting", len(fits), len(candidates)))
        fits.append(GaussianProcess(**{"n_restarts": 1, **candidate}).fit(points[screened], outputs[screened]))
    left_out = [_left_out(process) for process in fits]
    squared, density = (
        np.array([np.mean(f(each)) for each in left_out]) for f in (lambda each: each[0] ** 2, lambda each: each[2])
    )
    accurate = squared <= 1.2 * np.nanmin(squared) + 1e-300
    ranked = np.argsort(-np.where(accurate, density, -np.inf))
    kept = [i for i in ranked if accurate[i] and density[i] >= density[ranked[0]] - 0.06]
    kept = kept[: max(int(_MOST_ENTRIES / (groups.max() + 1) ** 2), 1)][: None if screened.all() else 3]
    members = [fits[i] for i in kept]
    if not screened.all():
        members = [member.set_params(warm_start=True).fit(points, outputs) for member in members]
    errors = np.mean([_left_out(member)[1] for member in members], axis=0)
    names = list(inputs) or [f"x{column + 1}" for column in range(points.shape[1])]
    return Surrogate(members, Calibration.of(errors), names, output)


def cross_validate(
    points: Array,
    outputs: Array,
    settings: Mapping[str, Any],
    rng: np.random.Generator,
    n_folds: int = 5,
    slope: float = 4.0,
    callback: Callback = silent,
) -> Check:
    """In the rows' order. All seeds of a case share a fold, and each fold chooses its settings anew."""
    groups = point_groups(points)
    folds, checks = (rng.permutation(groups.max() + 1) % n_folds)[groups], list[Check]()
    for fold in np.unique(folds):
        callback(Step("Cross-validating", len(checks), n_folds))
        unseen = folds == fold
        checks.append(
            Check.of(fit_surrogate(points[~unseen], outputs[~unseen], settings), points[unseen], outputs[unseen], slope)
        )
    return Check.joined(checks).rows(np.argsort(np.argsort(folds, kind="stable")))
