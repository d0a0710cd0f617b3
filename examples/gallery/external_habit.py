"""The price of the consumption claim under external habit, after Campbell and Cochrane (1999).

Periods are months. The price depends on states far beyond any simulation, so a small Euler error
where the economy goes proves nothing here.
"""

import expectonce as eo

model = eo.Model("external habit")
g, sigma, phi = model.parameters(g=0.0189 / 12, sigma=0.015 / 12**0.5, phi=0.87 ** (1 / 12))
gamma, rate = model.parameters(gamma=2.0, rate=0.0094 / 12)
S = model.parameters(S=sigma * eo.sqrt(gamma / (1 - phi)))
delta = model.parameters(delta=eo.exp(gamma * g - gamma * (1 - phi) / 2 - rate))
v = model.exogenous("v", eo.AR1(rho=0.0, sigma=sigma))
s = model.state("s", guess=0.0, bounds=(-2000.0, 0.6))  # the log surplus ratio, less log S
price = model.control("price", guess=200.0, positive=True)
sensitivity = eo.maximum(eo.sqrt(eo.maximum(1 - 2 * s, 1e-12)) / S - 1, 0)

model.law_of_motion(s, phi * s + sensitivity * v.next)
growth = g + v.next
discount = delta * eo.exp(-gamma * (s.next - s + growth))
model.equation(price == eo.E(discount * eo.exp(growth) * (1 + price.next)), name="price")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
