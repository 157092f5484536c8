"""Designs from outside as cans, and cans as what other programs take."""

from dataclasses import asdict, replace

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.formats.windio import Support, Tube
from rbdo.structure.geometry import N_BURIED, Cans, divide
from rbdo.structure.sections import Steel, Structure

_LONGEST_CAN = 8.0


def cans_of_support(support: Support, water_depth: float) -> tuple[Cans, int, Array]:
    """The cans with a node at the mudline, how many lie below it, and the mass on top of each."""
    tubes = [each for each in (support.monopile, support.tower) if each]
    if len(tubes) > 1 and abs(tubes[0].elevation[-1] - tubes[1].elevation[0]) > 0.05:
        raise InputError("structure: the tower does not start where the monopile ends. Make them meet.")
    levels, diameters = (
        np.concatenate([getattr(tubes[0], name)[:1], *(getattr(each, name)[1:] for each in tubes)])
        for name in ("elevation", "diameter")
    )
    if levels[0] > -water_depth + 0.05:
        raise InputError(
            f"structure starts at {levels[0]:g} m, above the sea bed at {-water_depth:g} m. Give a file with a "
            "monopile, or check water_depth."
        )
    nodes = divide(sorted([-water_depth, *levels[np.abs(levels + water_depth) > 0.05]]), _LONGEST_CAN)
    walls = np.concatenate([each.thickness for each in tubes])[
        np.searchsorted(levels, (nodes[1:] + nodes[:-1]) / 2) - 1
    ]
    added = support.transition_piece_mass * (np.abs(nodes[1:] - support.tower.elevation[0]) < 0.06)
    return (
        Cans(nodes[None], np.interp(nodes, levels, diameters)[None], walls[None]),
        int(np.sum(nodes < -water_depth - 0.01)),
        added,
    )


def diameter_steps(structure: Structure) -> Array:
    """At each joint, from the top of the element below to the foot of the one above."""
    taper = np.zeros(len(structure)) if structure.taper is None else structure.taper
    return np.diff(structure.diameter) - (taper[1:] + taper[:-1]) / 2


def cans_of_structure(structure: Structure) -> Cans:
    """With the cones of its table, whose corners concentrate stress. Steps in diameter are smoothed into cones."""
    mean, length, taper = structure.diameter, structure.length, structure.taper
    if taper is None:
        slopes = np.pad(np.diff(mean) / ((length[1:] + length[:-1]) / 2), 1, "edge")
        # The gentler of the slopes to either side keeps a cylinder's diameter up to a cone's foot.
        taper = np.where(np.abs(slopes[:-1]) < np.abs(slopes[1:]), slopes[:-1], slopes[1:]) * length
    feet, tops = mean - taper / 2, mean + taper / 2
    return Cans(
        structure.elevations[None],
        np.r_[feet[0], (feet[1:] + tops[:-1]) / 2, tops[-1]][None],
        structure.thickness[None],
    )


def embedded(cans: Cans, length: float) -> Cans:
    """With its lowest can carried on into the soil."""
    below = cans.elevation[:, :1] - length * np.linspace(1, 0, N_BURIED + 1)[:-1]
    diameter, thickness = (np.pad(each, ((0, 0), (N_BURIED, 0)), "edge") for each in (cans.diameter, cans.thickness))
    return replace(cans, elevation=np.hstack([below, cans.elevation]), diameter=diameter, thickness=thickness)


def support_of(
    cans: Cans, platform_node: int, steel: Steel, outfitting: float, transition_piece_mass: float, water_depth: float
) -> Support:
    z, diameter, walls, at = cans.elevation[0], cans.diameter[0], cans.thickness[0], platform_node
    pile, tower = Tube(z[: at + 1], diameter[: at + 1], walls[:at]), Tube(z[at:], diameter[at:], walls[at:])
    return Support(tower, pile, asdict(steel), outfitting, transition_piece_mass, water_depth)
