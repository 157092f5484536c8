"""Readers of users' files: text, tables, time series and OpenFAST outputs."""
