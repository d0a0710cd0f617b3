"""Maliar and Maliar (2007) on parameterised expectations, and (2005) on the value function."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import expectonce as eo

from .. import _core
from .._machine import new_context
from ..approximation.domain import path_generator
from ..approximation.integration import Rule
from ..results.accuracy import Accuracy, accuracy
from ..results.solution import solved_model
from .cells import Cell, Figures, PaperTable

_PRINTED = ["max r=0.01", "max r=0.1", "max r=0.3", "mean", "max", "least m", "most m", "seconds"]
_COLUMNS = [*_PRINTED, "mean, fresh", "most m, fresh"]
_DROPPED = 100  # periods at the start of the path, which the tests leave out
_SIZES = [(n, periods) for n in (2, 6, 10) for periods in (3000, 10_000)]
# Tables 3 to 5: a row for each of `_PRINTED`, a column for each of `_SIZES`.
_PEA = {
    "A5": [
        [3e-4, 2e-4, 4e-4, 4e-4, 8e-4, 5e-4],
        [4e-3, 4e-4, 5e-3, 2e-3, 5e-3, 2e-3],
        [2e-2, 5e-3, 3e-2, 9e-3, 3e-2, 1e-2],
        [2e-4, 2e-4, 3e-4, 2e-4, 4e-4, 3e-4],
        [1e-3, 5e-4, 2e-3, 1e-3, 2e-3, 2e-3],
        [4.75, 5.91, 71.74, 54.21, 268.53, 182.24],
        [7.91, 16.60, 89.52, 79.95, 302.12, 236.94],
        [75, 264, 1629, 3780, 29700, 52380],
    ],
    "A7": [
        [7e-4, 2e-4, 1e-3, 4e-4, 1e-3, 7e-4],
        [7e-3, 5e-4, 1e-2, 2e-3, 5e-3, 3e-3],
        [5e-2, 5e-3, 8e-2, 1e-2, 3e-2, 2e-2],
        [2e-4, 1e-4, 4e-4, 3e-4, 5e-4, 3e-4],
        [1e-3, 5e-4, 2e-3, 1e-3, 3e-3, 2e-3],
        [9.97, 23.45, 73.27, 98.74, 200.69, 211.63],
        [10.71, 27.13, 98.85, 131.16, 252.19, 266.12],
        [255, 536, 2652, 4200, 33120, 49680],
    ],
    "A8": [
        [4e-4, 3e-4, 7e-4, 7e-4, 8e-4, 8e-4],
        [3e-3, 6e-4, 2e-3, 2e-3, 4e-3, 2e-3],
        [2e-2, 7e-3, 2e-2, 1e-2, 4e-2, 1e-2],
        [3e-4, 2e-4, 6e-4, 4e-4, 7e-4, 4e-4],
        [1e-3, 7e-4, 3e-3, 2e-3, 4e-3, 2e-3],
        [16.23, 50.88, 88.07, 104.38, 215.10, 222.39],
        [16.44, 57.21, 112.19, 131.45, 245.69, 262.82],
        [244, 722, 1458, 5040, 12060, 16440],
    ],
}
# Table 1 of the 2005 paper: seconds, by periods and then by the shocks' deviation.
_VALUE = {
    "one_sector": [124, 61, 383, 304, 760, 653],
    "two_sector": [351, 186, 1581, 977, 2025, 1704],
}


def _pea_figures(variant: str, n: int, periods: int) -> Figures:
    solution = eo.solve(
        eo.models.jedc(variant, n), "pea", grid=eo.grids.Simulated(periods), progress=False
    )
    rule = eo.integration.GaussHermite(4) if n == 2 else eo.integration.Monomial(3)
    own = _on_its_own_path(solution, rule)
    statistics = solution.den_haan_marcet(periods - _DROPPED, seed=path_generator(0))["statistic"]
    figures: Figures = {"mean": own.mean, "max": own.max, "seconds": solution.seconds}
    figures |= {"least m": min(statistics.values()), "most m": max(statistics.values())}
    with contextlib.suppress(eo.ConvergenceError):
        figures["mean, fresh"] = solution.accuracy(1000, integration=rule).mean
        figures["most m, fresh"] = max(solution.den_haan_marcet(periods)["statistic"].values())
    return figures | dict(zip(_COLUMNS, _on_spheres(solution, rule), strict=False))


def _on_spheres(solution: eo.Solution, rule: Rule) -> list[float]:
    """The paper's first test, of its own rule: the solution is no longer linear beyond its path."""
    solved = replace(solved_model(solution))
    assert solved.forecast is not None
    solved.forecast.core.trust = _core.Trust()
    return [accuracy(solved, None, radius, rule, 0).max for radius in (0.01, 0.1, 0.3)]


def _on_its_own_path(solution: eo.Solution, rule: Rule) -> Accuracy:
    """The paper's second test: every tenth of the first hundred periods that it keeps."""
    solved = solved_model(solution)
    innovations, uniforms = solved.draw(_DROPPED + 101, 1, path_generator(0))
    innovations[0] = 0
    path = solved.simulate(solved.first_row[None], innovations, uniforms, new_context())
    return Accuracy(solved, path.take(_DROPPED + np.arange(10, 101, 10)), rule, "of its own path")


def _pea(variant: str) -> Iterator[Cell]:
    for (n, periods), values in zip(_SIZES, zip(*_PEA[variant], strict=True), strict=True):
        figures: Figures = dict(
            zip(_PRINTED, [*map(math.log10, values[:5]), *values[5:]], strict=True)
        )
        work = (7e-6 if variant == "A5" else 2e-5) * n**2 * periods
        yield Cell(f"N {n}, T {periods}", figures, partial(_pea_figures, variant, n, periods), work)


def _value_figures(name: str, periods: int, sigma: float) -> Figures:
    model = getattr(eo.models, name)(sigma=sigma)
    solution = eo.solve(model, "value-simulation", grid=eo.grids.Simulated(periods), progress=False)
    figures: Figures = {"seconds": solution.seconds}
    with contextlib.suppress(eo.ConvergenceError):
        figures["mean"] = solution.accuracy(1000).mean
    return figures


def _value() -> Iterator[Cell]:
    sizes = [(periods, sigma) for periods in (1000, 5000, 10_000) for sigma in (0.005, 0.05)]
    for name, times in _VALUE.items():
        for (periods, sigma), seconds in zip(sizes, times, strict=True):
            compute = partial(_value_figures, name, periods, sigma)
            yield Cell(f"{name}, T {periods}, sigma {sigma}", {"seconds": seconds}, compute)


_PEA_NOTE = (
    "Errors on three spheres about the steady state, and at ten periods of the path that the rule "
    "was fitted to. m is the den Haan-Marcet statistic on that path. The last two columns are from "
    "fresh simulations, on which m would be chi-squared with 15, 91 and 231 degrees of freedom for "
    "N = 2, 6 and 10 if the rule were exact."
)
TABLES = {
    f"pea-{number}": PaperTable(
        f"PEA, Table {number}: model {variant}", _PEA_NOTE, partial(_pea, variant), _COLUMNS
    )
    for number, variant in zip((3, 4, 5), _PEA, strict=True)
} | {
    "value-simulation-1": PaperTable(
        "Value function by simulation, Table 1",
        "The paper prints times only. A failed mean says that the solve converged and warned that "
        "its rule has no feasible choice somewhere on a fresh simulation.",
        _value,
        ["seconds", "mean"],
    )
}
