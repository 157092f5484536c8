"""A turbine at a site, beside the same turbine in its IEC class, by the ratio of the wind's loads."""

import numpy as np
from scipy.special import ndtri

from rbdo.environment.site import AXES, Site
from rbdo.environment.turbulence import rayleigh_wind, turbulence_distribution
from rbdo.probability.designs import unit_design
from rbdo.standards.load_cases import design_wind
from rbdo.turbine.definition import Turbine


def load_ratios(
    site: Site, turbine: Turbine, reference_speed: float, i_ref: float, slope: float = 5.0
) -> dict[str, float]:
    """The site's over the class's, with no waves and no wakes.

    Fatigue damage goes as the wind's deviation to the power `slope` while the rotor runs. The operating extreme goes
    as the rated wind plus three of the deviations that come once in 10,000 states there, and the parked one as the
    square of the 50-year wind.
    """
    u, to_hub = ndtri(unit_design("sobol", 2**16, len(AXES), np.random.default_rng(0))), site.to_hub(turbine.hub_height)
    rated, rare = turbine.rated_wind_speed, -ndtri(1e-4)

    def at_site(speed: np.ndarray, level: np.ndarray) -> np.ndarray:
        if "wind_speed_std" in site.variables:
            return site.quantile("wind_speed_std", level, speed / to_hub)
        return turbulence_distribution(speed, site.reference_intensity).from_standard(level)

    def in_class(speed: np.ndarray, level: np.ndarray) -> np.ndarray:
        return turbulence_distribution(speed, i_ref).from_standard(level)

    speeds = site.quantile("wind_speed", u[:, 0]) * to_hub, rayleigh_wind(reference_speed / 5).from_standard(u[:, 0])
    damage, peak = [], []
    for speed, deviation in zip(speeds, (at_site, in_class), strict=True):
        running = (speed >= turbine.cut_in_wind_speed) & (speed <= turbine.cut_out_wind_speed)
        damage.append(np.mean(running * deviation(speed, u[:, 1]) ** slope))
        peak.append(rated + 3 * float(deviation(np.array(rated), np.array(rare))))
    parked = (design_wind(site, turbine.hub_height) / reference_speed) ** 2
    return {"fatigue": float(damage[0] / damage[1]), "operating": peak[0] / peak[1], "parked": parked}
