"""Arithmetic, comparisons, ranges and concatenation."""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .values import (
    EMPTY,
    Cannot,
    Cell,
    Grid,
    Meter,
    Partly,
    Rows,
    Unknown,
    entries,
    floats,
    mixed,
    number,
    numbers,
    objects,
    plain,
    shape_of,
)

_ON_NUMBERS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "==": operator.eq,
    "~=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _power(base: Grid, exponent: Grid) -> Any:
    is_complex = ((base.real < 0) & (exponent.real % 1 > 0)).any()
    return np.power(base + 0j if is_complex else base, exponent)


_BY_ENTRY: dict[str, Callable[[Any, Any], Any]] = _ON_NUMBERS | {
    "^": _power,
    "\\": lambda a, b: b / a,
    "&": np.logical_and,
    "|": np.logical_or,
}


def by_entry(meter: Meter, function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    a, b = floats(left), floats(right)
    meter.make(math.prod(np.broadcast_shapes(a.shape, b.shape)))
    return plain(function(a, b))


def binary(meter: Meter, sign: str, left: Any, right: Any) -> Any:
    if type(left) is type(right) is float and sign in _ON_NUMBERS:
        with contextlib.suppress(ArithmeticError, ValueError):
            return _ON_NUMBERS[sign](left, right)
    meter.spend(5)
    a, b = floats(left), floats(right)
    if sign[0] in "<>":
        a, b = a.real, b.real
    is_matrix = {"*": min(a.size, b.size) != 1, "/": b.size != 1, "\\": a.size != 1}
    if sign == "^" and (a.size != 1 or b.size != 1):
        if not number(b).is_integer():
            raise Cannot("it takes a matrix to a power that is not whole")
        charge_for_algebra(meter, a, 2 * math.log2(abs(number(b)) + 2))
        return plain(np.linalg.matrix_power(a, int(number(b))))
    if not is_matrix.get(sign):
        return by_entry(meter, _BY_ENTRY[sign.removeprefix(".")], a, b)
    if sign == "*":
        meter.make(len(a) * b.shape[1])
        meter.spend(a.size * b.shape[1] / 2000)
        return plain(a @ b)
    return plain(_solved(meter, a, b) if sign == "\\" else _solved(meter, b.T, a.T).T)


def charge_for_algebra(meter: Meter, matrix: Grid, times: float = 1.0) -> None:
    meter.make(max(matrix.shape) * min(matrix.shape))
    meter.spend(times * matrix.size * min(matrix.shape) / 1000)
    if not np.isfinite(matrix).all():
        raise Cannot("a matrix is not finite")


def _solved(meter: Meter, left: Grid, right: Grid) -> Grid:
    charge_for_algebra(meter, left, 3 + right.shape[1] / max(len(left), 1))
    meter.make(left.shape[1] * right.shape[1])
    if len(left) == left.shape[1]:
        return np.linalg.solve(left, right)
    solution, _, rank, _ = np.linalg.lstsq(left, right, rcond=None)
    if rank < left.shape[1]:
        raise Cannot("a linear system has many solutions")
    return solution


def unary(meter: Meter, sign: str, value: Any) -> Any:
    if isinstance(value, Cell | Partly) and "'" in sign:
        return (Partly if isinstance(value, Partly) else Cell)(value.items.T)
    if type(value) is float and sign == "-":
        return -value
    meter.make(numbers(value).size)
    if "'" in sign:
        if isinstance(value, str):
            raise Cannot("it transposes a text")
        return plain(
            numbers(value).T.conj() if np.iscomplexobj(value) and sign == "'" else numbers(value).T
        )
    return plain(floats(value) == 0 if sign == "~" else floats(value) * (-1 if sign == "-" else 1))


def evenly(meter: Meter, ends: list[Any]) -> Any:
    """``first:last`` or ``first:step:last``."""
    first, last = number(ends[0]), number(ends[-1])
    step = number(ends[1]) if len(ends) == 3 else 1.0
    steps = (last - first) / step if step else -1.0
    meter.make(max(steps, 0) + 1)
    size = math.floor(steps * (1 + 4e-16) + 1e-10) + 1 if steps >= 0 else 0
    values = first + step * np.arange(size)
    return plain((values.clip(None, last) if step > 0 else values.clip(last))[None])


def joined(meter: Meter, parts: list[Any], axis: int) -> Any:
    """Side by side for axis 1, and one under another for axis 0."""
    if len(parts) == 1:
        return parts[0]
    has_cells = any(isinstance(part, Cell) for part in parts)
    if not has_cells and any(isinstance(part, Unknown) and part.place for part in parts):
        return next(part for part in parts if isinstance(part, Unknown) and part.place)
    sizes = [1 if isinstance(part, Unknown) else math.prod(shape_of(part)) for part in parts]
    meter.make(sum(sizes) * (4 if has_cells else 1))
    filled = [part for part, size in zip(parts, sizes, strict=True) if size]
    if has_cells:
        grids = [part.items if isinstance(part, Cell) else objects([part]) for part in filled]
        return Cell(np.concatenate(grids, axis) if grids else objects([], (0, 0)))
    if any(isinstance(part, str) for part in parts):
        rows = [
            p if isinstance(p, str) else "".join(map(chr, map(int, numbers(p).flat)))
            for p in filled
        ]
        return "".join(rows) if axis or len(rows) < 2 else Rows(objects(rows))
    if any(isinstance(part, Partly | Unknown) for part in filled):
        return mixed(np.concatenate([entries(part) for part in filled], axis))
    return plain(np.concatenate([numbers(part) for part in filled], axis)) if filled else EMPTY
