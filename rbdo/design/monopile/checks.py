"""What a tower and pile are checked for, as load effects over characteristic resistances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdo.arrays import Array, clip, soft_maximum
from rbdo.fatigue.curves import SN_CURVES, SNCurve
from rbdo.loads.climate import Cases, LoadClimate
from rbdo.loads.long_term import POINTS_DEG, Damage, Extremes
from rbdo.loads.spectral import Spectra
from rbdo.structure import shells
from rbdo.structure.dynamics import PileBeam
from rbdo.structure.foundation import deflect, lateral_capacity
from rbdo.structure.geometry import Cans
from rbdo.structure.sections import elastic_modulus, tube_area

SITUATIONS = ("operating", "parked")
MODES = ("yield", "shell_buckling", "global_buckling")
RETURN_PERIOD = 50.0
FATIGUE_SLOPE = 4.0  # turns log damage into about log stress, so that all margins have one scale
SHORTEST_EMBEDMENT = 3.0  # diameters; a shorter pile leans on its base, which the springs leave out
_DESIGN_LOAD = 1.35  # times the 50-year load: where the soil's softening and the buckling mode are taken


@dataclass(frozen=True)
class PartialFactors:
    """Those on loads and on yield are IEC 61400-1's. Shell buckling takes DNV-RP-C202's own."""

    operating: float = 1.25
    parked: float = 1.35
    gravity: float = 1.1
    steel: float = 1.1
    column: float = 1.2
    soil: float = 1.3
    fatigue: float = 3.0  # on damage


@dataclass(frozen=True)
class Rules:
    frequency_window: tuple[float, float]
    platform: float
    lifetime_years: float = 25.0
    yield_strength: float = 355e6
    splash_zone: tuple[float, float] = (-3.0, 5.0)
    corrosion_allowance: float = 0.003
    curves: tuple[SNCurve, ...] = tuple(SN_CURVES[f"dnv-d-{zone}"] for zone in ("seawater", "corroding", "air"))
    stress_concentration: float = 1.0
    flange_spacing: float = 30.0
    pile_slenderness: float = 140.0
    tower_slenderness: float = 250.0
    thickness_step: float = 1.25
    cone_angle_deg: float = 4.5
    tilt_deg: float = 0.5
    factors: PartialFactors = PartialFactors()


@dataclass(frozen=True)
class Ratios:
    """Simulations over the spectral model, with their relative standard errors.

    High waves in shallow water are far from linear, so a swing's ratio is peaks · (1 + steepening · (Hs / depth)²).
    """

    damage: Array  # (weld, point)
    peaks: Array  # (situation, output), as are the steepening and its error
    steepening: Array
    damage_error: Array
    peak_error: Array

    @classmethod
    def guess(cls, n_cans: int) -> "Ratios":
        """Before any simulation. It only steers the first ones."""
        damage, peaks = np.ones((n_cans, len(POINTS_DEG))), np.ones((2, n_cans + 1))
        return cls(damage, peaks, 5 * peaks, 0 * damage, 0 * peaks)


@dataclass(frozen=True, eq=False)
class Monopile:
    """A problem: all that an analysis needs besides the sizes."""

    beam: PileBeam
    climate: LoadClimate
    rules: Rules

    @property
    def n_cans(self) -> int:
        return self.beam.n_buried + len(self.beam.outline)

    @cached_property
    def _levels(self) -> Array:
        return np.r_[np.full(self.beam.n_buried, -np.inf), self.beam.outline.elevations]

    @cached_property
    def weld_zones(self) -> Array:
        """0 in sea water or soil, 1 in the splash zone and 2 in air, for the weld on top of each can."""
        return np.digitize(self._levels[1:], np.add(self.rules.splash_zone, (-1e-3, 1e-3)))

    @cached_property
    def curves(self) -> list[SNCurve]:
        return [self.rules.curves[zone] for zone in self.weld_zones]

    @cached_property
    def corrosion(self) -> Array:
        low, high = self.rules.splash_zone
        return self.rules.corrosion_allowance * ((self._levels[1:] > low + 1e-3) & (self._levels[:-1] < high - 1e-3))

    @cached_property
    def in_tower(self) -> Array:
        return self._levels[:-1] > self.rules.platform - 1e-3

    @cached_property
    def limit_states(self) -> list[str]:
        """Cans count from 1 at the toe, and a weld has the number of the can below it."""
        return [f"{kind}_{can + 1}" for kind in ("fatigue", *MODES) for can in range(self.n_cans)] + [
            "lateral_capacity"
        ]

    def weld_stress(self, cans: Cans, blur: float = 1e-3) -> tuple[Array, Array]:
        """Corrected stress [MPa] for a unit moment, and the concentration factor. `blur` rounds their corners."""
        below, diameter = cans.thickness - self.corrosion / 2, cans.diameter[:, 1:]
        above, slope_above = (np.hstack([each[:, 1:], each[:, -1:]]) for each in (below, cans.slope))
        step = np.sqrt((above - below) ** 2 + (5e-4 * blur) ** 2)
        turn = np.sqrt((slope_above - cans.slope) ** 2 + (1e-3 * blur) ** 2)
        walls = (above + below - step) / 2, (above + below + step) / 2
        concentration = shells.step_concentration(diameter, *walls) + shells.cone_concentration(diameter, *walls, turn)
        concentration = self.rules.stress_concentration * (concentration - 1)
        size = np.choose(self.weld_zones, [curve.thickness_factor(walls[0]) for curve in self.rules.curves])
        return 1e-6 * concentration * size / elastic_modulus(diameter, walls[0]), concentration

    def spectra(self, cans: Cans, cases: Cases, wave_loads: Array, soil: float = 1.0, damping: float = 1.0) -> Spectra:
        return Spectra(self.beam.reduce(cans, len(wave_loads), soil, damping), self.climate, wave_loads, cases)

    def wave_loads(self, cans: Cans) -> Array:
        """With diffraction at this design's waterline."""
        diameter = cans.above(self.beam.n_buried, self.beam.steel).waterline_diameter() + 2 * self.beam.marine_growth
        return self.climate.wave_loads(self.beam.above, diameter)

    def shallowness(self, cases: Cases) -> Array:
        return (cases.conditions["hs"][:, None] / self.beam.outline.water_depth) ** 2

    def extremes(self, spectra: Spectra, peaks: Array, steepening: Array) -> list[Extremes]:
        seconds = 3600 * self.climate.climate.site.state_hours
        ratios = peaks[:, None] * (1 + steepening[:, None] * self.shallowness(spectra.cases))
        return [Extremes(spectra, bool(idling), ratios[idling], seconds) for idling in range(2)]


class Effects:
    """One design's load effects. With stepped `cans`, each holds its derivatives as its imaginary part.

    `bending` is (design, situation, limit state) at the 50-year loads, and `weight` is (design, limit state).
    """

    def __init__(
        self,
        pile: Monopile,
        cans: Cans,
        spectra: Spectra,
        ratios: Ratios,
        stress_factor: float = 1.0,
        blur: float = 1e-3,
    ) -> None:
        self.pile, self.cans, self.spectra, self.ratios, self.blur = pile, cans, spectra, ratios, blur
        stress = stress_factor * pile.weld_stress(cans, blur)[0]
        self.damage = Damage(spectra, stress[0].real, pile.curves)
        self.by_point = np.log(pile.rules.lifetime_years * ratios.damage * self.damage.yearly)
        self.log_damage = soft_maximum(self.by_point, 1, 30 / blur)[None]
        self.extremes = pile.extremes(spectra, ratios.peaks, ratios.steepening)
        self.loads = np.array([[each.return_level(RETURN_PERIOD) for each in self.extremes]])
        if np.iscomplexobj(stress):
            self._add_steps(np.log(stress).imag, np.exp(30 / blur * (self.by_point - self.log_damage.T)))
        self.frequencies = np.column_stack([np.sqrt(each.eigenvalues[:, 0]) for each in spectra.stepped]) / (2 * np.pi)
        self._strength()

    def _add_steps(self, log_stress: Array, shares: Array) -> None:
        spectra = self.spectra
        by_moments, by_stress = self.damage.derivatives(shares)
        through_response = spectra.step(np.pad(by_moments, ((0, 0), (0, 0), (0, 1), (0, 0)))).sum(axis=1)[:, :-1]
        self.log_damage = self.log_damage + 1j * (through_response + by_stress * log_stress)
        by_moments, by_means = np.zeros_like(spectra.moments), np.zeros_like(spectra.means)
        for extremes, level in zip(self.extremes, self.loads[0], strict=True):
            extremes.add_derivatives(level, by_moments, by_means)
        self.loads = self.loads + 1j * spectra.step(by_moments, by_means)

    def _strength(self) -> None:
        beam, rules, cans, n = self.pile.beam, self.pile.rules, self.cans, self.pile.beam.n_buried
        moments, tilts, overturning = [], [], []
        for loads in self.loads.swapaxes(0, 1):
            shear, moment = loads[:, -1], loads[:, n - 1]
            tilts.append(deflect(beam, cans, shear, moment)[0][:, 1])
            buried = deflect(beam, cans, _DESIGN_LOAD * shear, _DESIGN_LOAD * moment)[1] / _DESIGN_LOAD
            moments.append(np.hstack([np.sqrt(buried**2 + (1e-3 * moment[:, None]) ** 2), loads[:, n - 1 : -1]]))
            embedded = cans.elevation[:, n] - cans.elevation[:, 0]
            overturning.append(shear / lateral_capacity(beam.soil, embedded, cans.diameter[:, n], moment / shear))
        self.tilts, self.moments = np.column_stack(tilts) * 180 / np.pi, np.stack(moments, axis=1)
        wall, compression = cans.thickness - self.pile.corrosion, beam.compression(cans)
        ends = [
            self.moments[..., end] / elastic_modulus(cans.diameter[:, end], wall)[:, None]
            for end in (slice(None, -1), slice(1, None))
        ]
        bending = np.exp(soft_maximum(np.log(ends), 0, 60 / self.blur))
        area, strength = (
            tube_area(cans.mean_diameter, wall),
            shells.plate_strength(rules.yield_strength, cans.thickness),
        )
        axial, largest = compression / area, _DESIGN_LOAD * np.exp(soft_maximum(np.log(bending), 1, 10))
        shell, shell_factor = shells.shell_strength(
            beam.steel, strength, cans.mean_diameter, wall, rules.flange_spacing, axial / (axial + largest)
        )
        column = shells.column_reduction(np.sqrt(strength / (beam.critical_factor(cans)[:, None] * axial)))
        by_mode = [bending / each[:, None] for each in (strength, shell, strength)]
        self.bending = np.concatenate([*by_mode, np.column_stack(overturning)[..., None]], axis=2)
        self.weight = np.hstack([axial / strength, axial / shell, axial / (column * strength), 0 * axial[:, :1]])
        ones, factors = np.ones_like(shell_factor), rules.factors
        self._material = np.hstack(
            [factors.steel * ones, shell_factor, factors.column * ones, factors.soil * ones[:, :1]]
        )

    def margins(self) -> Array:
        """(design, limit state): minus the log of each utilisation with partial factors; for fatigue, of its root."""
        factors = self.pile.rules.factors
        loaded = (
            np.array([[factors.operating], [factors.parked]]) * self.bending + factors.gravity * self.weight[:, None]
        )
        ultimate = soft_maximum(np.log(loaded), 1, 25 / self.blur) + np.log(self._material)
        return -np.hstack([(self.log_damage + np.log(factors.fatigue)) / FATIGUE_SLOPE, ultimate])

    def requirements(self) -> dict[str, Array]:
        """The deterministic constraints, as (design, place). Each holds where it is at least zero."""
        rules, cans, n = self.pile.rules, self.cans, self.pile.beam.n_buried
        slenderness = np.where(self.pile.in_tower, rules.tower_slenderness, rules.pile_slenderness)
        steps = np.diff(np.log(cans.thickness))
        embedded = (cans.elevation[:, n] - cans.elevation[:, 0]) / cans.diameter[:, n]
        return {
            "lowest frequency": 2 * np.log(self.frequencies / rules.frequency_window[0]),
            "highest frequency": 2 * np.log(rules.frequency_window[1] / self.frequencies),
            "tilt": -np.log(clip(self.tilts, 1e-9, np.inf) / rules.tilt_deg) / 2,
            "embedded length over diameter": np.log(embedded / SHORTEST_EMBEDMENT)[:, None],
            "cone angle": (1 - (cans.slope / np.tan(np.radians(rules.cone_angle_deg))) ** 2) / 2,
            "D/t": np.log(slenderness * cans.thickness / cans.diameter[:, :-1]),
            "step up in thickness": np.log(rules.thickness_step) - steps,
            "step down in thickness": np.log(rules.thickness_step) + steps,
        }
