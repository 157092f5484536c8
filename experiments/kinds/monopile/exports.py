"""The design as a table, as windIO and as OpenFAST input."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.kinds.monopile.results import CAN_KINDS, Outcome, by_kind
from experiments.report.spreadsheet import to_csv
from rbdo.formats.windio import support_to_yaml
from rbdo.loads.openfast_input import SupportInput
from rbdo.structure.beam import Beam
from rbdo.structure.existing import support_of


def can_table(outcome: Outcome) -> pd.DataFrame:
    """In the columns of a table of sections, so that it can be the `structure` of another study."""
    pile, cans, verified = outcome.problem.pile, outcome.cans, outcome.verified
    columns = {
        "element": np.arange(1, len(cans) + 1),
        "part": np.where(pile.in_tower, "tower", "pile"),
        "in_soil": np.arange(len(cans)) < pile.beam.n_buried,
        "length": cans.length[0],
        "diameter": cans.diameter[0, :-1],
        "diameter_top": cans.diameter[0, 1:],
        "thickness": cans.thickness[0],
        "elements": 1,
        "elevation_bottom": cans.elevation[0, :-1],
        "elevation_top": cans.elevation[0, 1:],
        "mass_kg": pile.beam.steel.density * cans.volume[0],
        "added_mass": pile.beam.carried_masses(cans),
        "weld_zone": np.array(["sea water", "splash", "air"])[pile.weld_zones],
        "stress_concentration": pile.weld_stress(cans)[1][0],
        "governs": outcome.governs_each_can,
    }
    for prefix, values in (
        ("beta", outcome.result.predicted.betas),
        ("beta_verified", verified.betas),
        ("utilisation", np.exp(-verified.effects.margins()[0])),
    ):
        columns |= {f"{prefix}_{kind}": by_kind(values)[kind] for kind in CAN_KINDS}
    return pd.DataFrame(columns).round(6)


def design_files(outcome: Outcome) -> dict[str, str]:
    study, pile, cans = outcome.problem.study, outcome.problem.pile, outcome.cans
    beam, turbine, keys = pile.beam, pile.climate.climate.turbine, study.geometry
    support = support_of(
        cans,
        int(pile.in_tower.argmax()),
        beam.steel,
        keys.outfitting,
        keys.transition_piece_mass,
        beam.outline.water_depth,
    )
    above = cans.above(beam.n_buried, replace(beam.steel, density=keys.outfitting * beam.steel.density))
    above = replace(above, added_mass=beam.carried_masses(cans)[beam.n_buried :])
    deck = SupportInput(Beam(above, beam.top, beam.damping, fixity=outcome.fixity), pile.rules.platform)
    return {
        "design.csv": to_csv(can_table(outcome)),
        "design.windio.yaml": support_to_yaml(support, study.name, turbine.hub_height, 2 * turbine.radius),
        **{f"openfast/{name}": text for name, text in deck.files.items()},
    }
