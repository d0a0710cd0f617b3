"""Judd, Maliar and Maliar (2011, NBER 17418), and the supplement of Judd et al. (2017)."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

import expectonce as eo

from .cells import (
    Cell,
    Figures,
    Ladder,
    PaperTable,
    accelerated_if_long,
    iteration_work,
    node_count,
    printed,
    rule_named,
)


def _one_country(table: str, method: str) -> Iterator[Cell]:
    by_quadrature = eo.integration.Precomputed(eo.integration.GaussHermite(10))
    for gamma, rows in groupby(printed(table), lambda row: row.case):
        model = eo.models.growth(gamma=float(Fraction(gamma)))
        ladder = Ladder(model, method, 10_000, damping=0.1, tol=1e-11, integration=by_quadrature)
        for row in rows:
            yield Cell(
                f"gamma {gamma}, degree {row.degree}",
                row.figures,
                partial(ladder.figures, row.degree),
            )


def _countries(table: str) -> Iterator[Cell]:
    for (case, rule), rows in groupby(
        printed(table), lambda row: (row.case, row.rule or "precomputed")
    ):
        n = int(case)
        ladder = Ladder(eo.models.multicountry(n), "euler-qk", None, integration=rule_named(rule))
        for row in rows:
            seconds = iteration_work(n, row.degree, 2000, node_count(rule, n))
            label, work, options = accelerated_if_long(
                f"N {n}, {rule}, degree {row.degree}", seconds, 2500
            )
            figures = dict(row.figures)
            if table == "precomputation-4" and figures["mean"] is not None:
                figures["mean"] += math.log10((4 * n + 1) / n)
            yield Cell(label, figures, partial(ladder.figures, row.degree, **options), work)


def _iteration_time(model: eo.Model, method: str, degree: int, rule: str) -> float:
    """The time between two reports of progress, over the iterations between them."""
    marks: list[tuple[int, float]] = []

    def note(iteration: int, _: float) -> None:
        if iteration >= 3:
            marks.append((iteration, time.perf_counter()))
        if len(marks) > 1 and marks[-1][0] > marks[0][0] + 10 and marks[-1][1] > marks[0][1] + 0.2:
            raise StopIteration

    # With so little damping, the iteration neither ends nor changes its cost.
    settings: dict[str, Any] = {
        "damping": 1e-4,
        "tol": 1e-300,
        "integration": rule_named(rule),
        "progress": note,
    }
    with contextlib.suppress(StopIteration):
        eo.solve(model, method, degree, **settings)
    return (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])


def _compare(model: eo.Model, method: str, degree: int, rule: str, **options: Any) -> Figures:
    once, each_time = (
        eo.solve(model, method, degree, integration=rule_named(name), progress=False, **options)
        for name in ("precomputed", rule)
    )
    path = once.simulate(500)
    states = {name: path[name] for name in once.states}
    gap = np.abs(once.policy(states)["k.next"] / each_time.policy(states)["k.next"] - 1).max()
    per_iteration = [_iteration_time(model, method, degree, name) for name in ("precomputed", rule)]
    return {
        "log10 gap": math.log10(gap + 1e-17),
        "ms with": 1000 * per_iteration[0],
        "ms without": 1000 * per_iteration[1],
        "ratio": per_iteration[1] / per_iteration[0],
    }


def _savings() -> Iterator[Cell]:
    for method in ("vfi", "egm", "ecm", "euler-q", "euler-qk"):
        yield Cell(
            f"growth, {method}, Q(5)", {}, partial(_compare, eo.models.growth(), method, 4, "Q(5)")
        )
    for method in ("ecm", "euler-q"):
        yield Cell(
            f"labour, {method}, Q(5)",
            {},
            partial(_compare, eo.models.growth_with_labor(), method, 4, "Q(5)"),
        )
    for n, rule in [(n, "M1") for n in (2, 5, 10, 20)] + [(n, "M2") for n in (2, 5, 10)]:
        compute = partial(
            _compare, eo.models.multicountry(n), "euler-qk", 2, rule, acceleration="anderson"
        )
        yield Cell(
            f"N {n}, euler-qk, {rule} (A)",
            {},
            compute,
            60 * iteration_work(n, 2, 2000, node_count(rule, n)),
        )


_GRID = "A 10 x 10 grid, damping 0.1, tolerance 1e-11, and errors at 10,000 simulated points."
_PATH = "A path of 2,000 periods, or twice the number of terms if that is more."
TABLES = {
    "precomputation-1": PaperTable(
        "2011, Table 1: Bellman equation (ecm)",
        _GRID,
        partial(_one_country, "precomputation-1", "ecm"),
    ),
    "precomputation-2": PaperTable(
        "2011, Table 2: Euler equation (euler-q)",
        _GRID,
        partial(_one_country, "precomputation-2", "euler-q"),
    ),
    "precomputation-3": PaperTable(
        "2011, Table 3: capital rule (euler-qk)",
        _GRID,
        partial(_one_country, "precomputation-3", "euler-qk"),
    ),
    "precomputation-4": PaperTable(
        "2011, Table 4: N countries (euler-qk)",
        f"{_PATH} The printed mean is raised by log10((4N + 1) / N), about 0.65, since it appears "
        "to average over 4N + 1 conditions of which only the N Euler equations have an error. The "
        "tolerance is the supplement's 1e-10: the paper's 1e-7 stops at errors of about 1e-6.",
        partial(_countries, "precomputation-4"),
    ),
    "supplement-c1": PaperTable(
        "2017, Table C.1: N countries by integration rule (euler-qk)",
        _PATH,
        partial(_countries, "supplement-c1"),
    ),
    "time-saved": PaperTable(
        "Each method with and without precomputation",
        "The gap is the largest relative difference in next period's capital over 500 simulated "
        "states. Times are for one iteration. One country has degree 4, and N countries "
        "have degree 2.",
        _savings,
        ["log10 gap", "ms with", "ms without", "ratio"],
    ),
}
