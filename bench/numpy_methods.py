"""The papers' euler-qk and gssa for N countries, in NumPy, as fast as we could make them.

They use the settings that `eo.solve` defaults to, and start from the same first-order solution.
Only the simulation of capital, which is sequential, loops over periods.
"""

import numpy as np
from baseline import Polynomial
from scipy import linalg

MOST_ITERATIONS = 200  # after which the benchmark extrapolates the time
SCALE = 0.05  # of capital and productivity about one


def solve(e, method, periods, damping, tol, first_order):
    """Returns the policy function of degree 2, and the number of iterations."""
    n, root = len(e.covariance), np.linalg.cholesky(e.covariance)
    innovations = np.random.default_rng(0).standard_normal((periods, n)) @ root.T
    log_z = np.zeros((periods, n))
    for t in range(1, periods):
        log_z[t] = e.rho * log_z[t - 1] + innovations[t]
    z, z_next, basis = np.exp(log_z), np.exp(e.rho * log_z), Polynomial(2 * n, 2)
    expect = lognormal_map(basis, n, e.covariance)

    def design(k, z):
        return basis((np.hstack([k, z]) - 1) / SCALE)

    def choices(k, z, k_next):
        return {"k.next": k_next, "c": e.wealth({"k": k, "z": z}).mean(1) - k_next.mean(1)}

    start = first_order.simulate(shocks={"z": innovations * (np.arange(periods) > 0)[:, None]})
    v = np.linalg.lstsq(design(start["k"], z), start["k.next"], rcond=None)[0]
    k = np.vstack([start["k"], start["k.next"][-1:]])
    for iteration in range(1, MOST_ITERATIONS + 1):
        before, k = k, simulate(basis, v, z)
        x, now, later = design(k[:-1], z), k[:-1], k[1:]
        gram, y = linalg.cho_factor(x.T @ x, check_finite=False), choices(now, z, later)
        x_next = design(later, z_next)
        if method == "gssa":  # one node, at no shock
            following = choices(later, z_next, x_next @ v)
            expected = e.integrand({"k": later, "z": z_next}, following)
        else:
            q = e.integrand({"k": now, "z": z}, y)
            b = linalg.cho_solve(gram, x.T @ q, check_finite=False)
            expected = x_next @ (expect @ b) * q / (x @ b)
        target = e.beta * expected / e.marginal_cost(None, y) * later
        v = v + damping * (linalg.cho_solve(gram, x.T @ target, check_finite=False) - v)
        if iteration > 1 and np.abs(k / before - 1).mean() < tol:
            break
    return lambda k, z: choices(k, z, design(k, z) @ v), iteration


def simulate(basis, v, z):
    """The rule is a quadratic form, whose terms in productivity are computed for all periods."""
    n = z.shape[1]
    form = np.zeros((n, 2 * n + 1, 2 * n + 1))
    first, second = np.array([(*term, -1, -1)[:2] for term in basis.index]).T
    form[:, first, second] = v.T
    rest = np.column_stack([(z - 1) / SCALE, np.ones(len(z))])
    constant = (np.einsum("tj,ijk,tk->ti", rest, form[:, n:, n:], rest, optimize=True) - 1) / SCALE
    linear = (rest @ form[:, :n, n:].reshape(n * n, -1).T).reshape(-1, n, n) / SCALE
    square = np.ascontiguousarray(form[:, :n, :n]) / SCALE
    path, u = np.zeros((len(z) + 1, n)), np.zeros(n)
    for t in range(len(z)):
        path[t + 1] = u = constant[t] + (linear[t] + square @ u) @ u
    return 1 + SCALE * path


def lognormal_map(basis, n, covariance):
    """M with E[P(k, z exp(e); b)] = P(k, z; M b), from the moments of the lognormal."""
    variance = np.concatenate([np.zeros(n), np.diag(covariance)])
    result = np.zeros((len(basis.index),) * 2)
    for term, column in basis.index.items():
        # A variable is (x - 1) / SCALE: expand in products of the x, scale each, and return.
        for kept in np.ndindex((2,) * len(term)):
            part = [v for v, keep in zip(term, kept, strict=True) if keep]
            both = covariance[part[0] - n, part[1] - n] if len(part) == 2 and min(part) >= n else 0
            weight = (-1) ** (len(term) - len(part)) * np.exp(variance[part].sum() / 2 + both)
            for again in np.ndindex((2,) * len(part)):
                row = tuple(v for v, keep in zip(part, again, strict=True) if keep)
                result[basis.index[row], column] += weight * SCALE ** (len(row) - len(term))
    return result
