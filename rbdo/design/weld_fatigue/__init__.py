"""The fatigue reliability of one weld over a site's climate, on surrogates of simulations (Wilkie and Galasso)."""
