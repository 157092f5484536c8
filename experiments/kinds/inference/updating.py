"""Reliability of a cracking weld, before and after inspections."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from experiments.kinds import Estimate, Job
from experiments.kinds.inference.schema import InferenceStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.report.reliability import variables_tables
from experiments.report.spreadsheet import to_csv
from rbdo.errors import InputError
from rbdo.fatigue.cracks import CrackGrowth
from rbdo.plotting import GREY, RED
from rbdo.probability.joint import JointModel
from rbdo.reliability.updating import Belief, Event


class UpdatingJob(Job):
    study: InferenceStudy

    def __init__(self, study: InferenceStudy) -> None:
        assert study.crack is not None
        self.study, self.keys = study, study.crack
        self.joint = JointModel({name: each.conditional() for name, each in self.keys.variables.items()})
        medians = {
            name: float(np.ravel(value)[0])
            for name, value in self.joint.from_standard(np.zeros((1, self.joint.dimension))).items()
        }
        if not self.joint.dimension:
            raise InputError("crack.variables has nothing random. Give the stress range or the growth a distribution.")
        if medians["stress_range"] < 1e4 or not 0 < medians["initial_depth"] < medians["critical_depth"] <= 1:
            raise InputError(
                "crack.variables are in SI units: the stress range in Pa, and depths in m, with the initial one below "
                "the critical."
            )

    def estimate(self) -> Estimate:
        return Estimate(f"{len(self.keys.events)} event(s) over {self.keys.years} years", 0, 10.0)

    def run(self, tracked: TrackedRun) -> Report:
        keys, growth = self.keys, CrackGrowth(self.keys.exponent, self.keys.cycles_per_year)
        belief = Belief.prior(
            self.joint, growth.life, growth.depth, keys.detectable.build(), np.random.default_rng(self.study.seed)
        )
        before, events, rows = (
            belief.by_year(keys.years),
            sorted((Event(**dict(each)) for each in keys.events), key=lambda each: each.year),
            [],
        )
        for event in events:
            belief, chance = belief.given(event)
            rows.append(
                [
                    f"{event.year:g}",
                    event.kind.replace("_", " "),
                    f"{1e3 * event.depth:g} ± {1e3 * event.std:g} mm" * bool(event.depth),
                    number(chance, 2),
                ]
            )
            if chance < 1e-3:
                tracked.warn(
                    f"The model finds the event in year {event.year:g} nearly impossible, at a probability of "
                    f"{chance:.1g}. Doubt the model before you trust the update."
                )
        now = events[-1].year if events else 0.0
        after, plan = belief.by_year(keys.years), belief.inspection_plan(now, keys.target_beta, keys.years)
        assert after.cov is not None
        worst, stuck = int(after.annual.argmax()), len(set(plan)) < len(plan)
        columns = {
            "beta_annual_before": before.beta_annual,
            "beta_annual_after": after.beta_annual,
            "beta_before": before.beta_cumulative,
            "beta_after": after.beta_cumulative,
        }
        tracked.recorder.log_artifact("reliability.csv", to_csv(pd.DataFrame({"year": after.years, **columns})))
        metrics = {
            "beta": after.beta_cumulative[-1],
            "pf": after.cumulative[-1],
            "beta_annual": after.beta_annual.min(),
            "pf_annual": after.annual.max(),
            "pf_annual_cov": after.cov[worst],
        }
        metrics |= {
            "prior_beta": before.beta_cumulative[-1],
            "prior_beta_annual": before.beta_annual.min(),
            "effective_samples": belief.effective_samples,
        }
        tracked.recorder.log_metrics(
            metrics | {"next_inspection_year": plan[0] if plan else np.inf, "n_inspections": len(set(plan))}
        )
        tracked.define_beta(f"years {now:g} to {keys.years}", ["crack growth"])
        if not after.cov[worst] <= 0.2 or belief.effective_samples < 500:
            tracked.warn(
                "The sampling lacks samples for this evidence, so the updated β is rough, or only known to be "
                "very high."
            )
        verdict = (
            f"Given the events, the annual β stays above {keys.target_beta:g} to the end of the life, with no "
            f"further inspection."
        )
        if plan:
            verdict = (
                f"Given the events, inspect next by the end of year {plan[0]}, to keep the annual β above "
                f"{keys.target_beta:g}."
            )
            verdict += f" If nothing is found, again in {', '.join(map(str, sorted(set(plan))[1:]))}." * (
                len(set(plan)) > 1
            )
            verdict += (
                f" From year {plan[-1] + 1}, inspection alone does not hold the target: repair, or inspect more finely."
                * stuck
            )
        with plot(2) as page:
            for axes, name, title in zip(
                page.axes,
                ("beta_annual", "beta"),
                ("In each year", "From the start, or from the last event"),
                strict=True,
            ):
                axes.plot(
                    before.years,
                    np.where(columns[f"{name}_before"] < 7, columns[f"{name}_before"], np.nan),
                    color=GREY,
                    label="before",
                )
                axes.plot(
                    after.years,
                    np.where(columns[f"{name}_after"] < 7, columns[f"{name}_after"], np.nan),
                    ".-",
                    label="given the events",
                )
                axes.set(xlabel="Year", ylabel="β", title=title, xlim=(0, keys.years + 0.5))
            page.axes[0].axhline(keys.target_beta, color=RED, ls="--", label="target")
            page.axes[0].legend()
            figure = page.figure("updating", "Where a curve is missing, β is above 7. reliability.csv has each year.")
        table = Table(["Year", "Event", "Depth", "Probability of one as surprising"], rows)
        variables = variables_tables(
            SimpleNamespace(variables={**keys.variables, "detectable": keys.detectable}, correlation=[])
        )
        notes = [
            f"Paris's law with m = {keys.exponent:g} and {keys.cycles_per_year:.3g} cycles a year, with no threshold, "
            f"no initiation and no repair. Inspections are independent."
        ]
        headline = {
            "Lowest annual β before": f"{metrics['prior_beta_annual']:.2f}",
            "Given the events": f"{metrics['beta_annual']:.2f}",
            "Next inspection": f"year {plan[0]}" if plan else "none",
        }
        return Report(
            f"Updating: {self.study.name}",
            verdict,
            True,
            headline,
            [Section("Result", [figure, *[table] * bool(rows)]), Section("Assumptions", [*variables, notes])],
        )
