"""Endogenous gridpoints for savers with independent shocks and no debt."""

import numpy as np

from .shared import normal


def consumption(beta, gamma, R, growth, income, weights, points):
    """As a function of cash on hand."""
    assets = np.linspace(1e-4, 40 ** (1 / 3), points) ** 3
    cash, c = np.array([0.0, 99.0]), np.array([0.0, 99.0])
    for _ in range(400):
        later = growth * np.interp(R * assets[:, None] / growth + income, cash, c)
        c = np.r_[0, (beta * R * later**-gamma @ weights) ** (-1 / gamma)]
        cash = c + np.r_[0, assets]
    return lambda x: np.interp(x, cash, c)


def liquidity_constraint(beta, gamma, R, sigma, points=1500):
    nodes, weights = normal(80)
    rule = consumption(beta, gamma, R, 1.0, np.exp(sigma * nodes), weights, points)
    return lambda a, y: {"c": rule(R * np.asarray(a) + y)}


def buffer_stock(beta, gamma, R, G, p, sigma_p, sigma_t, points=1500):
    nodes, weights = normal(9)
    lasting, passing, job = (axis.ravel() for axis in np.meshgrid(nodes, nodes, [0, 1]))
    mass = np.prod(np.meshgrid(weights, weights, [p, 1 - p]), axis=0).ravel()
    growth, income = G * np.exp(sigma_p * lasting), job * np.exp(sigma_t * passing)
    rule = consumption(beta, gamma, R, growth, income, mass, points)

    def policy(a, permanent, transitory, working):
        return {"c": rule(R * np.asarray(a) / (G * permanent) + np.multiply(working, transitory))}

    return policy
