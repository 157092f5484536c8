"""`kind = "sensitivity"`: Sobol indices of a formula, a function or a surrogate."""

from typing import Any

import numpy as np
from pydantic import Field

from experiments.kinds import Estimate, Job, Kind
from experiments.kinds.models import Models, ModelSpec, RandomStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Figure, Report, Section, Table
from experiments.study.schema import Origin
from experiments.study.variables import Variable
from rbdo.errors import InputError
from rbdo.probability.joint import JointModel
from rbdo.reliability.limit_state import LimitState
from rbdo.surrogates.sensitivity import SobolIndices, sobol_indices


class SensitivityStudy(RandomStudy):
    output: ModelSpec = Field(description="A formula, a function, or the name of one of [surrogates].")
    points: int = Field(
        default=16_384, ge=128, le=2**22, description="Each costs a call for each variable, and two more."
    )


class SensitivityJob(Job):
    study: SensitivityStudy

    def __init__(self, study: SensitivityStudy, origin: Origin) -> None:
        self.models, self.caveats = Models(study, origin), list[str]()
        self.earlier_runs, variables = self.models.earlier_runs, dict(study.variables)
        if (surrogate := self.models.surrogates.get(study.output.formula or "")) is not None:
            for name, lower, upper in zip(surrogate.inputs, *surrogate.ranges, strict=True):
                keys = (
                    {"distribution": "uniform", "lower": lower, "upper": upper}
                    if lower < upper
                    else {"distribution": "constant", "value": lower}
                )
                variables.setdefault(name, Variable(**keys))
            if added := [name for name in variables if name not in study.variables]:
                self.caveats.append(
                    f"These inputs are taken as independent, and uniform over their training range: {', '.join(added)}."
                )
        self.study, self._shown = study, study.model_copy(update={"variables": variables})
        self.model = self.models.build(study.output, "output", list(variables))
        joint = JointModel({name: variable.conditional() for name, variable in variables.items()}, study.correlation)
        self.joint = LimitState.of(self.model, joint).joint
        if self.joint.correlation:
            raise InputError("correlation is given, but Sobol indices need independent variables. Remove it.")

    def fingerprint(self) -> Any:
        return self.models.fingerprint()

    def estimate(self) -> Estimate:
        calls = self.study.points * (self.joint.dimension + 2)
        return Estimate(
            f"Sobol indices of {self.joint.dimension} variables", calls, 5.0 if self.study.output.formula else None
        )

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.report.reliability import variables_tables

        rng = np.random.default_rng(self.study.seed)
        with self.models.running(tracked):
            found = sobol_indices(self.model, self.joint, self.study.points, rng, tracked.progress)
            for caveat in self.models.extrapolations(self.model, self.joint.sample(1000, rng), "at some of the points"):
                tracked.warn(caveat)
        metrics = {"mean": found.outputs.mean(), "std": found.outputs.std(), **self.models.counts(found.n_calls)}
        for order in ("first", "total"):
            for name, value, error in zip(
                found.names, getattr(found, order), getattr(found, f"{order}_error"), strict=True
            ):
                metrics |= {f"sobol_{order}.{name}": value, f"sobol_{order}_error.{name}": error}
        tracked.recorder.log_metrics(metrics)
        if (error := max(found.first_error.max(), found.total_error.max())) > 0.05:
            tracked.warn(f"An index is uncertain by ±{error:.2f}. Raise points.")
        ranked, varies = np.argsort(-found.total), bool(np.ptp(found.outputs))
        rows = [
            [
                found.names[i],
                f"{found.first[i]:.3f} ± {found.first_error[i]:.3f}",
                f"{found.total[i]:.3f} ± {found.total_error[i]:.3f}",
            ]
            for i in ranked
        ]
        caption = (
            "First order is a variable's own share of the variance; total adds its interactions. Intervals are 95%."
        )
        sections = [
            Section("Indices", [_figure(found), Table(["Variable", "First order", "Total"], rows, caption)]),
            Section("Assumptions", [f"The output is {self.study.output}.", *variables_tables(self._shown)]),
        ]
        verdict = f"{found.names[ranked[0]]} matters most, with a total index of {found.total[ranked[0]]:.2f}."
        return Report(
            f"Sensitivity: {self.study.name}", verdict if varies else "The output does not vary.", varies, {}, sections
        )


def _figure(found: SobolIndices) -> Figure:
    from experiments.report.plotting import plot
    from rbdo.plotting import plain

    shown = np.argsort(found.total)[-15:]
    with plot(2, height=max(2.8, 1 + 0.35 * len(shown))) as page:
        bars, density = page.axes
        places = np.arange(len(shown))
        bars.barh(places + 0.2, found.first[shown], 0.4, xerr=found.first_error[shown], label="first order")
        bars.barh(places - 0.2, found.total[shown], 0.4, xerr=found.total_error[shown], label="total")
        bars.set_yticks(places, [plain(found.names[i]) for i in shown])
        bars.legend()
        density.hist(found.outputs, 60, density=True)
        density.set(xlabel="Output", ylabel="Density")
        return page.figure("indices", "Sobol indices, and the output's distribution.")


KIND = Kind(SensitivityStudy, SensitivityJob)
