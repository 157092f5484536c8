"""The embedded pile under a large load at the mudline: its bending on nonlinear springs, and its capacity."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from rbdo.arrays import Array
from rbdo.soil.profile import Soil, Springs
from rbdo.structure.beam import COMPLEX_STEP, ApparentFixity, tube_matrices
from rbdo.structure.dynamics import PileBeam, assemble, element_dofs, scatter
from rbdo.structure.fixity import apparent_fixity
from rbdo.structure.geometry import Cans

_HARDENING = 1e-4  # of the first slope; a trial design that the soil cannot hold then still has a solution


def _first(springs: Springs) -> Springs:
    return replace(springs, **{name: getattr(springs, name)[:1].real for name in ("weight", "stiffness", "ultimate")})


def deflect(beam: PileBeam, cans: Cans, shear: Array, moment: Array) -> tuple[Array, Array]:
    """The displacement and slope at the mudline, and the moment at each buried node from the toe up."""
    n, dofs = beam.n_buried, element_dofs(beam.n_buried)
    steel = tube_matrices(beam.steel, cans.length[:, :n], cans.mean_diameter[:, :n], cans.thickness[:, :n])[0]
    springs, shapes = beam.springs(cans)
    head = np.pad(np.column_stack([shear, moment]), ((0, 0), (2 * n, 0)))[..., None]

    def end_forces(steel: Array, springs: Springs, shapes: Array, motion: Array) -> Array:
        moved = (shapes @ motion[:, dofs])[..., 0]
        pressure = springs.weight * (springs.resistance(moved) + _HARDENING * springs.stiffness * moved)
        return steel @ motion[:, dofs] + shapes.mT @ pressure[..., None]

    plain, motion = (steel[:1].real, _first(springs), shapes[:1].real), np.zeros((1, 2 * n + 2, 1))
    for _ in range(200):  # the springs soften, so Newton's steps approach from below
        slope = plain[1].resistance((plain[2] @ motion[:, dofs])[..., 0] + 1j * COMPLEX_STEP).imag / COMPLEX_STEP
        slope = plain[1].weight * (slope + _HARDENING * plain[1].stiffness)
        tangent = assemble(plain[0] + (plain[2] * slope[..., None]).mT @ plain[2])[0]
        step = np.linalg.solve(tangent, head[0].real - scatter(end_forces(*plain, motion))[0])
        size, reached = np.abs(step).max(), np.abs(motion).max()
        motion = motion + step * (min(1, 0.5 * reached / size) if reached and size else 1)
        if size <= 1e-10 * reached:
            break
    # One more step, on the stepped sizes, carries their derivatives.
    motion = motion + np.linalg.inv(tangent) @ (head - scatter(end_forces(steel, springs, shapes, motion)))
    return motion[:, -2:, 0], -end_forces(steel, springs, shapes, motion)[:, :, 1, 0]


def lateral_capacity(soil: Soil, length: Array, diameter: Array, lever: Array) -> Array:
    """The force, `lever` above the mudline, that turns a rigid pile through soil at its ultimate resistance."""

    def resisted(pivot: Array, length: Array, diameter: Array, lever: Array) -> tuple[Array, Array]:
        ends = np.stack([0 * pivot, pivot / 2, pivot, length + 0 * pivot], axis=-1)
        springs = soil.springs(ends[..., :-1], ends[..., 1:], diameter[..., None])
        force = springs.weight * springs.ultimate * np.array([[1], [1], [-1]])
        return force.sum((-2, -1)), (force * (springs.depth + lever[..., None, None])).sum((-2, -1))

    plain = [np.asarray(each[0].real) for each in (length, diameter, lever)]
    pivot = brentq(lambda depth: resisted(np.asarray(depth), *plain)[1], 0, plain[0], xtol=1e-12)
    slope = resisted(np.asarray(pivot + 1j * COMPLEX_STEP), *plain)[1].imag / COMPLEX_STEP
    moved = pivot - resisted(np.full(len(length), pivot), length, diameter, lever)[1] / slope
    return resisted(moved, length, diameter, lever)[0]


def equivalent_fixity(beam: PileBeam, cans: Cans) -> ApparentFixity:
    """The cantilever that moves as the pile on its linear springs does, under a load shaped like the first mode's."""
    stiffness = assemble(beam.matrices(cans)[0][:, : beam.n_buried])[0]
    load = np.array([1.0, 0.7 * beam.outline.length.sum()])
    displacement, rotation = np.linalg.inv(stiffness)[-2:, -2:] @ load
    return apparent_fixity(load[:1], load[1:], np.array([displacement]), np.array([rotation]))
