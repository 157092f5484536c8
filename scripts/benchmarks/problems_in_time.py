"""The two oscillator problems of Cousin et al., for the library."""

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.problem import DesignVariable
from rbdo.optimization.time_dependent.problem import TimeDependentProblem
from rbdo.probability.distributions import Normal, Uniform
from rbdo.probability.joint import Parametric, Values
from rbdo.reliability.processes import Extreme, Integral, mean_excess
from rbdo.structure.oscillator import oscillator_moments

VARIABLES = {
    "mass": Parametric("uniform", lower="d1 - 0.3", upper="d1 + 0.3"),
    "stiffness": Parametric("uniform", lower="d2 - 1", upper="d2 + 1"),
    "damping": Uniform(0.5, 1.5),
}


def simulate(columns: dict[str, Array]) -> dict[str, Array]:
    return oscillator_moments(**columns)


def _wear(values: Values) -> Array:
    return mean_excess(0, values["acceleration_m0"], 1)


def oscillator(number: int, start: tuple[float, float] = (3, 35), n_states: int = 50) -> TimeDependentProblem:
    if number == 1:
        times, shares = [1.2, 1.16, 1.1, 1.05, 0.99, 0.95, 0.9], np.array([21, 17, 18, 16, 13, 9, 6])
        constraints = {
            "velocity": Extreme("velocity", Normal(1, 0.1)),
            "acceleration": Extreme("acceleration", Normal(2.5, 0.25)),
        }
    else:
        times, shares = np.linspace(1.4, 0.8, n_states), 1 / np.linspace(1, 50, n_states)
        constraints = {"displacement": Extreme("displacement", 0.3)}
    return TimeDependentProblem(
        lambda v: (
            v["d2"] - 10 * v["d1"] if number == 1 else np.exp((v["d1"] - 3) ** 2 / 10 + (v["d2"] - 20) ** 2 / 1000)
        ),
        {"d1": DesignVariable(1, 5, start[0]), "d2": DesignVariable(20, 50, start[1])},
        VARIABLES,
        {"correlation_time": np.array(times)},
        shares / shares.sum(),
        21600,
        constraints
        | {"fatigue": Integral(_wear, Normal(15, 3) if number == 1 else Normal(20, 5), ["acceleration_m0"])},
        list(VARIABLES),
        1e-4 if number == 1 else 1e-3,
    )
