"""Writes one run."""

import hashlib
import json
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Any

from tracking.liveness import this_process
from tracking.records import KIND, PARENT, PROCESS, STEP, VERDICT, WARNING, flatten, safe_key

_LONGEST_VALUE = 5000
_FLUSH_SECONDS = 2.0


def _now() -> int:
    return int(time.time() * 1000)


def _text(value: Any) -> str:
    """MLflow would cut a long value with no sign of it."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    if len(text) <= _LONGEST_VALUE:
        return text
    return f"{text[: _LONGEST_VALUE - 100]}… (cut; sha256 {hashlib.sha256(text.encode()).hexdigest()})"


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Recorder:
    """A running MLflow run. As a context manager it ends with a true status, whatever happens."""

    def __init__(self, client: Any, experiment_id: str, name: str, kind: str, tags: Mapping[str, str]) -> None:
        self.client, self.experiment_id = client, experiment_id
        tags = {**tags, KIND: kind, PROCESS: this_process()}
        stored = {safe_key(key): _text(value) for key, value in tags.items()}
        self.run_id: str = client.create_run(experiment_id, tags=stored, run_name=name[:240]).info.run_id
        self._pending: list[tuple[str, float, int, int]] = []
        self._last_steps: dict[str, int] = {}
        self._flushed, self._n_warnings, self._valid = time.monotonic(), 0, True

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        status = "FINISHED" if self._valid else "FAILED"
        try:
            if error is not None:
                status = "FAILED" if isinstance(error, Exception) else "KILLED"
                reason = f"{type(error).__name__}: {error}" if status == "FAILED" else "Stopped before its end."
                self.conclude(reason, valid=False)
            self.flush()
        except BaseException:
            status = "FAILED" if status == "FINISHED" else status
            raise
        finally:
            self.client.set_terminated(self.run_id, status)

    def child(self, name: str, kind: str, tags: Mapping[str, str], *, step: bool) -> "Recorder":
        tags = {**tags, PARENT: self.run_id, **({STEP: "true"} if step else {})}
        return Recorder(self.client, self.experiment_id, name, kind, tags)

    def log_params(self, settings: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        params = [Param(safe_key(key), _text(value)) for key, value in flatten(settings)]
        self.client.log_batch(self.run_id, params=params)

    def set_tags(self, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        self.client.log_batch(self.run_id, tags=[RunTag(safe_key(key), _text(value)) for key, value in tags.items()])

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """With no `step`, each value follows its metric's last, and so is the one that queries see."""
        for name, value in metrics.items():
            key = safe_key(name)
            self._last_steps[key] = self._last_steps.get(key, -1) + 1 if step is None else step
            self._pending.append((key, float(value), _now(), self._last_steps[key]))
        if time.monotonic() - self._flushed > _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        from mlflow.entities import Metric

        pending, self._pending, self._flushed = self._pending, [], time.monotonic()
        if pending:
            self.client.log_batch(self.run_id, metrics=[Metric(*entry) for entry in pending])

    def log_input_file(self, key: str, path: Path) -> None:
        """Record by its full hash the file that a study key names."""
        self.set_tags({f"input.{key}.sha256": file_digest(path)})

    def log_artifact(self, name: str, content: str | bytes) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / Path(name).name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            self.client.log_artifact(self.run_id, str(path), name.rpartition("/")[0] or None)

    def log_model(self, folder: Path) -> str:
        """An MLflow model, as the artifact `model` and in the store's list of models. Returns its address."""
        from mlflow.entities import LoggedModelOutput

        self.client.log_artifacts(self.run_id, str(folder), "model")
        model = self.client.create_logged_model(self.experiment_id, name="model", source_run_id=self.run_id)
        self.client.log_model_artifacts(model.model_id, str(folder))
        self.client.finalize_logged_model(model.model_id, "READY")
        self.client.log_outputs(self.run_id, [LoggedModelOutput(model.model_id, 0)])
        return f"models:/{model.model_id}"

    def warn(self, message: str) -> None:
        self._n_warnings += 1
        self.set_tags({f"{WARNING}{self._n_warnings}": message})

    def conclude(self, verdict: str, *, valid: bool) -> None:
        """A run with no valid answer ends as FAILED, so that no comparison takes it for one."""
        self._valid = valid
        self.set_tags({VERDICT: verdict})
