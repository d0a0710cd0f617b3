"""Timing, and the one measure of accuracy that every solver is judged by."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from referee import economies
from referee.euler import euler_errors

__all__ = ["best_time", "economies", "error", "row", "table", "text"]


def best_time(action, seconds=1.0, least=3):
    """The shortest of several runs, and the last run's result."""
    times = []
    while len(times) < least or sum(times) < seconds:
        began = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - began)
    return min(times), result


def error(economy, policy):
    """log10 of the mean Euler error, by the referee."""
    shocks = len(economy.covariance)
    return euler_errors(economy, policy, 4000 if shocks <= 2 else 500 if shocks < 15 else 100).mean


def text(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(*headings):
    print()
    row(*headings)
    print("|---" + "|---:" * (len(headings) - 1) + "|")
