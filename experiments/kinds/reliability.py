"""`kind = "reliability"`: the failure probability of limit states, alone or as a system."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from experiments.kinds import Estimate, Job, Kind
from experiments.kinds.models import Models, ModelSpec, RandomStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report, Section, Table, number
from experiments.study.schema import Origin
from rbdo.probability.joint import JointModel
from rbdo.progress import Step
from rbdo.reliability.analysis import Method, Reliability, System, SystemKind, analyse, analyse_system
from rbdo.reliability.estimate import Effort
from rbdo.reliability.index import pf_of
from rbdo.reliability.limit_state import LimitState

_METHODS = {
    "auto": "A search for every failure region, and then importance sampling of them all.",
    "form": "FORM: the failure surface is taken as its tangent plane at the nearest design point.",
    "sorm": "SORM: a paraboloid at the nearest design point, with Hohenbichler's formula.",
    "monte_carlo": "Plain Monte Carlo.",
    "importance": "Importance sampling round the design points that FORM found; it may miss a region that has none.",
    "directional": "Directional sampling; it may miss a region thinner than a quarter of a deviation.",
    "subset": "Subset simulation; it may miss a region towards which the margin does not fall.",
    "ak_mcs": "AK-MCS: sampling on a Gaussian process that learnt the failure surface; it may miss a narrow region.",
}


class ReliabilityStudy(RandomStudy):
    method: Method = "auto"
    target_cov: float = Field(default=0.05, gt=0, lt=1, description="Sampling stops at this coefficient of variation.")
    max_calls: int = Field(default=Effort.max_calls, ge=10, description="For each limit state.")
    starts: int = Field(default=8, ge=0, le=200, description="Further starts of FORM, to find other design points.")
    limit_state: ModelSpec | None = Field(default=None, description="Fails where it is below zero.")
    limit_states: dict[str, ModelSpec] = Field(default={}, description="Several, by name, in place of one.")
    system: SystemKind = "series"

    @model_validator(mode="after")
    def _has_limit_states(self) -> Self:
        if (self.limit_state is None) == (not self.limit_states):
            raise ValueError(
                'limit_state is needed, as limit_state = "R - S"; or else a table [limit_states], not both.'
            )
        return self


def result_metrics(result: Reliability) -> dict[str, float]:
    metrics = {"beta": result.beta, "pf": result.pf, "pf_is_bound": float(result.bound is not None)}
    if result.interval:
        metrics |= {"pf_cov": result.pf_cov, "pf_lower": result.interval[0], "pf_upper": result.interval[1]}
    if result.design_points:
        metrics |= {"beta_form": result.beta_form, "pf_form": pf_of(result.beta_form)}
        metrics["n_design_points"] = len(result.design_points)
    if result.second_order:
        metrics["pf_breitung"] = result.second_order.pf_breitung
    for prefix, table in (
        ("design_point", result.design_point),
        ("importance", result.importance),
        ("sensitivity", result.sensitivities),
    ):
        metrics |= {f"{prefix}.{name}": value for name, value in table.items()}
    return metrics


class ReliabilityJob(Job):
    study: ReliabilityStudy

    def __init__(self, study: ReliabilityStudy, origin: Origin) -> None:
        self.study, self.models = study, Models(study, origin)
        self.earlier_runs = self.models.earlier_runs
        self.joint = JointModel({name: each.conditional() for name, each in study.variables.items()}, study.correlation)
        self.joint.sample(100, np.random.default_rng(0))  # shows a conditional variable's bad keys now
        self.keys = {"g": study.limit_state} if study.limit_state else study.limit_states
        self.functions = {
            name: self.models.build(
                keys, f"limit_states.{name}" if study.limit_states else "limit_state", list(study.variables)
            )
            for name, keys in self.keys.items()
        }

    def fingerprint(self) -> Any:
        return self.models.fingerprint()

    def estimate(self) -> Estimate:
        work = (
            f"{len(self.functions)} limit state(s) of {self.joint.dimension} random variables, by {self.study.method}"
        )
        usual = {"form": 500, "sorm": 500, "importance": 5000, "ak_mcs": 100}.get(self.study.method, 50_000)
        formulas = all(keys and keys.formula for keys in self.keys.values())
        return Estimate(work, usual * len(self.functions), 5.0 if formulas else None)

    def run(self, tracked: TrackedRun) -> Report:
        study, single = self.study, len(self.functions) == 1

        def on_step(step: Step) -> None:
            tracked.progress(step)
            if single and step.metrics:
                tracked.recorder.log_metrics(
                    {f"running_{name}": value for name, value in step.metrics.items()}, step.done
                )

        effort = Effort(study.target_cov, study.max_calls, on_step)
        with self.models.running(tracked):
            parts = {
                name: analyse(model, self.joint, study.method, rng=study.seed, effort=effort, n_starts=study.starts)
                for name, model in self.functions.items()
            }
            whole = next(iter(parts.values()))
            if not single:
                whole = analyse_system(self.functions, self.joint, study.system, parts, rng=study.seed, effort=effort)
        results = parts if single else {**parts, f"{study.system} system": whole}
        for name, result in results.items():
            for caveat in result.caveats + self._extrapolations(name, result):
                tracked.warn(caveat if single else f"{name}: {caveat}")
        tracked.recorder.log_metrics(self._metrics(parts, whole, list(results.values())))
        tracked.define_beta(study.reference_period, map(str, self.keys.values()))
        tracked.progress(Step("Writing the report", 0))
        return self._report(results, whole)

    def _extrapolations(self, name: str, result: Reliability) -> list[str]:
        if name not in self.functions:
            return []
        model, joint = self.functions[name], LimitState.of(self.functions[name], self.joint).joint
        if result.design_points:
            return self.models.extrapolations(
                model, joint.from_standard(result.design_points[0].point[None]), "at the design point"
            )
        radius = float(np.nan_to_num(abs(result.beta), nan=3.0, posinf=3.0))
        axes = radius * np.vstack([np.eye(joint.dimension), -np.eye(joint.dimension)])
        return (
            self.models.extrapolations(model, joint.from_standard(axes), "within β of the median") if len(axes) else []
        )

    def _metrics(
        self, parts: dict[str, Reliability], whole: Reliability, everything: list[Reliability]
    ) -> dict[str, float]:
        governing = min(parts.values(), key=lambda part: (part.failure is None, part.bound is not None, part.beta))
        # A parallel system is one limit state in itself: no part's failure is a failure.
        metrics = result_metrics(whole if self.study.system == "parallel" else governing)
        metrics |= self.models.counts(sum(each.n_calls for each in everything))
        metrics["n_nan"] = sum(each.n_nan for each in everything)
        if self.study.limit_states:
            metrics |= {f"{key}.{name}": getattr(part, key) for name, part in parts.items() for key in ("beta", "pf")}
            suffix = "system" if self.study.system == "series" else "parallel"
            metrics |= {f"beta_{suffix}": whole.beta, f"pf_{suffix}": whole.pf}
        return metrics

    def _report(self, results: dict[str, Reliability], whole: Reliability) -> Report:
        from experiments.report import reliability as blocks

        study, failed = self.study, [f"{name}: {each.failure}" for name, each in results.items() if each.failure]
        subject = f"The {study.system} system has" if len(results) > 1 else "The limit state has"
        verdict = f"{subject} β = {blocks.beta_text(whole)} and pf = {blocks.pf_text(whole)}".replace(
            "= <", "<"
        ).replace("= >", ">")
        if whole.interval and not whole.bound:
            verdict += f", with a 95% interval from {whole.interval[0]:.3g} to {whole.interval[1]:.3g}"
        verdict = f"There is no valid answer. {failed[0]}" if failed else f"{verdict}, by {whole.method}."
        rows = [
            [
                name,
                each.method,
                blocks.beta_text(each),
                blocks.pf_text(each),
                number(each.pf_cov, 2),
                number(each.beta_form),
                f"{each.n_calls:,}",
            ]
            for name, each in results.items()
        ]
        found: list[Any] = [Table(["Limit state", "Method", "β", "pf", "CoV of pf", "β by FORM", "Calls"], rows)]
        system = LimitState.of(System(self.functions, study.system), self.joint)
        if system.dimension == 2 and not getattr(system.model, "costly", False):
            found.append(blocks.surface_figure(system, whole))
        if whole.history or whole.design_points:
            found.append(blocks.convergence_figure(whole))
        sections = [Section("Result", found)]
        if figure := blocks.importance_figure(results):
            tables = [_design_point_table(name, each) for name, each in results.items() if each.design_point]
            sections.append(Section("What drives it", [figure, *tables]))
        definitions = Table(
            ["Limit state", "Fails where this is below zero"], [[name, str(keys)] for name, keys in self.keys.items()]
        )
        sections.append(
            Section("Assumptions", [definitions, *blocks.variables_tables(study), [_METHODS[whole.method]]])
        )
        headline = {"β": blocks.beta_text(whole), "pf": blocks.pf_text(whole), "CoV of pf": number(whole.pf_cov, 2)}
        return Report(f"Reliability: {study.name}", verdict, not failed, {} if failed else headline, sections)


def _design_point_table(name: str, result: Reliability) -> Table:
    rates: dict[str, list[str]] = {}
    for key, rate in result.sensitivities.items():
        variable, _, parameter = key.rpartition(".")
        rates.setdefault(variable, []).append(f"{parameter}: {number(rate, 3)}")
    rows = [
        [
            variable,
            number(result.design_point.get(variable, np.nan)),
            f"{result.importance.get(variable, 0):.1%}",
            ", ".join(rates.get(variable, [])),
        ]
        for variable in dict.fromkeys([*result.design_point, *rates])
    ]
    caption = f"{name}: the nearest of {len(result.design_points)} design point(s). The derivatives are FORM's."
    return Table(["Variable", "At the design point", "Importance", "Derivative of β by each parameter"], rows, caption)


KIND = Kind(ReliabilityStudy, ReliabilityJob)
