"""Judd, Maliar and Maliar (2011, NBER 16708)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import expectonce as eo

from .cells import (
    Cell,
    Ladder,
    PaperTable,
    accelerated_if_long,
    iteration_work,
    node_count,
    printed,
    rule_named,
)


def _model(case: str, **more: float) -> eo.Model:
    name, equals, value = case.partition("=")
    return eo.models.growth(**({name: float(value)} if equals else {}), **more)


def _one_country(table: str) -> Iterator[Cell]:
    for (case, rule), rows in groupby(printed(table), lambda row: (row.case, row.rule)):
        periods = int(case) if case.isdigit() else 10_000
        ladder = Ladder(
            _model(case),
            "gssa",
            1000,
            grid=eo.grids.Simulated(periods),
            integration=rule_named(rule),
        )
        for row in rows:
            seconds = iteration_work(1, row.degree, periods, node_count(rule, 1))
            name = f"{'T ' * case.isdigit()}{case}, {rule}, degree {row.degree}"
            label, work, options = accelerated_if_long(name, seconds, 400)
            yield Cell(label, row.figures, partial(ladder.figures, row.degree, **options), work)


def _countries() -> Iterator[Cell]:
    for row in printed("gssa-4"):
        n, (rule, periods) = int(row.case), row.rule.split()
        grid = eo.grids.Simulated(int(periods))
        ladder = Ladder(
            eo.models.multicountry(n), "gssa", None, grid=grid, integration=rule_named(rule)
        )
        seconds = iteration_work(n, 2, grid.periods, 1)
        label, work, options = accelerated_if_long(f"N {n}, {rule}, T {periods}", seconds, 300)
        yield Cell(label, row.figures, partial(ladder.figures, 2, **options), work)


def _plateau() -> Iterator[Cell]:
    rows = [row for row in printed("gssa-2") if row.case == "10000"] + printed("gssa-3")
    for row in rows:
        for delta in (0.025, 0.02) if (row.rule, row.degree) == ("Q(1)", 5) else ():
            ladder = Ladder(_model(row.case, delta=delta), "gssa", 1000, acceleration="anderson")
            name = "benchmark" if row.case.isdigit() else row.case
            yield Cell(f"{name}, depreciation {delta} (A)", row.figures, partial(ladder.figures, 5))


_NOTE = "Errors at 1,000 simulated points; depreciation is 0.025, as the paper states."
TABLES = {
    "gssa-1": PaperTable(
        "GSSA, Table 1: Monte Carlo integration", _NOTE, partial(_one_country, "gssa-1")
    ),
    "gssa-2": PaperTable(
        "GSSA, Table 2: Gauss-Hermite quadrature", _NOTE, partial(_one_country, "gssa-2")
    ),
    "gssa-3": PaperTable(
        "GSSA, Table 3: other parameters, T = 10,000", _NOTE, partial(_one_country, "gssa-3")
    ),
    "gssa-4": PaperTable(
        "GSSA, Table 4: N countries at degree 2",
        "Each cell starts from the first-order solution.",
        _countries,
    ),
    "gssa-plateau": PaperTable(
        "GSSA, Tables 2 and 3: where Q(1) levels off, at two depreciation rates",
        "At degree 5 the error is that of the one-node rule alone, so it depends on the "
        "calibration and hardly on the draw.",
        _plateau,
        ["mean", "max"],
    ),
}
