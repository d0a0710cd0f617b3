"""Weekly search and matching with a small surplus, after Petrosky-Nadeau and Zhang (2017).

In a deep slump no vacancy is worth posting. Below that point the equations are not even defined.
"""

import expectonce as eo

model = eo.Model("search and matching")
beta, eta, b, s, iota = model.parameters(
    beta=0.99 ** (1 / 12), eta=0.052, b=0.955, s=0.0081, iota=0.407
)
rho, sigma = model.parameters(rho=0.9895, sigma=0.0034)
X = model.exogenous("X", eo.LogAR1(rho=rho, sigma=sigma))
N = model.state("N", guess=0.94, positive=True)
theta = model.control("theta", guess=0.6)  # tightness
J = model.control("J", guess=2.5)  # the value of a hire
U = model.define("U", 1 - N)
q = (1 + theta**iota) ** (-1 / iota)
cost = 0.474 * X + 0.11 * X**0.449
wage = eta * (X + cost * theta) + (1 - eta) * b

model.equation(N.next == (1 - s) * N + q * theta * U, name="employment")
model.equation(beta * eo.E((X - wage + (1 - s) * J).next) == J, name="job value")
model.complementarity(cost / q >= J, theta >= 0, name="entry")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
