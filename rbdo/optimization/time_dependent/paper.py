"""The paper's surrogate: kriging of M_E or M_I for each constraint, on plain samples (its section 3)."""

import numpy as np
from scipy.special import logsumexp

from rbdo.arrays import Array
from rbdo.optimization.time_dependent.expectation import Case, Samples, dimension_of
from rbdo.optimization.time_dependent.moments import BOUND, left_out_error, stacked
from rbdo.optimization.time_dependent.problem import Calls, Columns, TimeDependentProblem
from rbdo.reliability.processes import Extreme, Integral
from rbdo.surrogates.gaussian_process import GaussianProcess

_REACH = 3.7  # deviations of a threshold that the augmented space spans
_N_KEPT = 4000  # samples times states that stand for all in a cycle: those that fail most


class ConstraintSurrogate:
    def __init__(self, problem: TimeDependentProblem, calls: Calls, n_samples: int, rng: np.random.Generator) -> None:
        self.problem, self.calls, self.rng = problem, calls, rng
        self.constraints = list(problem.constraints.values())
        self._all = Samples.plain(n_samples, dimension_of(problem), rng)
        self._all_thresholds = rng.standard_normal((len(self.constraints), n_samples))
        self._kept = [np.arange(n_samples)] * len(self.constraints)
        self.columns: Columns = {}
        self._training: list[list[tuple[Array, Array]]] = [[] for _ in self.constraints]
        self.processes = [GaussianProcess("matern32", "constant", noise=0.0, warm_start=True) for _ in self.constraints]

    def add(self, columns: Columns) -> None:
        """A threshold that the point does not fix is drawn from the augmented space."""
        problem, chosen = self.problem, dict(columns)
        columns = {key: chosen[key] for key in (*problem.inputs, *problem.states)}
        outputs, n = self.calls(columns), len(next(iter(columns.values())))
        self.columns = {key: np.r_[self.columns.get(key, []), column] for key, column in columns.items()}
        same = np.array([np.asarray(values) == columns[key][:, None] for key, values in problem.states.items()])
        seconds = problem.seconds[same.all(axis=0).argmax(axis=1)] if problem.states else problem.seconds
        values, thresholds = {**columns, **outputs}, problem.thresholds(problem.joint(problem.start))
        for index, constraint in enumerate(self.constraints):
            if isinstance(constraint, Extreme):
                drawn = thresholds[index].from_standard(self.rng.uniform(-_REACH, _REACH, n))
                levels = chosen.get(f"threshold {index}", drawn)
                modelled = constraint.log_terms(values, seconds, levels)
            else:
                levels, modelled = np.zeros(n), np.broadcast_to(constraint.rate(values), n)
            self._training[index].append((np.c_[stacked(columns), levels], modelled))
            points, observed = map(np.concatenate, zip(*self._training[index], strict=True))
            self.processes[index].set_params(noise=1e-5 * float(observed.std()) + 1e-300).fit(points, observed)

    def _predicted(
        self, design: Array, index: int, rows: Array, with_variance: bool
    ) -> tuple[Case, Array, Array, Array]:
        case = Case.at(self.problem, design, Samples(self._all.points[rows], self._all.log_weights[rows]))
        levels = np.zeros(len(rows))
        if isinstance(self.constraints[index], Extreme):
            levels = case.thresholds[index].from_standard(self._all_thresholds[index, rows])
        points = np.c_[stacked(case.columns), np.repeat(levels, len(self.problem.probabilities))]
        mean, variance, _ = self.processes[index].latent(points, with_variance)
        return case, points, mean.reshape(len(rows), -1), np.sqrt(variance).reshape(len(rows), -1)

    def _terms(self, index: int, modelled: Array) -> Array:
        if isinstance(self.constraints[index], Integral):
            return self.problem.seconds * modelled
        return np.exp(np.clip(modelled, -600, 50))

    def _failing(self, case: Case, index: int, total: Array) -> Array:
        if isinstance(self.constraints[index], Extreme):
            return -np.expm1(-np.maximum(total, 1e-300))
        passing = Integral(lambda values: values["total"], 0.0, ["total"])
        log_pf = passing.log_probability({"total": total.reshape(-1, 1)}, np.ones(1), case.thresholds[index])
        return np.exp(np.maximum(log_pf, -690)).reshape(total.shape)

    def focus(self, design: Array) -> None:
        everything, n = np.arange(len(self._all.points)), max(_N_KEPT // len(self.problem.probabilities), 300)
        for index in range(len(self.constraints)):
            case, _, mean, deviation = self._predicted(design, index, everything, True)
            failing = self._failing(case, index, self._terms(index, mean + deviation).sum(axis=1))
            self._kept[index] = np.argsort(-failing)[:n]

    def log_pf(self, design: Array) -> Array:
        log_pfs = []
        for index, rows in enumerate(self._kept):
            case, _, mean, _ = self._predicted(design, index, rows, False)
            terms = self._terms(index, mean)
            past = case.past_failure(index, mean if isinstance(self.constraints[index], Extreme) else terms)
            log_pfs.append(self._log_average(case, index, terms.sum(axis=1)) + past)
        return np.array(log_pfs)

    def _log_average(self, case: Case, index: int, total: Array) -> float:
        return float(logsumexp(np.log(self._failing(case, index, total)) + case.samples.log_weights))

    rough_log_pf = log_pf

    def assess(self, design: Array) -> tuple[Array, list[Columns]]:
        """Eqs. 51 and 52, and each constraint's next point by eqs. 53 to 56."""
        bounds, chosen = [], []
        for index, rows in enumerate(self._kept):
            case, points, mean, deviation = self._predicted(design, index, rows, True)
            low, central, high = (self._terms(index, mean + side * BOUND * deviation) for side in (-1, 0, 1))
            bounds.append([self._log_average(case, index, terms.sum(axis=1)) for terms in (low, central, high)])
            others = central.sum(axis=1, keepdims=True) - central
            doubt = self._failing(case, index, others + high) - self._failing(case, index, others + low)
            row = int(np.argmax(self._density(design, index, rows)[:, None] * doubt))
            chosen.append(dict(zip([*case.columns, f"threshold {index}"], points[row, :, None], strict=True)))
        return np.array(bounds).T, chosen

    def _density(self, design: Array, index: int, rows: Array) -> Array:
        """Of the variables in their own units, up to a factor."""
        joint = self.problem.joint(design)
        sampled = joint.restricted_to(self.problem.sampled)
        points, u = self._all.points[rows], self._all_thresholds[index, rows]
        here, density = sampled.from_standard(points), np.exp(-(points**2).sum(axis=1) / 2)
        for name, axis in zip(sampled.names, np.eye(sampled.dimension), strict=True):
            density /= np.abs(sampled.from_standard(points + 1e-4 * axis)[name] - here[name]) + 1e-300
        threshold = self.problem.thresholds(joint)[index]
        if isinstance(self.constraints[index], Extreme) and threshold.std:
            density *= np.exp(-(u**2) / 2) / (threshold.from_standard(u + 1e-4) - threshold.from_standard(u))
        return np.asarray(density)

    def scores(self) -> dict[str, float]:
        return dict(zip(self.problem.constraints, map(left_out_error, self.processes), strict=True))
