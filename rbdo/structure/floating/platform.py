"""The moored hull: its equilibrium under thrust, and its motions and line tensions in a sea."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from rbdo.arrays import Array
from rbdo.constants import FLOATER_WATER_DENSITY, GRAVITY
from rbdo.environment.waves import jonswap_shape
from rbdo.errors import InputError
from rbdo.formats.wamit import Potential
from rbdo.structure.floating.hull import Hull, lever
from rbdo.structure.floating.lines import GAUSSIAN_DRAG, Catenary, Chain

MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
OMEGA = np.geomspace(0.15, 2.4, 110)  # rad/s
SURGE_DRAG, PITCH_DRAG, _YAW_DRAG = 3.95e5, 3.7e10, 4.08e9  # quadratic, from Robertson et al. (2014)


@dataclass(frozen=True)
class Equilibrium:
    """`planes` are (line, 2, 6): each fairlead's outward and upward motion for each motion of the hull."""

    offset: Array
    lines: list[Catenary]
    planes: Array
    stiffness: Array  # of the mooring


@dataclass(frozen=True)
class Response:
    """Transfer functions (frequency, process) from the wave at the origin: the six motions, then the tensions."""

    omega: Array
    variances: Array  # of the wave, at each frequency
    means: Array
    transfer: Array

    @property
    def names(self) -> list[str]:
        return [*MOTIONS, *(f"tension_{number + 1}" for number in range(len(self.means) - len(MOTIONS)))]

    def moments(self) -> dict[str, float]:
        power = self.variances[:, None] * np.abs(self.transfer) ** 2
        parts = {"mean": self.means, "m0": power.sum(axis=0), "m2": self.omega**2 @ power}
        return {f"{name}_{part}": float(row[i]) for i, name in enumerate(self.names) for part, row in parts.items()}


def jonswap_variances(hs: float, tp: float, omega: Array = OMEGA) -> Array:
    fine = np.geomspace(0.2, 12, 400) / tp
    density = jonswap_shape(omega / (2 * np.pi), tp, 3.3) / np.trapezoid(jonswap_shape(fine, tp, 3.3), fine)
    return hs**2 / 16 * density * np.gradient(omega) / (2 * np.pi)


@dataclass(frozen=True)
class Platform:
    """Three lines as on OC4: the second points upwind. `potential` replaces strip theory where it has data."""

    hull: Hull
    chain: Chain
    fairlead_height: float = -14.0
    fairlead_radius: float = 40.868
    anchor_radius: float = 837.6
    depth: float = 200.0
    hub_height: float = 90.0
    potential: Potential = Potential()

    @cached_property
    def _restoring(self) -> Array:
        buoyancy = self.hull.buoyancy_stiffness if self.potential.stiffness is None else self.potential.stiffness
        return buoyancy + self.hull.weight_stiffness

    def equilibrium(self, thrust: float = 0.0, torque: float = 0.0) -> Equilibrium:
        bearings = np.radians([60, 180, 300])
        outward = np.c_[np.cos(bearings), np.sin(bearings), np.zeros(3)]
        anchors = self.anchor_radius * outward - [0, 0, self.depth]
        fairleads = self.fairlead_radius * outward + [0, 0, self.fairlead_height]
        lift = GRAVITY * (FLOATER_WATER_DENSITY * self.hull.volume - self.hull.mass[0, 0])
        load, offset = np.array([thrust, 0, lift, torque, thrust * self.hub_height, 0]), np.zeros(6)
        for _ in range(60):
            arms = Rotation.from_euler("xyz", offset[3:]).apply(fairleads)
            reaches, levers = offset[:3] + arms - anchors, lever(arms)
            spans = np.hypot(*reaches[:, :2].T)
            lines = [Catenary.of(self.chain, span, rise) for span, rise in zip(spans, reaches[:, 2], strict=True)]
            horizontal = np.c_[reaches[:, :2] / spans[:, None], np.zeros(3)]
            frames = np.stack([horizontal, np.tile([0, 0, 1.0], (3, 1))], axis=1)
            planes, stiffness, unbalanced = frames @ levers, np.zeros((6, 6)), load - self._restoring @ offset
            for line, frame, plane, rows, span, arm in zip(lines, frames, planes, levers, spans, arms, strict=True):
                sideways, force = np.cross(*frame) @ rows, line.force @ frame
                stiffness += plane.T @ line.stiffness @ plane + line.force[0] / span * np.outer(sideways, sideways)
                stiffness[3:, 3:] += np.outer(arm, force) - arm @ force * np.eye(3)
                unbalanced -= line.force @ plane
            step = np.linalg.solve(stiffness + self._restoring, unbalanced)
            if np.abs(step).max() < 1e-6:
                return Equilibrium(offset, lines, planes, stiffness)
            offset = offset + step * min(1, 5 / np.abs(step[:3]).max())
        raise InputError("the platform finds no equilibrium. Check the lines' length and the thrust.")

    def _radiation(self, omega: Array) -> tuple[Array, Array]:
        """The added mass and the damping at each frequency."""
        by_strips = np.tile(self.hull.added_mass, (len(omega), 1, 1))
        return self.potential.radiation_at(omega) or (by_strips, np.zeros_like(by_strips))

    def natural_periods(self, at: Equilibrium) -> dict[str, float]:
        periods = {}
        for index, name in enumerate(MOTIONS):
            omega = 0.2
            for _ in range(4):  # the added mass may depend on the frequency
                (added,), _ = self._radiation(np.array([omega]))
                mass = self.hull.mass + added
                squares, shapes = linalg.eig(at.stiffness + self._restoring, mass)
                energy = np.abs(shapes) ** 2 * np.diag(mass)[:, None]
                omega = float(np.sqrt(squares[(energy[index] / energy.sum(axis=0)).argmax()].real))
            periods[name] = 2 * np.pi / omega
        return periods

    def respond(
        self,
        at: Equilibrium,
        variances: Array,
        heading_deg: float = 0.0,
        surge_drag: float = SURGE_DRAG,
        pitch_drag: float = PITCH_DRAG,
        omega: Array = OMEGA,
    ) -> Response:
        """The quadratic drags act on the hull's own velocity."""
        added, radiation = self._radiation(omega)
        force = self.potential.excitation_at(omega, heading_deg)
        force = self.hull.excitation(omega, np.radians(heading_deg), self.depth) if force is None else force
        w = omega[:, None, None]
        drag = np.array([surge_drag, surge_drag, self.hull.heave_drag, pitch_drag, pitch_drag, _YAW_DRAG])
        undamped = at.stiffness + self._restoring - w**2 * (self.hull.mass + added) + 1j * w * radiation
        speeds = np.sqrt(variances.sum()) * np.array([0.2, 0.02, 0.1, 4e-4, 4e-3, 4e-4])
        for _ in range(10):
            impedance = undamped + 1j * w * np.diag(GAUSSIAN_DRAG * drag * speeds)
            motions = np.linalg.solve(impedance, force[..., None]).squeeze(-1)
            speeds = speeds**0.3 * (variances @ np.abs(omega[:, None] * motions) ** 2 + 1e-30) ** 0.35
        tensions = [
            line.tension_response(omega, motions @ plane.T, variances)
            for line, plane in zip(at.lines, at.planes, strict=True)
        ]
        means = np.r_[at.offset, [line.tension for line in at.lines]]
        return Response(omega, variances, means, np.column_stack([motions, *tensions]))
