"""Designs of experiment, the Gaussian process and its scores."""
