"""Runs side by side: the inputs that differ, the results with their sampling error, and what makes them unlike."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

from tracking.query.fields import Fields, Value, order, typed
from tracking.query.rows import Rows
from tracking.records import GOVERNING, LIMIT_STATES, REFERENCE_PERIOD, RunRecord

HEADLINE = (
    *("mass_kg", "cost", "beta", "pf", "beta_verified", "pf_verified", "beta_system", "beta_annual"),
    *("life_years", "first_frequency_hz", "nrmse"),
)
_NO_INPUTS = ("name", "tags.", "workers", "timeout")


@dataclass(frozen=True)
class Comparison:
    """Each list in `inputs` and `results` has a value for each run. `NAME_error` is a standard error."""

    records: list[RunRecord]
    by: str | None
    groups: list[Value]
    inputs: dict[str, list[Value]]
    results: dict[str, list[Value]]
    warnings: list[str]

    def rows(self) -> Rows:
        columns: dict[str, Sequence[Value]] = {self.by: self.groups} if self.by else {}
        columns |= {"run_id": [each.run_id for each in self.records], "name": [each.name for each in self.records]}
        for key, values in [*self.results.items(), *self.inputs.items()]:
            columns[f"params.{key}" if key in columns else key] = values
        return Rows(list(columns), list(zip(*columns.values(), strict=True)))


def sampling_errors(record: RunRecord) -> dict[str, float]:
    """`pf_cov` is that of the verified probability where a run has one."""
    metrics = record.metrics
    suffix = next((each for each in ("_verified", "") if f"beta{each}" in metrics or f"pf{each}" in metrics), "")
    beta, pf, cov = (metrics.get(name, math.nan) for name in (f"beta{suffix}", f"pf{suffix}", "pf_cov"))
    density = NormalDist().pdf(beta) if abs(beta) < 35 else math.nan
    errors = {f"beta{suffix}": cov * pf / density, f"pf{suffix}": cov * pf}
    return {name: error for name, error in errors.items() if math.isfinite(error)}


def _differing_inputs(records: Sequence[RunRecord], by: str | None) -> dict[str, list[Value]]:
    """A file counts by its content, wherever it lay."""
    tables = []
    for record in records:
        files = {
            key: f"{record.params.get(key, '').rpartition('/')[2]} #{value[:8]}".strip()
            for key, value in record.input_files.items()
        }
        tables.append(record.params | files)
    skipped = {by, (by or "").removeprefix("params.")}
    keys = sorted(
        key for key in set[str]().union(*tables) - skipped if key not in _NO_INPUTS and not key.startswith("tags.")
    )
    columns = {key: [table.get(key) for table in tables] for key in keys}
    return {key: list(map(typed, texts)) for key, texts in columns.items() if len(set(map(typed, set(texts)))) > 1}


def _results(records: Sequence[RunRecord], fields: Fields, metrics: Sequence[str]) -> dict[str, list[Value]]:
    present = set[str]().union(*(record.metrics for record in records))
    designs = sorted(name for name in present if name.startswith("design."))[:10]
    names = metrics or [name for name in HEADLINE if name in present] + designs or sorted(present)[:30]
    errors, results = [sampling_errors(record) for record in records], dict[str, list[Value]]()
    for name in names:
        results[name] = list(map(fields.getter(name), records))
        if any(name in each for each in errors):
            results[f"{name}_error"] = [each.get(name) for each in errors]
    if not metrics and any(GOVERNING in record.tags for record in records):
        results[GOVERNING] = [record.tags.get(GOVERNING) for record in records]
    return results


def _unlike(records: Sequence[RunRecord], what: str, value: Callable[[RunRecord], str | None]) -> list[str]:
    counts = Counter(value(record) or "not stated" for record in records)
    listed = "; ".join(f"{name:.120} in {count}" for name, count in counts.most_common(5))
    return [f"The runs are unlike in their {what}: {listed}."] * (len(counts) > 1)


def _warnings(records: Sequence[RunRecord]) -> list[str]:
    probabilistic = [record for record in records if "beta" in record.metrics or "beta_verified" in record.metrics]
    warnings = _unlike(records, "kind", lambda record: record.kind)
    warnings += _unlike(probabilistic, "reference period of β", lambda record: record.tags.get(REFERENCE_PERIOD))
    warnings += _unlike(probabilistic, "limit states", lambda record: record.tags.get(LIMIT_STATES))
    for key in sorted({key for key in set[str]().union(*(r.tags for r in records)) if key.startswith("version.")}):
        having = [record for record in records if key in record.tags]
        warnings += _unlike(having, f"version of {key.removeprefix('version.')}", lambda record: record.tags[key])  # noqa: B023
    if unfinished := [record for record in records if record.status != "FINISHED"]:
        first = unfinished[0]
        warnings.append(f"{len(unfinished)} of the runs have no valid answer, such as {first.label}: {first.status}.")
    if bounded := [record for record in records if record.metrics.get("pf_is_bound")]:
        warnings.append(f"In {len(bounded)} of the runs, pf and β are only bounds, as in {bounded[0].label}.")
    if warned := [record for record in records if record.metrics.get("n_warnings")]:
        warnings.append(f"{len(warned)} of the runs have caveats of their own. See `rbdo show {warned[0].run_id[:8]}`.")
    return warnings


def compare(records: list[RunRecord], fields: Fields, by: str | None = None, metrics: Sequence[str] = ()) -> Comparison:
    """With `by`, the runs are in the order of that key."""
    group = fields.getter(by, ("params", "tags", "metrics")) if by else lambda record: None
    records = sorted(records, key=lambda record: order(group(record)))
    inputs, results = _differing_inputs(records, by), _results(records, fields, metrics)
    return Comparison(records, by, list(map(group, records)), inputs, results, _warnings(records))
