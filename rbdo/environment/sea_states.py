"""A site's climate as a few sea states."""

import numpy as np
from scipy.special import ndtr, ndtri

from rbdo.arrays import Array
from rbdo.environment.site_model import AXES, HOURS_PER_YEAR, SiteModel
from rbdo.probability.designs import unit_design

_RAREST_HOURS = 6.0  # in a year
_WIDENING = 1.8


def sea_states(site: SiteModel, count: int, hub_height: float) -> tuple[dict[str, Array], Array]:
    """Classes of Hs that grow rarer up to the year's worst storm, and their probabilities.

    Each has the Hs that keeps its mean of Hs³, and so its fatigue, and the period and wind weighted likewise.
    """
    points = ndtri(unit_design("sobol", 2**16, len(AXES), np.random.default_rng(0)))
    widened = [AXES.index("wind_speed"), AXES.index("hs")]
    points[:, widened] *= _WIDENING
    weights = np.exp(-(points[:, widened] ** 2).sum(axis=1) * (1 - _WIDENING**-2) / 2)
    drawn = site.conditions(points, hub_height)
    order = np.argsort(drawn["hs"])
    edges = ndtr(np.linspace(-0.3, -ndtri(_RAREST_HOURS / HOURS_PER_YEAR), count - 1))
    classes = np.empty(len(order), int)
    classes[order] = np.searchsorted(edges, np.cumsum(weights[order]) / weights.sum())
    shares, damage = np.bincount(classes, weights), np.bincount(classes, weights * drawn["hs"] ** 3)
    states = {"hs": np.cbrt(damage / shares)}
    states |= {
        name: np.bincount(classes, weights * drawn["hs"] ** 3 * drawn[name]) / damage for name in ("tp", "wind_speed")
    }
    return {name: values.round(3) for name, values in states.items()}, shares / shares.sum()
