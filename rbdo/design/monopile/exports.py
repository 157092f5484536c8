"""A design as windIO and as OpenFAST input."""

from dataclasses import asdict

from rbdo.design.monopile.model import Model
from rbdo.formats.windio import Support, Tube, support_to_yaml
from rbdo.loads.openfast_input import SupportInput
from rbdo.structure.beam import Beam
from rbdo.structure.foundation import equivalent_fixity
from rbdo.structure.monopile import Monopile


def to_windio(model: Model, pile: Monopile, name: str) -> str:
    assert pile.platform_node and pile.outfitting and pile.transition_piece_mass is not None
    elevations, diameters, platform = pile.elevations, pile.node_diameters, pile.platform_node
    support = Support(
        tower=Tube(elevations[platform:], diameters[platform:], pile.thickness[platform:]),
        monopile=Tube(elevations[: platform + 1], diameters[: platform + 1], pile.thickness[:platform]),
        steel=asdict(pile.steel),
        outfitting=pile.outfitting,
        transition_piece_mass=pile.transition_piece_mass,
        water_depth=pile.water_depth,
    )
    return support_to_yaml(support, name, model.turbine.hub_height, 2 * model.turbine.radius)


def to_openfast(model: Model, pile: Monopile) -> dict[str, str]:
    """The files by name, with the soil as an apparent fixity."""
    in_soil = model.beam(pile)
    beam = Beam(pile.lumped(), in_soil.top, in_soil.damping, foundation=equivalent_fixity(in_soil))
    return SupportInput(beam, pile.platform).files
