"""Distributions and joint models."""
