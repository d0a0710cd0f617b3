"""Rewriting each expectation as a sum of (known today) x E[(one period's variables)']."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._errors import ModelError
from ..model import access
from ..model.declarations import Condition, Declarations, Sides, Variable
from ..model.expression import Expression, describe
from ..model.factors import as_difference
from ..model.graph import Graph

# A sum of products: the factor that is known today, by the future factor that it multiplies.
Terms = dict[int, int]

# Beyond this, carrying one more state is cheaper than fitting every term of a product.
_MOST_TERMS = 24
# Each period of a lead beyond the first takes an expectation of its own.
_LONGEST_LEAD, _MOST_LATER_PERIODS = 300, 1500


class Separator:
    """Separates the expectations of one model, adding states to it where it must."""

    def __init__(self, declared: Declarations) -> None:
        self.declared, self.graph = declared, declared.graph
        self._done: dict[int, int] = {}
        # The next value of a state that an equation sets equal to today's node.
        self._carried: dict[int, int] = {}
        self._named: dict[int, int] = {}  # the control that stands for an expectation
        self._far: set[int] = set()  # the integrands that look beyond next period
        graph = self.graph
        for condition in declared.conditions:
            for side, other in (condition.main, condition.main[::-1]):
                chosen = graph.nodes[side].op == "state" and graph.latest[side] == 1
                if chosen and not condition.lower and graph.latest[other] == 0:
                    self._carried.setdefault(other, side)

    def separate(self, roots: list[int]) -> list[int]:
        """``roots``, with every "E" over an expression in next period's variables alone."""
        graph, done = self.graph, self._done

        def opaque(i: int) -> bool:
            return i in done or graph.nodes[i].op == "E"

        for i in graph.reachable(roots, opaque):
            node = graph.nodes[i]
            if i in done:
                continue
            if node.op == "E":
                done[i] = self._expect(node.args[0])
            elif node.op == "steady":
                done[i] = graph.steady(self._in_steady_state(node.args[0]))
            elif graph.known[i] > 0:
                done[i] = i  # Under "steady" only, which drops the dates.
            else:
                done[i] = graph.rebuild(node, [done[a] for a in node.args]) if node.args else i
        return [done[root] for root in roots]

    def _in_steady_state(self, root: int) -> int:
        """``root`` with no dates and no expectations."""
        graph = self.graph
        new: dict[int, int] = {}
        for i in graph.reachable([root]):
            op, args, data = graph.nodes[i]
            if op in ("E", "steady"):
                new[i] = new[args[0]]
            elif args:
                new[i] = graph.apply(op, *(new[a] for a in args))
            else:
                new[i] = i if op == "constant" else graph.leaf(op, data._replace(lead=0))
        return new[root]

    def _expect(self, root: int) -> int:
        graph, parts = self.graph, []
        for future, known in self._split(root).items():
            self._count_lead(future)
            # Anything more than one period ahead is left to the law of iterated expectations.
            integrand = graph.expectation(graph.shift([future], -1)[0])
            known, integrand = self.separate([known, integrand])
            expected = graph.expectation(graph.shift([integrand], 1)[0])
            parts.append(graph.apply("multiply", known, expected))
        return graph.total(parts)

    def _count_lead(self, future: int) -> None:
        lead = self.graph.known[future]
        if lead > 1:
            self._far.add(future)
        if lead > _LONGEST_LEAD or len(self._far) > _MOST_LATER_PERIODS:
            raise ModelError(
                f"the leads pass the limit of {_LONGEST_LEAD} periods each, and of "
                f"{_MOST_LATER_PERIODS:,} in all beyond the first. Use fewer, or write a long sum "
                "as a recursion."
            )

    def _split(self, root: int) -> Terms:
        graph = self.graph
        split: dict[int, Terms] = {}

        def pure(i: int) -> bool:
            return graph.known[i] <= 0 or graph.latest[i] >= 1 or graph.nodes[i].op == "E"

        for i in graph.reachable([root], pure):
            if graph.known[i] <= 0:
                split[i] = {graph.one: i}
            elif graph.latest[i] >= 1:
                split[i] = {i: graph.one}
            else:
                terms = self._combine(i, split)
                split[i] = {self._carry(i): graph.one} if terms is None else self._gather(terms)
        return split[root]

    def _gather(self, terms: Terms) -> Terms:
        """Join terms that share their known factor, so that fewer functions are fitted."""
        graph = self.graph
        futures: dict[int, list[int]] = {}
        for future, known in terms.items():
            if future != graph.one:
                if graph.is_fixed(known):
                    future, known = graph.apply("multiply", known, future), graph.one
                futures.setdefault(known, []).append(future)
        gathered = {graph.one: terms[graph.one]} if graph.one in terms else {}
        for known, group in futures.items():
            _accumulate(graph, gathered, graph.total(group), known)
        return gathered

    def _combine(self, node: int, split: dict[int, Terms]) -> Terms | None:
        """The terms of a node that mixes periods, or None if it does not separate."""
        graph, f = self.graph, self.graph.apply
        op, args, _ = graph.nodes[node]
        a, b = split[args[0]], split[args[-1]]
        if op in ("add", "subtract", "negative"):
            result = {} if op == "negative" else dict(a)
            for future, known in b.items():
                _accumulate(graph, result, future, known if op == "add" else f("negative", known))
            return result
        if op == "multiply":
            return self._product(a, b)
        if op == "divide" and len(b) == 1:
            ((future, known),) = b.items()
            return {f("divide", x, future): f("divide", y, known) for x, y in a.items()}
        if self.declared.laws and graph.known[node] == 1:
            return None  # Little is gained there, and each factor of a power alone may overflow.
        if op == "exp":
            return self._exponential(a, lambda x: f("exp", x))
        if op == "power" and graph.is_fixed(args[0]):
            return self._exponential(b, lambda x: f("power", args[0], x))
        if op == "power" and len(a) > 1 and (exponent := graph.number(args[1])) in (2, 3, 4):
            power: Terms | None = a
            for _ in range(int(exponent or 0) - 1):
                power = power and self._product(power, a)
            return power
        if len(a) > 1 or op not in ("power", "sqrt", "log", "abs"):
            return None
        if op == "power" and not graph.is_fixed(args[1]):
            return None
        ((future, known),) = a.items()
        if op != "abs" and not is_positive(self.declared, known):
            # Both factors may be negative; turning both signs over leaves their product.
            negative = f("less", graph.steady(known), graph.zero)
            sign = f("subtract", graph.one, f("add", negative, negative))
            future, known = f("multiply", sign, future), f("multiply", sign, known)
        future, known = f(op, future, *args[1:]), f(op, known, *args[1:])
        return {future: graph.one, graph.one: known} if op == "log" else {future: known}

    def _product(self, a: Terms, b: Terms) -> Terms | None:
        if min(len(a), len(b)) > 1 and len(a) * len(b) > _MOST_TERMS:
            return None
        graph = self.graph
        result: Terms = {}
        for future, known in a.items():
            for other_future, other_known in b.items():
                product = graph.apply("multiply", future, other_future)
                _accumulate(graph, result, product, graph.apply("multiply", known, other_known))
        return result

    def _exponential(self, exponent: Terms, raised: Callable[[int], int]) -> Terms | None:
        graph = self.graph
        futures = [graph.apply("multiply", x, y) for x, y in exponent.items() if x != graph.one]
        if any(graph.latest[future] < 1 for future in futures):
            return None
        return {raised(graph.total(futures)): raised(exponent.get(graph.one, graph.zero))}

    def separate_law(self, root: int) -> int:
        """``root``, with next period's expectations separated and none of today's."""
        graph = self.graph
        earlier = graph.shift([self._without_expectations(root)], -1)
        return graph.shift(self.separate(earlier), 1)[0]

    def _without_expectations(self, root: int) -> int:
        """``root`` with a control in place of each of today's expectations."""
        graph, declared = self.graph, self.declared
        if graph.known[root] > 1:
            raise ModelError(
                f"{describe(graph, root)} ties today's variables to those two periods ahead, which "
                "a model with a law of motion cannot. Name the later part with a control."
            )
        for i in graph.reachable([root], graph.is_fixed):
            if graph.nodes[i].op == "E" and graph.known[i] == 0 and i not in self._named:
                name = f"_{describe(graph, i, 2)} #{len(self._named)}"
                control = Variable(
                    name, "control", (), is_positive(declared, i), Expression(graph, i)
                )
                declared.variables[name] = control
                (self._named[i],) = control.nodes(graph)
                declared.conditions.append(Condition(name, Sides(self._named[i], i)))
        return graph.substitute([root], self._named)[0]

    def _carry(self, root: int) -> int:
        """``root`` in next period's variables, with today's values read from states."""
        graph = self.graph
        if self.declared.laws:  # Every expectation is then taken node by node, whatever it holds.
            return self._without_expectations(root)
        (root,) = graph.substitute([root], self._carried)

        def whole(i: int) -> bool:
            return graph.known[i] <= 0 or graph.latest[i] >= 1

        for i in graph.reachable([root], whole):
            if graph.known[i] <= 0 and graph.latest[i] < 1 and i not in self._carried:
                name = f"_last {describe(graph, i, 2)} #{len(self._carried)}"
                positive = is_positive(self.declared, i)
                state = Variable(name, "state", (), positive, Expression(graph, i))
                self.declared.variables[name] = state
                (self._carried[i],) = state.nodes(graph, 1)
                self.declared.conditions.append(Condition(name, Sides(self._carried[i], i)))
        return graph.substitute([root], self._carried)[0]


def _accumulate(graph: Graph, terms: Terms, future: int, known: int) -> None:
    terms[future] = graph.apply("add", terms.get(future, graph.zero), known)


def is_positive(declared: Declarations, root: int) -> bool:
    """Whether the declarations prove that ``root`` is above zero."""
    graph = declared.graph
    positive: dict[int, bool] = {}
    for i in graph.reachable([root]):
        op, args, data = graph.nodes[i]
        if op == "constant":
            positive[i] = data > 0
        elif not args:
            positive[i] = op != "parameter" and declared.variables[data.name].positive
        elif op in ("add", "multiply", "divide", "E", "steady"):
            positive[i] = all(positive[argument] for argument in args)
        else:
            positive[i] = op == "exp" or (op in ("power", "sqrt") and positive[args[0]])
    return positive[root]


def _with_spreads_apart(declared: Declarations, condition: Condition) -> Condition:
    """``E[(a - b) x]`` becomes ``E[a x] - E[b x]`` where it equals zero, or a variable of either
    sign. A spread may vanish, and then only its two parts show how large the equation's terms are.
    """
    graph = declared.graph
    for order in (1, -1):
        own, other = condition.main[::order]
        op, args, _ = graph.nodes[own]
        if op != "E":
            continue
        if other == graph.zero and (found := as_difference(graph, args[0])):
            return condition._replace(main=Sides(*map(graph.expectation, found[::order])))
        is_free = graph.nodes[other].op in ("control", "state") and not is_positive(declared, other)
        if is_free and (found := as_difference(graph, args[0], is_factor=True, of_variables=True)):
            apart = graph.apply("subtract", *map(graph.expectation, found))
            return condition._replace(main=Sides(*(apart, other)[::order]))
    return condition


def separate_model(declared: Declarations) -> Separator:
    """Separate every condition and definition, in place."""
    declared.conditions = [_with_spreads_apart(declared, c) for c in declared.conditions]
    separator, index = Separator(declared), 0
    declared.laws = {state: separator.separate_law(law) for state, law in declared.laws.items()}
    for name, value in declared.definitions.items():
        nodes = np.reshape(separator.separate(access.nodes(value)), value.shape)
        declared.definitions[name] = Expression(declared.graph, nodes)
    while index < len(declared.conditions):  # Carried states append their own equations.
        condition = declared.conditions[index]
        declared.conditions[index] = condition.with_nodes(separator.separate(condition.nodes))
        index += 1
    return separator
