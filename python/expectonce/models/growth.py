"""The growth models of Judd, Maliar, Maliar and Tsener (2017). Steady-state capital is one."""

from __future__ import annotations

from typing import Any

import numpy as np

import expectonce as eo


def country_count(n: Any) -> int:
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or not 1 <= n <= 2000:
        raise eo.ModelError(f"n is {n!r}; give a whole number of countries from 1 to 2,000.")
    return int(n)


def world_shocks(n: int, rho: Any, sigma: Any) -> eo.LogAR1:
    """Each country's innovation is its own shock plus a common one of the same size."""
    return eo.LogAR1(rho=rho, covariance=sigma**2 * (np.eye(n) + 1))


def growth(
    alpha: float = 0.36,
    beta: float = 0.99,
    delta: float = 0.025,
    gamma: float = 1.0,
    rho: float = 0.95,
    sigma: float = 0.01,
) -> eo.Model:
    """One agent with fixed labour: capital ``k``, productivity ``z``, consumption ``c``."""
    m = eo.Model("growth")
    alpha, beta, delta, gamma, rho, sigma = m.parameters(
        alpha=alpha, beta=beta, delta=delta, gamma=gamma, rho=rho, sigma=sigma
    )
    A = m.parameters(A=(1 / beta - 1 + delta) / alpha)
    k = m.state("k", guess=1.0, positive=True)
    z = m.exogenous("z", eo.LogAR1(rho=rho, sigma=sigma))
    c = m.control("c", guess=A - delta, positive=True)
    m.maximize(eo.crra(c, gamma), discount=beta)
    m.equation(c + k.next == (1 - delta) * k + A * z * k**alpha, name="budget")
    return m


def multicountry(
    n: int,
    sigma: float = 0.01,
    *,
    alpha: float = 0.36,
    beta: float = 0.99,
    delta: float = 0.025,
    gamma: float = 1.0,
    rho: float = 0.95,
) -> eo.Model:
    """``n`` countries with equal welfare weights, so that one consumption ``c`` serves all."""
    n = country_count(n)
    m = eo.Model(f"multicountry({n})")
    alpha, beta, delta, gamma, rho, sigma = m.parameters(
        alpha=alpha, beta=beta, delta=delta, gamma=gamma, rho=rho, sigma=sigma
    )
    A = m.parameters(A=(1 / beta - 1 + delta) / alpha)
    k = m.state("k", guess=1.0, positive=True, size=n)
    z = m.exogenous("z", world_shocks(n, rho, sigma), size=n)
    c = m.control("c", guess=A - delta, positive=True)
    m.maximize(eo.crra(c, gamma), discount=beta)
    m.equation(c + eo.mean(k.next) == eo.mean((1 - delta) * k + A * z * k**alpha), name="budget")
    return m


def growth_with_labor(
    gamma: float = 2.0,
    mu: float = 2.0,
    *,
    alpha: float = 0.36,
    beta: float = 0.99,
    delta: float = 0.025,
    rho: float = 0.95,
    sigma: float = 0.01,
) -> eo.Model:
    """Utility is CRRA in consumption ``c`` and in leisure ``1 - l``; steady-state ``l`` is 1/3."""
    m = eo.Model("growth_with_labor")
    alpha, beta, delta, gamma, mu, rho, sigma = m.parameters(
        alpha=alpha, beta=beta, delta=delta, gamma=gamma, mu=mu, rho=rho, sigma=sigma
    )
    output, hours = (1 / beta - 1 + delta) / alpha, 1 / 3
    A, B = m.parameters(
        A=output / hours ** (1 - alpha),
        B=(output - delta) ** -gamma * (1 - alpha) * output / hours * (1 - hours) ** mu,
    )
    k = m.state("k", guess=1.0, positive=True)
    z = m.exogenous("z", eo.LogAR1(rho=rho, sigma=sigma))
    c = m.control("c", guess=output - delta, positive=True)
    l = m.control("l", guess=hours, positive=True)
    m.maximize(eo.crra(c, gamma) + B * eo.crra(1 - l, mu), discount=beta)
    m.equation(c + k.next == (1 - delta) * k + A * z * k**alpha * l ** (1 - alpha), name="budget")
    return m
