"""A saver with independent lognormal income who cannot borrow, after Deaton (1991)."""

import expectonce as eo

model = eo.Model("liquidity constraint")
beta, gamma, R, sigma = model.parameters(beta=0.96, gamma=4.0, R=1.02, sigma=0.1)
y = model.exogenous("y", eo.LogAR1(rho=0.0, sigma=sigma))
a = model.state("a", guess=0.2)
c = model.control("c", guess=1.0, positive=True)

model.equation(c + a.next == R * a + y, name="budget")
model.complementarity(c**-gamma >= beta * R * eo.E(c.next**-gamma), a.next >= 0, name="borrowing")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
