"""The rearrangements of a model that the papers' methods work on."""

from __future__ import annotations

from typing import NamedTuple

from ..model.declarations import Condition, Sides
from ..model.derivative import gradient
from ..model.expression import describe
from ..model.graph import Graph
from .compiled import Compiled
from .program import Program, Residual, expectations_in, residual


class NotApplicable(Exception):
    """The model lacks the form that a method needs; the argument says how."""


class ValueForm(NamedTuple):
    """A planner's conditions with the value function's gradient as their input."""

    bellman: Program
    envelope: Program
    endogenous_grid: Program


class RuleForm(NamedTuple):
    """The two sets of equations of a method that iterates on a decision rule."""

    policy: Program  # each Euler equation replaced by the rule
    update: Program  # the model, reporting the rule's new values


class HouseholdForm(NamedTuple):
    """A model with one state that has a constant lower limit, and one Euler equation."""

    limit: int  # the node of the limit's value
    equation: int  # the position of its condition
    inverse: Program


def _given(graph: Graph, target: int) -> int:
    """An input that stands for ``target``. Expectations are the core's only such inputs."""
    node = graph.expectation(graph.shift([target], 1)[0])
    if graph.nodes[node].op != "E":
        raise NotApplicable(f"{describe(graph, target)} depends on no control")
    return node


def _split(compiled: Compiled) -> tuple[list[Condition], list[Condition]]:
    """The Euler equations, and the static ones."""
    conditions, forward = compiled.declared.conditions, set(compiled.layout.intertemporal)
    if compiled.program.system.has_nested_expectations:
        raise NotApplicable("an expectation holds another, or reaches two periods ahead")
    if not forward:
        raise NotApplicable("no equation holds an expectation")
    static = [c for i, c in enumerate(conditions) if i not in forward]
    return [conditions[i] for i in sorted(forward)], static


def value_form(compiled: Compiled) -> ValueForm:
    graph, f, objective = compiled.graph, compiled.graph.apply, compiled.declared.objective
    if objective is None or compiled.reward is None:
        raise NotApplicable("it has no value function: it is not written with m.maximize")
    count = compiled.endogenous
    if count == 0:
        raise NotApplicable("it has no endogenous state")
    conditions = compiled.declared.conditions
    static = [residual(graph, condition) for condition in conditions[:-count]]
    bellman, envelope, gradients = [], [], []
    for i, (euler, value) in enumerate(
        zip(conditions[-count:], compiled.marginal_values, strict=True)
    ):
        # The gradient is by the state as the core holds it, so by the logarithm of a positive one.
        in_logs = compiled.program.in_logs[i]
        slope = f("multiply", value, compiled.states[i]) if in_logs else value
        gradients.append(_given(graph, slope))
        later = f("divide", gradients[-1], compiled.choices[i]) if in_logs else gradients[-1]
        gain = f("multiply", objective.discount, later)
        bellman.append(residual(graph, Condition("", Sides(euler.main.left, gain))))
        envelope.append(residual(graph, Condition("", Sides(slope, gradients[-1]))))
    if len(set(gradients)) < count:
        raise NotApplicable("two states have the same marginal value")
    reward = [compiled.reward]
    return ValueForm(
        compiled.emit(static + bellman, reward, gradients),
        compiled.emit(static + envelope, reward, gradients),
        compiled.emit(static + bellman, reward, gradients, exchanged=True),
    )


def _ratio(graph: Graph, euler: Condition) -> int:
    """The terms with an expectation over those without: one where the equation holds."""
    gap = graph.apply("subtract", *euler.main)
    (today,) = graph.substitute([gap], dict.fromkeys(expectations_in(graph, [gap]), graph.zero))
    if today == graph.zero or euler.lower:
        raise NotApplicable(f'equation "{euler.name}" is not of the form today == E[tomorrow]')
    return graph.apply("subtract", graph.one, graph.apply("divide", gap, today))


def integrand_form(compiled: Compiled) -> RuleForm:
    """The rule gives each Euler equation's integrand."""
    graph = compiled.graph
    eulers, static = _split(compiled)
    inside = [expectations_in(graph, euler.nodes) for euler in eulers]
    expectations = [found[0] for found in inside]
    if any(len(found) > 1 for found in inside) or len(set(expectations)) < len(eulers):
        raise NotApplicable("its Euler equations do not each hold one expectation of their own")
    integrands = graph.shift([graph.nodes[node].args[0] for node in expectations], -1)
    rules = [Condition("", Sides(*pair)) for pair in zip(integrands, expectations, strict=True)]
    targets = [
        graph.apply("multiply", integrand, _ratio(graph, euler))
        for integrand, euler in zip(integrands, eulers, strict=True)
    ]
    return RuleForm(
        compiled.emit([residual(graph, c) for c in static + rules], [], expectations),
        compiled.emit(compiled.residuals, targets, expectations),
    )


def rule_states(compiled: Compiled) -> list[int]:
    """For each Euler equation, the position of the state that it is taken to choose."""
    graph = compiled.graph
    eulers, _ = _split(compiled)
    position = {node: i for i, node in enumerate(compiled.choices[: compiled.endogenous])}
    options = [[position[n] for n in graph.variables(e.nodes) if n in position] for e in eulers]
    chosen: dict[int, int] = {}
    for index in sorted(range(len(eulers)), key=lambda i: len(options[i])):
        free = [i for i in options[index] or position.values() if i not in chosen.values()]
        if not free:
            raise NotApplicable(
                f'equation "{eulers[index].name}" holds an expectation but has no endogenous '
                "state of its own to choose"
            )
        chosen[index] = free[0]
    return [chosen[index] for index in range(len(eulers))]


def state_form(compiled: Compiled, in_place: bool) -> RuleForm:
    """The rule gives next period's states. ``in_place`` updates them by the Euler ratio."""
    graph, f = compiled.graph, compiled.graph.apply
    eulers, static = _split(compiled)
    chosen = [compiled.choices[i] for i in compiled.form(rule_states)]
    for condition in compiled.declared.conditions:
        bounds = [node for sides in (condition.lower, condition.upper) if sides for node in sides]
        bounded = set(graph.variables(bounds))
        if bounded & set(chosen) and not bounded <= set(chosen):
            raise NotApplicable(f'constraint "{condition.name}" is not a constant bound on a state')
        if bounded and bounded <= set(chosen) and condition in static:
            static[static.index(condition)] = Condition(condition.name, condition.main)

    given = [_given(graph, node) for node in chosen]
    replacements = dict(zip(chosen, given, strict=True))
    residuals = [_explicit(compiled, node, value) for node, value in replacements.items()]
    unknowns, taken = set(compiled.choices), set(chosen)
    for condition in static:
        condition = condition.with_nodes(graph.substitute(condition.nodes, replacements))
        gap = f("subtract", *condition.main)
        own = unknowns.intersection(graph.variables([gap], within_expectations=False))
        # An equation that is linear in its only unknown is solved outright, to save Newton steps.
        if len(own) == 1 and not own & taken and not condition.lower:
            (unknown,) = own
            hidden = dict(zip(given, chosen, strict=True))
            slope = gradient(graph, graph.substitute([gap], hidden)[0]).get(unknown, graph.zero)
            if graph.number(slope):
                (rest,) = graph.substitute([gap], {unknown: graph.zero})
                residuals.append(
                    _explicit(compiled, unknown, f("divide", rest, f("negative", slope)))
                )
                taken.add(unknown)
                continue
        residuals.append(residual(graph, condition))

    targets = chosen
    if in_place:
        targets = [f("multiply", k, _ratio(graph, e)) for k, e in zip(chosen, eulers, strict=True)]
    expectations = expectations_in(graph, [r.value for r in compiled.residuals])
    return RuleForm(
        compiled.emit(residuals, [], given),
        compiled.emit(compiled.residuals, targets, expectations),
    )


def _explicit(compiled: Compiled, unknown: int, value: int) -> Residual:
    """``unknown == value``, in the form that is linear in what the core solves for."""
    graph, f = compiled.graph, compiled.graph.apply
    if compiled.inputs[unknown].in_logs:
        return Residual(f("subtract", f("log", unknown), f("log", value)), graph.one)
    return Residual(f("subtract", unknown, value), f("maximum", f("abs", value), graph.one))


def household_form(compiled: Compiled) -> HouseholdForm:
    graph, f, fields = compiled.graph, compiled.graph.apply, compiled.layout.states
    if compiled.endogenous != 1 or any(field.role == "gaussian" for field in fields):
        raise NotApplicable("it must have one endogenous state, and only Markov chains as shocks")
    if len(_split(compiled)[0]) != 1:
        raise NotApplicable("it must have exactly one equation with an expectation")
    saving = compiled.choices[0]
    for index, condition in enumerate(compiled.declared.conditions):
        if not condition.lower or condition.upper:
            continue
        for bound, other in ((condition.lower, condition.main), (condition.main, condition.lower)):
            slack = f("subtract", *bound)
            if graph.variables([slack]) != [saving] or graph.has_expectation(slack):
                continue
            slope = gradient(graph, slack).get(saving, graph.zero)
            if (graph.number(slope) or 0) > 0:
                (rest,) = graph.substitute([slack], {saving: graph.zero})
                residuals = list(compiled.residuals)
                residuals[index] = residual(graph, Condition("", other))
                inverse = compiled.emit(residuals, [], compiled.expectations, exchanged=True)
                return HouseholdForm(f("divide", f("negative", rest), slope), index, inverse)
    raise NotApplicable("its state needs a constant lower limit, such as a.next >= 0")
