"""Euler errors of any policy for examples/medium_scale.mod, from its equations in NumPy.

A policy takes last period's variables and this period's innovations, and gives this period's.
"""

from itertools import combinations, product
from types import SimpleNamespace

import numpy as np

SHOCKS = {"e_a": 0.006, "e_b": 0.0015, "e_mu": 0.03, "e_g": 0.015, "e_markup": 0.01, "e_R": 0.0015}
PERSISTENCE = {"a": 0.95, "b": 0.85, "mu": 0.7, "g": 0.95, "markup": 0.8}


def as_policy(solution):
    """An expectonce solution, in those terms."""

    def policy(last, shocks):
        states = {name: last[name[:-4]] for name in solution.states if name.endswith("(-1)")}
        states |= {
            name: rho * last[name] + shocks[f"e_{name}"] for name, rho in PERSISTENCE.items()
        }
        return states | solution.policy(states | {"e_R": shocks["e_R"]})

    return policy


def rule(n):
    """Stroud's rule of degree five for n standard normal shocks."""
    unit, pairs = np.eye(n), list(combinations(range(n), 2))
    axes = [sign * (n + 2) ** 0.5 * row for row in unit for sign in (1, -1)]
    signs = list(product((1, -1), repeat=2))
    corners = [(n / 2 + 1) ** 0.5 * (a * unit[i] + b * unit[j]) for i, j in pairs for a, b in signs]
    weights = [2 * (n + 2), *[(4 - n) / 2] * len(axes), *[1] * len(corners)]
    return np.array([np.zeros(n), *axes, *corners]), np.array(weights) / (n + 2) ** 2


def sides(p, last, now, later):
    """Of the seven equations that look ahead: the left, and the right before its expectation."""
    growth, next_growth, discount = now.i / last.i, later.i / now.i, p.beta * later.lam / now.lam
    prices = p.target ** (1 - p.index_p) * now.pi**p.index_p / later.pi
    wages = p.target ** (1 - p.index_w) * now.pi**p.index_w / later.pi * now.w / later.w
    upkeep = p.rk_ss * np.expm1(p.curvature * (later.u - 1)) / p.curvature
    installed = 1 - p.kappa / 2 * (growth - 1) ** 2 - p.kappa * (growth - 1) * growth
    spared = later.q * np.exp(later.mu) * p.kappa * (next_growth - 1) * next_growth**2
    sticky_p, sticky_w = p.beta * p.calvo_p, p.beta * p.calvo_w
    return {
        "bonds": (1, np.exp(now.b) * now.R * discount / later.pi),
        "capital": (now.q, discount * (later.rk * later.u - upkeep + (1 - p.delta) * later.q)),
        "investment": (1, now.q * np.exp(now.mu) * installed + discount * spared),
        "price cost": (
            now.price_cost,
            now.lam * now.y * now.mc * np.exp(now.markup)
            + sticky_p * prices**-p.eps_p * later.price_cost,
        ),
        "price revenue": (
            now.price_revenue,
            now.lam * now.y + sticky_p * prices ** (1 - p.eps_p) * later.price_revenue,
        ),
        "wage cost": (
            now.wage_cost,
            p.chi * now.h ** (1 + p.frisch)
            + sticky_w * wages ** (-p.eps_w * (1 + p.frisch)) * later.wage_cost,
        ),
        "wage revenue": (
            now.wage_revenue,
            now.lam * now.w * now.h + sticky_w * wages ** (1 - p.eps_w) * later.wage_revenue,
        ),
    }


def euler_errors(policy, parameters, steady, paths=500, burn_in=100):
    """The relative miss of each such equation, at the ends of the policy's own paths."""
    random, p = np.random.default_rng(0), SimpleNamespace(**parameters)
    now = {name: np.full(paths, value) for name, value in steady.items()}
    for _ in range(burn_in):
        shocks = {name: size * random.standard_normal(paths) for name, size in SHOCKS.items()}
        last, now = now, policy(now, shocks)
    ratios = 0
    for node, weight in zip(*rule(len(SHOCKS)), strict=True):
        shocks = {n: np.full(paths, SHOCKS[n] * x) for n, x in zip(SHOCKS, node, strict=True)}
        periods = (SimpleNamespace(**each) for each in (last, now, policy(now, shocks)))
        ratios += weight * np.array([right / left for left, right in sides(p, *periods).values()])
    return np.abs(ratios - 1)
