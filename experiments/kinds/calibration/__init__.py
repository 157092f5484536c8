"""`kind = "calibration"`: targets, safety factors, fragility, suitability and the standard wind models of ProbWind."""

from experiments.kinds import Job, Kind
from experiments.kinds.calibration import factors, fragility, propagation, suitability, targets, wind
from experiments.kinds.calibration.schema import CalibrationStudy
from experiments.study.schema import Origin

_JOBS = {
    "target": targets.TargetJob,
    "finite_life": targets.FiniteLifeJob,
    "seismic": targets.SeismicJob,
    "years": targets.YearsJob,
    "factors": factors.FactorsJob,
    "fragility": fragility.FragilityJob,
    "suitability": suitability.SuitabilityJob,
    "gusts": wind.GustsJob,
    "grid_loss": wind.GridLossJob,
    "turbulence": wind.TurbulenceJob,
    "propagation": propagation.PropagationJob,
}


def _prepare(study: CalibrationStudy, origin: Origin) -> Job:
    return _JOBS[study.analysis](study, origin)  # type: ignore[abstract]


KIND = Kind(CalibrationStudy, _prepare)
