"""A run's input files in its record: each by its full hash, and with a copy unless it is large."""

import json
import os
import posixpath
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from experiments.simulators.python_model import MIRROR_MARK
from experiments.study.schema import Origin
from rbdo.errors import InputError
from tracking.audit.seal import digest, file_digest
from tracking.audit.sealed import SealedRun
from tracking.passwords import without_passwords
from tracking.recorder import Recorder
from tracking.records import input_tag

FORMAT_VERSION = 1
INDEX = "inputs.json"
COPY_LIMIT_MB = 100.0  # of all the copies in one run

_MOST_TAGGED = 100
_LONGEST_NAME = 100  # bytes
_PROGRAMS = (b"\x7fELF", b"MZ\x90\x00", b"\xcf\xfa\xed\xfe")  # a compiled program does not work away from its place


def _copy_limit() -> float:
    try:
        return 1e6 * float(os.environ.get("RBDO_COPY_LIMIT_MB", COPY_LIMIT_MB))
    except ValueError:
        raise InputError("RBDO_COPY_LIMIT_MB is not a number. Give megabytes, such as 500.") from None


def file_entry(recorder: Recorder, path: Path, room: float) -> dict[str, Any]:
    """Logs a copy, if the file fits into `room` bytes."""
    size = path.stat().st_size
    content = path.read_bytes() if size <= room else None
    entry = {"path": str(path), "bytes": size, "sha256": file_digest(path) if content is None else digest(content)}
    if content is not None and not content.startswith(_PROGRAMS):
        name = re.sub(r"[^\w.\-]", "_", path.name).encode()[-_LONGEST_NAME:].decode(errors="ignore")
        entry["copy"] = f"inputs/{str(entry['sha256'])[:12]}-{name}"
        recorder.log_artifact(str(entry["copy"]), content)
    return entry


def log_inputs(
    recorder: Recorder, files: Mapping[str, Path], as_written: tuple[dict[str, Any], Origin] | None
) -> dict[str, Any]:
    """Returns the index that it wrote."""
    room, entries = _copy_limit(), dict[Path, dict[str, Any]]()
    for path in sorted(set(files.values()), key=lambda path: (path.stat().st_size, path)):
        entries[path] = file_entry(recorder, path, room)
        if "copy" in entries[path]:
            room -= entries[path]["bytes"]
    if files:
        recorder.set_tags(
            {input_tag(key, "sha256"): entries[path]["sha256"] for key, path in list(files.items())[:_MOST_TAGGED]}
        )
    index = {"format_version": FORMAT_VERSION, "files": [{"key": key, **entries[path]} for key, path in files.items()]}
    if as_written:
        keys, origin = as_written
        index |= {"study": keys, "folder": str(origin.folder), "located": origin.located}
    write_index(recorder, index)
    return index


def write_index(recorder: Recorder, index: dict[str, Any]) -> None:
    recorder.log_artifact(INDEX, json.dumps(without_passwords(index), indent=1, default=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else without_passwords(str(value))


def read_index(record: SealedRun) -> dict[str, Any]:
    if INDEX not in record.artifacts:
        return {"files": []}
    index: dict[str, Any] = json.loads(record.read(INDEX))
    if index.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"Run {record.label} is from a newer wind-rbdo. Upgrade wind-rbdo.")
    return index


class NeedsConsent(Exception):
    """A record holds code. This is no ValueError, so that no validation takes it for a bad key."""


@dataclass
class RestoredOrigin(Origin):
    """A study's files as its record holds them, under `folder` as they once lay under the root."""

    original_folder: str = "/"
    original_places: dict[str, str] = field(default_factory=dict)
    allows_code: bool = False

    def _mirrored(self, name: str) -> Path:
        path = re.sub(r"^([A-Za-z]):", r"/\1", name.replace("\\", "/"))
        folder = re.sub(r"^([A-Za-z]):", r"/\1", self.original_folder.replace("\\", "/"))
        parts = posixpath.normpath(posixpath.join("/", folder, path)).replace(":", "_").split("/")
        return self.folder.joinpath(*(part for part in parts if part.strip(". ")))

    def locate(self, name: str) -> Path:
        if any(name in run.artifacts.values() for run in self.sealed_runs.values()):
            return Path(name)  # an earlier run's artifact, wherever the workspace is by now
        self.located[name] = str(found := self._mirrored(self.original_places.get(name, name)))
        return found

    def command_word(self, word: str) -> str:
        try:
            return str(self._mirrored(word)) if word and self._mirrored(word).is_file() else word
        except (OSError, ValueError):
            return word

    def permit(self, code: str) -> None:
        if not self.allows_code:
            raise NeedsConsent(code)

    def restore(self, record: SealedRun, files: list[dict[str, Any]]) -> None:
        """A file that was too large to copy must still be in its place, unchanged."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / MIRROR_MARK).touch()
        for entry in files:
            source = record.copy_of(entry["copy"]) if "copy" in entry else Path(entry["path"])
            target = self._mirrored(entry["path"])
            if not source.is_file() or file_digest(source) != entry["sha256"]:
                if ".files." in entry["key"] and entry["bytes"] and "copy" not in entry:
                    continue  # perhaps a program, which is looked for when it is run
                raise InputError(
                    f"{entry['key']} named {entry['path']}, of which the record has no copy, and which is now "
                    f"missing or changed. Put the file with SHA-256 {entry['sha256']} there."
                )
            with source.open("rb") as file:
                start = file.read(4)
            if "copy" in entry or not start.startswith(_PROGRAMS):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
                target.chmod(0o755 if start.startswith(b"#!") else 0o644)
