"""With small shocks, any model that has a first-order solution has one that is next to it."""

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose

PERIODS = 12


class RandomEconomy:
    """Stocks x follow x' = A x + B z + F p, and prices p = C x + z + d E p'; both with curvature.

    Its traits are drawn too: shocks that are switched off, a root near one, states of very
    different sizes, a long lag, a lag that is a function of the others, and a state that only
    squares move.
    """

    def __init__(self, seed, size):
        random = np.random.default_rng(seed)
        n = self.n = int(random.integers(2, 4))
        self.A = np.triu(random.uniform(-0.3, 0.3, (n, n)), 1) + np.diag(random.uniform(0, 0.8, n))
        self.F = random.uniform(-0.004, 0.004, (n, n))
        if random.random() < 0.4:
            self.A[-1, -1], self.F[-1] = 0.9995, 0.0
        self.B, self.C = random.uniform(0.2, 1, (2, n, n))
        self.d, self.rho = random.uniform(0.5, 0.95), random.uniform(0, 0.9, n)
        self.sigma = size * np.where(np.arange(n) > 0, random.random(n) < 0.5, True)
        self.units = 10.0 ** random.integers(-4, 5, n)
        self.lags, self.echo = int(random.integers(0, 6)), random.uniform(-0.3, 0.3)
        self.redundant, self.dispersed = random.random(2) < 0.6

    def model(self):
        m, n = eo.Model(), self.n
        z = m.exogenous("z", eo.AR1(np.diag(self.rho), covariance=np.diag(self.sigma**2)))
        stocks, p = m.state("stocks", size=n, guess=self.units), m.control("p", size=n, guess=0.0)
        x, extra, source = stocks / self.units - 1, 0.0, stocks[0] / self.units[0] - 1
        for lag in range(self.lags):
            older = m.state(f"lag{lag}", guess=0.0)
            m.equation(older.next == source)
            source = older
        extra += self.echo * source * (self.lags > 0)
        if self.redundant:
            total = m.state("total", guess=1.0)
            m.equation(total.next == eo.exp((stocks.next / self.units - 1).sum()))
            extra += 5 * (eo.log(total) - x.sum())
        if self.dispersed:
            spread = m.state("spread", guess=1.0)
            m.equation(spread.next == 0.3 + 0.7 * spread + p[0] ** 2)
            extra += spread - 1
        later = self.A @ x + self.B @ z + self.F @ p + 0.01 * (1 - np.diag(self.A)) * x * z
        m.equation(stocks.next == self.units * (1 + later))
        m.equation(p == self.C @ (eo.exp(x) - 1) + z + extra + self.d * eo.E(eo.exp(p.next) - 1))
        return m

    def linear_prices(self, innovations):
        """By iterating on the coefficients of p in (x, lags, z)."""
        n, lags = self.n, self.lags
        size = 2 * n + lags
        law, direct, push = np.zeros((size, size)), np.zeros((n, size)), np.zeros((size, n))
        law[:n, :n], law[:n, -n:], law[-n:, -n:], push[:n] = (
            self.A,
            self.B,
            np.diag(self.rho),
            self.F,
        )
        direct[:, :n], direct[:, -n:] = self.C, np.eye(n)
        for lag in range(lags):
            law[n + lag, n + lag - 1 if lag else 0] = 1
        direct[:, n + lags - 1] += self.echo * (lags > 0)
        rule = direct
        for _ in range(1000):
            rule = direct + self.d * rule @ (law + push @ rule)
        state, prices = np.zeros(size), []
        for shock in innovations:
            state[-n:] += shock
            prices.append(rule @ state)
            state = (law + push @ rule) @ state
        return np.array(prices)


@pytest.mark.parametrize("seed", range(40))
def test_the_solution_tends_to_the_first_order_one_at_any_degree(seed):
    size = (1e-8, 1e-9, 1e-10)[seed % 3]
    economy, degree = RandomEconomy(seed, size), (1, 2, 3, None, 4)[seed % 5]
    innovations = economy.sigma * np.random.default_rng(seed).normal(size=(PERIODS, economy.n))
    solution = eo.solve(economy.model(), degree=degree)
    right = economy.linear_prices(innovations)
    prices = solution.simulate(shocks={"z": innovations})["p"]
    assert_allclose(prices, right, atol=2e-3 * np.abs(right).max())
