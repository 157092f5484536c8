"""Checks runs against their seals, and sums a workspace up in one digest."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations

from tracking.audit import decisions, seal
from tracking.errors import WorkspaceError
from tracking.records import IMPORTED, INTERRUPTED, RunRecord
from tracking.stores.base import Store, files_under

_OVERLAP = 4  # runs that may have been ending, with an earlier time, while a digest was taken


@dataclass(frozen=True)
class Fault:
    run_id: str
    name: str
    problem: str

    def __str__(self) -> str:
        return (
            f"Run {self.run_id}{f' ({self.name})' if self.name else ''}: {self.problem}."
            if self.run_id
            else self.problem
        )


@dataclass
class Verification:
    """`runs` are the sealed runs that were checked, with their artifacts, each after those that it rests on."""

    runs: list[RunRecord] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    n_unfinished: int = 0
    digest: str | None = None

    @property
    def ok(self) -> bool:
        return not self.faults


def _check(store: Store, record: RunRecord) -> tuple[list[str], dict[str, str]]:
    """What is wrong with a run, and the seals of the runs that it and its decisions name."""
    if record.status == "DELETED":
        return ["it was deleted; restore it in the MLflow UI"], {}
    files = files_under(store.artifact_folder(record.stored_id))
    record.artifacts = {name: str(path) for name, path in files.items()}
    problems, made = decisions.faults(
        record, {k: v.read_bytes() for k, v in files.items() if k.startswith(seal.DECISIONS)}
    )
    named = {run_id: value for decision in made for run_id, value in decision.alternatives.items()}
    manifest = seal.read_manifest(files[seal.MANIFEST].read_bytes() if seal.MANIFEST in files else None, record.seal)
    if isinstance(manifest, str):
        return [manifest, *problems], named
    found = seal.describe(record, store.history(record), {k: seal.file_digest(v) for k, v in files.items()})
    if record.status == "RUNNING" and record.end_time is None:  # between its seal and its end
        found["run"] |= {key: manifest["run"].get(key) for key in ("status", "end_time")}
    return seal.differences(manifest, found) + problems, named | manifest["rests_on"]


def _is_unfinished(record: RunRecord) -> bool:
    return not record.seal and (record.end_time is None or (INTERRUPTED in record.tags and record.status != "FINISHED"))


def verify_runs(store: Store, starts: Iterable[RunRecord]) -> Verification:
    """These runs, and all that they rest on."""
    starts = list(starts)
    known, result = {record.run_id: record for record in starts}, Verification()
    entered: set[str] = set()
    stack = [(record, False) for record in reversed(starts)]
    while stack:
        record, is_done = stack.pop()
        if is_done:
            result.runs.append(record)
        elif record.run_id not in entered:
            entered.add(record.run_id)
            if _is_unfinished(record):
                result.n_unfinished += 1
                continue
            problems, named = _check(store, record)
            stack.append((record, True))
            for run_id, expected in named.items():
                if run_id not in known:
                    known |= {each.run_id: each for each in store.read_runs(run_id, deleted=True)}
                other = known.get(run_id)
                if other is None or other.status == "DELETED":
                    problems.append(f"it rests on run {run_id}, which is {'missing' if other is None else 'deleted'}")
                elif other.seal != expected:
                    problems.append(f"it rests on run {run_id}, which no longer has the seal that it had")
                stack += [(other, False)] if other else []
            result.faults += [Fault(record.run_id, record.name, problem) for problem in problems]
    return result


def _entries(records: Sequence[RunRecord]) -> list[str]:
    """Seals and decisions, in the order in which they came into the workspace."""
    timed = []
    for record in records:
        if record.seal and record.end_time:
            imported = record.tags.get(IMPORTED, "")
            timed.append((int(imported) if imported.isdecimal() else record.end_time, record.seal))
            timed += [(decisions.arrival(tag), digest) for digest, tag in decisions.tagged(record).items()]
    return [entry for _, entry in sorted(timed)]


def _chained(entries: Iterable[str], start: str = "") -> str:
    return reduce(lambda so_far, entry: seal.digest(f"{so_far}{entry}".encode()), entries, start or seal.digest(b""))


def _covers(entries: list[str], kept: str) -> bool:
    """Whether an earlier digest is that of the first entries."""
    if not (match := re.fullmatch(r"(\d{1,12})-([0-9a-f]{64})", kept.strip().lower())):
        raise WorkspaceError(
            f'"{kept}" is not a digest. Give the whole of what `rbdo verify` printed, such as 12-9f86….'
        )
    count = int(match[1])
    settled = max(count - 2 * _OVERLAP, 0)
    start, latest = _chained(entries[:settled]), entries[settled : count + _OVERLAP]
    return any(_chained(each, start) == match[2] for each in combinations(latest, count - settled))


def verify_workspace(store: Store, kept_digest: str | None = None) -> Verification:
    folders = [
        path.parent.parent.name for root in store.artifact_roots() for path in root.glob(f"*/artifacts/{seal.MANIFEST}")
    ]
    records = [record for record in store.read_runs(deleted=True) if record.kind or record.seal]
    entries = _entries(records)
    holds = kept_digest is None or _covers(entries, kept_digest)
    result = verify_runs(store, records)
    for run_id in sorted(set(folders) - {record.stored_id for record in records}):
        result.faults.append(Fault(run_id, "", "its sealed artifacts are there, but it was deleted from the database"))
    if not holds:
        result.faults.append(
            Fault("", "", "The digest does not match: a run or a decision that it covered was removed or sealed anew.")
        )
    result.digest = f"{len(entries)}-{_chained(entries)}"
    return result
