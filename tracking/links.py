"""Shows a run's inputs and its model in the MLflow UI. The sealed record is the run's own tags and artifacts."""

import json
from pathlib import Path
from typing import Any

from tracking.records import MODEL, RunRecord


def link_datasets(client: Any, record: RunRecord) -> None:
    from mlflow.entities import Dataset, DatasetInput

    sources = {key: (value, f"sha256:{value}") for key, value in record.input_files.items()}
    sources |= {key: (value, f"runs:/{value}") for key, value in record.earlier_runs.items()}
    # MLflow's digest holds 36 characters, so the whole hash is the source.
    datasets = [Dataset(key, value[:32], "local", json.dumps({"uri": uri})) for key, (value, uri) in sources.items()]
    if datasets:
        client.log_inputs(record.stored_id, [DatasetInput(dataset, []) for dataset in datasets[:20]])


def link_model(client: Any, experiment_id: str, stored_id: str, folder: Path) -> None:
    from mlflow.entities import LoggedModelOutput

    model = client.create_logged_model(experiment_id, name="model", source_run_id=stored_id)
    client.log_model_artifacts(model.model_id, str(folder))
    client.finalize_logged_model(model.model_id, "READY")
    client.log_outputs(stored_id, [LoggedModelOutput(model.model_id, 0)])
    client.set_tag(stored_id, MODEL, f"models:/{model.model_id}")
