"""The places where runs are kept: a folder, PostgreSQL or an MLflow server."""
