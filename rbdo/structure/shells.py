"""Buckling of a tube, and the stress concentration at its welds. Every formula takes a complex step."""

import numpy as np

from rbdo.arrays import Array, clip
from rbdo.structure.steel import Steel


def plate_strength(yield_strength: float, thickness: Array) -> Array:
    """Thick plate yields sooner: by 0.25 MPa for each millimetre (EN 1993-1-10)."""
    return yield_strength - 0.25e9 * thickness


def elastic_buckling_stresses(steel: Steel, diameter: Array, thickness: Array, length: float) -> tuple[Array, Array]:
    """Under axial force and under bending, for an unstiffened shell between rings (DNV-RP-C202, 3.4.2)."""
    radius, plane_strain = (diameter - thickness) / 2, 1 - steel.poisson_ratio**2
    curvature = length**2 / (radius * thickness) * plane_strain**0.5
    plate = np.pi**2 * steel.youngs_modulus / (12 * plane_strain) * (thickness / length) ** 2
    axial, bending = (
        plate * np.sqrt(1 + (0.5 * 0.702 * curvature) ** 2 / (1 + radius / (scale * thickness))) for scale in (150, 300)
    )
    return axial, bending


def shell_strength(
    steel: Steel, strength: Array, diameter: Array, thickness: Array, length: float, axial_share: Array
) -> tuple[Array, Array]:
    """The characteristic buckling strength and its material factor (DNV-RP-C202, 3.1 and 3.2)."""
    axial, bending = elastic_buckling_stresses(steel, diameter, thickness, length)
    slenderness = np.sqrt(strength * (axial_share / axial + (1 - axial_share) / bending))
    return strength / np.sqrt(1 + slenderness**4), clip(0.85 + 0.6 * slenderness, 1.15, 1.45)


def column_reduction(slenderness: Array) -> Array:
    """χ of buckling curve c, which is for cold-formed hollow sections (EN 1993-1-1, 6.3.1.2)."""
    half = (1 + 0.49 * (slenderness - 0.2) + slenderness**2) / 2
    return clip(1 / (half + np.sqrt(half**2 - slenderness**2)), 0, 1)


def step_concentration(diameter: Array, thinner: Array, thicker: Array) -> Array:
    """At a butt weld between walls that are flush on one side (DNV-RP-C203, 3.3.7).

    The relief from the weld's own length is left out, and plates are taken to meet as well as the S-N curve assumes.
    """
    slenderness = np.log(diameter / thinner) / np.log(10)
    exponent = 1.5 - 1 / slenderness + 3 / slenderness**2
    return 1 + 3 * (thicker - thinner) / thinner / (1 + (thicker / thinner) ** exponent)


def cone_concentration(diameter: Array, thinner: Array, thicker: Array, slope: Array) -> Array:
    """In the thinner wall at an unstiffened junction, where the wall turns by `slope` (DNV-RP-C203, 3.3.9)."""
    return 1 + 0.6 * np.sqrt(diameter * (thinner + thicker)) / thinner * slope
