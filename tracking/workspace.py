"""The place where a user's runs are kept."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tracking.audit import decisions, seal
from tracking.audit.archive import Archive, Imported, write_archive
from tracking.audit.decisions import OUTCOMES, Decision, this_user
from tracking.audit.verification import Verification, verify_runs, verify_workspace
from tracking.errors import BrokenRecord, WorkspaceError, nearest, without_passwords
from tracking.liveness import has_died, has_fallen_silent
from tracking.query.comparison import Comparison, compare
from tracking.query.fields import Fields
from tracking.query.filters import parse_filter
from tracking.query.rows import Rows
from tracking.query.sql import run_query
from tracking.recorder import Recorder
from tracking.records import HEARTBEAT, IMPORTED, INTERRUPTED, PROCESS, REPLAY_OF, STEP, RunRecord, now
from tracking.stores.base import FORMAT_TAG, FORMAT_VERSION, Store, files_under
from tracking.stores.database import DatabaseStore
from tracking.stores.local import LocalStore
from tracking.stores.server import ServerStore

if TYPE_CHECKING:
    import pandas as pd

EXPERIMENT = "wind-rbdo"

Place = str | os.PathLike[str]


def _open(location: Place | None) -> Store:
    place = str(location or os.environ.get("RBDO_WORKSPACE") or "")
    uri = place or os.environ.get("MLFLOW_TRACKING_URI", "")
    if uri.startswith(("http://", "https://")):
        return ServerStore(uri)
    if uri.startswith(("postgresql:", "postgresql+", "postgres:")):
        return DatabaseStore(uri)
    if "://" in uri or (uri and not place):
        source = "The workspace" if place else "MLFLOW_TRACKING_URI"
        raise WorkspaceError(
            f"{source} is not a workspace folder, a postgresql:// database or the http(s) address of an MLflow "
            "server. Give one of those with --workspace."
        )
    return LocalStore(Path(place or "rbdo-workspace"))


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else list(names or ())


class Workspace:
    """A folder, a PostgreSQL database or an MLflow server. Nothing is made until a run is written.

    With no `location` it is RBDO_WORKSPACE, else MLFLOW_TRACKING_URI, else ./rbdo-workspace.
    With `afresh`, that folder takes the caches, and no earlier work is reused.
    """

    def __init__(self, location: Place | None = None, *, afresh: Path | None = None) -> None:
        self.store, self.afresh = _open(location), afresh
        self.store.scratch = afresh or self.store.scratch

    def __repr__(self) -> str:
        return f"Workspace({self.store.label!r})"

    def start_run(self, name: str, kind: str, tags: Mapping[str, str] | None = None) -> Recorder:
        experiment_id = self.experiment_id()
        self.close_interrupted()
        return Recorder(self.store, experiment_id, name, kind, tags or {})

    def experiment_id(self) -> str:
        """Of the experiment that holds the runs, which is made if it is missing."""
        client = self.store.client
        from mlflow.exceptions import MlflowException

        # An experiment deleted in the UI keeps its name, so take the first name that is not blocked.
        for number in range(1, 1000):
            name = EXPERIMENT if number == 1 else f"{EXPERIMENT} {number}"
            if (experiment := client.get_experiment_by_name(name)) is None:
                try:
                    tags = {"mlflow.experimentKind": "custom_model_development", FORMAT_TAG: str(FORMAT_VERSION)}
                    return str(client.create_experiment(name, self.store.artifact_location(), tags))
                except MlflowException:
                    if (experiment := client.get_experiment_by_name(name)) is None:  # else another process won
                        raise
            if experiment.lifecycle_stage == "active":
                return str(experiment.experiment_id)
        raise WorkspaceError("Too many deleted experiments block the name. Run `mlflow gc` on the store.")

    def close_interrupted(self) -> None:
        """End the runs whose process died, which MLflow would show as running for ever."""
        store = self.store
        for seen in store.read_runs(status="RUNNING"):
            # It may have ended well between the reading and its process's exit.
            for record in store.read_runs(seen.run_id, status="RUNNING") if has_died(seen.tags.get(PROCESS)) else ():
                file = store.artifact_folder(record.stored_id) / seal.MANIFEST
                manifest = seal.read_manifest(file.read_bytes() if file.is_file() else None, record.seal)
                if isinstance(manifest, dict):  # it died at its very last step
                    store.client.set_terminated(
                        record.stored_id, manifest["run"]["status"], manifest["run"]["end_time"]
                    )
                else:
                    store.client.set_tag(record.stored_id, INTERRUPTED, "true")
                    store.client.set_terminated(record.stored_id, "KILLED")

    def select(
        self,
        kind: str | None = None,
        site: str | None = None,
        steps: bool = False,
        *,
        where: str | None = None,
        sort: str | Sequence[str] | None = None,
        deleted: bool = False,
    ) -> tuple[list[RunRecord], Fields]:
        """The runs that `records` gives, and the names that the workspace knows."""
        fields = Fields([_with_true_status(record) for record in reversed(self.store.read_runs(deleted=deleted))])
        test = parse_filter(where, fields) if where is not None else None
        chosen = [
            record
            for record in fields.records
            if (steps or STEP not in record.tags)
            and kind in (None, record.kind)
            and site in (None, record.site)
            and (test is None or test(record))
        ]
        return fields.sorted(chosen, _listed(sort)), fields

    def records(
        self, kind: str | None = None, site: str | None = None, steps: bool = False, **query: Any
    ) -> list[RunRecord]:
        """Runs, newest first. The steps within a study are left out unless `steps` or `kind` asks for them.

        `where` is a filter, `sort` lists names with a minus for falling order, and `deleted` adds those runs.
        """
        return self.select(kind, site, steps or kind is not None, **query)[0]

    def runs(
        self,
        kind: str | None = None,
        site: str | None = None,
        steps: bool = False,
        *,
        columns: str | Sequence[str] | None = None,
        **query: Any,
    ) -> "pd.DataFrame":
        """A row for each of `records`: these `columns`, or else all metrics, and all params as `params.NAME`."""
        import pandas as pd

        records, fields = self.select(kind, site, steps or kind is not None, **query)
        if columns:
            return fields.table(records, _listed(columns)).frame()
        head = fields.table(records, ["run_id", "name", "kind", "status", "site", "decision", "parent_run_id"]).frame()
        head["start_time"] = pd.to_datetime([record.start_time for record in records], unit="ms", utc=True)
        metrics, params = (pd.DataFrame([getattr(each, part) for each in records]) for part in ("metrics", "params"))
        return pd.concat([head, metrics, params.add_prefix("params.")], axis=1)

    def find(self, run: str, deleted: bool = False) -> RunRecord:
        """A run by its id or a unique prefix, without its artifacts and children."""
        prefix = run.strip().lower()
        matches = self.store.read_runs(prefix, deleted=True) if prefix.isalnum() else []
        if not deleted and (alive := [match for match in matches if match.status != "DELETED"]):
            matches = alive
        if not matches:
            raise WorkspaceError(f'{self.store.label} has no run "{run}". List its runs with `rbdo runs`.')
        if len(matches) > 1:
            listed = ", ".join(f"{match.run_id[:12]} ({match.name})" for match in matches[:10])
            raise WorkspaceError(f'"{run}" is the start of {len(matches)} run ids: {listed}. Give more of it.')
        if matches[0].status == "DELETED" and not deleted:
            raise WorkspaceError(f"Run {matches[0].label} was deleted. Restore it in the MLflow UI.")
        return matches[0]

    def run(self, run: str) -> RunRecord:
        """A run by its id or a unique prefix, with its artifacts and its children."""
        found = self.find(run)
        generation, seen = {found.run_id: found}, {found.run_id}
        while generation:
            for record in generation.values():
                files = files_under(self.store.artifact_folder(_with_true_status(record).stored_id))
                record.artifacts = {name: str(path) for name, path in files.items()}
            children = [child for child in self.store.read_runs(parents=list(generation)) if child.run_id not in seen]
            for child in children:
                generation[child.parent_run_id or ""].children.append(child)
            generation = {child.run_id: child for child in children}
            seen |= set(generation)
        return found

    def comparison(
        self,
        runs: Sequence[str] = (),
        *,
        by: str | None = None,
        metrics: str | Sequence[str] | None = None,
        unfinished: bool = False,
        **query: Any,
    ) -> Comparison:
        """Of these runs, or of those that `select` finds for `query`: finished ones only, unless `unfinished`."""
        left_out = []
        if runs:
            if any(query.get(key) for key in ("kind", "site", "where")):
                raise WorkspaceError("Both runs and a filter are given. Keep one.")
            named = (_with_true_status(self.find(run, query.get("deleted", False))) for run in runs)
            records = list({record.run_id: record for record in named}.values())
            fields = Fields(records)
        else:
            found, fields = self.select(**query)
            value = fields.getter(by, ("params", "tags", "metrics")) if by else None
            # A run with parts that are studies in themselves, such as a sweep, only repeats them.
            wholes = {each.parent_run_id for each in fields.records if STEP not in each.tags}
            replays = {each.run_id for each in fields.records if REPLAY_OF in each.tags}
            reasons = {
                "did not finish with a valid answer": lambda r: (
                    r.status not in ("FINISHED", "DELETED") and not unfinished
                ),
                "are replays": lambda r: REPLAY_OF in r.tags or r.parent_run_id in replays,
                "only gather their child runs": lambda r: r.run_id in wholes and query.get("kind") != "sweep",
                f"have no {by}": lambda r: value is not None and value(r) is None,
            }
            records = found[::-1]
            for reason, applies in reasons.items():
                kept = [record for record in records if not applies(record)]
                left_out += [f"{len(records) - len(kept)} {reason}"] * (len(kept) < len(records))
                records = kept
        note = [f"Runs left out: {'; '.join(left_out)}."] * bool(left_out)
        if not records:
            raise WorkspaceError(" ".join([f"{self.store.label} has no such runs to compare. See `rbdo runs`.", *note]))
        compared = compare(records, fields, by, _listed(metrics))
        return replace(compared, warnings=compared.warnings + note)

    def compare(self, runs: Sequence[str] = (), **query: Any) -> "pd.DataFrame":
        """`comparison` as a row for each run. Its warnings are in `attrs["warnings"]`."""
        compared = self.comparison(runs, **query)
        frame = compared.rows().frame()
        frame.attrs["warnings"] = compared.warnings
        return frame

    def query(self, sql: str, parameters: Mapping[str, Any] | None = None) -> Rows:
        if isinstance(self.store, ServerStore):
            raise WorkspaceError(
                "sql needs the database itself: it reads every run whole, and a server's API has no query that does. "
                "Give the server's postgresql:// address with --workspace, or use `rbdo runs --where`."
            )
        return run_query(self.records(steps=True), sql, parameters)

    def sql(self, query: str, parameters: Mapping[str, Any] | None = None) -> "pd.DataFrame":
        """One SELECT over the tables runs, params, metrics, tags and lineage, with `:name` parameters."""
        return self.query(query, parameters).frame()

    def verify(self, run: str | None = None, digest: str | None = None) -> Verification:
        """Check the whole workspace, also against a `digest` kept from before; or a run and all that it rests on."""
        if run is None:
            return verify_workspace(self.store, digest)
        if digest is not None:
            raise WorkspaceError("A digest is of the whole workspace. Leave the run out.")
        record = self.find(run, deleted=True)
        checked = verify_runs(self.store, [record])
        if not checked.runs:
            raise WorkspaceError(f"Run {record.label} is {_with_true_status(record).status}, so it has no seal.")
        return checked

    def intact(self, run: str) -> list[RunRecord]:
        """All that a run rests on and then the run itself, with their artifacts. Raises if any is broken."""
        checked = self.verify(run)
        if checked.faults:
            raise BrokenRecord("\n".join(map(str, checked.faults[:20])))
        return checked.runs

    def decide(
        self,
        run: str,
        decision: str,
        why: str,
        *,
        by: str | None = None,
        alternatives: Sequence[str] = (),
        acknowledge: bool = False,
    ) -> Decision:
        """Add a decision to a run. Accepting one that has caveats, or rests on any, needs `acknowledge`."""
        if decision not in OUTCOMES:
            raise WorkspaceError(f'"{decision}" is not a decision. {nearest(decision, OUTCOMES)}')
        if not why.strip():
            raise WorkspaceError("A decision needs its reason. Give it with --why.")
        chain = self.intact(run)
        record, caveats = chain[-1], decisions.caveats(chain) if decision == "accepted" else []
        if decision == "accepted" and record.status != "FINISHED":
            raise WorkspaceError(f"Run {record.label} has no valid answer, so it cannot be accepted: {record.verdict}")
        if caveats and not acknowledge:
            raise WorkspaceError(
                "\n".join(
                    [
                        f"Run {record.label} has caveats. To accept it, read them and add --acknowledge:",
                        *(f"- {each}" for each in caveats),
                    ]
                )
            )
        others = {other.run_id: other.seal or "" for other in (self.intact(each)[-1] for each in alternatives)}
        if record.run_id in others:
            raise WorkspaceError("A run is no alternative to itself. Remove it from --alternative.")
        who, earlier = (by or this_user(), without_passwords(why), this_user()), list(decisions.tagged(record))
        made = Decision(record.run_id, record.seal or "", decision, *who, now(), others, caveats, earlier)
        decisions.add(self.store, record.stored_id, made.encode())
        return made

    def export(self, run: str, file: Place) -> int:
        """Write a run, all that it rests on and its alternatives to an archive. Returns how many runs that is."""
        chain = self.intact(run)
        write_archive(self.store, chain[-1], chain, Path(file))
        return len(chain)

    def import_archive(self, file: Place) -> Imported:
        archive = Archive(Path(file))  # first, so that a bad one makes no workspace
        experiment_id = self.experiment_id()
        self.close_interrupted()
        return archive.add_to(self.store, experiment_id)


def _with_true_status(record: RunRecord) -> RunRecord:
    tags = record.tags
    if record.status == "RUNNING":
        heard = max(
            [record.start_time, *(int(tags[key]) for key in (HEARTBEAT, IMPORTED) if tags.get(key, "").isdecimal())]
        )
        if has_died(tags.get(PROCESS)) or has_fallen_silent(tags.get(PROCESS), heard):
            record.status = "INTERRUPTED"
    elif record.status == "KILLED" and INTERRUPTED in tags:
        record.status = "INTERRUPTED"
    return record
