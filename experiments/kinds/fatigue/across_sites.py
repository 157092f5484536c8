"""A fatigue study at several sites, and how each site's surrogate does at the others."""

from dataclasses import dataclass

import numpy as np

from experiments.kinds import Estimate, Job
from experiments.kinds.fatigue.job import FatigueJob, Findings, Tested
from experiments.kinds.fatigue.schema import FatigueStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.study.schema import Origin
from rbdo.progress import Step


@dataclass(frozen=True)
class Transfer:
    """A surrogate at another site. `ratio` is that site's own lifetime equivalent range over this one's."""

    trained_at: str
    used_at: str
    ratio: float
    nrmse: float
    extrapolated_share: float


class SitesJob(Job):
    study: FatigueStudy

    def __init__(self, study: FatigueStudy, origin: Origin) -> None:
        self.study = study
        # Each site has a design of its own, so that its campaign is an independent test of the others' surrogates.
        self.jobs = {
            site.model.name: FatigueJob(
                study.model_copy(
                    update={
                        "site": site,
                        "sites": [],
                        "name": f"{study.name}: {site.model.name}",
                        "seed": study.seed + i,
                    }
                ),
                origin,
            )
            for i, site in enumerate(study.sites)
        }
        self.earlier_runs = next(iter(self.jobs.values())).earlier_runs

    def estimate(self) -> Estimate:
        one, n = next(iter(self.jobs.values())).estimate(), len(self.jobs)
        return Estimate(f"at each of {n} sites, {one.work}", n * (one.n_calls or 0), one.seconds and n * one.seconds)

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.fatigue.report import sites_report

        found: dict[str, Findings] = {}
        with self.study.pool() as pool:
            for name, job in self.jobs.items():
                with tracked.part(job.study, job.earlier_runs) as child:
                    for caveat in job.caveats:
                        child.warn(caveat)
                    report, found[name] = job.assess(child, pool)
                    child.finish(report)
                for caveat in child.warnings:
                    if "campaign: " not in caveat:
                        tracked.warn(caveat if name in caveat else f"{name}: {caveat}")
        tracked.progress(Step("Testing each surrogate at the other sites", 0))
        transfers = [self._transfer(a, b, found) for a in found for b in found if a != b]
        self._record(tracked, found, transfers)
        return sites_report(self.study, found, transfers)

    def _transfer(self, trained_at: str, used_at: str, found: dict[str, Findings]) -> Transfer:
        model, there = found[trained_at].model, found[used_at]
        ours, theirs = (each.integrate(there.conditions, np.random.default_rng(0)) for each in (model, there.model))
        ratio = theirs.bias[0] * (theirs.damage / ours.damage) ** (1 / model.curve.slope[1])
        return Transfer(
            trained_at, used_at, ratio, Tested.of(model, there.training).scores()["nrmse"], ours.share(ours.outside)
        )

    def _record(self, tracked: TrackedRun, found: dict[str, Findings], transfers: list[Transfer]) -> None:
        worst = min(found.values(), key=lambda each: each.metrics["beta"]).metrics
        metrics = {name: worst[name] for name in ("beta", "pf", "pf_cov", "beta_annual", "pf_annual")}
        metrics |= {
            name: sum(each.metrics[name] for each in found.values()) for name in ("n_calls", "n_cached", "n_failed")
        }
        metrics |= {f"beta.{name}": each.metrics["beta"] for name, each in found.items()}
        depths = {site.model.name: site.model.water_depth for site in self.study.sites}
        for each in transfers:
            pair = f"{each.trained_at}.at.{each.used_at}"
            metrics |= {f"equivalent_load_ratio.{pair}": each.ratio, f"nrmse.{pair}": each.nrmse}
            if each.extrapolated_share > 0.05:
                tracked.warn(
                    f"{each.used_at} lies outside the training range of {each.trained_at}'s surrogate: "
                    f"{each.extrapolated_share:.0%} of the damage that it predicts there is extrapolated."
                )
        if len(set(depths.values())) > 1:
            listed = ", ".join(f"{name} {f'{depth:g} m' if depth else 'not known'}" for name, depth in depths.items())
            tracked.warn(f"The sites differ in depth ({listed}), and depth is no input of the surrogates.")
        tracked.recorder.log_metrics(metrics)
        tracked.define_beta(f"{self.study.lifetime_years} years", ["fatigue"])
