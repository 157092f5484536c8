"""The properties of a round tube. Every formula takes a complex step."""

import numpy as np

from rbdo.arrays import Array


def rounded_up(sizes: Array, step: float) -> Array:
    """To multiples of a step; 0 leaves them as they are."""
    return np.ceil(sizes / step - 1e-3) * step if step else sizes


def tube_area(diameter: Array, thickness: Array) -> Array:
    return np.pi * thickness * (diameter - thickness)


def second_moment(diameter: Array, thickness: Array) -> Array:
    return np.pi / 64 * (diameter**4 - (diameter - 2 * thickness) ** 4)


def elastic_modulus(diameter: Array, thickness: Array) -> Array:
    """Moment per unit stress in the outer fibre [m³]."""
    return 2 * second_moment(diameter, thickness) / diameter


def plastic_modulus(diameter: Array, thickness: Array) -> Array:
    """Moment per unit stress when the whole section yields [m³]."""
    return (diameter**3 - (diameter - 2 * thickness) ** 3) / 6
