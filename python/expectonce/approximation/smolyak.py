"""Smolyak's sparse index set, which gives both the grid and the terms that interpolate on it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._checks import Array


def _added(level: int) -> range:
    """The indices that ``level`` adds in one dimension: 0; 1, 2; 3, 4; 5 to 8; ..."""
    return (
        range(1) if level == 0 else range(1 if level == 1 else 2 ** (level - 1) + 1, 2**level + 1)
    )


def count(dimensions: int, level: int) -> int:
    ways = [1] + [0] * level  # by the sum of the levels so far
    for _ in range(dimensions):
        ways = [sum(ways[t - n] * len(_added(n)) for n in range(t + 1)) for t in range(level + 1)]
    return sum(ways)


def indices(dimensions: int, level: int) -> NDArray[np.int32]:
    """One row for each member. An entry is both a power and the number of a node."""
    rows: list[tuple[tuple[int, ...], int]] = [((), level)]
    for _ in range(dimensions):
        rows = [((*r, i), left - n) for r, left in rows for n in range(left + 1) for i in _added(n)]
    table = np.array([row for row, _ in rows], dtype=np.int32).reshape(len(rows), dimensions)
    return table[np.argsort(table.sum(1), kind="stable")]


def nodes(dimensions: int, level: int) -> Array:
    """The grid in [-1, 1], from the nested extrema of Chebyshev polynomials."""
    line = [0.0, -1.0, 1.0]
    for n in range(2, level + 1):
        line += [-math.cos(math.pi * j / 2**n) for j in range(1, 2**n, 2)]
    return np.array(line)[indices(dimensions, level)]
