"""expectonce beside the same algorithms in NumPy, and beside the machine's own limit."""

import math
import os
from functools import partial

import baseline
import expectonce as eo
import numpy as np
import numpy_methods
from common import best_time, economies, error, row, table, text
from threadpoolctl import threadpool_limits


def at_best_threads(action, least=2):
    """NumPy is often faster on one thread than on all, so both are tried."""
    runs = []
    for threads in {1, os.cpu_count()}:
        with threadpool_limits(threads):
            runs.append(best_time(action, seconds=0.5, least=least))
    return min(runs, key=lambda run: run[0])


def engine():
    table(
        "N, degree",
        "NumPy baseline",
        "Its error",
        "Our first call",
        "Our time",
        "Our error",
        "Ratio",
    )
    for n, degree, points in ((2, 5, 2000), (6, 3, 2000), (20, 2, 2000), (30, 2, 4000)):
        economy, model = economies.Multicountry(n), eo.models.multicountry(n)
        first = eo.solve(model, degree=degree).seconds
        seconds, solution = best_time(partial(eo.solve, model, degree=degree), seconds=2)
        theirs, policy = at_best_threads(partial(baseline.solve, economy, degree, points))
        errors = [f"{error(economy, each):.2f}" for each in (policy, solution.policy)]
        row(
            f"{n}, {degree}",
            text(theirs),
            errors[0],
            text(first),
            text(seconds),
            errors[1],
            f"{theirs / seconds:.1f}",
        )


def published():
    table(
        "Method, degree 2",
        "NumPy",
        "Its iterations",
        "Its error",
        "Our time",
        "Our iterations",
        "Our error",
        "Ratio",
    )
    for method, settings in (("euler-qk", (2000, 0.1, 1e-10)), ("gssa", (10_000, 0.05, 5e-8))):
        for n in (2, 10):
            economy, model = economies.Multicountry(n), eo.models.multicountry(n)
            seconds, solution = best_time(
                partial(eo.solve, model, method, 2, progress=False), least=2
            )
            in_numpy = partial(
                numpy_methods.solve, economy, method, *settings, solution.first_order()
            )
            theirs, (policy, iterations) = at_best_threads(in_numpy, least=1)
            errors = [f"{error(economy, each):.2f}" for each in (policy, solution.policy)]
            if iterations == numpy_methods.MOST_ITERATIONS:
                theirs *= solution.iterations / iterations
                iterations = f"{iterations}, scaled"
            ours = (text(seconds), solution.iterations, errors[1], f"{theirs / seconds:.1f}")
            row(f"{method}, N = {n}", text(theirs), iterations, errors[0], *ours)


def limits():
    table("Measure", "First", "Second", "Ratio")
    model, square = eo.models.multicountry(30), np.random.default_rng(0).random((2500, 2500))
    seconds, solution = best_time(partial(eo.solve, model, degree=2), seconds=3)
    rate = 2 * 2500**3 / best_time(lambda: square @ square)[0]
    terms = math.comb(62, 2)
    points = eo._core.default_points(terms)
    # The Gram matrix and its factor; then, for each fit, three products with the design matrix
    # (the forecast, the fitted values and the moments) and two triangular solves.
    operations = terms**2 * (points + terms / 3) + (solution.iterations + 1) * 2 * 30 * terms * (
        3 * points + terms
    )
    limit = f"{text(operations / rate)} ({operations / 1e9:.0f} GFLOP at {rate / 1e9:.0f} a second)"
    row(
        "N = 30: our time, and its operations at NumPy's rate",
        text(seconds),
        limit,
        f"{seconds * rate / operations:.2f}",
    )

    model = eo.models.multicountry(20)
    runs = [[eo.solve(model, degree=2, threads=n).seconds for n in (1, 2)] for _ in range(31)]
    times = dict(zip((1, 2), np.median(runs, axis=0), strict=True))
    row(
        "N = 20: one thread, and two (medians)",
        text(times[1]),
        text(times[2]),
        f"{times[1] / times[2]:.2f}",
    )
