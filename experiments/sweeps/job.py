"""Runs a sweep's points on the campaign executor, each as a child run."""

import json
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
from experiments.record.loaded import provenance_of
from experiments.record.tracked import TrackedRun, versions
from experiments.report.page import Report
from experiments.report.spreadsheet import to_csv
from experiments.study.file import assign
from experiments.study.schema import Origin, Section
from experiments.study.validation import validate
from experiments.sweeps.points import SweepKeys
from rbdo.errors import InputError
from rbdo.progress import Step
from tracking import RunRecord, Workspace
from tracking.audit.seal import file_digest, is_sealed_artifact, own_tags
from tracking.records import PARENT, flatten

POINT, IDENTITY = "rbdo.sweep_point", "rbdo.study_sha256"


class _Table(Section):
    sweep: SweepKeys


def label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}" if isinstance(value, float) else json.dumps(value)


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
        try:
            run_job(
                job, workspace, tags={PARENT: self.parent, POINT: str(task.inputs["index"]), IDENTITY: _identity(job)}
            )
        except NoValidAnswer as failure:
            raise SimulationError(str(failure)) from None
        return Result({"finished": 1.0})


_opened = cache(Workspace)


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
        given = dict(flatten(base.resolved()))
        whole = {key for key in self.keys.values if type(given.get(key)) is int}
        self.points, self.base_values = self.keys.span(base.seed, whole), given
        self.as_written, self._files = (content, origin), dict[Path, str]()
        self.identities, self.refusals, first = dict[int, str](), dict[int, str](), None
        for index, point in enumerate(self.points):
            try:
                job = make_job(_at(self.content, point), origin)
                self.identities[index], first = _identity(job), first or job
                self._files = {path: f"{key}.{index}" for key, path in job.input_files().items()} | self._files
            except InputError as error:
                if "is not a known key" in str(error) or str(error).startswith("--set"):
                    raise InputError(str(error).replace("--set ", f"{origin.label}: sweep.")) from None
                self.refusals[index] = str(error)
        if first is None:
            raise InputError(self.refusals[0])
        whole_sweep: dict[str, Any] = {"sweep": self.keys.model_dump(exclude_none=True)}
        if "site" in self.keys.values:
            whole_sweep["site"] = None  # or a search for one site's runs would find the sweep of all
        self._first, self.study = first, base.model_copy(update=whole_sweep)
        self.caveats = [f"Point {index} is not valid. {reason}" for index, reason in list(self.refusals.items())[:5]]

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
        earlier = [] if workspace.afresh else workspace.records()
        finished = {
            r.tags.get(IDENTITY): r for r in earlier if r.status == "FINISHED" and "reused" not in r.earlier_runs
        }
        reused = [
            index
            for index, identity in self.identities.items()
            if identity in finished
            and workspace.verify(finished[identity].run_id).ok
            and provenance_of(workspace.run(finished[identity].run_id)).is_current()
        ]
        for index in reused:
            self._copy(tracked, index, workspace.run(finished[self.identities[index]].run_id))
        missing = [index for index in self.identities if index not in reused]
        origin = replace(self.origin, workspace=None)
        runner = _PointRunner(self.content, origin, workspace.store.location, workspace.afresh, parent)
        tasks = make_tasks(runner, [({"index": index, "point": self.points[index]}, 0) for index in missing])

        def progress(step: Step) -> None:
            tracked.progress(Step("Running the points", len(reused) + step.done, len(self.identities)))

        execution = execute(runner, tasks, self.keys.pool(), workspace.store.scratch, progress)
        workspace.close_interrupted()
        failures = self.refusals | {
            index: r.failure for index, r in zip(missing, execution.results, strict=True) if r.failure
        }
        children = {int(child.tags[POINT]): child for child in workspace.store.read_runs(parents=[parent])}
        for index in set(failures) - set(children):
            with tracked.recorder.child(
                _at(self.content, self.points[index])["name"], self.study.kind, {POINT: str(index)}, step=False
            ) as recorder:
                TrackedRun(recorder, workspace, self.study, tracked.progress).finish(
                    Report(f"Point {index}", failures[index], False)
                )
        if self._files:
            tracked.loaded.update(provenance_of(workspace.run(child.run_id)) for child in children.values())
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

    def _copy(self, tracked: TrackedRun, index: int, earlier: RunRecord) -> None:
        """A point that an earlier sweep finished becomes a child of this one too, and names its original."""
        tags = {key: value for key, value in own_tags(earlier).items() if not key.startswith("mlflow.note")}
        tags |= {POINT: str(index), "input.reused.run": earlier.run_id}
        with tracked.recorder.child(earlier.name, self.study.kind, tags, step=False) as recorder:
            recorder.log_params(earlier.params)
            recorder.log_metrics(earlier.metrics)
            for name, path in earlier.artifacts.items():
                if is_sealed_artifact(name):
                    recorder.log_artifact(name, Path(path).read_bytes())

    def _table(self, children: dict[int, RunRecord], failures: dict[int, str]) -> pd.DataFrame:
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
