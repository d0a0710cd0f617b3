"""Households under given paths of prices, by endogenous gridpoints and a histogram."""

import numpy as np


def follow(first, last_rule, cash_of, gross, chain, beta, gamma, assets, limits):
    """Mean assets at the start of each period, and period 0's value at each of ``assets``.

    ``cash_of(t)`` and ``last_rule`` are by state of the chain and asset level. ``gross[t]`` is the
    return on what is saved in period t, of which ``limits[t]`` is the least.
    """
    c, savings, value = last_rule, [], None
    for t in reversed(range(len(gross))):
        wanted = (beta * gross[t] * chain @ c**-gamma) ** (-1 / gamma) + assets
        saved = np.array([np.interp(x, w, assets) for x, w in zip(cash_of(t), wanted, strict=True)])
        saved = saved.clip(limits[t])
        c = cash_of(t) - saved
        reward = c ** (1 - gamma) / (1 - gamma)
        later = chain @ (reward / (1 - beta) if value is None else value)
        value = reward + beta * np.array(
            [np.interp(s, assets, v) for s, v in zip(saved, later, strict=True)]
        )
        savings.append(saved)
    mass, means = first, []
    for saved in savings[::-1]:
        means.append(mass.sum(0) @ assets)
        mass = chain.T @ np.array([spread(s, m, assets) for s, m in zip(saved, mass, strict=True)])
    return np.array(means), value


def spread(points, mass, grid):
    position = np.interp(points, grid, np.arange(len(grid)))
    below = np.minimum(position.astype(int), len(grid) - 2)
    up = mass * (position - below)
    return np.bincount(below, mass - up, len(grid)) + np.bincount(below + 1, up, len(grid))
