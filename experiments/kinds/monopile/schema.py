"""The keys of a structure study on a site's climate."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from experiments.kinds.structure.schema import Range
from experiments.study.schema import Fraction, Section, SiteKey, Study
from experiments.study.turbine import (
    CurveName,
    Duration,
    Pascals,
    SteelKeys,
    StructureSource,
    TurbineSource,
    WaveKeys,
    bundled_or_file,
    design_run,
    keys_of_design,
)
from experiments.study.variables import TargetBeta, VariableOrConstant, overridden
from rbdo.design.monopile.checks import PartialFactors, Rules
from rbdo.design.monopile.reliability import VARIABLES
from rbdo.design.monopile.sizing import Settings
from rbdo.errors import suggest
from rbdo.soil.profile import BUNDLED_SOILS, MAX_LAYERS, Layer

Factor = Annotated[float, Field(ge=0.5, le=20)]
Tonnage = Annotated[float, Field(ge=0, le=5e6)]


class LayerKeys(Section):
    top: float = Field(description="Depth below the mudline.")
    bottom: float
    type: Literal["sand", "clay"]
    unit_weight: float = Field(default=Layer.unit_weight, description="Submerged, in N/m³.")
    friction_angle_deg: float | None = Field(default=None, description="Of sand.")
    subgrade_modulus: float | None = Field(default=None, description="Of sand, in N/m³; by default from its angle.")
    shear_strength: float | None = Field(default=None, description="Of clay, undrained.")
    strain_50: float = Field(default=Layer.strain_50, description="Of clay, at half its strength.")


class SoilKeys(Section):
    """`soil = NAME` stands for `soil.profile`, and `[[soil]]` for `[[soil.layers]]`."""

    profile: Annotated[str | Path, bundled_or_file(list(BUNDLED_SOILS))] | None = Field(
        default=None, description=f"A table with the columns of a layer, or one of {', '.join(BUNDLED_SOILS)}."
    )
    layers: list[LayerKeys] = Field(default=[], max_length=MAX_LAYERS)

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        return {"layers": given} if isinstance(given, list) else {"profile": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        if self.profile and self.layers:
            raise ValueError("has both a profile and layers. Keep one.")
        return self


class GeometryKeys(Section):
    can_length: float | None = Field(
        default=None, ge=1.5, le=40, description="At most; by default the hub's height over 15."
    )
    platform: float | None = Field(
        default=None, ge=1, le=60, description="Its elevation; by default clear of the 50-year crest."
    )
    air_gap: float = Field(default=1.5, ge=0, le=10, description="Between that crest and the platform.")
    embedded_length: float | None = Field(
        default=None, ge=3, le=150, description="Of a table of sections that has no rows in_soil."
    )
    transition_piece_mass: Tonnage = Field(default=100e3, description="What the platform and its fittings add.")
    flange_mass: Tonnage | None = Field(
        default=None, description="Of a pair; by default 1 t for each metre of the top's diameter."
    )
    flange_spacing: float = Field(
        default=Rules.flange_spacing, ge=3, le=200, description="Also the length of a shell in buckling."
    )
    outfitting: float = Field(default=1.07, ge=1, le=2, description="A factor on the steel's mass in the dynamics.")
    marine_growth: float = Field(default=0.1, ge=0, le=0.5, description="Its thickness below mean sea level.")
    splash_zone: tuple[float, float] = Field(default=Rules.splash_zone, description="Its lowest and highest elevation.")
    corrosion_allowance: float = Field(
        default=Rules.corrosion_allowance, ge=0, le=0.01, description="In the splash zone; fatigue counts half as lost."
    )


class BoundKeys(Section):
    diameter: Range | None = Field(default=None, description="By default from the turbine's tower top to 12 m.")
    thickness: Range = (0.012, 0.15)
    embedded_length: Range = (10.0, 80.0)
    pile_diameter_over_thickness: float = Field(default=Rules.pile_slenderness, ge=20, description="For driving.")
    tower_diameter_over_thickness: float = Field(default=Rules.tower_slenderness, ge=20, description="For handling.")
    thickness_step: float = Field(
        default=Rules.thickness_step, ge=1.02, description="The thicker of two neighbours over the thinner."
    )
    cone_angle_deg: float = Field(
        default=Rules.cone_angle_deg, gt=0, le=20, description="Of the wall from the vertical."
    )
    tilt_deg: float = Field(default=Rules.tilt_deg, gt=0, le=5, description="At the mudline, under the 50-year load.")
    frequency_margin: Fraction = Field(default=0.1, description="Above the 1P band and below the 3P band.")
    frequency: Range | None = Field(default=None, description="A window of your own [Hz], in place of that.")


class FatigueKeys(Section):
    lifetime_years: float = Field(default=Rules.lifetime_years, ge=1, le=200)
    sn_curve: CurveName = Field(default="dnv-d-air", description="Above the splash zone.")
    splash_curve: CurveName = "dnv-d-corroding"
    seawater_curve: CurveName = Field(default="dnv-d-seawater", description="Below the splash zone, and in the soil.")
    stress_concentration: float = Field(default=1.0, ge=1, le=10, description="On top of those of steps and cones.")
    availability: Fraction = Field(
        default=0.9, ge=0.05, description="The share of operable winds in which the rotor runs."
    )
    cases: int = Field(
        default=Settings.n_cases, ge=50, le=8000, description="In the weighted set that the optimiser uses."
    )


class UltimateKeys(Section):
    yield_strength: Pascals = Field(default=Rules.yield_strength, ge=1.5e8, description="Nominal, of thin plate.")
    high_water: float = Field(default=2.0, ge=0, le=10, description="Tide and surge, above mean sea level.")
    current_speed: float = Field(default=0.6, ge=0, le=5)
    yaw_error_deg: float = Field(default=8.0, ge=-15, le=15, description="Of the idling rotor.")


class FactorKeys(Section):
    """Of the design that is set beside the probabilistic one. Loads are those of 50 years."""

    operating: Factor = PartialFactors.operating
    parked: Factor = PartialFactors.parked
    gravity: Factor = PartialFactors.gravity
    steel: Factor = PartialFactors.steel
    column: Factor = PartialFactors.column
    soil: Factor = PartialFactors.soil
    fatigue: Factor = Field(default=PartialFactors.fatigue, description="On damage.")


class VerificationKeys(Section):
    standard_error: float = Field(
        default=Settings.standard_error, ge=0.005, le=1, description="Of β; simulations are added for it."
    )
    max_simulations: int = Field(
        default=Settings.max_simulations, ge=8, le=20_000, description="For fatigue, and for each situation."
    )
    max_corrections: int = Field(default=Settings.max_corrections, ge=0, le=20)


class SolverKeys(Section):
    max_iterations: int = Field(default=Settings.max_iterations, ge=1, description="In each round.")
    max_rounds: int = Field(default=Settings.max_rounds, ge=1)


class MonopileStudy(Study):
    site: SiteKey = Field(description="A bundled name, a site file or a site run's id.")
    turbine: TurbineSource = Field(default="nrel-5mw", description="A bundled name, or a windIO file.")
    rotor_nacelle_mass: float | None = Field(default=None, ge=1e4, le=5e6, description="In place of the turbine's.")
    structure: StructureSource | None = Field(
        default=None, description="To assess, or to start from: a bundled name, a table, a windIO file or a run."
    )
    method: Literal["factorized", "deterministic", "assess"] = Field(
        default="factorized", description="Size to the target, size with partial factors, or assess `structure`."
    )
    target_beta: TargetBeta = Field(default=3.3, ge=1, le=6, description="Annual, in the worst year.")
    target_applies_to: Literal["each", "system"] = "each"
    start: Literal["given", "random"] = "given"
    water_depth: float | None = Field(default=None, description="By default the site's.")
    plate_step: float = Field(default=Settings.plate_step, ge=0, le=0.01, description="Walls are rounded up to it.")
    structural_damping: Fraction = Field(
        default=0.01, ge=0.004, le=0.1, description="Of critical: steel, soil and water."
    )
    duration: Duration = Field(default=600.0, le=3600, description="Of each simulation.")
    workers: int | None = Field(default=None, ge=1, le=1024, description="Threads; by default one for each core.")
    soil: SoilKeys = SoilKeys()
    steel: SteelKeys = SteelKeys(density=7850)
    waves: WaveKeys = WaveKeys(stretching="wheeler", diffraction=True)
    geometry: GeometryKeys = GeometryKeys()
    bounds: BoundKeys = BoundKeys()
    fatigue: FatigueKeys = FatigueKeys()
    ultimate: UltimateKeys = UltimateKeys()
    partial_factors: FactorKeys = FactorKeys()
    variables: dict[str, VariableOrConstant] = Field(
        default={}, validate_default=True, description=f"Over ProbWind's: {', '.join(VARIABLES)}."
    )
    verification: VerificationKeys = VerificationKeys()
    solver: SolverKeys = SolverKeys()

    @model_validator(mode="before")
    @classmethod
    def _from_a_structure_run(cls, given: Any, info: ValidationInfo) -> Any:
        given = {key: value for key, value in given.items() if key != "load_cases"}
        if (record := design_run(given, info)) is None:
            return given
        keys = keys_of_design(record)
        return keys | given | {"structure": keys["structure"]}

    @field_validator("steel", "waves", mode="before")
    @classmethod
    def _over_own_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        return cls.model_fields[str(info.field_name)].default.model_dump() | given if isinstance(given, dict) else given

    @field_validator("variables", mode="before")
    @classmethod
    def _over_probwind(cls, given: Any) -> Any:
        for name in set(given) - set(VARIABLES) if isinstance(given, dict) else ():
            raise ValueError(f"has {name}, which this model lacks. {suggest(name, VARIABLES)}")
        return overridden(VARIABLES, given)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.method == "assess" and self.structure is None:
            raise ValueError(
                'structure is missing, and method = "assess" needs one. Name a table, a windIO file or a run.'
            )
        if not self.geometry.splash_zone[0] < 0 < self.geometry.splash_zone[1]:
            raise ValueError("geometry.splash_zone must run from below to above mean sea level, such as [-3, 5].")
        for name, variable in self.variables.items():
            built = variable.build()
            if name not in ("R", "log_K") and not (0.2 <= built.mean <= 5 and built.std < built.mean):
                raise ValueError(f"variables.{name} is a factor. Give it a mean of about 1, and its cov as a fraction.")
        return self
