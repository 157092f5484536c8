"""The place where a user's runs are kept."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from tracking.errors import WorkspaceError
from tracking.liveness import has_died
from tracking.local_store import LocalStore
from tracking.recorder import Recorder
from tracking.records import INTERRUPTED, PROCESS, SITE, STEP, RunRecord
from tracking.stores import ServerStore, Store

if TYPE_CHECKING:
    import pandas as pd

EXPERIMENT = "wind-rbdo"


def _open(location: str | os.PathLike[str] | None) -> Store:
    place = str(location or os.environ.get("RBDO_WORKSPACE") or "")
    uri = place or os.environ.get("MLFLOW_TRACKING_URI", "")
    if uri.startswith(("http://", "https://")):
        return ServerStore(uri)
    if "://" in uri or (uri and not place):
        source = "The workspace" if place else "MLFLOW_TRACKING_URI"
        raise WorkspaceError(
            f"{source} is neither a workspace folder nor the http(s) address of an MLflow server. "
            "Give a folder with --workspace."
        )
    return LocalStore(Path(place or "rbdo-workspace"))


class Workspace:
    """A folder, or an MLflow server. Nothing is made until a run is written.

    With no `location` it is RBDO_WORKSPACE, else the server in MLFLOW_TRACKING_URI, else ./rbdo-workspace.
    """

    def __init__(self, location: str | os.PathLike[str] | None = None) -> None:
        self.store = _open(location)

    def __repr__(self) -> str:
        return f"Workspace({self.store.label!r})"

    def start_run(self, name: str, kind: str, tags: Mapping[str, str] | None = None) -> Recorder:
        experiment_id = self.experiment_id()
        self.close_interrupted()
        return Recorder(self.store.client, experiment_id, name, kind, tags or {})

    def experiment_id(self) -> str:
        """Of the experiment that holds the runs, which is made if it is missing."""
        client = self.store.client
        from mlflow.exceptions import MlflowException

        # An experiment deleted in the UI keeps its name, so take the first name that is not blocked.
        for number in range(1, 1000):
            name = EXPERIMENT if number == 1 else f"{EXPERIMENT} {number}"
            if (experiment := client.get_experiment_by_name(name)) is None:
                try:
                    tags = {"mlflow.experimentKind": "custom_model_development"}
                    return str(client.create_experiment(name, self.store.artifact_location(), tags))
                except MlflowException:
                    if (experiment := client.get_experiment_by_name(name)) is None:  # else another process won
                        raise
            if experiment.lifecycle_stage == "active":
                return str(experiment.experiment_id)
        raise WorkspaceError("Too many deleted experiments block the name. Run `mlflow gc` on the store.")

    def close_interrupted(self) -> None:
        """End the runs whose process died, which MLflow would show as running for ever."""
        for record in self.store.read_runs(status="RUNNING"):
            # It may have ended well between the reading and its process's exit.
            if has_died(record.tags.get(PROCESS)) and self.store.read_runs(record.run_id, status="RUNNING"):
                self.store.client.set_tag(record.run_id, INTERRUPTED, "true")
                self.store.client.set_terminated(record.run_id, "KILLED")

    def records(self, kind: str | None = None, site: str | None = None, steps: bool = False) -> list[RunRecord]:
        """Runs, newest first. The steps within a study are left out unless `steps` or `kind` asks for them."""
        return [
            _with_true_status(record)
            for record in reversed(self.store.read_runs())
            if (record.kind == kind if kind else steps or STEP not in record.tags)
            and site in (None, record.tags.get(SITE))
        ]

    def runs(self, kind: str | None = None, site: str | None = None, steps: bool = False) -> "pd.DataFrame":
        """A row for each of `records`, with metrics under their names and params as `params.NAME`."""
        import pandas as pd

        rows = [
            {
                "run_id": record.run_id,
                "name": record.name,
                "kind": record.kind,
                "status": record.status,
                "site": record.tags.get(SITE),
                "parent_run_id": record.parent_run_id,
                "start_time": pd.Timestamp(record.start_time, unit="ms", tz="UTC"),
                **record.metrics,
                **{f"params.{key}": value for key, value in record.params.items()},
            }
            for record in self.records(kind, site, steps)
        ]
        columns = ["run_id", "name", "kind", "status", "site", "parent_run_id", "start_time"]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)

    def run(self, run: str) -> RunRecord:
        """A run by its id or a unique prefix, with its artifacts and its children."""
        matches = self.store.read_runs(prefix=run.strip().lower()) if run.strip() else []
        if not matches:
            raise WorkspaceError(f'{self.store.label} has no run "{run}". List its runs with `rbdo runs`.')
        if len(matches) > 1:
            listed = ", ".join(f"{match.run_id[:12]} ({match.name})" for match in matches[:10])
            raise WorkspaceError(f'"{run}" is the start of {len(matches)} run ids: {listed}. Give more of it.')
        generation = {matches[0].run_id: matches[0]}
        while generation:
            for record in generation.values():
                folder = self.store.artifact_folder(_with_true_status(record).run_id)
                files = sorted(path for path in folder.rglob("*") if path.is_file())
                record.artifacts = {path.relative_to(folder).as_posix(): str(path) for path in files}
            children = self.store.read_runs(parents=list(generation))
            for child in children:
                generation[child.parent_run_id or ""].children.append(child)
            generation = {child.run_id: child for child in children}
        return matches[0]


def _with_true_status(record: RunRecord) -> RunRecord:
    if INTERRUPTED in record.tags or (record.status == "RUNNING" and has_died(record.tags.get(PROCESS))):
        record.status = "INTERRUPTED"
    return record
