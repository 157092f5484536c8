"""Runs a study again from its record alone, and finds what differs."""

import math
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.jobs import NoValidAnswer, run_job
from experiments.record.inputs import NeedsConsent, RestoredOrigin, read_index
from experiments.runner import prepare_keys
from experiments.study.schema import artifact_of
from rbdo.errors import InputError
from rbdo.progress import Callback, silent
from tracking import RunRecord, Workspace
from tracking.records import REPLAY_OF, STEP
from tracking.workspace import Place

# These tell of the effort, which the cache changes, and not of the result.
_EFFORT = ("n_calls", "n_cached", "n_resumed", "seconds", "simulation_seconds")

Compared = Iterator[str | None]  # for each result, how it differs


@dataclass(frozen=True)
class Replay:
    """`differences` are in the results. `changes` are in versions and defaults, and may explain them."""

    run_id: str
    replay_id: str
    n_compared: int
    differences: list[str]
    changes: list[str]


def _on_this_machine(keys: Any) -> Any:
    """A record does not get to say which cluster is called."""
    if not isinstance(keys, dict):
        return [_on_this_machine(each) for each in keys] if isinstance(keys, list) else keys
    return {key: _on_this_machine(value) for key, value in keys.items() if key.rpartition(".")[2] != "scheduler"}


def _tables(before: str, after: str, name: str, tolerance: float) -> Compared:
    old, new = (pd.read_csv(path) for path in (before, after))
    for column in old.select_dtypes("number").columns.difference(_EFFORT).difference(["run_id"]):
        if column not in new or len(old) != len(new) or new[column].dtype.kind not in "biuf":
            yield f"{name} no longer has {len(old)} numbers in {column}."
            continue
        scale = np.abs(old[column].replace([np.inf, -np.inf], np.nan)).fillna(0).max()
        apart = ~np.isclose(old[column], new[column], tolerance, 1e-3 * tolerance * scale, equal_nan=True)
        yield f"{name} differs in {apart.sum()} of {len(old)} rows of {column}." if apart.any() else None


def _compare(old: RunRecord, new: RunRecord, tolerance: float, place: str = "") -> Compared:
    yield None if old.status == new.status else f"{place}The status was {old.status}, and is {new.status}."
    for key in sorted(set(old.metrics) - set(_EFFORT)):
        before, after = old.metrics[key], new.metrics.get(key)
        same = after is not None and (
            math.isclose(before, after, rel_tol=tolerance, abs_tol=1e-300) or (before != before and after != after)
        )
        yield (
            None
            if same
            else f"{place}{key} was {before:.10g}, and is {'missing' if after is None else f'{after:.10g}'}."
        )
    for name in (name for name in old.artifacts if name.endswith(".csv") and "/" not in name):
        if name in new.artifacts:
            yield from _tables(old.artifacts[name], new.artifacts[name], f"{place}{name}", tolerance)
        else:
            yield f"{place}{name} is missing."
    parts = {child.name: child for child in new.children}
    for child in (child for child in old.children if STEP not in child.tags and child.seal):
        if child.name in parts:
            yield from _compare(child, parts[child.name], tolerance, f"{child.name}: ")
        else:
            yield f"The child run {child.name} is missing."


def _changes(old: RunRecord, new: RunRecord, restored: Path) -> list[str]:
    versions = [
        f"{name} was {number}, and is {new.versions.get(name, 'gone')}."
        for name, number in old.versions.items()
        if new.versions.get(name) != number
    ]
    return versions + [
        f"The key {key} was {value}, and is {now}."
        for key, value in old.params.items()
        if (now := new.params.get(key, "not set")) != value and restored.name not in now
    ]


def replay(
    run: str,
    *,
    workspace: Workspace | Place | None = None,
    allow_code: bool = False,
    tolerance: float = 1e-6,
    progress: Callback = silent,
) -> Replay:
    """The replay is recorded as a run. Earlier runs that the study names are taken from the record as they are."""
    workspace = workspace if isinstance(workspace, Workspace) else Workspace(workspace)
    old = workspace.run(workspace.intact(run)[-1].run_id)
    if STEP in old.tags:
        raise InputError(f"Run {old.label} is a step of a study. Replay its parent, {old.parent_run_id}.")
    index = read_index(old)
    keys = index.get("study") or tomllib.loads(artifact_of(old, "study.toml").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory(prefix="rbdo-replay-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch).resolve()
        fresh = Workspace(workspace.store.location, afresh=folder / "scratch")
        origin = RestoredOrigin(f"run {old.run_id[:8]}", folder / "files", workspace=fresh, allows_code=allow_code)
        origin.original_folder, origin.original_places = index.get("folder", "/"), index.get("located", {})
        origin.restore(old, index["files"])
        try:
            new = run_job(prepare_keys(_on_this_machine(keys), origin), fresh, progress, {REPLAY_OF: old.run_id})
        except NoValidAnswer as failure:
            new = failure.record
        except NeedsConsent as code:
            raise InputError(
                f"Run {old.label} would run {str(code).replace(str(origin.folder), '')}, with all your rights. Read "
                f"its artifacts under inputs/ (see `rbdo show {old.run_id[:8]}`), and add --allow-code if you trust "
                "them."
            ) from None
        compared = list(_compare(old, new, tolerance))
        return Replay(
            old.run_id, new.run_id, len(compared), [each for each in compared if each], _changes(old, new, folder)
        )
