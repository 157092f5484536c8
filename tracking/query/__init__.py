"""Filters, comparisons and SQL over runs."""
