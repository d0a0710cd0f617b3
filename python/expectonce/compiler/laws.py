"""Laws of motion: which are ordinary equations, and what the others make of a model.

A state whose next value is uncertain is dated like an exogenous one. It keeps an idle entry among
the choices, so that arrays have one shape in every model.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._errors import ModelError
from ..model import access
from ..model.declarations import Condition, Declarations, Sides
from ..model.expression import Expression, describe
from .structure import with_their_sources


def resolve_laws(declared: Declarations) -> None:
    """In place. The laws that are left are those whose value is not known today."""
    graph = declared.graph
    if not declared.laws and not graph.has_open_expectations:
        return
    uncertain: list[int] = []
    definitions = [node for value in declared.definitions.values() for node in access.nodes(value)]
    roots = [*declared.roots(), *definitions, *declared.switches.values(), *declared.laws]
    leaves = [i for i in graph.reachable(roots) if graph.nodes[i].op == "state"]
    while True:
        moved = {graph.nodes[state].data[:2] for state in uncertain}
        dated = {
            i: graph.leaf("exogenous", graph.nodes[i].data)
            for i in leaves
            if graph.nodes[i].data[:2] in moved
        }
        new = dict(zip(roots, graph.substitute(roots, dated), strict=True))
        found = [state for state, law in declared.laws.items() if graph.known[new[law]] > 0]
        if found == uncertain:
            break
        uncertain = found

    declared.conditions = [c.with_nodes([new[n] for n in c.nodes]) for c in declared.conditions]
    declared.switches = {name: new[node] for name, node in declared.switches.items()}
    for name, value in declared.definitions.items():
        nodes = np.reshape([new[node] for node in access.nodes(value)], value.shape)
        declared.definitions[name] = Expression(graph, nodes)
    if declared.objective:
        declared.objective = declared.objective._replace(reward=new[declared.objective.reward])
    for state, law in declared.laws.items():
        if state not in uncertain:
            sides = Sides(graph.shift([state], 1)[0], new[law])
            declared.conditions.append(Condition(f"law of {describe(graph, state)}", sides))
    declared.laws = {new[state]: new[declared.laws[state]] for state in uncertain}
    _check_dates(declared)


def _check_dates(declared: Declarations) -> None:
    graph = declared.graph
    parts = [(f'equation "{c.name}"', c.nodes) for c in declared.conditions]
    parts += [
        (f'the definition of "{n}"', access.nodes(v)) for n, v in declared.definitions.items()
    ]
    parts += [("the reward", [declared.objective.reward])] if declared.objective else []
    for what, nodes in parts:
        for leaf in graph.variables(nodes, within_expectations=False):
            if graph.known[leaf] > 0:
                raise ModelError(
                    f"{what} uses {describe(graph, leaf)} outside an expectation, but by its law "
                    "of motion that is not known today. Put it inside eo.E(...); the law itself "
                    "takes the place of that state's equation."
                )
    for state, law in declared.laws.items():
        if graph.known[law] > 1:
            raise ModelError(
                f'the law of motion of "{describe(graph, state)}" looks two periods ahead. It may '
                "hold next period's variables, but no later ones."
            )


def _idle_choice(declared: Declarations, state: int) -> int:
    graph = declared.graph
    return graph.leaf("state", graph.nodes[state].data._replace(lead=1))


def add_idle_conditions(declared: Declarations) -> None:
    """Each idle choice equals its state. These are the last conditions."""
    for state in declared.laws:
        name = f"_law of {describe(declared.graph, state)}"
        declared.conditions.append(Condition(name, Sides(_idle_choice(declared, state), state)))


def budgets(declared: Declarations) -> dict[int, list[int]]:
    """The states whose law holds both the state and controls, with those. Cash on hand is one."""
    found = {}
    for state, law in declared.laws.items():
        held = declared.graph.variables([law])
        controls = [node for node in declared.nodes("control") if node in held]
        if controls and state in held:
            found[state] = controls
    return found


def states_with_laws(
    declared: Declarations, expectations: Sequence[int], budgets: Iterable[int]
) -> tuple[set[int], set[int]]:
    """The state leaves on which today's choices can depend, and those that are read today."""
    graph = declared.graph
    conditions = declared.conditions[: -len(declared.laws)]
    roots = [*(node for condition in conditions for node in condition.nodes), *expectations]
    # A law matters if its state does. A budget always does: it must not run out.
    roots += [declared.laws[state] for state in budgets]
    for _ in range(len(declared.laws) + 1):
        leaves = graph.variables(roots)
        names = {graph.nodes[i].data[:2] for i in leaves}
        roots += [law for s, law in declared.laws.items() if graph.nodes[s].data[:2] in names]

    def undated(leaf: int) -> int:
        data = graph.nodes[leaf].data._replace(lead=0)
        return graph.leaf(declared.variables[data.name].kind, data)

    # What an integrand reads of next period's state needs no place in the table.
    today = {undated(i) for i in leaves if graph.nodes[i].data.lead == 0}
    by_law = {undated(state) for state in declared.laws}
    later = {undated(i) for i in leaves if graph.nodes[i].op == "exogenous"}
    today |= later & by_law
    return with_their_sources(declared, today | later), today


def certainty_equivalent(declared: Declarations, expectations: Sequence[int]) -> list[Condition]:
    """Conditions that agree with the model's to first order, and in which every state is chosen.

    Each of next period's variables is replaced by its own expectation.
    """
    graph, laws = declared.graph, declared.laws
    roots = [*expectations, *laws.values()]
    new = {i: graph.expectation(i) for i in graph.variables(roots) if graph.known[i] == 1}
    new |= {graph.shift([state], 1)[0]: _idle_choice(declared, state) for state in laws}
    for node in expectations:  # Inner ones come first.
        (new[node],) = graph.substitute(graph.nodes[node].args, new)
        now, then = graph.shift([node, new[node]], 1)
        new[now] = graph.expectation(then)
    conditions = declared.conditions[: -len(laws)]
    conditions += [
        Condition(idle.name, Sides(idle.main.left, law))
        for idle, law in zip(declared.conditions[-len(laws) :], laws.values(), strict=True)
    ]
    return [c.with_nodes(graph.substitute(c.nodes, new)) for c in conditions]
