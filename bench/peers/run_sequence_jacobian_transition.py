"""Aiyagari's economy after a rise in productivity, by sequence-jacobian. Run with its Python."""

import json
import sys
import time

import numpy as np
import sequence_jacobian as sj
from run_sequence_jacobian import ALPHA, ASSETS, BETA, CHAIN, DELTA, GAMMA, LABOR
from scipy import optimize
from sequence_jacobian.hetblocks.hh_sim import hh

PERIODS = int(sys.argv[1])


def income(w):
    y = w * LABOR
    return y


@sj.simple
def firm(K, Z):
    r = ALPHA * Z * K(-1) ** (ALPHA - 1) - DELTA
    w = (1 - ALPHA) * Z * K(-1) ** ALPHA
    return r, w


@sj.simple
def market(A, K):
    excess = A - K
    return excess


MODEL = sj.create_model([hh.add_hetinputs([income]), firm, market])
GIVEN = {"Pi": CHAIN, "a_grid": ASSETS, "beta": BETA, "eis": 1 / GAMMA}


def stationary(productivity):
    def at(r):
        capital = (ALPHA * productivity / (r + DELTA)) ** (1 / (1 - ALPHA))
        return MODEL.steady_state(GIVEN | {"K": capital, "Z": productivity})

    return at(optimize.brentq(lambda r: at(r)["excess"], 0.03, 0.04, xtol=1e-8))


def transition():
    began = time.perf_counter()
    first, last = stationary(1.0), stationary(1.05)
    between = time.perf_counter()
    shocks = {"Z": np.zeros(PERIODS)}
    path = MODEL.solve_impulse_nonlinear(
        last, ["K"], ["excess"], sj.ImpulseDict(shocks), ss_initial=first, tol=1e-5, verbose=False
    )
    ended = time.perf_counter()
    return {"seconds": ended - began, "path": ended - between, "r": list(last["r"] + path["r"])}


if __name__ == "__main__":
    print(json.dumps(min((transition() for _ in range(4)), key=lambda run: run["seconds"])))
