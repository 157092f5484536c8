"""Between a failure probability and its reliability index."""

from scipy.special import ndtr, ndtri

FORM_TOLERANCE = 0.05  # by which FORM may overstate β (ProbWind, section 2.9.1)
ALLOWED_SHORTFALL = 0.1  # of an optimum's sampled β below its target


def beta_of(pf: float) -> float:
    return float(-ndtri(pf))


def pf_of(beta: float) -> float:
    return float(ndtr(-beta))
