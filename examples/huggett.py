"""Huggett's bond economy, written out: any household with one asset goes the same way."""

import expectonce as eo

household = eo.Model("huggett")
gamma, beta, limit, q = household.parameters(gamma=1.5, beta=0.99322, limit=-2.0, q=1.0)
e = household.exogenous("e", eo.MarkovChain([0.1, 1.0], [[0.5, 0.5], [0.075, 0.925]]))
a = household.state("a", guess=0.0)
c = household.control("c", guess=1.0, positive=True)

household.maximize(eo.crra(c, gamma), discount=beta)
household.equation(c + q * a.next == a + e, name="budget")
household.equation(a.next >= limit, name="borrowing")

economy = eo.Economy(household, price="q", bracket=[1.0001 * beta, 1.5], clearing=a == 0)

if __name__ == "__main__":
    print(eo.equilibrium(economy))
