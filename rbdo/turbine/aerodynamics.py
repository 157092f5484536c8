"""Blade-element momentum theory, solved once into a table for each strip of the blade."""

from functools import cache

import numpy as np

from rbdo.arrays import Array
from rbdo.turbine.parts import POLAR_ANGLES_DEG, TurbineParts

N_INFLOWS = 257
N_PITCHES = 91  # whole degrees from fine to feathered


def _induction(loading: Array, loss: Array) -> Array:
    """Axial induction, with Buhl's (2005) relation for a heavily loaded strip."""
    first = 2 * loss * loading - (10 / 9 - loss)
    second = np.maximum(2 * loss * loading - loss * (4 / 3 - loss), 0)
    third = 2 * loss * loading - (25 / 9 - 2 * loss)
    heavy = (first - np.sqrt(second)) / np.where(np.abs(third) < 1e-9, 1e-9, third)
    return np.where(loading <= 2 / 3, loading / (1 + np.maximum(loading, -0.9)), heavy)


@cache
def force_table(turbine: TurbineParts) -> Array:
    """Normal and tangential force coefficients, as (strip, pitch, inflow, 2), with induction.

    Inflow is Vn / (Vn + Vt) of the undisturbed flow, from 0 to 1; the coefficients refer to its
    dynamic pressure. Given the angle of the induced flow, momentum theory yields that inflow with
    no iteration, so the table is built that way round and then inverted.
    """
    blade = turbine.blade
    angle = np.pi / 2 * np.linspace(0.02, 1.15, 400) ** 2
    sin, cos = np.sin(angle), np.cos(angle)
    pitch = np.arange(N_PITCHES)[:, None]
    grid = np.linspace(0, 1, N_INFLOWS)
    table = np.empty((len(blade.width), N_PITCHES, N_INFLOWS, 2), np.float32)
    for strip, radius in enumerate(turbine.strip_radii):
        attack = np.degrees(angle) - blade.twist_deg[strip] - pitch
        lift = np.interp(attack, POLAR_ANGLES_DEG, blade.lift[strip])
        drag = np.interp(attack, POLAR_ANGLES_DEG, blade.drag[strip])
        tip = np.arccos(np.exp(-1.5 * (turbine.radius - radius) / (radius * sin)))
        hub = np.arccos(np.exp(-1.5 * (radius - turbine.hub_radius) / (turbine.hub_radius * sin)))
        loss = (2 / np.pi) ** 2 * tip * hub
        circulation = 3 * blade.chord[strip] / (2 * np.pi * radius) * lift / (4 * loss)
        # The undisturbed components, for a unit speed at the blade.
        normal = sin / (1 - _induction(circulation * cos / sin**2, loss))
        tangential = cos - circulation
        inflow = np.where(normal > 0, normal / (np.abs(normal) + np.maximum(tangential, 0)), 0)
        pressure = 1 / (normal**2 + tangential**2)
        lift = np.interp(attack, POLAR_ANGLES_DEG, blade.turning_lift[strip])
        forces = (lift * cos + drag * sin) * pressure, (lift * sin - drag * cos) * pressure
        # Where several angles solve the equations, keep the largest: the windmill's own branch.
        lowest_ahead = np.minimum.accumulate(inflow[:, ::-1], axis=1)[:, ::-1]
        for row in range(N_PITCHES):
            kept = np.r_[inflow[row, :-1] < lowest_ahead[row, 1:], False]
            for component, force in enumerate(forces):
                table[strip, row, :, component] = np.interp(grid, inflow[row, kept], force[row, kept])
    return table
