"""The inputs of one turbine simulation."""

from typing import Any

from pydantic import Field, model_validator

from experiments.schema import Fraction, Positive
from experiments.turbine_schema import Conditions
from rbdo.structure.simulation import Case

STRUCTURAL_INPUTS = (
    *("structural_damping", "stiffness_factor", "fixity_length", "fixity_bending_stiffness"),
    *(f"{part}_{size}_factor" for part in ("pile", "tower") for size in ("diameter", "thickness")),
)


class CaseKeys(Conditions):
    shutdown_time: float | None = Field(default=None, ge=0, description="The grid is lost, and the blades feather.")
    structural_damping: Fraction | None = Field(default=None, description="In place of the study's.")
    stiffness_factor: Positive = Field(default=1.0, description="On the steel's moduli.")
    pile_diameter_factor: Positive = 1.0
    pile_thickness_factor: Positive = 1.0
    tower_diameter_factor: Positive = 1.0
    tower_thickness_factor: Positive = 1.0
    fixity_length: float = Field(
        default=0.0, ge=0, le=200, description="Of apparent fixity below the mudline; 0 clamps there."
    )
    fixity_bending_stiffness: float | None = Field(
        None, ge=1e6, description="EI of that length; by default the pile's."
    )

    @model_validator(mode="before")
    @classmethod
    def _idling_is_a_rotor_state(cls, given: Any) -> Any:
        if isinstance(given, dict) and "idling" in given:
            given = dict(given)
            if given.pop("idling"):
                given["rotor"] = "idling"
        return given

    def case(self) -> Case:
        return Case(self.wind(), self.sea(), self.rotor, self.shutdown_time)

    def essentials(self) -> dict[str, Any]:
        """What sets this case apart, so that spelling out a default changes neither its seed nor its hash."""
        given = self.model_dump(exclude_defaults=True)
        return {key: value for key, value in given.items() if key != "tp" or self.hs}
