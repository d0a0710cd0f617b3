"""A calibrated model's equations, to be written again in other endogenous states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .. import _core
from .._checks import Array
from ..model.graph import OPERATIONS, Graph, Leaf
from .calibrated import CalibratedModel
from .layout import Field
from .program import Input, Limit, Program, Residual, emit

_STAND_IN = "E"


@dataclass(frozen=True, eq=False)
class Restatement:
    """Nodes of ``graph``, in the core's units and with every parameter as its number.

    It has as many states as the ``original``, and the same expectations.
    """

    original: CalibratedModel
    graph: Graph
    residuals: list[int]
    scales: list[int]
    integrands: list[int]
    limits: list[Limit]
    chart: list[int]  # each endogenous state, in the original ones
    choices: list[int]  # the original ones, in these
    reference: list[float]
    in_logs: list[bool]
    fields: list[Field]  # one for each column of the state
    columns: list[int]  # that expectations depend on
    # What each expectation is multiplied by to give the original's, in the original next states.
    factors: Sequence[int] = ()
    reporting: frozenset[int] = frozenset()  # the equations that no expectation depends on

    @staticmethod
    def of(model: CalibratedModel) -> Restatement:
        """The model as it is. It must have no law of motion and no kink."""
        program, layout, graph = model.program, model.layout, Graph()
        states, choices = _leaves(graph, program, len(model.reference))
        inputs = {"state": states, "choice": choices}
        nodes: list[int] = []
        integrands: list[int] = []
        for (code, a, b), value in zip(program.nodes.tolist(), _at_reference(model), strict=True):
            op = _core.operations[code]
            if op in inputs:
                nodes.append(inputs[op][a])
            elif op == "expectation":
                nodes.append(graph.leaf("control", Leaf(_STAND_IN, len(integrands))))
                integrands.append(nodes[a])
            elif op in OPERATIONS:
                nodes.append(graph.apply(op, *[nodes[a], nodes[b]][: _arity(code)]))
            else:
                nodes.append(graph.constant(value))
        roles = [field.role for field in layout.states for _ in range(field.size)]
        labelled = zip(layout.state_labels, roles, layout.in_logs.tolist(), strict=True)
        return Restatement(
            model,
            graph,
            [nodes[i] for i in program.residuals],
            [nodes[i] for i in program.scales],
            integrands,
            [Limit(choice, bool(upper), nodes[i]) for choice, upper, i, _ in program.limits],
            states[: program.endogenous],
            choices,
            model.reference.tolist(),
            list(program.in_logs),
            [Field(label, [], i, role, logs) for i, (label, role, logs) in enumerate(labelled)],
            layout.basis_columns,
        )

    @property
    def lags(self) -> list[int]:
        return [self.graph.leaf("state", Leaf("", i)) for i in range(len(self.chart))]

    @property
    def stand_ins(self) -> list[int]:
        """The leaves that take the place of the expectations."""
        return [self.graph.leaf("control", Leaf(_STAND_IN, i)) for i in range(len(self.integrands))]

    def choice(self, position: int) -> int:
        return _choice(self.graph, position, len(self.chart))

    def with_state(
        self, column: int, value: int, field: Field, reference: float, *, before: Sequence[int]
    ) -> Restatement:
        """With a new state's records. Its ``value`` is in the states whose chart is ``before``."""
        (chart,) = self.graph.substitute([value], dict(zip(self.lags, before, strict=True)))
        return replace(
            self,
            chart=_with(self.chart, column, chart),
            fields=_with(self.fields, column, field),
            reference=_with(self.reference, column, reference),
        )

    def substituted(self, new: Mapping[int, int]) -> Restatement:
        residuals, scales, integrands, choices = (
            self.graph.substitute(nodes, new)
            for nodes in (self.residuals, self.scales, self.integrands, self.choices)
        )
        return replace(
            self, residuals=residuals, scales=scales, integrands=integrands, choices=choices
        )

    def warped(self, column: int, wall: float, scale: float) -> Restatement:
        """With asinh((x - wall) / scale) for the state x, which draws in a long tail."""
        graph, f = self.graph, self.graph.apply
        centre, half = graph.constant(wall), graph.constant(scale / 2)

        def undone(w: int) -> int:
            difference = f("subtract", f("exp", w), f("exp", f("negative", w)))
            return f("add", centre, f("multiply", half, difference))

        lag, chosen = self.lags[column], self.choice(column)
        u = f("divide", f("subtract", lag, centre), graph.constant(scale))
        value = f("log", f("add", u, f("sqrt", f("add", f("multiply", u, u), graph.one))))
        field = Field(f"asinh of {self.fields[column].name}", [], column, "endogenous")
        reference = float(np.arcsinh((self.reference[column] - wall) / scale))
        new = self.substituted({lag: undone(lag), chosen: undone(chosen)})
        return replace(
            new.with_state(column, value, field, reference, before=self.chart),
            in_logs=_with(self.in_logs, column, True),
            limits=[limit for limit in self.limits if limit.choice != column],
        )

    def model(self) -> CalibratedModel | None:
        """Its quantities are the original choices. None if two expectations have become one."""
        graph, original = self.graph, self.original
        real: dict[int, int] = {}
        for stand_in, integrand in zip(self.stand_ins, self.integrands, strict=True):
            later = graph.shift(graph.substitute([integrand], real), 1)[0]
            real[stand_in] = graph.expectation(later)
        if len({node for node in real.values() if graph.nodes[node].op == "E"}) < len(real):
            return None
        states, choices = _leaves(graph, original.program, len(self.reference))
        inputs = _inputs("state", states) | _inputs("choice", choices)
        sides = (graph.substitute(nodes, real) for nodes in (self.residuals, self.scales))
        program = emit(
            graph,
            inputs,
            [Residual(*pair) for pair in zip(*sides, strict=True)],
            self.choices,
            list(real.values()),
            len(self.chart),
            limits=self.limits,
        )
        return replace(
            original,
            layout=replace(
                original.layout, states=self.fields, quantities=[], basis_columns=self.columns
            ),
            program=replace(program, in_logs=self.in_logs),
            parameters=np.zeros(0),
            reference=np.array(self.reference),
        )

    def chart_program(self) -> Program:
        """Its quantities are the new endogenous states, and then the factors."""
        return emit(
            self.graph,
            _inputs("state", self.lags),
            [],
            [*self.chart, *self.factors],
            [],
            len(self.chart),
        )


def _choice(graph: Graph, position: int, endogenous: int) -> int:
    is_state = position < endogenous
    return graph.leaf("state" if is_state else "control", Leaf("", position, int(is_state)))


def _leaves(graph: Graph, program: Program, choices: int) -> tuple[list[int], list[int]]:
    """The states and the choices."""
    count = program.endogenous
    kinds = ["state" if i < count else "exogenous" for i in range(program.states)]
    return (
        [graph.leaf(kind, Leaf("", i)) for i, kind in enumerate(kinds)],
        [_choice(graph, i, count) for i in range(choices)],
    )


def _inputs(kind: str, leaves: list[int]) -> dict[int, Input]:
    return {leaf: Input(kind, i) for i, leaf in enumerate(leaves)}


def _arity(code: int) -> int:
    return 1 if code < _core.operations.index("add") else 2


def _at_reference(model: CalibratedModel) -> list[float]:
    """The value of each node of its program."""
    inputs: dict[str, Array] = {
        "parameter": model.parameters,
        "state": model.core.state,
        "choice": model.reference,
    }
    values: list[float] = []
    with np.errstate(all="ignore"):
        for (code, a, b), own in zip(
            model.program.nodes.tolist(), model.program.values, strict=True
        ):
            op = _core.operations[code]
            if op in OPERATIONS:
                values.append(OPERATIONS[op](*[values[a], values[b]][: _arity(code)]))
            else:
                values.append(
                    inputs[op][a] if op in inputs else own if op == "constant" else values[a]
                )
    return values


T = TypeVar("T")


def _with(entries: list[T], position: int, entry: T) -> list[T]:
    return [*entries[:position], entry, *entries[position + 1 :]]
