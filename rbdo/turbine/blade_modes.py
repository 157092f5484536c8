"""The first bending modes of a twisted blade, for the rotor's dynamics."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.turbine.parts import TurbineParts

N_BLADE_MODES = 3  # first flap, first edge, second flap


class BladeModes(NamedTuple):
    """Modes of unit modal mass. A last axis of two is out of and in the rotor's plane, at zero pitch."""

    frequency: Array  # (mode,) rad/s, at rest
    stiffening: Array  # (mode,) gain in frequency squared per rotor speed squared
    shape: Array  # (mode, strip, 2)
    slope: Array  # (mode, strip, 2)
    tip: Array  # (mode, 2)
    mass: Array  # (mode, 2) ∫ m φ dr
    moment: Array  # (mode, 2) ∫ m φ r dr
    rigid_inertia: float  # ∫ m r² dr


@cache
def blade_modes(turbine: TurbineParts) -> BladeModes:
    """From the flexibility matrix of the clamped blade, with each strip cut in five."""
    blade, cuts = turbine.blade, 5
    width = np.repeat(blade.width / cuts, cuts)
    radius = turbine.hub_radius + np.cumsum(width) - width / 2
    mass = np.repeat(blade.mass, cuts) * width
    twist = np.radians(np.repeat(blade.twist_deg, cuts))
    flap, edge = np.c_[np.cos(twist), np.sin(twist)], np.c_[-np.sin(twist), np.cos(twist)]
    compliance = np.einsum("sa,sb,s->sab", flap, flap, width / np.repeat(blade.flap_stiffness, cuts))
    compliance += np.einsum("sa,sb,s->sab", edge, edge, width / np.repeat(blade.edge_stiffness, cuts))
    lever = np.maximum(radius[:, None] - radius, 0)
    flexibility = np.einsum("is,js,sab->iajb", lever, lever, compliance, optimize=True)
    root_mass = np.repeat(np.sqrt(mass), 2)
    values, vectors = np.linalg.eigh(flexibility.reshape(2 * len(mass), -1) * np.outer(root_mass, root_mass))
    shape = (vectors[:, ::-1][:, :N_BLADE_MODES].T / root_mass).reshape(N_BLADE_MODES, -1, 2)
    slope = np.gradient(shape, radius, axis=1)
    tension = np.cumsum((mass * radius)[::-1])[::-1] - mass * radius / 2
    stiffening = np.einsum("s,msa->m", tension * width, slope**2) - shape[:, :, 1] ** 2 @ mass
    middle = slice(cuts // 2, None, cuts)
    return BladeModes(
        frequency=values[::-1][:N_BLADE_MODES] ** -0.5,
        stiffening=stiffening,
        shape=np.ascontiguousarray(shape[:, middle]),
        slope=np.ascontiguousarray(slope[:, middle]),
        tip=shape[:, -1] + slope[:, -1] * width[-1] / 2,
        mass=np.einsum("s,msa->ma", mass, shape),
        moment=np.einsum("s,msa->ma", mass * radius, shape),
        rigid_inertia=float(mass @ radius**2),
    )
