"""Saving against permanent and transitory shocks and a chance of no income, after Carroll (1997).

All is divided by permanent income. Only that chance keeps assets positive, so without risk there is
no steady state.
"""

import expectonce as eo

model = eo.Model("buffer stock")
beta, gamma, R, G, p = model.parameters(beta=0.96, gamma=2.0, R=1.0, G=1.02, p=0.005)
sigma_p, sigma_t = model.parameters(sigma_p=0.1, sigma_t=0.1)
permanent = model.exogenous("permanent", eo.LogAR1(rho=0.0, sigma=sigma_p))
transitory = model.exogenous("transitory", eo.LogAR1(rho=0.0, sigma=sigma_t))
working = model.exogenous("working", eo.MarkovChain([0.0, 1.0], [[p, 1 - p]] * 2))
a = model.state("a", guess=0.4, positive=True)
c = model.control("c", guess=1.0, positive=True)

model.equation(c + a.next == R * a / (G * permanent) + working * transitory, name="budget")
model.equation(c**-gamma == beta * R * eo.E((G * permanent * c).next ** -gamma), name="euler")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
