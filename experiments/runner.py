"""Takes a study from its file to its record."""

import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401 - its threads can be limited only once it is loaded
from threadpoolctl import threadpool_limits

from experiments.kinds import Job
from experiments.schema import Origin
from experiments.study_file import StudySource, make_job, read_study
from experiments.tracked import TrackedRun, study_tags
from rbdo.progress import Callback, Step, silent
from tracking import RunRecord, Workspace


class NoValidAnswer(Exception):
    """The study ran, but did not converge or found no feasible design. `record` is its run."""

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


def prepare(study: StudySource, settings: Mapping[str, Any] | None = None, workspace: Workspace | None = None) -> Job:
    """Validate a study and read its files, before any long work and any record."""
    content, origin = read_study(study, settings)
    origin.workspace = workspace
    return prepare_keys(content, origin)


def prepare_keys(content: dict[str, Any], origin: Origin) -> Job:
    if "sweep" in content:
        from experiments.sweeps.job import SweepJob

        return SweepJob(content, origin)
    return make_job(content, origin)


def run_job(job: Job, workspace: Workspace, progress: Callback = silent, tags: Mapping[str, str] = {}) -> RunRecord:
    progress(Step("Opening the workspace", 0))
    kind, tags = "sweep" if job.study.sweep else job.study.kind, {**study_tags(job.study, job.earlier_runs), **tags}
    with (
        terminate_as_interrupt(),
        # The matrices are small: more threads only slow them, and would change the last digits.
        threadpool_limits(1),
        workspace.start_run(job.study.name, kind, tags) as recorder,
    ):
        tracked = TrackedRun(recorder, workspace, job.study, progress)
        tracked.log_study(job)
        for caveat in job.caveats:
            tracked.warn(caveat)
        report = job.run(tracked)
        tracked.finish(report)
    record = workspace.run(recorder.run_id)
    if not report.valid:
        raise NoValidAnswer(record)
    return record


def run(
    study: StudySource,
    settings: Mapping[str, Any] | None = None,
    *,
    workspace: Workspace | str | os.PathLike[str] | None = None,
    progress: Callback = silent,
) -> RunRecord:
    """Run a study file, a bundled study or a dictionary of study keys, and return its record.

    `settings` override dotted keys. Raises `rbdo.errors.InputError` for bad input, and
    `NoValidAnswer` where the command line would exit with 3.
    """
    workspace = workspace if isinstance(workspace, Workspace) else Workspace(workspace)
    return run_job(prepare(study, settings, workspace), workspace, progress)
