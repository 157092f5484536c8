"""Fits the extremes of one load case, and analyses each limit state by three methods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.kinds.ultimate.problem import OUTPUTS, LoadCaseProblem
from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Gumbel
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Values
from rbdo.reliability.analysis import Reliability, analyse, analyse_system
from rbdo.reliability.estimate import Effort
from rbdo.surrogates.scores import nrmse
from rbdo.surrogates.surrogate import Surrogate, fit_surrogate

REMOTE = 8.0  # a β past this says only that the limit state does not matter
_SETTINGS = {
    "kernel": "matern52",
    "trend": "linear",
    "noise": "fitted",
    "output_transform": "none",
    "input_transform": "none",
}
_SCATTER = "seed_scatter"


class Margin:
    """A formula over surrogates of the mean extremes; with `scatter`, of a single simulation's."""

    def __init__(self, formula: Formula, surrogates: dict[str, Surrogate], scatter: bool = False) -> None:
        self.formula, self.scatter = formula, scatter
        self.surrogates = {name: surrogates[name] for name in formula.names if name in surrogates}
        inputs = [name for each in self.surrogates.values() for name in each.inputs]
        self.names = [*(name for name in formula.names if name not in surrogates), *inputs, *[_SCATTER] * scatter]

    def __call__(self, values: Values) -> Array:
        extremes = {name: surrogate(values) for name, surrogate in self.surrogates.items()}
        for name, surrogate in self.surrogates.items() if self.scatter else ():
            deviation = float(np.sqrt(surrogate.noise(surrogate.members[0].inputs_[:1])[0]))
            # An extreme's scatter is skewed outward, as Gumbel's distribution is.
            extremes[name] = extremes[name] + (-1 if name.endswith("_min") else 1) * deviation * values[_SCATTER]
        return self.formula({**values, **extremes})


@dataclass(frozen=True)
class Analysed:
    form: Reliability
    sorm: Reliability
    sampled: Reliability
    with_scatter: Reliability
    outside: list[str]  # inputs whose design point lies outside the training range

    @property
    def beta(self) -> float:
        """By sampling; by FORM where failure is too remote to sample."""
        remote = self.form.beta > REMOTE and (self.sampled.failure or self.sampled.bound)
        return self.form.beta if remote else self.sampled.beta

    def importance(self, among: list[str] | None = None) -> dict[str, float]:
        shares = {name: share for name, share in self.form.importance.items() if among is None or name in among}
        return {name: share / (sum(shares.values()) or 1) for name, share in shares.items()}


@dataclass(frozen=True)
class Findings:
    surrogates: dict[str, Surrogate]
    errors: dict[str, float]  # NRMSE with each point left out
    limit_states: dict[str, Analysed]
    system: Reliability

    @property
    def governing(self) -> str:
        return min(self.limit_states, key=lambda name: np.nan_to_num(self.limit_states[name].beta, nan=-np.inf))


def analyse_load_case(problem: LoadCaseProblem, results: pd.DataFrame) -> Findings:
    needed = [name for name in OUTPUTS if any(name in formula.names for formula in problem.formulas.values())]
    if not set(needed) <= set(results):
        raise InputError(f"No simulation finished. The first failed with: {results['failure'].iloc[0]}")
    done, study = results.dropna(subset=needed), problem.study
    points = done[problem.inputs].to_numpy(float)
    surrogates = {
        name: fit_surrogate(points, done[name].to_numpy(float), _SETTINGS, problem.inputs, name) for name in needed
    }
    errors = {
        name: nrmse(done[name].to_numpy(), each.members[0].leave_one_out()[0]) for name, each in surrogates.items()
    }
    scatter = Gumbel(-np.euler_gamma * np.sqrt(6) / np.pi, np.sqrt(6) / np.pi)
    joint = JointModel({**problem.variables, _SCATTER: scatter}, fixed=problem.constants)
    effort, analysed = Effort(study.target_cov, 400_000), {}
    margins = {name: Margin(formula, surrogates) for name, formula in problem.formulas.items()}
    for name, margin in margins.items():
        form, sorm = (analyse(margin, joint, method, rng=study.seed, n_starts=0) for method in ("form", "sorm"))
        remote = form.beta > REMOTE
        sampled, scattered = (
            analyse(each, joint, "importance" if remote else "auto", rng=study.seed, effort=effort, n_starts=0)
            for each in (margin, Margin(margin.formula, surrogates, scatter=True))
        )
        outside = [
            each
            for each, low, high in zip(problem.inputs, points.min(axis=0), points.max(axis=0), strict=True)
            if margin.surrogates and not low <= form.design_point.get(each, low) <= high
        ]
        analysed[name] = Analysed(form, sorm, sampled, scattered, outside)
    near = {name: margins[name] for name, each in analysed.items() if not each.beta > REMOTE}
    parts = {name: analysed[name].sampled for name in near}
    system = min(analysed.values(), key=lambda each: each.beta).sampled
    if len(near) > 1:
        system = analyse_system(near, joint, "series", parts, rng=study.seed, effort=effort)
    return Findings(surrogates, errors, analysed, system)
