"""Random variables in study files."""

from typing import Literal, Self

from pydantic import model_validator

from experiments.schema import Positive, Section
from rbdo.probability.distributions import Distribution, Lognormal, Normal


class Variable(Section):
    """The mean, and `std` or `cov`, are those of the variable itself."""

    distribution: Literal["normal", "lognormal"]
    mean: float
    std: Positive | None = None
    cov: Positive | None = None

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if (self.std is None) == (self.cov is None):
            raise ValueError("needs one of std and cov, and not both.")
        try:
            self.build()
        except ValueError as error:
            raise ValueError(f".{error}") from None
        return self

    def build(self) -> Distribution:
        std = self.std if self.cov is None else self.cov * abs(self.mean)
        return {"normal": Normal, "lognormal": Lognormal}[self.distribution](self.mean, std)
