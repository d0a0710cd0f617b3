"""A model in which some parameters have dates, as its variables do."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..model import access
from ..model.declarations import Declarations, Objective
from ..model.derivative import gradient
from ..model.expression import Expression
from ..model.graph import Graph, Leaf
from ..model.model import Model

LAST = "_last()"  # a parameter that is one in a horizon's last period, and zero before


def with_dates(model: Model, moving: Iterable[str], *, ends: bool) -> Model:
    """With one value for all dates, it is the model itself. Its program reads each date apart."""
    names = frozenset(moving) | ({LAST} if ends else set())
    other = access.restated(model, ("dated", names), lambda source: _dated(source, names))
    return access.with_values(other, {LAST: 0.0}) if ends else other


def _dated(source: Declarations, moving: frozenset[str]) -> Declarations:
    declared = source.copy(source.graph.copy())
    graph, written = declared.graph, dict(source.as_written)
    graph.moving = moving
    if LAST in moving:
        declared.parameters[LAST] = ()
    leaves = [(i, node.data) for i, node in enumerate(graph.nodes) if node.op == "parameter"]
    new = {
        i: graph.leaf("parameter", leaf._replace(lead=0))
        for i, leaf in leaves
        if leaf.lead and leaf.name not in moving
    }

    def dated(key: object, nodes: list[int]) -> list[int]:
        roots = list(written.get(key, nodes))
        if LAST in moving:
            _cut_off_expectations(graph, roots, new)
        return _substituted(graph, roots, new)

    declared.conditions = [
        c.with_nodes(dated(("condition", c.name), c.nodes)) for c in declared.conditions
    ]
    declared.laws = {s: dated(("law", s), [law])[0] for s, law in declared.laws.items()}
    for name, value in declared.definitions.items():
        nodes = dated(("definition", name), access.nodes(value))
        declared.definitions[name] = Expression(graph, np.reshape(nodes, value.shape))
    if declared.objective:
        reward, discount = dated("objective", [*declared.objective])
        if LAST in moving:  # A marginal value that is known today stands in no expectation.
            before = graph.apply("subtract", graph.one, graph.leaf("parameter", Leaf(LAST, -1)))
            discount = graph.apply("multiply", before, discount)
        declared.objective = Objective(reward, discount)
    # Separation moves a parameter back by as many periods as anything leads, and a planner's
    # conditions move it on by one.
    far = max((n.data.lead for n in graph.nodes if isinstance(n.data, Leaf)), default=0) + 2
    declared.dated_parameters = tuple(
        Leaf(name, entry, lead)
        for name, shape in declared.parameters.items()
        if name in moving
        for entry in (range(int(np.prod(shape))) if shape else [-1])
        for lead in range(-far, far + 1)
        if lead
    )
    return declared


def _substituted(graph: Graph, roots: list[int], new: dict[int, int]) -> list[int]:
    """Unlike `Graph.substitute`, it keeps an "E" over a state that a law may yet make uncertain."""
    done = dict(new)
    for i in graph.reachable(roots, done.__contains__):
        if i not in done:
            node = graph.nodes[i]
            args = tuple(done[argument] for argument in node.args)
            done[i] = i if args == node.args else graph.rebuild(node, args, keeps_open=True)
    return [done[root] for root in roots]


def _cut_off_expectations(graph: Graph, roots: list[int], new: dict[int, int]) -> None:
    """What is known today would otherwise leave its expectation, and outlive the last period."""
    for i in graph.reachable(roots, graph.is_fixed):
        if (node := graph.nodes[i]).op == "E" and i not in new:
            last = graph.leaf("parameter", Leaf(LAST, -1, node.data))
            (inside,) = _substituted(graph, list(node.args), new)
            cut = graph.apply("multiply", graph.apply("subtract", graph.one, last), inside)
            new[i] = graph.rebuild(node, [cut], keeps_open=True)


def doubts_about_dates(declared: Declarations) -> list[str]:
    """An Euler equation needs next period's value of whatever changes a stock's yield."""
    graph, stocks = declared.graph, set(declared.nodes("state"))

    def moving_in(roots: list[int]) -> set[Leaf]:
        return {leaf for leaf in graph.parameters(roots) if leaf.name in graph.moving}

    forward = [c for c in declared.conditions if any(map(graph.has_expectation, c.nodes))]
    today = {leaf.name: c.name for c in forward for leaf in moving_in(c.nodes)}
    ahead = {leaf.name for leaf in moving_in(declared.roots()) if leaf.lead}
    if declared.reported is not None or not today.keys() - ahead - {LAST}:
        return []
    budgets = [node for c in declared.conditions if c not in forward for node in c.main]
    slopes = [s for node in budgets for leaf, s in gradient(graph, node).items() if leaf in stocks]
    yields = {leaf.name for leaf in moving_in(slopes)}
    return [
        f'"{name}" changes what a stock yields, yet equation "{today[name]}" has only today\'s '
        f"value of it. If next period's is meant, write {name}.next there."
        for name in sorted(yields & today.keys() - ahead)
    ]
