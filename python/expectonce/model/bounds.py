"""The bounds that a state or a control is declared with."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ModelError
from .declarations import Variable
from .expression import Expression, find_expression, lift
from .functions import maximum, minimum
from .graph import Graph
from .processes import Evaluate


def read_bounds(
    graph: Graph,
    name: str,
    bounds: Any,
    shape: tuple[int, ...],
    of_parameters: Callable[[str, Any], Any],
) -> tuple[Expression | None, Expression | None]:
    """``of_parameters`` refuses an end that holds anything but numbers and parameters."""
    if bounds is None:
        return None, None
    pair = isinstance(bounds, tuple | list) or (np.ndim(bounds) and find_expression(bounds) is None)
    if not pair or len(bounds) != 2:
        raise ModelError(
            f'the bounds of "{name}" are {bounds!r:.60}; give (lower, upper), with None for '
            "an open end."
        )
    ends: list[Expression | None] = []
    for side, end, infinity in zip(("lower", "upper"), bounds, (-np.inf, np.inf), strict=True):
        if end is None or (isinstance(end, float) and end == infinity):
            ends.append(None)
            continue
        what = f'the {side} bound of "{name}"'
        value = lift(graph, of_parameters(what, end))
        if value.shape not in ((), shape):
            raise ModelError(
                f"{what} has shape {value.shape}, but the variable has shape {shape}. Give one "
                "number, or one for each entry."
            )
        ends.append(Expression(graph, np.broadcast_to(value._nodes, shape)))
    return ends[0], ends[1]


def checked_bounds(variable: Variable, evaluate: Evaluate) -> Array:
    """A row for each entry: its lower and its upper bound, infinite where it has none."""
    what = f'the bounds of "{variable.name}"'
    ends = np.tile([-np.inf, np.inf], (len(variable.leaves()), 1))
    for side, end in enumerate(variable.bounds):
        if end is not None:
            ends[:, side] = evaluate(what, end).ravel()
    for lower, upper in ends:
        if not lower < upper:
            raise ModelError(f"{what} are {lower:g} and {upper:g}; put the lower below the upper.")
        if variable.positive and upper <= 0:
            raise ModelError(f"{what} end at {upper:g}, but it is declared positive; raise them.")
    return ends


def default_guess(lower: Expression | None, upper: Expression | None, positive: bool) -> Any:
    """The guess of a variable that has none: one, unless its bounds say otherwise."""
    if lower is not None and upper is not None:
        return (maximum(lower, 0.0) + upper) / 2 if positive else (lower + upper) / 2
    if lower is not None:
        return maximum(lower + 1, 1.0)
    if upper is not None:
        return minimum(upper / 2 if positive else upper - 1, 1.0)
    return 1.0
