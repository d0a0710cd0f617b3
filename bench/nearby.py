"""Solve seeded calibrations near each of the gallery's, and judge each by NumPy code.

python bench/nearby.py [count] [model ...]
"""

import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import expectonce as eo
import numpy as np
from common import row, table, text
from referee.gallery import collateral, portfolio
from shared_models import gallery_models

MEAN, LARGEST = 1e-3, 2e-2  # The errors that a solution may have, on simulated states.
RANGES = {
    "sudden_stops": {
        "beta": (0.89, 0.93),
        "r": (0.03, 0.05),
        "sigma": (1.5, 3.0),
        "kappa": (0.30, 0.335),
        "omega": (0.30, 0.325),
        "eta": (0.15, 0.25),
        "spread_T": (0.04, 0.06),
        "spread_N": (0.04, 0.06),
    },
    "two_agents": {"beta": (0.93, 0.965), "gamma": (1.1, 3.0), "limit": (-0.1, -0.02)},
    "capital_and_collateral": {
        "beta": (0.91, 0.921),
        "sigma": (1.5, 2.5),
        "a": (2.2, 3.3),
        "phi": (0.2, 0.3),
        "kappa": (0.15, 0.3),
        "delta": (0.08, 0.095),
    },
    "buffer_stock": {
        "beta": (0.93, 0.97),
        "gamma": (1.5, 4.0),
        "R": (1.0, 1.02),
        "G": (1.02, 1.035),
        "p": (0.001, 0.01),
        "sigma_p": (0.06, 0.11),
        "sigma_t": (0.05, 0.15),
    },
    "liquidity_constraint": {
        "beta": (0.92, 0.965),
        "gamma": (1.5, 6.0),
        "R": (1.0, 1.03),
        "sigma": (0.05, 0.2),
    },
    "search_and_matching": {
        "eta": (0.04, 0.07),
        "b": (0.94, 0.965),
        "s": (0.007, 0.01),
        "iota": (0.37, 0.45),
        "rho": (0.985, 0.992),
        "sigma": (0.0025, 0.0042),
    },
    "long_run_risk": {
        "delta": (0.997, 0.9985),
        "gamma": (7.0, 12.0),
        "psi": (1.3, 2.0),
        "rho": (0.97, 0.982),
        "phi": (0.035, 0.048),
        "sigma": (0.007, 0.0085),
        "nu": (0.98, 0.989),
        "sigma_w": (0.15e-5, 0.25e-5),
    },
    "external_habit": {
        "g": (0.016 / 12, 0.022 / 12),
        "sigma": (0.012 / 12**0.5, 0.018 / 12**0.5),
        "phi": (0.84 ** (1 / 12), 0.89 ** (1 / 12)),
        "gamma": (1.7, 2.5),
        "rate": (0.008 / 12, 0.016 / 12),
    },
}
# What is compared with a reference's solution, and the reference's options.
COMPARED = {
    "sudden_stops": ("cT", {}),
    "buffer_stock": ("c", {"points": 400}),
    "liquidity_constraint": ("c", {"points": 800}),
    "search_and_matching": ("J", {}),
    "long_run_risk": ("z", {}),
    "external_habit": ("price", {}),
}
# These references need tuning for each calibration, so Euler errors stand in for them.
RESIDUALS = {
    "two_agents": portfolio.euler_errors,
    "capital_and_collateral": collateral.euler_errors,
}


def errors(name, solution):
    """Unit-free, at 1,024 simulated states."""
    paths = solution.simulate(160, paths=64, burn_in=300, seed=1)
    states = {state: paths[state][::10].ravel() for state in solution.states}
    if name in RESIDUALS:
        measure = gallery_models.with_chain(RESIDUALS[name], name)
        return measure(solution.policy, states, **solution.parameters)
    variable, options = COMPARED[name]
    right = gallery_models.reference(name, solution.parameters, **options)(**states)[variable]
    ours = solution.policy(states)[variable]
    return np.abs(ours - right if variable == "z" else ours / right - 1)  # z is a logarithm


def judge(name, seed):
    random = np.random.default_rng(seed)
    parameters = {key: float(random.uniform(*ends)) for key, ends in RANGES[name].items()}
    model = gallery_models.model(name).with_parameters(**parameters)
    began, missed = time.perf_counter(), np.array([np.nan])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = eo.solve(model, threads=1, progress=False)
            seconds, warned = time.perf_counter() - began, bool(caught)
            missed = errors(name, solution)
            right = missed.mean() <= MEAN and missed.max() <= LARGEST
            verdict = "warned" if warned else "solved" if right else "WRONG IN SILENCE"
        except eo.Error:
            verdict, seconds = "raised", time.perf_counter() - began
    if verdict != "solved":
        shown = f"mean error {missed.mean():.1e}, largest {missed.max():.1e}"
        print(f"{name}, seed {seed}: {verdict}, {shown}: {parameters}", file=sys.stderr, flush=True)
    return verdict, seconds, missed.mean() if verdict == "solved" else 0.0


def main(count="100", *names):
    seeds, short = range(int(count)), False
    kinds = ("solved", "warned", "raised", "WRONG IN SILENCE")
    table("Model", *map(str.capitalize, kinds), "Worst mean error", "Median time", "Longest")
    with ProcessPoolExecutor() as pool:
        for name in names or RANGES:
            results = pool.map(judge, [name] * len(seeds), seeds)
            verdicts, seconds, means = zip(*results, strict=True)
            counts, times = Counter(verdicts), (np.median(seconds), max(seconds))
            row(f"`{name}`", *(counts[k] for k in kinds), f"{max(means):.0e}", *map(text, times))
            short |= counts["WRONG IN SILENCE"] > 0 or counts["solved"] < 0.95 * len(seeds)
    return short


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
