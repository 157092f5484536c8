"""The keys of a fatigue study."""

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from experiments.kinds.campaign.schema import SimulationStudy, WeldKeys
from experiments.study.schema import Fraction, SiteKey, Text
from experiments.study.variables import TargetBeta, Variables
from rbdo.errors import suggest
from rbdo.surrogates.kernels import KernelName

# Wilkie and Galasso, table 1. X_GP is measured, unless the study gives it.
_TABLE_1: dict[str, Any] = {
    "X_delta": {"distribution": "lognormal", "log_mean": 0.0, "log_std": 0.3},
    "X_SN": {"distribution": "lognormal", "log_mean": -0.4 * math.log(10), "log_std": 0.2 * math.log(10)},
    "X_SCF": {"distribution": "normal", "mean": 1.0, "std": 0.12},
    "X_Str": {"distribution": "normal", "mean": 1.0, "std": 0.05},
}


class FatigueStudy(SimulationStudy):
    sites: list[SiteKey] = Field(default=[], max_length=50, description="In place of site: a child run for each.")
    points: int = Field(default=300, ge=30, le=5000, description="Conditions to simulate.")
    seeds: int = Field(default=2, ge=1, le=100, description="For each of them.")
    campaign: Text | None = Field(default=None, description="A campaign's run id, in place of new simulations.")
    validation_points: int = Field(default=0, ge=0, le=100_000, description="An independent set to test on.")
    validation_seeds: int = Field(default=6, ge=1, le=100)
    integration_points: int = Field(default=1_000_000, ge=1000, le=4_000_000)
    availability: Fraction = Field(default=0.9, description="The share of operating winds in which the rotor runs.")
    lifetime_years: int = Field(default=20, ge=1, le=200)
    target_beta: TargetBeta = Field(default=3.3, ge=0, le=8)
    target_period: Literal["annual", "lifetime"] = "annual"
    kernel: KernelName = "matern32"
    weld: WeldKeys = WeldKeys()
    variables: Variables = Field(
        default={}, validate_default=True, description="Any of X_delta, X_SN, X_SCF, X_Str and X_GP."
    )

    @field_validator("variables", mode="before")
    @classmethod
    def _over_the_papers(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for name in set(given) - (known := {*_TABLE_1, "X_GP"}):
            raise ValueError(f".{name} is not in the limit state. {suggest(name, sorted(known))}")
        return {**_TABLE_1, **given}

    @model_validator(mode="after")
    def _has_a_site(self) -> Self:
        if (self.site is None) == (not self.sites):
            raise ValueError('site is needed, such as site = "german-bight"; or else a list of sites. Not both.')
        if len({each.model.name for each in self.sites}) < len(self.sites):
            raise ValueError("sites has two sites of one name. Remove or rename one.")
        if self.simulator.name not in ("built in", "openfast"):
            raise ValueError(
                "simulator must be the built-in one or OpenFAST. Run any other as a campaign with a [weld]."
            )
        return self
