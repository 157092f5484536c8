"""Runs a sweep's points on the campaign executor, each as a child run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.campaigns.executor import execute, make_tasks
from experiments.campaigns.tasks import Result, SimulationError, Simulator, Task, digest
from experiments.jobs import NoValidAnswer, make_job, run_job
from experiments.kinds import Estimate, Job, kind_of
from experiments.record.earlier_runs import objections
from experiments.record.loaded import provenance_of
from experiments.record.tracked import TrackedRun, versions
from experiments.report.page import Report
from experiments.report.spreadsheet import to_csv
from experiments.study.file import assign
from experiments.study.schema import Origin, Section
from experiments.study.validation import UnknownKey, validate
from experiments.sweeps.points import SweepKeys
from rbdo.errors import InputError
from rbdo.progress import Step
from tracking import BrokenRecord, RunRecord, Workspace
from tracking.audit.lineage import rejections
from tracking.audit.seal import file_digest, is_sealed_artifact, own_tags
from tracking.audit.sealed import SealedRun
from tracking.audit.verification import verify_runs
from tracking.passwords import without_passwords
from tracking.records import PARENT, SWEEP_POINT, WARNING, flatten

IDENTITY = "rbdo.study_sha256"
_MOST_REFUSALS_TOLD = 5


class _Table(Section):
    sweep: SweepKeys


def label(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    masked = without_passwords(value)
    return masked if isinstance(masked, str) else json.dumps(masked)


def _at(content: dict[str, Any], point: dict[str, Any]) -> dict[str, Any]:
    changed = deepcopy(content)
    for key, value in point.items():
        assign(changed, key, deepcopy(value))
    described = ", ".join(f"{key}={label(value)}" for key, value in point.items()) or "as given"
    return changed | {"name": f"{described} ({changed['name']})"}  # what differs first, since lists cut long names


def _identity(job: Job) -> str:
    """A hash of all that determines a study's result."""
    files = {key: file_digest(path) for key, path in job.input_files().items()}
    return digest([job.study.resolved(), files, job.fingerprint(), dict(job.earlier_runs), versions()])


@dataclass(frozen=True)
class _PointRunner(Simulator):
    """The record is a sweep's cache, so the parent's id keeps the simulation cache from answering."""

    content: dict[str, Any]
    origin: Origin
    workspace: str
    afresh: Path | None
    parent: str

    def fingerprint(self) -> Any:
        return ["sweep", self.parent]

    def simulate(self, task: Task) -> Result:
        workspace = _opened(self.workspace, afresh=self.afresh)
        job = make_job(_at(self.content, task.inputs["point"]), replace(self.origin, workspace=workspace))
        tags = {PARENT: self.parent, SWEEP_POINT: str(task.inputs["index"]), IDENTITY: _identity(job)}
        try:
            run_job(job, workspace, tags=tags)
        except NoValidAnswer as failure:
            raise SimulationError(str(failure)) from None
        return Result({"finished": 1.0})


_opened = cache(Workspace)


def _first_reusable(workspace: Workspace, records: list[RunRecord]) -> SealedRun | None:
    """One that is as it was sealed, and whose code read no file that has changed since."""
    for record in records:
        with suppress(BrokenRecord):
            if provenance_of(sealed := workspace.sealed(record.run_id)).is_current():
                return sealed
    return None


class SweepJob(Job):
    """Bad input at all points is an error. At some, it makes those points fail."""

    def __init__(self, content: dict[str, Any], origin: Origin) -> None:
        self.origin, self.content = origin, {key: value for key, value in content.items() if key != "sweep"}
        self.keys = validate(_Table, {"sweep": content["sweep"]}, origin).sweep
        self.keys.check_scheduler()
        firsts = {key: values[0] for key, values in self.keys.values.items()}
        schema = kind_of(self.content | firsts).schema
        try:
            base = validate(schema, self.content, origin)
        except InputError:  # a key that it needs may be given only by the sweep
            base = validate(schema, _at(self.content, firsts) | {"name": content["name"]}, origin)
        self.base_values = dict(flatten(base.resolved()))
        whole = {key for key in self.keys.values if type(self.base_values.get(key)) is int}
        self.points = self.keys.span(base.seed, whole)
        self.as_written, self._files = (content, origin), dict[Path, str]()
        self.identities, self.refusals, first = dict[int, str](), dict[int, str](), None
        inherited: list[str] = []
        for index, point in enumerate(self.points):
            try:
                keys = _at(self.content, point)
            except InputError as error:
                raise InputError(f"{origin.label}: sweep.{str(error).removeprefix('--set ')}") from None
            try:
                job = make_job(keys, origin)
                self.identities[index], first = _identity(job), first or job
                self._files = {path: f"{key}.{index}" for key, path in job.input_files().items()} | self._files
                inherited += objections(origin)
            except UnknownKey:
                raise
            except InputError as error:
                self.refusals[index] = str(error)
        if first is None:
            raise InputError(self.refusals[0])
        whole_sweep: dict[str, Any] = {"sweep": self.keys.model_dump(exclude_none=True)}
        if "site" in self.keys.values:
            whole_sweep["site"] = None  # or a search for one site's runs would find the sweep of all
        self._first, self.study = first, base.model_copy(update=whole_sweep)
        refused = list(self.refusals.items())[:_MOST_REFUSALS_TOLD]
        self.caveats = [*dict.fromkeys(inherited), *(f"Point {index} is not valid. {why}" for index, why in refused)]

    def input_files(self) -> dict[str, Path]:
        return {key: path for path, key in self._files.items()}

    def estimate(self) -> Estimate:
        one, n = self._first.estimate(), len(self.identities)
        return Estimate(
            f"{n} points, the first with {one.work}", one.n_calls and n * one.n_calls, one.seconds and n * one.seconds
        )

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.sweeps.report import build_report

        workspace, parent = tracked.workspace, tracked.recorder.run_id
        reused = [] if workspace.afresh else self._reuse(tracked)
        missing = [index for index in self.identities if index not in reused]
        origin = replace(self.origin, workspace=None)
        runner = _PointRunner(self.content, origin, workspace.store.location, workspace.afresh, parent)
        tasks = make_tasks(runner, [({"index": index, "point": self.points[index]}, 0) for index in missing])

        def progress(step: Step) -> None:
            tracked.progress(Step("Running the points", len(reused) + step.done, len(self.identities)))

        execution = execute(runner, tasks, self.keys.pool(), workspace.store.scratch, progress)
        workspace.close_interrupted()
        results = dict(zip(missing, execution.results, strict=True))
        failures = self.refusals | {index: result.failure for index, result in results.items() if result.failure}
        failures = without_passwords(failures)
        # From their seals, since a long sweep leaves time to edit its first points.
        stored = [child for child in workspace.store.read_runs(parents=[parent]) if SWEEP_POINT in child.tags]
        sealed = {run.run_id: run for run in verify_runs(workspace.store, stored, whole_histories=False).runs}
        children = {int(child.tags[SWEEP_POINT]): sealed.get(child.run_id, child) for child in stored}
        for index in set(failures) - set(children):
            tags = {SWEEP_POINT: str(index)}
            with tracked.recorder.child(self._name_of(index), self.study.kind, tags, step=False) as recorder:
                point = TrackedRun(recorder, workspace, self.study, tracked.progress)
                point.finish(Report(f"Point {index}", failures[index], False))
        tracked.loaded.update(provenance_of(child) for child in children.values() if isinstance(child, SealedRun))
        table = self._table(children, failures)
        tracked.recorder.log_artifact("results.csv", to_csv(table))
        tracked.recorder.log_metrics(
            {"n_points": len(table), "n_calls": len(missing), "n_cached": len(reused), "n_failed": len(failures)}
        )
        if failures:
            tracked.warn(
                f"{len(failures)} of {len(table)} points failed, and are in no plot. Point "
                f"{min(failures)}: {failures[min(failures)]}"
            )
        if warned := [child for index, child in sorted(children.items()) if child.warnings and index not in failures]:
            tracked.warn(f"{len(warned)} of the points have caveats of their own, such as: {warned[0].warnings[0]}")
        tracked.progress(Step("Writing the report", 0))
        return build_report(self.study.name, self.keys, table, self.points)

    def _name_of(self, index: int) -> str:
        return str(_at(self.content, self.points[index])["name"])

    def _reuse(self, tracked: TrackedRun) -> list[int]:
        """Copy the points that earlier sweeps finished, where those are still as they were sealed."""
        workspace, reused = tracked.workspace, []
        finished: dict[str | None, list[RunRecord]] = {}
        for record in reversed(workspace.records()):
            if record.status == "FINISHED":
                finished.setdefault(record.tags.get(IDENTITY), []).append(record)
        for index, identity in self.identities.items():
            twins = finished.get(identity, [])
            original = _first_reusable(workspace, [twin for twin in twins if "reused" not in twin.earlier_runs])
            others = [twin for twin in twins if original is None or twin.run_id != original.run_id]
            caveats = [f"It repeats the study of {text}" for text in rejections(workspace.store, others)]
            if original:
                caveats = [*original.objections, *caveats]
                self._copy(tracked, index, original, caveats)
                reused.append(index)
            for caveat in caveats:
                tracked.warn(caveat)
        return reused

    def _copy(self, tracked: TrackedRun, index: int, original: SealedRun, caveats: list[str]) -> None:
        """The point becomes a child of this sweep too, and names its original."""
        warnings = list(dict.fromkeys([*caveats, *original.warnings]))
        tags = {key: value for key, value in own_tags(original).items() if not key.startswith(WARNING)}
        tags |= {SWEEP_POINT: str(index), "input.reused.run": original.run_id}
        seals = {run_id: seal or "" for run_id, seal in {**original.rests_on, original.run_id: original.seal}.items()}
        with tracked.recorder.child(self._name_of(index), self.study.kind, tags, step=False, seals=seals) as recorder:
            recorder.log_params(original.params)
            recorder.log_metrics(original.metrics | {"n_warnings": len(warnings)})
            for warning in warnings:
                recorder.warn(warning)
            for name in filter(is_sealed_artifact, original.artifacts):
                recorder.log_artifact(name, original.read(name))

    def _table(self, children: Mapping[int, RunRecord], failures: dict[int, str]) -> pd.DataFrame:
        rows = []
        for index, point in enumerate(self.points):
            values = {key: point.get(key, self.base_values.get(key, "as given")) for key in self.keys.values}
            row = {
                "point": index,
                **{key: value if type(value) in (int, float) else label(value) for key, value in values.items()},
            }
            row |= {"run_id": children[index].run_id if index in children else "", "failure": failures.get(index, "")}
            metrics = {} if index in failures else children[index].metrics
            rows.append(row | {f"metrics.{name}" if name in row else name: value for name, value in metrics.items()})
        return pd.DataFrame(rows)
