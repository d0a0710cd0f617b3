"""How time and memory grow with the countries, the degree and the points; and rates of use."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import expectonce as eo
from common import best_time, economies, error, peak_memory, row, table, text

# Countries, degree, and points where they are not the default.
CASES = [
    *((n, 2, None) for n in (5, 10, 20, 30, 50, 100)),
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
        partial(eo.solve, model, degree=degree, grid=grid, progress=False),
        least=2 if n * degree < 200 else 1,
    )
    peak = f"{peak_memory():,.0f} MiB"
    size = repr(solution).partition("degree")[2].partition("(")[2].partition(")")[0]
    mean = error(economies.Multicountry(n), solution.policy)
    return f"{n}, {degree}", size, text(tracing), text(seconds), peak, f"{mean:.2f}"


def growth():
    table("N, degree", "Size", "Tracing and compiling", "Solve", "Peak memory", "Error")
    for case in CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            row(*fresh.submit(measure, *case).result())


def rates():
    """The panel has as many periods in all as the longest path."""
    medium = eo.read_dynare(Path(__file__).parents[1] / "examples" / "medium_scale.mod")
    lengths = (1024, 10_240, 102_400)
    table(
        "Solution",
        "Policy evaluations a second",
        "Periods a second, 256 paths",
        *(f"One path of {periods:,}" for periods in lengths),
    )
    for model, degree, longest in (
        (eo.models.growth(), 5, lengths[2]),
        (eo.models.multicountry(6), 3, lengths[2]),
        (medium, 3, lengths[2]),
        (eo.models.multicountry(30), 2, lengths[1]),
    ):
        solution = eo.solve(model, degree=degree)
        panel_time, panel = best_time(partial(solution.simulate, longest // 256, paths=256))
        if model is medium:
            policy = ""
        else:
            policy_time = best_time(partial(solution.policy, k=panel["k"], z=panel["z"]))[0]
            policy = rounded(longest / policy_time)
        costs = [
            f"{best_time(partial(solution.simulate, n))[0] / n / (panel_time / longest):.1f}"
            if n <= longest
            else ""
            for n in lengths
        ]
        row(f"{model.name}, degree {degree}", policy, rounded(longest / panel_time), *costs)


def rounded(rate):
    return f"{float(f'{rate:.2g}'):,.0f}"
