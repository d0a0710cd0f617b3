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


def residual(graph: Graph, condition: Condition) -> Residual:
    """A complementarity becomes a minimum, which is zero exactly where it holds."""
    f = graph.apply
    value = f("subtract", *condition.main)
    if not condition.lower:
        return Residual(value, largest_term(graph, condition.main))

    def scale_of(sides: Sides) -> int:
        # A multiplier or a bound is zero in earnest, so its own size is no unit.
        size = largest_term(graph, sides)
        return size if any(map(graph.has_expectation, sides)) else f("maximum", size, graph.one)

    def choose(second: int, a: int, b: int) -> int:
        return f("add", f("mask", f("subtract", graph.one, second), a), f("mask", second, b))

    scale = scale_of(condition.main)
    if condition.upper:
        excess = f("subtract", condition.upper.right, condition.upper.left)
        scale = choose(f("less", value, excess), scale, scale_of(condition.upper))
        value = f("maximum", value, excess)
    slack = f("subtract", *condition.lower)
    scale = choose(f("less", slack, value), scale, scale_of(condition.lower))
    return Residual(f("minimum", value, slack), scale)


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
) -> Program:
    """The program for these outputs. ``expectations`` lists every "E" in them, inner ones first."""
    rows: list[tuple[int, int, int]] = []
    constants: dict[int, float] = {}
    position: dict[int, int] = {}

    def add(op: str, a: int = 0, b: int = 0) -> int:
        rows.append((_CODES[op], a, b))
        return len(rows) - 1

    def place(roots: Sequence[int]) -> list[int]:
        for i in graph.reachable(roots, position.__contains__):
            if i in position:
                continue
            op, args, data = graph.nodes[i]
            if op == "constant":
                position[i] = add(op)
                constants[position[i]] = data
            elif args:
                position[i] = add(op, *[position[argument] for argument in args])
            else:
                source = add(inputs[i].kind, inputs[i].position)
                position[i] = add("exp", source) if inputs[i].in_logs else source
        return [position[root] for root in roots]

    integrands = graph.shift([graph.nodes[node].args[0] for node in expectations], -1)
    for node, integrand in zip(expectations, integrands, strict=True):
        position[node] = add("expectation", *place([integrand]))
    outputs = [place([r.value for r in residuals]), place([r.scale for r in residuals])]
    outputs.append(place(quantities))

    values = np.zeros(len(rows))
    values[list(constants)] = list(constants.values())
    kinds = [source.kind for source in inputs.values()]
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
