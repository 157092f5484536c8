"""Partial safety factors and fatigue design factors."""

import numpy as np

from experiments.kinds.calibration.job import CalibrationJob
from experiments.kinds.calibration.schema import SituationKeys
from experiments.kinds.calibration.targets import economy_of
from experiments.record.tracked import TrackedRun
from experiments.report.page import Block, Report, Section, Table, number
from experiments.report.plotting import plot
from experiments.report.reliability import distributions_table
from rbdo.errors import InputError, suggest
from rbdo.plotting import GREY, RED, plain
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel
from rbdo.progress import Step
from rbdo.standards.factors import FACTOR_RANGE, Situation, calibrate


def build_situation(keys: SituationKeys, years: int) -> Situation:
    formulas = []
    for name in ("resistance", "load"):
        try:
            formulas.append(Formula(getattr(keys, name), keys.variables))
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    for name in set(keys.characteristic) - set(keys.variables) - {"R", "Q", "log_K"}:
        raise InputError(f"characteristic.{name} is not a variable. {suggest(name, keys.variables)}")
    joint = JointModel({name: each.conditional() for name, each in keys.variables.items()})
    joint = joint.restricted_to([*formulas[0].names, *formulas[1].names])
    if not joint.dimension:
        raise InputError("variables has nothing random in the resistance or the load. Add some.")
    situation = Situation(
        formulas[0], formulas[1], joint, keys.characteristic, keys.yearly, keys.fatigue, years, keys.weight
    )
    assert situation.unit_design
    return situation


class FactorsJob(CalibrationJob):
    def prepare(self) -> None:
        keys, self.situations = self.keys, dict[str, Situation]()
        for name, each in keys.situations.items():
            try:
                self.situations[name] = build_situation(each, keys.economy.years)
            except InputError as error:
                raise InputError(f"factors.situations.{name}: {error}") from None
        with_factor = [name for name, each in keys.situations.items() if each.factor]
        if keys.reference is not None and keys.reference not in with_factor:
            raise InputError(
                f"factors.reference must name a situation that has a factor. {suggest(keys.reference, with_factor)}"
            )
        if len({each.fatigue for each in keys.situations.values()}) > 1:
            raise InputError(
                "factors.situations mixes fatigue and extreme loads, which share no factor. Make two studies."
            )

    def _results(self, name: str, common: float) -> dict[str, float]:
        keys, given, situation = self.keys, self.keys.situations[name], self.situations[name]
        annual, other = keys.target_period == "annual", given.other_factor
        found = {
            "factor": calibrate([situation], keys.target_beta, annual) / other,
            "beta": situation.beta(common * other, annual),
        }
        found["design_parameter"] = common * other * situation.unit_design
        if given.factor:
            life = situation.by_year(given.factor * other)
            found |= {
                "beta_given": situation.beta(given.factor * other),
                "beta_average_given": life.beta_average[-1],
                "beta_cumulative_given": life.beta_cumulative[-1],
            }
            found |= {} if given.fatigue else {"correlation": situation.correlation(given.factor * other)}
        if keys.reference:
            economy, anchor = economy_of(keys.economy), keys.situations[keys.reference]
            # A design costs in proportion to its strength, measured from what the factor in use gives.
            cost = (
                self.situations[keys.reference].safety_cost_that_justifies(anchor.factor * anchor.other_factor, economy)
                * anchor.factor
                * anchor.other_factor
            )
            usual = (given.factor or found["factor"]) * other
            best = situation.optimum(cost / usual, economy, usual)
            found |= {"optimal_beta": best.beta, "optimal_factor": best.safety_factor / other}
        return found

    def run(self, tracked: TrackedRun) -> Report:
        keys, annual = self.keys, self.keys.target_period == "annual"
        tracked.progress(Step("Calibrating", 0))
        common = calibrate(
            list(self.situations.values()),
            keys.target_beta,
            annual,
            [each.other_factor for each in keys.situations.values()],
        )
        results = {name: self._results(name, common) for name in self.situations}
        lowest = min(each["beta"] for each in results.values())
        tracked.recorder.log_metrics(
            {"factor": common, "beta": lowest}
            | {f"{key}.{name}": value for name, each in results.items() for key, value in each.items()}
        )
        tracked.define_beta("1 year" if annual else f"{keys.economy.years} years", self.situations)
        for name, each in results.items():
            if (
                not 1.01 * FACTOR_RANGE[0]
                < each["factor"] * keys.situations[name].other_factor
                < 0.99 * FACTOR_RANGE[1]
            ):
                tracked.warn(
                    f"{name}: the factor lies on a bound of the search, and does not meet the target. Check its "
                    f"variables."
                )
        if lowest < keys.target_beta - 0.3:
            tracked.warn(
                f"One factor for all leaves a situation at β = {lowest:.2f}. Give the situations factors of their own."
            )
        word = "fatigue design factor" if next(iter(keys.situations.values())).fatigue else "factor"
        verdict = (
            f"A {word} of {common:.3f} comes nearest to the {keys.target_period} β of {keys.target_beta:g} over "
            f"{len(results)} situation(s)."
        )
        if len(results) > 1:
            verdict += (
                " Each alone needs "
                + ", ".join(f"{each['factor']:.2f} ({name})" for name, each in results.items())
                + "."
            )
        sections = [Section("Factors", self._blocks(results, common)), Section("Assumptions", self._assumptions())]
        return Report(
            f"Safety factors: {self.study.name}",
            verdict,
            True,
            {word.capitalize(): f"{common:.3f}", "Lowest β with it": f"{lowest:.2f}"},
            sections,
        )

    def _blocks(self, results: dict[str, dict[str, float]], common: float) -> list[Block]:
        keys, annual = self.keys, self.keys.target_period == "annual"
        titles = {
            "factor": "Its own factor for the target",
            "beta": f"β at {common:.3f}",
            "beta_given": "Annual β with the factor in use",
            "beta_average_given": "Average",
            "beta_cumulative_given": "Cumulative",
            "correlation": "Correlation of years",
            "optimal_beta": "Optimal annual β",
            "optimal_factor": "Optimal factor",
        }
        shown = [key for key in titles if any(key in each for each in results.values())]
        rows = [
            [
                name,
                f"{keys.situations[name].weight:g}",
                keys.situations[name].factor or "",
                *(number(each.get(key, np.nan), 3) for key in shown),
            ]
            for name, each in results.items()
        ]
        own = [each["factor"] for each in results.values()]
        with plot(height=3.4) as page:
            axes, factors = page.axes[0], np.geomspace(0.75 * min(own), 1.3 * max(own), 15)
            for name, situation in self.situations.items():
                axes.plot(
                    factors,
                    [situation.beta(each * keys.situations[name].other_factor, annual) for each in factors],
                    label=plain(name).lstrip("_"),
                )
            axes.axhline(keys.target_beta, color=RED, ls="--")
            axes.axvline(common, color=GREY)
            axes.set(xlabel="Factor", ylabel=f"{keys.target_period.capitalize()} β")
            axes.legend()
            figure = page.figure(
                "factors", "The β that each factor implies. The lines are the target and the common factor."
            )
        caption = (
            f"The optima take the factor of {keys.reference} as optimal, and cost as proportional to strength."
            * bool(keys.reference)
        )
        return [Table(["Situation", "Weight", "Factor in use", *(titles[key] for key in shown)], rows, caption), figure]

    def _assumptions(self) -> list[Block]:
        blocks: list[Block] = [
            "Each limit state is z · resistance − load. z makes the characteristic resistance the characteristic load "
            "times both factors. A variable with no quantile counts as 1 there, so a model's bias is hidden safety."
        ]
        for name, keys in self.keys.situations.items():
            joint = self.situations[name].joint
            quantiles = ", ".join(f"{key} at {p:g}" for key, p in keys.characteristic.items() if key in joint.names)
            blocks.append(
                f"{name}: the resistance is {keys.resistance}, and the load {keys.load}; {quantiles}; the other "
                f"factor is {keys.other_factor:g}."
            )
            blocks.append(
                distributions_table(
                    {
                        key: keys.variables[key].build()
                        for key in joint.names
                        if not keys.variables[key].conditional().given
                    }
                )
            )
        return blocks
