"""Filters such as `beta < 3 and not (site = "us-gulf" or kind in (site, sweep))`."""

import math
import operator
import re
from collections.abc import Callable
from types import NoneType
from typing import Any, NoReturn

from tracking.errors import WorkspaceError
from tracking.query.fields import Fields, Value, as_number, is_missing
from tracking.records import RunRecord

# None is unknown, as in SQL: a run that lacks a value, or has NaN, passes neither a test nor its opposite.
Test = Callable[[RunRecord], bool | None]

LONGEST, DEEPEST = 10_000, 50

_TOKEN = re.compile(r"""\s*('(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`|<=|>=|<>|!=|==|[<>=(),]|[^\s<>=!(),'"`]+)""")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    **dict.fromkeys(("=", "=="), operator.eq),
    **dict.fromkeys(("!=", "<>"), operator.ne),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _unquoted(token: str) -> str:
    return token[1:-1].replace(token[0] * 2, token[0]) if token[0] in "'\"`" else token


def _number_in(text: str) -> float | None:
    return {"inf": math.inf, "-inf": -math.inf}.get(text.lower(), as_number(text))


def _compare(sign: str, value: Value, text: str) -> bool | None:
    """A label equals only its very text, so 1.10 is not 1.1. It is ordered as the number that it reads as."""
    if is_missing(value):
        return None
    holds, left, right = _COMPARISONS[sign], as_number(value), _number_in(text)
    if holds in (operator.eq, operator.ne):
        return holds(value, text if isinstance(value, str) else right)
    if left is None and right is None:
        return holds(value, text)
    return None if left is None or right is None else holds(left, right)


def _joined(tests: list[Test], decisive: bool) -> Test:
    """One result that is `decisive` settles it: True for `or`, and False for `and`."""

    def test(record: RunRecord) -> bool | None:
        results = {part(record) for part in tests}
        if decisive in results:
            return decisive
        return None if None in results else not decisive

    return tests[0] if len(tests) == 1 else test


def _negated(test: Test) -> Test:
    return lambda record: None if (result := test(record)) is None else not result


class _Parser:
    def __init__(self, text: str, fields: Fields) -> None:
        self.text, self.fields, self.tokens, self.position = text, fields, list[tuple[str, int]](), 0
        end = 0
        while match := _TOKEN.match(text, end):
            self.tokens.append((match[1], match.start(1)))
            end = match.end()
        if text[end:].strip():
            self.tokens, self.position = [(text[end:].strip(), end)], 0
            self.fail("a closing quotation mark, or != in place of !")

    def fail(self, expected: str) -> NoReturn:
        place = "at its end"
        if self.position < len(self.tokens):
            place = f"at {self.tokens[self.position][0]:.30} (character {self.tokens[self.position][1] + 1})"
        raise WorkspaceError(f'The filter needs {expected} {place}. Write it as in: beta < 3 and site = "us-gulf"')

    def peek(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def took(self, word: str) -> bool:
        found = self.peek().lower() == word
        self.position += found
        return found

    def word(self, expected: str) -> str:
        if not (token := self.peek()) or token in (*_COMPARISONS, "(", ")", ",") or token.lower() in ("and", "or"):
            self.fail(expected)
        self.position += 1
        return _unquoted(token)

    def either(self, depth: int) -> Test:
        alternatives: list[Test] = []
        while not alternatives or self.took("or"):
            demands = [self.single(depth)]
            while self.took("and"):
                demands.append(self.single(depth))
            alternatives.append(_joined(demands, False))
        return _joined(alternatives, True)

    def single(self, depth: int) -> Test:
        if depth > DEEPEST:
            self.fail(f"no more than {DEEPEST} levels of brackets")
        if self.took("not"):
            return _negated(self.single(depth + 1))
        if self.took("("):
            test = self.either(depth + 1)
            return test if self.took(")") else self.fail("a closing bracket")
        return self.comparison()

    def comparison(self) -> Test:
        name = self.word("the name of a metric, param or tag")
        value = self.fields.getter(name)
        if self.took("is"):
            negated = self.took("not")
            if self.took("nan"):
                return lambda record: (value(record) != value(record)) != negated
            if self.took("missing") or self.took("null"):
                return lambda record: (value(record) is None) != negated
            self.fail("nan or missing")
        if (sign := self.peek()) in _COMPARISONS:
            self.position += 1
            text = self.word("a number or a text")
            if _number_in(text) is None and {type(value(run)) for run in self.fields.records} - {NoneType} == {float}:
                self.position -= 1
                self.fail(f"a number, since {name} is one,")
            return lambda record: _compare(sign, value(record), text)
        return _negated(self.membership(value)) if self.took("not") else self.membership(value)

    def membership(self, value: Callable[[RunRecord], Value]) -> Test:
        if self.took("contains"):
            part = self.word("a text").casefold()
            return lambda record: None if (found := value(record)) is None else part in str(found).casefold()
        if not (self.took("in") and self.took("(")):
            self.fail("one of < <= > >= = != in (…) contains is")
        texts = [self.word("a number or a text")]
        while self.took(","):
            texts.append(self.word("a number or a text"))
        tests: list[Test] = [lambda record, text=text: _compare("=", value(record), text) for text in texts]  # type: ignore[misc]
        return _joined(tests, True) if self.took(")") else self.fail("a closing bracket")


def parse_filter(text: str, fields: Fields) -> Test:
    if len(text) > LONGEST:
        raise WorkspaceError(f"The filter is longer than {LONGEST:,} characters. Use `rbdo sql`.")
    parser = _Parser(text, fields)
    test = parser.either(0)
    return parser.fail("and, or, or nothing more") if parser.peek() else test
