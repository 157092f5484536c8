"""A surrogate in the record: as an MLflow model with no pickle, and back."""

import tempfile
import warnings
from pathlib import Path

from experiments.record.tracked import TrackedRun, versions
from experiments.study.schema import artifact_of
from rbdo.surrogates import storage
from rbdo.surrogates.surrogate import Surrogate
from tracking import RunRecord
from tracking.stores.mlflow_client import import_mlflow

_ARTIFACT = "model/data/surrogate.json"


def log_surrogate(tracked: TrackedRun, surrogate: Surrogate) -> None:
    mlflow = import_mlflow()
    # As "double", MLflow would refuse a column of whole numbers.
    inputs = mlflow.types.Schema(
        [mlflow.types.ColSpec(mlflow.types.schema.AnyType(), name) for name in surrogate.inputs]
    )
    signature = mlflow.models.ModelSignature(
        inputs, mlflow.types.Schema([mlflow.types.ColSpec("double", surrogate.output)])
    )
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        data, folder = Path(scratch) / "surrogate.json", Path(scratch) / "model"
        data.write_text(storage.to_json(surrogate), encoding="utf-8")
        # Left to itself, MLflow takes half a minute to find the requirements.
        needs = [f"{name}=={versions()[name]}" for name in ("mlflow", "numpy", "scipy", "scikit-learn")]
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=storage.__name__,
            data_path=str(data),
            signature=signature,
            pip_requirements=needs,
        )
        tracked.recorder.log_model(folder)


def load_surrogate(record: RunRecord) -> Surrogate:
    return storage.read_surrogate(artifact_of(record, _ARTIFACT))
