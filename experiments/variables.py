"""Random variables in study files."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from experiments.schema import Section
from rbdo.probability.distributions import Distribution
from rbdo.probability.families import make_distribution

Parameter = float | None


def _family_name(name: Any) -> Any:
    plain = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    return {"log_normal": "lognormal", "halfnormal": "half_normal", "student": "student_t", "t": "student_t"}.get(
        plain, plain
    )


class Variable(Section):
    """By `mean` with `std` or `cov`, which are those of the variable itself, or by the family's own parameters."""

    distribution: Annotated[str, BeforeValidator(_family_name)]
    mean: Parameter = None
    std: Parameter = None
    cov: Parameter = None
    lower: Parameter = Field(default=None, description="Truncates a family that has no bounds of its own.")
    upper: Parameter = None
    mu: Parameter = None
    sigma: Parameter = None
    log_mean: Parameter = None
    log_std: Parameter = None
    location: Parameter = None
    scale: Parameter = None
    shape: Parameter = None
    rate: Parameter = None
    alpha: Parameter = None
    beta: Parameter = None
    degrees_of_freedom: Parameter = None
    value: Parameter = None

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        try:
            self.build()
        except ValueError as error:
            raise ValueError(f".{error}") from None
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    def build(self) -> Distribution:
        return make_distribution(self.distribution, **self.parameters)
