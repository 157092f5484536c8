"""Formulas over named arrays. They are parsed into a list of array operations, and never run as Python."""

import ast
import keyword
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import special

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest

MAX_LENGTH = 20_000  # characters
MAX_BRACKETS = 50  # within each other
MAX_DEPTH = 1000  # operations within each other; each term of a sum adds one

Function = tuple[Callable[..., Any], int | None]  # and its number of arguments, or None for any


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test as 1 or 0, and NaN where an operand is NaN, so that a condition cannot hide one."""
    return lambda *operands: np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, test(*operands))


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


_OF_ONE = "abs sqrt cbrt exp log log10 log2 log1p expm1 sin cos tan sinh cosh tanh floor ceil sign radians degrees"
FUNCTIONS: dict[str, Function] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE.split()},
    **{f"{start}{name}": (getattr(np, f"arc{name}"), 1) for name in ("sin", "cos", "tan") for start in ("a", "arc")},
    "ln": (np.log, 1),
    "atan2": (np.arctan2, 2),
    "pow": (np.power, 2),
    "erf": (special.erf, 1),
    "gamma": (special.gamma, 1),
    "normal_cdf": (special.ndtr, 1),
    "hypot": (lambda *terms: reduce(np.hypot, terms, 0.0), None),
    "min": (lambda *terms: reduce(np.minimum, terms), None),
    "max": (lambda *terms: reduce(np.maximum, terms), None),
    "clip": (np.clip, 3),
    "where": (_where, 3),
}
CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _truth(np.logical_not),
    ast.And: _truth(lambda *terms: reduce(np.logical_and, terms)),
    ast.Or: _truth(lambda *terms: reduce(np.logical_or, terms)),
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_WHOLE_POWERS: dict[Any, Callable[..., Any]] = {
    2: np.square,
    3: lambda base: base * base * base,
    4: lambda base: np.square(np.square(base)),
}


def is_name(text: str) -> bool:
    return text.isidentifier() and not keyword.iskeyword(text) and ast.unparse(ast.parse(text)) == text


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. Use a Python function.")
    if max(accumulate((sign == "(") - (sign == ")") for sign in text), default=0) > MAX_BRACKETS:
        raise InputError(f"nests brackets more than {MAX_BRACKETS} deep. Simplify it, or use a Python function.")
    if found := re.search(r"[\^#\\]", text):
        hint = "Write a power as **." if found[0] == "^" else "Remove it."
        raise InputError(f"has {found[0]} at character {found.start() + 1}. {hint}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.split()), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        start = max((getattr(error, "offset", None) or len(text)) - 12, 0)
        near = " ".join(text.split())[start : start + 24]
        raise InputError(f'cannot be read near "{near}". Check its brackets, and write each product with *.') from None


def _too_deep() -> InputError:
    return InputError(
        f"is more than {MAX_DEPTH} operations deep. Group its terms in brackets, or use a Python function."
    )


def _is_ratio(tree: ast.expr) -> bool:
    """Whether it divides by a variable, and has no difference that could be below zero."""
    if not isinstance(tree, ast.BinOp) or not isinstance(tree.op, ast.Mult | ast.Div):
        return False
    operations = [node for node in ast.walk(tree) if isinstance(node, ast.BinOp | ast.UnaryOp)]
    if any(isinstance(node.op, ast.Sub | ast.USub) for node in operations):
        return False
    divisors = [node.right for node in operations if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)]
    return any(isinstance(node, ast.Name) for divisor in divisors for node in ast.walk(divisor))


class Formula:
    """A function of named arrays, from text that is parsed and never run as Python.

    Call it with a mapping of names to numbers or arrays. `names` are those that it uses. The message of an
    `InputError` follows the name of the formula's place.

    Parameters
    ----------
    text : arithmetic, comparisons, `and`, `or`, `not`, `pi`, `e`, and functions such as `min`, `sqrt` and `where`
    known : the names that it may use, by default any; a known one hides a constant such as `e`
    functions : further functions by name, each with its number of arguments, or None for any

    Examples
    --------
    >>> float(Formula("R - 2 * S")({"R": 5, "S": 2}))
    1.0
    """

    def __init__(self, text: str, known: Iterable[str] | None = None, functions: Mapping[str, Function] = {}) -> None:
        self.text = text
        self._known, self._functions = None if known is None else set(known), {**FUNCTIONS, **functions}
        tree = _parse(text)
        self.is_condition = isinstance(tree, ast.Compare | ast.BoolOp)
        self.is_ratio = _is_ratio(tree)
        self._program: list[tuple[Any, int]] = []  # in postfix order: an operation and its number of operands
        pending = [(tree, 1)]
        while pending:
            node, depth = pending.pop()
            if depth > MAX_DEPTH:
                raise _too_deep()
            operation, operands = self._translate(node)
            self._program.append((operation, len(operands)))
            pending += [(operand, depth + 1) for operand in operands]
        self._program.reverse()
        self.names = tuple(dict.fromkeys(step for step, _ in self._program if isinstance(step, str)))

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __call__(self, values: Mapping[str, Any]) -> Array:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step, n_operands in self._program:
                if n_operands:
                    stack[-n_operands:] = [step(*stack[-n_operands:])]
                else:
                    stack.append(np.asarray(values[step], dtype=float) if isinstance(step, str) else step)
        return np.asarray(stack[0], dtype=float)

    def _translate(self, node: ast.expr) -> tuple[Any, list[ast.expr]]:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number) if abs(number) < 1e308 else np.float64(np.inf), []
            case ast.Name(id=name):
                return self._named(name), []
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=power)) if power in _WHOLE_POWERS:
                return _WHOLE_POWERS[power], [node.left]
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return _OPERATORS[type(node.op)], [node.left, node.right]
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return _OPERATORS[type(node.op)], [node.operand]
            case ast.BoolOp():
                return _OPERATORS[type(node.op)], node.values
            case ast.Compare() if all(type(test) in _COMPARISONS for test in node.ops):
                tests = [_COMPARISONS[type(test)] for test in node.ops]

                def chain(*terms: Any) -> Any:
                    return reduce(
                        np.logical_and, (test(*pair) for test, pair in zip(tests, pairwise(terms), strict=True))
                    )

                return _truth(chain), [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._function(name, len(node.args)), node.args
        source = " ".join(self.text.split()).encode()[node.col_offset : node.end_col_offset].decode(errors="replace")
        raise InputError(
            f'has "{source[:60]}", which is not allowed. A formula is numbers, names, arithmetic, comparisons and '
            "functions such as min, sqrt and where."
        )

    def _named(self, name: str) -> Any:
        if name in CONSTANTS and name not in (self._known or ()):
            return np.float64(CONSTANTS[name])
        if self._known is not None and name not in self._known:
            raise InputError(f"uses {name}, which is not defined. {suggest(name, sorted(self._known))}")
        return name

    def _function(self, name: str, n_arguments: int) -> Callable[..., Any]:
        if name not in self._functions:
            raise InputError(f"calls {name}, which is not a known function. {suggest(name, self._functions, 50)}")
        function, wanted = self._functions[name]
        if n_arguments != (wanted or max(n_arguments, 1)):
            raise InputError(f"gives {name} {n_arguments} arguments, but it takes {wanted or 'one or more'}.")
        return function
