"""Makes the job of one study, and runs it into the record."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import scipy.linalg  # noqa: F401 - its threads can be limited only once it is loaded
from threadpoolctl import threadpool_limits

from experiments.campaigns.provenance import file_stamp
from experiments.kinds import Job, kind_of
from experiments.record.loaded import changed_caveat
from experiments.record.tracked import TrackedRun, study_tags
from experiments.study.schema import Origin
from experiments.study.validation import validate
from rbdo.errors import InputError
from rbdo.progress import Callback, Step, silent
from tracking import RunRecord, Workspace
from tracking.records import flatten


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


def make_job(content: dict[str, Any], origin: Origin) -> Job:
    """Validate a study that is no sweep, and read its files."""
    kind = kind_of(content)
    origin.named_runs = {}
    study = validate(kind.schema, deepcopy(content), origin)
    try:
        job = kind.prepare(study, origin)
    except InputError as error:
        raise InputError("\n".join(f"{origin.label}: {line}" for line in str(error).split("\n"))) from None
    inferred = {key: run for key, run in flatten(job.study.resolved()) if key.endswith(".inference")}
    job.as_written, job.earlier_runs = (content, origin), {**job.earlier_runs, **inferred, **origin.named_runs}
    job.stamps = {path: file_stamp(path) for path in job.input_files().values()}
    return job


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
        tracked.log_study(job.input_files(), job.as_written)
        if changed := {path for path, stamp in job.stamps.items() if file_stamp(path) != stamp}:
            tracked.warn(changed_caveat(changed))
        for caveat in job.caveats:
            tracked.warn(caveat)
        report = job.run(tracked)
        tracked.finish(report)
    record = workspace.run(recorder.run_id)
    if not report.valid:
        raise NoValidAnswer(record)
    return record
