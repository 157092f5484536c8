"""The built-in simulators of time-dependent studies, which return means and spectral moments."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from experiments.campaigns.source import source_digest
from experiments.campaigns.tasks import Result, Simulator, Task
from rbdo.errors import InputError
from rbdo.formats.wamit import Potential, read_wamit
from rbdo.structure.oscillator import oscillator_moments
from tracking.audit.seal import file_digest


class OscillatorSimulator(Simulator):
    rechecks_fingerprint = True

    def fingerprint(self) -> Any:
        return ["oscillator", source_digest()]

    def simulate(self, task: Task) -> Result:
        if bad := [name for name, value in task.inputs.items() if value <= 0]:
            raise InputError(f"{bad[0]} must be above zero")
        moments = oscillator_moments(**{name: np.array(value) for name, value in task.inputs.items()})
        return Result({name: float(value) for name, value in moments.items()})


@dataclass(frozen=True)
class FloatingSimulator(Simulator):
    """It imports its model late, since the oscillator's workers have no use for the rotor's compiled code."""

    wamit: list[Path] = field(default_factory=list)
    length_scale: float = 1.0

    rechecks_fingerprint = True

    def fingerprint(self) -> Any:
        return ["oc4-semi", source_digest(), list(map(file_digest, self.wamit)), self.length_scale]

    def start(self) -> None:
        from rbdo.structure.floating.oc4 import steady_rotor_loads

        steady_rotor_loads(10.0)

    @cached_property
    def potential(self) -> Potential:
        return read_wamit(self.wamit[0].with_suffix(""), self.length_scale) if self.wamit else Potential()

    def simulate(self, task: Task) -> Result:
        from rbdo.structure.floating.oc4 import MooringCase, mooring_moments

        return Result(mooring_moments(MooringCase(**task.inputs), self.potential))
