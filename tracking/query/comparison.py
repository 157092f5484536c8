"""Runs side by side: the inputs that differ, the results with their sampling error, and what makes them unlike."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from tracking.query.fields import INPUTS_FIRST, Fields, Value, order, typed_param
from tracking.query.rows import Rows
from tracking.records import GOVERNING, KIND, LIMIT_STATES, REFERENCE_PERIOD, RunRecord

HEADLINE = (
    *("mass_kg", "cost", "beta", "pf", "beta_verified", "pf_verified", "beta_system", "beta_annual"),
    *("life_years", "first_frequency_hz", "nrmse"),
)
_NO_INPUTS = ("name", "workers", "timeout")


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
        columns |= {"run_id": [run.run_id for run in self.records], "name": [run.name for run in self.records]}
        for key, values in [*self.results.items(), *self.inputs.items()]:
            columns[f"params.{key}" if key in columns else key] = values
        return Rows(list(columns), list(zip(*columns.values(), strict=True)))


def sampling_errors(record: RunRecord) -> dict[str, float]:
    """`pf_cov` is that of the verified probability where a run has one."""
    metrics = record.metrics
    suffix = "_verified" if "beta_verified" in metrics or "pf_verified" in metrics else ""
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
    differing = {}
    for key in keys:
        texts = [table.get(key) for table in tables]
        values = {text: typed_param(key, text) for text in set(texts)}
        if len(set(values.values())) > 1:
            differing[key] = [values[text] for text in texts]
    return differing


def _results(records: Sequence[RunRecord], fields: Fields, metrics: Sequence[str]) -> dict[str, list[Value]]:
    present = set[str]().union(*(record.metrics for record in records))
    designs = sorted(name for name in present if name.startswith("design."))[:10]
    names = metrics or [name for name in HEADLINE if name in present] + designs or sorted(present)[:30]
    errors, results = [sampling_errors(record) for record in records], dict[str, list[Value]]()
    for name in names:
        results[name] = list(map(fields.getter(name), records))
        if any(name in of_run for of_run in errors):
            results[f"{name}_error"] = [of_run.get(name) for of_run in errors]
    if not metrics and any(GOVERNING in record.tags for record in records):
        results[GOVERNING] = [record.tags.get(GOVERNING) for record in records]
    return results


def _unlike(records: Sequence[RunRecord], what: str, tag: str) -> list[str]:
    counts = Counter(record.tags.get(tag) or "not stated" for record in records)
    if len(counts) < 2:
        return []
    listed = "; ".join(f"{name:.120} in {count}" for name, count in counts.most_common(5))
    return [f"The runs are unlike in their {what}: {listed}."]


def _warnings(records: Sequence[RunRecord]) -> list[str]:
    probabilistic = [record for record in records if "beta" in record.metrics or "beta_verified" in record.metrics]
    warnings = _unlike(records, "kind", KIND)
    warnings += _unlike(probabilistic, "reference period of β", REFERENCE_PERIOD)
    warnings += _unlike(probabilistic, "limit states", LIMIT_STATES)
    for key in sorted(key for key in set[str]().union(*(run.tags for run in records)) if key.startswith("version.")):
        having = [record for record in records if key in record.tags]
        warnings += _unlike(having, f"version of {key.removeprefix('version.')}", key)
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
    group = fields.getter(by, INPUTS_FIRST) if by else lambda record: None
    records = sorted(records, key=lambda record: order(group(record)))
    inputs, results = _differing_inputs(records, by), _results(records, fields, metrics)
    return Comparison(records, by, list(map(group, records)), inputs, results, _warnings(records))
