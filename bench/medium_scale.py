"""A medium-scale New Keynesian model beside Dynare's third order, and several of them linked."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations_with_replacement, permutations
from pathlib import Path

import expectonce as eo
import numpy as np
from against_peers import PEERS, run_dynare
from common import best_time, peak_memory, row, table, text
from referee import medium_scale as referee

EXAMPLES = Path(__file__).parents[1] / "examples"


def third_order(rule):
    """Dynare's rule as a policy. It stores each product of its inputs once."""
    steady = dict(zip(rule["names"], rule["steady"], strict=True))
    count = len(rule["lags"]) + len(rule["shocks"])
    parts = []
    for order in (1, 2, 3):
        terms = list(combinations_with_replacement(range(count), order))
        repeats = [len(set(permutations(term))) for term in terms]
        parts.append((np.array(terms), (np.array(rule[f"g{order}"]) * repeats).T))

    def policy(last, shocks):
        gaps = [last[name] - steady[name] for name in rule["lags"]]
        x = np.column_stack(gaps + [shocks[name] for name in rule["shocks"]])
        total = sum(x[:, terms].prod(2) @ weights for terms, weights in parts)
        return dict(zip(rule["names"], (total + rule["g0"] + rule["steady"]).T, strict=True))

    return policy


def against_dynare():
    path = EXAMPLES / "medium_scale.mod"
    model = eo.read_dynare(path)
    table("Solver", "Time", "Mean error", "Largest")

    def show(name, seconds, policy):
        errors = referee.euler_errors(policy, model.parameter_values, model.steady_state())
        row(name, text(seconds), f"{np.log10(errors.mean()):.1f}", f"{np.log10(errors.max()):.1f}")

    if rule := run_dynare(path.read_text() + (PEERS / "third_order.mod").read_text()):
        show("Dynare, order 3", rule["seconds"], third_order(rule))
    for name, value in (("degree", 2), ("degree", 3), ("accuracy", 1e-6)):
        seconds, solution = best_time(partial(eo.solve, model, **{name: value}))
        show(f"`{name}={value:g}`", seconds, referee.as_policy(solution))


def measure(count):
    began = time.perf_counter()
    model = eo.read_dynare(EXAMPLES / "linked_economies.mod", {"N": count})
    read = time.perf_counter()
    solution = eo.solve(model, degree=2, progress=False)
    seconds, peak = time.perf_counter() - read, f"{peak_memory():,.0f} MiB"
    terms = solution.report().attempts[-1].basis
    error = f"{solution.accuracy(256).mean:.1f}"
    sizes = len(model.steady_state()), len(solution.states)
    return count, *sizes, terms, text(read - began), text(seconds), peak, error


def linked():
    table("Economies", "Equations", "States", "Basis", "Reading", "Solve", "Peak memory", "Error")
    for count in (1, 2, 4, 6, 8):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            row(*fresh.submit(measure, count).result())
