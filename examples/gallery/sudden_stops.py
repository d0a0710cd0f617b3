"""Debt that is limited by income at market prices, after Bianchi (2011).

The deterministic steady state is at the limit, and is unstable.
"""

import expectonce as eo

model = eo.Model("sudden stops")
r, sigma, eta, kappa, omega, beta = model.parameters(
    r=0.04, sigma=2.0, eta=1 / 0.83 - 1, kappa=0.32, omega=0.31, beta=0.91
)
spread_T, spread_N = model.parameters(spread_T=0.055, spread_N=0.05)


def income(rho, spread):
    return eo.MarkovChain.rouwenhorst(4, rho, spread * (1 - rho**2) ** 0.5, log=True)


yT = model.exogenous("yT", income(0.55, spread_T))  # tradable
yN = model.exogenous("yN", income(0.6, spread_N))
b = model.state("b", guess=-0.9)
cT = model.control("cT", guess=0.95, positive=True)
pN = model.control("pN", guess=2.0, positive=True)
c = model.define("c", (omega * cT**-eta + (1 - omega) * yN**-eta) ** (-1 / eta))
marginal = omega * c ** (1 + eta - sigma) * cT ** (-eta - 1)

model.equation(cT + b.next == yT + (1 + r) * b, name="budget")
model.equation(pN == (1 - omega) / omega * (cT / yN) ** (1 + eta), name="price")
euler = marginal >= beta * (1 + r) * eo.E(marginal.next)
model.complementarity(euler, b.next >= -kappa * (pN * yN + yT), name="collateral")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
