"""`kind = "inference"`: distributions from observations, and reliability given inspections."""

from experiments.kinds import Job, Kind
from experiments.kinds.inference.job import InferenceJob
from experiments.kinds.inference.schema import InferenceStudy
from experiments.kinds.inference.updating import UpdatingJob
from experiments.study.schema import Origin


def _prepare(study: InferenceStudy, origin: Origin) -> Job:
    study = study.model_copy(update={"method": study.resolved_method})
    return UpdatingJob(study) if study.method == "updating" else InferenceJob(study)


KIND = Kind(InferenceStudy, _prepare)
