"""The one door to MLflow, which takes seconds to import and is imported only to write."""

import gc
import logging
import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# Designs are confidential, and nothing goes over the network unless the user names a server.
PRIVACY = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}


def import_mlflow() -> Any:
    os.environ.update(PRIVACY)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "CRITICAL")  # its errors are raised too, and told once
    import mlflow

    logging.getLogger("alembic").setLevel(logging.WARNING)
    return mlflow


def make_client(uri: str) -> Any:
    return import_mlflow().MlflowClient(tracking_uri=uri, registry_uri=uri)


class ExplainingClient:
    """An MLflow client whose every call runs in `explaining(name of the method)`, which puts refusals into words."""

    def __init__(self, uri: str, explaining: Callable[[str], Any]) -> None:
        self._client, self._explaining = make_client(uri), explaining

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._client, name)
        return self._explaining(name)(attribute) if callable(attribute) else attribute


def upgrade_tables(uri: str) -> None:
    """`mlflow db upgrade`, which also makes the tables. In this process, since anyone can read a command line."""
    import_mlflow()
    from mlflow.db import commands

    commands.main(["upgrade", uri], standalone_mode=False)
    gc.collect()  # it leaves its connection open, and Windows renames no open file


def migrations() -> Path:
    """The folder of Alembic scripts that `mlflow db upgrade --help` names, found without importing MLflow."""
    spec = find_spec("mlflow")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "store" / "db_migrations"
