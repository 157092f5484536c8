"""ProbWind's section 4.4: uncertain wind and stiffness, through a surrogate, to the turbine's extremes."""

import numpy as np

from experiments.kinds.calibration.job import SIMULATED_ON, CalibrationJob
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report, Section, Table, number
from experiments.report.plotting import plot
from rbdo.arrays import Array
from rbdo.design.ultimate.problem import OUTPUTS
from rbdo.environment.turbulence import rayleigh_wind, turbulence_distribution
from rbdo.errors import InputError, suggest
from rbdo.plotting import BLUE
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import Normal, Truncated
from rbdo.probability.joint import JointModel, Values
from rbdo.progress import Step
from rbdo.surrogates import storage
from rbdo.surrogates.scores import nrmse
from rbdo.surrogates.sensitivity import sobol_indices
from rbdo.surrogates.surrogate import fit_surrogate

_SPEEDS, _REACH = (3.0, 25.0), 3.5
_INPUTS = ["wind_speed", "wind_deviation", "stiffness_factor"]


class PropagationJob(CalibrationJob):
    def prepare(self) -> None:
        for name in set(self.keys.outputs) - set(OUTPUTS):
            raise InputError(f"propagation.outputs has {name}. {suggest(name, OUTPUTS)}")

    def _inputs(self, values: Values) -> dict[str, Array]:
        """Turbulence is given by its standard normal level, so that the three variables are independent."""
        speed = values["wind_speed"]
        deviation = turbulence_distribution(speed, self.keys.reference_intensity, "weibull").from_standard(
            values["turbulence"]
        )
        return dict(zip(_INPUTS, (speed, deviation, values["stiffness"]), strict=True))

    def run(self, tracked: TrackedRun) -> Report:
        keys, rng = self.keys, np.random.default_rng(self.study.seed)
        unit = 2 * unit_design("halton", keys.points, 3, rng).T - 1
        design = self._inputs(
            {
                "wind_speed": np.interp(unit[0], [-1, 1], _SPEEDS),
                "turbulence": _REACH * unit[1],
                "stiffness": 1 + _REACH * keys.stiffness_cov * unit[2],
            }
        )
        cases = {
            "wind_speed": design["wind_speed"],
            "turbulence_intensity": np.minimum(design["wind_deviation"] / design["wind_speed"], 1),
            "stiffness_factor": design["stiffness_factor"],
        }
        results = self.simulate(tracked, cases, seeds=keys.seeds)
        medians = results.groupby("case")[keys.outputs].median()
        points = np.column_stack(list(design.values()))[medians.index]
        joint = JointModel(
            {
                "wind_speed": Truncated(rayleigh_wind(keys.annual_mean_wind_speed), *_SPEEDS),
                "turbulence": Normal(0, 1),
                "stiffness": Normal(1, keys.stiffness_cov),
            }
        )
        tracked.progress(Step("Fitting and sampling", 0))
        rows, metrics = [], dict[str, float]()
        with plot(2, len(keys.outputs), 2.6 * len(keys.outputs)) as page:
            for name, density, bars in zip(keys.outputs, page.axes[::2], page.axes[1::2], strict=True):
                settings = {
                    "kernel": "matern52",
                    "trend": "linear",
                    "noise": "fitted",
                    "output_transform": "none",
                    "input_transform": "none",
                }
                surrogate = fit_surrogate(points, medians[name].to_numpy(), settings, _INPUTS, name)
                found = sobol_indices(
                    lambda values, surrogate=surrogate: surrogate(self._inputs(values)),  # type: ignore[misc]
                    joint,
                    8192,
                    rng,
                )
                error = nrmse(medians[name].to_numpy(), surrogate.members[0].leave_one_out()[0])
                tracked.recorder.log_artifact(f"surrogates/{name}.json", storage.to_json(surrogate))
                metrics |= {
                    f"mean.{name}": found.outputs.mean(),
                    f"std.{name}": found.outputs.std(),
                    f"nrmse.{name}": error,
                }
                metrics |= {
                    f"sobol_{order}.{name}.{key}": value
                    for order in ("first", "total")
                    for key, value in zip(found.names, getattr(found, order), strict=True)
                }
                rows.append(
                    [
                        name,
                        number(found.outputs.mean()),
                        number(found.outputs.std()),
                        f"{error:.1%}",
                        found.names[found.total.argmax()],
                    ]
                )
                density.hist(found.outputs, 70, density=True, color=BLUE)
                density.set(xlabel=name, ylabel="Density")
                bars.barh(np.arange(3) + 0.2, found.first, 0.4, xerr=found.first_error, label="first order")
                bars.barh(np.arange(3) - 0.2, found.total, 0.4, xerr=found.total_error, label="total")
                bars.set_yticks(range(3), found.names)
            page.axes[1].legend()
            figure = page.figure("propagation", "Each output's density, and its Sobol indices.")
        tracked.recorder.log_metrics(metrics | {"nrmse": max(metrics[f"nrmse.{name}"] for name in keys.outputs)})
        table = Table(["Output", "Mean", "Deviation", "NRMSE, each point left out", "Matters most"], rows)
        notes = [
            SIMULATED_ON,
            f"A Halton design of {keys.points} points, each with the median of {keys.seeds} seeds. The scatter "
            f"between seeds is not in the densities.",
            "The wind is Rayleigh between 3 and 25 m/s, and its deviation is Weibull given the wind; the index of "
            "turbulence is of what the wind leaves open. The stiffness is that of tower and pile.",
        ]
        verdict = " ".join(f"{row[4]} matters most for {row[0]}." for row in rows)
        return Report(
            f"Propagation: {self.study.name}",
            verdict,
            True,
            {},
            [Section("Result", [table, figure]), Section("Assumptions", [notes])],
        )
