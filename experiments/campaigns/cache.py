"""Finished simulations, stored under the hash of all that determines them."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Iterable
from pathlib import Path

from experiments.campaigns.tasks import Result
from tracking import WorkspaceError

FORMAT_VERSION = 1


def _checksum(key: str, values: str, series: bytes | None) -> str:
    return hashlib.sha256(key.encode() + values.encode() + (series or b"")).hexdigest()


class Cache:
    """One SQLite file. An entry that fails its checksum counts as missing, and is computed again."""

    def __init__(self, folder: Path) -> None:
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
        query = "SELECT CAST(values_json AS BLOB), series, seconds, CAST(checksum AS BLOB) FROM results WHERE key = ?"
        try:
            row = self._connection.execute(query, (key,)).fetchone()
        except sqlite3.DatabaseError as error:
            self._recover(error)
            return None
        if row is None:
            return None
        text, series, seconds = (row[0] or b"").decode(errors="replace"), row[1], row[2]
        if not isinstance(series, bytes | None) or _checksum(key, text, series).encode() != row[3]:
            self.n_damaged += 1
            return None
        return Result(json.loads(text), series, None, seconds)

    def put(self, results: Iterable[tuple[str, Result]]) -> None:
        texts = [(key, json.dumps(result.values), result) for key, result in results]
        rows = [(key, text, r.series, r.seconds, _checksum(key, text, r.series)) for key, text, r in texts]
        for _ in range(2):
            try:
                with self._connection:
                    self._connection.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?)", rows)
                return
            except sqlite3.DatabaseError as error:
                self._recover(error)
