"""`kind = "fatigue"`: the fatigue reliability of a weld over a site's climate."""

from experiments.kinds import Job, Kind
from experiments.kinds.fatigue.across_sites import SitesJob
from experiments.kinds.fatigue.job import FatigueJob
from experiments.kinds.fatigue.schema import FatigueStudy
from experiments.study.schema import Origin


def _prepare(study: FatigueStudy, origin: Origin) -> Job:
    return SitesJob(study, origin) if study.sites else FatigueJob(study, origin)


KIND = Kind(FatigueStudy, _prepare)
