"""The price of the consumption claim under long-run risk, after Bansal and Yaron (2004).

Periods are months. The size of the shock to expected growth is itself a state.
"""

import expectonce as eo

model = eo.Model("long-run risk")
delta, gamma, psi, mu = model.parameters(delta=0.998, gamma=10.0, psi=1.5, mu=0.0015)
rho, phi, sigma = model.parameters(rho=0.979, phi=0.044, sigma=0.0078)
nu, sigma_w = model.parameters(nu=0.987, sigma_w=0.23e-5)
theta = model.parameters(theta=(1 - gamma) / (1 - 1 / psi))
eta = model.exogenous("eta", eo.AR1(rho=0.0, sigma=1.0))
e = model.exogenous("e", eo.AR1(rho=0.0, sigma=1.0))
variance = model.exogenous("variance", eo.AR1(rho=nu, sigma=sigma_w, mean=sigma**2))
x = model.state("x", guess=0.0)  # expected growth
z = model.control("z", guess=6.5)  # the log ratio of price to consumption
volatility = eo.sqrt(eo.maximum(variance, 1e-12))

model.law_of_motion(x, rho * x + phi * volatility * e.next)
growth = mu + x + volatility * eta.next
wealth_return = growth + eo.log(1 + eo.exp(z.next)) - z
log_discount = theta * eo.log(delta) - theta / psi * growth + (theta - 1) * wealth_return
model.equation(eo.E(eo.exp(log_discount + wealth_return)) == 1, name="wealth")

if __name__ == "__main__":
    solution = eo.solve(model)
    print(solution, solution.accuracy(), sep="\n\n")
