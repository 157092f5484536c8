"""Adds to a run's inputs the files that its code turned out to load."""

import os
from pathlib import Path
from typing import Any

from experiments.campaigns.provenance import Provenance, current_digest
from experiments.record.inputs import file_entry, read_index, write_index
from tracking.audit.sealed import SealedRun
from tracking.recorder import Recorder

_KEY = "loaded."
_READ_WHILE_RUNNING = {"depends_on", "files"}  # in keys; other files are read once, before the run
_MOST_NAMED = 5
_LARGEST_MODULE = 10e6  # bytes


def _names(paths: set[Path]) -> str:
    names = sorted(path.name for path in paths)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def changed_caveat(paths: set[Path]) -> str:
    return (
        f"The record may not hold what the study ran on: {_names(paths)} changed while it ran, or differs on a worker. "
        "Run it again."
    )


def log_loaded(recorder: Recorder, index: dict[str, Any], provenance: Provenance) -> list[str]:
    """Returns the caveats. Code is copied. Data are only hashed, since nobody chose to put them in the record."""
    recorded = {Path(entry["path"]): entry["sha256"] for entry in index["files"]}
    only_hashed, added = set[Path](), list[dict[str, Any]]()
    changed = {
        Path(entry["path"])
        for entry in index["files"]
        if _READ_WHILE_RUNNING.intersection(entry["key"].split("."))
        and current_digest(entry["path"]) != entry["sha256"]
    }
    for name, sha256 in sorted(provenance.files):
        path = Path(os.path.abspath(name))
        if path not in recorded and current_digest(path) == sha256:
            entry = file_entry(recorder, path, _LARGEST_MODULE if path.suffix == ".py" else -1)
            added.append({"key": f"{_KEY}{len(added)}", **entry})
            recorded[path] = entry["sha256"]
            if "copy" not in entry:
                only_hashed.add(path)
        if recorded.get(path) != sha256:
            changed.add(path)
    if added:
        write_index(recorder, index | {"files": [*index["files"], *added]})
    caveats = sorted(provenance.caveats)
    if only_hashed:
        caveats.append(
            f"The study's code read {_names(only_hashed)}, of which the record has the hash but no copy. Name what a "
            "replay will need under depends_on."
        )
    if changed:
        caveats.append(changed_caveat(changed))
    return caveats


def provenance_of(record: SealedRun) -> Provenance:
    """All the files that a run read."""
    return Provenance(frozenset((entry["path"], entry["sha256"]) for entry in read_index(record)["files"]))
