"""Fits a site and records it."""

from dataclasses import dataclass

import numpy as np

from experiments.kinds import Estimate, Job
from experiments.kinds.site.schema import SiteStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.study.schema import Origin
from rbdo.arrays import Array
from rbdo.environment.extremes import ReturnValues, return_values
from rbdo.environment.site import HIGHEST_HS_OVER_DEPTH, Site
from rbdo.environment.site_file import to_toml
from rbdo.environment.site_fit import fit_site
from rbdo.formats.metocean import Record, read_record
from rbdo.progress import Step

_N_DRAWN = 2**18
_USUAL_WIND_HEIGHT = 10.0
_TOLERANCES = {"mean": 0.03, "p99": 0.10}
_REASONS = {
    "no_time": "have no time",
    "missing_value": "lack a value or hold a missing-value code",
    "impossible_value": "hold an impossible value",
    "too_steep": "have waves steeper than can exist",
    "repeated_time": "repeat an earlier time",
}


@dataclass(frozen=True)
class Findings:
    """`record` is None for a site that is only described."""

    site: Site
    record: Record | None
    drawn: dict[str, Array]
    scores: dict[str, dict[str, float]]
    storms: dict[str, ReturnValues]


def statistics(values: Array) -> dict[str, float]:
    return {"mean": float(np.nanmean(values)), "p99": float(np.nanquantile(values, 0.99))}


class SiteJob(Job):
    study: SiteStudy

    def __init__(self, study: SiteStudy, origin: Origin) -> None:
        self.study, self.record = study, None
        if study.data is not None:
            self.record = record = read_record(
                study.data,
                study.chosen_columns(),
                station=study.station,
                wind_height=study.wind_height,
                step_hours=study.state_hours,
                day_first=study.day_first,
                decimal_mark=study.decimal_mark,
            )
            found = {"wind_height": record.wind_height or _USUAL_WIND_HEIGHT, "source": study.source or study.data.name}
            self.study = study.model_copy(update={**found, "water_depth": study.water_depth or record.water_depth})
            self.caveats = record.caveats + self._record_caveats(record)

    def _record_caveats(self, record: Record) -> list[str]:
        caveats, depth, columns = [], self.study.water_depth, record.columns
        if record.dropped:
            reasons = "; ".join(f"{count:,} {_REASONS[reason]}" for reason, count in record.dropped.items())
            n_dropped = sum(record.dropped.values())
            caveats.append(f"{n_dropped:,} of {n_dropped + len(record):,} rows are left out: {reasons}.")
        if "wind_speed" in columns and not record.wind_height:
            caveats.append(
                f"The height of the wind is not stated, and is taken as {_USUAL_WIND_HEIGHT:g} m. Set wind_height."
            )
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

    def estimate(self) -> Estimate:
        return Estimate(f"a fit to {len(self.record):,} rows" if self.record else "a description of a site", 0, 15.0)

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.site.report import build_report

        study, record = self.study, self.record
        if record is None:
            assert study.site is not None
            site, scores = study.site.model, {}
        else:
            keys = ("name", "source", "water_depth", "wind_height", "shear_exponent", "reference_intensity")
            fit = fit_site(record, study.families, tracked.progress, **{key: getattr(study, key) for key in keys})
            site, scores = fit.site, fit.scores
            tracked.recorder.log_artifact("site.toml", to_toml(site))
        periods, storms = np.union1d(np.geomspace(0.5, 2 * max(study.return_periods), 40), study.return_periods), {}
        for name in ("wind_speed", "hs"):
            if record and name in site.variables:
                storms[name] = return_values(record.hours, record.columns[name], record.years, periods)
        drawn = site.sample(_N_DRAWN, np.random.default_rng(study.seed))
        findings = Findings(site, record, drawn, scores, {name: each for name, each in storms.items() if each})
        tracked.recorder.set_tags({f"family.{name}": each.family for name, each in site.variables.items()})
        tracked.recorder.log_metrics(self._metrics(findings))
        for caveat in (site.limitation(), site.record_caveat(max(study.return_periods)), *self._fit_caveats(findings)):
            if caveat:
                tracked.warn(caveat)
        tracked.progress(Step("Writing the report", 0))
        return build_report(study, findings)

    def _metrics(self, findings: Findings) -> dict[str, float]:
        site, record, metrics = findings.site, findings.record, dict[str, float]()
        for name in site.variables:
            metrics |= {f"{key}.{name}": value for key, value in statistics(findings.drawn[name]).items()}
            if record:
                metrics |= {f"data_{key}.{name}": value for key, value in statistics(record.columns[name]).items()}
            if name in ("wind_speed", "hs"):
                metrics |= {
                    f"return_{years:g}.{name}": site.return_value(name, years) for years in self.study.return_periods
                }
        if "wind_speed" in site.variables:
            metrics["mean.hub_wind_speed"] = metrics["mean.wind_speed"] * site.to_hub(self.study.hub_height)
        if record:
            metrics |= {
                "n_records": len(record),
                "record_years": record.years,
                "n_dropped": sum(record.dropped.values()),
            }
            metrics |= {f"n_dropped.{reason}": count for reason, count in record.dropped.items()}
        return metrics

    def _fit_caveats(self, findings: Findings) -> list[str]:
        site, record, caveats, years = findings.site, findings.record, [], max(self.study.return_periods)
        for name in site.variables if record else ():
            assert record is not None
            ours, theirs = statistics(findings.drawn[name]), statistics(record.columns[name])
            caveats += [
                f"The model's {key} of {name} is {ours[key]:.3g}, and the record's is {theirs[key]:.3g}: it fits "
                "poorly."
                for key, tolerance in _TOLERANCES.items()
                if abs(ours[key] / theirs[key] - 1) > tolerance
            ]
        for name, storms in findings.storms.items():
            lower, upper = (np.interp(years, storms.periods, bound) for bound in (storms.lower, storms.upper))
            if not lower <= (value := site.return_value(name, years)) <= upper:
                caveats.append(
                    f"The model's {years:g}-year {name} is {value:.3g}, {'below' if value < lower else 'above'} the "
                    f"{lower:.3g} to {upper:.3g} that the record's storms give. Try other [families]."
                )
            elif value < storms.peaks[0]:
                caveats.append(
                    f"The model's {years:g}-year {name} is {value:.3g}, but one storm in the record reached "
                    f"{storms.peaks[0]:.3g}. Its extremes may be too low: try a heavier tail under [families]."
                )
        return caveats
