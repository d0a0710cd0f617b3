"""How exactly a long task must solve today's equations for its result to be the same."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .. import _core
from .._checks import Array
from .solved import EXACT, Precision, SolvedModel

_LOOSEST, _LEAST_GAIN = 1e-4, 1e-11  # tolerances; under the second, rounding is about as fast
_SHARE = 1e-5  # of a result's own size, that a tolerance may move it by
_ROUNDING = 4e-16
_FEWEST_SOLVES = 20_000  # that repay a trial


def sufficient(
    solved: SolvedModel,
    solves: int,
    trial: Callable[[Precision], tuple[Array, Array]],
    context: _core.Context,
) -> Precision:
    """The loosest that leaves a small trial of the task as rounding alone does.

    A trial gives the quantities, and the moves in them that are wanted, with a column for each. One
    that does not move, or barely, so keeps every digit.
    """
    exact = Precision(EXACT, solves)
    if solves < _FEWEST_SOLVES or not solved.is_hastened(solves, context):
        return exact
    levels, right = trial(exact)
    allowed = _SHARE * _size(right) + _ROUNDING * _size(levels)
    tolerance = _LOOSEST
    while tolerance >= _LEAST_GAIN:
        gaps = _size(trial(Precision(tolerance, solves))[1] - right)
        if not np.isfinite(gaps).all():
            break
        if (gaps <= allowed).all():
            return Precision(tolerance, solves)
        tolerance *= min((allowed / gaps.clip(1e-300))[gaps > allowed].min() / 2, 0.3)
    return exact


def _size(values: Array) -> Array:
    sizes: Array = np.sqrt((values**2).mean(tuple(range(values.ndim - 1))))
    return sizes
