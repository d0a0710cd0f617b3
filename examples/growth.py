"""The stochastic growth model, from its equations to a measured error."""

import expectonce as eo

model = eo.Model("growth")
alpha, beta, delta, gamma = model.parameters(alpha=0.36, beta=0.99, delta=0.025, gamma=2.0)
z = model.exogenous("z", eo.LogAR1(rho=0.95, sigma=0.01))
k = model.state("k", guess=30.0, positive=True)
c = model.control("c", guess=2.0, positive=True)

model.equation(c + k.next == (1 - delta) * k + z * k**alpha, name="budget")
gross_return = 1 - delta + alpha * z * k ** (alpha - 1)
model.equation(c**-gamma == beta * eo.E((c**-gamma * gross_return).next), name="euler")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.policy(k=38.0, z=1.0), solution.accuracy(), sep="\n\n")
