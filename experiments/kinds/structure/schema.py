"""The keys of a structure study."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from experiments.study.schema import Fraction, InputFile, Positive, Section, Text
from experiments.study.turbine import Conditions, CurveName, TurbineStudy, WaveKeys
from experiments.study.variables import TargetBeta, Variable, overridden
from rbdo.design.load_cases.cases import LimitState
from rbdo.standards.uncertainty import standard_variables
from rbdo.surrogates.bases import Trend
from rbdo.surrogates.gaussian_process import Transform
from rbdo.surrogates.kernels import KernelName


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"is {list(bounds)}. Put the lower bound first.")
    return bounds


Range = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]


class LoadCaseKeys(Conditions):
    limit_state: LimitState = "fatigue"
    probability: Fraction | None = Field(default=None, description="Share of the lifetime, for fatigue.")
    rotor_loads: InputFile | None = Field(
        default=None, description="A rigid tower's loads, in place of the built-in rotor's."
    )
    skip: float = Field(default=0.0, ge=0, description="Seconds to leave out at the start of that file.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.wind_speed is None and self.rotor_loads is None:
            raise ValueError(".wind_speed is missing. Give it, or a file of rotor_loads.")
        if self.limit_state == "ultimate" and self.probability is not None:
            raise ValueError(".probability has no meaning for an ultimate case, which always counts whole. Remove it.")
        return self


class BoundKeys(Section):
    diameter: Range | None = Field(default=None, description="By default 70% of the smallest to 150% of the largest.")
    thickness: Range | None = Field(default=None, description="Likewise.")
    max_diameter_over_thickness: float | None = Field(default=None, gt=2)


class FatigueKeys(Section):
    sn_curve: CurveName = "dnv-d-air"
    stress_concentration: Positive = 1.0
    lifetime_years: Positive = 20.0
    points: int = Field(default=12, ge=4, le=72, description="Round the circumference.")


class UltimateKeys(Section):
    material_factor: Positive = 1.45
    envelope_sharpness: float = Field(
        default=200.0, ge=10, le=10_000, description="The r of Kreisselmeier and Steinhauser."
    )


class VariableKeys(Section):
    """Table 3 of Stieng and Muskulus. The first three are factors on the nominal values."""

    stiffness: Variable = Variable(distribution="normal", mean=1.0, cov=0.052)
    damping: Variable = Variable(distribution="normal", mean=1.0, cov=0.115)
    turbulence: Variable = Variable(distribution="lognormal", mean=1.0, cov=0.05)
    fatigue_resistance: Variable = Variable(distribution="lognormal", mean=1.0, cov=0.3)
    yield_strength: Variable = Variable(distribution="lognormal", mean=288e6, cov=0.15)

    @model_validator(mode="before")
    @classmethod
    def _over_defaults(cls, given: Any) -> Any:
        return overridden(
            {name: each.default.model_dump(exclude_none=True) for name, each in cls.model_fields.items()}, given
        )

    @model_validator(mode="after")
    def _in_their_units(self) -> Self:
        for name in ("stiffness", "damping", "turbulence"):
            if not 0.3 <= (mean := getattr(self, name).build().mean) <= 3:
                raise ValueError(
                    f".{name} has the mean {mean:g}, but it is a factor on the nominal value. Give about 1."
                )
        if (mean := self.yield_strength.build().mean) < 1e7:
            raise ValueError(f".yield_strength has the mean {mean:g}, but it is in Pa. Write 355 MPa as 355e6.")
        for name in type(self).model_fields:
            variable = getattr(self, name).build()
            if not variable.std < 2 * variable.mean:
                raise ValueError(
                    f".{name} scatters by more than twice its mean. Give cov as a fraction, not in percent."
                )
        return self


class SurrogateKeys(Section):
    tuning: Text | None = Field(
        default=None, description="A tuning run, whose best kernel, trend and transform to take."
    )
    kernel: KernelName = "matern32"
    trend: Trend = "linear"
    transform: Transform = "log"
    training_points: list[Annotated[int, Field(ge=10, le=2000)]] = Field(
        [50, 100, 200], min_length=1, description="In each round; later rounds take the last."
    )


class VerificationKeys(Section):
    target_cov: float = Field(default=0.05, gt=0, lt=1)
    new_seeds: int = Field(default=6, ge=0, le=100, description="Of each case, for beta_new_seeds.")
    max_corrections: int = Field(
        default=2, ge=0, description="Of the targets, where a sampled β is 0.08 or more short."
    )


class SolverKeys(Section):
    max_iterations: int = Field(default=300, ge=1, description="In each round.")
    max_rounds: int = Field(default=10, ge=1)


def _lognormal(log_mean: float, log_variance: float) -> dict[str, Any]:
    mean, cov = math.exp(log_mean + log_variance / 2), math.sqrt(math.expm1(log_variance))
    return {"distribution": "lognormal", "mean": float(f"{mean:.4g}"), "cov": round(cov, 4)}


def _probwind_resistances() -> dict[str, Any]:
    """Products of lognormal factors, for S355 in operation and a stress that counts to the fifth power."""
    sets = standard_variables(["probwind-operating", "probwind-steel", "probwind-fatigue"])

    def product(powers: dict[str, float]) -> tuple[float, float]:
        logs = {name: math.log1p(sets[name]["cov"] ** 2) for name in powers}
        mean = sum(power * (math.log(sets[name]["mean"]) - logs[name] / 2) for name, power in powers.items())
        return mean, sum(power**2 * logs[name] for name, power in powers.items())

    loads = dict.fromkeys(("X_site", "X_aero", "X_dyn", "X_mat", "X_wind", "X_sim", "X_str"), -1.0)
    damage, strength = product({"Delta": 1, "X_W": -5, "X_SCF": -5}), product({"R": 1, "X_R": 1, **loads})
    curve, (plate, plate_variance) = math.log(10) * sets["log_K"]["std"], product({"R": 1})
    nominal = math.log(355e6) - plate + 1.645 * plate_variance**0.5
    return {
        "fatigue_resistance": _lognormal(damage[0] + 2 * curve, damage[1] + curve**2),
        "yield_strength": _lognormal(strength[0] + nominal, strength[1]),
    }


class StructureStudy(TurbineStudy):
    target_beta: TargetBeta = Field(default=3.3, gt=0, le=30, description="For each limit state.")
    target_period: Literal["lifetime", "annual"] = Field(
        default="lifetime",
        description="If annual, fatigue counts in its last year, and an ultimate case as a year's worst.",
    )
    uncertainty: Literal["paper", "probwind"] = Field(
        default="paper",
        description="ProbWind's puts its model factors into the two resistances, with no material factor.",
    )
    plate_step: float = Field(default=0.0, ge=0, le=0.01, description="The optimum's walls are rounded up to it.")
    method: Literal["factorized", "deterministic"] = "factorized"
    start: Literal["given", "random"] = "given"
    connected: bool = Field(default=False, description="One diameter and one thickness for all elements.")
    seeds: int = Field(default=1, ge=1, le=100, description="Realisations of each load case.")
    damping: Fraction = Field(default=0.07735, description="Of critical in the first two modes: rotor, soil and steel.")
    gravity_softening: bool = False
    rotor_nacelle_mass: bool = Field(
        default=True, description="Whether the beam carries the turbine's mass and inertia."
    )
    bounds: BoundKeys = BoundKeys()
    waves: WaveKeys = WaveKeys(stretching="wheeler")
    fatigue: FatigueKeys = FatigueKeys()
    ultimate: UltimateKeys = UltimateKeys()
    variables: VariableKeys = VariableKeys()
    surrogate: SurrogateKeys = SurrogateKeys()
    verification: VerificationKeys = VerificationKeys()
    solver: SolverKeys = SolverKeys()
    load_cases: list[LoadCaseKeys] = Field(min_length=1, max_length=500)

    @model_validator(mode="before")
    @classmethod
    def _with_probwind(cls, given: Any) -> Any:
        if given.get("uncertainty") != "probwind" or not isinstance(ultimate := given.get("ultimate", {}), dict):
            return given
        variables = overridden(_probwind_resistances(), given.get("variables", {}))
        return given | {"variables": variables, "ultimate": {"material_factor": 1.0} | ultimate}

    @field_validator("waves", mode="before")
    @classmethod
    def _stretched_unless_told(cls, given: Any) -> Any:
        return {"stretching": "wheeler", **given} if isinstance(given, dict) else given

    @field_validator("damping")
    @classmethod
    def _some_damping(cls, damping: float) -> float:
        if damping < 1e-3:
            raise ValueError(f"is {damping:g}, and an undamped beam has no steady response. Give 0.001 or more.")
        return damping

    @field_validator("load_cases")
    @classmethod
    def _share_the_lifetime(cls, cases: list[LoadCaseKeys]) -> list[LoadCaseKeys]:
        fatigue = {index: case for index, case in enumerate(cases) if case.limit_state == "fatigue"}
        for index, case in fatigue.items():
            if case.probability is None and len(fatigue) > 1:
                raise ValueError(f"[{index}].probability is missing. Give each fatigue case its share of the lifetime.")
            case.probability = 1.0 if case.probability is None else case.probability
        total = sum(case.probability or 0 for case in fatigue.values())
        if total > 1 + 1e-6:
            raise ValueError(
                f": the fatigue cases' probability adds up to {total:.6g}, but each is a share of one lifetime. "
                "Scale them so that they sum to 1 or less."
            )
        if fatigue and total == 0:
            raise ValueError(": every fatigue case has probability 0. Give them their shares of the lifetime.")
        return cases
