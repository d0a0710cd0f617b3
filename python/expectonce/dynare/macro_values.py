"""Evaluating expressions of the macro language, within a budget of work."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .parsing import Syntax, to_number

MOST_STEPS = 1_000_000
MOST_ITEMS = 100_000

Scope = dict[str, Any]


class MacroError(Exception):
    """The caller adds the file and the line."""


class Function(NamedTuple):
    arguments: list[str]
    body: Syntax


def show(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        inner = ", ".join(map(show, value))
        return f"[{inner}]" if isinstance(value, list) else f"({inner})"
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise MacroError(
            f"{show(value):.40} is neither a number nor a boolean. Compare it with ==."
        )
    return bool(value)


def _normal(function: Callable[[float], float], density: bool) -> Callable[..., float]:
    return lambda x, mean=0.0, sd=1.0: function((x - mean) / sd) / (sd if density else 1)


_MATH = "exp log log10 sin cos tan asin acos atan sqrt floor ceil trunc erf erfc gamma lgamma"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(math, name) for name in _MATH.split()
} | {
    "ln": math.log,
    "abs": abs,
    "max": max,
    "min": min,
    "mod": math.fmod,
    "sum": math.fsum,
    "length": len,
    "cbrt": lambda x: math.copysign(abs(x) ** (1 / 3), x),
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": _normal(lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi), True),
    "normcdf": _normal(lambda x: math.erfc(-x / math.sqrt(2)) / 2, False),
    "empty": lambda x: len(x) == 0,
    "isempty": lambda x: len(x) == 0,
}
_TYPES = {"isboolean": bool, "isreal": float, "isstring": str, "istuple": tuple, "isarray": list}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class Evaluator:
    """Values are bool, float, str, tuple and list."""

    def __init__(self) -> None:
        self.steps = 0
        self.mixed_comparisons = 0  # such as true == 1, which is false

    def spend(self, steps: float = 1) -> None:
        self.steps += int(min(steps, 2 * MOST_STEPS))
        if self.steps > MOST_STEPS:
            raise MacroError(
                f"macro expansion passes the limit of {MOST_STEPS:,} steps. Shorten the loops."
            )

    def _allow(self, items: float) -> None:
        if not items <= MOST_ITEMS:
            raise MacroError(
                f"a macro value passes the limit of {MOST_ITEMS:,} items. Make it smaller."
            )
        self.spend(items)

    def _weigh(self, value: Any) -> Any:
        """Charges for all that a value holds, so that nesting cannot hide its size."""
        if isinstance(value, list | tuple | str):
            self._allow(len(value) if not isinstance(value, str) else len(value) / 4)
            for item in () if isinstance(value, str) else value:
                self._weigh(item)
        return value

    def __call__(self, tree: Syntax, scope: Scope) -> Any:
        while tree.data == "chain" and len(tree.children) == 1:
            tree = tree.children[0]
        self.spend()
        parts: list[Any] = tree.children
        match tree.data:
            case "number":
                return to_number(parts[0])
            case "string":
                return str(parts[0][1:-1])
            case "name":
                return self._name(parts[0], scope)
            case "array" | "tuple":
                items = [self(part, scope) for part in parts]
                return self._weigh(items if tree.data == "array" else tuple(items))
            case "chain":
                return self._chain(parts, scope)
            case "unary":
                return self._unary(parts[0].strip("() \t"), self(parts[1], scope))
            case "member":
                return self(parts[0], scope) in self._weigh(self(parts[1], scope))
            case "range":
                first, *middle, last = (self(part, scope) for part in parts)
                step = middle[0] if middle else 1.0
                self._allow(count := max(math.floor((last - first) / step + 1e-10) + 1, 0))
                return [first + n * step for n in range(count)]
            case "index":
                return self._index(self(parts[0], scope), [self(part, scope) for part in parts[1:]])
            case "filter":
                return list(self.loop(parts, dict(scope)))
            case "map":
                inner = dict(scope)
                items = [
                    self._weigh(self(parts[0], inner)) for _ in self.loop(parts[1].children, inner)
                ]
                return self._weigh(items)
        return self._call(parts[0], parts[1:], scope)

    def loop(self, parts: list[Any], scope: Scope) -> Iterator[Any]:
        """For ``names in items [when condition]``: each item, while ``scope`` names it."""
        head = _bare(parts[0])
        pattern = _bare(head.children[0]) if head.data == "member" else head
        targets = [_bare(t) for t in pattern.children] if pattern.data == "tuple" else [pattern]
        items = self(head.children[1], scope) if head.data == "member" else None
        if not isinstance(items, list) or any(target.data != "name" for target in targets):
            raise MacroError("a loop must read `name in array`, such as `i in 1:3`.")
        for item in items:
            self.spend()
            values = item if pattern.data == "tuple" else [item]
            scope.update(zip((str(t.children[0]) for t in targets), values, strict=True))
            if len(parts) == 1 or truth(self(parts[1], scope)):
                yield item

    def _name(self, name: str, scope: Scope) -> Any:
        if name in ("true", "false"):
            return name == "true"
        if name not in scope or isinstance(scope[name], Function):
            raise MacroError(
                f'the macro variable "{name}" is not defined. Add @#define {name} = ..., or pass '
                "it in defines= (-D on the command line)."
            )
        return scope[name]

    def _chain(self, parts: list[Any], scope: Scope) -> Any:
        value = self(parts[0], scope)
        for sign, part in zip(parts[1::2], parts[2::2], strict=True):
            if sign in ("&&", "||"):
                value = truth(value) if truth(value) == (sign == "||") else truth(self(part, scope))
            else:
                value = self._binary(str(sign), value, self(part, scope))
        return value

    def _binary(self, sign: str, a: Any, b: Any) -> Any:
        if sign in ("==", "!=") and {type(a), type(b)} == {bool, float}:
            self.mixed_comparisons += a == b
            return sign == "!="
        if not isinstance(a, list) or sign in ("==", "!="):
            if sign in "|&" or (
                sign in "*+" and isinstance(a, float | bool) != isinstance(b, float | bool)
            ):
                raise TypeError(f"{sign} does not join {show(a):.20} and {show(b):.20}")
            result = _OPERATORS[sign](self._weigh(a), self._weigh(b))
            return float(result) if type(result) is int else result
        if sign == "^":
            self._allow(b)
            product = a
            for _ in range(int(b) - 1):
                product = self._binary("*", product, a)
            return product
        if not isinstance(b, list) or sign not in "+*|&-":
            raise TypeError(f"{sign} does not join an array and {show(b):.20}")
        if sign == "+":
            return self._weigh(a + b)
        self._allow(len(a) * len(b) / (1 if sign == "*" else 20))
        if sign == "*":
            rows = [[x if isinstance(x, tuple) else (x,) for x in side] for side in (a, b)]
            return self._weigh([x + y for x, y in itertools.product(*rows)])
        if sign == "|":
            return a + [x for x in b if x not in a]
        return [x for x in b if x in a] if sign == "&" else [x for x in a if x not in b]

    def _unary(self, sign: str, value: Any) -> Any:
        if sign in ("array", "tuple"):
            items = value if isinstance(value, list | tuple) else [value]
            return list(items) if sign == "array" else tuple(items)
        if sign == "string":
            return self._weigh(show(value))
        if sign in ("real", "bool"):
            (value,) = value if isinstance(value, list | tuple) else [value]
            number = float({"true": 1, "false": 0}.get(value, value))
            return number if sign == "real" else bool(number)
        return not truth(value) if sign == "!" else (-1.0 if sign == "-" else 1.0) * value

    def _index(self, sequence: Any, indices: list[Any]) -> Any:
        flat = [i for index in indices for i in (index if isinstance(index, list) else [index])]
        self._allow(len(flat))
        for i in flat:
            if i != int(i) or not 1 <= i <= len(sequence):
                raise MacroError(
                    f"the index {show(i)} is not between 1 and {len(sequence)}. Correct it."
                )
        items = [sequence[int(i) - 1] for i in flat]
        if isinstance(sequence, str):
            return "".join(items)
        return (
            items[0]
            if len(indices) == 1 and not isinstance(indices[0], list)
            else self._weigh(items)
        )

    def _call(self, name: str, arguments: list[Syntax], scope: Scope) -> Any:
        if name == "defined" and len(arguments) == 1:
            return str(_bare(arguments[0]).children[0]) in scope
        values = [self._weigh(self(argument, scope)) for argument in arguments]
        if isinstance(own := scope.get(name), Function):
            self.spend(len(scope) / 50)
            return self(own.body, scope | dict(zip(own.arguments, values, strict=True)))
        if name in _TYPES:
            return isinstance(values[0], _TYPES[name])
        if name not in _FUNCTIONS:
            raise MacroError(f'the macro function "{name}" is not defined. Add it with @#define.')
        result = _FUNCTIONS[name](*values)
        return float(result) if type(result) is int else result


def _bare(tree: Syntax) -> Syntax:
    while tree.data == "chain" and len(tree.children) == 1:
        tree = tree.children[0]
    return tree
