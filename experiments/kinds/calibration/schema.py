"""The keys of a calibration: one table, whose name says what is calibrated."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from experiments.kinds.training_data import Source
from experiments.simulators.execution import ExecutionKeys
from experiments.study.schema import Fraction, Positive, Section, Study, Text
from experiments.study.variables import (
    TargetBeta,
    Variable,
    VariableOrConstant,
    Variables,
    overridden,
    with_variable_sets,
)
from rbdo.environment.gusts import AccelerationGusts
from rbdo.standards.targets import SeismicSite


def _not_negative(rate: float) -> float:
    if not 0 <= rate <= 0.5:
        raise ValueError(f"is {rate:g}, but it is a yearly rate between 0 and 0.5. Give a fraction, such as 0.03.")
    return rate


def _above_zero(rate: float) -> float:
    if rate == 0:
        raise ValueError(
            "is 0, and over an endless horizon the costs would have no sum. Give a fraction, such as 0.03."
        )
    return rate


Rate = Annotated[float, AfterValidator(_not_negative)]
Interest = Annotated[Rate, AfterValidator(_above_zero)]
Years = Annotated[int, Field(ge=1, le=500)]
Target = Annotated[TargetBeta, Field(gt=0, le=8)]
Intensity = Annotated[Fraction, Field(ge=0.01)]

_USUAL = {"distribution": "lognormal", "mean": 1.0, "cov": 0.3}


class _ResistanceAndLoad(Section):
    resistance: Variable = Field(description="Only its scatter matters; by default lognormal with a cov of 0.3.")
    load: Variable = Field(description="Likewise: a year's largest, or for fatigue the whole life's damage.")

    @model_validator(mode="before")
    @classmethod
    def _over_the_usual(cls, given: Any) -> Any:
        return overridden({"resistance": _USUAL, "load": _USUAL}, given)

    @model_validator(mode="after")
    def _positive_means(self) -> Self:
        for name in ("resistance", "load"):
            if not (variable := getattr(self, name).build()).mean > 0 or (name == "load" and not variable.std):
                raise ValueError(f".{name} needs a mean above zero{', and some scatter' * (name == 'load')}.")
        return self


class TargetKeys(_ResistanceAndLoad):
    """With reconstruction after a failure."""

    safety_cost: Positive = Field(default=0.05, description="C1/C0: of one more unit of the central safety factor.")
    failure_cost: float = Field(default=1.0, ge=0, description="H/C0: of a failure, besides building anew.")
    obsolescence_rate: Rate = 0.02
    interest_rate: Interest = 0.03


class EconomyKeys(Section):
    years: Years = 25
    interest_rate: Rate = 0.03
    benefit: Positive = Field(default=1.0, description="In a year. All costs share its unit.")
    running_cost: float = Field(default=0.0, ge=0)
    variable_share: Fraction = Field(default=1.0, description="Of the running cost, which ends with a failure.")
    failure_cost: float = Field(default=0.0, ge=0)


class FiniteLifeKeys(_ResistanceAndLoad, EconomyKeys):
    safety_cost: Positive = Field(default=0.1, description="C1: of one more unit of the central safety factor.")
    failure: Literal["extreme", "fatigue"] = "extreme"


class SeismicKeys(Section):
    rate: Annotated[Positive, Field(le=1)] = Field(default=SeismicSite.rate, description="Of earthquakes, in a year.")
    resistance_cov: Positive = SeismicSite.resistance_cov
    safety_cost: Positive = SeismicSite.safety_cost
    indirect_cost: float = Field(default=SeismicSite.indirect_cost, ge=0)
    damage_cost: float = Field(default=SeismicSite.damage_cost, ge=0)
    cost_exponent: Positive = SeismicSite.cost_exponent
    interest_rate: Interest = SeismicSite.interest_rate
    acceleration_mean: Positive = SeismicSite.acceleration_mean
    acceleration_cov: Positive = SeismicSite.acceleration_cov
    response_cov: Positive = SeismicSite.response_cov
    model_cov: Positive = SeismicSite.model_cov


class YearsKeys(Section):
    beta: Target = Field(default=3.3, description="Of the first year.")
    correlation: Fraction = Field(default=0.5, description="Between the margins of two years.")
    years: Years = 25


class SituationKeys(Section):
    """Its limit state is z · resistance − load."""

    weight: Positive = 1.0
    fatigue: bool = Field(default=False, description="The load is the whole life's damage.")
    variable_sets: list[str] = Field(
        default=[], description="By default ProbWind's operating and steel, or its fatigue."
    )
    variables: Variables = Field(default={})
    resistance: Text = ""
    load: Text = ""
    characteristic: dict[str, Annotated[float, Field(gt=0, lt=1)]] = Field(
        default={}, description="Quantiles; other variables count as 1."
    )
    yearly: list[str] = Field(default=["Q"], description="The variables that come anew each year.")
    factor: Positive | None = Field(default=None, description="The one in use, whose β is wanted.")
    other_factor: Positive = Field(default=1.0, description="Applied besides, such as the material's.")

    @model_validator(mode="before")
    @classmethod
    def _over_probwind(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("fatigue"):
            usual = {
                "resistance": "Delta * 10**log_K",
                "load": "(X_W * X_SCF)**5",
                "characteristic": {"log_K": 0.02275},
            }
            return with_variable_sets(usual | given, ["probwind-fatigue"])
        load = "Q * X_site * X_aero * X_dyn * X_mat * X_wind * X_sim * X_str"
        usual = {"resistance": "R * X_R", "load": load, "characteristic": {"R": 0.05, "Q": 0.98}}
        return with_variable_sets(usual | given, ["probwind-operating", "probwind-steel"])


class FactorsKeys(Section):
    target_beta: Target = 3.3
    target_period: Literal["annual", "lifetime"] = "annual"
    economy: EconomyKeys = EconomyKeys()
    reference: str | None = Field(
        default=None, description="A situation whose factor is taken as optimal, to find the others' optima."
    )
    situations: dict[str, SituationKeys] = Field(min_length=1, max_length=40)


class PowerLawKeys(Section):
    value: Positive
    return_period: Positive = 50.0
    slope: float = Field(description="m of eq. 2.5; its sign is taken as negative.")


class FragilityKeys(Section):
    hazard: PowerLawKeys | None = Field(default=None, description="Or else annual_maximum.")
    annual_maximum: Variable | None = Field(default=None, description="Of the intensity.")
    median: Positive | None = Field(
        default=None, description="Of the intensity that breaks the structure; or else data."
    )
    log_std: Annotated[Positive, Field(le=2)] = 0.3
    data: Source | None = Field(default=None, description="A campaign's run id or a table, to fit the curve to.")
    intensity: str = "hs"
    demand: str = "mudline_moment_max"
    capacity: VariableOrConstant | None = Field(
        default=None, description="In the demand's unit; it is taken as lognormal."
    )
    target_beta: Target = 3.3

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.hazard is None) == (self.annual_maximum is None) or (
            self.hazard and not 0.1 <= abs(self.hazard.slope) <= 50
        ):
            raise ValueError(
                "needs one of hazard = { value, return_period, slope }, with a slope of 0.1 to 50, and annual_maximum."
            )
        if (self.median is None) == (self.data is None) or (self.data is None) != (self.capacity is None):
            raise ValueError("needs median, or else data with capacity.")
        return self


class SuitabilityKeys(Section):
    wind_class: Literal["I", "II", "III"] = "I"
    turbulence_class: Literal["A+", "A", "B", "C"] = "B"
    class_beta: Target = Field(default=3.3, description="Which the turbine is taken to just reach in its class.")
    load_ratios: dict[Literal["fatigue", "operating", "parked"], Positive] = Field(
        default={}, description="Your own, site over class: of damage for fatigue, and else of load."
    )


class GustKeys(Section):
    reference_intensity: Intensity = 0.16
    wind_speeds: list[Annotated[float, Field(ge=1, le=60)]] = Field(
        default=[5.0, 15.0, 25.0], min_length=1, max_length=30
    )
    events_per_year: list[Annotated[float, Field(ge=1)]] = Field(default=[1500.0, 800.0, 200.0])
    simulate: bool = Field(default=True, description="The turbine in each gust, and the event rate implied in DLC 2.3.")
    acceleration_median: Positive = Field(
        default=AccelerationGusts.median, description="Assumed: ProbWind does not print it."
    )
    acceleration_log_std: Positive = Field(default=AccelerationGusts.log_std, description="Likewise.")

    @model_validator(mode="after")
    def _a_rate_for_each_speed(self) -> Self:
        if len(self.wind_speeds) != len(self.events_per_year):
            raise ValueError(".events_per_year needs a value for each of wind_speeds.")
        return self


class GridLossKeys(Section):
    reference_intensity: Intensity = 0.14
    wind_speeds: list[Annotated[float, Field(ge=3, le=25)]] = Field(default=list(range(3, 26, 2)), min_length=1)
    seeds: int = Field(default=12, ge=2, le=1000)
    channel: str = "tower_base_my"


class TurbulenceKeys(Section):
    reference_intensity: Intensity = 0.14
    annual_mean_wind_speed: Annotated[Positive, Field(le=30)] = 10.0
    return_period: Annotated[float, Field(ge=0.01)] = 50.0


class PropagationKeys(Section):
    reference_intensity: Intensity = 0.14
    annual_mean_wind_speed: Annotated[Positive, Field(le=30)] = 10.0
    stiffness_cov: Annotated[Positive, Field(le=0.1)] = 0.05
    points: int = Field(default=200, ge=30, le=5000)
    seeds: int = Field(default=2, ge=1, le=100)
    outputs: list[str] = Field(default=["tower_base_my_max", "blade_tower_clearance_min"], min_length=1, max_length=4)


class CalibrationStudy(ExecutionKeys, Study):
    target: TargetKeys | None = None
    finite_life: FiniteLifeKeys | None = None
    seismic: SeismicKeys | None = None
    years: YearsKeys | None = None
    factors: FactorsKeys | None = None
    fragility: FragilityKeys | None = None
    suitability: SuitabilityKeys | None = None
    gusts: GustKeys | None = None
    grid_loss: GridLossKeys | None = None
    turbulence: TurbulenceKeys | None = None
    propagation: PropagationKeys | None = None

    @classmethod
    def _tables(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in (*ExecutionKeys.model_fields, *Study.model_fields)]

    @model_validator(mode="before")
    @classmethod
    def _one_table(cls, given: Any) -> Any:
        named = [name for name in cls._tables() if name in given]
        if len(named) > 1:
            raise ValueError(f"[{named[0]}] and [{named[1]}] are both given. A study has one of them.")
        return given if named else {**given, "target": {}}

    @property
    def analysis(self) -> str:
        return next(name for name in self._tables() if getattr(self, name) is not None)
