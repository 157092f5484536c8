"""What the calibrations share."""

from typing import Any

import pandas as pd

from experiments.kinds import Estimate, Job
from experiments.kinds.calibration.schema import CalibrationStudy
from experiments.kinds.campaign.cases import drawn_cases
from experiments.kinds.campaign.job import CampaignJob
from experiments.kinds.campaign.schema import CampaignStudy
from experiments.record.tracked import TrackedRun
from experiments.study.schema import Origin
from rbdo.errors import InputError

SIMULATED_ON = "The NREL 5 MW on the OC3 monopile, clamped at the mudline in still water, by the built-in simulator."


class CalibrationJob(Job):
    study: CalibrationStudy

    def __init__(self, study: CalibrationStudy, origin: Origin) -> None:
        self.study, self.origin, self.keys = study, origin, getattr(study, study.analysis)
        self.prepare()

    def prepare(self) -> None:
        """Read and check all that it needs."""

    def estimate(self) -> Estimate:
        return Estimate(
            f"the calculation of [{self.study.analysis}]", None, 45.0 if self.study.analysis == "propagation" else 15.0
        )

    def simulate(self, tracked: TrackedRun, cases: dict[str, Any], **keys: Any) -> pd.DataFrame:
        shared = {name: getattr(self.study, name) for name in ("name", "seed", "workers", "scheduler", "timeout")}
        keys["conditions"] = {"hs": 0.0, **keys.get("conditions", {})}
        job = CampaignJob(
            CampaignStudy.model_construct(kind="campaign", **shared, **keys),
            self.origin,
            drawn_cases(cases, "the design"),
        )
        # These records are short on purpose, and the design reaches past the usual turbulence on purpose.
        job.caveats = [each for each in job.caveats if "last only" not in each]
        results, execution = job.run_as_step(tracked, self.study.pool(), "campaign")
        tracked.recorder.log_metrics({name: getattr(execution, name) for name in ("n_calls", "n_cached", "n_failed")})
        if execution.n_failed > len(results) / 2:
            raise InputError(f"Most simulations failed. The first: {results['failure'].max()}")
        return results[results["failure"] == ""]
