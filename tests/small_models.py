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


def burnside(rho, sigma, theta=-1.5, beta=0.95, mean=0.0179):
    """The price-dividend ratio of Burnside (1998), and its series as a policy."""
    m = eo.Model("burnside")
    x, ratio = m.exogenous("x", eo.AR1(rho, sigma, mean=mean)), m.control("ratio", 10.0)
    m.equation(ratio == beta * eo.E((eo.exp(theta * x) * (1 + ratio)).next))
    i = np.arange(1, 8000)
    b = theta * rho * (1 - rho**i) / (1 - rho)
    spread = i - 2 * rho * (1 - rho**i) / (1 - rho) + rho**2 * (1 - rho ** (2 * i)) / (1 - rho**2)
    a = (np.log(beta) + theta * mean) * i + (theta * sigma / (1 - rho)) ** 2 / 2 * spread
    return m, lambda x: {"ratio": np.exp(a + np.multiply.outer(np.subtract(x, mean), b)).sum(-1)}


def brock_mirman_in_levels(beta=BETA, rho=0.9, sigma=0.05):
    """No polynomial is exact in these states. Returns the model and its policy."""
    m = eo.Model("brock-mirman in levels")
    z = m.exogenous("z", eo.LogAR1(rho, sigma))
    k, c = m.state("k", guess=0.2), m.control("c", guess=0.35, positive=True)
    m.equation(c + k.next == z * k**ALPHA)
    m.equation(1 / c == beta * eo.E((ALPHA * z * k ** (ALPHA - 1) / c).next))
    share = ALPHA * beta
    return m, lambda k, z: {"k.next": share * z * k**ALPHA, "c": (1 - share) * z * k**ALPHA}


def true_errors(solution, right):
    """By variable, against the policy ``right``, in the units of `policy_error`."""
    paths = solution.simulate(100, paths=100, burn_in=500, seed=1)
    states = {name: paths[name][::5].ravel() for name in solution.states}
    ours, errors = solution.policy(states), {}
    for name, values in right(**states).items():
        is_clear = abs(values.mean()) > 4.5 * values.std() or (values > 0).all()
        sizes = values if is_clear else np.sqrt(np.mean(values**2))
        errors[name] = float(np.sqrt(np.mean(((ours[name] - values) / sizes) ** 2)))
    return errors
