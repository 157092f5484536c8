"""What defines a turbine, and the bundled ones."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest

_DATA = Path(__file__).parent / "data"
POLAR_ANGLES_DEG = np.linspace(-180, 180, 361)


@dataclass(frozen=True)
class RotorNacelle:
    """The rigid body on the tower top. Inertias are about its own centre of mass."""

    mass: float = 0.0
    height: float = 0.0
    offset: float = 0.0
    pitch_inertia: float = 0.0
    roll_inertia: float = 0.0


class Controller(NamedTuple):
    """A variable-speed, collective-pitch controller. Speeds and torques are the generator's."""

    filter_frequency: float
    cut_in_speed: float
    optimal_from_speed: float
    rated_speed: float
    reference_speed: float
    torque_gain: float
    slip: float
    rated_power: float
    max_torque: float
    max_torque_rate: float
    full_load_pitch_deg: float
    proportional_gain: float
    integral_gain: float
    gain_halving_pitch_deg: float
    max_pitch_rate_deg: float


@dataclass(frozen=True, eq=False)
class Blade:
    """Strips from root to tip. The coefficients have a row for each, over `POLAR_ANGLES_DEG`.

    `turning_lift` is what a turning blade feels. Unsteady airfoil theory (Leishman and Beddoes) takes
    lift as a share of that in attached flow, so it never passes that line, though a static polar may.
    """

    width: Array
    chord: Array
    twist_deg: Array
    mass: Array
    flap_stiffness: Array
    edge_stiffness: Array
    lift: Array
    turning_lift: Array
    drag: Array
    damping: float


@dataclass(frozen=True, eq=False)
class Turbine:
    """A three-bladed upwind turbine."""

    name: str
    hub_height: float
    rated_wind_speed: float
    cut_in_wind_speed: float
    cut_out_wind_speed: float
    hub_radius: float
    overhang: float
    shaft_height: float
    tilt_deg: float
    cone_deg: float
    hub_inertia: float
    generator_inertia: float
    gear_ratio: float
    shaft_stiffness: float
    shaft_damping: float
    tower_radius: float
    rotor_nacelle: RotorNacelle
    controller: Controller
    blade: Blade
    tower_top_diameter: float = 0.0  # that the yaw bearing needs
    estimates: tuple[str, ...] = ()  # what its source lacks, and what stands in

    @property
    def bands(self) -> Array:
        """The lowest and highest frequency [Hz] of the rotor's 1P band, and of its 3P band."""
        speeds = np.array([self.controller.cut_in_speed, self.controller.reference_speed]) / self.gear_ratio
        return np.outer([1, 3], speeds) / (2 * np.pi)

    @property
    def radius(self) -> float:
        return self.hub_radius + float(self.blade.width.sum())

    @property
    def strip_radii(self) -> Array:
        return self.hub_radius + np.cumsum(self.blade.width) - self.blade.width / 2


def _full_circle(
    angles: list[float], lift: list[float], drag: list[float], zero_lift_deg: float = 0.0, attached_slope: float = 0.0
) -> Array:
    """Lift, turning lift and drag. Reversed flow keeps 70% of the lift (Viterna)."""
    if len(lift) == 1:
        return np.outer([lift[0], lift[0], drag[0]], np.ones_like(POLAR_ANGLES_DEG))
    folded = np.degrees(np.arcsin(np.sin(np.radians(POLAR_ANGLES_DEG))))
    knots = [-90, -60, *angles]
    static = np.interp(folded, knots, [0, -0.5 * drag[-1], *lift]) * np.where(abs(POLAR_ANGLES_DEG) > 90, -0.7, 1)
    attached = abs(attached_slope * np.radians(POLAR_ANGLES_DEG - zero_lift_deg))
    turning = np.clip(static, -attached, attached) if attached_slope else static
    return np.array([static, turning, np.interp(folded, knots, [drag[-1], 0.8 * drag[-1], *drag])])


def bundled_turbines() -> list[str]:
    return sorted(path.stem for path in _DATA.glob("*.toml"))


def load_turbine(name: str | Path) -> Turbine:
    """A bundled turbine by its name, or that of a windIO file by its `Path`."""
    if isinstance(name, Path):
        from rbdo.turbine.from_windio import read_turbine

        return read_turbine(name)
    return _bundled(name)


@cache
def _bundled(name: str) -> Turbine:
    if name not in bundled_turbines():
        raise InputError(f'"{name}" is not a bundled turbine. {suggest(name, bundled_turbines())}')
    data = tomllib.loads((_DATA / f"{name}.toml").read_text(encoding="utf-8"))
    blade, airfoils = data.pop("blade"), data.pop("airfoils")
    polars = np.array([_full_circle(airfoils["angle_deg"], **airfoils[foil]) for foil in blade.pop("airfoil")])
    lift, turning_lift, drag = polars.transpose(1, 0, 2).copy()
    damping = blade.pop("damping")
    strips = {key: np.array(values, dtype=float) for key, values in blade.items()}
    return Turbine(
        rotor_nacelle=RotorNacelle(**data.pop("rotor_nacelle")),
        controller=Controller(**data.pop("controller")),
        blade=Blade(**strips, lift=lift, turning_lift=turning_lift, drag=drag, damping=damping),
        **data,
    )
