"""Decisions on a run. Each is an artifact named by its hash, which holds the hashes of those before it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

from tracking.audit import seal
from tracking.records import DECISION, RunRecord, now
from tracking.stores.base import Store

FORMAT_VERSION = 1
OUTCOMES = ("accepted", "rejected", "superseded")


@dataclass(frozen=True)
class Decision:
    """A decision on a run.

    Parameters
    ----------
    run_id, seal : the run, and its seal at the time
    decision : accepted, rejected or superseded
    by : who decided, as stated
    why : the reason
    user : who recorded it, as the workspace authenticated them
    time : since 1970 [ms]
    alternatives : the seals of the runs that it was weighed against, by run id
    acknowledged : the caveats with which it was accepted
    earlier : the hashes of the run's decisions before this one
    """

    run_id: str
    seal: str
    decision: str
    by: str
    why: str
    user: str
    time: int
    alternatives: dict[str, str]
    acknowledged: list[str]
    earlier: list[str]
    format_version: int = FORMAT_VERSION

    @classmethod
    def decode(cls, content: bytes) -> "Decision | None":
        try:
            decision = cls(**json.loads(content))
        except (ValueError, TypeError, RecursionError):
            return None
        shaped = isinstance(decision.alternatives, dict) and isinstance(decision.earlier, list)
        return decision if shaped and isinstance(decision.time, int) and decision.decision in OUTCOMES else None

    def encode(self) -> bytes:
        return seal.encode(asdict(self))

    def tag(self, arrival: int) -> str:
        """It sorts in the order in which decisions were made, and says when this one came into the workspace."""
        return f"{len(self.earlier):04} {self.time:014} {arrival} {self.decision}"


def artifact_name(digest: str) -> str:
    return f"{seal.DECISIONS}{digest}.json"


def tagged(record: RunRecord) -> dict[str, str]:
    """The tags of a run's decisions by their hash, oldest first."""
    tags = ((key.removeprefix(DECISION), value) for key, value in record.tags.items() if key.startswith(DECISION))
    return dict(sorted(tags, key=lambda pair: pair[1]))


def arrival(tag: str) -> int:
    match tag.split(" "):
        case [_, _, arrived, _] if arrived.isdecimal():
            return int(arrived)
    return 0


def add(store: Store, stored_id: str, content: bytes) -> None:
    decision = Decision.decode(content)
    assert decision is not None
    store.write_artifact(stored_id, artifact_name(seal.digest(content)), content)
    store.client.set_tag(stored_id, f"{DECISION}{seal.digest(content)}", decision.tag(now()))


def faults(record: RunRecord, files: Mapping[str, bytes]) -> tuple[list[str], Sequence[Decision]]:
    """What is wrong with a run's decisions, given their artifacts by name, and the sound ones."""
    tags, found, sound = tagged(record), [], []
    for name in sorted(set(files) - set(map(artifact_name, tags))):
        found.append(f"the tag of {name} was deleted, or that file was added")
    for digest, tag in tags.items():
        content = files.get(artifact_name(digest))
        decision = Decision.decode(content) if content and seal.digest(content) == digest else None
        if decision is None or decision.tag(arrival(tag)) != tag:
            found.append(f"decision {digest[:8]} was {'deleted' if content is None else 'changed'}")
        elif (decision.run_id, decision.seal) != (record.run_id, record.seal):
            found.append(f"decision {digest[:8]} was made on another seal")
        else:
            found += [f"decision {lost[:8]} was deleted" for lost in map(str, decision.earlier) if lost not in tags]
            sound.append(decision)
    return list(dict.fromkeys(found)), sound
