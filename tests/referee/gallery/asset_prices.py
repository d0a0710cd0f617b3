"""Prices of the consumption claim."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import root
from scipy.sparse import coo_matrix, identity
from scipy.sparse.linalg import spsolve
from scipy.special import logsumexp

from .shared import normal


def long_run_risk(delta, gamma, mu, rho, phi, sigma, nu, sigma_w, theta, **_):
    """Chebyshev collocation, with the shock to growth integrated in closed form."""
    degree, widest, highest = 8, 0.015, 2.2e-4
    nodes, weights = normal(9)

    def basis(x, v):
        return chebyshev.chebvander2d(x / widest, 2 * v / highest - 1, [degree, degree])

    t = chebyshev.chebpts1(degree + 1)
    x, v = (axis.ravel() for axis in np.meshgrid(widest * t, highest * (t + 1) / 2))
    e, w = (axis.reshape(-1, 1) for axis in np.meshgrid(nodes, nodes))
    next_v = np.maximum(sigma**2 + nu * (v - sigma**2) + sigma_w * w, 1e-12)
    now, later = basis(x, v), basis(rho * x + phi * np.sqrt(v) * e, next_v)
    drift = theta * np.log(delta) + (1 - gamma) * (mu + x) + (1 - gamma) ** 2 * v / 2
    mass = np.outer(weights, weights).reshape(-1, 1)

    def gap(b):
        expected = logsumexp(theta * np.log1p(np.exp(later @ b)), b=mass, axis=0)
        return (drift + expected) / theta - now @ b

    b = root(gap, 6.2 * np.eye(len(x))[0], tol=1e-12).x
    assert np.abs(gap(b)).max() < 1e-10
    return lambda x, variance, **_: {"z": basis(*np.broadcast_arrays(x, variance)) @ b}


def external_habit(g, sigma, phi, gamma, S, delta, points=8000, **_):
    """One linear system. Tilting the shock by the discount factor leaves a known weight."""
    grid = 1.6 - np.geomspace(1e7, 1, points)
    nodes, weights = normal(30)
    sensitivity = np.maximum(np.sqrt(np.maximum(1 - 2 * grid, 0)) / S - 1, 0)
    tilt = (1 - gamma - gamma * sensitivity) * sigma
    strip = delta * np.exp(gamma * (1 - phi) * grid + (1 - gamma) * g + tilt**2 / 2)
    later = phi * grid + sensitivity * sigma * (tilt + nodes[:, None])
    kernel = strip * weights[:, None]
    left = np.clip(np.searchsorted(grid, later) - 1, 0, points - 2)
    share = np.clip((later - grid[left]) / (grid[left + 1] - grid[left]), 0, 1)
    places = np.tile(np.arange(points), 2 * len(nodes)), np.r_[left, left + 1].ravel()
    entries = np.r_[kernel * (1 - share), kernel * share].ravel()
    matrix = identity(points) - coo_matrix((entries, places), (points, points))
    price = spsolve(matrix.tocsc(), strip)
    return lambda s, v: {"price": np.interp(s, grid, price)}
