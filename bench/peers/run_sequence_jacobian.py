"""Aiyagari's equilibrium by the sequence-jacobian package. Run with that package's Python."""

import json
import time

import numpy as np
from scipy import optimize
from sequence_jacobian import grids
from sequence_jacobian.hetblocks.hh_sim import hh

ALPHA, BETA, DELTA, GAMMA = 0.36, 0.96, 0.08, 3.0
LABOR, _, CHAIN = grids.markov_rouwenhorst(rho=0.9, sigma=0.2, N=7)
ASSETS = grids.agrid(amax=150, n=500)


def excess(r):
    capital = (ALPHA / (r + DELTA)) ** (1 / (1 - ALPHA))
    income = (1 - ALPHA) * capital**ALPHA * LABOR
    inputs = {"Pi": CHAIN, "a_grid": ASSETS, "y": income, "r": r, "beta": BETA, "eis": 1 / GAMMA}
    return np.log(hh.steady_state(inputs)["A"] / capital)


def equilibrium():
    # The bracket is narrower than the one that expectonce is given.
    return optimize.brentq(excess, 0.01, 0.04, xtol=1e-7)


if __name__ == "__main__":
    r, times = equilibrium(), []
    for _ in range(5):
        began = time.perf_counter()
        equilibrium()
        times.append(time.perf_counter() - began)
    print(json.dumps({"seconds": min(times), "r": r}))
