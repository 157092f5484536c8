"""The one door to MLflow, which takes seconds to import and is imported only to write."""

import logging
import os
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
