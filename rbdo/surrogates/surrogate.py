"""A surrogate of one named output: Gaussian processes that chose their own settings, with calibrated intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import ndtr, ndtri

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import NORMAL_NODES, NORMAL_WEIGHTS
from rbdo.probability.joint import Parametric
from rbdo.probability.tabulated import MonotoneCurve
from rbdo.progress import Callback, Step, silent
from rbdo.surrogates.calibration import FEWEST_FOR_A_SHAPE, LEVELS, Calibration, tailed_quantiles
from rbdo.surrogates.gaussian_process import GaussianProcess
from rbdo.surrogates.scores import COVERAGE_LEVELS, nrmse, r_squared

FEWEST_POINTS = 5
N_FOLDS = 5
SLOPE = 4.0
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
_TAIL_SHARES = np.array([0.01, 0.03])  # of the rows, whose rarity a surrogate must predict
_TAIL_START = 1.25  # as a standard normal value
_DRAWS = ndtri((np.arange(200) + 0.5) / 200)


@dataclass(frozen=True)
class NormalScores:
    """For an output with a ceiling or a floor: a surrogate of its ranks as normal values, and the way back."""

    surrogate: "Surrogate"
    scores: Sequence[float]
    outputs: Sequence[float]  # at those scores

    @classmethod
    def fit(cls, points: Array, outputs: Array, settings: Mapping[str, Any], callback: Callback) -> "NormalScores":
        quantiles = tailed_quantiles(outputs)
        values, first, counts = np.unique(quantiles, return_index=True, return_counts=True)
        middles = ndtri((ndtr(LEVELS[first]) + ndtr(LEVELS[first + counts - 1])) / 2)  # of a value that many rows share
        scores = MonotoneCurve(values, np.where(counts > 1, middles, LEVELS[first]))(outputs)
        unitless = {key: value for key, value in settings.items() if key in ("kernel", "trend", "shape")}
        surrogate = Surrogate(*_fit_members(points, scores, unitless, callback), [], "score")
        # In the tails, the way back makes the predictions of all rows together as often extreme as the rows are.
        in_tail = np.clip(np.abs(LEVELS) - _TAIL_START, 0, 1)
        levels = np.maximum.accumulate(LEVELS + in_tail * (tailed_quantiles(surrogate.left_out_draws()) - LEVELS))
        rising = np.r_[True, np.diff(levels) > 0]
        return cls(surrogate, levels[rising].tolist(), quantiles[rising].tolist())

    def to_outputs(self, scores: Array) -> Array:
        return MonotoneCurve(np.array(self.scores), np.array(self.outputs))(scores)


@dataclass(frozen=True, repr=False)
class Surrogate:
    """The average of its `members`. Calling it with values by name gives the expected output, with no scatter."""

    members: list[GaussianProcess]
    calibration: Calibration
    inputs: list[str]
    output: str
    normal_scores: NormalScores | None = None  # gives the observations' distribution, where the members cannot

    def __repr__(self) -> str:
        kernels = ", ".join(member.kernel for member in self.members)
        return f"Surrogate({self.output} from {', '.join(self.inputs)}; {self.n_points:,} points; {kernels})"

    def __call__(self, values: Mapping[str, Any]) -> Array:
        columns = np.broadcast_arrays(*(np.atleast_1d(values[name]) for name in self.inputs))
        points = np.column_stack(columns).astype(float)
        finite, result = np.isfinite(points).all(axis=1), np.full(len(points), np.nan)
        if finite.any():
            result[finite] = self.predict(points[finite])
        return result

    @property
    def n_points(self) -> int:
        return len(self.members[0].weights_)

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        return self.members[0].inputs_.min(axis=0), self.members[0].inputs_.max(axis=0)

    def training_variables(self) -> dict[str, Parametric]:
        """Each input as uniform over its training range."""
        return {
            name: Parametric("uniform", lower=low, upper=high) if low < high else Parametric("constant", value=low)
            for name, low, high in zip(self.inputs, *(each.tolist() for each in self.ranges), strict=True)
        }

    def outside(self, points: Array) -> Array:
        return self.members[0].outside(points)

    def predict(self, points: Array) -> Array:
        return np.mean([member.predict(points) for member in self.members], axis=0)

    def interval(
        self, points: Array, level: float = 0.95, of: Literal["observation", "mean"] = "observation"
    ) -> tuple[Array, Array]:
        """For a new observation, or the narrower one for the mean of many."""
        lower, upper = self.quantile(points, ndtri(0.5 + np.array([[-level], [level]]) / 2), of, exact_scale=True)
        return lower, upper

    def quantile(
        self, points: Array, level: Any, of: Literal["observation", "mean"] = "observation", exact_scale: bool = False
    ) -> Array:
        """The output at a standard normal `level` of its distribution, so that a random level draws from it.

        Unless `exact_scale`, the tails allow for a scale that is known only from the points of the fit.
        """
        if of == "observation" and self.normal_scores:
            return self.normal_scores.to_outputs(self.normal_scores.surrogate.quantile(points, level, of, exact_scale))
        if of == "observation":
            level = self.calibration.error_at(level, np.inf if exact_scale else self.n_points)
        return np.mean([member.with_error(points, level, of) for member in self.members], axis=0)

    def left_out_draws(self) -> Array:
        """Equally likely observations for each training row, as predicted without it, as (row, draw)."""
        if self.normal_scores:
            return self.normal_scores.to_outputs(self.normal_scores.surrogate.left_out_draws())
        errors, draws = self.calibration.error_at(_DRAWS), []
        for member in self.members:
            mean, variance = member.leave_one_out()
            modelled = mean[:, None] + np.sqrt(variance)[:, None] * errors
            draws.append(np.exp(np.minimum(modelled, 600)) if member.output_transform == "log" else modelled)
        return np.mean(draws, axis=0)

    @cached_property
    def tails_hold(self) -> bool:
        """Whether it predicts within a factor of 2, or within chance, how often its own rows are extreme."""
        outputs = self.members[0].outputs_
        if self.n_points < FEWEST_FOR_A_SHAPE or not np.ptp(outputs):
            return True
        draws, slack = self.left_out_draws(), 1e-6 * np.ptp(outputs) + 16 * np.spacing(np.abs(outputs).max())
        for side in (1, -1):
            for limit in np.quantile(side * outputs, 1 - _TAIL_SHARES) + slack:
                observed, expected = (side * outputs > limit).sum(), (side * draws > limit).mean(axis=1).sum()
                chance = min(stats.poisson.cdf(observed, expected), stats.poisson.sf(observed - 1, expected))
                if chance < 1e-3 and not observed / 2 <= expected <= 2 * observed:
                    return False
        return True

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
    def of(cls, surrogate: Surrogate, points: Array, observed: Array, slope: float = SLOPE) -> "Check":
        levels = np.array(cls.LEVELS)[:, None] / 100
        lower, upper = surrogate.quantile(points, ndtri(0.5 + np.array([-levels, levels]) / 2), exact_scale=True)
        rounding = 1e-9 * np.ptp(observed) + 64 * np.spacing(np.abs(observed))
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

    def scores(self, slope: float = SLOPE, weights: Array | None = None) -> dict[str, float]:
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

    def caveats(self, n_cases: int) -> list[str]:
        """On the quality of the surrogate. The rows are of `n_cases` distinct points."""
        caveats, r2 = [], r_squared(self.observed, self.predicted)
        if self.outside.any():
            caveats.append(
                f"{self.outside.sum()} of the {len(self.observed)} test rows lie outside the training range, where "
                "the surrogate extrapolates."
            )
        if n_cases < 30:
            caveats.append(f"The scores rest on only {n_cases} cases, so they are rough.")
        for level in COVERAGE_LEVELS:
            nominal, found = level / 100, self.within[:, self.LEVELS.index(level)].mean()
            if nominal - found > max(0.05, 2 * np.sqrt(nominal * (1 - nominal) / n_cases)):
                caveats.append(f"The {level}% interval holds only {found:.0%} of the unseen points: it is too narrow.")
        if r2 < 0.5:
            caveats.append(f"The surrogate explains little of the output: R² is {r2:.2f}.")
        if abs(self.observed.mean()) < 0.2 * self.observed.std():
            caveats.append("The output's mean is near zero, so its NRMSE says little. Go by R².")
        return caveats


def point_groups(points: Array) -> Array:
    """A number for each row, shared by the rows with the same inputs, in order of appearance."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[group.ravel()]


def unseen(training_points: Array, points: Array) -> Array:
    """Which of `points` are not among the training points, and so can test a fit."""
    groups = point_groups(np.vstack([training_points, points]))
    return groups[len(training_points) :] > groups[: len(training_points)].max()


def _candidates(points: Array, outputs: Array, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    few = point_groups(points).max() < _POINTS_PER_NOISE_TERM * (2 * points.shape[1] + 1)
    distinct: list[dict[str, Any]] = []
    for values in _CANDIDATES:
        candidate = dict(zip(_KEYS, values, strict=True))
        if (outputs <= 0).any():
            candidate["output_transform"] = "none"
        if few:
            candidate["noise"] = "fitted"
        if not (points > 0).all(axis=0).any():
            candidate["input_transform"] = "none"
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
    points: ArrayLike,
    outputs: ArrayLike,
    settings: Mapping[str, Any] = {},
    inputs: Sequence[str] = (),
    output: str = "y",
    callback: Callback = silent,
) -> Surrogate:
    """Gaussian processes of one output that choose their own settings, with calibrated intervals.

    Candidates are scored by leave-one-out. All that are nearly as accurate and as well calibrated as
    the best are kept and averaged, since picking one by a narrow lead mostly picks up noise.

    Parameters
    ----------
    points : a row for each observation and a column for each input, in any units; rows may repeat a point
    outputs : a value for each row
    settings : parameters of `GaussianProcess`; the kernel, trend, transforms and noise that it lacks are chosen
    inputs, output : names, by default x1, x2, ... and y
    callback : is told of each candidate

    Returns
    -------
    A `Surrogate`. `predict(points)` is its mean, `interval(points, 0.95)` holds a new observation, and
    `quantile(points, u)` with a standard normal `u` is a draw of one. A limit state that takes only the mean
    overstates β.
    """
    points, outputs = np.asarray(points, dtype=float), np.asarray(outputs, dtype=float)
    if points.ndim != 2 or outputs.shape != (len(points),):
        raise InputError(f"points has the shape {points.shape} and outputs {outputs.shape}. Give (n, inputs) and (n,).")
    if not (np.isfinite(points).all() and np.isfinite(outputs).all()):
        raise InputError("points or outputs has a value that is not a finite number. Leave those rows out.")
    names = list(inputs) or [f"x{column + 1}" for column in range(points.shape[1])]
    if len(names) != points.shape[1]:
        raise InputError(f"inputs has {len(names)} names, but points has {points.shape[1]} columns.")
    surrogate = Surrogate(*_fit_members(points, outputs, settings, callback), names, output)
    if surrogate.tails_hold:
        return surrogate
    return replace(surrogate, normal_scores=NormalScores.fit(points, outputs, settings, callback))


def _fit_members(
    points: Array, outputs: Array, settings: Mapping[str, Any], callback: Callback
) -> tuple[list[GaussianProcess], Calibration]:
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
    misses, _, densities = np.stack([_left_out(process) for process in fits], axis=1)
    squared, density = (misses**2).mean(axis=1), densities.mean(axis=1)
    accurate = squared <= 1.2 * np.nanmin(squared) + 1e-300
    ranked = np.argsort(-np.where(accurate, density, -np.inf))
    kept = [i for i in ranked if accurate[i] and density[i] >= density[ranked[0]] - 0.06]
    kept = kept[: max(int(_MOST_ENTRIES / (groups.max() + 1) ** 2), 1)][: None if screened.all() else 3]
    members = [fits[i] for i in kept]
    if not screened.all():
        members = [member.set_params(warm_start=True).fit(points, outputs) for member in members]
    errors = np.mean([_left_out(member)[1] for member in members], axis=0)
    return members, Calibration.of(errors)


def cross_validate(
    points: Array,
    outputs: Array,
    settings: Mapping[str, Any],
    rng: np.random.Generator,
    n_folds: int = N_FOLDS,
    slope: float = SLOPE,
    callback: Callback = silent,
) -> Check:
    """In the rows' order. All seeds of a case share a fold, and each fold chooses its settings anew."""
    groups = point_groups(points)
    folds, checks = (rng.permutation(groups.max() + 1) % n_folds)[groups], list[Check]()
    for fold in np.unique(folds):
        callback(Step("Cross-validating", len(checks), n_folds))
        held_out = folds == fold
        checks.append(
            Check.of(
                fit_surrogate(points[~held_out], outputs[~held_out], settings),
                points[held_out],
                outputs[held_out],
                slope,
            )
        )
    return Check.joined(checks).rows(np.argsort(np.argsort(folds, kind="stable")))
