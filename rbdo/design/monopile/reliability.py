"""The annual failure probability of each limit state, by quadrature over all that is uncertain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, ndtri_exp

from rbdo.arrays import Array
from rbdo.design.monopile.checks import FATIGUE_SLOPE, RETURN_PERIOD, Effects, Monopile, Ratios
from rbdo.loads.climate import Cases
from rbdo.loads.long_term import Damage
from rbdo.probability.distributions import Distribution
from rbdo.probability.joint import JointModel, Values
from rbdo.probability.tabulated import distribution_of
from rbdo.standards.uncertainty import VARIABLE_SETS
from rbdo.structure.geometry import Cans

_LOAD_FACTORS = ("X_aero", "X_dyn", "X_mat", "X_wind", "X_sim", "X_str")
# ProbWind's tables 2.1 to 2.3. The last four are not in them, and are assumed.
VARIABLES: dict[str, dict[str, Any]] = {
    **{name: keys for name, keys in VARIABLE_SETS["probwind-operating"].items() if name in _LOAD_FACTORS},
    "X_site_operating": VARIABLE_SETS["probwind-operating"]["X_site"],
    "X_site_parked": VARIABLE_SETS["probwind-parked"]["X_site"],
    **VARIABLE_SETS["probwind-steel"],
    **VARIABLE_SETS["probwind-fatigue"],
    "X_shell": {"distribution": "lognormal", "mean": 1.15, "cov": 0.13},
    "X_soil": {"distribution": "lognormal", "mean": 1.0, "cov": 0.25},
    "soil_stiffness": {"distribution": "lognormal", "mean": 1.0, "cov": 0.3},
    "damping": {"distribution": "lognormal", "mean": 1.0, "cov": 0.2},
}
HIGHEST_BETA = 8.0  # the quadrature reaches no further
_CURVE_MARGIN = 0.4  # DNV's S-N curves lie two deviations of 0.2 below the mean, in log10 N
_NODES = np.arange(-4, 8.01, 0.4)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_STRESS_LEVELS = np.array([-1.0, 2.0, 5.0])
_LOAD_LEVELS = np.linspace(np.log(0.3), np.log(3.0), 40)  # of the annual maximum, over the 50-year load


def beta_of(pf: Array) -> Array:
    return np.clip(-ndtri(np.clip(pf, 0, 1)), -HIGHEST_BETA, HIGHEST_BETA)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Independent variables, named as in `VARIABLES`. R counts by its 5% quantile, which is the nominal strength."""

    variables: Mapping[str, Distribution]

    def _product(self, names: Sequence[str], scale: float = 1.0) -> Distribution:
        def multiply(values: Values) -> Array:
            factors = [10 ** values[name] if name == "log_K" else values[name] for name in names]
            return scale * np.maximum(np.prod(np.broadcast_arrays(*factors), axis=0), 1e-6)

        return distribution_of(multiply, JointModel({name: self.variables[name] for name in names}))

    @cached_property
    def stress(self) -> Distribution:
        return self._product(["X_W", "X_SCF"])

    @cached_property
    def tolerable_damage(self) -> Distribution:
        return self._product(["Delta", "log_K"], 10**_CURVE_MARGIN)

    @cached_property
    def loads(self) -> Array:
        """(situation, node)."""
        sites = "X_site_operating", "X_site_parked"
        return np.array([self._product([site, *_LOAD_FACTORS]).from_standard(_NODES) for site in sites])

    @cached_property
    def resistances(self) -> list[Distribution]:
        """Over the characteristic one: for yield, shell buckling, global buckling and the soil."""
        scale = 1 / float(self.variables["R"].from_standard(ndtri(0.05)))
        steel = self._product(["R", "X_R"], scale)
        return [steel, self._product(["R", "X_shell"], scale), steel, self.variables["X_soil"]]

    def structure_at(self, soil: float, damping: float) -> tuple[float, float]:
        """The factors on soil stiffness and damping, at standard normal values."""
        first, second = (
            max(float(self.variables[name].from_standard(u)), 0.02)
            for name, u in (("soil_stiffness", soil), ("damping", damping))
        )
        return first, second

    @cached_property
    def structures(self) -> tuple[list[tuple[float, float]], Array]:
        """Gauss-Hermite points of those two, and their weights."""
        (soils, first), (dampings, second) = (np.polynomial.hermite_e.hermegauss(n) for n in (7, 3))
        weights = np.outer(first, second).ravel()
        return [self.structure_at(*point) for point in product(soils, dampings)], weights / weights.sum()


class Assessment:
    """One design on the whole climate. `reduced` is the weighted set of cases that stands for it near this design."""

    def __init__(
        self, pile: Monopile, uncertainty: Uncertainty, cans: Cans, cases: Cases, ratios: Ratios, n_reduced: int
    ) -> None:
        self.pile, self.uncertainty, self.cans, self.ratios = pile, uncertainty, cans, ratios
        self.wave_loads = pile.wave_loads(cans)
        self.effects = Effects(pile, cans, pile.spectra(cans, cases, self.wave_loads), ratios)
        self.stress_factor = float(uncertainty.stress.from_standard(_STRESS_LEVELS[1]))
        shares = np.array([0.5, 0.25, 0.25]) @ self.shares
        self.reduced = cases.drawn(shares, n_reduced, np.random.default_rng(0))

    @cached_property
    def shares(self) -> Array:
        """Each case's part in the damage, and in the rare loads while operating and while parked."""
        effects, cases = self.effects, self.effects.spectra.cases
        damage = cases.weight[:, None] * effects.damage.by_case.sum(axis=2)
        shares = np.zeros((3, len(cases)))
        shares[0] = 0.9 * (damage / damage.sum(axis=0)).mean(axis=1) + 0.1 * cases.weight
        for row, extremes, level in zip(shares[1:], effects.extremes, effects.loads[0], strict=True):
            rates = extremes.rare_rates(level)
            by_output = (rates / rates.sum(axis=1, keepdims=True)).mean(axis=0)
            # The mudline's moment loads all that is buried, so it counts as much as the rest together.
            row[extremes.rows] = (by_output.mean(axis=1) + by_output[:, self.pile.beam.n_buried - 1]) / 2
        return shares

    def _on_reduced(self, structure: tuple[float, float], stress_factors: Array) -> tuple[Array, Array]:
        """Logs of the damage (stress factor, weld, point) and of the 50-year loads (situation, output)."""
        pile, (first, *others) = self.pile, stress_factors
        spectra = pile.spectra(self.cans, self.reduced, self.wave_loads, *structure)
        damage = Damage(spectra, first * pile.weld_stress(self.cans)[0][0], pile.curves)
        extremes = pile.extremes(spectra, self.ratios.peaks, self.ratios.steepening)
        return (
            np.log([damage.yearly, *(damage.yearly_at(each / first) for each in others)]),
            np.log([each.return_level(RETURN_PERIOD) for each in extremes]),
        )

    @cached_property
    def _nominal(self) -> tuple[Array, Array]:
        return self._on_reduced((1.0, 1.0), np.ones(1))

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        """Of those two logs from the nominal ones, with a first axis for the soil's stiffness and the damping."""
        factors = self.uncertainty.stress.from_standard(_STRESS_LEVELS)
        found = self.pile.climate.map(lambda each: self._on_reduced(each, factors), self.uncertainty.structures[0])
        damage, loads = zip(*found, strict=True)
        return np.array(damage) - self._nominal[0], np.array(loads) - self._nominal[1]

    @property
    def reduction_error(self) -> float:
        """The reduced set's largest relative error, in a 50-year load or in the stress that gives a weld's damage."""
        (damage,), loads = self._nominal
        errors = self._where_welds_fail(damage - np.log(self.effects.damage.yearly)) / FATIGUE_SLOPE
        return float(np.abs(np.r_[errors, (loads - np.log(self.effects.loads[0])).ravel()]).max())

    @cached_property
    def _by_point(self) -> Array:
        """(weld, point, structure, stress node): the log of the damage over the lifetime."""
        stress = self.uncertainty.stress
        known, wanted = (np.vander(np.log(stress.from_standard(u)), 3) for u in (_STRESS_LEVELS, _NODES))
        changes = np.einsum("nl,slwp->wpsn", wanted @ np.linalg.pinv(known), self._changes[0])
        return changes + self.effects.by_point[..., None, None]

    @cached_property
    def _log_damage(self) -> Array:
        """At the worst point for each structure: with little damping it can be another than the nominal one."""
        return self._by_point.max(axis=1)

    def _failed(self, log_damage: Array) -> Array:
        """The chance of failure at any time in the life."""
        failed = ndtr(self.uncertainty.tolerable_damage.to_standard(np.exp(log_damage)))
        return failed @ _WEIGHTS @ self.uncertainty.structures[1]

    def _where_welds_fail(self, by_point: Array) -> Array:
        return by_point[np.arange(len(by_point)), self._failed(self._by_point).argmax(axis=1)]

    def _by_limit_state(self, by_output: Array) -> Array:
        """Each ultimate limit state takes the output at its can's foot, or else the mudline's moment."""
        mudline = self.pile.beam.n_buried - 1
        return by_output[:, np.r_[np.tile(np.maximum(np.arange(self.pile.n_cans) - 1, mudline), 3), mudline]]

    @cached_property
    def _annual_maxima(self) -> Array:
        """(situation, ultimate limit state, node), over the 50-year load."""
        n, weights, quantiles = self.pile.n_cans, self.uncertainty.structures[1], []
        changes = self._changes[1].transpose(1, 2, 0)
        for extremes, loads, shifts in zip(self.effects.extremes, self.effects.loads[0], changes, strict=True):
            rates = np.array([extremes.total_rate(loads * np.exp(level))[0] for level in _LOAD_LEVELS])
            for levels, shift in zip(ndtri_exp(-rates.clip(1e-200, 30)).T, shifts, strict=True):
                passing = ndtr(-np.interp(_LOAD_LEVELS[:, None] - shift, _LOAD_LEVELS, levels)) @ weights
                quantiles.append(np.interp(_NODES, -ndtri(passing.clip(1e-200, 1 - 1e-15)), _LOAD_LEVELS))
        return self._by_limit_state(np.exp(quantiles).reshape(2, n + 1, -1))

    def _fatigue(self, shift: Array, system: bool = False, year: float | None = None) -> Array:
        """In the year that ends then, by default the last, given survival until its start."""
        life, survival = self.pile.rules.lifetime_years, []
        weights = np.outer(self.uncertainty.structures[1], _WEIGHTS)
        for share in np.maximum((year or life) - np.array([1, 0]), 1e-9) / life:
            damage = share * np.exp(self._log_damage + FATIGUE_SLOPE * shift[:, None, None])
            survives = np.log1p(-ndtr(self.uncertainty.tolerable_damage.to_standard(damage)).clip(0, 1 - 1e-16))
            survival.append(survives.sum(axis=0, keepdims=True) if system else survives)
        alive = np.exp(survival[0]) * weights
        failing, before = (-alive * np.expm1(survival[1] - survival[0])).sum(axis=(1, 2)), alive.sum(axis=(1, 2))
        return np.where(before > 1e-9, failing / np.maximum(before, 1e-300), 1.0)

    def _ultimate(self, shift: Array) -> Array:
        """(situation, limit state, annual maximum, model factor): the chance that the resistance is lower."""
        n, effects = self.pile.n_cans, self.effects
        loads = (effects.bending[0, ..., None] * self._annual_maxima)[..., None] * self.uncertainty.loads[:, None, None]
        used = (loads + effects.weight[0, :, None, None]) * np.exp(shift)[..., None, None]
        blocks = zip(self.uncertainty.resistances, np.split(used, [n, 2 * n, 3 * n], axis=1), strict=True)
        return ndtr(np.concatenate([resistance.to_standard(block) for resistance, block in blocks], axis=1))

    def pf(self, shift: Array | float = 0.0) -> Array:
        """Of each limit state, with its stress or load times exp(`shift`)."""
        n, shifts = self.pile.n_cans, np.broadcast_to(shift, len(self.pile.limit_states))
        return np.r_[self._fatigue(shifts[:n]), (self._ultimate(shifts[n:]) @ _WEIGHTS @ _WEIGHTS).sum(axis=0)]

    @cached_property
    def betas(self) -> Array:
        """In the worst year. That is the last, unless a weld is so weak that it seldom lives that long."""
        pf, n = self.pf(), self.pile.n_cans
        pf[:n] = self._fatigue_in_worst_year()
        return beta_of(pf)

    def _fatigue_in_worst_year(self, system: bool = False) -> Array:
        years = np.unique(np.geomspace(1, self.pile.rules.lifetime_years, 12).round(1))
        return np.max([self._fatigue(np.zeros(self.pile.n_cans), system, year) for year in years], axis=0)

    @property
    def beta_lifetime(self) -> float:
        """Of the worst weld, for failure at any time in its life."""
        return float(beta_of(self._failed(self._log_damage)).min())

    @cached_property
    def beta_system(self) -> float:
        """Cans share their loads and have resistances of their own. Fatigue and the two situations are added."""
        n = self.pile.n_cans
        failing = self._ultimate(np.zeros(3 * n + 1))
        by_can = np.concatenate(
            [failing[:, :-1].reshape(2, 3, n, *failing.shape[2:]).max(axis=1), failing[:, -1:]], axis=1
        )
        ultimate = (-np.expm1(np.log1p(-by_can.clip(0, 1 - 1e-16)).sum(axis=1)) @ _WEIGHTS @ _WEIGHTS).sum()
        return float(min(beta_of(ultimate + self._fatigue_in_worst_year(system=True)[0]), self.betas.min()))

    def reserves(self, target_beta: Array | float) -> Array:
        """The log of the factor on each limit state's stress or load that brings it to the target."""
        low, high = np.outer([-4, 4], np.ones(len(self.pile.limit_states)))
        for _ in range(17):
            middle = (low + high) / 2
            safe = self.pf(middle) < ndtr(-target_beta)
            low, high = np.where(safe, middle, low), np.where(safe, high, middle)
        return low

    @cached_property
    def errors(self) -> Array:
        """(source, limit state): the standard error of β from the simulations of each purpose, and from the cases."""
        n, effects, ratios = self.pile.n_cans, self.effects, self.ratios
        raised = self.pile.extremes(effects.spectra, ratios.peaks * (1 + ratios.peak_error), ratios.steepening)
        loads = np.log([each.return_level(RETURN_PERIOD) for each in raised] / effects.loads[0])
        sources = [
            (self._where_welds_fail(ratios.damage_error), 0 * loads),
            *((np.zeros(n), only[:, None] * loads) for only in np.eye(2)),
            effects.spectra.cases.errors or (np.zeros(n), 0 * loads),
        ]
        errors, unchanged = [], beta_of(self.pf())
        for damage, load in sources:
            ultimate = (self._ultimate(self._by_limit_state(load)) @ _WEIGHTS @ _WEIGHTS).sum(axis=0)
            errors.append(unchanged - beta_of(np.r_[self._fatigue(damage / FATIGUE_SLOPE), ultimate]))
        return np.abs(errors)

    @property
    def standard_errors(self) -> Array:
        return np.sqrt((self.errors**2).sum(axis=0))
