"""Shows a run's inputs and its model in the MLflow UI. The sealed record is the run's own tags and artifacts."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tracking.records import MODEL, RunRecord

_MOST_DATASETS = 20
_DIGEST_LENGTH = 36  # all that MLflow holds


def link_datasets(client: Any, record: RunRecord, hashes: Mapping[str, str], stored_ids: Mapping[str, str]) -> None:
    """Each with a source that `mlflow.data.get_source` loads: an earlier run, a file's copy, or else its place.

    `hashes` are those of the run's artifacts by name, and `stored_ids` are MLflow's ids of the earlier runs.
    """
    from mlflow.entities import Dataset, DatasetInput

    copies = {sha256: name for name, sha256 in hashes.items()}
    sources = {key: (run, f"runs:/{stored_ids.get(run, run)}/") for key, run in record.earlier_runs.items()}
    for key, sha256 in record.input_files.items():
        if sha256 in copies:
            sources[key] = sha256, f"runs:/{record.stored_id}/{copies[sha256]}"
        elif (path := Path(record.params.get(key, ""))).is_absolute():
            sources[key] = sha256, path.as_uri()
    inputs = [
        DatasetInput(Dataset(key, digest[:_DIGEST_LENGTH], "local", json.dumps({"uri": uri})), [])
        for key, (digest, uri) in sources.items()
    ]
    if inputs:
        client.log_inputs(record.stored_id, inputs[:_MOST_DATASETS])


def link_model(client: Any, experiment_id: str, stored_id: str, folder: Path) -> None:
    from mlflow.entities import LoggedModelOutput

    model = client.create_logged_model(experiment_id, name="model", source_run_id=stored_id)
    client.log_model_artifacts(model.model_id, str(folder))
    client.finalize_logged_model(model.model_id, "READY")
    client.log_outputs(stored_id, [LoggedModelOutput(model.model_id, 0)])
    client.set_tag(stored_id, MODEL, f"models:/{model.model_id}")
