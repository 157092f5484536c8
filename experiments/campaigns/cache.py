"""Finished simulations, stored under the hash of all that determines them."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from experiments.campaigns.provenance import Provenance
from experiments.campaigns.tasks import Result
from tracking import WorkspaceError

FORMAT_VERSION = 1


def _checksum(key: str, values: str, series: bytes | None, provenance: str) -> str:
    return hashlib.sha256(key.encode() + values.encode() + (series or b"") + provenance.encode()).hexdigest()


@lru_cache(maxsize=64)
def _provenance_as_text(provenance: Provenance, location: str) -> str:
    if provenance == Provenance():
        return ""
    return json.dumps({"location": location, "files": sorted(provenance.files), "caveats": sorted(provenance.caveats)})


class Cache:
    """One SQLite file. An entry counts as missing if it fails its checksum, or if a file that it read has changed.

    `location` is the simulator's.
    """

    def __init__(self, folder: Path, location: str = "") -> None:
        self._location, self._checked = location, dict[str, Provenance | None]({"": Provenance()})
        self.path = folder / "cache" / f"simulations-v{FORMAT_VERSION}.db"
        self.n_damaged = 0
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._connection = self._connect()
        try:
            self._create()
        except sqlite3.DatabaseError as error:
            self._recover(error)

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=120)

    def _create(self) -> None:
        self._connection.execute("PRAGMA synchronous = NORMAL")
        self._connection.execute(
            "CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, values_json TEXT, series BLOB, "
            "seconds REAL, checksum TEXT)"
        )
        self._connection.execute("CREATE TABLE IF NOT EXISTS provenance (key TEXT PRIMARY KEY, provenance_json TEXT)")

    def _recover(self, error: sqlite3.DatabaseError) -> None:
        """Set a damaged file aside and start anew. A full disk or a lock is no damage."""
        if isinstance(error, sqlite3.OperationalError):
            raise WorkspaceError(
                f"The cache {self.path} cannot be used: {error}. Mend that and run again; what it holds is kept."
            ) from None
        self._connection.close()
        self.path.rename(self.path.with_suffix(f".damaged-{time.time_ns()}"))
        self.n_damaged += 1
        self._connection = self._connect()
        self._create()

    def close(self) -> None:
        self._connection.close()

    def get(self, key: str) -> Result | None:
        query = (
            "SELECT CAST(values_json AS BLOB), series, seconds, CAST(checksum AS BLOB), CAST(provenance_json AS BLOB) "
            "FROM results LEFT JOIN provenance USING (key) WHERE key = ?"
        )
        try:
            row = self._connection.execute(query, (key,)).fetchone()
        except sqlite3.DatabaseError as error:
            self._recover(error)
            return None
        if row is None:
            return None
        values, series, seconds, checksum, read = row
        values, read = ((text or b"").decode(errors="replace") for text in (values, read))
        if not isinstance(series, bytes | None) or _checksum(key, values, series, read).encode() != checksum:
            self.n_damaged += 1
            return None
        provenance = self._if_current(read)
        return None if provenance is None else Result(json.loads(values), series, None, seconds, provenance)

    def _if_current(self, text: str) -> Provenance | None:
        if text not in self._checked:
            stored = json.loads(text)
            provenance = Provenance(frozenset(map(tuple, stored["files"])), frozenset(stored["caveats"]))
            is_here = stored["location"] == self._location or not provenance.files
            self._checked[text] = provenance if is_here and provenance.is_current() else None
        return self._checked[text]

    def put(self, results: Iterable[tuple[str, Result]]) -> None:
        rows, reads = [], []
        for key, result in results:
            values, read = json.dumps(result.values), _provenance_as_text(result.provenance, self._location)
            rows.append((key, values, result.series, result.seconds, _checksum(key, values, result.series, read)))
            reads.append((key, read))
        for _ in range(2):
            try:
                with self._connection as database:
                    database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?)", rows)
                    database.executemany("DELETE FROM provenance WHERE key = ?", [(key,) for key, _ in reads])
                    database.executemany("INSERT INTO provenance VALUES (?, ?)", [row for row in reads if row[1]])
                return
            except sqlite3.DatabaseError as error:
                self._recover(error)
