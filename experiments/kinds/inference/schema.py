"""The keys of an inference."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from experiments.study.schema import InputFile, Positive, Section, Study, Text
from experiments.study.variables import TargetBeta, Variable, Variables, overridden
from rbdo.errors import suggest

Family = Annotated[
    Literal["normal", "lognormal", "gumbel", "weibull", "gamma", "exponential", "rayleigh"],
    BeforeValidator(lambda name: str(name).lower()),
]
Method = Literal["auto", "predictive", "likelihood", "hierarchy", "grid", "mcmc", "model_error", "updating"]

# Assumed values for a weld in air; a study should give its own.
_CRACK: dict[str, Any] = {
    "initial_depth": {"distribution": "exponential", "mean": 1e-4},
    "critical_depth": 0.06,
    "paris_constant": {"distribution": "lognormal", "mean": 6e-12, "cov": 0.25},
    "geometry_factor": {"distribution": "lognormal", "mean": 1.12, "cov": 0.1},
}


class PriorKeys(Section):
    """Of the variable, or for a lognormal one of its logarithm."""

    mean: float = 0.0
    n: float = Field(default=0.0, ge=0, description="The observations that the prior mean is worth.")
    std: float = Field(default=0.0, ge=0)
    degrees_of_freedom: float = Field(default=0.0, ge=0, description="Of the prior deviation; its cov is 1/√(2ν).")

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        if ("mean" in self.model_fields_set and self.mean and not self.n) or (
            self.n and "mean" not in self.model_fields_set
        ):
            raise ValueError("needs mean and n together. Give both, or neither.")
        if bool(self.std) != bool(self.degrees_of_freedom):
            raise ValueError("needs std and degrees_of_freedom together. Give both, or neither.")
        return self


class EventKeys(Section):
    kind: Literal["survived", "nothing_found", "measured"]
    year: float = Field(ge=0, le=500, description="Since the start of operation.")
    depth: float = Field(default=0.0, ge=0, le=1, description="As measured, in m.")
    std: Positive = Field(default=5e-4, description="Of that measurement.")

    @model_validator(mode="after")
    def _measured_has_a_depth(self) -> Self:
        if (self.kind == "measured") != bool(self.depth):
            raise ValueError('.depth goes with kind = "measured", and only with that.')
        return self


class CrackKeys(Section):
    variables: Variables = Field(
        description="stress_range, and any of initial_depth, critical_depth, paris_constant and geometry_factor."
    )
    exponent: float = Field(default=3.0, ge=1, le=8, description="Paris's m.")
    cycles_per_year: Positive = 5e6
    detectable: Variable = Field(
        default=Variable(distribution="exponential", mean=2e-3),
        description="The depth that an inspection just finds: its distribution is the curve of detection.",
    )
    events: list[EventKeys] = Field(default=[], max_length=100)
    years: int = Field(default=25, ge=1, le=200)
    target_beta: Annotated[TargetBeta, Field(gt=0, le=5)] = 3.3

    @model_validator(mode="before")
    @classmethod
    def _over_the_usual(cls, given: Any) -> Any:
        return (
            {**given, "variables": overridden(_CRACK, given.get("variables", {}))} if isinstance(given, dict) else given
        )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if "stress_range" not in self.variables:
            raise ValueError(".variables.stress_range is missing. Give the equivalent range, in Pa.")
        used = {
            *_CRACK,
            "stress_range",
            *(name for each in self.variables.values() for name in each.conditional().given),
        }
        for name in set(self.variables) - used:
            raise ValueError(f".variables.{name} is not in the model. {suggest(name, used)}")
        for index, event in enumerate(self.events):
            if event.year >= self.years:
                raise ValueError(f".events[{index}].year is past the life of {self.years} years. Raise years.")
        return self


class InferenceStudy(Study):
    method: Method = Field(default="auto", description="By default it follows from the other keys.")
    data: InputFile | None = Field(default=None, description="A table; then the next three name its columns.")
    observations: list[float] | Text | None = Field(
        default=None, description="Numbers, or a column; by default a table's only one."
    )
    censored: list[Literal[-1, 0, 1]] | Text | None = Field(
        default=None, description="1 where the true value is above, and −1 where below."
    )
    predictions: list[float] | Text | None = Field(default=None, description="A model's, for the observations.")
    distribution: Family | None = Field(default=None, description="By default the best of families.")
    families: list[Family] = Field(default=["normal", "lognormal", "gumbel", "weibull", "gamma"], min_length=1)
    known_std: Positive | None = Field(default=None, description="For a lognormal variable, of its logarithm.")
    prior: PriorKeys | None = None
    characteristic: float = Field(
        default=0.05, gt=0, lt=1, description="The quantile that is the characteristic value."
    )
    variables: Variables = Field(default={}, description="The priors of a hierarchy.")
    likelihood: Variable | None = Field(
        default=None, description="Of one observation, with formulas of the variables and the table's columns."
    )
    observed: dict[str, Annotated[list[float], Field(min_length=1)]] = Field(
        default={}, description="Values of variables, for exact inference."
    )
    predict: str | None = Field(
        default=None, description="The variable that other studies take; by default a new observation."
    )
    predict_at: dict[str, float] = Field(default={}, description="The columns' values for that observation.")
    steps: int = Field(default=3000, ge=12, le=1_000_000, description="Of each chain.")
    walkers: int = Field(default=32, ge=4, le=2000)
    crack: CrackKeys | None = None

    @model_validator(mode="after")
    def _method_fits_the_keys(self) -> Self:
        if self.method == "auto":
            closed = self.distribution in ("normal", "lognormal") and self.censored is None
            signs = {
                "updating": self.crack,
                "hierarchy": self.observed,
                "mcmc": self.likelihood,
                "model_error": self.predictions,
                "predictive": closed,
            }
            self.method = next((name for name, sign in signs.items() if sign), "likelihood")  # type: ignore[misc]
        needs = {
            "updating": "crack",
            "hierarchy": "observed",
            "mcmc": "likelihood",
            "grid": "likelihood",
            "model_error": "predictions",
        }
        if self.method in needs and not getattr(self, needs[self.method]):
            raise ValueError(f'{needs[self.method]} is missing, and method = "{self.method}" needs it.')
        if self.method == "predictive" and (self.distribution not in ("normal", "lognormal") or self.censored):
            raise ValueError(
                'method = "predictive" needs distribution = "normal" or "lognormal", and no censoring. Else use '
                '"likelihood".'
            )
        takers = {
            "prior": ("predictive",),
            "known_std": ("predictive",),
            "variables": ("hierarchy", "grid", "mcmc"),
            "censored": ("likelihood", "grid", "mcmc"),
        }
        takers |= {key: tuple(method for method in needs if needs[method] == key) for key in needs.values()}
        for key, methods in takers.items():
            if getattr(self, key) and self.method not in methods:
                raise ValueError(
                    f'{key} has no effect with method = "{self.method}". Remove it, or use "{methods[0]}".'
                )
        if (
            self.method not in ("updating", "hierarchy")
            and self.data is None
            and not isinstance(self.observations, list)
        ):
            raise ValueError("observations is needed, as a list of numbers; or else data, a table.")
        for name in set(filter(None, [self.predict, *self.observed])) - set(self.variables):
            raise ValueError(f"{name} is observed or predicted, but is not a variable. {suggest(name, self.variables)}")
        return self
