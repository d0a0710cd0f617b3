"""What a MATLAB variable can hold, and how much of it a file may make.

A value is a float or a bool, a two-dimensional array, a str, a dict for a structure, or one of the
classes here. None is ever changed in place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..source import Place

MOST_STEPS, MOST_ENTRIES = 3_000_000, 4_000_000
_ENTRIES_IN_A_STEP = 16  # so that all arrays together hold at most 50 million
EMPTY = np.zeros((0, 0))
AND_MORE = "…"  # a key of a structure that has fields which are not known

Grid = NDArray[Any]


class Cannot(Exception):
    """An operation is not supported, or fails as it would in MATLAB. The argument says why."""


class OverLimit(Exception):
    pass


class Unknown(NamedTuple):
    """In place of a value that could not be worked out, and of all that is computed from it."""

    place: Place | None  # none for a parameter that was never set, which is NaN in Dynare
    reason: str


class Doubtful(Exception):
    """A result depends on the `Unknown` that is the argument."""


@dataclass(frozen=True, eq=False)
class Cell:
    items: Grid


class Names(Cell):
    """A column of texts that also serves as a matrix of characters, as in Dynare before 4.6."""


class Rows(Names):
    """A matrix of characters. Its rows are kept without the blanks that fill them up."""


@dataclass(frozen=True, eq=False)
class Partly:
    """An array of numbers, some of them `Unknown`."""

    items: Grid


@dataclass(frozen=True, eq=False)
class Handle:
    call: Callable[[list[Any], int], list[Any]]  # from the arguments and the number of outputs


class Meter:
    def __init__(self) -> None:
        self.steps = 0.0

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > MOST_STEPS:
            raise OverLimit(f"{MOST_STEPS:,} steps")

    def make(self, entries: float) -> None:
        """Before an array is allocated."""
        if not entries <= MOST_ENTRIES:
            raise OverLimit(f"{MOST_ENTRIES:,} entries in an array")
        self.spend(entries / _ENTRIES_IN_A_STEP)


def objects(items: Iterable[Any], shape: tuple[int, ...] = (-1, 1)) -> Grid:
    """In MATLAB's order, down the columns."""
    flat = np.fromiter(items, dtype=object)
    return flat.reshape([len(flat) if size < 0 else size for size in shape], order="F")


def flat(array: Grid) -> Grid:
    return array.ravel(order="F")


def numbers(value: Any) -> Grid:
    """As an array; a text gives its characters' codes."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, float | bool):
        return np.array([[value]])
    if isinstance(value, str):
        return np.array([list(map(ord, value))], dtype=float) if value else EMPTY
    if doubt := doubt_in([value]):
        raise Doubtful(doubt)
    raise Cannot("it uses a cell, a structure or a function as a number")


def floats(value: Any) -> Grid:
    array = numbers(value)
    return array.astype(float) if array.dtype == bool else array


def plain(result: Any) -> Any:
    """What NumPy gave, as a value. A flat array becomes a column."""
    array = np.asarray(result)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind in "iu":
        array = array.astype(float)
    if array.size == 1 and array.dtype.kind != "c":
        return array.item()
    return array if array.ndim == 2 else array.reshape(array.size, 1)


def mixed(items: Grid) -> Any:
    """From an array of objects, each a number or `Unknown`."""
    if any(isinstance(item, Unknown) for item in items.flat):
        return items.item() if items.size == 1 else Partly(items)
    return plain(np.array(items.tolist()).reshape(items.shape) + 0.0)


def entries(value: Any) -> Grid:
    """Of a cell or of any numbers, known or not, as objects."""
    if isinstance(value, Cell | Partly):
        return value.items
    return objects([value]) if isinstance(value, Unknown) else floats(value).astype(object)


def doubt_in(values: Iterable[Any]) -> Unknown | None:
    for value in values:
        if isinstance(value, Unknown):
            return value
        if isinstance(value, Partly):
            return doubt_in(value.items.flat)
    return None


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, Rows):
        return len(value.items), max(map(len, value.items.flat), default=0)
    if isinstance(value, Cell | Partly):
        return value.items.shape
    if isinstance(value, str):
        return (min(len(value), 1), len(value))
    return (1, 1) if isinstance(value, dict | Handle) else numbers(value).shape


def number(value: Any) -> float:
    array = floats(value)
    if array.size != 1 or array.dtype.kind == "c":
        raise Cannot("it needs one real number where it has something else")
    return float(array.item())


def count(value: Any) -> int:
    return max(int(number(value)), 0)


def text(value: Any) -> str:
    if isinstance(value, Cell) and value.items.size == 1:
        value = value.items.item()
    if isinstance(value, str):
        return value
    if not isinstance(value, Cell | dict | Handle) and not numbers(value).size:
        return ""
    raise Cannot("it needs a text where it has something else")


def texts(value: Any) -> list[str]:
    return [text(item) for item in flat(value.items)] if isinstance(value, Cell) else [text(value)]


def is_true(value: Any) -> bool:
    if isinstance(value, bool):
        return value
    array = numbers(value)
    if np.isnan(array).any():
        raise Cannot("a condition is NaN")
    return bool(array.size and array.all())
