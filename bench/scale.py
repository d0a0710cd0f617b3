"""How time and memory grow with the countries, the degree and the points; and rates of use."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import expectonce as eo
from common import best_time, economies, error, peak_memory, row, table, text

# Countries, degree, and points where they are not the default.
CASES = [
    *((n, 2, None) for n in (5, 10, 20, 30, 50)),
    *((n, 1, None) for n in (50, 100, 200)),
    (10, 3, None),
    *((2, degree, None) for degree in (3, 5, 7)),
    (20, 2, 18_880),
]


def measure(n, degree, points):
    began = time.perf_counter()
    model = eo.models.multicountry(n)
    model.steady_state()
    tracing = time.perf_counter() - began
    grid = points and eo.grids.Ergodic(points)
    seconds, solution = best_time(
        partial(eo.solve, model, degree=degree, grid=grid, progress=False), least=2
    )
    peak = peak_memory()
    size = repr(solution).partition("degree")[2].partition("(")[2].partition(")")[0]
    mean = error(economies.Multicountry(n), solution.policy)
    return f"{n}, {degree}", size, text(tracing), text(seconds), peak, f"{mean:.2f}"


def growth():
    table("N, degree", "Size", "Tracing and compiling", "Solve", "Peak memory", "Error")
    for case in CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            row(*fresh.submit(measure, *case).result())


def rates():
    table(
        "Solution",
        "Policy evaluations a second",
        "Periods a second, one path",
        "Periods a second, 256 paths",
    )
    for model, degree, count in (
        (eo.models.growth(), 5, 400),
        (eo.models.multicountry(6), 3, 40),
        (eo.models.multicountry(30), 2, 8),
    ):
        solution = eo.solve(model, degree=degree)
        panel_time, panel = best_time(partial(solution.simulate, count, paths=256))
        policy_time = best_time(partial(solution.policy, k=panel["k"], z=panel["z"]))[0]
        path_time = best_time(partial(solution.simulate, 50 * count))[0]
        speeds = (256 * count / policy_time, 50 * count / path_time, 256 * count / panel_time)
        row(
            f"{model.name}, degree {degree}", *(f"{float(f'{speed:.2g}'):,.0f}" for speed in speeds)
        )
