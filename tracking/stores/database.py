"""A team's workspace in PostgreSQL, with its artifacts in a folder that all can reach."""

import os
import shutil
import subprocess
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import sqlalchemy as sa

from tracking.errors import WorkspaceError, without_passwords
from tracking.stores.base import FORMAT_TAG, refuse_newer, shared_scratch
from tracking.stores.mlflow_client import import_mlflow, make_client
from tracking.stores.tables import SqlStore, outdated_revision, table

_SETUP_LOCK = 0x7262646F  # any number that no other program locks


def _folder(uri: str) -> Path | None:
    parts = urlsplit(uri)
    return (
        Path(url2pathname(parts.path))
        if parts.scheme == "file"
        else None
        if "://" in uri or "mlflow" in parts.scheme
        else Path(uri)
    )


class DatabaseStore(SqlStore):
    def __init__(self, uri: str) -> None:
        try:
            self.url = sa.make_url(uri).set(drivername="postgresql+psycopg")
            self.engine = sa.create_engine(self.url, pool_pre_ping=True, connect_args={"connect_timeout": 10})
        except ImportError:
            raise WorkspaceError("PostgreSQL needs an extra. Run: pip install 'wind-rbdo[postgres]'") from None
        except (ValueError, sa.exc.ArgumentError):
            raise WorkspaceError(
                "The database's address is not valid. Write postgresql://USER@HOST:PORT/NAME."
            ) from None
        if "@" in (self.url.host or ""):
            raise WorkspaceError("The database's address has two @. Write the one in the password as %40.")
        self.location = self.uri = self.url.render_as_string(hide_password=False)
        self.label = without_passwords(self.url.set(drivername="postgresql").render_as_string())
        self.scratch, self._exists = shared_scratch(), False

    def unreadable(self, error: sa.exc.DBAPIError) -> Exception:
        reason = str(error.orig).split("\n")[0].rstrip(".")
        return WorkspaceError(f"The database {self.label} cannot be used: {reason}. Mend that, and run again.")

    def exists(self) -> bool:
        if not self._exists:
            with self.connected() as connection:
                if not sa.inspect(connection).has_table("latest_metrics"):
                    return False
                tags = table("experiment_tags", "key", "value")
                for version in connection.scalars(sa.select(tags.c.value).where(tags.c.key == FORMAT_TAG)):
                    refuse_newer(self.label, int(version))
            self._exists = True
        return True

    @cached_property
    def client(self) -> Any:
        self.exists()
        import_mlflow()
        from mlflow.store.db.utils import _initialize_tables, _upgrade_db

        with self.connected() as lock:
            lock.execute(sa.select(sa.func.pg_advisory_xact_lock(_SETUP_LOCK)))
            with self.connected() as connection:
                is_new = not sa.inspect(connection).has_table("latest_metrics")
                revision = None if is_new else outdated_revision(connection, self.label)
            if is_new:
                _initialize_tables(self.engine)
            elif revision:
                self._back_up(self.scratch / f"{self.url.database}-{revision}.backup.dump")
                _upgrade_db(self.engine)
        return make_client(self.uri)

    def _back_up(self, file: Path) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        url, program = self.url, shutil.which("pg_dump")
        # In the environment, since any user of the machine can read a command line.
        keys = {"host": url.host, "port": url.port, "user": url.username, "password": url.password, **url.query}
        environment = {
            f"PG{key.upper()}": str(value) for key, value in {**keys, "database": url.database}.items() if value
        }
        command = [program or "", "--format=custom", "--no-password", "--file", str(file)]
        if not program or subprocess.run(command, env=os.environ | environment, capture_output=True).returncode:
            raise WorkspaceError(
                f"{self.label} is from an older MLflow, and pg_dump could not back it up, so it was not touched. "
                "Back it up yourself, and run `mlflow db upgrade` on it."
            )

    def artifact_location(self) -> str:
        place = os.environ.get("RBDO_ARTIFACTS") or str(self.scratch / "team-artifacts" / str(self.url.database))
        return place if "://" in place else Path(place).expanduser().resolve().as_uri()

    def artifact_folder(self, stored_id: str) -> Path:
        runs = table("runs", "run_uuid", "artifact_uri")
        with self.connected() as connection:
            uri = str(connection.scalar(sa.select(runs.c.artifact_uri).where(runs.c.run_uuid == stored_id)))
        if uri.startswith("mlflow-artifacts:"):
            raise WorkspaceError(
                f"The artifacts of {self.label} are served by its MLflow server. Give that server's address as the "
                "workspace; the database serves runs, compare and sql."
            )
        return _folder(uri) or super().artifact_folder(stored_id)

    def artifact_roots(self) -> list[Path]:
        if not self.exists():
            return []
        experiments, tags = (
            table("experiments", "experiment_id", "artifact_location"),
            table("experiment_tags", "experiment_id", "key"),
        )
        ours = experiments.c.experiment_id.in_(sa.select(tags.c.experiment_id).where(tags.c.key == FORMAT_TAG))
        with self.connected() as connection:
            places = set(connection.scalars(sa.select(experiments.c.artifact_location).where(ours)))
        return [folder for folder in map(_folder, places) if folder]

    def optuna_database(self) -> str:
        """Optuna cannot share MLflow's, since both own the table alembic_version."""
        if named := super().optuna_database():
            return named
        name, databases = f"{self.url.database}_optuna", table("pg_database", "datname")
        with self.connected() as lock, self.engine.connect() as connection:
            lock.execute(sa.select(sa.func.pg_advisory_xact_lock(_SETUP_LOCK)))
            if not lock.scalar(sa.select(databases).where(databases.c.datname == name)):
                quoted = self.engine.dialect.identifier_preparer.quote_identifier(name)
                try:
                    connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql(
                        f"CREATE DATABASE {quoted}"
                    )
                except sa.exc.DBAPIError:
                    raise WorkspaceError(
                        f"Optuna needs a database of its own, and this user may not make one. Have {name} made, "
                        "or name another in RBDO_OPTUNA_URI."
                    ) from None
        return self.url.set(database=name).render_as_string(hide_password=False)
