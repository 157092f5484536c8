"""The probability of failure from a fragility curve and a hazard curve."""

import numpy as np

from experiments.kinds.calibration.job import CalibrationJob, log_result
from experiments.record.tracked import TrackedRun
from experiments.report.page import Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.study.schema import artifact_of
from rbdo.formats.tables import read_table
from rbdo.plotting import BLUE, GREY, RED, plain
from rbdo.standards.fragility import FittedFragility, Fragility, Hazard, PowerLaw, assess_risk, fit_fragility, hazard_of


class FragilityJob(CalibrationJob):
    title = "Fragility"
    hazard: Hazard

    def prepare(self) -> None:
        keys = self.keys
        if keys.hazard:
            self.hazard = PowerLaw(keys.hazard.value, -abs(keys.hazard.slope), keys.hazard.return_period)
        else:
            self.hazard = hazard_of(keys.annual_maximum.build())
        self.curve = self._fitted_curve() if keys.data else Fragility(keys.median, keys.log_std)
        changed, source = keys.model_dump(exclude_defaults=True), "data" if keys.data else "median"
        unused = [key for key in (["log_std"] if keys.data else ["intensity", "demand"]) if key in changed]
        self.caveats = [*self.caveats, *(f"fragility.{key} has no effect with {source}." for key in unused)]

    def _fitted_curve(self) -> FittedFragility:
        keys, source = self.keys, self.keys.data
        if isinstance(source, str):
            record = self.origin.earlier_run(source, "fragility.data", ("campaign",))
            source, self.earlier_runs = artifact_of(record, "results.csv"), {"fragility.data": record.run_id}
        table = read_table(source, self.study.decimal_mark)
        intensities, demands = (table.numbers(name, allow_empty=True) for name in (keys.intensity, keys.demand))
        curve = fit_fragility(intensities, demands, keys.capacity.build())
        self.caveats = curve.caveats
        return curve

    def run(self, tracked: TrackedRun) -> Report:
        risk = assess_risk(self.curve, self.hazard, self.keys.target_beta)
        metrics, critical = risk.metrics, risk.critical_intensity
        log_result(tracked, metrics, risk.caveats)
        tracked.define_beta("1 year", ["fragility"])
        verdict = (
            f"The annual pf is {metrics['pf']:.3g}, or β = {metrics['beta']:.2f}. For β = {self.keys.target_beta:g}, "
            f"the median resistance must be {metrics['required_median']:.4g}; it is {self.curve.median:.4g}."
        )
        rows = [[key, number(value)] for key, value in metrics.items()]
        table = Table(["Result", "Value"], rows, "pf is eq. 2.2 by quadrature, and the closed form is eq. 2.6.")
        notes = ["The fragility curve is lognormal. Resistances are in the intensity's unit."]
        if self.keys.annual_maximum:
            notes.append(f"The closed form takes the hazard as its tangent at {critical:.3g}, in logarithms.")
        if self.keys.data:
            notes.append("The load effect is lognormal about a power of the intensity; the fit's error is left out.")
        return self.report(verdict, [Section("Result", [self._figure(critical), table])], notes)

    def _figure(self, critical: float) -> Figure:
        curve = self.curve
        line = np.geomspace(critical * np.exp(-3 * curve.log_std - 0.1), curve.median * np.exp(3 * curve.log_std), 200)
        with plot(3 if isinstance(curve, FittedFragility) else 2, height=3.2) as page:
            hazard, fragility, *_ = page.axes
            hazard.semilogy(line, self.hazard(line))
            hazard.set(xlabel="Intensity", title="Hazard: annual probability of more", ylim=(1e-10, 1))
            fragility.plot(line, curve(line), color=RED)
            fragility.set(xlabel="Intensity", title="Fragility: probability of failure")
            for axes in (hazard, fragility):
                axes.axvline(critical, color=GREY)
            if isinstance(curve, FittedFragility):
                fit, span = page.axes[-1], np.geomspace(curve.intensities.min(), max(*curve.intensities, critical), 50)
                fit.plot(curve.intensities, curve.demands, ".", color=GREY)
                fit.plot(span, curve.median_demand(span), color=BLUE)
                fit.axhline(curve.capacity, color=RED, ls="--")
                fit.set(xlabel=plain(self.keys.intensity), title=plain(self.keys.demand))
            return page.figure("fragility", "The grey line is the intensity that adds most to the probability.")
