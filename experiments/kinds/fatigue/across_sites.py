"""Runs a fatigue study at several sites, each as a child run."""

from collections import Counter

from experiments.kinds import Estimate, Job
from experiments.kinds.fatigue.job import FatigueJob
from experiments.kinds.fatigue.schema import FatigueStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.study.schema import Origin
from rbdo.design.weld_fatigue.across_sites import compare_sites
from rbdo.progress import Step


class SitesJob(Job):
    study: FatigueStudy

    def __init__(self, study: FatigueStudy, origin: Origin) -> None:
        self.study, self.jobs = study, []
        for index, site in enumerate(study.sites):
            # Each site has a design of its own, so that its campaign is an independent test of the others' surrogates.
            keys = {"site": site, "sites": [], "name": f"{study.name}: {site.model.name}", "seed": study.seed + index}
            self.jobs.append(FatigueJob(study.model_copy(update=keys), origin))
        self.earlier_runs = self.jobs[0].earlier_runs
        self.caveats = list(dict.fromkeys(caveat for job in self.jobs for caveat in job.caveats))

    def estimate(self) -> Estimate:
        one, n = self.jobs[0].estimate(), len(self.jobs)
        return Estimate(f"at each of {n} sites, {one.work}", n * (one.n_calls or 0), one.seconds and n * one.seconds)

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.fatigue.report import sites_report

        results, totals = [], Counter[str]()
        with self.study.pool() as pool:
            for job in self.jobs:
                with tracked.part(job.study, job.earlier_runs) as child:
                    for caveat in job.caveats:
                        child.warn(caveat)
                    report, result, counts = job.assess(child, pool)
                    child.finish(report)
                results.append(result)
                totals.update(counts)
        tracked.progress(Step("Testing each surrogate at the other sites", 0))
        comparison = compare_sites(results)
        for caveat in comparison.caveats:
            tracked.warn(caveat)
        if totals["n_failed"]:
            tracked.warn(f"{totals['n_failed']} simulation(s) failed, and are left out. The sites' runs say why.")
        tracked.recorder.log_metrics({**comparison.metrics, **totals})
        tracked.define_beta(f"{self.study.lifetime_years} years", ["fatigue"])
        return sites_report(self.study, comparison)
