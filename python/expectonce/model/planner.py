"""The first-order and envelope conditions of a planner's problem."""

from __future__ import annotations

from .._errors import ModelError
from .declarations import Condition, Declarations, Sides, Variable
from .derivative import gradient
from .expression import Expression, describe


def add_optimality_conditions(declared: Declarations) -> list[int]:
    """Turn a planner's problem into equations, in place.

    With the Lagrangian ``L = reward + sum(multiplier * constraint)``, each control has
    ``dL/dc = 0`` and each state ``dL/dk' + discount * E[(dL/dk)'] = 0``. Returns the marginal
    value ``dL/dk`` of each endogenous state.

    A law of motion ``w' = h`` adds ``discount * E[v' h]`` to ``L``, with ``v'`` held fixed. The
    marginal value ``v = dL/dw`` is one more control.
    """
    assert declared.objective is not None
    graph, (reward, discount) = declared.graph, declared.objective
    _check_constraints(declared, reward)
    controls = declared.nodes("control")
    by_law = {graph.nodes[leaf].data for leaf in declared.laws}
    states = [leaf for leaf in declared.nodes("state") if graph.nodes[leaf].data not in by_law]
    choices = graph.shift(states, 1)

    # Each leaf's derivative of L, by multiplier; the reward's "multiplier" is one.
    slopes: dict[int, dict[int, int]] = {
        leaf: {} for leaf in (*controls, *states, *choices, *declared.laws)
    }
    free: list[int] = []
    parts = [(graph.one, reward)]
    for index, constraint in enumerate(declared.conditions):
        guess = Expression(graph, graph.zero if constraint.inequality else graph.one)
        variable = Variable(f"_multiplier of {constraint.name}", "control", (), guess=guess)
        declared.variables[variable.name] = variable
        (multiplier,) = variable.nodes(graph)
        parts.append((multiplier, graph.apply("subtract", *constraint.main)))
        if constraint.inequality:
            sign = Sides(multiplier, graph.zero)
            declared.conditions[index] = Condition(constraint.name, sign, lower=constraint.main)
        else:
            free.append(multiplier)
    for multiplier, part in parts:
        for leaf, slope in gradient(graph, part).items():
            if leaf in slopes:
                slopes[leaf][multiplier] = slope

    values = {leaf: _add_law(declared, leaf, slopes) for leaf in declared.laws}

    def combine(row: dict[int, int]) -> int:
        return graph.total([graph.apply("multiply", m, slope) for m, slope in row.items()])

    # A control that enters one constraint linearly gives that multiplier in closed form.
    # Using it leaves the textbook Euler equation, and one unknown fewer.
    solved: dict[int, int] = {}
    for control in controls:
        row = slopes[control]
        unsolved = [m for m in row if m in free and m not in solved]
        if len(row) > 1 and len(unsolved) == 1 and graph.number(row[unsolved[0]]) is not None:
            slope = graph.apply("negative", row.pop(unsolved[0]))
            value = graph.apply("divide", combine(row), slope)
            (solved[unsolved[0]],) = graph.substitute([value], solved)
            del declared.variables[graph.nodes[unsolved[0]].data.name]
        else:
            name = f"optimal {describe(graph, control)}"
            declared.conditions.append(Condition(name, Sides(combine(row), graph.zero)))

    for leaf, value in values.items():
        name = f"envelope {describe(graph, leaf)}"
        declared.conditions.append(Condition(name, Sides(value, combine(slopes[leaf]))))
    declared.substitute(solved)
    marginal = graph.substitute([combine(slopes[state]) for state in states], solved)
    costs = graph.substitute([combine(slopes[choice]) for choice in choices], solved)
    for state, cost, value in zip(states, costs, graph.shift(marginal, 1), strict=True):
        gain = graph.apply("multiply", discount, graph.expectation(value))
        sides = Sides(graph.apply("negative", cost), gain)
        declared.conditions.append(Condition(f"euler {describe(graph, state)}", sides))
    return marginal


def _add_law(declared: Declarations, state: int, slopes: dict[int, dict[int, int]]) -> int:
    """Adds its term's derivatives to ``slopes``, and returns its marginal value."""
    assert declared.objective is not None
    graph, f, name = declared.graph, declared.graph.apply, describe(declared.graph, state)
    law = declared.laws[state]
    later = [i for i in graph.variables([law]) if graph.known[i] > 0]
    shocks = {variable.name for variable in declared.of_kind("exogenous")}
    if graph.has_expectation(law) or any(graph.nodes[i].data.name not in shocks for i in later):
        raise ModelError(
            f'the law of motion of "{name}" holds an expectation or next period\'s choices, which '
            "a planner's problem cannot. Leave out m.maximize and write the first-order conditions."
        )
    variable = Variable(
        f"_marginal value of {name}", "control", (), guess=Expression(graph, graph.one)
    )
    declared.variables[variable.name] = variable
    # The control is the value's inverse hyperbolic sine. That has either sign, and is as easy to
    # interpolate as a logarithm where marginal utility soars.
    (own,) = variable.nodes(graph)
    cosh = f("divide", f("add", f("exp", own), f("exp", f("negative", own))), graph.constant(2))
    value = f("multiply", f("tanh", own), cosh)
    for leaf, slope in gradient(graph, law).items():
        if leaf in slopes:
            gain = graph.expectation(f("multiply", *graph.shift([value], 1), slope))
            term = f("multiply", declared.objective.discount, gain)
            slopes[leaf][graph.one] = f("add", slopes[leaf].get(graph.one, graph.zero), term)
    return value


def _check_constraints(declared: Declarations, reward: int) -> None:
    graph = declared.graph
    for condition in declared.conditions:
        if condition.lower:
            raise ModelError(
                f'"{condition.name}" is a complementarity, but m.maximize derives those itself. '
                "Give the constraint alone: m.equation(x >= bound)."
            )
    parts = [("the reward", reward)]
    parts += [(f'constraint "{c.name}"', node) for c in declared.conditions for node in c.main]
    for what, node in parts:
        if graph.has_expectation(node):
            raise ModelError(
                f"{what} holds an expectation, which a planner's problem cannot. Leave out "
                "m.maximize and write the first-order conditions as equations."
            )
    equalities = sum(not condition.inequality for condition in declared.conditions)
    choices = len(declared.nodes("state")) + len(declared.nodes("control")) - len(declared.laws)
    if equalities > choices:
        raise ModelError(
            f"the planner has {equalities} equality constraints on only {choices} choices: too "
            "many equations. Remove some; m.maximize derives the first-order conditions itself."
        )
