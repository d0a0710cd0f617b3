"""Time iteration for the two models of sudden stops."""

from types import SimpleNamespace

import numpy as np

from .shared import along_rows, rouwenhorst, row_of


def bisect(rising, low, high):
    for _ in range(36):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def sudden_stops(r, sigma, eta, kappa, omega, beta, spread_T, spread_N, points=1000):
    """Linear interpolation and bisection."""
    (traded, first), (home, second) = rouwenhorst(4, 0.55, spread_T), rouwenhorst(4, 0.6, spread_N)
    yT, yN, P = np.repeat(traded, 4)[:, None], np.tile(home, 4)[:, None], np.kron(first, second)

    def marginal(cT):
        c = (omega * cT**-eta + (1 - omega) * yN**-eta) ** (-1 / eta)
        return omega * c ** (1 + eta - sigma) * cT ** (-eta - 1)

    def excess(c):
        return c - cash - kappa * (yT + yN * (1 - omega) / omega * (c / yN) ** (1 + eta))

    grid = np.linspace(-1.05, -0.4, points) * (kappa / omega) / (0.32 / 0.31)
    cash = yT + (1 + r) * grid
    least = 1e-4 + 0 * cash
    peak = yN * (omega / (kappa * (1 - omega) * (1 + eta))) ** (1 / eta) + 0 * cash
    most = np.where(excess(peak) > 0, bisect(excess, least, peak), np.inf)
    cT = np.minimum(cash - grid, most)
    for _ in range(2000):
        future = beta * (1 + r) * P @ marginal(cT)

        def gap(c, future=future):
            rows = zip(cash - c, future, strict=True)
            return np.array([np.interp(saved, grid, f) for saved, f in rows]) - marginal(c)

        cT, before = np.minimum(bisect(gap, least, 2 + 0 * cash), most), cT
        if np.abs(cT - before).max() < 1e-9:
            break
    incomes = np.hstack([yT, yN])

    def policy(b, yT, yN):
        c = along_rows(grid, cT, row_of(incomes, yT, yN), b)
        return {"cT": c, "b.next": yT + (1 + r) * np.asarray(b) - c}

    return policy


def today(p, shocks, k, b, next_k, x):
    """x > 0 is the multiplier times 1,000, and x < 0 is minus the constraint's slack."""
    A, R, imported = shocks
    mu, slack = np.maximum(x, 0) / 1000, np.maximum(-x, 0)
    wedge = 1 + p.phi * (R - 1) + mu * p.phi * R
    hours, imports = p.alpha / (1 + p.tau) / wedge, p.eta / imported / wedge
    scale = A * k**p.gamma * hours ** (p.alpha / p.omega) * imports**p.eta
    y = scale ** (1 / (1 - p.alpha / p.omega - p.eta))
    loans, g = p.phi * (p.alpha + p.eta) * y / wedge, next_k / k - 1
    q, cost = 1 + p.a * g, p.a / 2 * g * g
    next_b = R * (slack + R * loans - p.kappa * q * next_k)
    income = y - p.eta * y / wedge - (R - 1) * loans
    c = (income + b - next_b / R - k * (g + p.delta + cost)) / (1 + p.tau)
    net, payoff = c - hours * y / p.omega, q + p.gamma * y / k - p.delta + cost
    return SimpleNamespace(next_b=next_b, c=c, q=q, mu=mu, R=R, net=net, payoff=payoff)


CAPITAL, BONDS = (620.0, 940.0), (-135.0, 600.0)


def axes(n):
    share = np.linspace(0, 1, 2 * n) ** 2
    return np.linspace(*CAPITAL, n), BONDS[0] + (BONDS[1] - BONDS[0]) * share


def bilinear(table, s, k, b):
    n = table.shape[1]
    ks, bs = axes(n)
    i = np.clip(((k - ks[0]) / (ks[1] - ks[0])).astype(int), 0, n - 2)
    place = np.sqrt(np.maximum(b - bs[0], 0) / (bs[-1] - bs[0])) * (2 * n - 1)
    j = np.clip(place.astype(int), 0, 2 * n - 2)
    u, v = (k - ks[i]) / (ks[1] - ks[0]), (b - bs[j]) / (bs[j + 1] - bs[j])
    flat, at = table.ravel(), (s * n + i) * 2 * n + j
    low, high = ((1 - v) * flat[row] + v * flat[row + 1] for row in (at, at + 2 * n))
    return (1 - u) * low + u * high


def iterate(p, chain, n):
    """Newton steps on n by 2n points, from the solution on half as many."""
    s, k, b = np.meshgrid(np.arange(len(chain.values)), *axes(n), indexing="ij")
    shocks = chain.values.T[:, s]
    if n > 16:
        next_k, x = (bilinear(f, s, k, b) for f in iterate(p, chain, n // 2))
    else:
        next_k, x = k.copy(), np.minimum(-(b + 110), -1.0)

    def gaps(next_k, x, bond, capital):
        u = today(p, shocks, k, b, next_k, x)
        prices = ((1 - u.mu) / u.R, u.q * (1 - p.kappa * u.mu))
        return np.array(
            [
                u.net - bilinear(table, s, next_k, u.next_b) * price ** (1 / p.sigma)
                for table, price in zip((bond, capital), prices, strict=True)
            ]
        )

    for iteration in range(1000):
        t, before = today(p, shocks, k, b, next_k, x), x
        tables = [
            np.tensordot(p.beta * chain.transition, f * t.net**-p.sigma, 1) ** (-1 / p.sigma)
            for f in (1, t.payoff)
        ]
        for _ in range(3 if n <= 16 or iteration < 3 else 1):
            f = gaps(next_k, x, *tables)
            dk = (gaps(next_k + 1e-5, x, *tables) - f) / 1e-5
            dx = (gaps(next_k, x + 1e-5, *tables) - f) / 1e-5
            det = dk[0] * dx[1] - dk[1] * dx[0]
            step = np.clip((f[0] * dx[1] - f[1] * dx[0]) / det, -3, 3)
            next_k = np.clip(next_k - step, 0.85 * k, 1.2 * k)
            x = np.minimum(x - np.clip((dk[0] * f[1] - dk[1] * f[0]) / det, -15, 15), 600)
        if np.quantile(np.abs(x - before), 0.95) < 2e-4:  # Unvisited corners need not settle.
            return next_k, x
    raise RuntimeError("no convergence")


def capital_and_collateral(chain, **parameters):
    """Its grid suits the gallery's calibration alone."""
    calibration = SimpleNamespace(**parameters)
    tables = iterate(calibration, chain, 32)

    def policy(k, b, A, R, p):
        s, k, b = np.broadcast_arrays(row_of(chain.values, A, R, p), k, b)
        next_k, x = (bilinear(table, s, k, b) for table in tables)
        t = today(calibration, chain.values.T[:, s], k, b, next_k, x)
        return {"c": t.c, "k.next": next_k, "b.next": t.next_b}

    return policy


def euler_errors(policy, states, chain, **parameters):
    """The largest miss of any policy in its budget, limit and Euler equations, at each state."""
    p = SimpleNamespace(**parameters)

    def at(k, b, shocks):
        chosen = policy(k=k, b=b, **dict(zip(("A", "R", "p"), shocks, strict=True)))
        next_k, x = chosen["k.next"], 1000 * chosen["mu"]
        slack = (chosen["b.next"] - today(p, shocks, k, b, next_k, x).next_b) / shocks[1]
        return chosen, today(p, shocks, k, b, next_k, x - np.maximum(slack, 0))

    shocks = [states[name] for name in ("A", "R", "p")]
    chosen, now = at(states["k"], states["b"], shocks)
    bond = capital = 0
    chances = chain.transition[row_of(chain.values, *shocks)].T
    for chance, values in zip(chances, chain.values, strict=True):
        later = at(chosen["k.next"], chosen["b.next"], values)[1]
        discount = chance * p.beta * (later.net / now.net) ** -p.sigma
        bond, capital = bond + discount * now.R, capital + discount * later.payoff / now.q
    misses = [bond - (1 - now.mu), capital - (1 - p.kappa * now.mu), now.c / chosen["c"] - 1]
    return np.abs(misses).max(0)
