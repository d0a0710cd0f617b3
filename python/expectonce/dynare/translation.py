"""From Dynare's form to a model: lags become states, and laws of motion become processes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, finite_array
from .._errors import ModelError
from ..model import access
from ..model.expression import Expression
from ..model.functions import E
from ..model.model import Model
from ..model.processes import MixedAR1, check_covariance
from .equations import Equation, ModelBlock, placeholder, placeholders
from .exogenous import StationaryLaws, companion, depths
from .numbers import Numbers, Request
from .outline import RAMSEY, Outline
from .ramsey import Planner

if TYPE_CHECKING:
    from .experiment import PathRequest
    from .reading import Reading

MOST_UNKNOWNS = 1500
# Parameters of our own, through which one compiled model serves for all of a file's numbers.
_GUESSES, _MEANS, _COVARIANCE = "_guesses()", "_means()", "_covariance()"


class DynareModel(Model):
    """A `Model` that also says what was left out of its file.

    Attributes:
        skipped: Each MATLAB statement that was not run, with its file and line.
        long_names: The ``long_name`` of each symbol that has one.
    """

    skipped: list[str]
    long_names: dict[str, str]
    _reading: Reading | None = None  # One that version 0.1.0 pickled has none.
    _overrides: Mapping[str, float]
    _guesses: dict[str, float]
    _request: Request | None = None
    _later_commands: list[str]
    _path: PathRequest | None = None

    @property
    def parameter_values(self) -> dict[str, Any]:
        """The value of every parameter, by name."""
        pairs = super().parameter_values.items()
        return {name: v for name, v in pairs if name not in (_GUESSES, _MEANS, _COVARIANCE)}

    def with_parameters(self, **values: Any) -> Model:
        """The model of the file, run again with these values in place of its own."""
        if self._reading is None or not values:
            return super().with_parameters(**values)
        return self._reading.again(self, values)

    def _own_path(self) -> Any:
        reading, request = self._reading, self._path
        if not (reading and request):
            return None
        return lambda crosses_poles=False: access.evaluated(
            self,
            ("path", crosses_poles),
            lambda: reading.path_of(self, request, crosses_poles=crosses_poles),
        )

    def _origin(self) -> Any:
        return self._reading and [self._reading.texts, sorted(self._overrides.items())]


_JointProcess = MixedAR1  # its name in the pickles of the first release


def requested(model: Any) -> tuple[Request, list[str]] | None:
    """What a file's first `stoch_simul` asks for, and the commands after it."""
    is_asked = isinstance(model, DynareModel) and model._request
    return (is_asked, model._later_commands) if is_asked else None


@dataclass(frozen=True)
class Choices:
    """What only a first, plain translation can tell."""

    positive: frozenset[str] = frozenset()
    # Variables that are their lag's next value. The others are controls, which keeps the lag out
    # of expectations unless an equation needs it there.
    stocks: frozenset[str] = frozenset()
    bounds: dict[str, Any] = field(default_factory=dict, compare=False)  # by the name of a state
    direction: float = 0.0  # of a planner who has bounds; see `Planner.conditions`
    is_static: bool = False
    is_final: bool = False


def dated(name: str, lead: int) -> str:
    return f"{name}({lead})" if lead else name


def _not_finite(numbers: Numbers) -> dict[str, Any]:
    """An infinite parameter is written into the equations; one with no value cannot be in them."""
    finite, pairs = numbers.finite, numbers.parameters.items()
    return {n: v in (math.inf, -math.inf) and v for n, v in pairs if n not in finite}


class Translation:
    """``model`` has the file's structure; `model_at` gives it its numbers."""

    def __init__(self, outline: Outline, numbers: Numbers, choices: Choices) -> None:
        self.outline, self.choices = outline, choices
        self.model = model = DynareModel(outline.path.stem)
        self.graph = graph = access.declarations(model).graph
        self._others = _not_finite(numbers)
        declared = {n: access.declare_parameter(model, n, v) for n, v in numbers.finite.items()}
        self.block = block = ModelBlock(
            outline, graph, {**numbers.parameters, **declared}, is_static=choices.is_static
        )
        self.shocks = outline.names("varexo", "varexo_det")
        self._check_counts()

        self._stationary = StationaryLaws(
            graph, block.equations, self.shocks, access.lookup(model), MOST_UNKNOWNS
        )
        self.laws, self.explosive = self._stationary.laws, self._stationary.explosive
        ruled = {id(law.equation) for law in self.laws.values()}
        self.equations = [equation for equation in block.equations if id(equation) not in ruled]
        self.variables, self.planner = list(block.variables), None
        if outline.commands(*RAMSEY):
            self.planner = Planner(block, self.equations, self.laws, access.lookup(model))
            self.equations += self.planner.conditions(choices.direction)
            self.variables += self.planner.multipliers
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
        self._unknowns = [n for n in self.variables if n not in self.laws and n not in definitions]
        self._declare_endogenous(self._unknowns)
        self._declare_exogenous()
        real = {node: self._at(name, lead) for node, name, lead in used if name not in definitions}
        for name, node in reversed(definitions.items()):
            (value,) = graph.substitute([node], real)
            real[placeholder(graph, name, 0)] = value
            self.model.define(name, Expression(graph, value))
        self._add_equations(real)
        # Results hold the file's variables, in its order, and nothing else.
        access.edit(model).reported = outline.names("var")
        access.edit(model).long_names = tuple(outline.long_names.items())

    def lookup(self, numbers: Numbers) -> access.Lookup:
        values = numbers.finite
        return lambda _, leaf: values[leaf.name]

    def suits(self, numbers: Numbers) -> bool:
        return _not_finite(numbers) == self._others and self._stationary.hold_at(
            self.lookup(numbers)
        )

    def _means(self, numbers: Numbers) -> Any:
        return self.means(numbers, np.array([numbers.levels[name] for name in self.shocks]))

    def means(self, numbers: Numbers, levels: Array) -> Array:
        """Of the exogenous states, for each row of the shocks' levels."""
        return self._companion.means(self.graph, self.lookup(numbers), levels)

    @property
    def dates_of_states(self) -> dict[str, tuple[str, int]]:
        """The variable and the lead that each state stands for."""
        entries = [*self._companion.entries, *(key for key in self.symbols if key[1] < 0)]
        return {dated(*entry): entry for entry in entries}

    def with_exogenous(self, numbers: Numbers, values: Mapping[str, float]) -> dict[str, float]:
        """``values``, with the shocks and the laws of motion at their means."""
        means = zip(self._companion.entries, self._means(numbers).tolist(), strict=True)
        own = {
            n: float(np.exp(m)) if n in self.laws and self.laws[n].in_logs else m
            for (n, _), m in means
        }
        return {**values, **numbers.levels, **own}

    def model_at(self, numbers: Numbers, guesses: Mapping[str, float]) -> DynareModel:
        if self.planner and not guesses.keys() >= set(self.planner.multipliers):
            known = self.with_exogenous(numbers, guesses)
            guesses = known | self.planner.best_multipliers(known, self.lookup(numbers))
        own = {
            _GUESSES: [guesses.get(name, 0.0) for name in self._unknowns] or [1.0],
            _MEANS: self._means(numbers),
            _COVARIANCE: numbers.covariance,
        }
        declared = access.parameter_arrays(self.model)
        model = access.with_values(
            self.model, numbers.finite | {n: v for n, v in own.items() if n in declared}
        )
        assert isinstance(model, DynareModel)
        if _COVARIANCE in declared:
            try:
                check_covariance(
                    "the covariance of the shocks",
                    finite_array("a shock's size", numbers.covariance),
                )
            except ModelError as error:
                raise self.outline.shocks_place.error(str(error)) from None
        return model

    def _check_counts(self) -> None:
        block, place = self.block, self.outline.model_place
        is_planned = bool(self.outline.commands(*RAMSEY))
        used = {
            name
            for _, name, _ in placeholders(
                self.graph, [n for e in block.equations for n in e.nodes]
            )
        }
        for name in self.outline.names("var"):
            if name not in used and not (is_planned or self.choices.is_static):
                raise self.outline.symbols[name].place.error(
                    f'the variable "{name}" appears in no equation. Use it or remove it.'
                )
        if is_planned and len(block.equations) >= len(block.variables):
            raise self.outline.commands(*RAMSEY)[0].place.error(
                f"the model has {len(block.equations)} equations for {len(block.variables)} "
                "variables, which leaves the Ramsey planner no choice. Take out the policy rule."
            )
        if not is_planned and len(block.equations) != len(block.variables):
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
        guesses = access.declare_parameter(model, _GUESSES, np.ones(len(names) or 1))
        for place, name in enumerate(names):
            guess = guesses[place]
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

    def _declare_exogenous(self) -> None:
        graph, model, shocks = self.graph, self.model, self.shocks
        depth = depths(self.laws, shocks, self.lags)
        if sum(depth.values()) + len(depth) > MOST_UNKNOWNS:
            raise self.outline.model_place.error(
                f"the lags pass the limit of {MOST_UNKNOWNS:,} states. Use fewer."
            )
        self._companion = system = companion(graph, self.laws, shocks, depth)
        if not (entries := system.entries):
            return
        process = MixedAR1(
            Expression(graph, system.rho),
            covariance=access.declare_parameter(model, _COVARIANCE, np.eye(len(shocks)))
            if shocks
            else np.eye(0),
            mean=access.declare_parameter(model, _MEANS, np.zeros(len(entries))),
            loading=Expression(graph, system.loading),
            shocks=shocks,
        )
        process.logs = [name in self.laws and self.laws[name].in_logs for name, _ in entries]
        try:
            symbols = model.exogenous([dated(*entry) for entry in entries], process)
        except ModelError as error:
            raise self.outline.model_place.error(str(error)) from None
        self.symbols.update(zip(entries, symbols, strict=True))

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
        switches = dict(zip(self.block.switches, self.switches, strict=True))
        # Of a planner's two inequalities the bound is the constraint, though it may look like the
        # sign of a multiplier.
        for equation in self.equations if self.planner else ():
            if len(equation.nodes) == 3:
                switches[equation.name] = graph.apply(
                    "less", equation.nodes[2], graph.constant(1e-10)
                )
        nodes = graph.substitute([*switches.values()], real)
        access.edit(model).switches = dict(zip(switches, nodes, strict=True))

    def equation_using(self, name: str) -> Equation | None:
        """The equation that most plainly sets ``name``: one with its lag, if there is one."""
        found = [
            (e, lead)
            for e in self.equations
            for _, own, lead in placeholders(self.graph, e.nodes)
            if own == name
        ]
        return min(found, key=lambda pair: pair[1])[0] if found else None
