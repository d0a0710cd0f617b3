"""Timing, and the one measure of accuracy that every solver is judged by.

Peers import this too, so it does not import expectonce.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from referee import economies
from referee.euler import euler_errors
from referee.gallery import liquidity_constraint

__all__ = [
    "best_time",
    "economies",
    "error",
    "peak_memory",
    "row",
    "saver_error",
    "table",
    "text",
]


def best_time(action, seconds=1.0, least=3):
    """The shortest of several runs, and the last run's result."""
    times = []
    while len(times) < least or sum(times) < seconds:
        began = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - began)
    return min(times), result


def peak_memory():
    """In MiB."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage counts the parent's peak too.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def error(economy, policy):
    """log10 of the mean Euler error, by the referee."""
    shocks = len(economy.covariance)
    return euler_errors(economy, policy, 4000 if shocks <= 2 else 500 if shocks < 15 else 100).mean


def saver_error(policy):
    """The mean relative error of Deaton's saver, against the referee's on 6,000 points."""
    right = liquidity_constraint(beta=0.96, gamma=4.0, R=1.02, sigma=0.1, points=6000)
    a, random = np.zeros(5000), np.random.default_rng(0)
    for _ in range(100):
        y = np.exp(0.1 * random.standard_normal(len(a)))
        a = 1.02 * a + y - right(a, y)["c"]
    y = np.exp(0.1 * random.standard_normal(len(a)))
    return float(np.abs(policy(a=a, y=y)["c"] / right(a, y)["c"] - 1).mean())


def text(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(*headings):
    print()
    row(*headings)
    print("|---" + "|---:" * (len(headings) - 1) + "|")
