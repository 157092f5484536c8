"""The cantilever that answers to loads as a pile in soil does."""

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.structure.beam import ApparentFixity


def apparent_fixity(shear: Array, moment: Array, displacement: Array, rotation: Array) -> ApparentFixity:
    """Morató et al., eq. 9, solved for each load on the pile's head and averaged. Rotations are in radians."""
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
