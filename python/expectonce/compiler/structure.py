"""What the pattern of variables in equations says about a model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import ModelError, listing
from ..model import access
from ..model.declarations import Condition, Declarations, Sides
from ..model.expression import Expression, describe
from ..model.graph import Graph
from ..model.processes import AR1
from .program import largest_term


def check_usage(declared: Declarations) -> None:
    """Refuse variables that nothing uses, before any condition is derived."""
    graph = declared.graph
    if not declared.of_kind("state") and not declared.of_kind("control"):
        raise ModelError("the model has nothing to solve for; declare a state or a control.")
    roots = [*declared.roots(), *declared.laws]
    used = {graph.nodes[i].data[:2] for i in graph.variables(roots)}
    reported = [node for value in declared.definitions.values() for node in access.nodes(value)]
    shown = {graph.nodes[i].data.name for i in graph.variables(roots + reported)}
    for group in declared.exogenous:
        if declared.reported is None and not any(v.name in shown for v in group.variables):
            raise ModelError(
                f'the exogenous variable "{group.name}" is unused: it appears in no equation. '
                "Use it or remove it."
            )
    for variable in declared.variables.values():
        unused = [leaf for leaf in variable.leaves() if leaf[:2] not in used]
        if unused and variable.kind != "exogenous":
            name = describe(graph, graph.leaf(variable.kind, unused[0]))
            raise ModelError(
                f'the {variable.kind} "{name}" is unused: it appears in no equation. Add the '
                "equation that determines it, or remove it."
            )


def check_counts(declared: Declarations, unknowns: Sequence[int]) -> None:
    graph, conditions = declared.graph, declared.conditions
    for condition in conditions:
        if condition.inequality:
            raise ModelError(
                f'equation "{condition.name}" is an inequality, which m.equation takes only with '
                "m.maximize. Pair it with its multiplier or Euler inequality in m.complementarity."
            )
    if len(conditions) != len(unknowns):
        few = len(conditions) < len(unknowns)
        idle = {c.main.left for c in conditions[len(conditions) - len(declared.laws) :]}
        conditions = conditions[: len(conditions) - len(idle)]
        unknowns = [node for node in unknowns if node not in idle]
        raise ModelError(
            f"the model has too {'few' if few else 'many'} equations: {len(conditions)} "
            f"({listing(c.name for c in conditions)}) for {len(unknowns)} unknowns "
            f"({listing(describe(graph, node) for node in unknowns)}). It needs one for each "
            "control and for the next value of each state that has no law of motion: "
            + ("add an equation, or use m.maximize." if few else "remove one, or add a variable.")
        )
    roots = [
        *(node for condition in conditions for node in condition.nodes),
        *declared.laws.values(),
    ]
    today = set(graph.variables(roots, within_expectations=bool(declared.laws)))
    forward = any(graph.has_expectation(root) for root in roots)
    for node in unknowns:
        name = describe(graph, node)
        if node not in today and graph.nodes[node].op == "control":
            raise ModelError(
                f'the control "{name}" appears only with .next, so no equation determines it '
                "today. Use it in an equation outside eo.E, or make it a state."
            )
        if node not in today and not forward:
            raise ModelError(f'no equation holds "{name}". Add the law of motion of that state.')
    for condition in conditions:
        if all(graph.known[node] < 0 for node in condition.nodes):
            raise ModelError(
                f'equation "{condition.name}" holds no control and no next state, so it '
                "determines nothing. Check it for a missing .next."
            )


def is_linear(declared: Declarations, integrands: Sequence[int] = ()) -> bool:
    """Whether the equations, and these integrands, are linear in the variables as they are held."""
    graph, variables = declared.graph, declared.variables
    if declared.laws or any(condition.lower for condition in declared.conditions):
        return False
    for i in graph.reachable([*declared.roots(), *integrands], graph.is_fixed):
        op, args, data = graph.nodes[i]
        if graph.is_fixed(i) or op in ("add", "subtract", "negative", "E"):
            continue
        factors = {"multiply": args, "divide": args[1:]}.get(op, ())
        if variables[data.name].positive if not args else not any(map(graph.is_fixed, factors)):
            return False
    return True


def basis_states(declared: Declarations, integrands: Sequence[int], *, stable: bool) -> set[int]:
    """The state leaves on which some expectation can depend."""
    if not integrands:
        return set()
    users = essential_users(declared, integrands, stable=stable)
    needed = declared.graph.variables(integrands, within_expectations=False)
    return with_their_sources(declared, {*needed, *(leaf for leaf, own in users.items() if own)})


def essential_users(
    declared: Declarations, integrands: Sequence[int], *, stable: bool
) -> dict[int, set[int]]:
    """The equations that read each leaf, but for those that only report.

    An unknown that appears in one equation and in no integrand only reports. Setting it aside
    with its equation may leave others that only report, and states that nothing else needs.

    That holds for a stock only in a model known to be ``stable``. In another, the need to keep the
    stock within reach may be all that settles the other choices, as a budget does.
    """
    graph = declared.graph
    today = dict(zip(declared.nodes("state", 1), declared.nodes("state"), strict=True))
    needed = set(graph.variables(integrands, within_expectations=False))
    uses = [set(graph.variables(c.nodes, within_expectations=False)) for c in declared.conditions]
    users: dict[int, set[int]] = {}
    for index, leaves in enumerate(uses):
        for leaf in leaves:
            users.setdefault(leaf, set()).add(index)
    candidates = [leaf for leaf in [*today, *declared.nodes("control")] if leaf not in needed]
    peeled = True
    while peeled:
        peeled = False
        for leaf in candidates:
            own = users.get(leaf, set())
            state = today.get(leaf, leaf)
            if len(own) == 1 and state not in needed and users.get(state, own) <= own:
                if not stable and state != leaf and users.get(state):
                    continue
                (index,) = own
                for other in uses[index]:
                    users[other].discard(index)
                peeled = True
    return users


def with_their_sources(declared: Declarations, leaves: set[int]) -> set[int]:
    """``leaves``, and the exogenous states that move any of them."""
    graph, needed = declared.graph, set(leaves)
    for group in declared.exogenous:
        leaves_of = [node for variable in group.variables for node in variable.nodes(graph)]
        if isinstance(group.process, AR1) and len(group.process.rho.shape) == 2:
            feeds = _nonzero(graph, group.process.rho)
            pending = [i for i, leaf in enumerate(leaves_of) if leaf in needed]
            while pending:
                row = pending.pop()
                sources = [j for j in feeds[row] if leaves_of[j] not in needed]
                needed.update(leaves_of[j] for j in sources)
                pending += sources
    return needed


def _nonzero(graph: Graph, matrix: Any) -> list[list[int]]:
    """The columns in each row that can differ from zero."""
    filled = (
        access.node_array(matrix) != graph.zero if isinstance(matrix, Expression) else matrix != 0
    )
    return [np.flatnonzero(row).tolist() for row in filled]


def constraints(declared: Declarations) -> Iterator[tuple[str, int]]:
    """A name for each constraint or kink, and a node that is 1 where it binds."""
    graph, f = declared.graph, declared.graph.apply

    def tight(sides: Sides) -> int:
        unit = f("maximum", largest_term(graph, sides), graph.one)
        return f("less", f("subtract", *sides), f("multiply", graph.constant(1e-10), unit))

    yield from declared.switches.items()
    seen: set[int] = set()
    for condition in declared.conditions:
        if condition.name in declared.switches:
            continue
        if condition.lower and condition.upper:
            yield f"{condition.name} (lower)", tight(condition.lower)
            yield f"{condition.name} (upper)", tight(condition.upper)
        elif condition.lower:
            yield condition.name, tight(_constraint_side(graph, condition))
        nodes = graph.reachable(
            condition.nodes, lambda i: graph.is_fixed(i) or graph.nodes[i].op == "E"
        )
        kinks = [i for i in nodes if graph.nodes[i].op in ("maximum", "minimum") and i not in seen]
        kinks = [i for i in kinks if not graph.is_fixed(i)]
        seen.update(kinks)
        for number, kink in enumerate(kinks):
            op, (a, b), _ = graph.nodes[kink]
            second = f("less", a, b) if op == "maximum" else f("less", b, a)
            # The bound is the constant side, or else the one that the steady state does not take.
            other = graph.steady(second)
            if graph.is_fixed(a) or graph.is_fixed(b):
                other = graph.one if graph.is_fixed(a) else graph.zero
            several = len(kinks) > 1 or condition.lower
            name = f"{condition.name} ({op} {number + 1})" if several else condition.name
            yield name, f("abs", f("subtract", second, other))


def _constraint_side(graph: Graph, condition: Condition) -> Sides:
    """The second inequality, unless that is plainly an Euler inequality or a multiplier's sign."""
    assert condition.lower
    first, second = condition.main, condition.lower

    def is_sign(sides: Sides) -> bool:
        return graph.nodes[sides.left].op == "control" and sides.right == graph.zero

    if any(map(graph.has_expectation, first)) or is_sign(first):
        return second
    on_state = any(graph.nodes[i].data.lead == 1 for i in graph.variables(first))
    is_bound = on_state or any(map(graph.is_fixed, first))
    return (
        first
        if any(map(graph.has_expectation, second)) or (is_sign(second) and is_bound)
        else second
    )
