"""Sizing on given load cases, by the factorised method of Stieng and Muskulus (2020)."""
