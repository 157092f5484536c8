"""Optimal targets, and reliability over correlated years."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.kinds.calibration.job import CalibrationJob
from experiments.kinds.calibration.schema import EconomyKeys
from experiments.record.tracked import TrackedRun
from experiments.report.page import Block, Figure, Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.report.reliability import distributions_table
from experiments.report.spreadsheet import to_csv
from rbdo.plotting import RED
from rbdo.probability.distributions import Lognormal
from rbdo.reliability.index import pf_of
from rbdo.reliability.over_time import ByYear, correlated_years, failures_in_years
from rbdo.standards.targets import (
    Economy,
    SeismicSite,
    Target,
    failure_by_year,
    target_with_reconstruction,
    target_without_reconstruction,
)


def economy_of(keys: EconomyKeys) -> Economy:
    return Economy(**{name: getattr(keys, name) for name in EconomyKeys.model_fields})


def _draw(axes: Any, targets: Mapping[str, Target]) -> None:
    for label, each in targets.items():
        (line,) = axes.plot(each.betas, each.costs, label=label)
        axes.plot(each.beta, each.cost, "o", color=line.get_color())
    least, most = min(each.cost for each in targets.values()), max(each.cost for each in targets.values())
    axes.set(
        xlabel="Annual β",
        ylim=(0.85 * least, 1.5 * most),
        xlim=(max(min(t.beta for t in targets.values()) - 1.5, 0), max(t.beta for t in targets.values()) + 1.5),
    )
    if len(targets) > 1:
        axes.legend(fontsize=8)


def _report(
    job: CalibrationJob, tracked: TrackedRun, found: Target, more: list[Section], assumptions: list[Block]
) -> Report:
    betas = {"target_beta": found.beta, "beta": found.beta, "pf": pf_of(found.beta)}
    tracked.recorder.log_metrics({**betas, "safety_factor": found.safety_factor, "cost": found.cost})
    tracked.define_beta("1 year", [job.study.analysis])
    if found.on_bound:
        tracked.warn(
            f"The optimum lies on a bound of the search, at β = {found.beta:.2f}: the cost has no valley. Check the "
            f"costs' units."
        )
    with plot(height=3.0) as page:
        _draw(page.axes[0], {"": found})
        page.axes[0].set_ylabel("Expected cost")
        curve = page.figure("cost", "The present value of the expected cost. The dot is the optimum.")
    inputs = Table(["Key", "Value"], [[key, value] for key, value in job.keys if isinstance(value, int | float | str)])
    notes = [
        "Only money counts: a risk to life would set a floor under the target. The safety factor is the mean "
        "resistance over the mean load."
    ]
    verdict = (
        f"The optimal annual β is {found.beta:.3f}, or pf = {pf_of(found.beta):.2g}. Give this run's id as "
        f"another study's target_beta."
    )
    headline = {
        "Optimal annual β": f"{found.beta:.3f}",
        "pf": number(pf_of(found.beta), 2),
        "Central safety factor": number(found.safety_factor),
    }
    sections = [Section("The optimum", [curve]), *more, Section("Assumptions", [inputs, *assumptions, notes])]
    return Report(f"Optimal target: {job.study.name}", verdict, True, headline, sections)


class TargetJob(CalibrationJob):
    def run(self, tracked: TrackedRun) -> Report:
        given: dict[str, Any] = dict(self.keys) | {
            "resistance": self.keys.resistance.build(),
            "load": self.keys.load.build(),
        }
        changes = {
            name: {f"{given[name] * scale:.3g}": {name: given[name] * scale} for scale in (0.5, 1, 2)}
            for name in ("safety_cost", "failure_cost", "obsolescence_rate", "interest_rate")
        }
        for name in ("load", "resistance"):
            cov = given[name].std / given[name].mean or 0.05
            changes[f"cov of the {name}"] = {
                f"{cov * scale:.2g}": {name: Lognormal(1.0, cov * scale)} for scale in (2 / 3, 1, 4 / 3)
            }
        varied = {
            name: {label: target_with_reconstruction(**given | change) for label, change in each.items()}
            for name, each in changes.items()
        }
        with plot(3, 2, 5.6) as page:
            for axes, (name, targets) in zip(page.axes, varied.items(), strict=True):
                _draw(axes, targets)
                axes.set_title(name)
            study = page.figure(
                "parameter-study",
                "Expected cost, with one input changed at a time. The last two take that variable as lognormal.",
            )

        def beta_at(**costs: Any) -> float:
            return target_with_reconstruction(**given | costs).beta

        costs, losses = {"large": 10**-1.5, "normal": 10**-2.5, "small": 10**-3.5}, (0.5, 2.5, 6.5)
        rows = [
            [
                name,
                *(f"{beta_at(safety_cost=cost, failure_cost=loss):.2f}" for loss in losses),
            ]
            for name, cost in costs.items()
        ]
        table = Table(
            ["Cost of safety", "Minor consequence", "Moderate", "Large"],
            rows,
            "At the middle of each class of ProbWind's table 3.2, with this study's rates and variables.",
        )
        variables = distributions_table({name: given[name] for name in ("resistance", "load")})
        note = "ProbWind's eq. 3.27: a failed structure is built anew, and years are independent."
        return _report(
            self,
            tracked,
            target_with_reconstruction(**given),
            [Section("Parameter study", [study, table])],
            [variables, note],
        )


def years_figure(found: ByYear) -> Figure:
    with plot(2) as page:
        page.axes[0].bar(found.years, found.first_failure, color=RED, alpha=0.7)
        page.axes[0].set(xlabel="Year", ylabel="Probability of the first failure")
        for label, beta in (
            ("annual", found.beta_annual),
            ("average", found.beta_average),
            ("cumulative", found.beta_cumulative),
        ):
            page.axes[1].plot(found.years, np.minimum(beta, 10), label=label)
        page.axes[1].set(xlabel="Year", ylabel="β")
        page.axes[1].legend()
        return page.figure(
            "years",
            "The annual β is given survival until then; the average spreads the cumulative probability over the years.",
        )


class FiniteLifeJob(CalibrationJob):
    def run(self, tracked: TrackedRun) -> Report:
        keys, variables = self.keys, {"resistance": self.keys.resistance.build(), "load": self.keys.load.build()}

        def by_year(factor: float) -> ByYear:
            return failure_by_year(*variables.values(), factor, keys.years, keys.failure)  # type: ignore[call-arg]

        found = target_without_reconstruction(by_year, keys.safety_cost, economy_of(keys))
        life = by_year(found.safety_factor)
        tracked.recorder.log_metrics(
            {"beta_average": life.beta_average[-1], "beta_cumulative": life.beta_cumulative[-1]}
        )
        note = (
            "ProbWind's section 3.5: a failure ends the profit, in the middle of its year. The target is the worst "
            "year's β."
        )
        return _report(
            self,
            tracked,
            found,
            [Section("Over the life", [years_figure(life)])],
            [distributions_table(variables), note],
        )


class SeismicJob(CalibrationJob):
    def run(self, tracked: TrackedRun) -> Report:
        note = (
            "ProbWind's eq. 3.35. It does not print the ground acceleration's distribution, which is assumed lognormal."
        )
        return _report(self, tracked, SeismicSite(**dict(self.keys)).target(), [], [note])


class YearsJob(CalibrationJob):
    def run(self, tracked: TrackedRun) -> Report:
        given = self.keys.beta, self.keys.correlation, self.keys.years
        found, counts = correlated_years(*given), failures_in_years(*given)
        columns = {
            name: getattr(found, name) for name in ("first_failure", "beta_annual", "beta_average", "beta_cumulative")
        }
        tracked.recorder.log_artifact("years.csv", to_csv(pd.DataFrame({"year": found.years, **columns})))
        betas = {
            "beta_annual": found.beta_annual.min(),
            "beta_average": found.beta_average[-1],
            "beta": found.beta_cumulative[-1],
        }
        tracked.recorder.log_metrics({**betas, "pf": found.cumulative[-1], "pf_annual": found.annual.max()})
        tracked.define_beta(f"{given[2]} years", ["years"])
        verdict = (
            f"Over {given[2]} years, β is {betas['beta']:.3f} in all, and {betas['beta_average']:.3f} for a "
            f"year on average."
        )
        table = Table(
            ["Years with a failure", "Probability"], [[i, number(p)] for i, p in enumerate(counts[:5])], "Eq. 3.30."
        )
        note = (
            f"Each year's margin is normal with β = {given[0]:g}, and any two have the correlation {given[1]:g} "
            f"(ProbWind, eq. 3.31)."
        )
        return Report(
            f"Correlated years: {self.study.name}",
            verdict,
            True,
            {},
            [Section("By year", [years_figure(found), table]), Section("Assumptions", [note])],
        )
