"""A model's structure, worked out once and shared by all its calibrations."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..model import access
from ..model.declarations import Declarations, Trend, Variable
from ..model.graph import Leaf
from ..model.markov import MarkovChain
from ..model.model import Model
from ..model.planner import add_optimality_conditions
from . import structure
from .dated import LAST
from .last_period import close_last_period
from .laws import add_idle_conditions, budgets, certainty_equivalent, resolve_laws, states_with_laws
from .layout import Field, Layout, Level
from .limits import declared_limits, implied_limits
from .program import Input, Program, Residual, emit, expectations_in, residual
from .separation import separate_model

T = TypeVar("T")


def compile_model(model: Model) -> Compiled:
    return access.derived(model, Compiled)


class Compiled:
    """The derived and separated conditions, their program, and the layout of its arrays."""

    def __init__(self, source: Declarations) -> None:
        self.declared = declared = source.copy(source.graph.copy())
        self.graph = graph = declared.graph
        self._forms: dict[Any, Any] = {}
        self._lock = threading.RLock()
        structure.check_usage(declared)
        self.needs_steady_state = any(node.op == "steady" for node in graph.nodes)
        resolve_laws(declared)
        self._moved_by_law = {graph.nodes[state].data.name for state in declared.laws}
        self._moved_by_law |= {trend.anchor[0] for trend in declared.trends if trend.arrives}
        self.marginal_values = add_optimality_conditions(declared) if declared.objective else []
        separator = separate_model(declared)
        self.reward = declared.objective and separator.separate([declared.objective.reward])[0]

        self.choice_variables = declared.of_kind("state") + declared.of_kind("control")
        self.choices = declared.nodes("state", 1) + declared.nodes("control")
        self.endogenous = len(declared.nodes("state"))
        add_idle_conditions(declared)
        structure.check_counts(declared, self.choices)
        at_the_end = close_last_period(declared, self.choices) if LAST in graph.moving else []
        states = self._state_fields()
        self.states = [n for f in states for n in declared.variables[f.name].nodes(graph)]
        self.inputs = self._inputs()

        self.residuals = [residual(graph, condition) for condition in declared.conditions]
        outputs: list[int] = []

        def quantity(name: str, shape: Sequence[int], nodes: list[int], role: str) -> Field:
            outputs.extend(nodes)
            return Field(name, list(shape), len(outputs) - len(nodes), role)

        quantities = [quantity(*entry) for entry in self._reported()]
        binding = [
            quantity(name, (), separator.separate([node]), "derived")
            for name, node in structure.constraints(declared)
        ]
        reward = None if self.reward is None else quantity("", (), [self.reward], "derived").start
        levels = [
            self._level(
                trend,
                quantity(
                    "", (), [dict(declared.shown_as).get(trend.growth, trend.growth)], "derived"
                ).start,
            )
            for trend in declared.trends
        ]
        roots = [r.value for r in self.residuals] + graph.shift(list(declared.laws.values()), -1)
        self.expectations = expectations_in(graph, roots + outputs)
        self.integrands = graph.shift([graph.nodes[e].args[0] for e in self.expectations], -1)
        self.quantities_need_expectations = bool(expectations_in(graph, outputs))
        self.bounds = declared_limits(declared, self.choices)
        self.program = emit(
            graph,
            self.inputs,
            self.residuals,
            outputs,
            self.expectations,
            self.endogenous,
            limits=implied_limits(declared, self.choices) + self.bounds + at_the_end,
            laws=[self._law(state, law) for state, law in declared.laws.items()],
        )

        spent = budgets(declared)
        # For each budget's state, its column and the places of its law's controls.
        self.budgets = {
            self.inputs[state].position: [self.choices.index(node) for node in controls]
            for state, controls in spent.items()
        }
        if declared.laws:
            needed, read_today = states_with_laws(declared, self.expectations, spent)
        else:
            needed = read_today = structure.basis_states(declared, self.integrands, stable=True)
        # The others matter only for what they say of their own next values.
        self.columns_read_today = [i for i, leaf in enumerate(self.states) if leaf in read_today]
        continuous = sum(field.size for field in states if field.role != "chain")
        self.layout = Layout(
            states,
            quantities,
            [condition.name for condition in declared.conditions],
            [i for i, r in enumerate(self.residuals) if graph.has_expectation(r.value)],
            binding,
            [i for i, leaf in enumerate(self.states[:continuous]) if leaf in needed],
            reward,
            levels,
            structure.is_linear(declared, self.integrands),
            dict(declared.long_names),
        )

    def emit(
        self,
        residuals: Sequence[Residual],
        quantities: Sequence[int],
        expectations: Sequence[int],
        *,
        exchanged: bool = False,
    ) -> Program:
        """With ``exchanged``, next period's endogenous states are given and today's are chosen."""
        inputs = dict(self.inputs)
        if exchanged:
            for today, chosen in zip(self.states[: self.endogenous], self.choices, strict=False):
                inputs[today], inputs[chosen] = inputs[chosen], inputs[today]
        return emit(
            self.graph,
            inputs,
            residuals,
            quantities,
            expectations,
            self.endogenous,
            limits=self.bounds,
        )

    @property
    def layout_without_steady_state(self) -> Layout:
        """With every stock among the basis's columns."""
        if self.declared.laws:
            return self.layout
        needed = structure.basis_states(self.declared, self.integrands, stable=False)
        count = sum(field.size for field in self.layout.states if field.role != "chain")
        columns = [i for i, leaf in enumerate(self.states[:count]) if leaf in needed]
        return replace(self.layout, basis_columns=columns)

    @property
    def reporting_equations(self) -> set[int]:
        """Those on which no expectation depends, in a stable model."""
        users = structure.essential_users(self.declared, self.integrands, stable=True)
        return set(range(len(self.residuals))).difference(*users.values())

    @property
    def local_program(self) -> Program:
        """For the steady state and the first-order solution."""
        return self.form(_local_form) if self.declared.laws else self.program

    def _level(self, trend: Trend, growth: int) -> Level:
        entries = [self.graph.nodes[node].data[:2] for node in self.states[: self.endogenous]]
        weights = [dict(trend.weights).get(entry, (0.0, 0.0)) for entry in entries]
        degrees, shifts = map(list, zip(*weights, strict=True))
        return Level(entries.index(trend.anchor), growth, trend.arrives, degrees, shifts)

    def _law(self, state: int, law: int) -> tuple[int, int]:
        source = self.inputs[state]
        return source.position, self.graph.apply("log", law) if source.in_logs else law

    def form(self, build: Callable[..., T], *arguments: Any) -> T:
        """``build(self, *arguments)``, made once. It may add nodes to the graph."""
        with self._lock:
            key = (build, *arguments)
            if key not in self._forms:
                self._forms[key] = build(self, *arguments)
            result: T = self._forms[key]
            return result

    def _state_fields(self) -> list[Field]:
        declared = self.declared
        roles: list[tuple[Variable, str]] = [(v, "endogenous") for v in declared.of_kind("state")]
        for role in ("gaussian", "chain"):
            for group in declared.exogenous:
                if isinstance(group.process, MarkovChain) == (role == "chain"):
                    roles += [(variable, role) for variable in group.variables]
        fields: list[Field] = []
        for variable, role in roles:
            start = fields[-1].columns.stop if fields else 0
            fields.append(
                Field(variable.name, list(variable.shape), start, role, variable.positive)
            )
        return fields

    def _inputs(self) -> dict[int, Input]:
        graph, variables = self.graph, self.declared.variables
        parameters = [
            graph.leaf("parameter", Leaf(name, entry))
            for name, shape in self.declared.parameters.items()
            for entry in (range(int(np.prod(shape))) if shape else [-1])
        ]
        parameters += [graph.leaf("parameter", leaf) for leaf in self.declared.dated_parameters]
        inputs = {node: Input("parameter", i) for i, node in enumerate(parameters)}
        for kind, nodes in (("state", self.states), ("choice", self.choices)):
            for i, node in enumerate(nodes):
                inputs[node] = Input(kind, i, variables[graph.nodes[node].data.name].positive)
        for state in self.declared.laws:
            inputs[state] = inputs[graph.leaf("state", graph.nodes[state].data)]
        return inputs

    def _reported(self) -> list[tuple[str, Sequence[int], list[int], str]]:
        declared, graph = self.declared, self.graph
        entries: list[tuple[str, Sequence[int], list[int], str]] = []
        shown, shown_as = declared.variables.values(), dict(declared.shown_as)

        def nodes(variable: Variable, lead: int = 0) -> list[int]:
            return [shown_as.get(node, node) for node in variable.nodes(graph, lead)]

        for v in shown:
            role = "control" if v.kind == "control" else "state"
            entries.append((v.name, v.shape, nodes(v), role))
        entries += [
            (name, e.shape, access.nodes(e), "derived") for name, e in declared.definitions.items()
        ]
        for v in shown:
            if v.kind == "state" and v.name not in self._moved_by_law:
                entries.append((f"{v.name}.next", v.shape, nodes(v, 1), "next"))
        if declared.reported is not None:
            by_name = {entry[0]: entry for entry in entries}
            return [by_name[name] for name in declared.reported]
        return [entry for entry in entries if entry[0][0] != "_"]


def _local_form(compiled: Compiled) -> Program:
    graph = compiled.graph
    conditions = certainty_equivalent(compiled.declared, compiled.expectations)
    residuals = [residual(graph, condition) for condition in conditions]
    return compiled.emit(residuals, [], expectations_in(graph, [r.value for r in residuals]))
