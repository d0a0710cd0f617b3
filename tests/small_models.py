"""Models that several tests share, most with a closed form."""

import expectonce as eo
import numpy as np

ALPHA, BETA = 0.36, 0.96


def brock_mirman(process=None, *, planner=False):
    """Log utility and full depreciation: k' = alpha beta z k^alpha, whatever moves z."""
    m = eo.Model("brock-mirman")
    alpha, beta = m.parameters(alpha=ALPHA, beta=BETA)
    z = m.exogenous("z", process or eo.LogAR1(rho=0.9, sigma=0.02))
    k = m.state("k", guess=0.5, positive=True)
    c = m.control("c", guess=0.5, positive=True)
    m.define("y", z * k**alpha)
    m.equation(c + k.next == z * k**alpha, name="budget")
    if planner:
        m.maximize(eo.log(c), discount=beta)
    else:
        m.equation(1 / c == beta * eo.E((alpha * z * k ** (alpha - 1) / c).next), name="euler")
    return m


def saving(k, z):
    return ALPHA * BETA * np.asarray(z) * np.asarray(k) ** ALPHA


def forward(expression, rho=0.8, sigma=0.1):
    """p == expression(x), for a Gaussian AR(1) x."""
    m = eo.Model("forward")
    x = m.exogenous("x", eo.AR1(rho=rho, sigma=sigma))
    m.equation(m.control("p") == expression(x), name="price")
    return m


def normal_mean(function, nodes=60):
    """E[function(e)] for standard normal e, by NumPy's own Gauss-Hermite rule."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return sum(w * function(e) for e, w in zip(points, weights / weights.sum(), strict=True))
