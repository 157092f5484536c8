"""Formulas that call surrogates, with each call's error as a random variable of its own."""

import ast
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal, Protocol

import numpy as np
from scipy.special import ndtr

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Normal
from rbdo.probability.formula import Formula
from rbdo.probability.joint import Values

# What enters pf: the scatter between seeds and the surrogate's own uncertainty, the latter alone, or neither.
Uncertainty = Literal["total", "model", "none"]
UNCERTAINTY: Uncertainty = "total"


class Fitted(Protocol):
    """What a formula needs of a `Surrogate`, whose own module is slow to import."""

    @property
    def inputs(self) -> list[str]: ...
    @property
    def ranges(self) -> tuple[Array, Array]: ...
    @property
    def n_points(self) -> int: ...
    @property
    def tails_hold(self) -> bool: ...
    def predict(self, points: Array) -> Array: ...
    def quantile(self, points: Array, level: Any, of: Literal["observation", "mean"]) -> Array: ...


class Surrogates:
    """Surrogates by the names that formulas call them by.

    Calls with the same arguments share one standard normal variable, `NAME_scatter`, in all formulas from here.
    Other arguments stand for another simulation, which gets `NAME_scatter_2`, and so on.
    """

    def __init__(self, named: Mapping[str, Fitted]) -> None:
        self.named = dict(named)
        self._variables: dict[tuple[str, ...], str] = {}

    def formula(self, text: str, known: Iterable[str], uncertainty: Uncertainty = UNCERTAINTY) -> "SurrogateFormula":
        """A bare name takes the `known` variables that are named as the surrogate's inputs are."""
        return SurrogateFormula(text, list(known), self, uncertainty)

    def variable_of(self, name: str, arguments: list[ast.expr], known: list[str]) -> str:
        call = (name, *map(ast.dump, arguments))
        if call not in self._variables:
            variable, number = f"{name}_scatter", 1
            while variable in (*known, *self.named, *self._variables.values()):
                number += 1
                variable = f"{name}_scatter_{number}"
            self._variables[call] = variable
        return self._variables[call]


class SurrogateFormula(Formula):
    """A model for `analyse` and `solve`, which add its `own_variables` to the joint model."""

    def __init__(self, text: str, known: list[str], surrogates: Surrogates, uncertainty: Uncertainty) -> None:
        self._surrogates, self._variables, self.uncertainty = surrogates, known, uncertainty
        self.called: dict[str, Fitted] = {}
        self._scatter: dict[str, str] = {}  # the surrogate of each own variable
        self._outside: dict[str, set[str]] = {}  # the inputs in which the last call left each training range
        functions = {name: (partial(self._output, name), len(each.inputs)) for name, each in surrogates.named.items()}
        super().__init__(text, [*known, *surrogates.named], functions)
        self.own_variables = dict.fromkeys(self._scatter, Normal(0.0, 1.0))

    @property
    def mean_only(self) -> "SurrogateFormula | None":
        return self._surrogates.formula(self.text, self._variables, "none") if self._scatter else None

    def caveats_at(self, values: Values, where: str) -> list[str]:
        """Where these values ask more of a surrogate than its rows can show."""
        self._outside = {}
        self(values)
        caveats = [
            f"The surrogate {name} extrapolates in {', '.join(sorted(inputs))} {where}."
            for name, inputs in self._outside.items()
            if inputs
        ]
        for variable, name in self._scatter.items() if self.uncertainty == "total" else ():
            surrogate, level = self.called[name], float(np.abs(values[variable]).max())
            if ndtr(-level) < 1 / surrogate.n_points:
                caveats.append(
                    f"The scatter of {name} is {level:.1f} deviations out {where}. That is rarer than its "
                    f"{surrogate.n_points:,} points can show, so the result rests on an assumed tail."
                )
            if not surrogate.tails_hold:
                caveats.append(
                    f"The surrogate {name} misjudges how often its own rows are extreme, so pf may be far off. "
                    "Fit it again, with more points."
                )
        return caveats

    def _translate(self, node: ast.expr) -> tuple[Any, list[ast.expr]]:
        named = self._surrogates.named
        match node:
            case ast.Name(id=name) if name in named:
                function, arguments = partial(self._output, name), self._inputs_of(name)
            case ast.Call(func=ast.Name(id=name)) if name in named:
                function, arguments = super()._translate(node)
            case ast.Name(id=name) if node.lineno == 0:
                return name, []
            case _:
                return super()._translate(node)
        self.called[name] = named[name]
        if self.uncertainty == "none":
            return function, arguments
        variable = self._surrogates.variable_of(name, arguments, self._variables)
        self._scatter[variable] = name
        return function, [*arguments, _added(variable)]

    def _inputs_of(self, name: str) -> list[ast.expr]:
        inputs = self._surrogates.named[name].inputs
        if missing := [each for each in inputs if each not in self._variables]:
            raise InputError(
                f"uses the surrogate {name}, whose input {missing[0]} is not a variable. Add it, or write "
                f"{name}(...) with its inputs in this order: {', '.join(inputs)}."
            )
        return [_added(each) for each in inputs]

    def _output(self, name: str, *operands: Any) -> Array:
        surrogate = self._surrogates.named[name]
        table = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, operands)))
        finite, output = np.isfinite(table).all(axis=1), np.full(len(table), np.nan)
        if not finite.any():
            return output
        points, levels = np.hsplit(table[finite], [len(surrogate.inputs)])
        lower, upper = surrogate.ranges
        outside = ((points < lower) | (points > upper)).any(axis=0)
        self._outside.setdefault(name, set()).update(np.array(surrogate.inputs)[outside].tolist())
        if self.uncertainty == "none":
            output[finite] = surrogate.predict(points)
        else:
            of: Literal["observation", "mean"] = "observation" if self.uncertainty == "total" else "mean"
            output[finite] = surrogate.quantile(points, levels.ravel(), of)
        return output


def _added(name: str) -> ast.Name:
    """A name that stands on no line of the formula's text."""
    return ast.Name(name, ast.Load(), lineno=0)
