"""Time iteration on the wealth share, with linear interpolation."""

import numpy as np

from .shared import along_rows, row_of


def two_agents(chain, beta, gamma, limit, points=213):
    P = chain.transition
    g, d, eta = (chain.values[:, j, None] for j in range(3))
    w = np.linspace(0.6 * limit, 1 - 0.6 * limit, points)

    def lookup(table, at):
        place = (at - w[0]) / (w[1] - w[0])
        i = np.clip(place.astype(int), 0, points - 2)
        flat, start = table.ravel(), i + points * np.arange(len(P))[:, None]
        return flat[start] + (place - i) * (flat[start + 1] - flat[start])

    def equations(x, price, c_later):
        """x is c1, shares and bonds. A holding beyond its limit stands for a multiplier."""
        c, s, b = x[0], np.clip(x[1], 0, 1), np.clip(x[2], limit, -limit)
        next_w = s[:, None] + 0 * g
        for _ in range(3):
            payoff = g * (lookup(price, next_w) + d)
            next_w = s[:, None] + b[:, None] / payoff
        c1 = lookup(c_later, next_w)
        ratio = np.array([c1 / c[:, None], (1 + d - c1) / (1 + d - c)[:, None]])
        discount = beta * P[:, :, None] * (g * ratio) ** -gamma
        stock, bond = (discount * payoff).sum(2), discount.sum(2)
        ps, pb = stock.max(0), bond.max(0)
        gaps = [
            c + ps * s + pb * b - w * (ps + d) - eta,
            np.log(stock[0] / stock[1]) - 0.1 * (x[1] - s),
            np.log(bond[0] / bond[1]) - 0.001 * (x[2] - b),
        ]
        return np.array(gaps), ps, pb

    def settle(x, price, c):
        """Newton steps on consumption and shares, for given bonds."""
        for _ in range(3):
            f = equations(x, price, c)[0]
            steps = 1e-7 * np.eye(3)[:2, :, None, None]
            u, v = ((equations(x + step, price, c)[0] - f) / 1e-7 for step in steps)
            det = u[0] * v[1] - u[1] * v[0]
            x[0] -= np.clip((f[0] * v[1] - f[1] * v[0]) / det, -0.03, 0.03)
            x[1] -= np.clip((u[0] * f[1] - u[1] * f[0]) / det, -0.2, 0.2)
        return equations(x, price, c)

    c, price = eta + w * d, 2.4 + 0 * eta * w
    x = np.array([c, np.clip(w, 0, 1) + 0 * c, 0 * c])
    stride, sign = np.full(c.shape, 0.005), 0 * c
    for _ in range(350):  # Bonds follow the sign of their gap.
        f, price, pb = settle(x, price, c)
        c = x[0].copy()
        stride = np.clip(stride * np.where(np.sign(f[2]) == sign, 1.3, 0.5), 1e-7, 0.005)
        sign = np.sign(f[2])
        step = np.clip(x[2] + sign * stride, limit, -limit) - x[2]
        x[2] += step
        x[1] -= np.where((x[1] > 0) & (x[1] < 1), step * pb / price, 0)
    tables, grid = {"c1": c, "ps": price, "pb": pb, "bonds": x[2]}, w

    def policy(w, g, d, eta):
        rows = row_of(chain.values, g, d, eta)
        return {name: along_rows(grid, table, rows, w) for name, table in tables.items()}

    return policy


def euler_errors(policy, states, chain, beta, gamma, limit):
    """The largest miss among the four conditions of any policy, at each state."""
    now, rows = policy(**states), row_of(chain.values, *(states[n] for n in ("g", "d", "eta")))
    values = np.zeros((2, 2, len(rows)))
    for chance, (g, d, eta) in zip(chain.transition[rows].T, chain.values, strict=True):
        w = now["shares"]
        for _ in range(5):
            later = policy(w=w, g=g, d=d, eta=eta)
            w = now["shares"] + now["bonds"] / (g * (later["ps"] + d))
        for agent, c in enumerate(("c1", "c2")):
            discount = chance * beta * (g * later[c] / now[c]) ** -gamma
            values[:, agent] += discount * g * (later["ps"] + d), discount
    slack = 1 - values / np.array([now["ps"], now["pb"]])[:, None]
    room = [[now["shares"], 1 - now["shares"]], [now["bonds"] - limit, -now["bonds"] - limit]]
    return np.abs(np.minimum(slack, room)).max((0, 1))
