"""The uncertain quantities of a sizing on load cases, by name. To add a factor, add it to `FACTORS`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.probability.distributions import Distribution, as_distribution
from rbdo.probability.families import make_distribution
from rbdo.probability.tabulated import Tabulated
from rbdo.standards.uncertainty import standard_variables
from rbdo.structure.beam import Beam

_SMALLEST_FACTOR = 0.05  # a normal factor has a tail below zero, which no structure has


class State(NamedTuple):
    """What the factors act on."""

    beam: Beam
    turbulence: float = 1.0


def _stiffer(state: State, factor: float) -> State:
    structure = state.beam.structure
    return state._replace(
        beam=replace(state.beam, structure=replace(structure, steel=structure.steel.stiffened(factor)))
    )


def _more_damped(state: State, factor: float) -> State:
    return state._replace(beam=replace(state.beam, damping=factor * state.beam.damping))


def _more_turbulent(state: State, factor: float) -> State:
    return state._replace(turbulence=factor * state.turbulence)


class Factor(NamedTuple):
    act: Callable[[State, float], State]
    keys: dict[str, Any]  # its usual distribution, as in a study file


# Table 3 of Stieng and Muskulus.
FACTORS = {
    "stiffness": Factor(_stiffer, {"distribution": "normal", "mean": 1.0, "cov": 0.052}),
    "damping": Factor(_more_damped, {"distribution": "normal", "mean": 1.0, "cov": 0.115}),
    "turbulence": Factor(_more_turbulent, {"distribution": "lognormal", "mean": 1.0, "cov": 0.05}),
}
VARIABLES: dict[str, dict[str, Any]] = {
    **{name: factor.keys for name, factor in FACTORS.items()},
    "fatigue_resistance": {"distribution": "lognormal", "mean": 1.0, "cov": 0.3},
    "yield_strength": {"distribution": "lognormal", "mean": 288e6, "cov": 0.15},
}


def _lognormal(log_mean: float, log_variance: float) -> dict[str, Any]:
    mean, cov = math.exp(log_mean + log_variance / 2), math.sqrt(math.expm1(log_variance))
    return {"distribution": "lognormal", "mean": float(f"{mean:.4g}"), "cov": round(cov, 4)}


def probwind_resistances() -> dict[str, dict[str, Any]]:
    """Products of its lognormal factors, for S355 in operation and a stress that counts to the fifth power."""
    sets = standard_variables(["probwind-operating", "probwind-steel", "probwind-fatigue"])

    def product(powers: dict[str, float]) -> tuple[float, float]:
        """The mean and the variance of its logarithm."""
        logs = {name: math.log1p(sets[name]["cov"] ** 2) for name in powers}
        mean = sum(power * (math.log(sets[name]["mean"]) - logs[name] / 2) for name, power in powers.items())
        return mean, sum(power**2 * logs[name] for name, power in powers.items())

    loads = dict.fromkeys(("X_site", "X_aero", "X_dyn", "X_mat", "X_wind", "X_sim", "X_str"), -1.0)
    damage, damage_variance = product({"Delta": 1, "X_W": -5, "X_SCF": -5})
    strength, strength_variance = product({"R": 1, "X_R": 1, **loads})
    curve, (plate, plate_variance) = math.log(10) * sets["log_K"]["std"], product({"R": 1})
    nominal = math.log(355e6) - plate + 1.645 * plate_variance**0.5
    return {
        "fatigue_resistance": _lognormal(damage + 2 * curve, damage_variance + curve**2),
        "yield_strength": _lognormal(strength + nominal, strength_variance),
    }


def distributions(own: Mapping[str, Any]) -> dict[str, Distribution]:
    """Every variable's distribution: the user's `own` (ours, SciPy's or a number), else the paper's."""
    for name in set(own) - set(VARIABLES):
        raise ValueError(f"has {name}, which this model lacks. {suggest(name, VARIABLES)}")
    chosen = {}
    for name, keys in VARIABLES.items():
        usual = make_distribution(keys["distribution"], mean=keys["mean"], cov=keys["cov"])
        chosen[name] = variable = as_distribution(own.get(name, usual))
        if name in FACTORS and not 0.3 <= variable.mean <= 3:
            raise ValueError(
                f".{name} has the mean {variable.mean:g}, but it is a factor on the nominal value. Give about 1."
            )
        if name == "yield_strength" and variable.mean < 1e7:
            raise ValueError(f".{name} has the mean {variable.mean:g}, but it is in Pa. Write 355 MPa as 355e6.")
        if not variable.std < 2 * variable.mean:
            raise ValueError(f".{name} scatters by more than twice its mean. Give cov as a fraction, not in percent.")
    return chosen


@dataclass(frozen=True)
class Uncertainty:
    variables: Mapping[str, Distribution]

    def in_last_year(self, lifetime_years: float) -> "Uncertainty":
        """With a fatigue resistance that a damage passes as often as it would fail in the last year, given survival."""
        resistance, share = self.variables["fatigue_resistance"], max(1 - 1 / lifetime_years, 1e-9)
        damage = resistance.from_standard(np.linspace(-8, 8, 321))
        before, after = (log_ndtr(-resistance.to_standard(part * damage)) for part in (share, 1))
        levels = -ndtri_exp(np.minimum(after - before, -1e-300))
        rising = (levels > np.r_[-np.inf, np.maximum.accumulate(levels)[:-1]]) & (damage > 0) & np.isfinite(levels)
        if rising.sum() < 2:
            raise InputError(
                'target_period = "annual" needs a variables.fatigue_resistance that scatters. Give it one.'
            )
        return Uncertainty({**self.variables, "fatigue_resistance": Tabulated(levels[rising], damage[rising])})

    def factors(self, points: Array) -> list[dict[str, float]]:
        """The `FACTORS` at rows of standard normal values."""
        columns = [self.variables[name].from_standard(column) for name, column in zip(FACTORS, points.T, strict=True)]
        return [dict(zip(FACTORS, row, strict=True)) for row in np.maximum(columns, _SMALLEST_FACTOR).T.tolist()]

    def turbulence_levels(self) -> tuple[float, ...]:
        """Factors at which to run the rotor. Failures come from the upper side, so it has more."""
        others = np.maximum(self.variables["turbulence"].from_standard([-2.0, 2.0, 4.0]), _SMALLEST_FACTOR).tolist()
        return tuple(sorted({1.0, *others}))
