"""Quadrature and chains for the solvers of this folder."""

import numpy as np
from scipy.stats import binom


def normal(count):
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def rouwenhorst(count, rho, spread):
    """Levels, and the transition matrix."""
    stay = (1 + rho) / 2
    rows = [
        np.convolve(
            binom.pmf(range(i + 1), i, stay), binom.pmf(range(count - i), count - 1 - i, 1 - stay)
        )
        for i in range(count)
    ]
    return np.exp(np.linspace(-1, 1, count) * spread * np.sqrt(count - 1)), np.array(rows)


def row_of(values, *columns):
    """The rows of a chain's table that are nearest to these values."""
    asked = np.stack(np.broadcast_arrays(*map(np.atleast_1d, columns)), -1)
    return np.abs(asked[:, None] - values).sum(-1).argmin(1)


def along_rows(grid, table, rows, at):
    """Linear interpolation, each point in its own row of the table."""
    left = np.clip(np.searchsorted(grid, at) - 1, 0, len(grid) - 2)
    share = (at - grid[left]) / (grid[left + 1] - grid[left])
    return (1 - share) * table[rows, left] + share * table[rows, left + 1]
