"""What a job owes to the earlier runs that were read for it: their place in its lineage, and caveats.

Each function is about the job that was last made from its `origin`.
"""

import re
from collections.abc import Mapping
from pathlib import Path

from experiments.record.inputs import read_index
from experiments.study.schema import Origin, Study
from tracking import Workspace
from tracking.audit.seal import file_digest
from tracking.audit.sealed import SealedRun
from tracking.records import flatten

_IN_A_RUN = re.compile(r".*/(?P<run_id>[0-9a-f]{32})/(?:artifacts/)?(?P<name>.+)")


def _runs_read(origin: Origin) -> list[SealedRun]:
    return [run for run in origin.sealed_runs.values() if run.run_id in origin.run_keys]


def check_artifacts_named_by_path(files: Mapping[str, Path], origin: Origin) -> None:
    """A study that names a file within a run of its workspace rests on that run, as if it had named the run."""
    for key, path in files.items():
        if not (place := _IN_A_RUN.fullmatch(path.as_posix())):
            continue
        store = (origin.workspace or Workspace()).store
        for record in store.runs_by_id([place["run_id"]]).values():
            if record.seal and store.artifact_folder(record.stored_id) / place["name"] == path:
                origin.sealed_run(record.run_id, key).lend(place["name"])


def lineage(study: Study, listed: Mapping[str, str], origin: Origin) -> dict[str, str]:
    """The id of every run that was read, by key, even where the job has not `listed` it."""
    inferred = {key: run for key, run in flatten(study.resolved()) if key.endswith(".inference")}
    runs = {**listed, **inferred, **origin.named_runs}
    if study.site and study.site.is_run:
        runs["site"] = str(study.site.source)
    for run_id, key in origin.run_keys.items():
        if run_id not in runs.values():
            runs[f"{key}.{run_id[:8]}" if key in runs else key] = run_id
    return runs


def objections(origin: Origin) -> list[str]:
    """A caveat for each rejected run that it rests on, however far back."""
    return list(dict.fromkeys(text for run in _runs_read(origin) for text in run.objections))


def changed_files(files: Mapping[str, Path], origin: Origin) -> list[str]:
    """A caveat for each file that both the job and an earlier run read, but with different content."""
    paths = {str(path) for path in files.values()}
    return [
        f"{entry['path']} has changed since run {run.label} read it, and this study uses both."
        for run in _runs_read(origin)
        for entry in read_index(run)["files"]
        if entry["path"] in paths and file_digest(Path(entry["path"])) != entry["sha256"]
    ]


def check_again(origin: Origin) -> None:
    """Raises `BrokenRecord` if an artifact that the study names as a file has changed."""
    for run in _runs_read(origin):
        run.check_again()
