"""The first-order and envelope conditions of a planner's problem."""

from __future__ import annotations

import numpy as np

from .._errors import ModelError
from .declarations import Condition, Declarations, Sides, Variable
from .derivative import gradient
from .expression import Expression, describe
from .factors import as_difference
from .graph import Leaf

_SMALL_UNIT = 1e-3


def add_optimality_conditions(declared: Declarations) -> list[int]:
    """Turn a planner's problem into equations, in place.

    With the Lagrangian ``L = reward + sum(multiplier * constraint)``, each control has
    ``dL/dc = 0`` and each state ``dL/dk' + discount * E[(dL/dk)'] = 0``. Returns the marginal
    value ``dL/dk`` of each endogenous state.

    A law of motion ``w' = h`` adds ``discount * E[v' h]`` to ``L``, with ``v'`` held fixed. The
    marginal value ``v = dL/dw`` is one more control, unless it is plainly marginal utility.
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

    # An inequality's multiplier is held in units of marginal utility, which may be 1e-15.
    # Where it holds a control, that would bend the equations, so only a small unit counts.
    rows = [slopes[control] for control in controls]
    unit = _marginal_utility(declared, rows, free)
    if_small = graph.apply("tanh", graph.apply("divide", unit, graph.constant(_SMALL_UNIT)))
    scaled = {
        m: graph.apply("multiply", m, if_small if any(m in row for row in rows) else unit)
        for m, _ in parts[1:]
        if m not in free and unit != graph.one
    }
    nodes = [part for _, part in parts]
    values = {leaf: _add_law(declared, leaf, slopes, nodes) for leaf in declared.laws}

    def combine(row: dict[int, int]) -> int:
        return graph.total([graph.apply("multiply", scaled.get(m, m), s) for m, s in row.items()])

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

    for leaf, unknown in values.items():
        if unknown is not None:
            name = f"envelope {describe(graph, leaf)}"
            declared.conditions.append(Condition(name, Sides(unknown, combine(slopes[leaf]))))
    declared.substitute(solved)
    marginal = graph.substitute([combine(slopes[state]) for state in states], solved)
    costs = graph.substitute([combine(slopes[choice]) for choice in choices], solved)
    for state, cost, later in zip(states, costs, graph.shift(marginal, 1), strict=True):
        gain = graph.apply("multiply", discount, graph.expectation(later))
        sides = Sides(graph.apply("negative", cost), gain)
        declared.conditions.append(Condition(f"euler {describe(graph, state)}", sides))
    return marginal


def _marginal_utility(declared: Declarations, rows: list[dict[int, int]], free: list[int]) -> int:
    """Its factors that cannot vanish, for a control that a constraint holds linearly; or one."""
    assert declared.objective is not None
    graph = declared.graph
    nodes = (graph.nodes[i] for i in graph.reachable([declared.objective.reward]))
    logged = {node.args[0] for node in nodes if node.op == "log"}

    def is_positive(node: int) -> bool:
        op, args, leaf = graph.nodes[node]
        if node in logged or op == "exp":
            return True
        if op in ("multiply", "divide", "power"):
            return all(map(is_positive, args[: 1 if op == "power" else 2]))
        return (
            isinstance(leaf, Leaf) and op != "parameter" and declared.variables[leaf.name].positive
        )

    def lasting(node: int, is_limited: bool) -> int:
        op, args, _ = graph.nodes[node]
        if op in ("negative", "multiply", "divide"):
            parts = [lasting(argument, is_limited) for argument in args]
            return parts[0] if op == "negative" else graph.apply(op, *parts)
        if graph.is_fixed(node) or is_positive(node):
            return graph.one if graph.is_fixed(node) else node
        if op == "power" and graph.is_fixed(args[1]) and not is_limited:
            return graph.apply(op, args[0], graph.apply("minimum", args[1], graph.zero))
        return graph.one

    units = (
        lasting(row[graph.one], bool(row.keys() - {graph.one, *free}))
        for kinds in (set(free), set().union(*rows) - {graph.one})
        for row in rows
        if graph.one in row and any(graph.number(row[m]) for m in row if m in kinds)
    )
    return next((unit for unit in units if unit != graph.one), graph.one)


def _add_law(
    declared: Declarations, state: int, slopes: dict[int, dict[int, int]], parts: list[int]
) -> int | None:
    """Adds its term's derivatives to ``slopes``. Returns its marginal value, if that is unknown.

    ``parts`` are the reward, and then the constraints.
    """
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
    value = _value_of_cash(declared, state, parts)
    is_known = value is not None
    if value is None:
        # The control is the value's inverse hyperbolic sine. That has either sign, and is as easy
        # to interpolate as a logarithm where marginal utility soars.
        guess = Expression(graph, graph.one)
        variable = Variable(f"_marginal value of {name}", "control", (), guess=guess)
        declared.variables[variable.name] = variable
        (own,) = variable.nodes(graph)
        both = f("add", f("exp", own), f("exp", f("negative", own)))
        value = f("multiply", f("tanh", own), f("divide", both, graph.constant(2)))

    def gain(slope: int) -> int:
        assert declared.objective is not None
        expected = graph.expectation(f("multiply", *graph.shift([value], 1), slope))
        return f("multiply", declared.objective.discount, expected)

    for leaf, slope in gradient(graph, law).items():
        if leaf in slopes:
            halves = as_difference(graph, slope)
            term = f("subtract", *map(gain, halves)) if halves else gain(slope)
            slopes[leaf][graph.one] = f("add", slopes[leaf].get(graph.one, graph.zero), term)
    return None if is_known else value


def _value_of_cash(declared: Declarations, state: int, parts: list[int]) -> int | None:
    """Marginal utility, if all laws and constraints hold the state only as ``state - control``."""
    graph, f = declared.graph, declared.graph.apply
    reward, *gaps = parts
    rows = [gradient(graph, part) for part in (*declared.laws.values(), *gaps)]
    random = np.random.default_rng(0)
    for control in declared.nodes("control"):
        pairs = [[row.get(leaf, graph.zero) for leaf in (state, control)] for row in rows]
        # Slopes that cancel at a random point do so everywhere, unless they have kinks.
        nodes = [node for pair in pairs for node in pair]
        if any(graph.nodes[i].op in ("less", "mask") for i in graph.reachable(nodes)):
            continue
        at = graph.evaluate(nodes, lambda *_: random.uniform(1, 2))
        if any(at[a] for a, _ in pairs) and all(
            abs(at[a] + at[b]) <= 1e-12 * abs(at[a]) for a, b in pairs
        ):
            own = gradient(graph, reward)
            return f("add", own.get(state, graph.zero), own.get(control, graph.zero))
    return None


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
