"""The probability of failure from a fragility curve and a hazard curve."""

import numpy as np

from experiments.kinds.calibration.job import CalibrationJob
from experiments.record.tracked import TrackedRun
from experiments.report.page import Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.study.schema import artifact_of
from rbdo.errors import InputError
from rbdo.formats.tables import read_table
from rbdo.plotting import BLUE, GREY, RED, plain
from rbdo.reliability.index import beta_of, pf_of
from rbdo.standards.fragility import DemandModel, Fragility, Hazard, PowerLaw, hazard_of


class FragilityJob(CalibrationJob):
    def prepare(self) -> None:
        keys, self.demand = self.keys, None
        law = keys.hazard
        self.hazard: Hazard = (
            PowerLaw(law.value, law.return_period, -abs(law.slope)) if law else hazard_of(keys.annual_maximum.build())
        )
        if keys.data is None:
            self.curve = Fragility(keys.median, keys.log_std)
            return
        source = keys.data
        if isinstance(source, str):
            record = self.origin.earlier_run(source, "fragility.data", ("campaign",))
            source, self.earlier_runs = artifact_of(record, "results.csv"), {"fragility.data": record.run_id}
        table = read_table(source, self.study.decimal_mark)
        points = np.array([table.numbers(name, allow_empty=True) for name in (keys.intensity, keys.demand)])
        self.points = points[:, ~np.isnan(points).any(axis=0)]
        if n_empty := points.shape[1] - self.points.shape[1]:
            self.caveats = [
                f"{n_empty} rows have no result and are left out. If those cases collapsed, the curve is too hopeful."
            ]
        low, self.capacity, high = keys.capacity.build().from_standard(np.array([-1.0, 0.0, 1.0]))
        if low <= 0:
            raise InputError("fragility.capacity must be above zero. Give it in the demand's unit.")
        self.demand = DemandModel.fit(*self.points)
        self.curve = self.demand.fragility(self.capacity, np.log(high / low) / 2)

    def run(self, tracked: TrackedRun) -> Report:
        curve, hazard, target = self.curve, self.hazard, pf_of(self.keys.target_beta)
        critical = curve.critical_intensity(hazard)
        law = hazard if isinstance(hazard, PowerLaw) else PowerLaw.touching(hazard, critical)
        pf = curve.pf(hazard)
        metrics = {
            "pf": min(pf, 1.0),
            "beta": beta_of(min(pf, 1.0)),
            "pf_closed_form": curve.closed_form_pf(law),
            "median": curve.median,
            "log_std": curve.log_std,
        }
        metrics |= {
            "required_median": curve.required_median(hazard, target),
            "partial_factor": curve.partial_factor(law),
            "hazard_slope": law.slope,
        }
        tracked.recorder.log_metrics(metrics)
        tracked.define_beta("1 year", ["fragility"])
        if hazard(np.array(critical)) > 0.5:
            tracked.warn(
                "Failure comes mostly from intensities that are passed every other year or oftener, where a hazard "
                "curve's tail is no guide."
            )
        if self.demand and not self.points[0].min() <= critical <= self.points[0].max():
            tracked.warn(
                f"Failure comes mostly near {self.keys.intensity} = {critical:.3g}, outside the data: the curve "
                f"extrapolates."
            )
        if self.demand and self.demand.curvature_p_value < 0.01:
            tracked.warn(
                "The load effect bends away from a power of the intensity. Fit only the rows near the critical "
                "intensity."
            )
        verdict = (
            f"The annual pf is {metrics['pf']:.3g}, or β = {metrics['beta']:.2f}. For β = {self.keys.target_beta:g}, "
            f"the median resistance must be {metrics['required_median']:.4g}; it is {curve.median:.4g}."
        )
        table = Table(
            ["Result", "Value"],
            [[key, number(value)] for key, value in metrics.items()],
            "pf is eq. 2.2 by quadrature, and the closed form is eq. 2.6.",
        )
        notes = ["The fragility curve is lognormal. Resistances are in the intensity's unit."]
        notes += [f"The closed form takes the hazard as its tangent at {critical:.3g}, in logarithms."] * (
            law is not hazard
        )
        notes += [
            "The load effect is lognormal about a power of the intensity; the fit's own error is left out."
        ] * bool(self.demand)
        return Report(
            f"Fragility: {self.study.name}",
            verdict,
            True,
            {},
            [Section("Result", [self._figure(critical), table]), Section("Assumptions", [notes])],
        )

    def _figure(self, critical: float) -> Figure:
        curve = self.curve
        line = np.geomspace(critical * np.exp(-3 * curve.log_std - 0.1), curve.median * np.exp(3 * curve.log_std), 200)
        with plot(3 if self.demand else 2, height=3.2) as page:
            page.axes[0].semilogy(line, self.hazard(line))
            page.axes[0].set(xlabel="Intensity", title="Hazard: annual probability of more", ylim=(1e-10, 1))
            page.axes[1].plot(line, curve(line), color=RED)
            page.axes[1].set(xlabel="Intensity", title="Fragility: probability of failure")
            for axes in page.axes[:2]:
                axes.axvline(critical, color=GREY)
            if self.demand:
                span = np.geomspace(self.points[0].min(), max(self.points[0].max(), critical), 50)
                page.axes[2].plot(*self.points, ".", color=GREY)
                page.axes[2].plot(span, np.exp(self.demand.intercept) * span**self.demand.exponent, color=BLUE)
                page.axes[2].axhline(self.capacity, color=RED, ls="--")
                page.axes[2].set(xlabel=plain(self.keys.intensity), title=plain(self.keys.demand))
            return page.figure("fragility", "The grey line is the intensity that adds most to the probability.")
