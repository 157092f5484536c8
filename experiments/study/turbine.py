"""The keys that all studies of a turbine on a structure share."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from experiments.study.schema import (
    Fraction,
    Positive,
    Section,
    Study,
    artifact_as_input,
    existing_file,
    is_run_id,
    origin_of,
)
from rbdo.environment.waves import Sea, Stretching
from rbdo.environment.wind import Wind, extreme_turbulence, normal_turbulence
from rbdo.errors import InputError, suggest
from rbdo.fatigue.curves import SN_CURVES
from rbdo.formats import windio
from rbdo.loads.morison import Hydrodynamics
from rbdo.structure.existing import cans_of_support
from rbdo.structure.sections import Steel, Structure, bundled_structures, load_structure, read_structure
from rbdo.turbine.definition import bundled_turbines
from rbdo.turbine.rotor import RotorState
from tracking import RunRecord


def bundled_or_file(bundled: list[str]) -> PlainValidator:
    def source(name: Any, info: ValidationInfo) -> str | Path:
        if str(name).lower() in bundled:
            return str(name).lower()
        if isinstance(name, str) and not Path(name).suffix and not origin_of(info).locate(name).is_file():
            raise ValueError(f'is "{name}", which is neither a file nor bundled. {suggest(name, bundled)}')
        return existing_file(name, info)

    return PlainValidator(source, json_schema_input_type=str)


def design_run(given: Any, info: ValidationInfo) -> RunRecord | None:
    """The structure run that a study's `structure` names, if it does."""
    origin = origin_of(info)
    if not isinstance(given, dict) or not is_run_id(given.get("structure"), origin):
        return None
    try:
        record = origin.earlier_run(given["structure"], "structure", ("structure",))
    except InputError as error:
        raise ValueError(str(error)) from None
    origin.named_runs["structure"] = record.run_id
    return record


def keys_of_design(record: RunRecord) -> dict[str, Any]:
    """What another study takes over from a structure run."""
    steel = {name: float(record.params[f"steel.{name}"]) for name in SteelKeys.model_fields}
    design = str(artifact_as_input(record, "design.csv"))
    return {"structure": design, "water_depth": float(record.params["water_depth"]), "steel": steel}


def _in_pascals(value: float) -> float:
    if value < 1e7:
        raise ValueError(f"is {value:g}, but it is in Pa. Write 210 GPa as 210e9, and 355 MPa as 355e6.")
    return value


def _whole_seconds(duration: float) -> float:
    if duration % 1:
        raise ValueError(f"is {duration:g}. Give whole seconds.")
    return duration


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _known_curve(name: str) -> str:
    if name.lower() not in SN_CURVES:
        raise ValueError(f'is "{name}", which is not a known curve. {suggest(name, SN_CURVES)}')
    return name.lower()


TurbineSource = Annotated[str | Path, bundled_or_file(bundled_turbines())]
StructureSource = Annotated[str | Path, bundled_or_file(bundled_structures())]
CurveName = Annotated[str, AfterValidator(_known_curve)]
Pascals = Annotated[float, AfterValidator(_in_pascals)]
Duration = Annotated[float, Field(ge=20, le=36_000), AfterValidator(_whole_seconds)]


class SteelKeys(Section):
    youngs_modulus: Pascals = Steel.youngs_modulus
    shear_modulus: Pascals = Steel.shear_modulus
    density: float = Field(
        default=Steel.density, ge=500, description="OC3's 8,500 allows for paint, bolts and flanges."
    )


class WaveKeys(Section):
    inertia_coefficient: float = Field(default=2.0, ge=0, description="Morison's Cm.")
    drag_coefficient: float = Field(default=1.0, ge=0, description="Morison's Cd.")
    stretching: Stretching = Field(default="none", description="How the motion is carried up to the moving surface.")
    diffraction: bool = Field(default=False, description="MacCamy and Fuchs's correction, for wide piles.")
    second_order: bool = Field(default=False, description="Sum- and difference-frequency waves, for steep seas.")

    def build(self) -> Hydrodynamics:
        return Hydrodynamics(**self.model_dump())


class Conditions(Section):
    """The wind, the sea and what the rotor is doing."""

    wind_speed: float | None = Field(default=None, ge=0, le=100, description="Ten-minute mean at hub height.")
    turbulence_intensity: Fraction | Annotated[Literal["normal", "extreme"], BeforeValidator(_lower_case)] = Field(
        "normal", description="A fraction, with 0 for steady wind, or one of the two IEC models."
    )
    reference_intensity: Fraction = Field(default=0.14, description="Of the IEC models.")
    annual_mean_wind_speed: Positive = Field(default=10.0, description="Of the IEC extreme turbulence model.")
    shear_exponent: float = Field(default=0.14, ge=-0.5, le=1)
    yaw_error_deg: float = Field(default=0.0, ge=-180, le=180, description="Of the wind from x, towards +y.")
    rotor: Annotated[RotorState, BeforeValidator(_lower_case)] = Field(
        "operating", description="Idling and parked rotors are feathered; a parked one is braked."
    )
    hs: float = Field(default=0.0, ge=0, le=40, description="Significant wave height; 0 is still water.")
    tp: float | None = Field(default=None, ge=0, le=60, description="Peak period.")
    peak_enhancement: float = Field(default=3.3, ge=1, le=20, description="JONSWAP's γ.")
    regular_waves: bool = Field(default=False, description="With height hs and period tp.")
    misalignment_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Of waves and current from x, towards +y."
    )
    current_speed: float = Field(default=0.0, ge=-10, le=10, description="At the surface.")
    water_level: float = Field(default=0.0, ge=-15, le=15, description="Above mean sea level.")

    @model_validator(mode="after")
    def _waves_have_a_period(self) -> Self:
        if self.hs > 0 and (self.tp or 0) < 1:
            found = "missing" if self.tp is None else f"{self.tp:g}"
            raise ValueError(f".tp is {found}. Give the waves a period of 1 s or more, or set hs to 0.")
        return self

    def wind(self) -> Wind:
        # The turbulence models divide by the speed, and a rotor in a dead calm has no load to speak of.
        speed, intensity = max(self.wind_speed or 0.0, 0.01), self.turbulence_intensity
        if intensity == "normal":
            intensity = normal_turbulence(speed, self.reference_intensity)
        elif intensity == "extreme":
            intensity = extreme_turbulence(speed, self.reference_intensity, self.annual_mean_wind_speed)
        return Wind(speed, min(float(intensity), 1.0), self.shear_exponent, self.yaw_error_deg)

    def sea(self) -> Sea:
        return Sea(
            self.hs,
            self.tp or Sea.tp,
            self.peak_enhancement,
            self.misalignment_deg,
            self.current_speed,
            self.water_level,
            self.regular_waves,
        )


class TurbineStudy(Study):
    turbine: TurbineSource = Field(default="nrel-5mw", description="A bundled name, or a windIO file.")
    structure: StructureSource = Field(
        default="oc3", description="A bundled name, a table of sections, a windIO file or a structure run."
    )
    water_depth: float = Field(default=20.0, ge=0, le=100)
    duration: Duration = Field(default=600.0, description="Of generated loads, after the transient.")
    steel: SteelKeys = SteelKeys()

    @model_validator(mode="before")
    @classmethod
    def _from_a_structure_run(cls, given: Any, info: ValidationInfo) -> Any:
        if (record := design_run(given, info)) is None:
            return given
        keys, metrics = keys_of_design(record), record.metrics
        if "fixity_length" in metrics:
            keys["steel"]["density"] *= float(record.params["geometry.outfitting"])
            keys["tower_base_elevation"] = metrics["platform_elevation"]
            keys["fixity"] = {
                "length": metrics["fixity_length"],
                "bending_stiffness": metrics["fixity_bending_stiffness"],
            }
        own = {key: value for key, value in given.items() if key != "structure"}
        return {key: value for key, value in keys.items() if key in cls.model_fields} | own

    @model_validator(mode="after")
    def _own_structure_stands_at_its_site(self) -> Self:
        depth = self.site.model.water_depth if self.site else None
        if windio.is_windio(self.structure):
            support = windio.read_support(Path(self.structure))
            depth = support.water_depth if support.water_depth is not None else depth
            if "steel" not in self.model_fields_set:
                self.steel = SteelKeys(**support.steel | {"density": support.steel["density"] * support.outfitting})
        if depth and depth <= 100 and isinstance(self.structure, Path) and "water_depth" not in self.model_fields_set:
            self.water_depth = depth
        return self

    def depth_caveats(self) -> list[str]:
        site = self.site.model if self.site else None
        if (
            site is None
            or site.water_depth is None
            or abs(site.water_depth - self.water_depth) <= 0.05 * self.water_depth
        ):
            return []
        return [
            f"The structure stands in {self.water_depth:g} m of water, but {site.name} is {site.water_depth:g} m deep. "
            "The result is for that site's wind and waves at the structure's depth."
        ]

    def build_structure(self) -> Structure:
        if windio.is_windio(self.structure):
            cans, n_buried, added = cans_of_support(windio.read_support(Path(self.structure)), self.water_depth)
            meshed = replace(cans.above(n_buried, Steel()), added_mass=added[n_buried:])
        elif isinstance(self.structure, Path):
            meshed = read_structure(self.structure, self.decimal_mark)
        else:
            meshed = load_structure(self.structure)
        structure = replace(meshed, water_depth=self.water_depth, steel=Steel(**self.steel.model_dump()))
        if structure.elevations[-1] <= 0:
            raise InputError(
                f"structure is {structure.length.sum():g} m long, so it does not rise above a water_depth of "
                f"{self.water_depth:g} m. Its sections run from the mudline to the tower top."
            )
        return structure
