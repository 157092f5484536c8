"""The default surrogate: a Gaussian process for each of the simulator's outputs, shared by all constraints."""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from rbdo.arrays import Array
from rbdo.optimization.time_dependent.expectation import Case, Samples, dimension_of, refocused
from rbdo.optimization.time_dependent.problem import Calls, Columns, TimeDependentProblem, is_moment
from rbdo.reliability.processes import Extreme
from rbdo.surrogates.gaussian_process import GaussianProcess

BOUND = 2.0  # deviations, as in eqs. 51 and 52


def stacked(columns: Mapping[str, Array]) -> Array:
    return np.column_stack(list(columns.values()))


def left_out_error(process: GaussianProcess) -> float:
    """The RMS error with each point left out, over the spread of the outputs."""
    observed, (predicted, _) = process.outputs_, process.leave_one_out()
    return float(np.sqrt(np.mean((predicted - observed) ** 2)) / (observed.std() or 1))


class MomentSurrogate:
    """It models log m0, and the log of each higher moment over m0, which are far smoother than M_E and M_I."""

    def __init__(self, problem: TimeDependentProblem, calls: Calls, n_samples: int, rng: np.random.Generator) -> None:
        self.problem, self.calls, self.n_samples, self.rng = problem, calls, n_samples, rng
        self.samples = Samples.around(np.zeros((0, dimension_of(problem))), n_samples, rng)
        self.columns: Columns = {}
        self.outputs: Columns = {}
        self.processes: dict[str, GaussianProcess] = {}
        self._logged: set[str] = set()
        variances = {name: f"{name.rpartition('_')[0]}_m0" for name in problem.outputs if is_moment(name)}
        self._base = {name: m0 for name, m0 in variances.items() if m0 != name and m0 in problem.outputs}
        self._searched = 0

    def add(self, columns: Columns) -> None:
        outputs = self.calls(columns)
        self.columns = {key: np.r_[self.columns.get(key, []), column] for key, column in columns.items()}
        self.outputs = {key: np.r_[self.outputs.get(key, []), column] for key, column in outputs.items()}
        positive = (name for name, column in self.outputs.items() if column.min() > 0)
        self._logged = {name for name in positive if not name.endswith("_mean")}
        points = stacked(self.columns)
        # A search from the last hyperparameters can stay in a poor optimum, so now and then it starts afresh.
        afresh = len(points) >= 1.25 * self._searched
        self._searched = len(points) if afresh else self._searched
        for name, column in self.outputs.items():
            if np.ptp(column) > 1e-12 * np.abs(column).max():
                if afresh or name not in self.processes:
                    self.processes[name] = GaussianProcess(
                        "matern52", "linear", "none", "log", noise=0.0, min_noise=0.0, warm_start=True
                    )
                modelled = column / self.outputs[self._base[name]] if name in self._base else column
                modelled = np.log(modelled) if name in self._logged else modelled
                floor = 1e-12 if name in self._logged else 1e-12 * min(np.abs(modelled).max(), 1)
                self.processes[name].set_params(noise=1e-4 * float(modelled.std()) + floor).fit(points, modelled)

    def _restored(self, latent: Mapping[str, Array]) -> Columns:
        plain = {**latent} | {name: np.exp(np.clip(latent[name], -300, 300)) for name in self._logged}
        return plain | {name: plain[name] * plain[m0] for name, m0 in self._base.items()}

    def _latent(self, columns: Columns, with_variance: bool) -> tuple[Columns, Columns]:
        points, means, deviations = stacked(columns), {}, {}
        for name, column in self.outputs.items():
            if name in self.processes:
                means[name], variance, _ = self.processes[name].latent(points, with_variance)
                deviations[name] = np.sqrt(variance)
            else:
                fixed = column[0] / self.outputs[self._base[name]][0] if name in self._base else column[0]
                means[name] = np.full(len(points), np.log(fixed) if name in self._logged else fixed)
                deviations[name] = np.zeros(len(points))
        return means, deviations

    def respond(self, columns: Columns) -> Columns:
        means, _ = self._latent(columns, with_variance=False)
        return self._restored(means)

    def focus(self, design: Array) -> None:
        self.samples = refocused(Case.at(self.problem, design, self.samples), self.respond, self.n_samples, self.rng)

    def log_pf(self, design: Array) -> Array:
        return Case.at(self.problem, design, self.samples).log_pf(self.respond)

    def rough_log_pf(self, design: Array) -> Array:
        """On few samples, for a look over the whole design space."""
        step = max(len(self.samples.points) // 64, 1)
        rows = np.random.default_rng(0).permutation(len(self.samples.points))[::step]
        few = Samples(self.samples.points[rows], self.samples.log_weights[rows] + np.log(step))
        return Case.at(self.problem, design, few).log_pf(self.respond)

    def _extremes(self, case: Case, index: int, means: Columns, deviations: Columns) -> list[Columns]:
        """The outputs at their bounds: first those that are best for a constraint, and then the worst."""
        constraint, worse = list(self.problem.constraints.values())[index], {}
        for name in set(constraint.names) & set(means):
            if isinstance(constraint, Extreme):
                worse[name] = (constraint.sign if name.endswith("_mean") else 1) * deviations[name]
            else:
                nudged = self._restored({**means, name: means[name] + 0.01 * deviations[name]})
                change = case.terms(index, nudged) - case.terms(index, self._restored(means))
                worse[name] = np.sign(change).ravel() * deviations[name]
        shifted = ({name: means[name] + side * shift for name, shift in worse.items()} for side in (-BOUND, BOUND))
        return [self._restored(means | latent) for latent in shifted]

    def assess(self, design: Array) -> tuple[Array, list[Columns]]:
        """The low, central and high log probabilities (3, constraint), and each constraint's next point."""
        case = Case.at(self.problem, design, self.samples)
        columns, density = case.columns, -(case.samples.points**2).sum(axis=1) / 2
        means, deviations = self._latent(columns, with_variance=True)
        central, bounds, points = self._restored(means), [], []
        for index, constraint in enumerate(self.problem.constraints.values()):
            best, worst = self._extremes(case, index, means, deviations)
            conditionals = np.array([case.conditional(index, outputs) for outputs in (best, central, worst)])
            bounds.append(np.sort(case.average(conditionals)))
            # Eqs. 54 and 56, with a sample's doubt shared among its states by what each adds to the sum.
            low, _, high = conditionals
            doubt = density + high + np.log(-np.expm1(np.minimum(low - high, -1e-9)))
            top, bottom = case.terms(index, worst), case.terms(index, best)
            if isinstance(constraint, Extreme):
                shares = softmax(top, axis=1) * -np.expm1(np.minimum(bottom - top, -1e-12))
            else:
                shares = np.abs(top - bottom) + 1e-300
            row = int(np.argmax(doubt[:, None] + np.log(shares / shares.sum(axis=1, keepdims=True) + 1e-300)))
            points.append({key: column[[row]] for key, column in columns.items()})
        return np.array(bounds).T, points

    def scores(self) -> dict[str, float]:
        return {name: left_out_error(process) for name, process in self.processes.items()}
