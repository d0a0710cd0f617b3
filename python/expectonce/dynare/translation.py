"""From Dynare's form to a model: lags become states, and laws of motion become processes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import ModelError, listing
from ..model import access
from ..model.expression import Expression
from ..model.functions import E
from ..model.model import Model
from ..model.processes import MixedAR1
from .equations import Equation, ModelBlock, placeholder, placeholders
from .laws import Law, find_laws, means
from .numbers import Numbers
from .outline import Outline

MOST_UNKNOWNS = 1500


class DynareModel(Model):
    """A `Model` that also says what was left out of its file.

    Attributes:
        skipped: Each MATLAB statement that was not run, with its file and line.
        long_names: The ``long_name`` of each symbol that has one.
    """

    skipped: list[str]
    long_names: dict[str, str]


_JointProcess = MixedAR1  # its name in the pickles of the first release


@dataclass
class Choices:
    """What only a first, plain translation can tell."""

    default_guess: float = 0.0
    guesses: dict[str, float] = field(default_factory=dict)  # in place of the file's
    positive: set[str] = field(default_factory=set)
    # Variables that are their lag's next value. The others are controls, which keeps the lag out
    # of expectations unless an equation needs it there.
    stocks: set[str] = field(default_factory=set)
    bounds: dict[str, Any] = field(default_factory=dict)  # by the name of a state


def dated(name: str, lead: int) -> str:
    return f"{name}({lead})" if lead else name


class Translation:
    def __init__(
        self,
        outline: Outline,
        parameters: Mapping[str, Any],
        shock_scales: Mapping[str, float],
        choices: Choices,
    ) -> None:
        self.outline, self.choices = outline, choices
        self.model = DynareModel(outline.path.stem)
        self.graph = graph = access.declarations(self.model).graph
        self.numbers = Numbers(outline, self.model, parameters)
        self.block = block = ModelBlock(self.numbers)
        self.shocks = outline.names("varexo", "varexo_det")
        self._check_counts()

        self.laws = find_laws(graph, block.equations, set(self.shocks))
        ruled = {id(law.equation) for law in self.laws.values()}
        self.equations = [equation for equation in block.equations if id(equation) not in ruled]
        self.switches = [access.node(switch) for switch in block.switches.values()]
        definitions = self._peel_definitions()
        roots = (
            [n for e in self.equations for n in e.nodes]
            + list(definitions.values())
            + self.switches
        )
        used = placeholders(graph, roots)
        self.lags: dict[str, int] = {}
        for _, name, lead in used:
            self.lags[name] = max(self.lags.get(name, 0), -lead)
        if sum(self.lags.values()) > MOST_UNKNOWNS:
            raise outline.model_place.error(
                f"the lags pass the limit of {MOST_UNKNOWNS:,} states. Use fewer."
            )

        self.symbols: dict[tuple[str, int], Expression] = {}
        self._declare_endogenous(
            [n for n in block.variables if n not in self.laws and n not in definitions]
        )
        self._declare_exogenous(shock_scales)
        real = {node: self._at(name, lead) for node, name, lead in used if name not in definitions}
        for name, node in reversed(definitions.items()):
            (value,) = graph.substitute([node], real)
            real[placeholder(graph, name, 0)] = value
            self.model.define(name, Expression(graph, value))
        self._add_equations(real)
        self._order_results()

    def _check_counts(self) -> None:
        block, place = self.block, self.outline.model_place
        used = {
            name
            for _, name, _ in placeholders(
                self.graph, [n for e in block.equations for n in e.nodes]
            )
        }
        for name in self.outline.names("var"):
            if name not in used:
                raise self.outline.symbols[name].place.error(
                    f'the variable "{name}" appears in no equation. Use it or remove it.'
                )
        if len(block.equations) != len(block.variables):
            extra = len(block.forecasts)
            raise place.error(
                f"the model has {len(block.equations) - extra} equations for "
                f"{len(block.variables) - extra} variables. Give it one equation for each name in "
                "var."
            )
        if len(block.variables) > MOST_UNKNOWNS:
            raise place.error(
                f"the model passes the limit of {MOST_UNKNOWNS:,} variables. Use fewer."
            )

    def _peel_definitions(self) -> dict[str, int]:
        """Take out each ``x = ...`` whose ``x`` only reports; none uses an earlier one."""
        graph = self.graph
        uses = {id(e): placeholders(graph, e.nodes) for e in self.equations}
        dynamic = {name for found in uses.values() for _, name, lead in found if lead}
        dynamic |= (
            {name for _, name, _ in placeholders(graph, self.switches)}
            | set(self.laws)
            | set(self.shocks)
        )
        counts: dict[str, int] = {}
        for found in uses.values():
            for _, name, _ in found:
                counts[name] = counts.get(name, 0) + 1
        definitions: dict[str, int] = {}
        peeled = True
        while peeled:
            peeled = False
            for equation in list(self.equations):
                op, _, leaf = graph.nodes[equation.left]
                simple = op == "control" and len(equation.nodes) == 2 and len(self.equations) > 1
                if (
                    not simple
                    or leaf.name in dynamic
                    or counts[leaf.name] > 1
                    or graph.known[equation.right] > 0
                ):
                    continue
                inside = graph.reachable([equation.right])
                if equation.left in inside or any(
                    graph.nodes[i].op in ("E", "maximum", "minimum") for i in inside
                ):
                    continue
                definitions[leaf.name], peeled = equation.right, True
                self.equations.remove(equation)
                for _, name, _ in uses[id(equation)]:
                    counts[name] -= 1
        return definitions

    def _declare_endogenous(self, names: list[str]) -> None:
        model, choices = self.model, self.choices
        for name in names:
            guess: Any = choices.guesses.get(
                name, self.numbers.starts.get(name, choices.default_guess)
            )
            if name not in choices.guesses and not np.isfinite(self.start_value(name)):
                guess = choices.default_guess
            positive = name in choices.positive
            lags = range(1, self.lags.get(name, 0) + 1)
            for lag in lags:
                label = dated(name, -lag)
                self.symbols[name, -lag] = model.state(
                    label, guess, positive=positive, bounds=choices.bounds.get(label)
                )
            if lags and name in choices.stocks:
                self.symbols[name, 0] = model.define(name, self.symbols[name, -1].next)
            else:
                self.symbols[name, 0] = model.control(name, guess, positive=positive)
            for lag in lags[name in choices.stocks :]:
                label = f"_{dated(name, -lag)} follows {dated(name, 1 - lag)}"
                model.equation(
                    self.symbols[name, -lag].next == self.symbols[name, 1 - lag], name=label
                )
        if not names:  # Every variable is exogenous, and the core needs something to solve.
            model.equation(model.control("_unit") == 1, name="_unit")

    def start_value(self, name: str) -> float:
        """The file's own guess; NaN if it has none."""
        if name not in self.numbers.starts:
            return np.nan
        (node,) = access.nodes(self.numbers.starts[name])
        return float(self.graph.evaluate([node], access.lookup(self.model))[node])

    def _declare_exogenous(self, scales: Mapping[str, float]) -> None:
        """One autoregression in companion form: the laws, other shocks, and the lags of both."""
        graph, laws, shocks = self.graph, self.laws, self.shocks
        depth = {
            name: self.lags.get(name, 0)
            for name in [*laws, *shocks]
            if name in laws or name in self.lags
        }
        for law in laws.values():
            for atom in law.terms:
                if atom and atom.lead < 0:
                    depth[atom.name] = max(depth.get(atom.name, 0), -atom.lead - 1)
        entries = {
            (name, -lag): None for name, deepest in depth.items() for lag in range(deepest + 1)
        }
        if not entries:
            return
        if len(entries) > MOST_UNKNOWNS:
            raise self.outline.model_place.error(
                f"the lags pass the limit of {MOST_UNKNOWNS:,} states. Use fewer."
            )
        row_of = {entry: row for row, entry in enumerate(entries)}
        rho = np.full((len(entries), len(entries)), graph.zero)
        loading = np.full((len(entries), len(shocks)), graph.zero)
        for (name, lead), row in row_of.items():
            if lead < 0:
                rho[row, row_of[name, lead + 1]] = graph.one
            elif name not in laws:
                loading[row, shocks.index(name)] = graph.one
            for atom, coefficient in laws[name].terms.items() if name in laws and lead == 0 else ():
                if atom and atom.lead < 0:
                    rho[row, row_of[atom.name, atom.lead + 1]] = coefficient
                elif atom:
                    loading[row, shocks.index(atom.name)] = coefficient
        self._require_stationary(Expression(graph, rho), [name for name, _ in entries])

        levels = {
            name: access.node(self.numbers.starts[name])
            if name in self.numbers.starts
            else graph.zero
            for name in shocks
        }
        levels |= means(graph, laws, levels)
        covariance = np.full((len(shocks), len(shocks)), graph.zero)
        for (a, b), value in self.numbers.covariances.items():
            if a in shocks and b in shocks:
                i, j = shocks.index(a), shocks.index(b)
                covariance[i, j] = covariance[j, i] = access.node(
                    value * (scales.get(a, 1.0) * scales.get(b, 1.0))
                )
        process = MixedAR1(
            Expression(graph, rho),
            covariance=Expression(graph, covariance),
            mean=Expression(graph, [levels[name] for name, _ in entries]),
            loading=Expression(graph, loading),
            shocks=shocks,
        )
        process.logs = [name in laws and laws[name].in_logs for name, _ in entries]
        try:
            symbols = self.model.exogenous([dated(*entry) for entry in entries], process)
        except ModelError as error:
            blocks = [
                step.statement for step in self.outline.steps if step.statement.kind == "shocks"
            ]
            raise (blocks[-1].place if blocks else self.outline.model_place).error(
                str(error)
            ) from None
        self.symbols.update(zip(entries, symbols, strict=True))

    def _require_stationary(self, rho: Expression, names: list[str]) -> None:
        try:
            roots, vectors = np.linalg.eig(
                access.evaluator(self.model)("a law of motion's coefficient", rho)
            )
        except ModelError as error:
            raise self.outline.model_place.error(str(error)) from None
        worst = int(np.abs(roots).argmax())
        if abs(roots[worst]) < 1 - 1e-9:
            return
        moved = [
            n
            for n, size in zip(names, abs(vectors[:, worst]), strict=True)
            if size > 1e-6 and n in self.laws
        ]
        law: Law = self.laws[moved[0]]
        kind = (
            "has a unit root"
            if abs(roots[worst]) < 1 + 1e-9
            else f"is explosive (root {abs(roots[worst]):.4g})"
        )
        raise law.equation.statement.place.error(
            f"the law of motion of {listing(dict.fromkeys(moved))} {kind}, so the model has no "
            "ergodic set to solve on. Detrend the model, or make the persistence less than 1."
        )

    def _at(self, name: str, lead: int) -> int:
        (node,) = access.nodes(self.symbols[name, min(lead, 0)])
        return self.graph.shift([node], lead)[0] if lead > 0 else node

    def _add_equations(self, real: dict[int, int]) -> None:
        graph, model = self.graph, self.model

        def expected(node: int) -> Any:
            return E(Expression(graph, graph.substitute([node], real)[0]))

        for equation in self.equations:
            left, right, name = expected(equation.left), expected(equation.right), equation.name
            bounds = [
                expected(node) >= 0 for node in (equation.lower, equation.upper) if node is not None
            ]
            if not bounds:
                model.equation(left == right, name=name)
            else:
                model.complementarity(
                    left <= right if equation.lower is None else left >= right, *bounds, name=name
                )
        nodes = graph.substitute(self.switches, real)
        access.edit(model).switches = dict(zip(self.block.switches, nodes, strict=True))

    def _order_results(self) -> None:
        """Results hold the file's variables, in its order, and nothing else."""
        access.edit(self.model).reported = self.outline.names("var")

    def equation_using(self, name: str) -> Equation | None:
        """The equation that most plainly sets ``name``: one with its lag, if there is one."""
        found = [
            (e, lead)
            for e in self.equations
            for _, own, lead in placeholders(self.graph, e.nodes)
            if own == name
        ]
        return min(found, key=lambda pair: pair[1])[0] if found else None
