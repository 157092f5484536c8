"""A chain: its catenary by MoorPy, and its own dynamics about that shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdo.arrays import Array
from rbdo.constants import FLOATER_WATER_DENSITY, GRAVITY
from rbdo.errors import InputError

N_SEGMENTS = 14
GAUSSIAN_DRAG = np.sqrt(8 / np.pi)  # times the deviation of a velocity, the linear damping that fits |v| v best

_OC4_MASS, _OC4_STIFFNESS, _OC4_DIAMETER = 113.35, 753.6e6, 0.0766


@dataclass(frozen=True)
class Chain:
    """OC4's chain, scaled to another `mass` for each metre. The coefficients are across and along it."""

    length: float
    mass: float = _OC4_MASS
    drag: tuple[float, float] = (2.0, 0.4)
    added_mass: tuple[float, float] = (0.8, 0.25)

    @property
    def stiffness(self) -> float:
        return _OC4_STIFFNESS * self.mass / _OC4_MASS

    @property
    def diameter(self) -> float:
        return _OC4_DIAMETER * float(np.sqrt(self.mass / _OC4_MASS))

    @property
    def displaced(self) -> float:
        return FLOATER_WATER_DENSITY * np.pi * self.diameter**2 / 4

    @property
    def weight(self) -> float:
        """Under water, for each metre."""
        return GRAVITY * (self.mass - self.displaced)

    @property
    def breaking_load(self) -> float:
        """Of studlink chain of grade R3 (DNV-OS-E302), which weighs 0.0219 d² kg/m for a bar of d mm."""
        bar = np.sqrt(self.mass / 0.0219)
        return float(22.3 * bar**2 * (44 - 0.08 * bar))


@dataclass(frozen=True)
class Catenary:
    """`force` is the horizontal and vertical tension at the fairlead, and `stiffness` its rate by span and rise."""

    chain: Chain
    force: Array
    stiffness: Array

    @classmethod
    def of(cls, chain: Chain, span: float, rise: float) -> "Catenary":
        # Imported late, since MoorPy loads pyplot.
        from moorpy.Catenary import catenary
        from moorpy.helpers import CatenaryError

        try:
            *_, horizontal, vertical, info = catenary(span, rise, chain.length, chain.stiffness, chain.weight, Tol=1e-8)
        except (CatenaryError, ValueError):
            raise InputError(f"no catenary of {chain.length:.1f} m spans {span:.1f} m. Check its length.") from None
        return cls(chain, np.abs([horizontal, vertical]), np.array(info["stiffnessB"]))

    @property
    def tension(self) -> float:
        return float(np.hypot(*self.force))

    @cached_property
    def _segments(self) -> tuple[Array, Array, Array, float]:
        """From the touchdown up: each one's direction, tension and axial stiffness, and their length."""
        chain, (horizontal, vertical) = self.chain, self.force
        hanging = min(vertical / chain.weight, chain.length)
        step = hanging / N_SEGMENTS
        upward = vertical - chain.weight * step * (np.arange(N_SEGMENTS)[::-1] + 0.5)
        tensions, lengths = np.hypot(horizontal, upward), np.full(N_SEGMENTS, step)
        lengths[0] += chain.length - hanging  # the part on the seabed stretches too
        directions = np.c_[np.full(N_SEGMENTS, horizontal), upward] / tensions[:, None]
        return directions, tensions, chain.stiffness / lengths, step

    def tension_response(self, omega: Array, fairlead: Array, variances: Array) -> Array:
        """The top tension for fairlead motions (frequency, outward and upward), by lumped masses in the line's plane.

        Drag is linearised for the sea in which each frequency has these `variances`. The water is still.
        """
        chain, (directions, tensions, axial, step) = self.chain, self._segments
        along = directions[:, :, None] * directions[:, None]
        geometric = tensions / step / (1 + tensions / chain.stiffness)
        springs = axial[:, None, None] * along + geometric[:, None, None] * (np.eye(2) - along)
        tangents = directions[1:] + directions[:-1]
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
        frames = np.stack([tangents @ [[0, 1], [-1, 0]], tangents], axis=1)  # of each node: across, and along
        masses = step * (chain.mass + chain.displaced * np.array(chain.added_mass))
        drag = FLOATER_WATER_DENSITY / 2 * chain.diameter * step * np.array(chain.drag) * [1, np.pi] * GAUSSIAN_DRAG
        n = N_SEGMENTS - 1
        stiffness = np.zeros((n, 2, n, 2))
        for i in range(n):
            stiffness[i, :, i] = frames[i] @ (springs[i] + springs[i + 1]) @ frames[i].T
            if i:
                stiffness[i, :, i - 1] = -frames[i] @ springs[i] @ frames[i - 1].T
                stiffness[i - 1, :, i] = stiffness[i, :, i - 1].T
        top_node = slice(-2, None)  # its two motions, among those of all nodes
        pull = np.zeros((len(omega), 2 * n, 1), complex)
        pull[:, top_node, 0] = fairlead @ (frames[-1] @ springs[-1]).T
        matrices = np.tile(stiffness.reshape(2 * n, 2 * n), (len(omega), 1, 1)).astype(complex)
        diagonal = np.arange(2 * n)
        undamped = matrices[:, diagonal, diagonal] - omega[:, None] ** 2 * np.tile(masses, n)
        speeds = np.tile([2.0, 0.7], n) * np.sqrt(variances @ np.abs(omega * fairlead[:, 0]) ** 2)
        # A fixed number of steps keeps the result smooth in the inputs.
        for _ in range(4):
            matrices[:, diagonal, diagonal] = undamped + 1j * omega[:, None] * np.tile(drag, n) * speeds
            motions = np.linalg.solve(matrices, pull)[..., 0]
            speeds = speeds**0.25 * (variances @ np.abs(omega[:, None] * motions) ** 2) ** 0.375
        return axial[-1] * (fairlead - motions[:, top_node] @ frames[-1]) @ directions[-1]
