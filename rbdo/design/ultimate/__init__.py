"""Ultimate limit states in design load cases, on surrogates of the extremes (Morató et al. 2019)."""
