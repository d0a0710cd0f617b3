"""A model whose levels only accumulate, as a stationary one.

For each symmetry one state, its *anchor*, stands for the level. Every variable is divided by the
anchor, or has it taken off, and the anchor's growth becomes a control. The anchor stays among the
states, at its guess and in no other equation: results fill it in, and only reports read it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import access
from ..model.declarations import Condition, Declarations, Sides, Trend, Variable
from ..model.expression import Expression, describe
from ..model.graph import VARIABLES, Leaf
from ..model.model import Model
from ..model.planner import add_optimality_conditions
from .laws import resolve_laws
from .structure import is_linear
from .symmetry import STILL, Motion, Motions, each_led_by, free_directions

Entry = tuple[str, int]  # of a variable
_MOST_TRENDS = 64


class Symmetry(NamedTuple):
    anchor: Entry
    weights: tuple[tuple[Entry, tuple[float, float]], ...]  # the degree and shift of what moves


def without_trends(model: Model) -> Model | None:
    """None if it has none. Its parameters decide that, and the weights."""
    return access.evaluated(model, without_trends, lambda: _without_trends(model))


def _without_trends(model: Model) -> Model | None:
    if access.declarations(model).trends:
        return None
    other = access.restated(model, "as equations", _as_equations)
    while len(access.declarations(other).trends) < _MOST_TRENDS and (found := _symmetry(other)):
        other = access.restated(other, found, lambda _: _Deflation(other, found).declared)  # noqa: B023
    return other if access.declarations(other).trends else None


def _as_equations(source: Declarations) -> Declarations:
    declared = source.copy(source.graph.copy())
    resolve_laws(declared)
    if declared.objective:
        add_optimality_conditions(declared)
    return replace(declared, objective=None)


def _symmetry(model: Model) -> Symmetry | None:
    declared = access.declarations(model)
    graph, evaluate = declared.graph, access.evaluator(model)
    variables = declared.of_kind("state") + declared.of_kind("control")
    entries = [leaf[:2] for variable in variables for leaf in variable.leaves()]
    place = {entry: 2 * i for i, entry in enumerate(entries)}  # its degree's; the shift's is next

    def of_leaf(leaf: Leaf) -> Motion:
        return STILL if (i := place.get(leaf[:2])) is None else Motion({i: 1.0}, {i + 1: 1.0})

    # A report may hold a level in any way, unless it holds an expectation too.
    reports = [n for value in declared.definitions.values() for n in access.nodes(value)]
    roots = [*declared.roots(), *declared.laws, *declared.switches.values()]
    motions = Motions(
        graph, [*roots, *filter(graph.has_expectation, reports)], of_leaf, access.lookup(model)
    )
    demands = [form for forms in motions.demands.values() for form in forms]
    pairs = [sides for c in declared.conditions for sides in (c.main, c.lower, c.upper) if sides]
    demands += [form for pair in [*pairs, *declared.laws.items()] for form in motions.alike(*pair)]

    leaders, may_scale = [], not is_linear(declared)
    for variable in sorted(variables, key=lambda each: not each.positive):
        ends = sum(end is not None for end in variable.bounds)
        # A state with two bounds is to be solved on that box.
        is_bounded = ends > (variable.kind == "state")
        for i in (place[leaf[:2]] for leaf in variable.leaves()):
            demands += [{i + 1: 1.0}] * (variable.positive or is_bounded)
            demands += [{i: 1.0}] * (is_bounded and (ends == 2 or not variable.positive))
            leaders += [i + 1] * (variable.kind == "state")
    for variable in sorted(declared.of_kind("state"), key=lambda each: not each.positive):
        assert variable.guess is not None
        guesses = evaluate(f'the guess of "{variable.name}"', variable.guess).ravel()
        own = zip(variable.leaves(), guesses, strict=True)
        leaders += [place[leaf[:2]] for leaf, guess in own if guess and may_scale]
    # A state that arrives by a law can only be the anchor.
    by_law = [place[graph.nodes[state].data[:2]] for state in declared.laws]
    leaders.sort(key=lambda i: i - i % 2 not in by_law)

    for leader, row in each_led_by(free_directions(demands, 2 * len(entries)), leaders).items():
        weights = {
            e: (float(row[i]), float(row[i + 1])) for e, i in place.items() if row[i : i + 2].any()
        }
        found = Symmetry(entries[leader // 2], tuple(weights.items()))
        if all(0 in pair for pair in weights.values()) and _suits_the_laws(declared, found):
            return found
    return None


def _suits_the_laws(declared: Declarations, symmetry: Symmetry) -> bool:
    """A level may arrive by a law of next period's variables, if no other state moves with it."""
    graph, moved = declared.graph, {entry for entry, _ in symmetry.weights}
    states = {entry for entry in moved if declared.variables[entry[0]].kind == "state"}
    for state, law in declared.laws.items():
        if graph.nodes[state].data[:2] in moved:
            dates = {graph.nodes[i].data.lead for i in graph.variables([law]) if i != state}
            return len(states) == 1 and dates == {1} and not graph.has_expectation(law)
    return True


class _Deflation:
    """Makes ``declared``."""

    def __init__(self, model: Model, symmetry: Symmetry) -> None:
        source = access.declarations(model)
        self.declared = declared = source.copy(source.graph.copy())
        self.graph = graph = declared.graph
        self._weights, self._lookup = dict(symmetry.weights), access.lookup(model)
        self._anchor, state = symmetry.anchor, graph.leaf("state", Leaf(*symmetry.anchor))
        label, guess = describe(graph, state), declared.variables[self._anchor[0]].guess
        assert guess is not None
        self._reference = access.nodes(guess)[max(self._anchor[1], 0)]
        law = declared.laws.pop(graph.leaf("exogenous", Leaf(*self._anchor)), None)
        self._arrives = law is not None

        name = f"_growth of {label}"
        declared.variables[name] = Variable(
            name, "control", (), guess=Expression(graph, graph.zero)
        )
        (self._growth,) = declared.variables[name].nodes(graph)
        multiplies = self._weights[self._anchor][0] != 0
        gap = graph.apply("divide" if multiplies else "subtract", state, self._reference)
        self._level = graph.apply("log", gap) if multiplies else gap

        self._report_levels()
        declared.conditions = [c.with_nodes(self._deflated(c.nodes)) for c in declared.conditions]
        declared.laws = dict(
            zip(declared.laws, self._deflated([*declared.laws.values()]), strict=True)
        )
        switches = self._deflated([*declared.switches.values()])
        declared.switches = dict(zip(declared.switches, switches, strict=True))
        if law is not None:
            (later,) = self._deflated([law])
            arrived = self._moved(self._reference, self._weights[self._anchor], self._growth)
            sides = Sides(arrived, graph.shift([later], -1)[0])
            declared.conditions.append(Condition(f"law of {label}", sides))
        stays = Sides(graph.shift([state], 1)[0], self._reference)
        declared.conditions.append(Condition(f"_{label} stays", stays))
        declared.trends += (Trend(self._anchor, self._growth, self._arrives, symmetry.weights),)

    def _moved(self, node: int, weights: Sequence[float], size: int) -> int:
        f, (degree, shift) = self.graph.apply, map(self.graph.constant, weights)
        return f(
            "add",
            f("multiply", node, f("exp", f("multiply", degree, size))),
            f("multiply", shift, size),
        )

    def _deflated(self, roots: list[int], level: int | None = None) -> list[int]:
        """In the new variables, with today's anchor at its guess, or else moved by ``level``."""
        graph, new = self.graph, {}
        fixed = [i for i in graph.reachable(roots, graph.is_fixed) if graph.is_fixed(i)]
        for i in graph.reachable(roots, graph.is_fixed):
            op, _, leaf = graph.nodes[i]
            if op in VARIABLES and leaf[:2] in self._weights:
                dates = range(self._arrives, leaf.lead + self._arrives)
                parts = [graph.shift([self._growth], date)[0] for date in dates]
                size = graph.total(parts if level is None else [level, *parts])
                own = self._reference if leaf[:2] == self._anchor else i
                new[i] = self._moved(own, self._weights[leaf[:2]], size)
        # A steady state is taken at the anchor's guess.
        for i in fixed:
            inside = [j for j in graph.reachable([i]) if graph.nodes[j].op in VARIABLES]
            undated = {
                j: graph.leaf("state", Leaf(*self._anchor))
                for j in inside
                if graph.nodes[j].data[:2] == self._anchor
            }
            (new[i],) = graph.substitute([i], undated)
        return graph.substitute(roots, new)

    def _in_levels(self, roots: list[int]) -> list[int]:
        """What moves as one variable does is moved last, so that no ratio of levels overflows."""

        def of_leaf(leaf: Leaf) -> Motion:
            degree, shift = self._weights.get(leaf[:2], (0, 0))
            return Motion({0: degree} if degree else {}, {0: shift} if shift else {})

        graph, motions = self.graph, Motions(self.graph, roots, of_leaf, self._lookup)
        broken: set[int] = set()
        for node, demands in motions.demands.items():
            if any(demands) or broken.intersection(graph.nodes[node].args):
                broken.add(node)
        nodes = []
        for root in roots:
            weights = [form.get(0, 0.0) for form in motions.of[root] or STILL]
            if root in broken or all(weights):
                nodes += self._deflated([root], self._level)
            else:
                nodes.append(self._moved(self._deflated([root])[0], weights, self._level))
        return nodes

    def _report_levels(self) -> None:
        declared, graph = self.declared, self.graph
        for name, value in declared.definitions.items():
            nodes = self._in_levels(access.nodes(value))
            declared.definitions[name] = Expression(graph, np.reshape(nodes, value.shape))
        own = [*declared.nodes("state"), *declared.nodes("state", 1), *declared.nodes("control")]
        shown: Mapping[int, int] = {node: node for node in own} | dict(declared.shown_as)
        declared.shown_as = tuple(zip(shown, self._in_levels([*shown.values()]), strict=True))
