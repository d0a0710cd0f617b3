"""The scalar expression graph: shared nodes, dated by the period in which they are known."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

FOREVER = 1 << 20
VARIABLES = ("state", "control", "exogenous")


def _ratio(function: np.ufunc, a: Any, rate: Any) -> Any:
    return np.where(rate, function(rate * a) / np.where(rate, rate, 1.0), a)[()]


# The C++ core has an instruction of the same name for each.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "less": lambda a, b: 1.0 * (a < b),
    "mask": lambda condition, a: np.where(condition, a, 0.0)[()],
    "expm1_ratio": lambda a, rate: _ratio(np.expm1, a, rate),
    "log1p_ratio": lambda a, rate: _ratio(np.log1p, a, rate),
    "negative": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "arctan": np.arctan,
    "tanh": np.tanh,
    "erfc": lambda a: np.vectorize(math.erfc)(a) if np.ndim(a) else math.erfc(a),
}


class Leaf(NamedTuple):
    """One entry of a parameter or variable, ``lead`` periods on."""

    name: str
    entry: int
    lead: int = 0


class Node(NamedTuple):
    """``data`` is a constant's value, a `Leaf`, or the date on which an "E" is taken."""

    op: str
    args: tuple[int, ...]
    data: Any


class Graph:
    """Nodes in the order of creation, so that arguments precede their users.

    A node is known from period ``known[i]`` on, and can be written in the variables of any
    period up to ``latest[i]``: a state's next value belongs to both today and tomorrow.

    A parameter under ``.next`` keeps its date, which matters only under a schedule. Each node that
    holds one has an `undated` twin, which is what a stationary model declares.
    """

    moving: frozenset[str] = frozenset()  # the parameters whose dates `shift` moves
    _twins: dict[int, int] | None = None

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.known: list[int] = []
        self.latest: list[int] = []
        self._index: dict[Node, int] = {}
        self._shifted: dict[Any, dict[int, int]] = {}  # what `shift` has found
        self.has_open_expectations = False  # see `open_expectation`
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def copy(self) -> Graph:
        other = Graph()
        other.nodes, other.known, other.latest = self.nodes[:], self.known[:], self.latest[:]
        other._index = self._index.copy()
        other.has_open_expectations = self.has_open_expectations
        other.moving = self.moving
        return other

    def _intern(self, node: Node, known: int, latest: int) -> int:
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
            self.known.append(known)
            self.latest.append(latest)
            if (twins := self._twins) is not None:
                if node.op == "parameter" and node.data.lead:
                    twins[index] = self.leaf(node.op, node.data._replace(lead=0))
                elif any(argument in twins for argument in node.args):
                    twins[index] = self.rebuild(node, self.undated(node.args), keeps_open=True)
        return index

    def undated(self, nodes: Iterable[int]) -> list[int]:
        twins = self._twins or {}
        return [twins.get(node, node) for node in nodes]

    def constant(self, value: float) -> int:
        return self._intern(Node("constant", (), float(value)), -FOREVER, FOREVER)

    def leaf(self, kind: str, leaf: Leaf) -> int:
        if kind == "parameter":
            return self._intern(Node(kind, (), leaf), -FOREVER, FOREVER)
        return self._intern(Node(kind, (), leaf), leaf.lead - (kind == "state"), leaf.lead)

    def expectation(self, node: int, date: int = 0) -> int:
        if self.known[node] <= date:
            return node
        return self._intern(Node("E", (node,), date), date, date)

    def open_expectation(self, node: int) -> int:
        """Keeps the "E" over a state's next value, which a law of motion may yet make uncertain."""
        if self.known[node] == 0 and any(self.latest[i] > 0 for i in self.variables([node])):
            self.has_open_expectations = True
            return self._intern(Node("E", (node,), 0), 0, 0)
        return self.expectation(node)

    def steady(self, node: int) -> int:
        if self.is_fixed(node):
            return node
        return self._intern(Node("steady", (node,), None), -FOREVER, FOREVER)

    def is_fixed(self, node: int) -> bool:
        """Whether the node has the same value in every period."""
        return self.known[node] == -FOREVER

    def number(self, node: int) -> float | None:
        op, _, data = self.nodes[node]
        return float(data) if op == "constant" else None

    def apply(self, op: str, *args: int) -> int:
        """The node for ``op(*args)``, after folding constants and identities."""
        a, b = args[0], args[-1]
        first, last = self.nodes[a], self.nodes[b]
        if first.op == last.op == "constant":
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[op](*(self.nodes[i].data for i in args)))
        simpler = self._simplify(op, a, b)
        if simpler is not None:
            return simpler
        if op in ("add", "multiply") and a > b:
            args = (b, a)
        known, latest = max(self.known[a], self.known[b]), min(self.latest[a], self.latest[b])
        return self._intern(Node(op, args, None), known, latest)

    def _simplify(self, op: str, a: int, b: int) -> int | None:
        zero, one, first = self.zero, self.one, self.nodes[a]
        if op == "add" and zero in (a, b):
            return b if a == zero else a
        if op == "subtract" and zero in (a, b):
            return a if b == zero else self.apply("negative", b)
        if op in ("multiply", "mask") and zero in (a, b):
            return zero
        if op in ("multiply", "divide"):
            if b == one or a == zero:
                return a
            if self.number(b) == -1:
                return self.apply("negative", a)
        if op == "multiply" and self.number(a) in (1, -1):
            return self._simplify(op, b, a)
        if op == "power" and b in (zero, one):
            return one if b == zero else a
        if (op, first.op) == ("sqrt", "power") and self.number(first.args[1]) == 2:
            return self.apply("abs", first.args[0])  # so that it is known for a kink
        if (op, first.op) in (("negative", "negative"), ("log", "exp")):
            return first.args[0]
        return None

    def total(self, nodes: Sequence[int], op: str = "add") -> int:
        """``op`` over many nodes, as a balanced tree."""
        level = list(nodes) or [self.one if op == "multiply" else self.zero]
        while len(level) > 1:
            paired = [self.apply(op, a, b) for a, b in zip(level[::2], level[1::2], strict=False)]
            level = paired + level[2 * len(paired) :]
        return level[0]

    def reachable(
        self, roots: Iterable[int], stop: Callable[[int], bool] | None = None
    ) -> list[int]:
        """What ``roots`` are made of, arguments first; nothing below a node where ``stop``."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            node = pending.pop()
            if stop is None or not stop(node):
                for argument in self.nodes[node].args:
                    if argument not in seen:
                        seen.add(argument)
                        pending.append(argument)
        return sorted(seen)

    def variables(self, roots: Iterable[int], *, within_expectations: bool = True) -> list[int]:
        """The variable leaves that ``roots`` depend on."""

        def stop(i: int) -> bool:
            return self.is_fixed(i) or (not within_expectations and self.nodes[i].op == "E")

        return [i for i in self.reachable(roots, stop) if self.nodes[i].op in VARIABLES]

    def parameters(self, roots: Iterable[int]) -> set[Leaf]:
        nodes = (self.nodes[i] for i in self.reachable(list(roots)))
        return {node.data for node in nodes if node.op == "parameter"}

    def reads(self, roots: Iterable[int], parameters: Container[str]) -> bool:
        return any(leaf.name in parameters for leaf in self.parameters(roots))

    def has_expectation(self, root: int) -> bool:
        return any(self.nodes[i].op == "E" for i in self.reachable([root], self.is_fixed))

    def rebuild(self, node: Node, args: Sequence[int], *, keeps_open: bool = False) -> int:
        """``node`` on other arguments."""
        if node.op == "E" and keeps_open:
            return self._intern(Node("E", (args[0],), node.data), node.data, node.data)
        if node.op == "E":
            return self.expectation(args[0], node.data)
        return self.steady(args[0]) if node.op == "steady" else self.apply(node.op, *args)

    def substitute(self, roots: Sequence[int], replacements: Mapping[int, int]) -> list[int]:
        """It also drops each "E" over what is known."""
        new = dict(replacements)
        for i in self.reachable(roots, new.__contains__):
            if i not in new:
                node = self.nodes[i]
                args = tuple(new[argument] for argument in node.args)
                new[i] = i if args == node.args and node.op != "E" else self.rebuild(node, args)
        return [new[root] for root in roots]

    def shift(self, roots: Sequence[int], periods: int, *, dating: bool = False) -> list[int]:
        """``roots`` with every date moved by ``periods``; with ``dating``, each parameter's too."""
        new = self._shifted.setdefault((periods, dating), {})

        def is_still(i: int) -> bool:
            op, _, data = self.nodes[i]
            if op == "parameter":
                return not dating and data.name not in self.moving
            return op in ("constant", "steady")

        stays = is_still if dating or self.moving else self.is_fixed
        for i in self.reachable(roots, lambda i: i in new or stays(i)):
            if i in new:
                continue
            op, args, data = self.nodes[i]
            if stays(i):
                new[i] = i
            elif not args:
                if dating and op == "parameter" and self._twins is None:
                    self._twins = {}
                new[i] = self.leaf(op, Leaf(data.name, data.entry, data.lead + periods))
            elif op == "E":
                date = data + periods
                new[i] = self._intern(Node("E", (new[args[0]],), date), date, date)
            else:
                new[i] = self.apply(op, *(new[argument] for argument in args))
        return [new[root] for root in roots]

    def terms(self, root: int) -> list[int]:
        """The summands of ``root``, without their signs."""
        joins = ("add", "subtract", "negative")

        def whole(i: int) -> bool:
            return self.nodes[i].op not in joins or self.is_fixed(i)

        return [i for i in self.reachable([root], whole) if whole(i) and i != self.zero]

    def evaluate(self, roots: Sequence[int], lookup: Callable[[str, Leaf], Any]) -> dict[int, Any]:
        """The value of every node under ``roots``, taking "E" and "steady" as identities.

        ``lookup`` may give numbers or arrays.
        """
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for i in self.reachable(roots):
                op, args, data = self.nodes[i]
                if op in OPERATIONS:
                    values[i] = OPERATIONS[op](*[values[argument] for argument in args])
                elif args:
                    values[i] = values[args[0]]
                else:
                    values[i] = data if op == "constant" else lookup(op, data)
        return values
