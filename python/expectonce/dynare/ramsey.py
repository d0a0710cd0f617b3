"""Optimal policy under commitment: the planner's conditions, with lagged multipliers.

The Lagrangian sums ``discount^t (objective + multipliers times equations)`` over all dates. Its
derivative by today's x takes, from the equations of k periods ago, their derivative by x(+k).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping

import numpy as np

from .._checks import Array
from ..compiler.symmetry import STILL, Motion, Motions, free_directions
from ..model import access
from ..model.derivative import gradient
from ..model.graph import Leaf
from .equations import Equation, ModelBlock, placeholder
from .outline import RAMSEY


class Planner:
    """``equations`` bind it; ``exogenous`` variables are beyond its reach."""

    def __init__(
        self,
        block: ModelBlock,
        equations: list[Equation],
        exogenous: Container[str],
        lookup: access.Lookup,
    ) -> None:
        self.block, self.graph = block, block.graph
        graph, f = block.graph, block.graph.apply
        objective, discount, self._bounds = block.planner()
        self._statement = block.outline.commands(*RAMSEY)[0]

        def realised(side: int) -> int:
            op, args, date = graph.nodes[side]
            return args[0] if op == "E" and date == 0 else side

        for equation in equations:
            if len(equation.nodes) > 2 or any(
                graph.has_expectation(realised(n)) for n in equation.nodes
            ):
                raise equation.statement.place.error(
                    "under optimal policy an equation cannot hold a regime or a "
                    "complementarity. Put bounds in a ramsey_constraints block."
                )
        for name in (name for name in self._bounds if name in exogenous):
            raise block.outline.blocks["ramsey_constraints"][0].place.error(
                f'"{name}" follows from the shocks alone, so no planner can bound it. Take that '
                "out."
            )
        self.choices, binding = self._essential(equations, objective, exogenous, lookup)
        numbers = {id(equation): n for n, equation in enumerate(block.equations, 1)}
        self.multipliers = [f"MULT_{numbers[id(equation)]}" for equation in binding]
        self._gaps = [f("subtract", *map(realised, equation.nodes)) for equation in binding]
        weights = [graph.one, *(placeholder(graph, name, 0) for name in self.multipliers)]
        terms: dict[str, list[int]] = {name: [] for name in self.choices}
        for weight, part in zip(weights, [objective, *self._gaps], strict=True):
            for leaf, slope in gradient(graph, part).items():
                name, _, lead = graph.nodes[leaf].data
                if name in terms:
                    (term,) = graph.shift([f("multiply", weight, slope)], -lead)
                    terms[name].append(
                        f("multiply", f("power", discount, graph.constant(-lead)), term)
                    )
        self._slopes = [graph.total(terms[name]) for name in self.choices]

    def _essential(
        self,
        equations: list[Equation],
        objective: int,
        exogenous: Container[str],
        lookup: access.Lookup,
    ) -> tuple[list[str], list[Equation]]:
        """An equation that alone holds some variable binds no one: that variable gives way.

        So does a level, which may go anywhere. A stock does not, since it must stay within reach.
        """

        def names(nodes: list[int]) -> list[str]:
            return [self.graph.nodes[i].data.name for i in self.graph.variables(nodes)]

        valued, uses = (
            {*names([objective]), *self._bounds},
            [(e, names(e.nodes)) for e in equations],
        )
        choices = [name for name in self.block.variables if name not in exogenous]
        while True:
            counts = Counter(name for _, own in uses for name in own)
            alone = (
                name
                for equation, own in uses
                for name in dict.fromkeys(own)
                if name in choices and name not in valued and counts[name] == own.count(name)
                if counts[name] == 1 or self._is_a_level(name, equation, lookup)
            )
            if not (free := next(alone, None)):
                return choices, [equation for equation, _ in uses]
            choices.remove(free)
            uses = [(equation, own) for equation, own in uses if free not in own]

    def _is_a_level(self, name: str, equation: Equation, lookup: access.Lookup) -> bool:
        def of_leaf(leaf: Leaf) -> Motion:
            return Motion({0: 1.0}, {1: 1.0}) if leaf.name == name else STILL

        motions = Motions(self.graph, equation.nodes, of_leaf, lookup)
        demands = [form for forms in motions.demands.values() for form in forms]
        return len(free_directions(demands + motions.alike(*equation.nodes), 2)) > 0

    def conditions(self, direction: float) -> list[Equation]:
        """``direction`` is 1 for an objective that is maximised and -1 for a loss; with 0, the
        bounds are left out."""
        graph, found = self.graph, []
        for name, slope in zip(self.choices, self._slopes, strict=True):
            equation = Equation(f"optimal {name}", self._statement, slope, graph.zero)
            if direction and name in self._bounds:
                cost = graph.apply("multiply", graph.constant(-direction), slope)
                lower, upper = self._bounds[name]
                equation = equation._replace(left=cost, lower=lower, upper=upper)
            found.append(equation)
        return found

    @property
    def is_bounded(self) -> bool:
        return bool(self._bounds)

    def _at_rest(
        self, roots: list[int], names: list[str], values: Mapping[str, float], lookup: access.Lookup
    ) -> tuple[Array, Array]:
        """Their values, and their slopes by a lasting change in each of these variables."""
        graph, rows = self.graph, [gradient(self.graph, root) for root in roots]

        def value(kind: str, leaf: Leaf) -> float:
            return lookup(kind, leaf) if kind == "parameter" else values.get(leaf.name, 0.0)

        at = graph.evaluate([*roots, *(node for row in rows for node in row.values())], value)
        slopes = np.zeros((len(roots), len(names)))
        for line, row in zip(slopes, rows, strict=True):
            for leaf, node in row.items():
                if (name := graph.nodes[leaf].data.name) in names:
                    line[names.index(name)] += at[node]
        return np.nan_to_num([at[root] for root in roots], posinf=0, neginf=0), np.nan_to_num(
            slopes, posinf=0, neginf=0
        )

    def best_multipliers(
        self, values: Mapping[str, float], lookup: access.Lookup
    ) -> dict[str, float]:
        """For these values of the other variables, by least squares."""
        others = {**values, **dict.fromkeys(self.multipliers, 0.0)}
        levels, slopes = self._at_rest(self._slopes, self.multipliers, others, lookup)
        found = np.linalg.lstsq(slopes, -levels, rcond=None)[0] if slopes.size else np.zeros(0)
        return dict(zip(self.multipliers, found.tolist(), strict=False))

    def direction(self, values: Mapping[str, float], lookup: access.Lookup) -> float:
        """Files write a loss and a utility alike. The Lagrangian's curvature, among the steady
        states that the planner could choose, tells which it is."""
        bends = self._at_rest(self._slopes, self.choices, values, lookup)[1]
        slopes = self._at_rest(self._gaps, self.choices, values, lookup)[1]
        free = np.linalg.svd(slopes)[2][len(slopes) :] if len(slopes) else np.eye(len(bends))
        return -1.0 if np.trace(free @ bends @ free.T) > 0 else 1.0
