"""A team's workspace in PostgreSQL, with its artifacts in a folder that all can reach."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from tracking.errors import WorkspaceError, causes, first_line
from tracking.passwords import well_formed, without_passwords
from tracking.stores.base import FORMAT_TAG, folder_of, refuse_newer, shared_scratch
from tracking.stores.mlflow_client import ExplainingClient, import_mlflow, upgrade_tables
from tracking.stores.tables import SqlStore, outdated_revision, table

_SETUP_LOCK = sa.select(sa.func.pg_advisory_xact_lock(0x7262646F))  # any number that no other program locks
_INSUFFICIENT_PRIVILEGE = "42501"
# The owner of MLflow's tables, or before they are made that of the database, where this user is a member of it.
_TEAM = sa.text("""
    SELECT rolname, rolcreatedb FROM pg_roles
    WHERE rolname <> current_user AND pg_has_role(oid, 'MEMBER') AND oid = coalesce(
        (SELECT relowner FROM pg_class WHERE oid = to_regclass('runs')),
        (SELECT datdba FROM pg_database WHERE datname = current_database()))
""")
_WRITERS = sa.text("""
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = to_regclass('runs') AND privilege_type = 'INSERT'
""")
_MAY_TUNE = sa.text("""
    SELECT coalesce(has_table_privilege(to_regclass('trials'), 'INSERT'), has_schema_privilege('public', 'CREATE'))
""")
_SHARING = (
    "GRANT ALL ON SCHEMA public",
    "GRANT ALL ON ALL TABLES IN SCHEMA public",
    "GRANT ALL ON ALL SEQUENCES IN SCHEMA public",
    "ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES",
    "ALTER DEFAULT PRIVILEGES GRANT ALL ON SEQUENCES",
)


def _engine(url: sa.URL, **options: Any) -> sa.Engine:
    return sa.create_engine(url, pool_pre_ping=True, connect_args={"connect_timeout": 10}, **options)


def _in_full(url: sa.URL) -> str:
    return url.render_as_string(hide_password=False)


class DatabaseStore(SqlStore):
    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            self.url = sa.make_url(well_formed(address)).set(drivername="postgresql+psycopg")
            self.engine = _engine(self.url)
        except ImportError:
            raise WorkspaceError("PostgreSQL needs an extra. Run: pip install 'wind-rbdo[postgres]'") from None
        except (ValueError, sa.exc.ArgumentError):
            raise WorkspaceError(
                "The database's address is not valid. Write postgresql://USER@HOST:PORT/NAME."
            ) from None
        self.location = self.uri = _in_full(self.url)
        self.label = without_passwords(self.url.set(drivername="postgresql").render_as_string())
        self.scratch, self._exists = shared_scratch(), False

    @cached_property
    def user(self) -> str:
        with self.connected() as connection:
            return str(connection.scalar(sa.text("SELECT session_user")))

    def _missing_right(self, error: BaseException) -> WorkspaceError | None:
        for cause in causes(error):
            if getattr(cause, "sqlstate", None) == _INSUFFICIENT_PRIVILEGE:
                return WorkspaceError(
                    f"The database {self.label} refuses this role: {first_line(cause)}. Reading needs SELECT on its "
                    "tables; writing also needs INSERT, UPDATE and DELETE, and the first run CREATE on its schema. "
                    "Have the role made a member of the one that owns them."
                )
        return None

    def unreadable(self, error: sa.exc.DBAPIError) -> Exception:
        return self._missing_right(error) or WorkspaceError(
            f"The database {self.label} cannot be used: {first_line(error)}. Mend that, and run again."
        )

    @contextmanager
    def explaining(self, method: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if refusal := self._missing_right(error):
                raise refusal from None
            raise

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
        with self.connected() as lock, self.explaining("upgrade"):
            lock.execute(_SETUP_LOCK)
            with self.connected() as connection:
                is_new = not sa.inspect(connection).has_table("latest_metrics")
                revision = None if is_new else outdated_revision(connection, self.label)
            if revision:
                self._back_up(self.scratch / f"{self.url.database}-{revision}.backup.dump")
            if is_new or revision:
                upgrade_tables(_in_full(self._as_team()))
            return ExplainingClient(self.uri, self.explaining)

    def _as_team(self) -> sa.URL:
        """So that new tables belong to the team's role, and not to the engineer who came first."""
        with self.connected() as connection:
            team = connection.execute(_TEAM).first()
        if team is None:
            return self.url
        role = re.sub(r"[\s\\]", r"\\\g<0>", team.rolname)
        return self.url.update_query_dict({"options": f"{self.url.query.get('options', '')} -c role={role}".strip()})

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
        return well_formed(place) if "://" in place else Path(place).expanduser().resolve().as_uri()

    def own_folder(self, stored_id: str) -> Path | None:
        if self.artifact_uri(stored_id).startswith("mlflow-artifacts:"):
            raise WorkspaceError(
                f"The artifacts of {self.label} are served by its MLflow server. Give that server's address as the "
                "workspace; the database serves runs, compare and sql."
            )
        return super().own_folder(stored_id)

    def artifact_roots(self) -> list[Path]:
        if not self.exists():
            return []
        with self.connected() as connection:
            places = set(self.our_experiments(connection).values())
        return [folder for folder in map(folder_of, places) if folder]

    def optuna_database(self) -> str:
        """Optuna cannot share MLflow's, since both own the table alembic_version."""
        if named := super().optuna_database():
            return named
        url, databases = self.url.set(database=f"{self.url.database}_optuna"), table("pg_database", "datname")
        with self.connected() as lock:
            lock.execute(_SETUP_LOCK)
            if not lock.scalar(sa.select(databases).where(databases.c.datname == url.database)):
                self._create_database(str(url.database))
            self._share(url, list(lock.scalars(_WRITERS)))
        return _in_full(url)

    def _create_database(self, name: str) -> None:
        quoted = self.engine.dialect.identifier_preparer.quote_identifier(name)
        with self.connected() as connection:
            team = connection.execute(_TEAM).first()
        creator = self._as_team() if team and team.rolcreatedb else self.url
        try:
            with _engine(creator, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT").connect() as connection:
                connection.exec_driver_sql(f"CREATE DATABASE {quoted}")
        except sa.exc.DBAPIError:
            raise WorkspaceError(
                f"Optuna needs a database of its own, and the role {self.user} lacks the right CREATEDB. Have {name} "
                "made, or name another in RBDO_OPTUNA_URI."
            ) from None

    def _share(self, optuna: sa.URL, writers: list[str]) -> None:
        """Whoever may write runs may tune. Only an owner can grant that, and for anyone else nothing changes."""
        with _engine(optuna, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT").connect() as connection:
            for statement in _SHARING:
                with suppress(sa.exc.ProgrammingError):
                    connection.exec_driver_sql(f"{statement} TO {', '.join(writers)}".replace("%", "%%"))
            if not connection.scalar(_MAY_TUNE):
                raise WorkspaceError(
                    f"The role {self.user} lacks the right to write to Optuna's database {optuna.database}. It gets "
                    "that when the owner of its tables next tunes, or by GRANT ALL on its schema, tables and sequences."
                )
