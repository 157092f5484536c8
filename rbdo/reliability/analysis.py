"""The reliability of a limit state by any method, with all that its reader should be told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Literal, get_args

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.probability.distributions import Normal
from rbdo.probability.joint import JointModel, Values
from rbdo.progress import silent
from rbdo.reliability.adaptive import adaptive_sampling
from rbdo.reliability.design_points import SecondOrder, distant_starts, find_design_points, second_order, sensitivities
from rbdo.reliability.estimate import Effort, Estimate
from rbdo.reliability.form import DesignPoint
from rbdo.reliability.importance import Mixture, importance_sampling
from rbdo.reliability.index import FORM_TOLERANCE, beta_of, pf_of
from rbdo.reliability.limit_state import LimitState, Model, Opposite, is_costly, with_own_variables
from rbdo.reliability.margins import FEWEST_ZEROS, check_margin
from rbdo.reliability.monte_carlo import directional_sampling, monte_carlo
from rbdo.reliability.subset import subset_simulation

Method = Literal["auto", "form", "sorm", "monte_carlo", "importance", "directional", "subset", "ak_mcs"]
SystemKind = Literal["series", "parallel"]

N_STARTS = 8
_LEARNABLE_DIMENSION = 10
_MEAN_ONLY_CALLS = 100_000  # that β is only for comparison, so a bound will do


@dataclass(frozen=True, repr=False)
class Reliability:
    """`failure` says why there is no valid answer, and `pf` and `beta` are then NaN.

    `bound` is "upper" or "lower" where `pf` is known only as that. `design_points` are nearest first.
    `mean_only` is the result with each surrogate's mean in place of its distribution.
    """

    method: str
    pf: float = np.nan
    beta: float = np.nan
    pf_cov: float = np.nan
    interval: tuple[float, float] | None = None
    bound: Literal["upper", "lower"] | None = None
    failure: str | None = None
    caveats: list[str] = field(default_factory=list)
    n_calls: int = 0
    n_nan: int = 0
    history: list[tuple[int, float, float]] = field(default_factory=list)
    design_points: list[DesignPoint] = field(default_factory=list)
    design_point: dict[str, float] = field(default_factory=dict)  # the nearest, in the variables' own units
    importance: dict[str, float] = field(default_factory=dict)
    sensitivities: dict[str, float] = field(default_factory=dict)
    second_order: SecondOrder | None = None
    mean_only: "Reliability | None" = None

    def __repr__(self) -> str:
        if self.failure:
            return f"Reliability(no answer by {self.method}: {self.failure})"
        above, below = (">", "<") if self.bound else ("=", "=")
        figures = f"β {above} {self.beta:.3f}, pf {below} {self.pf:.3g}, by {self.method} in {self.n_calls:,} calls"
        return "\n  ".join([f"Reliability({figures})", *self.caveats])

    @property
    def beta_form(self) -> float:
        return self.design_points[0].beta if self.design_points else np.nan

    @property
    def metrics(self) -> dict[str, float]:
        metrics = {"beta": self.beta, "pf": self.pf, "pf_is_bound": float(self.bound is not None)}
        if self.interval:
            lower, upper = self.interval
            metrics |= {"pf_cov": self.pf_cov, "pf_lower": lower, "pf_upper": upper}
        if self.design_points:
            metrics |= {"beta_form": self.beta_form, "pf_form": pf_of(self.beta_form)}
            metrics["n_design_points"] = len(self.design_points)
        if self.second_order:
            metrics["pf_breitung"] = self.second_order.pf_breitung
        if self.mean_only:
            metrics |= {"beta_mean_only": self.mean_only.beta, "pf_mean_only": self.mean_only.pf}
            metrics["pf_mean_only_is_bound"] = float(self.mean_only.bound is not None)
        metrics |= {f"design_point.{name}": value for name, value in self.design_point.items()}
        metrics |= {f"importance.{name}": share for name, share in self.importance.items()}
        metrics |= {f"sensitivity.{name}": rate for name, rate in self.sensitivities.items()}
        return metrics | {"n_calls": self.n_calls, "n_nan": self.n_nan}


def analyse(
    model: Model,
    joint: JointModel,
    method: Method = "auto",
    *,
    rng: np.random.Generator | int | None = 0,
    effort: Effort = Effort(),
    n_starts: int = N_STARTS,
) -> Reliability:
    """The probability that a limit state is below zero.

    Parameters
    ----------
    model : the margin, in any unit: a `Formula`, or a function of a dict of arrays. NaN counts as failure. With
        a true `costly` attribute it gets no further starts, and `auto` is AK-MCS for up to ten variables.
    joint : the random variables
    method : auto, form, sorm, monte_carlo, importance, directional, subset or ak_mcs
    rng : a seed or a generator
    effort : the coefficient of variation of pf, and the number of calls, at which sampling stops
    n_starts : further starts of FORM, besides the one at the median

    Returns
    -------
    A `Reliability` with `beta`, `pf`, its 95% `interval`, `metrics` and `caveats`. Where there is no valid
    answer, `failure` says why and `beta` is NaN.

    Raises
    ------
    InputError : if the model comes down to zero but never passes it, as `R > S` and `max(R - S, 0)` do

    References
    ----------
    Subset simulation: Au and Beck (2001). AK-MCS: Echard et al. (2011). FORM's tolerance: ProbWind, section 2.9.1.
    """
    if method not in get_args(Method):
        raise InputError(f'method is "{method}". {suggest(str(method), get_args(Method))}')
    limit_state = LimitState.of(model, joint)
    result = _analyse(limit_state, method, np.random.default_rng(rng), effort, n_starts)
    result.caveats.extend(_caveats_of_model(limit_state, result))
    if mean_only := getattr(model, "mean_only", None):
        brief = Effort(effort.target_cov, min(effort.max_calls, max(_MEAN_ONLY_CALLS, result.n_calls)), silent)
        # Plain sampling could not reach the smaller probability in so few calls.
        how: Method = "auto" if method == "monte_carlo" else method
        of_mean = _analyse(LimitState.of(mean_only, joint), how, np.random.default_rng(rng), brief, n_starts)
        result = replace(result, mean_only=of_mean)
    return result


def _caveats_of_model(limit_state: LimitState, result: Reliability) -> list[str]:
    if not hasattr(limit_state.model, "caveats_at") or not limit_state.dimension:
        return []
    if result.design_points:
        points, where = result.design_points[0].point[None], "at the design point"
    else:
        radius, axes = np.nan_to_num(abs(result.beta), nan=3.0, posinf=3.0), np.eye(limit_state.dimension)
        points, where = radius * np.vstack([axes, -axes]), "within β of the median"
    return list(limit_state.model.caveats_at(limit_state.joint.from_standard(points), where))


def _checked(limit_state: LimitState, result: Reliability) -> Reliability:
    if isinstance(limit_state.model, System):  # its parts are checked, and a parallel one may just touch zero
        return result
    result.caveats.extend(check_margin(limit_state))
    if not (limit_state.seen.failure or result.bound or result.failure):
        return replace(result, failure="The method predicts failure, but no call of the model was below zero.")
    return result


def _analyse(
    limit_state: LimitState, method: Method, rng: np.random.Generator, effort: Effort, n_starts: int
) -> Reliability:
    if is_costly(limit_state.model):
        n_starts = 0
        method = "ak_mcs" if method == "auto" and limit_state.dimension <= _LEARNABLE_DIMENSION else method
    if not limit_state.dimension:
        fails = bool(limit_state(np.zeros((1, 0)))[0] < 0)
        result = Reliability(method, float(fails), beta_of(fails), caveats=["The limit state has no random variable."])
    elif method in ("form", "sorm"):
        result = _by_design_points(limit_state, method, _design_points(limit_state, rng, n_starts))
        if n_starts and not result.failure:
            result.caveats.extend(_spot_check(limit_state, result, rng))
    else:
        result = _by_sampling(limit_state, method, rng, effort, n_starts)
    if limit_state.dimension:
        result = _checked(limit_state, result)
    result = replace(result, **_at_design_point(limit_state, result.design_points))
    calls = limit_state.calls
    if calls.not_a_number:
        result.caveats.append(
            f"The model gave NaN in {calls.not_a_number:,} of {calls.total:,} calls. Such points count as failures."
        )
    if calls.not_a_number == calls.total:
        result = replace(result, failure="The model gave NaN in every call.")
    if result.failure:
        result = replace(result, pf=np.nan, beta=np.nan, interval=None)
    return replace(result, n_calls=calls.total, n_nan=calls.not_a_number)


def _design_points(limit_state: LimitState, rng: np.random.Generator, n_starts: int) -> list[DesignPoint]:
    if n_starts:
        return find_design_points(limit_state, distant_starts(limit_state, rng, n_starts))
    found = find_design_points(limit_state, np.zeros((0, limit_state.dimension)))
    # The median may be a stationary point, where no search can start.
    return (
        found
        if found[0].converged
        else find_design_points(limit_state, rng.standard_normal((2, limit_state.dimension)))
    )


def _at_design_point(limit_state: LimitState, points: list[DesignPoint]) -> dict:
    if not points:
        return {}
    joint, nearest = limit_state.joint, points[0]
    values = joint.from_standard(nearest.point[None])
    return {
        "design_point": {name: float(values[name][0]) for name in joint.names},
        "importance": joint.importance(nearest.direction),
        "sensitivities": sensitivities(limit_state, nearest),
    }


def _by_design_points(limit_state: LimitState, method: str, points: list[DesignPoint]) -> Reliability:
    nearest = points[0]
    if not nearest.converged:
        return Reliability(
            method,
            failure="The search for a design point did not converge: the limit state may have a kink or a jump, "
            'or never change sign. Use method = "auto".',
        )
    result = Reliability(method, pf_of(nearest.beta), nearest.beta, design_points=points)
    others = sum(pf_of(abs(each.beta)) for each in points[1:]) / max(pf_of(abs(nearest.beta)), 1e-300)
    if others > 0.05:
        result.caveats.append(
            f"There are {len(points)} design points, and this result is the nearest one's alone; the others add "
            f'up to {others:.0%} to it. Use method = "auto".'
        )
    if method == "form":
        return result
    curved = second_order(limit_state, nearest)
    if np.isnan(curved.pf_hohenbichler):
        return replace(result, failure='The failure surface bends too sharply for SORM. Use method = "auto".')
    return replace(result, pf=curved.pf_hohenbichler, beta=beta_of(curved.pf_hohenbichler), second_order=curved)


def _spot_check(limit_state: LimitState, result: Reliability, rng: np.random.Generator) -> list[str]:
    """A small sample, which shows where a tangent plane or paraboloid is far off."""
    sampler = _sampler("importance" if result.beta > 1 else "monte_carlo", result.design_points)
    estimate = sampler(limit_state, rng, Effort(0.02, 2000))
    lowest, highest = (beta_of(pf) for pf in reversed(estimate.interval))
    slack = FORM_TOLERANCE * max(abs(result.beta), 1)
    if lowest - slack <= result.beta <= highest + slack or (result.beta < -2 and estimate.pf > 0.95):
        return []
    found = f"above {lowest:.2f}" if estimate.is_bound else f"near {beta_of(estimate.pf):.2f}"
    return [f'A small sample disagrees with {result.method.upper()}: it puts β {found}. Use method = "auto".']


def _by_sampling(
    limit_state: LimitState, method: str, rng: np.random.Generator, effort: Effort, n_starts: int
) -> Reliability:
    points = _design_points(limit_state, rng, n_starts) if method == "importance" else []
    if points and not points[0].converged:
        return _by_design_points(limit_state, method, points)
    if method == "ak_mcs":
        likely = bool(limit_state(np.zeros((1, limit_state.dimension)))[0] < 0)
    else:
        likely = (limit_state(rng.standard_normal((200, limit_state.dimension))) < 0).mean() > 0.6
    if limit_state.seen.n_zeros >= FEWEST_ZEROS and not isinstance(limit_state.model, System):
        check_margin(limit_state)  # before a clipped margin uses up the calls
    estimate = _sampler(method, points)(Opposite(limit_state) if likely else limit_state, rng, effort)
    result = replace(_from_estimate(method, estimate, likely, effort), design_points=points)
    if n_starts and len(points) >= n_starts:
        result.caveats.append('Every start led to another design point, so more may be missed. Use method = "auto".')
    if method != "auto" or result.bound:
        return result
    starts = estimate.failures if estimate.failures is not None else np.zeros((0, limit_state.dimension))
    points = find_design_points(limit_state, starts[: min(n_starts, 4)], max_iterations=30)
    if not points[0].converged:
        result.caveats.append(
            "FORM did not converge, so there are no importance factors. The sampling does not need it."
        )
        return result
    excess = points[0].beta - result.beta
    if excess > max(FORM_TOLERANCE * abs(result.beta), 2 * result.pf_cov / max(result.beta, 1)):
        result.caveats.append(
            f"FORM would give β = {points[0].beta:.3f}, which overstates the sampled {result.beta:.3f} by more than "
            f"the {FORM_TOLERANCE:.0%} that ProbWind allows."
        )
    return replace(result, design_points=points)


def _sampler(method: str, points: list[DesignPoint]) -> Callable[[LimitState, np.random.Generator, Effort], Estimate]:
    if method == "importance":
        shares = np.sqrt([pf_of(abs(each.beta)) + 1e-300 for each in points])
        mixture = Mixture.around(np.array([each.point for each in points]), shares)
        return lambda limit_state, rng, effort: importance_sampling(limit_state, mixture, rng, effort)
    if method == "ak_mcs":
        from rbdo.reliability.active_learning import ak_mcs  # scikit-learn is slow to import

        return ak_mcs
    return {
        "auto": adaptive_sampling,
        "monte_carlo": monte_carlo,
        "directional": directional_sampling,
        "subset": subset_simulation,
    }[method]


def _from_estimate(method: str, estimate: Estimate, of_safety: bool, effort: Effort) -> Reliability:
    p, (low, high) = estimate.pf, estimate.interval
    result = Reliability(
        method,
        p,
        beta_of(p),
        estimate.cov,
        (low, high),
        "upper" if estimate.is_bound else None,
        history=estimate.history,
    )
    if of_safety:
        history = [(calls, 1 - each, cov * each / max(1 - each, 1e-300)) for calls, each, cov in estimate.history]
        cov = estimate.cov * p / max(1 - p, 1e-300)
        result = Reliability(method, 1 - p, -beta_of(p), cov, (1 - high, 1 - low), history=history)
    if not estimate.converged:
        return replace(
            result,
            failure=f"AK-MCS ran out of calls before it learnt the failure surface, at pf = {result.pf:.3g}.",
        )
    if estimate.is_bound and of_safety:
        result.caveats.append(f"Every sample failed. With 95% confidence, pf is within {p:.1e} of 1.")
        return replace(result, pf=1.0, beta=-np.inf, pf_cov=0.0)
    if estimate.is_bound:
        result.caveats.append(
            f"No sample failed, so pf = {p:.2e} is only a 95% upper bound, and β = {result.beta:.2f} a lower one."
        )
    elif result.pf_cov > effort.target_cov:
        shortfall = (
            f"The calls ran out at pf = {result.pf:.3g} with a pf_cov of {result.pf_cov:.2g}, above "
            f"the target of {effort.target_cov:g}."
        )
        remedy = " Raise max_calls" + ("." if method == "auto" else ', or use method = "auto".')
        if result.pf_cov > max(2 * effort.target_cov, 0.1):
            return replace(result, failure=shortfall + remedy)
        result.caveats.append(shortfall + remedy)
    if estimate.undefined_share > 0.01 and not of_safety:
        result.caveats.append(f"{estimate.undefined_share:.0%} of pf comes from points where the model is not defined.")
    return result


class System:
    """Limit states as one: a series system fails when any does, and a parallel one when all do."""

    def __init__(self, models: Mapping[str, Model], kind: SystemKind, scales: Mapping[str, float] = {}) -> None:
        self.models, self.kind, self.scales = models, kind, scales
        self.costly = any(map(is_costly, models.values()))
        used = [getattr(model, "names", None) for model in models.values()]
        self.names = None if None in used else [name for names in used for name in names or ()]

    @property
    def mean_only(self) -> "System | None":
        of_means = {name: getattr(model, "mean_only", None) for name, model in self.models.items()}
        changed = {name: model for name, model in of_means.items() if model}
        return System({**self.models, **changed}, self.kind, self.scales) if changed else None

    def __call__(self, values: Values) -> Array:
        margins = (model(values) / self.scales.get(name, 1.0) for name, model in self.models.items())
        return np.asarray(reduce(np.minimum if self.kind == "series" else np.maximum, margins))


def _size(model: Model, joint: JointModel, result: Reliability) -> float:
    """By how much a margin changes for each standard deviation."""
    if result.design_points:
        return result.design_points[0].slope
    limit_state = LimitState.of(model, joint)
    axes = np.eye(limit_state.dimension)
    margins = limit_state(np.vstack([np.zeros(limit_state.dimension), 2 * axes, -2 * axes]))
    finite = margins[np.isfinite(margins)]
    return float(np.ptp(finite) / 4 or np.abs(finite).max()) if finite.any() else 1.0


def analyse_system(
    models: Mapping[str, Model],
    joint: JointModel,
    kind: SystemKind,
    parts: Mapping[str, Reliability],
    *,
    rng: np.random.Generator | int | None = 0,
    effort: Effort = Effort(),
) -> Reliability:
    """By the method of the `parts`. After FORM or SORM, it is the system of their tangent planes."""
    method, joint = next(iter(parts.values())).method, with_own_variables(joint, models.values())
    if method not in ("form", "sorm"):
        # In like units, no limit state hides another from the searches that follow the margin.
        scales = {name: _size(models[name], joint, part) for name, part in parts.items()}
        chosen: Method = "auto" if method == "importance" else method  # type: ignore[assignment]
        return analyse(System(models, kind, scales), joint, chosen, rng=rng, effort=effort)
    if not all(part.design_points and not part.failure for part in parts.values()):
        return Reliability(method, failure="A limit state of the system has no design point.")

    def plane(name: str) -> Model:
        own, nearest = LimitState.of(models[name], joint).joint, parts[name].design_points[0]
        pull = np.zeros(joint.dimension)
        pull[[joint.names.index(each) for each in own.names]] = (
            nearest.direction if own.factor is None else np.linalg.solve(own.factor.T, nearest.direction)
        )
        direction = pull if joint.factor is None else joint.factor.T @ pull
        return lambda values: parts[name].beta - direction @ np.array([values[each] for each in joint.names])

    standard = JointModel(dict.fromkeys(joint.names, Normal(0.0, 1.0)))
    planes = analyse(
        System({name: plane(name) for name in models}, kind), standard, rng=rng, effort=Effort(0.005), n_starts=0
    )
    return Reliability(method, planes.pf, planes.beta, bound=planes.bound, failure=planes.failure)
