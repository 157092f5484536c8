"""The built-in simulators of time-dependent studies, which return means and spectral moments."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.campaigns.source import source_digest
from experiments.campaigns.tasks import Result, Simulator, Task
from rbdo.errors import InputError
from tracking.audit.seal import file_digest

if TYPE_CHECKING:
    from rbdo.structure.floating.platform import Platform

# The inputs of each model, with their defaults; None where the study must give one.
INPUTS: dict[str, dict[str, float | None]] = {
    "oscillator": dict.fromkeys(("mass", "stiffness", "damping", "correlation_time")),
    "oc4-semi": {
        **dict.fromkeys(("hs", "tp", "wind_speed")),
        "line_length": 835.5,
        "line_mass": 113.35,
        "fairlead_position": 0.1875,
        "wave_heading_deg": 0.0,
        "surge_drag": 3.95e5,
        "pitch_drag": 3.7e10,
    },
}
_KEEL, _COLUMN = -20.0, 32.0  # a fairlead_position runs from 0 at the keel to 1 at a column's top


class OscillatorSimulator(Simulator):
    rechecks_fingerprint = True

    def fingerprint(self) -> Any:
        return ["oscillator", source_digest()]

    def simulate(self, task: Task) -> Result:
        import numpy as np

        from rbdo.structure.oscillator import oscillator_moments

        if bad := [name for name, value in task.inputs.items() if value <= 0]:
            raise InputError(f"{bad[0]} must be above zero")
        moments = oscillator_moments(**{name: np.array(value) for name, value in task.inputs.items()})
        return Result({name: float(value) for name, value in moments.items()})


@cache
def steady_rotor_loads(wind_speed: float) -> tuple[float, float]:
    """Thrust and torque of the NREL 5 MW, which idles outside its range of wind speeds."""
    from rbdo.environment.wind import Wind
    from rbdo.turbine.definition import load_turbine
    from rbdo.turbine.rotor import run_rotor

    turbine = load_turbine("nrel-5mw")
    runs = turbine.cut_in_wind_speed <= wind_speed <= turbine.cut_out_wind_speed
    run = run_rotor(turbine, Wind(max(wind_speed, 0.1), 0.0), None, 60.0, state="operating" if runs else "idling")
    loads = run.loads[:, -run.loads.shape[1] // 2 :].mean(axis=1)
    return float(loads[0]), float(loads[3])


@dataclass(frozen=True)
class FloatingSimulator(Simulator):
    wamit: list[Path] = field(default_factory=list)
    length_scale: float = 1.0

    rechecks_fingerprint = True

    def fingerprint(self) -> Any:
        return ["oc4-semi", source_digest(), list(map(file_digest, self.wamit)), self.length_scale]

    def start(self) -> None:
        steady_rotor_loads(10.0)

    @cached_property
    def _nominal(self) -> "Platform":
        from rbdo.formats.wamit import Potential, read_wamit
        from rbdo.structure.floating.hull import oc4_semi
        from rbdo.structure.floating.lines import Chain
        from rbdo.structure.floating.platform import Platform

        potential = read_wamit(self.wamit[0].with_suffix(""), self.length_scale) if self.wamit else Potential()
        return Platform(oc4_semi(), Chain(835.5), potential=potential)

    def simulate(self, task: Task) -> Result:
        from dataclasses import replace

        from rbdo.structure.floating.lines import Chain
        from rbdo.structure.floating.platform import jonswap_variances

        given: dict[str, Any] = {**INPUTS["oc4-semi"], **task.inputs}
        if bad := [name for name in ("hs", "tp", "line_length", "line_mass") if given[name] <= 0]:
            raise InputError(f"{bad[0]} must be above zero")
        chain, height = Chain(given["line_length"], given["line_mass"]), _KEEL + _COLUMN * given["fairlead_position"]
        platform = replace(self._nominal, chain=chain, fairlead_height=height)
        at = platform.equilibrium(*steady_rotor_loads(given["wind_speed"]))
        sea, drags = jonswap_variances(given["hs"], given["tp"]), (given["surge_drag"], given["pitch_drag"])
        moments = platform.respond(at, sea, given["wave_heading_deg"], *drags).moments()
        return Result({**moments, "breaking_load": chain.breaking_load})
