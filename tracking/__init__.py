"""The record: a workspace of MLflow runs, and queries over it. Knows no engineering."""

from tracking.errors import BrokenRecord, WorkspaceError
from tracking.records import RunRecord
from tracking.workspace import Workspace

__all__ = ["BrokenRecord", "RunRecord", "Workspace", "WorkspaceError"]
