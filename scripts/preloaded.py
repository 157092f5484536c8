"""The imports that `forked` does once for all its commands."""

from importlib import import_module

from experiments.kinds import KINDS
from tracking.stores.mlflow_client import import_mlflow

import_mlflow()
for _name in (
    "experiments.cli",
    "experiments.runner",
    "mlflow.store.tracking.sqlalchemy_store",
    "matplotlib.figure",
    *KINDS.values(),
):
    import_module(_name)
