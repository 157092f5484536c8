"""Soil profiles, their reaction curves and their capacity."""
