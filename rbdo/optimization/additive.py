"""The factorised method on a general problem.

A general margin has no load and resistance to divide, so it is split by addition: its value at the
median, plus a change that depends on the variables alone. That is eq. 18 for exp(-margin).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.factorized import FactorizedProblem, FactorizedSettings, FactorizedSolver
from rbdo.optimization.nlp import Optimum
from rbdo.optimization.search import Search
from rbdo.probability.distributions import Constant


def solve_additively(search: Search) -> Optimum:
    problem = search.problem
    states = problem.limit_states(problem.start)
    names = list(dict.fromkeys(name for each in states for name in each.joint.names))
    medians = search.at_fixed_points([np.zeros(each.dimension) for each in states])
    # The paper too starts near its optimum; from afar, a margin's scatter is no guide to that at the end.
    start = search.minimize(
        search.at_fixed_points([each.point for each in search.worst_points(problem.start)]), problem.start
    ).design
    slopes = [np.linalg.norm(row) for row in medians(start)[1]()]
    sizes = np.array(
        [
            (each.slope if each.slope > 0 else slope) or 1.0
            for each, slope in zip(search.worst_points(start), slopes, strict=True)
        ]
    )
    sizes = 3 * np.maximum(sizes, np.abs(medians(start)[0]) / 100)  # so that a log effect scatters as a load's does

    def log_effects(design: Array) -> tuple[Array, Callable[[], Array]]:
        values, jacobian = medians(design)
        return np.clip(-values / sizes, -300, 300), lambda: -jacobian() / sizes[:, None]

    def sample(design: Array, points: Array) -> Array:
        margins = [
            each(points[:, [names.index(name) for name in each.joint.names]]) for each in problem.limit_states(design)
        ]
        change = np.clip((np.column_stack(margins) - medians(design)[0]) / sizes, -30, 30)
        return np.exp(log_effects(design)[0] - change)

    class Solver(FactorizedSolver):
        last: Array | None = None

        def optimize(self, start: Array, allowed: Array) -> Optimum:
            # Half the change, since a scatter that shrinks as the design grows makes whole ones swing.
            allowed = self.last = allowed if self.last is None else (self.last + allowed) / 2

            def margins(design: Array) -> tuple[Array, Callable[[], Array]]:
                values, jacobian = medians(design)
                return values + allowed * sizes, jacobian

            return search.minimize(margins, start)

    general = FactorizedProblem(
        cost=problem.cost_near(start),
        log_effects=log_effects,
        sample=sample,
        resistances=[Constant(1.0)] * len(states),
        scales=np.ones(len(states)),
        n_load_variables=max(len(names), 1),
        start=start,
        lower=problem.lower,
        upper=problem.upper,
    )
    solver = Solver(general, search.targets, FactorizedSettings(max_rounds=25), search.rng)
    result = solver.solve(assess=False)
    return replace(result.optimum, converged=result.converged)
