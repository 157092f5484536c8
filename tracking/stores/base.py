"""What a workspace needs of the place where its runs are kept."""

import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tracking.errors import WorkspaceError
from tracking.records import History, RunRecord

FORMAT_VERSION = 1
FORMAT_TAG = "rbdo.format_version"  # on the experiment, since a database or a server has no marker file


def refuse_newer(label: str, version: int) -> None:
    if version > FORMAT_VERSION:
        raise WorkspaceError(
            f"{label} has format {version}, from a newer wind-rbdo; this one reads up to {FORMAT_VERSION}. "
            "Upgrade wind-rbdo. The workspace was not touched."
        )


def files_under(folder: Path) -> dict[str, Path]:
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}


def is_plain_name(name: str) -> bool:
    """Whether a relative path stays within its folder on every system."""
    return all(part.strip(". ") and len(part.encode()) < 256 for part in name.split("/")) and not (
        set(name) & set("\\:\0")
    )


def shared_scratch() -> Path:
    """The local folder of a workspace that is no folder."""
    return Path(os.environ.get("RBDO_SCRATCH") or "rbdo-workspace").expanduser().resolve()


class Store(ABC):
    label: str  # its place, with no password
    location: str  # what opens it again in another process
    scratch: Path  # a local folder for caches

    @property
    @abstractmethod
    def client(self) -> Any:
        """An MLflow client. The store is made ready for writing when this is first asked for."""

    @abstractmethod
    def read_runs(
        self, prefix: str = "", parents: Sequence[str] | None = None, status: str | None = None, deleted: bool = False
    ) -> list[RunRecord]:
        """Oldest first: by the start of their id, their parent or their status. `deleted` adds those."""

    @abstractmethod
    def history(self, record: RunRecord) -> History: ...

    @abstractmethod
    def adopt(self, experiment_id: str, record: RunRecord, tags: dict[str, str]) -> str:
        """Start a run that keeps the id, name and time of one from elsewhere. Returns its stored id."""

    def artifact_location(self) -> str | None:
        """For a new experiment."""
        return None

    def artifact_roots(self) -> list[Path]:
        """The folders that hold a folder for each run, where they can be seen from here."""
        return []

    def optuna_database(self) -> str | None:
        """The address of Optuna's own database; None for a journal file."""
        return os.environ.get("RBDO_OPTUNA_URI")

    def repository(self, stored_id: str) -> Any:
        """Of a run's artifacts. The client's own is cached by run id, and so mixes up a run and its imported copy."""
        uri = self.client.get_run(stored_id).info.artifact_uri
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(uri, tracking_uri=self.client.tracking_uri)

    def artifact_folder(self, stored_id: str) -> Path:
        """A local folder with the run's artifacts as they are now."""
        repository = self.repository(stored_id)
        folder, names = self.scratch / "downloads" / stored_id, set(_listed(repository, None))
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as drafts:
            for name in filter(is_plain_name, names):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                os.replace(repository.download_artifacts(name, drafts), folder / name)
        for name, path in files_under(folder).items():
            if name not in names:
                path.unlink(missing_ok=True)
        return folder


def _listed(repository: Any, path: str | None) -> Iterator[str]:
    for artifact in repository.list_artifacts(path):
        yield from _listed(repository, artifact.path) if artifact.is_dir else [artifact.path]


def write_artifact(repository: Any, name: str, content: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name.rpartition("/")[2]
        path.write_bytes(content)
        repository.log_artifact(str(path), name.rpartition("/")[0] or None)
