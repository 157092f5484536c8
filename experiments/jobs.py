"""Makes the job of one study, and runs it into the record."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401 - its threads can be limited only once it is loaded
from threadpoolctl import threadpool_limits

from experiments.campaigns.provenance import file_stamp
from experiments.kinds import Job, kind_of
from experiments.record.inputs import read_index
from experiments.record.loaded import changed_caveat
from experiments.record.tracked import TrackedRun, study_tags
from experiments.study.schema import Origin
from experiments.study.validation import validate
from rbdo.errors import BadValue, InputError
from rbdo.progress import Callback, Step, silent
from tracking import RunRecord, Workspace
from tracking.audit.seal import file_digest
from tracking.audit.sealed import SealedRun
from tracking.records import flatten


class NoValidAnswer(Exception):
    """The study ran, but did not converge or found no feasible design.

    Its run is recorded and sealed as FAILED, with its report. The message is the run's verdict. The command line
    ends with status 3.

    Parameters
    ----------
    record : the run, which is also the attribute `record`
    """

    def __init__(self, record: RunRecord) -> None:
        super().__init__(record.verdict)
        self.record = record


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Let SIGTERM unwind as Ctrl-C does, so that the run gets its status."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def make_job(content: dict[str, Any], origin: Origin) -> Job:
    """Validate a study that is no sweep, and read its files."""
    kind = kind_of(content)
    origin.named_runs, origin.run_keys = {}, {}
    study = validate(kind.schema, deepcopy(content), origin)
    try:
        job = kind.prepare(study, origin)
    except BadValue as error:  # a setting of the library, which has the name of its key
        raise InputError(f"{origin.label}: {error.place}") from None
    except InputError as error:
        raise InputError("\n".join(f"{origin.label}: {line}" for line in str(error).split("\n"))) from None
    job.stamps = {path: file_stamp(path) for path in job.input_files().values()}
    job.as_written, job.earlier_runs = (content, origin), _earlier_runs(job, origin)
    if caveats := [*objections(origin), *_changed_since(job, origin)]:
        job.caveats = [*caveats, *job.caveats]
    _check_again(origin)
    return job


def _runs_read(origin: Origin) -> list[SealedRun]:
    return [run for run in origin.sealed_runs.values() if run.run_id in origin.run_keys]


def _earlier_runs(job: Job, origin: Origin) -> dict[str, str]:
    """Every run that was read for the job, by key, even where its kind does not list it."""
    inferred = {key: run for key, run in flatten(job.study.resolved()) if key.endswith(".inference")}
    runs = {**job.earlier_runs, **inferred, **origin.named_runs}
    if job.study.site and job.study.site.is_run:
        runs["site"] = str(job.study.site.source)
    for run_id, key in origin.run_keys.items():
        if run_id not in runs.values():
            runs[f"{key}.{run_id[:8]}" if key in runs else key] = run_id
    return runs


def objections(origin: Origin) -> list[str]:
    """Of the job that was last made: a caveat for each rejected run that it rests on, however far back."""
    return list(dict.fromkeys(text for run in _runs_read(origin) for text in run.objections))


def _changed_since(job: Job, origin: Origin) -> list[str]:
    """A caveat for each file that both the job and an earlier run read, but with different content."""
    if not (runs := _runs_read(origin)):
        return []
    paths = {str(path) for path in job.input_files().values()}
    return [
        f"{entry['path']} has changed since run {run.label} read it, and this study uses both."
        for run in runs
        for entry in read_index(run)["files"]
        if entry["path"] in paths and file_digest(Path(entry["path"])) != entry["sha256"]
    ]


def _check_again(origin: Origin) -> None:
    for run in _runs_read(origin):
        run.check_again()


def run_job(job: Job, workspace: Workspace, progress: Callback = silent, tags: Mapping[str, str] = {}) -> RunRecord:
    progress(Step("Opening the workspace", 0))
    kind = "sweep" if job.study.sweep else job.study.kind
    tags = {**study_tags(job.study, job.earlier_runs), **tags}
    _, origin = job.as_written or ({}, Origin(job.study.name, Path.cwd()))
    seals = {run.run_id: run.seal or "" for run in origin.sealed_runs.values()}
    with (
        terminate_as_interrupt(),
        # The matrices are small: more threads only slow them, and would change the last digits.
        threadpool_limits(1),
        workspace.start_run(job.study.name, kind, tags, seals) as recorder,
    ):
        tracked = TrackedRun(recorder, workspace, job.study, progress)
        tracked.log_study(job.input_files(), job.as_written)
        if changed := {path for path, stamp in job.stamps.items() if file_stamp(path) != stamp}:
            tracked.warn(changed_caveat(changed))
        for caveat in job.caveats:
            tracked.warn(caveat)
        report = job.run(tracked)
        _check_again(origin)
        tracked.finish(report)
    record = workspace.run(recorder.run_id)
    if not report.valid:
        raise NoValidAnswer(record)
    return record
