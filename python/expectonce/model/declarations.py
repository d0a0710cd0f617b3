"""The records that a model is made of. Expressions in them are nodes of the model's graph."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .expression import Expression
from .graph import Graph, Leaf
from .markov import MarkovChain
from .processes import AR1


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    kind: str  # "state", "control" or "exogenous"
    shape: tuple[int, ...]
    positive: bool = False
    guess: Expression | None = None
    given: bool = False  # whether the guess is the steady state itself
    bounds: tuple[Expression | None, Expression | None] = (None, None)

    def leaves(self, lead: int = 0) -> list[Leaf]:
        """A scalar's one entry is numbered -1."""
        entries = range(self.shape[0]) if self.shape else [-1]
        return [Leaf(self.name, entry, lead) for entry in entries]

    def nodes(self, graph: Graph, lead: int = 0) -> list[int]:
        return [graph.leaf(self.kind, leaf) for leaf in self.leaves(lead)]


class Exogenous(NamedTuple):
    """Variables that follow one process together."""

    variables: tuple[Variable, ...]
    process: AR1 | MarkovChain

    @property
    def name(self) -> str:
        return ", ".join(variable.name for variable in self.variables)

    @property
    def size(self) -> int:
        return sum(len(variable.leaves()) for variable in self.variables)


class Sides(NamedTuple):
    left: int
    right: int


class Condition(NamedTuple):
    """One scalar condition.

    Without bounds, ``left == right`` (or ``>=`` for a planner's ``inequality``). A bound is
    ``left >= right`` too; ``main`` may hold with ``>`` only where ``lower`` binds, and with
    ``<`` only where ``upper`` does.
    """

    name: str
    main: Sides
    lower: Sides | None = None
    upper: Sides | None = None
    inequality: bool = False

    @property
    def nodes(self) -> list[int]:
        return [node for sides in (self.main, self.lower, self.upper) if sides for node in sides]

    def with_nodes(self, nodes: list[int]) -> Condition:
        rest = iter(nodes[2:])
        lower = self.lower and Sides(next(rest), next(rest))
        upper = self.upper and Sides(next(rest), next(rest))
        return self._replace(main=Sides(*nodes[:2]), lower=lower, upper=upper)


class Objective(NamedTuple):
    reward: int
    discount: int


class Trend(NamedTuple):
    """A level that was taken out of a model; see `compiler.trends`. Entries are as in `Leaf`."""

    anchor: tuple[str, int]
    growth: int
    arrives: bool  # whether the growth leads up to this period, rather than to the next
    weights: tuple[tuple[tuple[str, int], tuple[float, float]], ...]  # degrees and shifts


@dataclass
class Declarations:
    """Everything about a model but the values of its parameters."""

    graph: Graph = field(default_factory=Graph)
    parameters: dict[str, tuple[int, ...]] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    exogenous: list[Exogenous] = field(default_factory=list)
    definitions: dict[str, Expression] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    objective: Objective | None = None
    # For readers of other formats: the names that results hold, if not all; and named nodes that
    # are 1 where a regime holds.
    reported: list[str] | None = None
    switches: dict[str, int] = field(default_factory=dict)
    laws: dict[int, int] = field(default_factory=dict)  # a state's leaf, and its next value
    long_names: tuple[tuple[str, str], ...] = ()
    trends: tuple[Trend, ...] = ()
    shown_as: tuple[
        tuple[int, int], ...
    ] = ()  # a leaf, and the node that results hold in its place
    # The nodes of what holds a parameter under ``.next``, with that date, by what they belong to.
    as_written: tuple[tuple[Any, tuple[int, ...]], ...] = ()
    dated_parameters: tuple[Leaf, ...] = ()  # inputs of their own; see `compiler.dated`

    def copy(self, graph: Graph | None = None) -> Declarations:
        return Declarations(
            graph or self.graph,
            dict(self.parameters),
            dict(self.variables),
            list(self.exogenous),
            dict(self.definitions),
            list(self.conditions),
            self.objective,
            self.reported,
            self.switches,
            dict(self.laws),
            self.long_names,
            self.trends,
            self.shown_as,
            self.as_written,
            self.dated_parameters,
        )

    def without_dates(self, key: Any, nodes: list[int]) -> list[int]:
        """The nodes to declare. Those that were written are kept, if they differ."""
        plain = self.graph.undated(nodes)
        if plain != nodes:
            self.as_written += ((key, tuple(nodes)),)
        return plain

    def of_kind(self, kind: str) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.kind == kind]

    def nodes(self, kind: str, lead: int = 0) -> list[int]:
        return [n for variable in self.of_kind(kind) for n in variable.nodes(self.graph, lead)]

    def roots(self) -> list[int]:
        """The nodes of every condition and law, and of the reward."""
        nodes = [node for condition in self.conditions for node in condition.nodes]
        return [*nodes, *self.laws.values(), *(self.objective or ())[:1]]

    def substitute(self, replacements: dict[int, int]) -> None:
        """Replace nodes in every condition."""
        roots = [node for condition in self.conditions for node in condition.nodes]
        new = dict(zip(roots, self.graph.substitute(roots, replacements), strict=True))
        self.conditions = [c.with_nodes([new[node] for node in c.nodes]) for c in self.conditions]
