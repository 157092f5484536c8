"""Uncertain wind and stiffness, through a surrogate, to the turbine's extremes."""

import numpy as np

from experiments.kinds.calibration.job import SIMULATED_ON, CalibrationJob
from experiments.record.tracked import TrackedRun
from experiments.report.page import Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from rbdo.design.ultimate.problem import OUTPUTS
from rbdo.errors import InputError, suggest
from rbdo.plotting import BLUE
from rbdo.standards.propagation import Propagation, propagate
from rbdo.surrogates import storage


def _figure(result: Propagation) -> Figure:
    with plot(2, len(result.indices), 2.6 * len(result.indices)) as page:
        for (density, bars), (name, sobol) in zip(np.reshape(page.axes, (-1, 2)), result.indices.items(), strict=True):
            density.hist(sobol.outputs, 70, density=True, color=BLUE)
            density.set(xlabel=name, ylabel="Density")
            places = np.arange(len(sobol.names))
            bars.barh(places + 0.2, sobol.first, 0.4, xerr=sobol.first_error, label="first order")
            bars.barh(places - 0.2, sobol.total, 0.4, xerr=sobol.total_error, label="total")
            bars.set_yticks(places, sobol.names)
        bars.legend()
        return page.figure("propagation", "Each output's density, and its Sobol indices.")


class PropagationJob(CalibrationJob):
    title, seconds = "Propagation", 45.0

    def prepare(self) -> None:
        if unknown := [name for name in self.keys.outputs if name not in OUTPUTS]:
            raise InputError(f"propagation.outputs has {unknown[0]}. {suggest(unknown[0], OUTPUTS)}")

    def run(self, tracked: TrackedRun) -> Report:
        result = propagate(self.keys, self.campaign(tracked), self.study.seed, tracked.progress)
        tracked.recorder.log_metrics(result.metrics)
        rows, sentences = [], []
        for name, sobol in result.indices.items():
            tracked.recorder.log_artifact(f"surrogates/{name}.json", storage.to_json(result.surrogates[name]))
            leading, error = sobol.names[sobol.total.argmax()], f"{result.nrmse[name]:.1%}"
            rows.append([name, number(sobol.outputs.mean()), number(sobol.outputs.std()), error, leading])
            sentences.append(f"{leading} matters most for {name}.")
        table = Table(["Output", "Mean", "Deviation", "NRMSE, each point left out", "Matters most"], rows)
        notes = [
            SIMULATED_ON,
            f"A Halton design of {self.keys.points} points, each with the median of {self.keys.seeds} seeds. The "
            f"scatter between seeds is not in the densities.",
            "The wind is Rayleigh between 3 and 25 m/s, and its deviation is Weibull given the wind; the index of "
            "turbulence is of what the wind leaves open. The stiffness is that of tower and pile.",
        ]
        return self.report(" ".join(sentences), [Section("Result", [table, _figure(result)])], notes)
