"""`kind = "ultimate"`: ultimate limit states in design load cases, on surrogates of the extremes."""

from experiments.kinds import Job, Kind
from experiments.kinds.ultimate.job import LoadCaseJob, LoadCasesJob
from experiments.kinds.ultimate.schema import UltimateStudy
from experiments.study.schema import Origin


def _prepare(study: UltimateStudy, origin: Origin) -> Job:
    return LoadCasesJob(study, origin) if len(study.load_cases) > 1 else LoadCaseJob(study, origin)


KIND = Kind(UltimateStudy, _prepare)
