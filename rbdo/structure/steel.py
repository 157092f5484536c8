"""The steel of a structure."""

from dataclasses import dataclass, replace
from typing import Annotated

from rbdo.settings import Checked, Pascals, within


@dataclass(frozen=True)
class Steel(Checked):
    """Structural steel. The defaults are those of plate, with the moduli of the OC3 monopile.

    Parameters
    ----------
    youngs_modulus, shear_modulus : an elastic modulus [Pa]
    density : its mass for a volume [kg/m³]; OC3's 8,500 allows for paint, bolts and flanges
    """

    youngs_modulus: Pascals = 210e9
    shear_modulus: Pascals = 80.8e9
    density: Annotated[float, within(500, unit="kg/m³")] = 7850.0

    @property
    def poisson_ratio(self) -> float:
        return self.youngs_modulus / (2 * self.shear_modulus) - 1

    def stiffened(self, factor: float) -> "Steel":
        return replace(self, youngs_modulus=factor * self.youngs_modulus, shear_modulus=factor * self.shear_modulus)


# For models that have no outfitting of their own: campaigns, and sizing on load cases.
OC3_STEEL = Steel(density=8500.0)
