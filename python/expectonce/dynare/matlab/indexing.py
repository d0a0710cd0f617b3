"""Reading and replacing parts of arrays, texts and cells."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .values import (
    EMPTY,
    Cannot,
    Cell,
    Grid,
    Handle,
    Meter,
    Names,
    Partly,
    Rows,
    Unknown,
    entries,
    flat,
    mixed,
    numbers,
    objects,
    plain,
    shape_of,
)

ALL = slice(None)  # a colon as an index


def length_along(value: Any, position: int, indices: int) -> int:
    """What `end` means at this position among so many indices."""
    shape = shape_of(value)
    return math.prod(shape) if indices == 1 else (*shape, 1)[min(position, 2)]


def _positions(index: Any, length: int) -> Grid:
    if index is ALL or (isinstance(index, str) and index == ":"):
        return np.arange(length)
    array = flat(numbers(index))
    if array.dtype == bool:
        return np.flatnonzero(array)
    if array.dtype.kind == "c" or not ((array >= 1) & (array % 1 == 0) & (array < 1e15)).all():
        raise Cannot("an index is not a positive whole number")
    positions: Grid = array.astype(int) - 1
    return positions


def _two(indices: list[Any]) -> list[Any]:
    if any(_positions(index, 1).tolist() != [0] for index in indices[2:]):
        raise Cannot("it uses an array of more than two dimensions")
    return indices[:2]


def _taken(meter: Meter, grid: Grid, indices: list[Any]) -> Grid:
    if not indices:
        return grid
    if len(indices) > 1:
        rows, columns = map(_positions, _two(indices), grid.shape)
        meter.make(len(rows) * len(columns))
        return grid[rows][:, columns] if len(rows) <= len(grid) else grid[:, columns][rows]
    positions = _positions(index := indices[0], grid.size)
    meter.make(len(positions))
    if positions.max(initial=-1) >= grid.size:
        raise Cannot("an index is beyond the end of its array")
    taken: Grid = grid[positions % max(len(grid), 1), positions // max(len(grid), 1)]
    shape = (len(taken), 1) if index is ALL else numbers(index).shape
    if index is not ALL and grid.size > 1 and 1 in grid.shape and 1 in shape:
        shape = (1, len(taken)) if len(grid) == 1 else (len(taken), 1)
    elif math.prod(shape) != len(taken):  # a mask
        shape = (1, len(taken)) if shape[0] == 1 else (len(taken), 1)
    return taken.reshape(shape, order="F")


def part(meter: Meter, value: Any, indices: list[Any]) -> Any:
    """``value(indices)``."""
    meter.spend(5)
    if isinstance(value, Cell):
        items = _taken(meter, value.items, indices)
        if isinstance(value, Names) and len(indices) == 2 and indices[1] is ALL:
            return items.item() if items.size == 1 else type(value)(items)
        if isinstance(value, Rows):
            raise Cannot("it takes other than whole rows from a matrix of characters")
        return Cell(items)
    if isinstance(value, dict | Handle):
        return _taken(meter, objects([value]), indices).item()
    if isinstance(value, Partly):
        return mixed(_taken(meter, value.items, indices))
    meter.make(len(value) if isinstance(value, str) else 0)
    taken = _taken(meter, numbers(value), indices)
    return "".join(map(chr, flat(taken).astype(int))) if isinstance(value, str) else plain(taken)


def contents(meter: Meter, value: Any, indices: list[Any]) -> list[Any]:
    """``value{indices}``."""
    if not isinstance(value, Cell):
        raise Cannot("it indexes with braces what is no cell")
    return list(flat(_taken(meter, value.items, indices)))


def _put(meter: Meter, grid: Grid, indices: list[Any], new: Grid, filler: Any) -> Grid:
    if len(indices) == 1:
        positions = _positions(indices[0], grid.size)
        needed, shape = int(positions.max(initial=-1)) + 1, grid.shape
        if needed > grid.size:
            if min(shape) > 1:
                raise Cannot("one index cannot lengthen a matrix")
            shape = (needed, 1) if shape[1] == 1 and shape[0] > 1 else (1, needed)
        where = (positions % max(shape[0], 1), positions // max(shape[0], 1))
        new = flat(new)
    else:
        lengths = grid.shape if grid.size else new.shape
        if not grid.size and 1 in new.shape and sum(index is ALL for index in indices) == 1:
            lengths = (new.size, new.size)
        rows, columns = map(_positions, _two(indices), lengths)
        meter.make(len(rows) * len(columns))
        shape = (
            max(len(grid), int(rows.max(initial=-1)) + 1),
            max(grid.shape[1], int(columns.max(initial=-1)) + 1),
        )
        where = (rows[:, None], columns)
        if new.size > 1 and 1 in new.shape and 1 in (len(rows), len(columns)):
            new = new.reshape(len(rows), len(columns))
        elif new.size != 1 and new.shape != (len(rows), len(columns)):
            raise Cannot("the two sides of an assignment differ in size")
    meter.make(math.prod(shape))
    result = np.empty(shape, np.result_type(grid, new) if grid.size else new.dtype)
    result.fill(filler)
    if grid.size:
        result[: len(grid), : grid.shape[1]] = grid
    result[where] = new
    return result


def with_part(meter: Meter, value: Any, indices: list[Any], new: Any) -> Any:
    """After ``value(indices) = new``."""
    meter.spend(5)
    if new is EMPTY:
        return _without(meter, value, indices)
    if isinstance(value, Cell) or isinstance(new, Cell):
        items = value.items if isinstance(value, Cell) else numbers(value).astype(object)
        cells = new.items if isinstance(new, Cell) else objects([new])
        return Cell(_put(meter, items, indices, cells, EMPTY))
    if isinstance(value, str) or isinstance(new, str):
        raise Cannot("it assigns characters by index")
    if isinstance(value, Partly) or isinstance(new, Partly | Unknown):
        meter.make(4 * math.prod(shape_of(value)))
        return mixed(_put(meter, entries(value), indices, entries(new), 0.0))
    return plain(_put(meter, numbers(value), indices, numbers(new), 0))


def with_content(meter: Meter, value: Any, indices: list[Any], new: Any) -> Cell:
    """After ``value{indices} = new``."""
    if not isinstance(value, Cell) and numbers(value).size:
        raise Cannot("it indexes with braces what is no cell")
    items = value.items if isinstance(value, Cell) else objects([], (0, 0))
    return Cell(_put(meter, items, indices, objects([new]), EMPTY))


def _without(meter: Meter, value: Any, indices: list[Any]) -> Any:
    """After ``value(indices) = []``."""
    axes = [axis for axis, index in enumerate(indices) if index is not ALL]
    if len(axes) != 1:
        raise Cannot("it deletes what is no row or column")
    length = length_along(value, axes[0], len(indices))
    kept = np.delete(np.arange(1.0, length + 1), _positions(indices[axes[0]], length))[None]
    return part(meter, value, [index if index is ALL else kept for index in indices])
