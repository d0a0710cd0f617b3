"""Dynare's operators and functions, as expressions of a model."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model import access, functions
from ..model.expression import Expression, apply
from ..model.graph import Graph
from .parsing import Syntax, to_number
from .statements import Statement

MOST_LEAD = 200


class Unsupported(Exception):
    """An expression needs something that only MATLAB would know; the argument says what."""


def _less(a: Expression, b: Expression) -> Any:
    return apply("less", a, b)


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": _less,
    ">": lambda a, b: _less(b, a),
    "<=": lambda a, b: 1 - _less(b, a),
    ">=": lambda a, b: 1 - _less(a, b),
    "==": lambda a, b: 1 - _less(a, b) - _less(b, a),
    "!=": lambda a, b: _less(a, b) + _less(b, a),
}
_SAME = "exp log log10 sqrt cbrt sign abs sin cos tan sinh cosh tanh"
# Each function, and the numbers of arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    **{name: (getattr(np, name), (1,)) for name in _SAME.split()},
    **{
        f"a{name}": (getattr(np, f"arc{name}"), (1,))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "ln": (functions.log, (1,)),
    "erf": (lambda x: 1 - apply("erfc", x), (1,)),
    "erfc": (lambda x: apply("erfc", x), (1,)),
    "max": (functions.maximum, (2,)),
    "min": (functions.minimum, (2,)),
    "normcdf": (lambda x, mean=0, sd=1: functions.normal_cdf((x - mean) / sd), (1, 3)),
    "normpdf": (
        lambda x, mean=0, sd=1: (
            np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))
        ),
        (1, 3),
    ),
}


class Reader:
    """Builds the expressions of one statement. Subclasses say what the names in it mean."""

    def __init__(self, graph: Graph, statement: Statement) -> None:
        self.graph, self.statement = graph, statement

    def knows(self, name: str) -> bool:
        raise NotImplementedError

    def name(self, token: Any, lead: int) -> Expression:
        raise NotImplementedError

    def special(self, token: Any, arguments: list[Syntax]) -> Expression:
        """A call of something that is neither a name nor a mathematical function."""
        raise Unsupported(f'it calls "{token}", which is not one of Dynare\'s own functions')

    def expectation(self, lead: int, argument: Syntax) -> Expression:
        raise self.statement.place.error("EXPECTATION belongs in the model block. Move it there.")

    def error(self, token: Any, message: str) -> Exception:
        return self.statement.place_of(token.start_pos).error(message)

    def constant(self, value: float) -> Expression:
        return Expression(self.graph, self.graph.constant(value))

    def read(self, tree: Syntax) -> Expression:
        try:
            return self(tree)
        except RecursionError:
            raise self.statement.place.error(
                "the expression is nested too deeply. Split it up."
            ) from None

    def __call__(self, tree: Syntax) -> Expression:
        while tree.data == "chain" and len(tree.children) == 1:
            tree = tree.children[0]
        parts: list[Any] = tree.children
        match tree.data:
            case "number":
                return self.constant(to_number(parts[0]))
            case "name":
                return self.name(parts[0], 0)
            case "chain":
                value = self(parts[0])
                for sign, part in zip(parts[1::2], parts[2::2], strict=True):
                    value = _OPERATORS[sign](value, self(part))
                return value
            case "signed":
                return self._signed(parts)
            case "power" | "signed_power":
                return self(parts[0]) ** self._signed(parts[1:])
            case "expectation":
                return self.expectation(self.lead(parts[0]), parts[1])
            case "call":
                return self._call(parts[0], parts[1:])
        raise Unsupported(f"it holds the text {parts[0]:.30}")

    def _signed(self, parts: list[Any]) -> Expression:
        return -self(parts[-1]) if parts[:-1].count("-") % 2 else self(parts[-1])

    def lead(self, tree: Syntax) -> int:
        value = self.graph.number(access.node(self(tree)))
        if value is None or not abs(value) <= MOST_LEAD or value != int(value):
            raise self.statement.place.error(
                f"a lead or lag must be a whole number up to {MOST_LEAD}, as in x(-1). "
                "For a product, write * before the bracket."
            )
        return int(value)

    def _call(self, token: Any, arguments: list[Syntax]) -> Expression:
        if self.knows(token) and len(arguments) == 1:
            return self.name(token, self.lead(arguments[0]))
        if token.lower() not in _FUNCTIONS:
            return self.special(token, arguments)
        function, counts = _FUNCTIONS[token.lower()]
        if len(arguments) not in counts:
            wanted = " or ".join(map(str, counts))
            raise self.error(
                token, f"{token} is given {len(arguments)} arguments. Give it {wanted}."
            )
        result: Expression = function(*map(self, arguments))
        return result
