"""Fits the extremes of one load case, and analyses each limit state by three methods."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbdo.arrays import Array
from rbdo.design.ultimate.problem import OUTPUTS, UltimateProblem
from rbdo.formats.results import finished_rows
from rbdo.probability.distributions import Gumbel
from rbdo.probability.formula import Formula
from rbdo.probability.joint import JointModel, Values
from rbdo.progress import Callback, Step, silent
from rbdo.reliability.analysis import Reliability, analyse, analyse_system
from rbdo.reliability.estimate import Effort
from rbdo.reliability.index import FORM_TOLERANCE, pf_of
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
        self.names = [name for name in formula.names if name not in surrogates]
        self.names += [name for surrogate in self.surrogates.values() for name in surrogate.inputs]
        if scatter:
            self.names.append(_SCATTER)

    def __call__(self, values: Values) -> Array:
        extremes = {name: surrogate(values) for name, surrogate in self.surrogates.items()}
        if not self.scatter:
            return self.formula({**values, **extremes})
        for name, surrogate in self.surrogates.items():
            deviation = float(np.sqrt(surrogate.noise(surrogate.members[0].inputs_[:1])[0]))
            # An extreme's scatter is skewed outward, as Gumbel's distribution is.
            extremes[name] = extremes[name] + (-1 if name.endswith("_min") else 1) * deviation * values[_SCATTER]
        return self.formula({**values, **extremes})


@dataclass(frozen=True)
class LimitStateReliability:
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

    @property
    def is_remote(self) -> bool:
        return self.beta > REMOTE

    def importance(self, among: list[str] | None = None) -> dict[str, float]:
        shares = {name: share for name, share in self.form.importance.items() if among is None or name in among}
        return {name: share / (sum(shares.values()) or 1) for name, share in shares.items()}

    @property
    def caveats(self) -> list[str]:
        caveats = list(self.sampled.caveats)
        if self.sampled.failure:
            caveats.append(self.sampled.failure)
        if self.form.beta - self.beta > 2 * FORM_TOLERANCE * max(abs(self.beta), 1):
            caveats.append(f"FORM gives β = {self.form.beta:.2f}, and sampling {self.beta:.2f}.")
        if self.outside:
            caveats.append(f"the design point lies outside the training range of {', '.join(self.outside)}.")
        return caveats


def _invalid_first(beta: float) -> float:
    return -np.inf if np.isnan(beta) else beta


@dataclass(frozen=True, eq=False, repr=False)
class UltimateReliability:
    """Each β is conditional on the load case, and is not annual. The main metrics are the governing limit state's."""

    problem: UltimateProblem
    surrogates: dict[str, Surrogate]
    errors: dict[str, float]  # NRMSE with each point left out
    limit_states: dict[str, LimitStateReliability]
    system: Reliability

    @property
    def governing(self) -> str:
        return min(self.limit_states, key=lambda name: _invalid_first(self.limit_states[name].beta))

    @property
    def beta(self) -> float:
        return self.limit_states[self.governing].beta

    @property
    def metrics(self) -> dict[str, float]:
        governing = self.limit_states[self.governing]
        metrics = {"beta": governing.beta, "pf": pf_of(governing.beta), "pf_cov": governing.sampled.pf_cov}
        metrics |= {"beta_form": governing.form.beta, "beta_sorm": governing.sorm.beta, "beta_system": self.system.beta}
        metrics |= {"beta_with_scatter": governing.with_scatter.beta, "nrmse": max(self.errors.values(), default=0.0)}
        metrics |= {f"nrmse.{name}": error for name, error in self.errors.items()}
        for name, state in self.limit_states.items():
            metrics |= {f"beta.{name}": state.beta, f"pf.{name}": pf_of(state.beta)}
            metrics |= {f"beta_form.{name}": state.form.beta, f"beta_sorm.{name}": state.sorm.beta}
            if not state.is_remote:
                metrics |= {f"importance.{name}.{variable}": share for variable, share in state.importance().items()}
        return metrics

    @property
    def caveats(self) -> list[str]:
        near = {name: state for name, state in self.limit_states.items() if not state.is_remote}
        return self.problem.caveats + [f"{name}: {caveat}" for name, state in near.items() for caveat in state.caveats]

    def __repr__(self) -> str:
        head = f"UltimateReliability(given DLC {self.problem.load_case}: {self.governing} has β = {self.beta:.2f})"
        return "\n  Caveat: ".join([head, *self.caveats])


def assess_load_case(
    problem: UltimateProblem, simulate: Callable[[UltimateProblem], pd.DataFrame], progress: Callback = silent
) -> UltimateReliability:
    """Fit a surrogate to each extreme, and analyse each limit state by FORM, SORM and sampling.

    Parameters
    ----------
    problem : the load case and its limit states
    simulate : runs the problem's `design()` under its `conditions`, with `settings.seeds` seeds for each point, and
        returns a row for each simulation with the `inputs` and the outputs that the formulas name
    progress : called with each step
    """
    needed = [name for name in OUTPUTS if any(name in formula.names for formula in problem.formulas.values())]
    done = finished_rows(simulate(problem), [*problem.inputs, *needed])
    progress(Step("Analysing the limit states", 0))
    points, surrogates, errors = done[problem.inputs].to_numpy(float), {}, {}
    for name in needed:
        surrogates[name] = fit_surrogate(points, done[name].to_numpy(float), _SETTINGS, problem.inputs, name)
        left_out, _ = surrogates[name].members[0].leave_one_out()
        errors[name] = nrmse(done[name].to_numpy(), left_out)

    unit_scatter = Gumbel(-np.euler_gamma * np.sqrt(6) / np.pi, np.sqrt(6) / np.pi)
    joint = JointModel({**problem.variables, _SCATTER: unit_scatter}, fixed=problem.constants)
    seed, effort, states = problem.settings.seed, Effort(problem.settings.target_cov, 400_000), {}
    margins = {name: Margin(formula, surrogates) for name, formula in problem.formulas.items()}
    for name, margin in margins.items():
        form, sorm = (analyse(margin, joint, method, rng=seed, n_starts=0) for method in ("form", "sorm"))
        sampled, with_scatter = (
            analyse(model, joint, "importance" if form.beta > REMOTE else "auto", rng=seed, effort=effort, n_starts=0)
            for model in (margin, Margin(margin.formula, surrogates, scatter=True))
        )
        outside = [
            variable
            for variable, low, high in zip(problem.inputs, points.min(axis=0), points.max(axis=0), strict=True)
            if margin.surrogates and not low <= form.design_point.get(variable, low) <= high
        ]
        states[name] = LimitStateReliability(form, sorm, sampled, with_scatter, outside)
    near = {name: state.sampled for name, state in states.items() if not state.is_remote}
    system = min(states.values(), key=lambda state: _invalid_first(state.beta)).sampled
    if len(near) > 1:
        system = analyse_system({name: margins[name] for name in near}, joint, "series", near, rng=seed, effort=effort)
    return UltimateReliability(problem, surrogates, errors, states, system)


def lowest_metrics(results: Iterable[UltimateReliability]) -> dict[str, float]:
    """Over several load cases: β and pf of the worst, and the β of each."""
    ranked = sorted(results, key=lambda result: _invalid_first(result.beta))
    worst = {name: ranked[0].metrics[name] for name in ("beta", "pf", "pf_cov")}
    return worst | {f"beta.{result.problem.load_case}": result.beta for result in ranked}
