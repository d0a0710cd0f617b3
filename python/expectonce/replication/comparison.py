"""Running the tables, and setting each figure beside the printed one."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import expectonce as eo

from .._errors import unknown
from . import gssa, precomputation, simulation
from .cells import Cell, PaperTable

_QUICK = 3.5  # the most work in a cell of a default run
_LEGEND = (
    "Each entry is ours, with the printed figure in brackets. Errors are log10. (A) marks a cell "
    "that Anderson's acceleration solved in place of the paper's damped iteration."
)


def tables() -> dict[str, PaperTable]:
    return precomputation.TABLES | gssa.TABLES | simulation.TABLES


def run(names: Sequence[str], *, full: bool, show: Callable[[str], None]) -> dict[str, Any]:
    """Shows Markdown, a line at a time, and returns the same figures as data."""
    known = tables()
    for name in names:
        if name not in known:
            raise unknown("table", name, known)
    show(_LEGEND)
    return {name: _run_table(name, known[name], full, show) for name in names or known}


def _run_table(
    name: str, table: PaperTable, full: bool, show: Callable[[str], None]
) -> dict[str, Any]:
    show(f"\n## {table.title}\n\n`expectonce replicate {name}{' --full' * full}`. {table.note}\n")
    show(f"| cell | {' | '.join(table.columns)} |\n|---|{'---:|' * len(table.columns)}")
    cells, left = [], []
    for cell in table.cells():
        if cell.work > _QUICK and not full:
            left.append(cell.label)
            continue
        cells.append(_compute(cell))
        entries = [_entry(column, cells[-1]["ours"], cell) for column in table.columns]
        show(f"| {cell.label} | {' | '.join(entries)} |")
    if left:
        show(f"\nLeft to --full: {'; '.join(left)}.")
    return {"title": table.title, "cells": cells, "left_to_full": left}


def _compute(cell: Cell) -> dict[str, Any]:
    record: dict[str, Any] = {
        "label": cell.label,
        "printed": cell.printed,
        "ours": {},
        "error": None,
    }
    with warnings.catch_warnings():
        # The table itself shows how large the errors are.
        warnings.simplefilter("ignore", eo.AccuracyWarning)
        warnings.simplefilter("ignore", eo.ExtrapolationWarning)
        try:
            record["ours"] = cell.compute()
        except eo.ConvergenceError as error:
            record["error"] = str(error)
    return record


def _entry(column: str, ours: dict[str, float], cell: Cell) -> str:
    def text(value: float | None) -> str:
        if value is None:
            return "failed"
        if column.startswith(("mean", "max", "log10")):
            return f"{value:.2f}"
        return f"{value:,.0f}" if value >= 100 else f"{value:.2g}" if value < 10 else f"{value:.1f}"

    return text(ours.get(column)) + (
        f" ({text(cell.printed[column])})" if column in cell.printed else ""
    )
