"""Models with known futures, and their answers by other means."""

import expectonce as eo
import numpy as np
from scipy.optimize import root

ALPHA, BETA = 0.36, 0.96
AGES = np.arange(40)
PAY = np.where(AGES < 30, 1 + 0.02 * AGES, 0.5)


def brock_mirman(*, sigma=0.02, planner=True, positive=True, limit=False):
    m = eo.Model("Brock-Mirman")
    alpha, beta, A, sigma = m.parameters(alpha=ALPHA, beta=BETA, A=1.0, sigma=sigma)
    z = m.exogenous("z", eo.LogAR1(rho=0.9, sigma=sigma))
    k = m.state("k", guess=0.19, positive=positive)
    c = m.control("c", guess=0.36, positive=True)
    m.equation(c + k.next == A * z * k**alpha, name="budget")
    gain = beta * eo.E((alpha * A * z * k ** (alpha - 1) / c).next)
    if planner:
        m.maximize(eo.log(c), discount=beta)
        if limit:
            m.equation(k.next >= 0, name="limit")
    elif limit:
        m.complementarity(1 / c >= gain, k.next >= 0, name="euler")
    else:
        m.equation(1 / c == gain, name="euler")
    return m


def saving_rates(horizon):
    left = horizon - np.arange(horizon)
    return 1 - (1 - ALPHA * BETA) / (1 - (ALPHA * BETA) ** left)


def life_cycle():
    m = eo.Model("life cycle")
    beta, gamma, R, pay = m.parameters(beta=0.96, gamma=2.0, R=1.03, pay=1.0)
    e = m.exogenous("e", eo.MarkovChain([0.7, 1.3], [[0.9, 0.1], [0.1, 0.9]]))
    a = m.state("a", guess=1.0)
    c = m.control("c", positive=True)
    m.equation(c + a.next == R * a + pay * e, name="budget")
    m.complementarity(c**-gamma >= beta * R * eo.E(c.next**-gamma), a.next >= 0, name="borrowing")
    return m


def life_cycle_by_endogenous_points(points=4000):
    """The assets, and consumption there by age and state of the chain."""
    e, chain = np.array([[0.7], [1.3]]), np.array([[0.9, 0.1], [0.1, 0.9]])
    a = 40 * np.linspace(0, 1, points) ** 2
    rules = [1.03 * a + PAY[-1] * e]
    for pay in PAY[-2::-1]:
        free, cash = (0.96 * 1.03 * chain @ rules[-1] ** -2.0) ** -0.5, 1.03 * a + pay * e
        rules.append(cash - [np.interp(x, f + a, a) for x, f in zip(cash, free, strict=True)])
    return a, rules[::-1]


def capital_tax(sigma=None):
    m = eo.Model("capital tax")
    beta, gamma, delta, alpha, g, tax = m.parameters(
        beta=0.95, gamma=2.0, delta=0.2, alpha=0.33, g=0.2, tax=0.0
    )
    z = 1.0 if sigma is None else m.exogenous("z", eo.LogAR1(rho=0.9, sigma=sigma))
    k = m.state("k", guess=1.4, positive=True)
    c = m.control("c", guess=0.6, positive=True)
    gross_return = 1 + (1 - tax) * (alpha * z * k ** (alpha - 1) - delta)
    m.equation(c + g + k.next == z * k**alpha + (1 - delta) * k, name="resources")
    m.equation(c**-gamma == beta * eo.E((c**-gamma * gross_return).next), name="euler")
    return m


def taxed_capital(tax):
    return (0.33 / (0.2 + (1 / 0.95 - 1) / (1 - tax))) ** (1 / 0.67)


def taxed_path(taxes, first):
    """Capital and consumption over 200 periods, by SciPy."""
    later = np.append(taxes, [taxes[-1]] * 200)[1:201]

    def path(inner):
        k = np.r_[first, inner, taxed_capital(taxes[-1])]
        return k, k[:-1] ** 0.33 + 0.8 * k[:-1] - 0.2 - k[1:]

    def euler(inner):
        c = path(inner)[1]
        return 0.95 * (c[1:] / c[:-1]) ** -2 * (1 + (1 - later) * (0.33 * inner**-0.67 - 0.2)) - 1

    return path(root(euler, np.full(200, taxed_capital(taxes[-1])), tol=1e-13).x)
