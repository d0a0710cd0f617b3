"""The combinations in which equations read lagged variables, where they are fewer than the lags.

Net worth may follow from four lags, but only through last period's assets and debt.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._checks import Array
from ..model.graph import Graph, Leaf
from .layout import Field
from .restatement import Restatement

# A sum of products: the function of the lags, by the function of today that it multiplies.
Terms = dict[int, int]

_MOST_TERMS = 24  # of a product that is multiplied out
_SAMPLE, _SPREAD, _DEPENDENT = 8, 0.5, 1e-9  # points for each function, in deviations; and rounding
_ONE_SIGN = 5  # deviations from zero, for a combination to be held in logarithms


def in_combinations(given: Restatement, kept: Collection[int], loading: Array) -> Restatement:
    """``given``, with each group of lags replaced by fewer combinations where there are such.

    The states in ``kept`` stay.
    ``loading`` takes standard normal draws to the lags' deviations from the steady state.
    """
    graph, lags = given.graph, given.lags
    essential = [i for i in range(len(given.residuals)) if i not in given.reporting]
    roots = [given.residuals[i] for i in essential] + given.integrands
    expansion = _Expansion(graph, roots)
    reads = {
        part: {lags.index(leaf) for leaf in graph.variables([part])} for part in expansion.parts
    }
    alone = set(kept).union(*(own for own in reads.values() if len(own) == 1))

    draws = np.random.default_rng(0).standard_normal((loading.shape[1], _SAMPLE * (len(reads) + 1)))
    steady = np.array(given.reference[: len(lags)])[:, None]
    points = np.hstack([steady, steady + _SPREAD * loading @ draws])
    values = graph.evaluate(list(reads), lambda _, leaf: points[leaf.entry])

    result, parts = given, {}
    replaced: set[int] = set()
    for columns, members in _groups({part: own - alone for part, own in reads.items()}):
        table = np.array([values[part] for part in members]).T
        if not np.isfinite(table).all():
            continue
        leading, weights = _generators(table)
        if len(leading) >= len(columns):
            continue
        replaced |= columns
        name = " & ".join(given.fields[column].name for column in sorted(columns))
        terms = [graph.one]
        for column, i in zip(sorted(columns), leading, strict=False):
            result, term = _with_combination(result, given, column, members[i], table[:, i], name)
            terms.append(term)
        for part, own in zip(members, weights.T, strict=True):
            products = zip(map(graph.constant, own), terms, strict=True)
            parts[part] = graph.total([graph.apply("multiply", *pair) for pair in products])

    # What only measures or reports takes the replaced lags at the steady state.
    still = {lags[column]: graph.constant(given.reference[column]) for column in replaced}
    residuals = graph.substitute(given.residuals, still)
    rewritten = expansion.with_parts(parts) if parts else roots
    for i, node in zip(essential, rewritten, strict=False):
        residuals[i] = node
    read = set(graph.variables(rewritten))
    return _with_lags_as_controls(
        replace(
            result,
            residuals=residuals,
            scales=graph.substitute(given.scales, still),
            integrands=rewritten[len(essential) :],
            columns=[c for c in given.columns if c >= len(lags) or lags[c] in read or c in kept],
        ),
        given,
    )


def _with_combination(
    result: Restatement, given: Restatement, column: int, part: int, values: Array, name: str
) -> tuple[Restatement, int]:
    """With ``part`` as the state in this column; and the part, in that state."""
    graph, term, steady = given.graph, given.lags[column], float(values[0])
    in_logs = bool(abs(steady) > _ONE_SIGN * values.std() / _SPREAD)
    if in_logs:
        sign = graph.constant(np.sign(steady))
        part = graph.apply("log", graph.apply("multiply", sign, part))
        term, steady = graph.apply("multiply", sign, graph.apply("exp", term)), np.log(abs(steady))
    field = Field(name, [], column, "endogenous", in_logs)
    return result.with_state(column, part, field, steady, before=given.lags), term


def _with_lags_as_controls(new: Restatement, given: Restatement) -> Restatement:
    """A choice whose place a combination took becomes a control, and an equation ties the two."""
    graph, count = new.graph, len(given.reference)
    taken = [c for c, (a, b) in enumerate(zip(new.chart, given.chart, strict=True)) if a != b]
    places = {column: count + i for i, column in enumerate(taken)}
    controls = {new.choice(column): new.choice(place) for column, place in places.items()}
    values = graph.substitute(graph.shift([new.chart[c] for c in taken], 1), controls)
    new = new.substituted(controls)
    ties = [graph.apply("subtract", new.choice(c), v) for c, v in zip(taken, values, strict=True)]
    in_logs = [new.fields[c].in_logs if c in taken else own for c, own in enumerate(given.in_logs)]
    sizes = [1.0 if in_logs[c] else max(abs(new.reference[c]), 1.0) for c in taken]
    return replace(
        new,
        residuals=new.residuals + ties,
        scales=new.scales + [graph.constant(size) for size in sizes],
        limits=[each._replace(choice=places.get(each.choice, each.choice)) for each in new.limits],
        reference=new.reference + [given.reference[c] for c in taken],
        in_logs=in_logs + [given.in_logs[c] for c in taken],
    )


def _groups(reads: dict[int, set[int]]) -> list[tuple[set[int], list[int]]]:
    """Sets of lags that no part spans, each with its parts."""
    groups: list[tuple[set[int], list[int]]] = []
    for part, own in reads.items():
        if own:
            met = [group for group in groups if group[0] & own]
            groups = [group for group in groups if not group[0] & own]
            groups.append(
                (own.union(*(g[0] for g in met)), [*(p for g in met for p in g[1]), part])
            )
    return groups


def _generators(table: Array) -> tuple[list[int], Array]:
    """Some columns, and the weights on one and on those that give every column."""
    leading: list[int] = []

    def fit() -> tuple[Array, Array]:
        centre = table[:, leading].mean(0)
        design = np.column_stack([np.ones(len(table)), table[:, leading] - centre])
        weights = np.linalg.lstsq(design, table, rcond=None)[0].astype(float)
        misfits = np.abs(design @ weights - table).max(0)
        weights[0] -= centre @ weights[1:]
        return weights, misfits

    while (left := fit()[1] > _DEPENDENT * np.ptp(table, axis=0) + 1e-14 * abs(table[0])).any():
        leading.append(int(left.argmax()))
    weights = fit()[0]
    weights[:, leading] = np.eye(len(leading) + 1, len(leading), -1)
    return leading, weights


class _Expansion:
    """Expressions multiplied out, so that the lags stand in `parts` that hold nothing else."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        self._graph = graph
        self._terms: dict[int, Terms] = {}
        self._holders: dict[int, int] = {}  # a leaf that stands for each part
        for i in graph.reachable(roots, lambda i: graph.known[i] < 0):
            self._terms[i] = self._split(i)
        self._roots = [self._closed(self._terms[root]) for root in roots]

    @property
    def parts(self) -> list[int]:
        return list(self._holders)

    def with_parts(self, new: dict[int, int]) -> list[int]:
        """The roots, with these in place of some parts."""
        own = {holder: new.get(part, part) for part, holder in self._holders.items()}
        return self._graph.substitute(self._roots, own)

    def _split(self, node: int) -> Terms:
        graph, f = self._graph, self._graph.apply
        op, args, _ = graph.nodes[node]
        if graph.known[node] < 0:
            return {graph.one: node}
        if not args:
            return {node: graph.one}
        a, b = self._terms[args[0]], self._terms[args[-1]]
        pairs: list[tuple[int, int]] = []
        if not all(map(graph.is_fixed, [*a.values(), *b.values()])):
            if op == "negative":
                pairs = [(today, f(op, lag)) for today, lag in a.items()]
            elif op in ("add", "subtract"):
                pairs = [*a.items(), *((x, f(op, graph.zero, y)) for x, y in b.items())]
            elif (op == "multiply" and len(a) * len(b) <= _MOST_TERMS) or (
                op == "divide" and len(b) == 1
            ):
                pairs = [(f(op, x, u), f(op, y, v)) for x, y in a.items() for u, v in b.items()]
        if not pairs:
            return {f(op, *(self._closed(self._terms[arg]) for arg in args)): graph.one}
        terms: Terms = {}
        for today, lag in pairs:
            terms[today] = f("add", terms.get(today, graph.zero), lag)
        return terms

    def _closed(self, terms: Terms) -> int:
        graph = self._graph
        return graph.total([graph.apply("multiply", x, self._held(y)) for x, y in terms.items()])

    def _held(self, part: int) -> int:
        if self._graph.is_fixed(part):
            return part
        holder = self._graph.leaf("control", Leaf("part", part))
        return self._holders.setdefault(part, holder)
