"""Runs an ultimate study and records it."""

import numpy as np
import pandas as pd

from experiments.kinds import Estimate, Job
from experiments.kinds.ultimate.analysis import REMOTE, Findings, analyse_load_case
from experiments.kinds.ultimate.problem import LoadCaseProblem
from experiments.kinds.ultimate.schema import UltimateStudy
from experiments.record.tracked import TrackedRun
from experiments.report.page import Report
from experiments.study.schema import Origin
from rbdo.progress import Step
from rbdo.reliability.index import FORM_TOLERANCE, pf_of
from rbdo.surrogates import storage

_COUNTS = ("n_calls", "n_cached", "n_failed")


class UltimateJob(Job):
    study: UltimateStudy

    def __init__(self, study: UltimateStudy, origin: Origin) -> None:
        several = len(study.load_cases) > 1
        self.problems = [
            LoadCaseProblem(
                study.model_copy(update={"load_cases": [name], "name": f"{study.name}: DLC {name}"})
                if several
                else study,
                origin,
            )
            for name in study.load_cases
        ]
        self.study = study if several else self.problems[0].study
        self.caveats = list(dict.fromkeys(caveat for problem in self.problems for caveat in problem.caveats))
        self.earlier_runs = self.problems[0].earlier_runs

    def estimate(self) -> Estimate:
        parts = [each.source.estimate() for each in self.problems if not isinstance(each.source, pd.DataFrame)]
        work = f"{len(self.problems)} load case(s), each {parts[0].work if parts else 'on earlier simulations'}"
        return Estimate(work, sum(part.n_calls or 0 for part in parts), 5 + sum(part.seconds or 0 for part in parts))

    def run(self, tracked: TrackedRun) -> Report:
        from experiments.kinds.ultimate.report import load_case_report, summary_report

        found, metrics = dict[str, Findings](), dict[str, dict[str, float]]()
        if len(self.problems) == 1:
            return load_case_report(self.problems[0], _assess(self.problems[0], tracked)[0])
        for problem in self.problems:
            with tracked.part(problem.study) as child:
                found[problem.name], metrics[problem.name] = _assess(problem, child)
                child.finish(load_case_report(problem, found[problem.name]))
            for caveat in child.warnings:
                tracked.warn(caveat if caveat in problem.caveats else f"DLC {problem.name}: {caveat}")
        worst = min(metrics.values(), key=lambda each: np.nan_to_num(each["beta"], nan=-np.inf))
        summary = {name: worst[name] for name in ("beta", "pf", "pf_cov")}
        summary |= {name: sum(each[name] for each in metrics.values()) for name in _COUNTS}
        tracked.recorder.log_metrics(summary | {f"beta.{name}": each["beta"] for name, each in metrics.items()})
        tracked.define_beta("given the load case", {name for each in found.values() for name in each.limit_states})
        return summary_report(self.study, found)


def _assess(problem: LoadCaseProblem, tracked: TrackedRun) -> tuple[Findings, dict[str, float]]:
    for caveat in problem.caveats:
        tracked.warn(caveat)
    if isinstance(problem.source, pd.DataFrame):
        results, metrics = problem.source, {"n_calls": 0.0, "n_cached": len(problem.source), "n_failed": 0}
    else:
        results, execution = problem.source.run_as_step(tracked, problem.study.pool(), "campaign")
        metrics = {name: getattr(execution, name) for name in _COUNTS}
    tracked.progress(Step("Analysing the limit states", 0))
    findings = analyse_load_case(problem, results)
    governing = findings.limit_states[findings.governing]
    metrics |= {"beta": governing.beta, "pf": pf_of(governing.beta), "pf_cov": governing.sampled.pf_cov}
    metrics |= {"beta_form": governing.form.beta, "beta_sorm": governing.sorm.beta, "beta_system": findings.system.beta}
    metrics |= {"beta_with_scatter": governing.with_scatter.beta, "nrmse": max(findings.errors.values(), default=0.0)}
    metrics |= {f"nrmse.{name}": error for name, error in findings.errors.items()}
    for name, each in findings.limit_states.items():
        metrics |= {f"beta.{name}": each.beta, f"pf.{name}": pf_of(each.beta)}
        metrics |= {f"beta_form.{name}": each.form.beta, f"beta_sorm.{name}": each.sorm.beta}
        if each.beta > REMOTE:
            continue
        metrics |= {f"importance.{name}.{variable}": share for variable, share in each.importance().items()}
        for caveat in [*each.sampled.caveats, *filter(None, [each.sampled.failure])]:
            if "FORM" not in caveat:
                tracked.warn(f"{name}: {caveat}")
        if each.form.beta - each.beta > 2 * FORM_TOLERANCE * max(abs(each.beta), 1):
            tracked.warn(f"{name}: FORM gives β = {each.form.beta:.2f}, and sampling {each.beta:.2f}.")
        if each.outside:
            tracked.warn(f"{name}: the design point lies outside the training range of {', '.join(each.outside)}.")
    tracked.recorder.log_metrics(metrics)
    tracked.define_beta(f"given DLC {problem.name}", findings.limit_states, findings.governing)
    for name, surrogate in findings.surrogates.items():
        tracked.recorder.log_artifact(f"surrogates/{name}.json", storage.to_json(surrogate))
    return findings, metrics
