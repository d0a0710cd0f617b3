"""The economies of Maliar and Maliar (2005)."""

from __future__ import annotations

import expectonce as eo


def two_sector(
    alpha: float = 0.33,
    beta: float = 0.95,
    delta: float = 0.02,
    rho: float = 0.95,
    sigma: float = 0.005,
) -> eo.Model:
    """Capital ``k`` and ``h``; ``theta`` holds the shocks to each technology, taste and wear."""
    m = eo.Model("two_sector")
    alpha, beta, delta, rho, sigma = m.parameters(
        alpha=alpha, beta=beta, delta=delta, rho=rho, sigma=sigma
    )
    capital = (alpha / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))
    k = m.state("k", guess=capital, positive=True)
    h = m.state("h", guess=capital, positive=True)
    theta = m.exogenous("theta", eo.LogAR1(rho=rho, sigma=sigma), size=4)
    c = m.control("c", guess=2 * (capital**alpha - delta * capital), positive=True)
    m.maximize(theta[2] * eo.log(c), discount=beta)
    output = theta[0] * k**alpha + theta[1] * h**alpha
    m.equation(c + k.next + h.next == (1 - theta[3] * delta) * (k + h) + output, name="budget")
    return m


def one_sector(
    alpha: float = 0.33,
    beta: float = 0.95,
    delta: float = 0.02,
    rho: float = 0.95,
    sigma: float = 0.005,
) -> eo.Model:
    """`two_sector` with one capital stock ``k``, and the shock ``theta`` to technology alone."""
    m = eo.Model("one_sector")
    alpha, beta, delta, rho, sigma = m.parameters(
        alpha=alpha, beta=beta, delta=delta, rho=rho, sigma=sigma
    )
    capital = (alpha / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))
    k = m.state("k", guess=capital, positive=True)
    theta = m.exogenous("theta", eo.LogAR1(rho=rho, sigma=sigma))
    c = m.control("c", guess=capital**alpha - delta * capital, positive=True)
    m.maximize(eo.log(c), discount=beta)
    m.equation(c + k.next == (1 - delta) * k + theta * k**alpha, name="budget")
    return m
