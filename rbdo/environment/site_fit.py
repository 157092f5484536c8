"""Fits a site's joint model to a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from rbdo.arrays import Array
from rbdo.environment.site_model import (
    HIGHEST_HS_OVER_DEPTH,
    PARENTS,
    ReferenceIntensity,
    ShearExponent,
    SiteModel,
    StateHours,
    WaterDepth,
    WindHeight,
)
from rbdo.errors import suggest
from rbdo.formats.metocean import FEWEST_ROWS, Record, read_record
from rbdo.formats.metocean_columns import chosen_columns
from rbdo.formats.tables import DecimalMark
from rbdo.probability.circular import Rose, fit_rose
from rbdo.probability.dependent import PARAMETERS, fit_dependent
from rbdo.progress import Callback, Step, silent
from rbdo.settings import Checked

FAMILIES = {
    "wind_speed": ("weibull", "gamma", "bimodal_weibull"),
    "wind_speed_std": ("weibull", "gamma", "lognormal"),
    "hs": ("weibull", "gamma", "gumbel", "lognormal", "bimodal_weibull", "bimodal_gumbel"),
    "tp": tuple(PARAMETERS),
    "tz": tuple(PARAMETERS),
}
# Past the data, a storm's duration limits its waves (Hs grows as the wind to 1.4), and they keep their steepness.
_GROWTH = {"wind_speed_std": (0.5, 1.5), "hs": (0.5, 1.4), "tp": (0.3, 0.5), "tz": (0.3, 0.5)}
_N_FOLDS = 3
_INDEPENDENT_HOURS = 12.0
_DROPPED_BECAUSE = {
    "no_time": "have no time",
    "missing_value": "lack a value or hold a missing-value code",
    "impossible_value": "hold an impossible value",
    "too_steep": "have waves steeper than can exist",
    "repeated_time": "repeat an earlier time",
}


def known_families(families: Any) -> dict[str, list[str]]:
    """A family that stands alone comes back as a list."""
    if not isinstance(families, Mapping):
        raise ValueError(f'is {families!r:.60}. Give them by variable, as {{"hs": ["weibull"]}}.')
    listed = {variable: [names] if isinstance(names, str) else list(names) for variable, names in families.items()}
    for variable, names in listed.items():
        if variable not in PARENTS:
            raise ValueError(f"has {variable}, which is not a variable. {suggest(str(variable), PARENTS)}")
        for name in names or [""]:
            if name not in PARAMETERS:
                raise ValueError(f'has "{name}" for {variable}. {suggest(str(name), PARAMETERS)}')
    return listed


@dataclass(frozen=True)
class FitSettings(Checked):
    """How a record is read, and what it does not say itself.

    Parameters
    ----------
    name : of the site; by default the record's file's
    source : credit for the record; by default its file's name
    station : where the table holds several
    wind_height : of the record's wind; by default from its column's name, else 10 [m]
    shear_exponent : brings the wind to hub height
    water_depth : by default the record's mean [m]
    reference_intensity : where turbulence is lacking
    state_hours : by default the record's time step [h]
    day_first : in dates such as 01/02/2014
    decimal_mark : where the file leaves it open
    columns : a header, { name, unit }, or false, where a column is not recognised
    families : the families to choose from, by variable
    """

    name: str = ""
    source: str = ""
    station: str | None = None
    wind_height: WindHeight | None = None
    shear_exponent: ShearExponent = SiteModel.shear_exponent
    water_depth: WaterDepth | None = None
    reference_intensity: ReferenceIntensity = SiteModel.reference_intensity
    state_hours: StateHours | None = None
    day_first: bool | None = None
    decimal_mark: DecimalMark = "auto"
    columns: Annotated[Mapping[str, Any], chosen_columns] = field(default_factory=dict)
    families: Annotated[Mapping[str, Sequence[str]], known_families] = field(default_factory=dict)

    def read(self, path: str | Path) -> Record:
        return read_record(
            Path(path).expanduser(),
            self.columns,
            station=self.station,
            wind_height=self.wind_height,
            step_hours=self.state_hours,
            day_first=self.day_first,
            decimal_mark=self.decimal_mark,
        )

    def resolved(self, record: Record) -> "FitSettings":
        """With what the record says where these are silent."""
        return replace(
            self,
            name=self.name or record.path.stem,
            source=self.source or record.path.name,
            wind_height=self.wind_height or record.wind_height or SiteModel.wind_height,
            water_depth=self.water_depth or record.water_depth,
        )

    def caveats(self, record: Record) -> list[str]:
        """What is known against a record before it is fitted."""
        caveats, depth, columns = list(record.caveats), self.resolved(record).water_depth, record.columns
        if record.dropped:
            reasons = "; ".join(f"{count:,} {_DROPPED_BECAUSE[reason]}" for reason, count in record.dropped.items())
            n_dropped = sum(record.dropped.values())
            caveats.append(f"{n_dropped:,} of {n_dropped + len(record):,} rows are left out: {reasons}.")
        if "wind_speed" in columns and not record.wind_height:
            caveats.append(
                f"The height of the wind is not stated, and is taken as {SiteModel.wind_height:g} m. Set wind_height."
            )
        if unused := [name for name in self.families if name not in columns]:
            caveats.append(f"The record has no {' or '.join(unused)}, so the families given for it are not used.")
        if depth is None:
            caveats.append(
                "The record has no water depth. Set water_depth, so that studies can check theirs against it."
            )
        elif "hs" in columns and columns["hs"].max() > HIGHEST_HS_OVER_DEPTH * depth:
            caveats.append(
                f"The record's Hs reaches {columns['hs'].max():.1f} m, which {depth:g} m of water cannot carry. The "
                f"model stops at {HIGHEST_HS_OVER_DEPTH * depth:.1f} m. Check water_depth."
            )
        if record.span_years < 0.95:
            caveats.append(
                "The record is shorter than a year, so it lacks seasons, and its model is not the site's climate."
            )
        elif record.years < 0.8 * record.span_years:
            caveats.append(
                f"Gaps take {1 - record.years / record.span_years:.0%} of the record, and may hide seasons or storms."
            )
        return caveats


@dataclass(frozen=True)
class SiteFit:
    """`scores` has, for each variable, each family's log score for an observation that it never saw."""

    site: SiteModel
    record: Record
    scores: dict[str, dict[str, float]]


def _unrounded(values: Array, rng: np.random.Generator) -> Array:
    """Spread values that a coarse scale has heaped up, such as the periods of a spectrum's bins."""
    distinct, which = np.unique(values, return_inverse=True)
    if not 2 < len(distinct) < len(values) / 20:
        return values
    gaps = np.diff(distinct)
    width = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    return np.abs(values + width[which] * (rng.random(len(values)) - 0.5))


def _folds(hours: Array) -> Array:
    """Whole weeks, since neighbouring hours are nearly copies."""
    block = min(7 * 24, max(np.ptp(hours), 1e-9) / (4 * _N_FOLDS))
    return np.unique((hours - hours.min()) // block, return_inverse=True)[1] % _N_FOLDS


def _class_edges(parent: str, values: Array, is_only_parent: bool) -> list[float]:
    """A long record can fill more classes."""
    is_long = len(values) >= 5000
    if parent == "wind_direction":
        return [float(edge) for edge in (range(45, 360, 45) if is_long else range(90, 360, 90))]
    levels = (0.35, 0.7, 0.92) if is_long and is_only_parent else (0.75,)
    return sorted({float(f"{edge:.2g}") for edge in np.quantile(values, levels)})


def _rose(name: str, record: Record, rng: np.random.Generator) -> tuple[Rose, dict[str, float]] | None:
    columns = record.columns
    parents = [
        parent
        for parent in (("wind_speed",) if name == "wind_direction" else ("hs", "wind_direction"))
        if parent in columns and np.isfinite(columns[parent] + columns[name]).sum() >= FEWEST_ROWS
    ]
    known = np.isfinite(sum(columns[column] for column in (name, *parents)))
    if known.sum() < FEWEST_ROWS:
        return None
    classes = {
        parent: (columns[parent][known], _class_edges(parent, columns[parent][known], len(parents) == 1))
        for parent in parents
    }
    degrees = _unrounded(columns[name][known] + 360, rng) % 360
    return fit_rose(degrees, classes, _folds(record.hours[known]))


def fit_site(record: Record, settings: FitSettings = FitSettings(), callback: Callback = silent) -> SiteFit:
    settings = settings.resolved(record)
    rng, columns, variables, directions = np.random.default_rng(0), record.columns, {}, {}
    scores: dict[str, dict[str, float]] = {}
    for name, parent in PARENTS.items():
        if name not in columns or (known := np.isfinite(columns[name])).sum() < FEWEST_ROWS:
            continue
        callback(Step("Fitting", len(scores), len(columns)))
        variables[name], scores[name] = fit_dependent(
            _unrounded(columns[name][known], rng),
            columns[parent][known] if parent in columns else None,
            _folds(record.hours[known]),
            settings.families.get(name, FAMILIES[name]),
            max(known.sum() * record.step_hours / _INDEPENDENT_HOURS, FEWEST_ROWS),
            _GROWTH.get(name, (0.0, 0.0)),
        )
    for name in ("wind_direction", "wave_direction"):
        callback(Step("Fitting", len(scores), len(columns)))
        if name in columns and (fitted := _rose(name, record, rng)):
            directions[name], scores[name] = fitted
    site = SiteModel(
        settings.name,
        variables,
        directions,
        settings.source,
        settings.water_depth,
        wind_height=settings.wind_height or SiteModel.wind_height,
        shear_exponent=settings.shear_exponent,
        reference_intensity=settings.reference_intensity,
        state_hours=float(f"{np.clip(record.step_hours, 1 / 6, 6):.4g}"),
        record_years=round(record.years, 3),
    )
    return SiteFit(site, record, scores)
