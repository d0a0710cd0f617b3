"""Savers on a grid of assets, each split between the two points around its savings."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array


class Lottery:
    """``savings`` has a row for each state of the chain, and ``grid`` is next period's."""

    def __init__(self, savings: Array, grid: Array, transition: Array) -> None:
        position = np.interp(savings, grid, np.arange(len(grid)))
        below = np.minimum(position.astype(int), len(grid) - 2)
        self._up, self._transition = position - below, transition
        self._cells = below + len(grid) * np.arange(len(savings))[:, None]

    def expected(self, values: Array) -> Array:
        """Of next period's values, in the shape of the savings; any axes before them stay."""
        flat = (self._transition @ values).reshape(*values.shape[:-2], -1)
        low, high = flat[..., self._cells], flat[..., self._cells + 1]
        result: Array = low + self._up * (high - low)
        return result

    def discounted_sum(self, rewards: Array, discount: float) -> Array:
        """If the same savings and rewards go on for ever; in the shape that `expected` takes."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, cells, up = self._up.size, self._cells.ravel(), self._up.ravel()
        places = np.tile(np.arange(size), 2), np.append(cells, cells + 1)
        saving = sparse.csr_array((np.append(1 - up, up), places), (size, size))
        moves = saving @ sparse.kron(self._transition, sparse.eye(self._up.shape[1]))
        factors = splu(sparse.csc_array(sparse.eye(size) - discount * moves))
        sums: Array = factors.solve(rewards.reshape(-1, size).T).T.reshape(rewards.shape)
        return sums


def binned(assets: Array, regimes: Any, weights: Any, grid: Array, count: int) -> Array:
    """These households' mass, by each of so many states of the chain and each point."""
    position = np.interp(assets, grid, np.arange(len(grid)))
    below = np.minimum(position.astype(int), len(grid) - 2)
    cell, up, size = regimes * len(grid) + below, position - below, count * len(grid)
    mass = np.bincount(cell, weights * (1 - up), size) + np.bincount(cell + 1, weights * up, size)
    return np.asarray(mass.reshape(count, -1), float)


def gini(grid: Array, mass: Array) -> float:
    below, size = np.cumsum(mass)[:-1], mass @ np.abs(grid)
    return float((below * (1 - below)) @ np.diff(grid) / size) if size > 0 else 0.0
