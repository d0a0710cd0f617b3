"""Aiyagari's economy after a lasting rise in productivity of 5%, and who gains from it."""

import expectonce as eo

m = eo.Model("savers")
alpha, delta, A, r = m.parameters(alpha=0.36, delta=0.08, A=1.0, r=0.03)
demand = (alpha * A / (r + delta)) ** (1 / (1 - alpha))
w = m.parameters(w=(1 - alpha) * A * demand**alpha)
chain = eo.MarkovChain.rouwenhorst(7, 0.9, 0.2 * (1 - 0.9**2) ** 0.5, log=True)
mean = chain.stationary @ chain.values
z = m.exogenous("z", eo.MarkovChain(chain.values / mean, chain.transition))
k = m.state("k", guess=5.0)
c = m.control("c", positive=True)
m.maximize(eo.crra(c, 3), discount=0.96)
m.equation(c + k.next == (1 + r) * k + w * z, name="budget")
m.equation(k.next >= 0, name="borrowing")
economy = eo.Economy(m, price="r", bracket=(-0.02, 0.0416), clearing=k == demand)

if __name__ == "__main__":
    transition = eo.equilibrium(economy, schedule={"A": [1.05]})
    print(transition)
    print(transition.welfare_gain(consumption="c"))
