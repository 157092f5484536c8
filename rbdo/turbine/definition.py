"""A turbine: a bundled one, or that of a windIO file."""

import tomllib
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.formats.windio import Node, read_document
from rbdo.turbine.from_windio import turbine_of
from rbdo.turbine.parts import POLAR_ANGLES_DEG, Blade, Controller, RotorNacelle, TurbineParts

__all__ = ["RotorNacelle", "Turbine", "bundled_turbines", "load_turbine"]

_DATA = Path(__file__).parent / "data"
_LIGHTEST_ROTOR_NACELLE = 1e4  # kg; anything less was given in tonnes


class Turbine(TurbineParts):
    """A three-bladed upwind turbine with its controller. Get one with `Turbine.load`.

    Attributes
    ----------
    hub_height : above mean sea level [m]
    radius : of the rotor [m]
    cut_in_wind_speed, rated_wind_speed, cut_out_wind_speed : at hub height [m/s]
    rotor_nacelle : the rigid body on the tower top
    bands : the lowest and highest frequency of the rotor's 1P band, and of its 3P band [Hz]
    estimates : caveats on what its source lacks, and what stands in
    """

    @staticmethod
    def load(name: str | Path) -> "Turbine":
        """A bundled turbine, or that of a windIO file.

        Parameters
        ----------
        name : a bundled name such as "nrel-5mw", or the path of a windIO file

        References
        ----------
        Jonkman et al. (2009), Definition of a 5-MW reference wind turbine for offshore system development.
        """
        if not isinstance(name, str | Path):
            raise InputError(f"The turbine is {name!r:.60}. Give a bundled name or the path of a windIO file.")
        if isinstance(name, str) and name.lower() in bundled_turbines():
            return _bundled(name.lower())
        path = Path(name).expanduser()
        if not path.suffix and not path.is_file():
            raise InputError(f'"{name}" is not a bundled turbine or a file. {suggest(str(name), bundled_turbines())}')
        return _from_windio(read_document(path))

    def with_rotor_nacelle_mass(self, mass: float) -> "Turbine":
        """The same turbine with a known mass on the tower top. The centre of mass and the inertias stay.

        Parameters
        ----------
        mass : of the rotor and the nacelle together [kg]
        """
        top = replace(self.rotor_nacelle, mass=mass)
        if top.mass < _LIGHTEST_ROTOR_NACELLE:
            top.refuse("mass", f"is {top.mass:g}, but it is in kg. Write 350 t as 350e3.")
        return replace(self, rotor_nacelle=top, mass_is_estimated=False)

    @property
    def estimates(self) -> tuple[str, ...]:
        if not self.mass_is_estimated:
            return self.approximations
        estimated_mass = (
            f"The rotor-nacelle's mass, {self.rotor_nacelle.mass / 1e3:.0f} t, is the blades' and an estimate for the "
            "rest from the NREL 5 MW, in proportion to power. A monopile study takes the true one as "
            "rotor_nacelle_mass."
        )
        return (estimated_mass, *self.approximations)

    def __repr__(self) -> str:
        return (
            f"Turbine({self.name!r}: rotor of {2 * self.radius:.0f} m, hub at {self.hub_height:g} m, "
            f"rotor-nacelle of {self.rotor_nacelle.mass / 1e3:.0f} t)"
        )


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
    """The same as `Turbine.load`.

    Parameters
    ----------
    name : a bundled name such as "nrel-5mw", or the path of a windIO file
    """
    return Turbine.load(name)


@lru_cache(maxsize=4)
def _from_windio(document: Node) -> Turbine:
    return Turbine(**vars(turbine_of(document, _bundled("nrel-5mw"))))


@cache
def _bundled(name: str) -> Turbine:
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
