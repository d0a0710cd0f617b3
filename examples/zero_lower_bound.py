"""A New Keynesian model whose interest rate cannot fall below zero."""

import expectonce as eo

model = eo.Model("zero lower bound")
beta, theta, phi, sigma_d = model.parameters(beta=0.99, theta=6.0, phi=60.0, sigma_d=0.0029)
a = model.exogenous("a", eo.AR1(rho=0.9, sigma=0.005))  # technology
d = model.exogenous("d", eo.AR1(rho=0.8, sigma=sigma_d))  # patience
e = model.exogenous("e", eo.AR1(rho=0.0, sigma=0.001))  # monetary policy
last_rate = model.state("last_R", guess=1 / beta, positive=True)
c = model.control("c", guess=0.9, positive=True)
y = model.control("y", guess=0.9, positive=True)
pi = model.control("pi", guess=1.0, positive=True)
R = model.define("R", last_rate.next)

discount = beta * eo.exp(d) * c / c.next
rule = last_rate**0.7 * (pi**1.8 / beta) ** 0.3 * eo.exp(e)
adjustment = phi * (pi - 1) * pi
model.equation(R * eo.E(discount / pi.next) == 1, name="euler")
model.equation(
    adjustment
    == 1 - theta + theta * c * y / eo.exp(2 * a) + eo.E(discount * (adjustment * y).next) / y,
    name="phillips",
)
model.equation(c == y * (1 - phi / 2 * (pi - 1) ** 2), name="resources")
model.equation(eo.maximum(1, rule) == R, name="lower bound")

if __name__ == "__main__":
    solution = eo.solve(model, accuracy=1e-4)
    print(solution.accuracy())
