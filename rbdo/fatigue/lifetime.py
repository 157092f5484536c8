"""A weld's damage over a site's climate, from surrogates of a few hundred simulations (Wilkie and Galasso)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rbdo.arrays import Array
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.errors import InputError
from rbdo.fatigue.curves import SNCurve
from rbdo.fatigue.weld import COLUMNS, N_POINTS
from rbdo.formats.results import finished_rows
from rbdo.probability.joint import Values
from rbdo.surrogates.scores import nrmse
from rbdo.surrogates.surrogate import Check, Surrogate, fit_surrogate, point_groups
from rbdo.turbine.climate import Conditions, select

INPUTS = ("wind_speed", "log_wind_deviation", "log_hs", "log_tp", "cos_twice_misalignment")
VARIED = ("wind_speed", "turbulence_intensity", "hs", "tp", "misalignment_deg", "idling")
FEWEST_CASES = 12
_SETTINGS = {"kernel": "matern32", "trend": "linear", "output_transform": "log", "input_transform": "none"}
_N_SHAPED = 2**16  # conditions that settle how the damage spreads round the weld
_N_NEIGHBOURS = 3


@dataclass(frozen=True)
class WeldSimulations:
    """Finished simulations. `damage` is (simulation, slope, point), as `Weld.yearly_damage` gives it for each."""

    conditions: Conditions
    damage: Array

    @classmethod
    def from_table(cls, results: pd.DataFrame) -> "WeldSimulations":
        """From a campaign's results, less the rows that failed."""
        done = finished_rows(results, COLUMNS)
        for name in ("wind_speed", "turbulence_intensity", "hs", "tp"):
            if name not in done or done[name].dtype.kind not in "fi":
                raise InputError(f"campaign must give {name} as a number for each case. Run one that does.")
        conditions = {
            name: np.nan_to_num(done[name].to_numpy(float)) if name in done else np.zeros(len(done))
            for name in (*VARIED, "wind_direction_deg")
        }
        conditions["tp"] = np.where(conditions["tp"] > 0, conditions["tp"], 6.0)  # still water has none
        stopped = done["rotor"].fillna("operating").str.lower().ne("operating").to_numpy() if "rotor" in done else False
        conditions["idling"] = conditions["idling"].astype(bool) | stopped
        return cls(conditions, done[COLUMNS].to_numpy(float).reshape(-1, 2, N_POINTS))


def features(conditions: Conditions) -> Array:
    """Waves from opposite sides, or mirrored about the wind, do like damage."""
    speed = conditions["wind_speed"]
    logged = (speed * conditions["turbulence_intensity"] + 0.05, conditions["hs"] + 0.05, conditions["tp"])
    return np.column_stack([speed, *np.log(logged), np.cos(2 * np.radians(conditions["misalignment_deg"]))])


def equivalent_range(yearly_damage: Array | float, curve: SNCurve) -> Array:
    """The stress range [MPa] that does this damage at 1 Hz, on the flat branch of the curve."""
    return (np.asarray(yearly_damage) / (curve.constants[2] * SECONDS_PER_YEAR)) ** (1 / curve.slope[1])


def round_the_compass(by_point: Array, wind_direction_deg: Array) -> Array:
    """From points counted from downwind to points at 0°, 30° and so on from north."""
    place = (wind_direction_deg[:, None] + 180) * N_POINTS / 360 - np.arange(N_POINTS)
    low = np.floor(place).astype(int)
    below, above = (np.take_along_axis(by_point, (low + step) % N_POINTS, axis=1) for step in (0, 1))
    return below + (place - low) * (above - below)


def direct_sum(conditions: Conditions, damage: Array) -> float:
    """The yearly damage at the worst point, from simulations (row, slope, point) of equally likely conditions."""
    return float(round_the_compass(damage.sum(axis=1), conditions["wind_direction_deg"]).mean(axis=0).max())


@dataclass(frozen=True)
class _State:
    """The model for one state of the rotor.

    The surrogates are of the equivalent range at a simulation's worst point. The steep branch does no
    damage in most simulations, which has no logarithm, so it is the `whole` less the `flat` branch.
    """

    whole: Surrogate
    flat: Surrogate
    cases: Conditions
    shapes: Array  # (case, point): damage over that at the worst point
    surprises: Array  # (case,): its damage over what the other cases predict

    @classmethod
    def fit(cls, conditions: Conditions, damage: Array, curve: SNCurve, settings: Mapping[str, Any]) -> "_State":
        points, total = features(conditions), damage.sum(axis=1)
        groups = point_groups(np.c_[points, conditions["misalignment_deg"]])
        worst, counts, slope = total.argmax(axis=1), np.bincount(groups), curve.slope[1]
        settings = {**_SETTINGS, "noise": "varying" if len(counts) >= 60 else "fitted", **settings}
        whole, flat = (
            fit_surrogate(
                points, equivalent_range(np.maximum(branch, 1e-30), curve), settings, INPUTS, "equivalent_range"
            )
            for branch in (total.max(axis=1), damage[np.arange(len(worst)), 1, worst])
        )
        summed = np.column_stack([np.bincount(groups, column) for column in total.T])
        process = whole.members[0]
        left_out, noise = process.leave_one_out()[0], process.latent(points, with_variance=False)[2]
        surprises = np.bincount(groups, process.outputs_**slope / np.exp(slope * left_out + slope**2 * noise / 2))
        shapes = summed / np.maximum(np.bincount(groups, total.max(axis=1)), 1e-300)[:, None]
        return cls(whole, flat, select(conditions, np.unique(groups, return_index=True)[1]), shapes, surprises / counts)

    def neighbours(self, conditions: Conditions) -> Array:
        """The nearest training cases, counting the side that the waves come from."""

        def place(of: Conditions) -> Array:
            return np.c_[features(of), np.sin(2 * np.radians(of["misalignment_deg"]))]

        spread = place(self.cases).std(axis=0) + 1e-9
        scale = np.array([1.0, 0.3, 1.0, 0.5, 1.0, 1.0]) / spread
        return np.asarray(KDTree(place(self.cases) * scale).query(place(conditions) * scale, _N_NEIGHBOURS)[1])


@dataclass(frozen=True)
class Lifetime:
    """Damage a year. `by_point` is (slope, compass point); the other arrays have a value for each condition."""

    by_point: Array
    by_condition: Array
    outside: Array
    idling: Array
    bias: float  # simulated over predicted equivalent range
    bias_std: float

    @property
    def worst_point(self) -> int:
        return int(self.by_point.sum(axis=0).argmax())

    @property
    def by_slope(self) -> Array:
        return self.by_point[:, self.worst_point]

    @property
    def damage(self) -> float:
        return float(self.by_slope.sum())

    def share(self, chosen: Array) -> float:
        return float(self.by_condition[chosen].sum() / self.by_condition.sum())


@dataclass(frozen=True)
class Validation:
    """A model against simulations that it never saw. `ratio` is of simulated to predicted lifetime equivalent range."""

    check: Check
    ratio: float

    @property
    def metrics(self) -> dict[str, float]:
        scores = {name: value for name, value in self.check.scores().items() if name != "damage_ratio"}
        return {**scores, "equivalent_load_ratio": self.ratio}


class DamageModel:
    """Surrogates of a weld's damage for each state of the rotor. Equivalent ranges are on the flat branch's `slope`."""

    def __init__(self, training: WeldSimulations, curve: SNCurve, settings: Mapping[str, Any] = {}) -> None:
        self.curve, self.slope, self.states = curve, curve.slope[1], dict[bool, _State]()
        conditions, damage = training.conditions, training.damage
        for idling in (False, True):
            rows = conditions["idling"] == idling
            if rows.any() and point_groups(features(conditions)[rows]).max() + 1 >= FEWEST_CASES:
                self.states[idling] = _State.fit(select(conditions, rows), damage[rows], curve, settings)
        if not self.states:
            raise InputError(
                f"A fatigue surrogate needs {FEWEST_CASES} distinct cases in one state of the rotor. Give more."
            )

    @property
    def surrogates(self) -> dict[str, Surrogate]:
        return {
            f"{'idling' if idling else 'operating'}-{branch}": surrogate
            for idling, state in self.states.items()
            for branch, surrogate in (("whole", state.whole), ("flat", state.flat))
        }

    def _parts(self, conditions: Conditions) -> list[tuple[_State, Array, bool]]:
        """Each state's model and rows. Where a state has no model, the other stands in."""
        other = next(iter(self.states.values()))
        parts = [(idling, np.flatnonzero(conditions["idling"] == idling)) for idling in (False, True)]
        return [
            (self.states.get(idling, other), rows, idling not in self.states) for idling, rows in parts if len(rows)
        ]

    def _expected(self, surrogate: Surrogate, points: Array) -> Array:
        slope, (mean, _, noise) = self.slope, surrogate.members[0].latent(points, with_variance=False)
        return self.curve.constants[2] * SECONDS_PER_YEAR * np.exp(slope * mean + slope**2 * noise / 2)

    def integrate(self, conditions: Conditions, rng: np.random.Generator) -> Lifetime:
        """The mean over equally likely conditions, with the surrogates' error measured by bootstrap."""
        n = len(conditions["idling"])
        whole, flat, outside, by_point = np.zeros(n), np.zeros(n), np.zeros(n, bool), np.zeros((2, N_POINTS))
        shares, surprises = [], []
        for state, rows, stands_in in self._parts(conditions):
            points = features(select(conditions, rows))
            whole[rows] = self._expected(state.whole, points)
            flat[rows] = np.minimum(self._expected(state.flat, points), whole[rows])
            outside[rows] = stands_in | _beyond(points, state.whole)
            some = rows[:_N_SHAPED]
            nearest = state.neighbours(select(conditions, some))
            shapes = round_the_compass(state.shapes[nearest].mean(axis=1), conditions["wind_direction_deg"][some])
            for slope, level in enumerate((whole - flat, flat)):
                by_point[slope] += level[some] @ shapes / max(level[some].sum(), 1e-300) * level[rows].sum() / n
            share = np.bincount(nearest.ravel(), np.repeat(whole[some], _N_NEIGHBOURS), len(state.surprises))
            shares.append(share / share.sum() * whole[rows].sum())
            surprises.append(state.surprises)
        weights, ratios = np.concatenate(shares), np.concatenate(surprises)
        drawn = rng.integers(len(weights), size=(1000, len(weights)))
        resampled = (weights * ratios)[drawn].sum(axis=1) / np.maximum(weights[drawn].sum(axis=1), 1e-300)
        resampled **= 1 / self.slope
        return Lifetime(by_point, whole, outside, conditions["idling"], float(resampled.mean()), float(resampled.std()))

    def left_out_nrmse(self) -> float:
        """Of the equivalent range, with each training case left out in turn."""
        processes = [state.whole.members[0] for state in self.states.values()]
        predicted = [
            np.exp(mean + variance / 2) for mean, variance in (process.leave_one_out() for process in processes)
        ]
        return nrmse(np.concatenate([process.outputs_ for process in processes]), np.concatenate(predicted))

    def validate(self, unseen: WeldSimulations) -> Validation:
        """On the equivalent range at the worst point of each simulation, and on their lifetime's."""
        conditions, damage = unseen.conditions, unseen.damage
        observed = equivalent_range(np.maximum(damage.sum(axis=1).max(axis=1), 1e-30), self.curve)
        parts, points = self._parts(conditions), features(conditions)
        checks = [Check.of(state.whole, points[rows], observed[rows], self.slope) for state, rows, _ in parts]
        check = Check.joined(checks).rows(np.argsort(np.concatenate([rows for _, rows, _ in parts])))
        predicted = self.integrate(conditions, np.random.default_rng(0)).damage
        return Validation(check, (direct_sum(conditions, damage) / predicted) ** (1 / self.slope))


def _beyond(points: Array, surrogate: Surrogate) -> Array:
    lower, upper = surrogate.ranges
    slack = 0.02 * (upper - lower)
    return ((points < lower - slack) | (points > upper + slack)).any(axis=1)


def uncertain_damage(by_slope: Array, curve: SNCurve, values: Values) -> Array:
    """The demand of Wilkie and Galasso's eq. 6, for one year."""
    factor = math.prod(np.maximum(values[name], 1e-6) for name in ("X_Str", "X_SCF", "X_GP"))
    return np.asarray(
        values["X_SN"] * (by_slope[0] * factor ** curve.slope[0] + by_slope[1] * factor ** curve.slope[1])
    )
