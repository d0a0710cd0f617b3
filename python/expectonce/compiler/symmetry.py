"""Ways to move a model's variables, at all dates at once, that leave its equations true.

A move of size t takes x to ``x exp(degree t)``, as the price level does to a nominal wage, or to
``x + shift t``, as it does to that wage's logarithm. Each operation passes a degree and a shift on
to its result, and some demand that its arguments' agree. Those demands are linear.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..model import access
from ..model.graph import VARIABLES, Graph, Leaf

Form = dict[int, float]  # a linear combination of unknowns
# Files write 0.9999999 for one, and a root so near it cannot be solved for as stationary.
_NEGLIGIBLE = 1e-6


class Motion(NamedTuple):
    degree: Form
    shift: Form


STILL = Motion({}, {})


def _sum(a: Form, b: Form, weight: float = 1.0) -> Form:
    total = dict(a)
    for unknown, coefficient in b.items():
        total[unknown] = total.get(unknown, 0.0) + weight * coefficient
        if abs(total[unknown]) <= _NEGLIGIBLE * abs(weight * coefficient):
            del total[unknown]
    return total


class Motions:
    """Of each node under ``roots``. None stands for zero, which has every degree."""

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[int],
        of_leaf: Callable[[Leaf], Motion],
        lookup: access.Lookup,
    ) -> None:
        self.graph = graph
        self.of: dict[int, Motion | None] = {}
        self.demands: dict[int, list[Form]] = {}  # by node: what must be zero
        nodes = graph.reachable(roots, graph.is_fixed)
        # What holds a steady state has no value yet.
        self._values = graph.evaluate(
            [i for i in nodes if graph.is_fixed(i)],
            lambda kind, leaf: lookup(kind, leaf) if kind == "parameter" else math.nan,
        )
        for i in nodes:
            self.demands[i] = []
            if graph.is_fixed(i):
                self.of[i] = None if self._values[i] == 0 else STILL
            elif graph.nodes[i].op in VARIABLES:
                self.of[i] = of_leaf(graph.nodes[i].data)
            else:
                self.of[i] = self._result(i)

    def alike(self, a: int, b: int) -> list[Form]:
        """What must be zero for these two to move as one."""
        first, second = self.of[a], self.of[b]
        if first is None or second is None:
            return [(first or second or STILL).shift]
        return [_sum(one, other, -1) for one, other in zip(first, second, strict=True)]

    def _result(self, node: int) -> Motion | None:
        op, args, _ = self.graph.nodes[node]
        demands, first, last = self.demands[node], self.of[args[0]], self.of[args[-1]]
        a, b = first or STILL, last or STILL
        p, q = (float(self._values.get(i, math.nan)) for i in (args[0], args[-1]))
        if op in ("add", "subtract"):
            demands += [_sum(a.degree, b.degree, -1)] if first and last else []
            shift = _sum(a.shift, b.shift, 1 if op == "add" else -1)
            return (first or last) and Motion((first or b).degree, shift)
        if op in ("maximum", "minimum", "less"):
            demands += self.alike(*args)
            return STILL if op == "less" else first or last
        if op in ("multiply", "divide", "mask"):
            if first is None or (last is None and op != "divide"):
                return None
            if math.isfinite(q) and q and op != "mask":
                return Motion(a.degree, _sum({}, a.shift, q if op == "multiply" else 1 / q))
            if math.isfinite(p) and op == "multiply":
                return Motion(b.degree, _sum({}, b.shift, p))
            demands += [a.shift, b.shift]
            return Motion(_sum(a.degree, b.degree, -1 if op == "divide" else 1), {})
        if op in ("E", "negative"):
            return first and Motion(a.degree, _sum({}, a.shift, 1 if op == "E" else -1))
        if op == "exp" or (op == "power" and p > 0):
            demands.append(b.degree)
            return Motion(_sum({}, b.shift, 1 if op == "exp" else math.log(p)), {})
        if op == "log":
            demands.append(a.shift)
            return Motion({}, a.degree)
        if math.isfinite(power := {"abs": 1, "sqrt": 0.5, "power": q}.get(op, math.nan)):
            demands.append(a.shift)
            return Motion(_sum({}, a.degree, power), {})
        demands += [*a, *b]
        return STILL


def free_directions(demands: Iterable[Form], count: int) -> Array:
    """Rows that span the values of so many unknowns at which every demand is zero."""
    rows, still = [row for row in demands if row], set()
    # A demand on one unknown alone settles it, which settles nearly all of them.
    while alone := {unknown for row in rows if len(row) == 1 for unknown in row}:
        still |= alone
        rows = [own for row in rows if (own := {k: v for k, v in row.items() if k not in alone})]
    left = [unknown for unknown in range(count) if unknown not in still]
    place = {unknown: column for column, unknown in enumerate(left)}
    rows = list({tuple(sorted(row.items())): row for row in rows}.values())
    matrix = np.zeros((max(len(rows), len(left)), len(left)))
    for line, row in zip(matrix, rows, strict=False):
        line[[place[unknown] for unknown in row]] = np.array([*row.values()]) / max(
            map(abs, row.values())
        )
    _, sizes, right = (
        np.linalg.svd(matrix, full_matrices=False) if left else (0, np.zeros(0), matrix)
    )
    directions = np.zeros((int((sizes < _NEGLIGIBLE).sum()), count))
    directions[:, left] = right[sizes < _NEGLIGIBLE]
    return directions


def each_led_by(directions: Array, leaders: Sequence[int]) -> Mapping[int, Array]:
    """For some of the ``leaders``, a direction in which it moves by one and the others do not."""
    rows = directions.copy()
    led: dict[int, int] = {}
    for unknown in dict.fromkeys([*leaders, *range(rows.shape[1])]):
        free = [row for row in range(len(rows)) if row not in led.values()]
        pivot = max(free, key=lambda row: abs(rows[row, unknown]), default=None)
        if pivot is not None and abs(rows[pivot, unknown]) > 10 * _NEGLIGIBLE:
            own = rows[pivot] / rows[pivot, unknown]
            rows -= np.outer(rows[:, unknown], own)
            rows[pivot], led[unknown] = own, pivot
    # Rounding must not tell apart the weights of two calibrations.
    rows = np.where(np.abs(rows - rows.round()) < _NEGLIGIBLE, rows.round(), rows.round(13)) + 0.0
    return {unknown: rows[row] for unknown, row in led.items() if unknown in leaders}
