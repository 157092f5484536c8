"""The keys of a site study."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from experiments.study.schema import Fraction, InputFile, Section, Study, Text
from rbdo.environment.site import PARENTS
from rbdo.errors import suggest
from rbdo.formats.metocean_columns import QUANTITIES, Column
from rbdo.probability.dependent import PARAMETERS


class ColumnKeys(Section):
    name: Text
    unit: str = ""

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @model_serializer(mode="wrap")
    def _as_short_as_given(self, as_table: SerializerFunctionWrapHandler) -> Any:
        return as_table(self) if self.unit else self.name


def _known(table: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    for key in table:
        if key not in names:
            raise ValueError(f".{key} is not a known key. {suggest(key, names)}")
    return table


class SiteStudy(Study):
    data: InputFile | None = Field(default=None, description="The record. Without it, the report describes `site`.")
    source: Text = Field(default="", description="Credit for the record; by default its file's name.")
    station: Text | None = Field(default=None, description="Where the table holds several.")
    wind_height: float | None = Field(
        default=None, ge=1, le=500, description="Of the record's wind; by default from its column's name, else 10."
    )
    hub_height: float = Field(default=90.0, ge=10, le=500, description="For the report. Studies use their turbine's.")
    shear_exponent: float = Field(default=0.14, ge=-0.5, le=1, description="Brings the wind to hub height.")
    water_depth: float | None = Field(default=None, ge=1, le=12_000, description="By default the record's mean.")
    reference_intensity: Fraction = Field(default=0.14, ge=0.01, le=0.5, description="Where turbulence is lacking.")
    state_hours: float | None = Field(default=None, ge=0.01, le=24, description="By default the record's time step.")
    day_first: bool | None = Field(default=None, description="In dates such as 01/02/2014.")
    return_periods: list[Annotated[float, Field(ge=1, le=10_000)]] = Field(
        default=[1.0, 50.0], min_length=1, max_length=6
    )
    columns: dict[str, ColumnKeys | Literal[False]] = Field(
        default={}, description="A header, { name, unit }, or false, where a column is not recognised."
    )
    families: dict[
        str, Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
    ] = Field(default={}, description="The families to choose from, by variable.")

    @field_validator("columns")
    @classmethod
    def _known_quantities(cls, columns: dict[str, Any]) -> dict[str, Any]:
        return _known(columns, (*QUANTITIES, "time", "station"))

    @field_validator("families")
    @classmethod
    def _known_families(cls, families: dict[str, list[str]]) -> dict[str, list[str]]:
        for variable, names in _known(families, tuple(PARENTS)).items():
            for name in names or [""]:
                if name not in PARAMETERS:
                    raise ValueError(f'.{variable} has "{name}". {suggest(name, PARAMETERS)}')
        return families

    @model_validator(mode="before")
    @classmethod
    def _data_replace_the_site(cls, given: Any) -> Any:
        """So that `--set data=FILE` turns the summary of a site into the fit of a record."""
        return {key: value for key, value in given.items() if key != "site"} if given.get("data") else given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.data is None and self.site is None:
            raise ValueError("data is needed, as a table of wind and waves; or else site, to describe one.")
        return self

    def site_name(self) -> str:
        return super().site_name() or self.name

    def chosen_columns(self) -> dict[str, Column | None]:
        return {key: Column(each.name, each.unit) if each else None for key, each in self.columns.items()}
