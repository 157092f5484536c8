"""A workspace behind a running `mlflow server`."""

import os
import re
import urllib.error
import urllib.request
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any
from urllib.parse import unquote, urlsplit

from tracking.errors import WorkspaceError
from tracking.records import OWN_ID, OWN_PARENT, PARENT, History, RunRecord, stored_number
from tracking.stores.base import FORMAT_TAG, Store, refuse_newer, shared_scratch
from tracking.stores.mlflow_client import make_client

_ACTIVE, _ALL = 1, 3  # MLflow's ViewType
_HEXADECIMAL = re.compile("[0-9a-f]*")


class ServerStore(Store):
    def __init__(self, uri: str) -> None:
        self.location, self.label = uri, re.sub(r"//[^/]*@", "//", uri)
        self.scratch = shared_scratch()

    @cached_property
    def client(self) -> Any:
        place = urlsplit(self.label).netloc
        try:
            # MLflow's own client retries for minutes, so ask once first.
            urllib.request.urlopen(f"{self.label.rstrip('/')}/health", timeout=10).close()
        except urllib.error.HTTPError:
            pass  # it answers, and the client has the credentials
        except (OSError, ValueError) as error:
            raise WorkspaceError(
                f"The MLflow server at {place} does not answer "
                f"({getattr(error, 'reason', error)}). Start it, or give a folder with --workspace."
            ) from None
        # MLflow prints its address in errors, so the credentials go its other way.
        if (parts := urlsplit(self.location)).password:
            os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(parts.username or "")
            os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(parts.password)
        client = make_client(self.label)
        from mlflow.exceptions import MlflowException

        try:
            experiments = client.search_experiments(_ALL)
        except MlflowException as error:
            raise WorkspaceError(
                f"The MLflow server at {place} refuses this user ({error.error_code}). Check its address, "
                "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
            ) from None
        for experiment in experiments:
            refuse_newer(self.label, int(experiment.tags.get(FORMAT_TAG, 0)))
        return client

    def _search(self, query: str, view: int) -> Iterator[RunRecord]:
        experiments, token = [each.experiment_id for each in self.client.search_experiments(view)], None
        while experiments:
            page = self.client.search_runs(experiments, query, view, page_token=token)
            for info, data in ((run.info, run.data) for run in page):
                status = info.status if info.lifecycle_stage == "active" else "DELETED"
                head = data.tags.get(OWN_ID, info.run_id), info.run_name, status, info.start_time, info.end_time
                metrics = {key: stored_number(value) for key, value in data.metrics.items()}
                yield RunRecord(*head, data.params, metrics, data.tags, stored_id=info.run_id)
            if not (token := page.token):
                return

    def read_runs(
        self, prefix: str = "", parents: Sequence[str] | None = None, status: str | None = None, deleted: bool = False
    ) -> list[RunRecord]:
        # The API binds no parameters, so only hexadecimal ids go into a filter, and the rest is filtered here.
        queries = [f"attributes.status = '{status}'" if status else ""]
        if len(prefix) == 32 and _HEXADECIMAL.fullmatch(prefix):
            queries = [f"attributes.run_id = '{prefix}'", f"tags.{OWN_ID} = '{prefix}'"]
        elif parents is not None and len(parents) < 10 and _HEXADECIMAL.fullmatch("".join(parents)):
            queries = [f"tags.{key} = '{parent}'" for parent in parents for key in (PARENT, OWN_PARENT)]
        found = {r.stored_id: r for query in queries for r in self._search(query, _ALL if deleted else _ACTIVE)}
        kept = (
            record
            for record in found.values()
            if record.run_id.startswith(prefix)
            and (parents is None or record.parent_run_id in parents)
            and status in (None, record.status)
        )
        return sorted(kept, key=lambda record: record.start_time)

    def history(self, record: RunRecord) -> History:
        logged = {key: self.client.get_metric_history(record.stored_id, key) for key in record.metrics}
        return {key: [(m.step, m.timestamp, stored_number(m.value)) for m in each] for key, each in logged.items()}

    def adopt(self, experiment_id: str, record: RunRecord, tags: dict[str, str]) -> str:
        run = self.client.create_run(experiment_id, record.start_time, {**tags, OWN_ID: record.run_id}, record.name)
        return str(run.info.run_id)
