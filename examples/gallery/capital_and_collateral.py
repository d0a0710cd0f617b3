"""Sudden stops with capital and working capital, after Mendoza (2010).

The discount factor is constant here, so only the limit on debt keeps the economy stationary.
"""

import expectonce as eo
import numpy as np


def shocks():
    """Productivity, the interest rate and the price of imported inputs, each low or high."""
    values = [
        (A, R, p)
        for R in (1.064449652804, 1.106970405389)
        for p in (0.993455002946, 1.062225686321)
        for A in (7 * 0.986595988257, 7 * 1.013404011625)
    ]
    a, b, c, d = 0.51363285, 0.16145114, 0.07773228, 0.02443373
    e, f, g, h = 0.03201937, 0.00484575, 0.64306463, 0.09732026
    transition = np.array(
        [
            [a, b, c, d, b, e, d, f],
            [e, g, f, h, b, e, d, f],
            [c, d, a, b, d, f, b, e],
            [f, h, e, g, d, f, b, e],
            [e, b, f, d, g, e, h, f],
            [e, b, f, d, b, a, d, c],
            [f, d, e, b, h, f, g, e],
            [f, d, e, b, d, c, b, a],
        ]
    )
    return eo.MarkovChain(values, transition / transition.sum(1, keepdims=True))


model = eo.Model("capital and collateral")
beta, sigma, omega = model.parameters(beta=0.92, sigma=2.0, omega=1.846)
gamma, alpha, eta = model.parameters(gamma=0.306, alpha=0.592, eta=0.102)
delta, a, phi, kappa, tau = model.parameters(delta=0.088, a=2.75, phi=0.26, kappa=0.2, tau=0.17)
A, R, p = model.exogenous(["A", "R", "p"], shocks())
k = model.state("k", guess=750.0, positive=True)
b = model.state("b", guess=-50.0)
c = model.control("c", guess=270.0, positive=True)
L = model.control("L", guess=18.0, positive=True)
v = model.control("v", guess=42.0, positive=True)  # imported inputs
mu = model.control("mu", guess=0.0)  # the multiplier, over marginal utility
y = model.define("y", A * k**gamma * L**alpha * v**eta)
growth = k.next / k - 1
q = model.define("q", 1 + a * growth)
w = (1 + tau) * L ** (omega - 1)
loans = phi * (w * L + p * v)
investment = k.next - (1 - delta) * k + a / 2 * k * growth**2
payoff = q + gamma * y / k - delta + a / 2 * growth**2
marginal = (c - L**omega / omega) ** -sigma
wedge = 1 + phi * (R - 1) + mu * phi * R

spending = (1 + tau) * c + investment + b.next / R
model.equation(spending == y - p * v - (R - 1) * loans + b, name="budget")
model.equation(alpha * y / L == w * wedge, name="labour")
model.equation(eta * y / v == p * wedge, name="imports")
model.equation(marginal * (1 - mu) == beta * R * eo.E(marginal.next), name="bonds")
model.equation(
    marginal * q * (1 - kappa * mu) == beta * eo.E((marginal * payoff).next), name="capital"
)
model.complementarity(mu >= 0, b.next / R - R * loans >= -kappa * q * k.next, name="collateral")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
