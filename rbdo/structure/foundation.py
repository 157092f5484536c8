"""The embedded pile under a large load at the mudline, and the cantilever that can stand for it."""

from typing import NamedTuple

import numpy as np

from rbdo.arrays import COMPLEX_STEP, Array, nominal
from rbdo.errors import InputError
from rbdo.soil.curves import Springs
from rbdo.structure.beam import ApparentFixity, Beam
from rbdo.structure.elements import assemble, scatter

_HARDENING = 1e-4  # of the first slope; a trial design that the soil cannot hold then still has a solution


class Deflection(NamedTuple):
    displacement: Array  # at the mudline, as is the rotation [rad]
    rotation: Array
    moments: Array  # at the foot of each buried can


def deflect(beam: Beam, shear: Array, moment: Array) -> Deflection:
    """On the soil's whole curves, under a force and a moment at the mudline. All may carry a complex step."""
    n = beam.structure.n_buried
    dofs, steel, (springs, shapes) = beam.dofs[:n], beam.tubes[0][..., :n, :, :], beam.springs
    head = np.zeros((*np.shape(shear), 2 * n + 2, 1), steel.dtype)
    head[..., -2, 0], head[..., -1, 0] = shear, moment

    def end_forces(steel: Array, springs: Springs, shapes: Array, motion: Array) -> Array:
        local = motion[..., dofs, :]
        moved = (shapes @ local)[..., 0]
        pressure = springs.weight * (springs.resistance(moved) + _HARDENING * springs.stiffness * moved)
        return steel @ local + shapes.mT @ pressure[..., None]

    plain_steel, plain_springs, plain_shapes = nominal(steel), springs.nominal(), nominal(shapes)
    motion = np.zeros((2 * n + 2, 1))
    for _ in range(200):  # the springs soften, so Newton's steps approach from below
        slope = plain_springs.resistance((plain_shapes @ motion[dofs])[..., 0] + 1j * COMPLEX_STEP).imag / COMPLEX_STEP
        slope = plain_springs.weight * (slope + _HARDENING * plain_springs.stiffness)
        tangent = assemble(plain_steel + (plain_shapes * slope[..., None]).mT @ plain_shapes)
        resisted = scatter(end_forces(plain_steel, plain_springs, plain_shapes, motion))
        step = np.linalg.solve(tangent, nominal(head) - resisted)
        size, reached = np.abs(step).max(), np.abs(motion).max()
        motion = motion + step * (min(1, 0.5 * reached / size) if reached and size else 1)
        if size <= 1e-10 * reached:
            break
    # One more step, on the stepped sizes, carries their derivatives.
    motion = motion + np.linalg.inv(tangent) @ (head - scatter(end_forces(steel, springs, shapes, motion)))
    return Deflection(motion[..., -2, 0], motion[..., -1, 0], -end_forces(steel, springs, shapes, motion)[..., 1, 0])


def apparent_fixity(shear: Array, moment: Array, displacement: Array, rotation: Array) -> ApparentFixity:
    """The cantilever that moves so under each load, averaged (Morató et al. 2019, eq. 9). Rotations are in radians."""
    with np.errstate(all="ignore"):
        side, lever = np.sign(rotation), displacement / rotation
        force, bending = side * shear, side * moment
        # The root of 2 F L² + 3 (M − r F) L − 6 r M = 0, in the form that holds for F = 0 too.
        linear = 3 * (bending - lever * force)
        root = np.sqrt(linear**2 + 48 * force * lever * bending)
        length = np.where(linear > 0, 12 * lever * bending / (linear + root), (root - linear) / (4 * force))
        stiffness = (force * length**2 / 2 + bending * length) / np.abs(rotation)
    if (bad := np.flatnonzero(~((length > 0) & (length <= 200) & (stiffness >= 1e6) & np.isfinite(stiffness)))).size:
        raise InputError(
            f"no pile moves as in load {bad[0] + 1}. Give loads and motions one sign convention, in N, N m, m and "
            "degrees."
        )
    return ApparentFixity(float(length.mean()), float(stiffness.mean()))


def equivalent_fixity(beam: Beam) -> ApparentFixity:
    """The cantilever that moves as the pile on its linear springs does, under a load shaped like the first mode's."""
    stiffness = assemble(beam.elastic_stiffness[: beam.mudline])
    shear, moment = load = np.array([[1.0], [0.7 * beam.structure.above_mudline().length.sum()]])
    displacement, rotation = np.linalg.inv(stiffness)[-2:, -2:] @ load
    return apparent_fixity(shear, moment, displacement, rotation)
