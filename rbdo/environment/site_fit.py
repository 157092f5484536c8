"""Fits a site's joint model to a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.environment.site import PARENTS, Site
from rbdo.formats.metocean import Record
from rbdo.probability.circular import Rose, fit_rose
from rbdo.probability.dependent import PARAMETERS, fit_dependent
from rbdo.progress import Callback, Step, silent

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
FEWEST_ROWS = 100


@dataclass(frozen=True)
class SiteFit:
    """`scores` has, for each variable, each family's log score for an observation that it never saw."""

    site: Site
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


def _quantile_edges(values: Array, levels: Sequence[float]) -> list[float]:
    return sorted({float(f"{edge:.2g}") for edge in np.quantile(values, levels)})


def _rose(name: str, record: Record, rng: np.random.Generator) -> tuple[Rose, dict[str, float]] | None:
    columns = record.columns
    wanted = ("wind_speed",) if name == "wind_direction" else ("hs", "wind_direction")
    given = [
        each for each in wanted if each in columns and np.isfinite(columns[each] + columns[name]).sum() >= FEWEST_ROWS
    ]
    known = np.isfinite(sum(columns[each] for each in (name, *given)))
    if known.sum() < FEWEST_ROWS:
        return None
    many = known.sum() >= 5000
    classes = {
        each: (
            columns[each][known],
            np.arange(1, 8 if many else 4) * (45.0 if many else 90.0)
            if each == "wind_direction"
            else _quantile_edges(columns[each][known], (0.35, 0.7, 0.92) if many and len(given) == 1 else (0.75,)),
        )
        for each in given
    }
    degrees = _unrounded(columns[name][known] + 360, rng) % 360
    return fit_rose(
        degrees, {key: (x, list(map(float, e))) for key, (x, e) in classes.items()}, _folds(record.hours[known])
    )


def fit_site(
    record: Record, families: Mapping[str, Sequence[str]] = {}, callback: Callback = silent, **description: Any
) -> SiteFit:
    """`families` narrows the choice for some variables. `description` has the other fields of a `Site`."""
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
            families.get(name, FAMILIES[name]),
            max(known.sum() * record.step_hours / _INDEPENDENT_HOURS, FEWEST_ROWS),
            _GROWTH.get(name, (0.0, 0.0)),
        )
    for name in ("wind_direction", "wave_direction"):
        callback(Step("Fitting", len(scores), len(columns)))
        if name in columns and (fitted := _rose(name, record, rng)):
            directions[name], scores[name] = fitted
    measured = {
        "state_hours": float(f"{np.clip(record.step_hours, 1 / 6, 6):.4g}"),
        "record_years": round(record.years, 3),
    }
    return SiteFit(
        Site(variables=variables, directions=directions, **{"name": "site", **measured, **description}), scores
    )
