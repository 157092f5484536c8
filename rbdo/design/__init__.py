"""Assessing and sizing a support structure: on a site's climate, or on given load cases."""
