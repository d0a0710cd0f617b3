"""Two agents trade a tree and a bond under limits, after Heaton and Lucas (1996).

All is divided by aggregate income. Without risk the portfolio is not determined. `model` has one
state, agent 1's share of wealth, which depends on next period's price. `with_holdings` is the same
economy with that agent's shares and bonds as its states.
"""

import expectonce as eo
import numpy as np


def shocks():
    """Growth, the dividend's share of income, and agent 1's share of labour income."""
    aggregate = ((0.9904, 0.1402), (1.047, 0.1437), (0.9904, 0.1561), (1.047, 0.1599))
    values = [(g, d, eta) for eta in (0.3772, 0.6228) for g, d in aggregate]
    stay = np.array([[3932, 2245, 793, 453], [3044, 3470, 425, 484]])
    swap = np.array([[1365, 779, 275, 157], [1057, 1205, 147, 168]])
    stay, swap = (np.vstack([half, half[::-1, ::-1]]) for half in (stay, swap))
    transition = np.block([[stay, swap], [swap, stay]])
    return eo.MarkovChain(values, transition / transition.sum(1, keepdims=True))


def build(*, holdings):
    m = eo.Model("two agents, a tree and a bond")
    beta, gamma, limit = m.parameters(beta=0.95, gamma=1.5, limit=-0.05)
    g, d, eta = m.exogenous(["g", "d", "eta"], shocks())
    c1, c2 = (m.control(name, guess=0.57, positive=True) for name in ("c1", "c2"))
    ps = m.control("ps", guess=2.5, positive=True)
    pb = m.control("pb", guess=0.92, positive=True)
    if holdings:
        s, b = m.state("s", guess=0.5), m.state("b", guess=0.0)
        shares, bonds, wealth = s.next, b.next, s * (ps + d) + b / g
    else:
        w = m.state("w", guess=0.5, bounds=(0.6 * limit, 1 - 0.6 * limit))
        shares, bonds = m.control("shares", guess=0.5), m.control("bonds", guess=0.0)
        m.law_of_motion(w, shares + bonds / (g * (ps + d)).next)
        wealth = w * (ps + d)

    m.equation(c1 + ps * shares + pb * bonds == wealth + eta, name="budget")
    m.equation(c1 + c2 == 1 + d, name="goods")
    for i, (c, stock, bond) in enumerate([(c1, shares, bonds), (c2, 1 - shares, -bonds)], 1):
        discount = beta * (g.next * c.next / c) ** -gamma
        m.complementarity(ps >= eo.E(discount * (g * (ps + d)).next), stock >= 0, name=f"stock {i}")
        m.complementarity(pb >= eo.E(discount), bond >= limit, name=f"bond {i}")
    return m


model, with_holdings = build(holdings=False), build(holdings=True)

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
