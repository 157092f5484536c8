"""The structure that a monopile study names, to assess or to start from."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.kinds.monopile.schema import MonopileStudy
from experiments.study.turbine import SteelKeys
from rbdo.errors import InputError
from rbdo.formats import windio
from rbdo.formats.tables import Table, read_table
from rbdo.structure import existing
from rbdo.structure.geometry import N_BURIED, Cans
from rbdo.structure.sections import Structure, load_structure, mesh

_LEAST_STEP = 0.005  # of a diameter [m]; less is a table's rounding


def _table_caveats(table: Table, structure: Structure) -> list[str]:
    steps, caveats = np.abs(existing.diameter_steps(structure)), []
    if (steps > _LEAST_STEP).any():
        caveats.append(
            f"The diameter in {table.path.name} steps by up to {steps.max():.3g} m between sections. The steps are "
            "smoothed into cones, so β at the welds near them is rough. Give diameter_top for each cone."
        )
    # A run's own table, known by its weld zones, lists there only what the model adds in any case.
    if structure.added_mass is not None and structure.added_mass.any() and not table.has("weld_zone"):
        caveats.append(
            f"The column added_mass of {table.path.name} is not used. Masses come from geometry.transition_piece_mass, "
            "geometry.flange_mass and geometry.outfitting."
        )
    return caveats


def given_design(study: MonopileStudy, depth: float) -> tuple[Cans, int, float, list[str]]:
    """Its cans, how many are buried, its platform, and caveats. Fills in a windIO file's steel and masses."""
    keys, platform, caveats = study.geometry, 10.0, list[str]()
    if windio.is_windio(study.structure):
        support = windio.read_support(Path(study.structure or ""))
        (cans, n_buried, _), platform = existing.cans_of_support(support, depth), float(support.tower.elevation[0])
        study.steel = study.steel if "steel" in study.model_fields_set else SteelKeys(**support.steel)
        for key in {"outfitting", "transition_piece_mass"} - keys.model_fields_set:
            setattr(keys, key, getattr(support, key))
    elif isinstance(study.structure, Path):
        table = read_table(study.structure, study.decimal_mark)
        buried = np.flatnonzero(table.flags("in_soil")).tolist() if table.has("in_soil") else []
        if buried != list(range(len(buried))) or len(buried) == len(table):
            raise InputError(
                f"{table.path}: the rows in_soil must come first, from the toe up, with others above them."
            )
        below = mesh(table.rows(buried)).length if buried else np.zeros(0)
        structure = replace(mesh(table), water_depth=depth + below.sum())
        cans, n_buried, caveats = existing.cans_of_structure(structure), len(below), _table_caveats(table, structure)
        if table.has("part") and "tower" in (parts := table.text("part")):
            platform = float(cans.elevation[0, 0] + mesh(table.rows(range(max(parts.index("tower"), 1)))).length.sum())
    else:
        cans, n_buried = (
            existing.cans_of_structure(replace(load_structure(study.structure or ""), water_depth=depth)),
            0,
        )
    if not n_buried:
        if keys.embedded_length is None:
            raise InputError("geometry.embedded_length is missing, and the structure ends at the mudline. Give it.")
        cans, n_buried = existing.embedded(cans, keys.embedded_length), N_BURIED
    if n_buried < 2 or cans.elevation[0, -1] <= 20:
        raise InputError(
            "structure needs two cans or more in the soil, and a tower. Check its sections and water_depth."
        )
    nodes = cans.elevation[0, n_buried + 1 : -2]
    return cans, n_buried, float(nodes[np.abs(nodes - (keys.platform or platform)).argmin()]), caveats


def given_diameter(study: MonopileStudy) -> float | None:
    """At its foot."""
    if windio.is_windio(study.structure):
        support = windio.read_support(Path(study.structure or ""))
        return float((support.monopile or support.tower).diameter[0])
    if isinstance(study.structure, Path):
        return float(mesh(read_table(study.structure, study.decimal_mark)).diameter[0])
    return float(load_structure(study.structure).diameter[0]) if study.structure else None
