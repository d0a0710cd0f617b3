"""Whether what a file holds is sound. Each check raises ValueError, TypeError or the like."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from .._report import Report, Summary
from ..approximation.region import Region
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.calibrated import CalibratedModel, Shocks


def require(holds: Any, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def check_model(model: CalibratedModel, shocks: Shocks) -> None:
    """The core checks every graph and array as it is built; this checks the names against them."""
    layout, program = model.layout, model.program
    for group, width in (
        (layout.states, program.states),
        (layout.quantities + layout.constraints, len(program.quantities)),
        (shocks.innovations, len(shocks.covariance)),
    ):
        fits = all(
            f.name and min([f.start, *f.shape]) >= 0 and f.columns.stop <= width for f in group
        )
        require(fits, "a name lies outside its array")
    require(
        sum(field.size for field in layout.states) == program.states
        and len(layout.equations) == len(program.residuals)
        and set(layout.intertemporal) <= set(range(len(program.residuals)))
        and set(layout.basis_columns) <= set(range(program.states))
        and layout.reward in (None, *range(len(program.quantities))),
        "the names do not match the equations",
    )
    if model.home is not None:
        require_rows(model, model.home[None])
    counts, widths = zip(*shocks.chains or [shocks.values.shape], strict=True)
    require(
        (math.prod(counts), sum(widths)) == shocks.values.shape
        and min(counts) > 0
        and min(widths) >= 0
        and all(isinstance(n, int) for n in counts + widths),
        "the chains do not match their values",
    )
    _require_text([*layout.long_names, *layout.long_names.values()], "a long name")
    for level in layout.levels_that_accumulate:
        weights = np.array([level.degrees, level.shifts], dtype=float)
        require(
            type(level.column) is type(level.growth) is int
            and 0 <= level.column < program.endogenous
            and 0 <= level.growth < len(program.quantities)
            and type(level.arrives) is bool
            and weights.shape == (2, program.endogenous)
            and weights.tolist() == [level.degrees, level.shifts]
            and np.isfinite(weights).all(),
            "a level does not match the equations",
        )
    _require_text(layout.equations, "an equation's name")
    fields = layout.states + layout.quantities + layout.constraints + shocks.innovations
    _require_text([field.name for field in fields], "a variable's name")
    require(all(type(n) is int for f in fields for n in [f.start, *f.shape]), "a size is not whole")


def require_rows(model: CalibratedModel, rows: Array) -> None:
    sound = rows.size and rows.shape[1:] == (model.program.states + 1,) and np.isfinite(rows).all()
    require(
        sound and set(rows[:, -1]) <= set(range(model.shocks.regimes)),
        "a state does not match the equations",
    )


def check_solved(solved: SolvedModel) -> None:
    check_model(solved.model, solved.model.shocks)
    visited, root = solved.visited, solved.slowest_root
    if visited is not None:
        require_rows(solved.model, visited)
    require(solved.layout.basis_columns == solved.region.columns, "the region has other states")
    require(solved.chart is None or visited is not None, "a chart lacks its states")
    require(root is None or 0 <= root <= 1, "the persistence is not between 0 and 1")
    for region in [solved.region] + ([solved.chart.region] if solved.chart else []):
        check_region(region)
    row, context = solved.model.reference_row[None], _core.Context(threads=1)
    solved.region.far_outside(row)
    solved.far_outside(row)
    solved.quantities(solved.policy(row, EXACT, context), context)


def check_region(region: Region) -> None:
    count = len(region.columns)
    vectors = (region.centre, region.lower, region.upper, region.units)
    fits = all(each is None or each.shape == (count,) for each in vectors)
    require(fits and region.covariance.shape == (count, count), "a region's parts do not match")


def check_summary(summary: Summary) -> None:
    _require_text([summary.name, summary.method, summary.basis], "a description")
    _require_text(summary.warnings, "a warning")
    errors = [summary.error, summary.policy_error, summary.accuracy, summary.degree]
    errors += [entry.error for entry in summary.attempts]
    require(not any(error is not None and error < 0 for error in errors), "an error is negative")
    require_numbers([summary.seconds + 0.0, *summary.history, *summary.parameters.values()])
    require(isinstance(summary.history, list), "the history is no list")
    Report(summary.attempts)


def require_numbers(values: Iterable[Any]) -> None:
    require(all(np.asarray(each).dtype.kind in "bif" for each in values), "a number is missing")


def _require_text(values: Any, what: str) -> None:
    is_text = isinstance(values, list) and all(isinstance(each, str) for each in values)
    require(is_text, f"{what} is not text")
