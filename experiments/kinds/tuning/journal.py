"""Where a search keeps its trials: an Optuna study in the workspace, or in a team's database."""

import warnings
from pathlib import Path

import optuna
from filelock import FileLock
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from tracking.liveness import has_died


class _SystemLock:
    """A lock that the system frees when its process dies. Optuna's own stays behind after a kill."""

    def __init__(self, path: Path) -> None:
        self._lock = FileLock(path)

    def acquire(self) -> bool:
        self._lock.acquire()
        return True

    def release(self) -> None:
        self._lock.release()


def open_study(journal: Path, database: str | None, objectives: list[str], sampler: BaseSampler) -> optuna.Study:
    """With a `database`, the study is there, under the journal's name. Trials of dead processes become failed."""
    journal.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(journal.with_suffix(".setup-lock")), warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(
            storage=_database(database) if database else _journal(journal),
            study_name=journal.stem,
            directions=["minimize" for _ in objectives],
            sampler=sampler,
            load_if_exists=True,
        )
        study.set_metric_names(objectives)
        for trial in study.get_trials(states=[TrialState.RUNNING]):
            if has_died(trial.user_attrs.get("process")):
                study.tell(trial.number, state=TrialState.FAIL, skip_if_finished=True)
    return study


def _database(url: str) -> BaseStorage:
    """A trial whose heartbeat stops is failed, on whichever machine it ran."""
    return RDBStorage(url, {"pool_pre_ping": True}, heartbeat_interval=60)


def _journal(path: Path) -> BaseStorage:
    lock = _SystemLock(path.with_suffix(".write-lock"))
    _drop_torn_line(path, lock)
    return JournalStorage(JournalFileBackend(str(path), lock))


def _drop_torn_line(journal: Path, lock: _SystemLock) -> None:
    """A kill can leave half a line, to which the next entry would be joined."""
    lock.acquire()
    try:
        if journal.exists() and not (content := journal.read_bytes()).endswith(b"\n"):
            journal.write_bytes(content[: content.rfind(b"\n") + 1])
    finally:
        lock.release()
