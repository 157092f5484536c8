"""Errors that a user can mend."""


class WorkspaceError(Exception):
    """A workspace or a run cannot be used as asked. The message gives the remedy."""
