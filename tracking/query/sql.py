"""Read-only SQL over plain tables of the runs.

A query runs on a copy in memory, so it cannot reach the store, and has SQLite's dialect on every back end.
"""

import math
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from tracking.errors import WorkspaceError, nearest
from tracking.query.fields import Fields, typed_param
from tracking.query.rows import Rows
from tracking.records import STEP, RunRecord

MOST_SECONDS, MOST_CELLS, MOST_BYTES = 60, 20_000_000, 500_000_000

_RUN_COLUMNS = ("run_id", "name", "kind", "status", "site", "decision", "user", "started", "parent_run_id")
_SCHEMA = sa.MetaData()
_COLUMNS: dict[str, dict[str, Any]] = {
    "runs": {**dict.fromkeys(_RUN_COLUMNS, sa.Text), "is_step": sa.Integer, "verdict": sa.Text, "seal": sa.Text},
    "params": {"run_id": sa.Text, "key": sa.Text, "value": sa.Text, "number": sa.Float},
    "metrics": {"run_id": sa.Text, "key": sa.Text, "value": sa.Float, "is_nan": sa.Integer},
    "tags": {"run_id": sa.Text, "key": sa.Text, "value": sa.Text},
    "lineage": {"run_id": sa.Text, "relation": sa.Text, "key": sa.Text, "rests_on": sa.Text},
}
for _name, _columns in _COLUMNS.items():
    sa.Table(_name, _SCHEMA, *(sa.Column(key, kind, index=key == "run_id") for key, kind in _columns.items()))

_READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


def _number(key: str, text: str) -> float | None:
    value = typed_param(key, text)
    return None if isinstance(value, str) else value


def _rows(table: str, records: Sequence[RunRecord]) -> Iterator[tuple[Any, ...]]:
    getters = [Fields(records).getter(name) for name in _RUN_COLUMNS]
    for record in records:
        run_id = record.run_id
        if table == "runs":
            yield *(value(record) for value in getters), STEP in record.tags, record.verdict, record.seal
        elif table == "params":
            yield from ((run_id, key, value, _number(key, value)) for key, value in record.params.items())
        elif table == "metrics":
            yield from ((run_id, key, value, math.isnan(value)) for key, value in record.metrics.items())
        elif table == "tags":
            yield from ((run_id, *pair) for pair in record.tags.items())
        else:
            yield from ((run_id, "run", *pair) for pair in record.earlier_runs.items())
            yield from ((run_id, "file", *pair) for pair in record.input_files.items())
            if record.parent_run_id:
                yield record.parent_run_id, "child", record.name, run_id


def _refusal(error: Exception, tried_to_write: bool) -> WorkspaceError:
    reason = str(error).rstrip(".")
    if tried_to_write:
        return WorkspaceError("sql is read-only, and takes one SELECT. The record was not changed.")
    if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_INTERRUPT:
        return WorkspaceError(f"The query ran for more than {MOST_SECONDS} s. Narrow it.")
    # SQLite has no code for this, and only the hint hangs on its words.
    if reason.startswith("no such column: "):
        known = {column.name for table in _SCHEMA.tables.values() for column in table.columns}
        hint = nearest(reason.rpartition(" ")[2].rpartition(".")[2], known)
        return WorkspaceError(f"The query fails: {reason}. {hint} A metric is a row of the table metrics.")
    tables = "; ".join(f"{name}({', '.join(table.columns.keys())})" for name, table in _SCHEMA.tables.items())
    return WorkspaceError(f"The query fails: {reason}. sql is read-only, and its tables are {tables}.")


def run_query(records: Sequence[RunRecord], query: str, parameters: Mapping[str, Any] | None = None) -> Rows:
    """`parameters` are bound to the `:names` in the query."""
    engine = sa.create_engine("sqlite://", poolclass=sa.NullPool)
    with engine.connect() as connection:
        _SCHEMA.create_all(connection)
        database: Any = connection.connection.driver_connection
        for name, table in _SCHEMA.tables.items():
            if name in query.lower():
                database.executemany(str(sa.insert(table).compile(engine)), _rows(name, records))
        connection.commit()
        deadline, rows, size = time.monotonic() + MOST_SECONDS, list[Any](), 0
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 10_000_000)
        database.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
        denied: list[int] = []

        def authorize(action: int, *_: Any) -> int:
            if action in _READING:
                return sqlite3.SQLITE_OK
            denied.append(action)
            return sqlite3.SQLITE_DENY

        database.set_authorizer(authorize)
        try:
            cursor = database.execute(query, dict(parameters or {}))
            for row in cursor:
                rows.append([cell.hex() if isinstance(cell, bytes) else cell for cell in row])
                size += sum(len(cell) if isinstance(cell, str) else MOST_BYTES // MOST_CELLS for cell in rows[-1])
                if size > MOST_BYTES:
                    raise WorkspaceError(f"The query gives more than {MOST_CELLS:,} cells or 500 MB. Add a LIMIT.")
        except (sqlite3.Error, sqlite3.Warning, ValueError) as error:
            raise _refusal(error, bool(denied)) from None
        finally:
            database.set_authorizer(None)
            database.set_progress_handler(None, 0)
        if cursor.description is None:
            raise WorkspaceError('The query is empty. Give a SELECT, such as "SELECT * FROM runs".')
        names = [column[0] for column in cursor.description]
    return Rows([name if name not in names[:i] else f"{name}_{i + 1}" for i, name in enumerate(names)], rows)
