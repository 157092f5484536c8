"""One weld at several sites, and how each site's surrogate does at the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from rbdo.design.weld_fatigue.reliability import MOST_EXTRAPOLATED, WeldReliability


@dataclass(frozen=True)
class Transfer:
    """A surrogate at another site. `ratio` is that site's own lifetime equivalent range over this one's."""

    trained_at: str
    used_at: str
    ratio: float
    nrmse: float
    extrapolated_share: float

    @classmethod
    def of(cls, source: WeldReliability, target: WeldReliability) -> "Transfer":
        borrowed = source.model.integrate(target.conditions, np.random.default_rng(0))
        own = target.model.integrate(target.conditions, np.random.default_rng(0))
        ratio = own.bias * (own.damage / borrowed.damage) ** (1 / source.model.slope)
        error = source.model.validate(target.training).metrics["nrmse"]
        return cls(source.problem.site.name, target.problem.site.name, ratio, error, borrowed.share(borrowed.outside))

    @property
    def extrapolates(self) -> bool:
        return self.extrapolated_share > MOST_EXTRAPOLATED


@dataclass(frozen=True)
class SiteComparison:
    """`sites` are by name. The main metrics are those of the site with the lowest β."""

    sites: dict[str, WeldReliability]
    transfers: list[Transfer]

    @property
    def metrics(self) -> dict[str, float]:
        worst = min(self.sites.values(), key=lambda result: result.metrics["beta"])
        metrics = {name: worst.metrics[name] for name in ("beta", "pf", "pf_cov", "beta_annual", "pf_annual")}
        metrics |= {f"beta.{name}": result.metrics["beta"] for name, result in self.sites.items()}
        for transfer in self.transfers:
            pair = f"{transfer.trained_at}.at.{transfer.used_at}"
            metrics |= {f"equivalent_load_ratio.{pair}": transfer.ratio, f"nrmse.{pair}": transfer.nrmse}
        return metrics

    @property
    def caveats(self) -> list[str]:
        caveats = [f"{name}: {caveat}" for name, result in self.sites.items() for caveat in result.caveats]
        caveats += [
            f"{transfer.used_at} lies outside the training range of {transfer.trained_at}'s surrogate: "
            f"{transfer.extrapolated_share:.0%} of the damage that it predicts there is extrapolated."
            for transfer in self.transfers
            if transfer.extrapolates
        ]
        depths = {name: result.problem.site.water_depth for name, result in self.sites.items()}
        if len(set(depths.values())) > 1:
            listed = ", ".join(f"{name} {f'{depth:g} m' if depth else 'not known'}" for name, depth in depths.items())
            caveats.append(f"The sites differ in depth ({listed}), and depth is no input of the surrogates.")
        return caveats


def compare_sites(results: Sequence[WeldReliability]) -> SiteComparison:
    """Test each site's surrogate at the others.

    Parameters
    ----------
    results : of one weld at sites of different names; with a seed for each, their campaigns test independently
    """
    sites = {result.problem.site.name: result for result in results}
    return SiteComparison(sites, [Transfer.of(source, target) for source, target in permutations(results, 2)])
