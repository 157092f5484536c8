"""Reads runs straight from MLflow's tables, many times faster than its client."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from tracking.records import PARENT, RunRecord

_RUNS = sa.table("runs", *map(sa.column, ("run_uuid", "name", "status", "start_time", "end_time", "lifecycle_stage")))
_PARAMS, _TAGS = (sa.table(name, *map(sa.column, ("run_uuid", "key", "value"))) for name in ("params", "tags"))
_METRICS = sa.table("latest_metrics", *map(sa.column, ("run_uuid", "key", "value", "is_nan")))


def _number(value: float, is_nan: bool) -> float:
    """MLflow stores NaN as a flagged zero, and infinity as the largest float."""
    if is_nan:
        return math.nan
    return math.copysign(math.inf, value) if abs(value) >= sys.float_info.max else value


def read_runs(
    engine: sa.Engine, prefix: str = "", parents: Sequence[str] | None = None, status: str | None = None
) -> list[RunRecord]:
    """Runs that are not deleted, oldest first: by the start of their id, their parent or their status."""
    conditions: list[Any] = [_RUNS.c.lifecycle_stage == "active"]
    if prefix:
        conditions.append(_RUNS.c.run_uuid.startswith(prefix, autoescape=True))
    if status:
        conditions.append(_RUNS.c.status == status)
    if parents is not None:
        children = sa.select(_TAGS.c.run_uuid).where(_TAGS.c.key == PARENT, _TAGS.c.value.in_(parents))
        conditions.append(_RUNS.c.run_uuid.in_(children))
    chosen = sa.select(_RUNS.c.run_uuid).where(*conditions)
    with engine.connect() as connection:
        rows = connection.execute(sa.select(_RUNS).where(*conditions).order_by(_RUNS.c.start_time))
        records = {row[0]: RunRecord(*row[:5]) for row in rows}
        for table, field in ((_PARAMS, "params"), (_TAGS, "tags"), (_METRICS, "metrics")):
            for run_id, key, *stored in connection.execute(sa.select(table).where(table.c.run_uuid.in_(chosen))).all():
                if run_id in records:  # another process may have started a run meanwhile
                    getattr(records[run_id], field)[key] = _number(*stored) if table is _METRICS else stored[0]
    return list(records.values())
