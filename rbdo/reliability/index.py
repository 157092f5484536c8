"""Between a failure probability and its reliability index."""

from scipy.special import ndtr, ndtri


def beta_of(pf: float) -> float:
    return float(-ndtri(pf))


def pf_of(beta: float) -> float:
    return float(ndtr(-beta))
