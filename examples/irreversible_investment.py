"""The growth model with investment held above 97.5% of its steady state."""

import expectonce as eo

model = eo.Model("irreversible investment")
alpha, beta, delta, gamma = model.parameters(alpha=0.36, beta=0.99, delta=0.025, gamma=2.0)
A = model.parameters(A=(1 / beta - 1 + delta) / alpha)  # Steady-state capital is one.
k = model.state("k", guess=1.0, positive=True)
z = model.exogenous("z", eo.LogAR1(rho=0.9, sigma=0.013))
c = model.control("c", guess=0.07, positive=True)
investment = model.define("i", k.next - (1 - delta) * k)

model.maximize(eo.crra(c, gamma), discount=beta)
model.equation(c + investment == A * z * k**alpha, name="budget")
model.equation(investment >= 0.975 * delta, name="floor")

if __name__ == "__main__":
    solution = eo.solve(model, accuracy=1e-5)
    print(solution.accuracy())
