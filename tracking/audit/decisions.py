"""Decisions on a run. Each is an artifact named by its hash, which holds the hashes of those before it."""

import getpass
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from tracking.audit import seal
from tracking.records import DECISION, STEP, RunRecord, now
from tracking.stores.base import Store, write_artifact

FORMAT_VERSION = 1
OUTCOMES = ("accepted", "rejected", "superseded")


def this_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may have no name for its user
        return "unknown"


@dataclass(frozen=True)
class Decision:
    """`by` is as stated, and `user` is the account that recorded it. `alternatives` are seals by run id."""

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
    words = tag.split(" ")
    return int(words[2]) if len(words) == 4 and words[2].isdecimal() else 0


def read(record: RunRecord) -> list[Decision]:
    """Oldest first, of a run that has its artifacts."""
    paths = (record.artifacts.get(artifact_name(digest)) for digest in tagged(record))
    return [decision for path in paths if path and (decision := Decision.decode(Path(path).read_bytes()))]


def add(store: Store, stored_id: str, content: bytes) -> None:
    decision = Decision.decode(content)
    assert decision is not None
    write_artifact(store.repository(stored_id), artifact_name(seal.digest(content)), content)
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
            found += [f"decision {str(each)[:8]} was deleted" for each in decision.earlier if str(each) not in tags]
            sound.append(decision)
    return list(dict.fromkeys(found)), sound


def ancestry(chain: Sequence[RunRecord]) -> list[RunRecord]:
    """The last run of `chain` and the earlier runs and parts that it rests on, without steps or alternatives."""
    by_id, wanted = {record.run_id: record for record in chain}, [chain[-1].run_id]
    for run_id in wanted:
        parts = [each.run_id for each in chain if each.parent_run_id == run_id and STEP not in each.tags]
        wanted += [
            each
            for each in dict.fromkeys([*by_id[run_id].earlier_runs.values(), *parts])
            if each in by_id and each not in wanted
        ]
    return sorted((by_id[run_id] for run_id in wanted), key=lambda record: record.end_time or 0)


def caveats(chain: Sequence[RunRecord]) -> list[str]:
    """Of the last run of `chain`, and of those that it rests on."""
    own = chain[-1].warnings
    inherited = [
        f"{each.label}: {text}"
        for each in ancestry(chain)
        for text in each.warnings
        if not any(text in mine for mine in own)
    ]
    return own + inherited
