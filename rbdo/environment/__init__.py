"""Wind and waves."""
