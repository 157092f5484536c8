"""Joint distributions as maps of independent standard normal variables: Nataf's and Rosenblatt's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.probability.distributions import Constant, Distribution, as_distribution
from rbdo.probability.families import make_distribution
from rbdo.probability.formula import Formula
from rbdo.probability.nataf import normal_correlation

Values = Mapping[str, Any]
Correlation = Sequence[tuple[str, str, float]]

_FARTHEST = 37.0  # tail probabilities underflow beyond this


class Conditional:
    """A variable whose distribution follows from the values of others, which `build` gets as arrays."""

    def __init__(self, given: Sequence[str], build: Callable[[Values], Any]) -> None:
        self.given, self._build = tuple(given), build

    def at(self, values: Values) -> Distribution:
        return as_distribution(self._build(values))


class Parametric(Conditional):
    """A named family, each of whose parameters is a number or a formula of other variables."""

    def __init__(self, family: str, **parameters: float | str | Formula) -> None:
        self.family = family
        self.parameters = {
            key: Formula(value) if isinstance(value, str) else value for key, value in parameters.items()
        }
        formulas = [value for value in self.parameters.values() if isinstance(value, Formula)]
        self.given = tuple(dict.fromkeys(name for formula in formulas for name in formula.names))
        self._fixed = None if self.given else self._at({})

    def at(self, values: Values) -> Distribution:
        return self._fixed or self._at(values)

    def _at(self, values: Values) -> Distribution:
        numbers = {
            key: value(values)[()] if isinstance(value, Formula) else value for key, value in self.parameters.items()
        }
        return make_distribution(self.family, **numbers)


class JointModel:
    """Variables by name: ours, SciPy's, numbers or `Conditional`s.

    `correlation` is that of the variables themselves. `fixed` values, such as a design's, are passed
    on with the variables, and conditional ones may depend on them.
    """

    def __init__(
        self, variables: Mapping[str, Any], correlation: Correlation = (), fixed: Mapping[str, Any] = {}
    ) -> None:
        self.variables, self.correlation = dict(variables), [tuple(entry) for entry in correlation]
        self._own_fixed, self.fixed = dict(fixed), dict(fixed)
        self._random: dict[str, Distribution | Conditional] = {}
        for name in self._in_order():
            variable = self.variables[name]
            if isinstance(variable, Conditional) and set(variable.given) <= set(self.fixed):
                variable = self._conditioned(name, variable, self.fixed)
            variable = variable if isinstance(variable, Conditional) else as_distribution(variable)
            if isinstance(variable, Constant):
                self.fixed[name] = variable.mean
            else:
                self._random[name] = variable
        self.names = list(self._random)  # one for each axis of the standard normal space
        self.factor = self._correlation_factor()

    @property
    def dimension(self) -> int:
        return len(self.names)

    def from_standard(self, points: Array) -> dict[str, Any]:
        """The variables at rows of independent standard normal values."""
        normal = points.T if self.factor is None else self.factor @ points.T
        values = dict(self.fixed)
        for (name, variable), u in zip(
            self._random.items(), np.clip(normal, -_FARTHEST, _FARTHEST, order="C"), strict=True
        ):
            values[name] = self._conditioned(name, variable, values).from_standard(u)
        return values

    def to_standard(self, values: Values) -> Array:
        known = {**values, **self.fixed}
        normal = np.array(
            [self._conditioned(name, each, known).to_standard(known[name]) for name, each in self._random.items()]
        )
        return (normal if self.factor is None else np.linalg.solve(self.factor, normal)).T

    def sample(self, n: int, rng: np.random.Generator) -> dict[str, Any]:
        return self.from_standard(rng.standard_normal((n, self.dimension)))

    def importance(self, direction: Array) -> dict[str, float]:
        """Each variable's share in a direction, by Der Kiureghian's γ where they are correlated."""
        shares = (direction if self.factor is None else np.linalg.solve(self.factor.T, direction)) ** 2
        return dict(zip(self.names, (shares / (shares.sum() or 1)).tolist(), strict=True))

    def restricted_to(self, names: Iterable[str]) -> "JointModel":
        """The marginal model of some variables and of those that they are conditional on."""
        kept = [name for name in names if name in self.variables]
        for name in kept:
            kept += [
                given
                for given in getattr(self.variables[name], "given", ())
                if given in self.variables and given not in kept
            ]
        variables = {name: variable for name, variable in self.variables.items() if name in kept}
        pairs: list[Any] = [entry for entry in self.correlation if entry[0] in variables and entry[1] in variables]
        return JointModel(variables, pairs, self._own_fixed)

    def changed(self, variables: Mapping[str, Any] = {}, fixed: Mapping[str, Any] = {}) -> "JointModel":
        pairs: list[Any] = self.correlation
        return JointModel({**self.variables, **variables}, pairs, {**self._own_fixed, **fixed})

    @staticmethod
    def _conditioned(name: str, variable: Distribution | Conditional, values: Values) -> Distribution:
        try:
            return variable.at(values) if isinstance(variable, Conditional) else variable
        except InputError as error:
            given = ", ".join(getattr(variable, "given", ()))
            raise InputError(f"variables.{name}.{error} That is at some values of {given}.") from None

    def _in_order(self) -> list[str]:
        given = {name: getattr(variable, "given", ()) for name, variable in self.variables.items()}
        for name, parents in given.items():
            for parent in set(parents) - {*given, *self.fixed}:
                hint = suggest(parent, [*given, *self.fixed])
                raise InputError(f"variables.{name} uses {parent}, which is not defined. {hint}")
        random_parents = {name: [parent for parent in parents if parent in given] for name, parents in given.items()}
        if not any(random_parents.values()):
            return list(given)
        try:
            return list(TopologicalSorter(random_parents).static_order())
        except CycleError as error:
            raise InputError(
                f"variables depend on each other in a circle: {' → '.join(error.args[1])}. Break it."
            ) from None

    def _correlation_factor(self) -> Array | None:
        if not self.correlation:
            return None
        matrix, seen = np.eye(self.dimension), set()
        for index, entry in enumerate(self.correlation):
            pair, value = [str(name) for name in entry[:2]], float(entry[2])  # type: ignore[arg-type]
            try:
                if frozenset(pair) in seen or pair[0] == pair[1]:
                    raise InputError("repeats a pair, or names one variable twice. Give each pair once.")
                if not -1 < value < 1:
                    raise InputError(f"is {value:g}, but a correlation lies between -1 and 1, and is neither.")
                first, second = (self.marginal(name) for name in pair)
                i, j = (self.names.index(name) for name in pair)
                matrix[i, j] = matrix[j, i] = normal_correlation(first, second, value)
            except InputError as error:
                raise InputError(f"correlation[{index}], of {pair[0]} and {pair[1]}, {error}") from None
            seen.add(frozenset(pair))
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError(
                "correlation is impossible as a whole: its matrix is not positive definite. Pairs that are not "
                "listed count as 0; weaken the strong ones, or add those that they imply."
            ) from None

    def marginal(self, name: str) -> Distribution:
        if name not in self.variables:
            raise InputError(f"names {name}, which is not a variable. {suggest(name, self.variables)}")
        variable = self._random.get(name)
        if not isinstance(variable, Distribution):
            raise InputError(f"names {name}, which is constant or conditional. Remove that entry.")
        return variable
