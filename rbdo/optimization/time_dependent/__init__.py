"""RBDO with constraints on the extremes and the integrals of processes over time (Cousin et al. 2022)."""
