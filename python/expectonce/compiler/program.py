"""Flat graphs for the C++ core, in which positive variables enter as logarithms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Array
from ..model.declarations import Condition, Sides
from ..model.graph import Graph

_CODES = {name: code for code, name in enumerate(_core.operations)}


@dataclass(frozen=True, eq=False)
class Program:
    """The arguments of the core's ``System``. Each node is an operation and two indices."""

    nodes: NDArray[np.int32]
    values: Array
    residuals: list[int]
    scales: list[int]
    quantities: list[int]
    endogenous: int
    states: int
    parameters: int
    in_logs: list[bool]
    # Rows as in the core's ``Program``: its `Law`, `Limit` and `Branch`.
    laws: Sequence[Sequence[int]] = ()
    limits: Sequence[Sequence[int]] = ()
    branches: Sequence[Sequence[int]] = ()

    @property
    def parameters_read(self) -> list[int]:
        positions: list[int] = self.nodes[self.nodes[:, 0] == _CODES["parameter"], 1].tolist()
        return positions

    @cached_property
    def system(self) -> _core.System:
        return _core.System(
            nodes=self.nodes,
            values=self.values,
            residuals=self.residuals,
            scales=self.scales,
            quantities=self.quantities,
            endogenous=self.endogenous,
            states=self.states,
            parameters=self.parameters,
            in_logs=self.in_logs,
            laws=self.laws,
            limits=self.limits,
            branches=self.branches,
        )


class Input(NamedTuple):
    """Where the core finds a leaf: its kind of input, its position, and whether as a log."""

    kind: str
    position: int
    in_logs: bool = False


class Residual(NamedTuple):
    """An expression that must be zero, and the size that makes it unit-free."""

    value: int
    scale: int
    branches: tuple[tuple[int, int], ...] = ()  # for the core's slower search, each with its scale


class Limit(NamedTuple):
    """What a choice cannot pass, in the units in which the core holds it."""

    choice: int
    upper: bool
    node: int
    equation: int = -1  # the complementarity that implies it; none for a declared bound


def residual(graph: Graph, condition: Condition) -> Residual:
    """A complementarity becomes a minimum, which is zero exactly where it holds."""
    f = graph.apply
    value = f("subtract", *condition.main)
    if not condition.lower:
        scale = largest_term(graph, condition.main)
        ratio = _as_ratio(graph, condition.main, scale)
        return Residual(value, scale, (ratio,) if ratio else ())

    def scale_of(sides: Sides) -> int:
        # A multiplier or a bound is zero in earnest, so its own size is no unit.
        size = largest_term(graph, sides)
        return size if any(map(graph.has_expectation, sides)) else f("maximum", size, graph.one)

    def choose(second: int, a: int, b: int) -> int:
        return f("add", f("mask", f("subtract", graph.one, second), a), f("mask", second, b))

    scale, slack = scale_of(condition.main), f("subtract", *condition.lower)
    branches = [
        _as_ratio(graph, condition.main, scale) or (value, scale),
        (slack, scale_of(condition.lower)),
    ]
    if any(map(graph.has_expectation, condition.main)):
        # Marginal utility can be vast, and its least error would then outweigh any slack.
        value = f("divide", value, f("maximum", scale, graph.one))
        scale = f("minimum", scale, graph.one)
    if condition.upper:
        excess = f("subtract", condition.upper.right, condition.upper.left)
        branches.append((excess, scale_of(condition.upper)))
        scale = choose(f("less", value, excess), scale, scale_of(condition.upper))
        value = f("maximum", value, excess)
    scale = choose(f("less", slack, value), scale, scale_of(condition.lower))
    return Residual(f("minimum", value, slack), scale, tuple(branches))


def _as_ratio(graph: Graph, sides: Sides, scale: int) -> tuple[int, int] | None:
    """An Euler equation in logarithms, where its sides have one sign; with a scale of one.

    That form is nearly linear however high the risk aversion, and has no common factor to vanish.
    """
    if graph.zero in sides or any(len(graph.terms(side)) > 1 for side in sides):
        return None
    if not any(map(graph.has_expectation, sides)):
        return None
    f, ratio = graph.apply, graph.apply("divide", *sides)
    alike = f("multiply", f("less", graph.zero, ratio), f("less", ratio, graph.constant(1e300)))
    sign = f("subtract", f("less", graph.zero, sides.left), f("less", sides.left, graph.zero))
    logarithm = f("multiply", sign, f("log", ratio))
    plain = f("divide", f("subtract", *sides), f("maximum", scale, graph.constant(1e-300)))
    both = f("add", f("mask", alike, logarithm), f("mask", f("subtract", graph.one, alike), plain))
    return both, graph.one


def largest_term(graph: Graph, sides: Sides) -> int:
    terms = dict.fromkeys(term for side in sides for term in graph.terms(side))
    return graph.total([graph.apply("abs", term) for term in terms], "maximum")


def emit(
    graph: Graph,
    inputs: dict[int, Input],
    residuals: Sequence[Residual],
    quantities: Sequence[int],
    expectations: Sequence[int],
    endogenous: int,
    *,
    limits: Sequence[Limit] = (),
    laws: Sequence[tuple[int, int]] = (),
) -> Program:
    """The program for these outputs. ``expectations`` lists every "E" in them, inner ones first.

    ``laws`` pairs the position of a state with its next value, as the core holds it.
    """
    rows: list[tuple[int, int, int]] = []
    constants: dict[int, float] = {}
    position: dict[int, int] = {}

    def add(op: str, a: int = 0, b: int = 0) -> int:
        rows.append((_CODES[op], a, b))
        return len(rows) - 1

    def is_later(i: int) -> bool:
        return graph.known[i] > 0 and (graph.nodes[i].op == "E" or not graph.nodes[i].args)

    def place(roots: Sequence[int]) -> list[int]:
        for i in graph.reachable(roots, lambda i: i in position or is_later(i)):
            if i in position:
                continue
            op, args, data = graph.nodes[i]
            if op == "constant":
                position[i] = add(op)
                constants[position[i]] = data
            elif is_later(i):
                (today,) = graph.shift([i], -1)
                in_logs = today in inputs and inputs[today].in_logs
                (source,) = place([today])
                source = add("next", rows[source][1] if in_logs else source)
                position[i] = add("exp", source) if in_logs else source
            elif args:
                position[i] = add(op, *[position[argument] for argument in args])
            else:
                source = add(inputs[i].kind, inputs[i].position)
                position[i] = add("exp", source) if inputs[i].in_logs else source
        return [position[root] for root in roots]

    integrands = graph.shift([graph.nodes[node].args[0] for node in expectations], -(not laws))
    for node, integrand in zip(expectations, integrands, strict=True):
        position[node] = add("expectation", *place([integrand]))
    outputs = [place([r.value for r in residuals]), place([r.scale for r in residuals])]
    outputs.append(place(quantities))
    law_rows = [[state, *place([node])] for state, node in laws]
    limit_rows = [[c, int(upper), *place([node]), equation] for c, upper, node, equation in limits]
    branch_rows = [[i, *place(branch)] for i, r in enumerate(residuals) for branch in r.branches]

    values = np.zeros(len(rows))
    values[list(constants)] = list(constants.values())
    kinds = [source.kind for source in set(inputs.values())]
    choices = sorted(source for source in inputs.values() if source.kind == "choice")
    return Program(
        np.array(rows, dtype=np.int32),
        values,
        outputs[0],
        outputs[1],
        outputs[2],
        endogenous,
        kinds.count("state"),
        kinds.count("parameter"),
        [source.in_logs for source in choices],
        law_rows,
        limit_rows,
        branch_rows,
    )


def expectations_in(graph: Graph, roots: Sequence[int]) -> list[int]:
    """Every "E" under ``roots``, each after those in its integrand."""

    def is_expectation(i: int) -> bool:
        return graph.nodes[i].op == "E"

    outer = [i for i in graph.reachable(roots, is_expectation) if is_expectation(i)]
    if not outer:
        return []
    integrands = graph.shift([graph.nodes[node].args[0] for node in outer], -1)
    return list(dict.fromkeys(expectations_in(graph, integrands) + outer))
