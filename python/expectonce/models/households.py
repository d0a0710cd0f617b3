"""Economies of households that insure themselves against income risk."""

from __future__ import annotations

import math

import numpy as np

import expectonce as eo


def aiyagari(
    gamma: float = 3.0,
    rho: float = 0.9,
    sigma: float = 0.2,
    states: int = 7,
    alpha: float = 0.36,
    beta: float = 0.96,
    delta: float = 0.08,
    points: int = 500,
) -> eo.Economy:
    """Aiyagari (1994): households save in capital ``k`` and cannot borrow.

    Log labour ``z`` is an AR(1) with unconditional deviation ``sigma``, on Rouwenhorst's chain
    and scaled to a mean of one. The prices are ``r`` and ``w``.
    """
    m = eo.Model("aiyagari")
    gamma, rho, sigma, alpha, beta, delta = m.parameters(
        gamma=gamma, rho=rho, sigma=sigma, alpha=alpha, beta=beta, delta=delta
    )
    r = m.parameters(r=0.75 * (1 / beta - 1))
    demand = (alpha / (r + delta)) ** (1 / (1 - alpha))
    w = m.parameters(w=(1 - alpha) * demand**alpha)
    chain = eo.MarkovChain.rouwenhorst(states, rho, sigma * eo.sqrt(1 - rho**2), log=True)
    binomial = np.array([math.comb(states - 1, i) / 2 ** (states - 1) for i in range(states)])
    z = m.exogenous("z", eo.MarkovChain(chain.values / (binomial @ chain.values), chain.transition))
    k = m.state("k", guess=demand)
    c = m.control("c", guess=w, positive=True)
    m.equation(c + k.next == (1 + r) * k + w * z, name="budget")
    m.complementarity(
        c**-gamma >= beta * (1 + r.next) * eo.E(c.next**-gamma), k.next >= 0, name="borrowing"
    )
    bracket = [-0.9 * delta, 0.9995 * (1 / beta - 1)]
    return eo.Economy(m, price="r", bracket=bracket, clearing=k == demand, points=points)


def huggett(
    gamma: float = 1.5, beta: float = 0.99322, limit: float = -2.0, points: int = 500
) -> eo.Economy:
    """Huggett (1993): households trade a bond ``a`` in zero net supply, at the price ``q``.

    The endowment ``e`` is 1 or 0.1, and a period is two months. The interest rate is ``r``.
    """
    m = eo.Model("huggett")
    gamma, beta, limit, q = m.parameters(gamma=gamma, beta=beta, limit=limit, q=1.0)
    m.parameters(r=1 / q - 1)
    e = m.exogenous("e", eo.MarkovChain([0.1, 1.0], [[0.5, 0.5], [0.075, 0.925]]))
    a = m.state("a", guess=0.0)
    c = m.control("c", guess=1.0, positive=True)
    m.equation(c + q * a.next == a + e, name="budget")
    m.complementarity(
        q * c**-gamma >= beta * eo.E(c.next**-gamma), a.next >= limit, name="borrowing"
    )
    bracket = [beta + 0.005 * (1 - beta), 4.0]
    return eo.Economy(m, price="q", bracket=bracket, clearing=a == 0, points=points)
