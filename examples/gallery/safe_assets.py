"""Two types with unlike risk aversion share disaster risk, after Barro, Fernandez-Villaverde,
Levintal and Mollerus (2017).

Periods are quarters. The elasticity of substitution is one, so each type consumes a constant share
of its wealth, and the tree's price is a constant multiple of its dividend.
"""

import expectonce as eo

model = eo.Model("safe assets")
rho, nu, mu = model.parameters(rho=0.005, nu=0.005, mu=0.5)  # nu: the rate of replacement
g, p, size = model.parameters(g=0.00625, p=0.01, size=0.32)
aversions = model.parameters(gamma1=3.1, gamma2=10.0)
disaster = model.exogenous("disaster", eo.MarkovChain([0.0, 1.0], [[1 - p, p]] * 2))
w = model.state("w", guess=0.5, bounds=(0.0, 0.995))  # type 1's share of wealth
Rf = model.control("Rf", guess=1.0, positive=True)
equity = [model.control(f"x{i}", guess=1.0) for i in (1, 2)]  # as a share of own wealth
utility = [model.control(f"log_u{i}", guess=-4.0) for i in (1, 2)]  # for each unit of wealth

saved = (1 - nu) / (1 + rho)
Re = eo.exp(g) * (1 - size * disaster.next) / saved
returns = [Rf + x * (Re - Rf) for x in equity]
model.law_of_motion(w, (1 - nu) * w * returns[0] / Re + nu * mu)
model.equation(w * equity[0] + (1 - w) * equity[1] == 1, name="equity")
for i, (gamma, R, u) in enumerate(zip(aversions, returns, utility, strict=True), 1):
    weight = (R * eo.exp(u.next - u)) ** (1 - gamma)
    model.equation(eo.E(weight * Re / R) == Rf * eo.E(weight / R), name=f"portfolio {i}")
    today = (1 - saved) * eo.log(1 - saved) + saved * eo.log(saved)
    later = saved * eo.log(eo.E(weight)) / (1 - gamma)
    model.equation((1 - saved) * u == today + later, name=f"utility {i}")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
