"""A hull of cylinders by strip theory, and the OC4 semi-submersible."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import j1

from rbdo.arrays import Array
from rbdo.constants import FLOATER_WATER_DENSITY, GRAVITY
from rbdo.environment.waves import diffraction_factor, wave_number

_STRIP = 2.0  # m


def lever(points: Array) -> Array:
    """(point, 3, 6): the displacement of each point for each of the six motions."""
    return np.concatenate(
        [np.broadcast_to(np.eye(3), (len(points), 3, 3)), np.cross(points[:, None], np.eye(3))], axis=2
    )


@dataclass(frozen=True)
class Member:
    """A cylinder. A heave plate has the added mass of `plate_coefficient` spheres of its diameter."""

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    diameter: float
    plate_coefficient: float = 0.0


@dataclass(frozen=True)
class Body:
    """A rigid mass on the centre line, with its inertias about its own centre."""

    mass: float
    height: float
    inertia: tuple[float, float, float]


class _Strips(NamedTuple):
    centres: Array
    axes: Array
    volumes: Array
    diameters: Array


def _rise(points: Array) -> Array:
    """(point, 6): the upward displacement of each point for each of the six motions."""
    return lever(points)[:, 2]


@dataclass(frozen=True, eq=False)
class Hull:
    members: Sequence[Member]
    bodies: Sequence[Body]
    added_mass_coefficient: float
    heave_drag: float  # N s²/m², of the plates

    @cached_property
    def _strips(self) -> _Strips:
        """Those under water."""
        rows = []
        for member in self.members:
            low, high = np.array(sorted((member.start, member.end), key=lambda point: point[2]))
            if low[2] < 0:
                span = (high - low) * (1 if high[2] <= 0 else low[2] / (low[2] - high[2]))
                length = float(np.linalg.norm(span))
                n = int(np.ceil(length / _STRIP))
                volume = np.pi * member.diameter**2 / 4 * length / n
                rows += [(low + span * (i + 0.5) / n, span / length, volume, member.diameter) for i in range(n)]
        return _Strips(*map(np.array, zip(*rows, strict=True)))

    @property
    def _columns(self) -> list[Member]:
        return [member for member in self.members if member.start[:2] == member.end[:2]]

    @property
    def volume(self) -> float:
        return float(self._strips.volumes.sum())

    @cached_property
    def mass(self) -> Array:
        levers = lever(np.array([(0, 0, body.height) for body in self.bodies]))
        own = np.diag(np.r_[0, 0, 0, np.sum([body.inertia for body in self.bodies], axis=0)])
        return np.einsum("p,pik,pil->kl", [body.mass for body in self.bodies], levers, levers) + own

    @cached_property
    def buoyancy_stiffness(self) -> Array:
        """Of the water plane and the centre of buoyancy, without the weight."""
        centres, _, volumes, _ = self._strips
        stiffness = np.diag([0, 0, 0, 1, 1, 0]) * (volumes @ centres[:, 2])
        for member in (column for column in self._columns if column.start[2] < 0 < column.end[2]):
            (rise,), area = _rise(np.array([member.start])), np.pi * member.diameter**2 / 4
            stiffness += area * np.outer(rise, rise) + np.diag([0, 0, 0, 1, 1, 0]) * area * member.diameter**2 / 16
        return FLOATER_WATER_DENSITY * GRAVITY * stiffness

    @property
    def weight_stiffness(self) -> Array:
        return -GRAVITY * sum(body.mass * body.height for body in self.bodies) * np.diag([0, 0, 0, 1.0, 1, 0])

    @cached_property
    def _plates(self) -> tuple[Array, Array, Array]:
        """The centre, added mass and diameter of each heave plate."""
        plates = [member for member in self.members if member.plate_coefficient]
        centres = np.array([np.add(plate.start, plate.end) / 2 for plate in plates]).reshape(-1, 3)
        masses = [FLOATER_WATER_DENSITY * plate.plate_coefficient * np.pi * plate.diameter**3 / 6 for plate in plates]
        return centres, np.array(masses), np.array([plate.diameter for plate in plates])

    @cached_property
    def added_mass(self) -> Array:
        (centres, axes, volumes, _), (plates, plate_masses, _) = self._strips, self._plates
        across = (np.eye(3) - axes[:, :, None] * axes[:, None]) @ lever(centres)
        strip_masses = FLOATER_WATER_DENSITY * self.added_mass_coefficient * volumes
        of_strips = np.einsum("p,pik,pil->kl", strip_masses, across, across)
        return of_strips + np.einsum("p,pk,pl->kl", plate_masses, _rise(plates), _rise(plates))

    def excitation(self, omega: Array, heading: float, depth: float) -> Array:
        """(frequency, 6) for a wave of unit amplitude: inertia across each strip, and pressure on the columns' ends."""
        k, along = wave_number(omega, depth)[:, None], np.array([np.cos(heading), np.sin(heading), 0])

        def wave(points: Array) -> tuple[Array, Array]:
            """The pressure head, and the acceleration."""
            phase = np.exp(-1j * k * (points @ along)) / (1 + np.exp(-2 * k * depth))
            near, far = np.exp(k * points[:, 2]) * phase, np.exp(-k * (points[:, 2] + 2 * depth)) * phase
            motion = 1j * (near + far)[..., None] * along - (near - far)[..., None] * np.array([0, 0, 1])
            return near + far, GRAVITY * k[..., None] * motion

        def over_disc(diameter: Array) -> Array:
            return 4 * j1(k * diameter / 2) / (k * diameter)

        centres, axes, volumes, diameters = self._strips
        _, acceleration = wave(centres)
        across = acceleration - (acceleration * axes).sum(axis=2, keepdims=True) * axes
        # Only the part of a column that reaches the surface blocks the waves.
        blocking = np.minimum(diameters, max(m.diameter for m in self._columns if m.end[2] > 0))
        sizes, which = np.unique(blocking, return_inverse=True)
        scattered = np.column_stack([diffraction_factor(k[:, 0], size) for size in sizes])[:, which]
        forces = FLOATER_WATER_DENSITY * (1 + self.added_mass_coefficient) * (volumes * scattered)[..., None] * across
        total = np.einsum("fpi,pik->fk", forces, lever(centres))
        for member in self._columns:
            for point, upward in ((member.start, 1), (member.end, -1)):
                if point[2] < 0:
                    head, _ = wave(np.array([point]))
                    push = upward * FLOATER_WATER_DENSITY * GRAVITY * np.pi * member.diameter**2 / 4 * head
                    total += push * over_disc(np.array([member.diameter])) * _rise(np.array([point]))
        plates, plate_masses, plate_diameters = self._plates
        _, acceleration = wave(plates)
        return total + (plate_masses * acceleration[..., 2] * over_disc(plate_diameters)) @ _rise(plates)


@cache
def oc4_semi() -> Hull:
    """With the NREL 5 MW on its tower. Figures from Robertson et al. (2014), NREL/TP-5000-60601."""
    radius, members = 28.868, [Member((0, 0, -20), (0, 0, 10), 6.5)]
    third = [
        Member((-radius, 0, -14), (-radius, 0, 12), 12.0),
        Member((-radius, 0, -20), (-radius, 0, -14), 24.0, plate_coefficient=0.67),
        Member((-18.475, -6, -17), (4.041, -19, -17), 1.6),
        Member((-3.25, 0, -17), (-16.87, 0, -17), 1.6),
        Member((-3.25, 0, -16.2), (-22.87, 0, 9.13), 1.6),
    ]
    for angle in (0, 120, 240):
        turn = Rotation.from_euler("z", angle, degrees=True)
        for member in third:
            start, end = (tuple(point) for point in turn.apply([member.start, member.end]).round(6).tolist())
            members.append(Member(start, end, member.diameter, member.plate_coefficient))
    bodies = [
        Body(1.3473e7, -13.46, (6.827e9, 6.827e9, 1.226e10)),
        Body(249_718.0, 43.4, (1.2e8, 1.2e8, 1.8e6)),
        Body(350_000.0, 89.56, (4.5e6, 2.35e7, 2.5e7)),
    ]
    return Hull(members, bodies, added_mass_coefficient=0.63, heave_drag=3.88e6)
