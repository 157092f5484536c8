"""What the calibrations share."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from experiments.kinds import Estimate, Job
from experiments.kinds.calibration.schema import CalibrationStudy
from experiments.kinds.campaign.cases import drawn_cases
from experiments.kinds.campaign.job import CampaignJob
from experiments.kinds.campaign.schema import CampaignStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Block, Report, Section
from experiments.study.schema import Origin
from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.standards.campaign import Campaign

TURBINE = "nrel-5mw"
SIMULATED_ON = "The NREL 5 MW on the OC3 monopile, clamped at the mudline in still water, by the built-in simulator."


def log_result(tracked: TrackedRun, metrics: Mapping[str, float], caveats: Sequence[str]) -> None:
    tracked.recorder.log_metrics(metrics)
    for caveat in caveats:
        tracked.warn(caveat)


class CalibrationJob(Job):
    """`keys` is the study's one table."""

    study: CalibrationStudy
    title: str
    seconds = 15.0

    def __init__(self, study: CalibrationStudy, origin: Origin) -> None:
        self.study, self.origin, self.keys = study, origin, getattr(study, study.analysis)
        self.prepare()
        if study.site and study.analysis in ("gusts", "grid_loss", "turbulence", "propagation"):
            self.caveats = [f"site only labels this run. The wind is that of the keys of [{study.analysis}]."]

    def prepare(self) -> None:
        """Read and check all that it needs."""

    def estimate(self) -> Estimate:
        return Estimate(f"the calculation of [{self.study.analysis}]", None, self.seconds)

    def report(self, verdict: str, sections: list[Section], *assumptions: Block, headline: Mapping = {}) -> Report:
        sections = [*sections, Section("Assumptions", assumptions)]
        return Report(f"{self.title}: {self.study.name}", verdict, True, headline, sections)

    def campaign(self, tracked: TrackedRun) -> Campaign:
        """The cached campaign, as a step of this run."""
        return partial(self._simulate, tracked)

    def _simulate(
        self, tracked: TrackedRun, cases: Mapping[str, Array], seeds: int, conditions: Mapping[str, Any], **options: Any
    ) -> pd.DataFrame:
        def job_with(**keys: Any) -> CampaignJob:
            keys |= {name: getattr(self.study, name) for name in ("name", "seed", "workers", "scheduler", "timeout")}
            study = CampaignStudy.model_construct(kind="campaign", seeds=seeds, conditions=still_water, **keys)
            return CampaignJob(study, self.origin, drawn_cases(cases, "the design"))

        still_water = {"hs": 0.0, **conditions}
        job = job_with(**options)
        if "duration" in options:  # a gust's record is short on purpose, so it gets the caveats of a usual one
            job.caveats = job_with().caveats
        results, execution = job.run_as_step(tracked, self.study.pool(), "campaign")
        tracked.recorder.log_metrics({name: getattr(execution, name) for name in ("n_calls", "n_cached", "n_failed")})
        if execution.n_failed > len(results) / 2:
            raise InputError(f"Most simulations failed. The first: {results['failure'].max()}")
        return results[results["failure"] == ""]
