"""The keys of an ultimate study."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from experiments.kinds.campaign.schema import SimulationStudy
from experiments.study.schema import InputFile, Positive, Text
from experiments.study.turbine import Pascals
from experiments.study.variables import Variables

LoadCaseName = Annotated[
    Literal["1.3", "1.6a", "6.2a"], BeforeValidator(lambda name: str(name).lower().removeprefix("dlc").strip())
]


class UltimateStudy(SimulationStudy):
    load_cases: list[LoadCaseName] = Field(
        default=["1.3", "1.6a", "6.2a"], min_length=1, description="With several, a child run for each."
    )
    points: int = Field(default=100, ge=20, le=2000, description="Of the Latin hypercube.")
    seeds: int = Field(default=3, ge=1, le=100, description="For each point.")
    campaign: Text | None = Field(
        default=None, description="An ultimate run of one load case, whose simulations are reused."
    )
    pile_response: InputFile | None = Field(
        default=None, description="A table of shear, moment, displacement and rotation_deg, which gives the fixity."
    )
    yield_strength: Pascals = 235e6
    displacement_limit: Positive = Field(default=0.08, description="Of the pile's head.")
    rotation_limit_deg: Positive = 0.5
    target_cov: float = Field(default=0.02, gt=0, lt=1)
    variables: Variables = Field(default={}, description="Model factors, or inputs of the simulator, over the paper's.")
    limit_states: dict[str, Literal[False] | Text] = Field(
        default={}, description="Formulas of variables and campaign outputs, beside the paper's six; false drops one."
    )

    @field_validator("load_cases", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return list(dict.fromkeys(map(str, given))) if isinstance(given, list) else [given]

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.simulator.name != "built in":
            raise ValueError(
                "simulator must be the built-in one, since the structure varies. With another, fit surrogates to a "
                "campaign and use them in a reliability study."
            )
        if self.campaign and len(self.load_cases) > 1:
            raise ValueError("campaign holds one load case. Give load_cases that one.")
        return self
