"""Random variables in study files."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from experiments.schema import Section
from rbdo.errors import InputError, suggest
from rbdo.probability.distributions import Distribution
from rbdo.probability.families import FAMILIES
from rbdo.probability.formula import Formula, is_name
from rbdo.probability.joint import Parametric

Parameter = float | str | None  # text is a formula of other variables or of the design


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
        if self.distribution not in FAMILIES:
            raise ValueError(f'.distribution is "{self.distribution}". {suggest(self.distribution, FAMILIES)}')
        for key, value in self.parameters.items():
            try:
                if isinstance(value, str):
                    Formula(value)
            except ValueError as error:
                raise ValueError(f".{key} {error}") from None
        try:
            self.conditional()
        except ValueError as error:
            raise ValueError(f".{error}") from None
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    def conditional(self) -> Parametric:
        return Parametric(self.distribution, **self.parameters)

    def build(self) -> Distribution:
        """Of a variable that depends on no other."""
        if given := self.conditional().given:
            raise InputError(f"uses {given[0]}, but here a variable cannot depend on another. Give numbers.")
        return self.conditional().at({})


def _number_is_constant(given: Any) -> Any:
    return {"distribution": "constant", "value": given} if isinstance(given, int | float | str) else given


def usable_names(table: dict[str, Any]) -> dict[str, Any]:
    for name in table:
        if not is_name(name):
            raise ValueError(
                f'has "{name}", which a formula cannot name. Use letters, digits and _, and no Python keyword.'
            )
    return table


VariableOrConstant = Annotated[Variable, BeforeValidator(_number_is_constant)]
Variables = Annotated[dict[str, VariableOrConstant], AfterValidator(usable_names)]
