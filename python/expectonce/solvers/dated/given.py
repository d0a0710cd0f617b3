"""The path that a file asks for, in which a divisor may change its sign."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._report import Summary
from ...compiler.compiled import compile_model
from ...futures.foresight import Foresight
from ...model.model import Model

_NEAR_A_POLE = 0.1  # of a variable's last value


class GivenPath(NamedTuple):
    model: Model  # whose equations it solves
    unsolved: Foresight
    hint: str = ""  # for a failure


def nears_zero(path: Foresight) -> bool:
    """Whether a variable that is held positive does."""
    logs = path.path.at.choices[:, np.flatnonzero(path.calendar.base.program.in_logs)]
    return bool((logs < logs[-1] + np.log(_NEAR_A_POLE)).any())


def across_poles(
    held: GivenPath,
    free: GivenPath,
    solved: Callable[[GivenPath], tuple[Foresight, Summary]],
    *,
    has_rival: bool,
) -> tuple[Foresight, Summary] | None:
    """With its divisors in levels. Where ``held`` has a path too, only one that differs counts."""
    names = {v.name for v in compile_model(held.model).choice_variables if v.positive}
    freed = {
        column: v.name.partition("(")[0]
        for column, v in enumerate(compile_model(free.model).choice_variables)
        if v.name in names and not v.positive
    }
    if not freed:
        return None
    try:
        path, summary = solved(
            free._replace(unsolved=replace(free.unsolved, takes_whole_steps=True))
        )
    except ConvergenceError:
        return None
    lowest = path.path.at.choices.min(0)
    if negative := [name for column, name in freed.items() if lowest[column] < 0]:
        verdict = (
            "There is another path, on which it stays just above 0."
            if has_rival
            else "No path was found on which it stays above 0."
        )
        summary.warnings.append(
            f'"{negative[0]}" turns negative, though the model divides by it. {verdict}'
        )
    return (path, summary) if negative or not has_rival else None
