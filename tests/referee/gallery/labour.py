"""The value of a hire, by iteration on a fine grid of productivity."""

import numpy as np


def search_and_matching(beta, eta, b, s, iota, rho, sigma):
    x = np.linspace(-8.5, 8.5, 801) * sigma / np.sqrt(1 - rho**2)
    output = np.exp(x)
    transition = np.exp(-0.5 * ((x - rho * x[:, None]) / sigma) ** 2)
    transition /= transition.sum(1, keepdims=True)
    cost = 0.474 * output + 0.11 * output**0.449
    value = np.full_like(x, 2.5)
    for _ in range(4000):
        theta = (np.maximum(value / cost, 1) ** iota - 1) ** (1 / iota)
        wage = eta * (output + cost * theta) + (1 - eta) * b
        value, before = beta * transition @ (output - wage + (1 - s) * value), value
        if np.abs(value - before).max() < 1e-11:
            break

    def policy(N, X):
        return {"theta": np.interp(np.log(X), x, theta), "J": np.interp(np.log(X), x, value)}

    return policy
