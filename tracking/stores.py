"""What a workspace needs of the place where runs are kept, and the store behind an MLflow server."""

import re
import tempfile
import urllib.error
import urllib.request
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlsplit

from tracking.errors import WorkspaceError
from tracking.mlflow_client import make_client
from tracking.records import RunRecord


class Store(Protocol):
    @property
    def label(self) -> str:
        """Its place, with no password."""

    @property
    def location(self) -> str:
        """What opens it again in another process."""

    @property
    def client(self) -> Any:
        """An MLflow client. A local store is made ready for writing when this is first asked for."""

    @property
    def scratch(self) -> Path:
        """A local folder for caches."""

    def artifact_location(self) -> str | None: ...

    def read_runs(
        self, prefix: str = "", parents: Sequence[str] | None = None, status: str | None = None
    ) -> list[RunRecord]: ...

    def artifact_folder(self, run_id: str) -> Path:
        """A local folder that holds the run's artifacts."""


class ServerStore:
    """A running `mlflow server`."""

    def __init__(self, uri: str) -> None:
        self.uri = self.location = uri
        self.label = re.sub(r"//[^/]*@", "//", uri)
        self.scratch = Path("rbdo-workspace").resolve()

    @cached_property
    def client(self) -> Any:
        try:
            # MLflow's own client retries for minutes, so ask once first.
            urllib.request.urlopen(f"{self.label.rstrip('/')}/health", timeout=10).close()
        except urllib.error.HTTPError:
            pass  # it answers, and the client has the credentials
        except OSError as error:
            raise WorkspaceError(
                f"The MLflow server at {urlsplit(self.label).netloc} does not answer "
                f"({getattr(error, 'reason', error)}). Start it, or give a folder with --workspace."
            ) from None
        return make_client(self.uri)

    def artifact_location(self) -> None:
        return None

    def read_runs(
        self, prefix: str = "", parents: Sequence[str] | None = None, status: str | None = None
    ) -> list[RunRecord]:
        experiments = [experiment.experiment_id for experiment in self.client.search_experiments()]
        query = f"attributes.status = '{status}'" if status else ""
        if re.fullmatch("[0-9a-f]{32}", prefix):
            query = f"attributes.run_id = '{prefix}'"
        elif parents is not None and len(parents) == 1:
            query = f"tags.mlflow.parentRunId = '{parents[0]}'"
        records, token = [], None
        while True:
            page = self.client.search_runs(experiments, query, page_token=token)
            for run in page:
                info, data = run.info, run.data
                head = info.run_id, info.run_name, info.status, info.start_time, info.end_time
                records.append(RunRecord(*head, data.params, data.metrics, data.tags))
            if not (token := page.token):
                break
        kept = (r for r in records if r.run_id.startswith(prefix) and (parents is None or r.parent_run_id in parents))
        return sorted(kept, key=lambda record: record.start_time)

    def artifact_folder(self, run_id: str) -> Path:
        folder = Path(tempfile.mkdtemp(prefix=f"rbdo-{run_id[:8]}-"))
        for artifact in self.client.list_artifacts(run_id):
            self.client.download_artifacts(run_id, artifact.path, str(folder))
        return folder
