"""The model that users build."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._checks import Array, finite_array, whole_number
from .._errors import ModelError, unknown
from .bounds import checked_bounds, default_guess, read_bounds
from .declarations import Condition, Declarations, Exogenous, Objective, Sides, Variable
from .expression import Expression, Relation, broadcast, describe, find_expression, lift
from .graph import Leaf
from .markov import MarkovChain
from .processes import AR1


class _LoneParameter(Expression):
    """Lets both ``beta = m.parameters(beta=...)`` and ``(beta,) = ...`` work."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Expression]:
        return super().__iter__() if self.shape else iter([self])


class Model:
    """A dynamic stochastic model: parameters, variables, and the equations that tie them.

    A name that starts with an underscore is left out of results.
    """

    def __init__(self, name: str = "model") -> None:
        self.name = str(name)
        self._declared = Declarations()
        self._parameters: dict[str, Array | Expression] = {}
        self._values: dict[str, Array] = {}
        # Compiled forms. Copies share this until one of them declares something more.
        self._cache: dict[Any, Any] = {}
        self._evaluated: dict[Any, Any] = {}  # what also depends on the values, so is not shared

    def parameters(self, **values: Any) -> Any:
        """Declare parameters: numbers, arrays, or expressions of earlier parameters.

        Returns their symbols in order, or the symbol itself if there is only one.
        """
        symbols = tuple(self._parameter(name, value) for name, value in values.items())
        lone = len(symbols) == 1
        return _LoneParameter(symbols[0]._graph, symbols[0]._nodes) if lone else symbols

    @property
    def parameter_values(self) -> dict[str, Any]:
        """The value of every parameter, by name."""
        return {name: v.copy() if v.ndim else float(v) for name, v in self._values.items()}

    def with_parameters(self, **values: Any) -> Model:
        """A copy with other parameter values. Parameters defined from them follow."""
        other = copy.copy(self)
        for name, value in values.items():
            if name not in self._parameters:
                raise unknown("parameter", name, self._parameters)
            array, shape = finite_array(f'parameter "{name}"', value), self._values[name].shape
            if array.shape not in ((), shape):
                raise ModelError(
                    f'parameter "{name}" has shape {shape}, but its new value has shape '
                    f"{array.shape}. Keep the shape, or build the model again."
                )
            other._parameters[name] = array * np.ones(shape)
        for name, value in other._parameters.items():
            other._values[name] = other._evaluate(f'parameter "{name}"', value)
        return other

    def state(
        self,
        name: str,
        guess: Any = None,
        *,
        positive: bool = False,
        size: int | None = None,
        steady: Any = None,
        bounds: Any = None,
    ) -> Expression:
        """Declare an endogenous state: a stock whose next value is chosen today.

        Args:
            name: Its name in results.
            guess: A rough steady-state value, 1 by default. It may depend on parameters.
            positive: Whether it is always above zero. It is then handled in logarithms,
                which is safer and usually far more accurate.
            size: The length, for a vector.
            steady: The steady-state value itself, if known. It is checked, not solved for.
            bounds: ``(lower, upper)``: the solution covers at least this interval, however rarely
                the economy goes there. Either end may be None, or depend on parameters.
        """
        return self._endogenous("state", name, guess, positive, size, steady, bounds)

    def control(
        self,
        name: str,
        guess: Any = None,
        *,
        positive: bool = False,
        size: int | None = None,
        steady: Any = None,
        bounds: Any = None,
    ) -> Expression:
        """Declare a variable that is determined within the period. Arguments as in `state`.

        The solver never tries a value outside ``bounds``. They are no constraint: for a bound
        that can bind, use `complementarity`.
        """
        return self._endogenous("control", name, guess, positive, size, steady, bounds)

    def exogenous(
        self, name: str | Sequence[str], process: AR1 | MarkovChain, *, size: int | None = None
    ) -> Any:
        """Declare an exogenous state. A list of names gives scalars that share the process.

        ``size`` makes a vector, and defaults to what the process's arguments imply.
        """
        if not isinstance(process, AR1 | MarkovChain):
            raise ModelError(
                f'the process of "{name}" is {process!r}; give eo.AR1(...), eo.LogAR1(...) '
                "or eo.MarkovChain(...)."
            )
        process, shapes = copy.copy(process), {}
        for key, value in process._arguments().items():
            checked = self._of_parameters(f'{key} of "{name}"', value)
            setattr(process, key, checked)
            shapes[key] = checked.shape
        several = isinstance(name, list | tuple)
        names = list(name) if several else [name]
        if not names or (several and size not in (None, len(names))):
            raise ModelError(f"size is {size}, but {len(names)} names are given; leave it out.")
        shape = () if several else _implied_shape(shapes) if size is None else _shape(name, size)
        positive = [isinstance(process, AR1) and process._is_positive(i) for i in range(len(names))]
        self._check_names(names)
        group = Exogenous(
            tuple(
                Variable(str(each), "exogenous", shape, positive[i]) for i, each in enumerate(names)
            ),
            process,
        )
        if isinstance(process, AR1):
            process._numbers(group.name, group.size, self._evaluate)
        elif (width := process._numbers(group.name, self._evaluate)[0][0].size) != group.size:
            raise ModelError(
                f'"{group.name}" has {group.size} entries, but each value of its chain has '
                f"{width}. Give one row of values for each state of the chain."
            )
        self._edit().exogenous.append(group)
        symbols = tuple(self._add(variable) for variable in group.variables)
        return symbols if several else symbols[0]

    def define(self, name: str, expression: Any) -> Expression:
        """Name a derived quantity, such as output, so that results report it."""
        self._check_names([name])
        value = lift(self._declared.graph, expression)
        self._check_known_today(f'the definition of "{name}"', value._flat)
        nodes = self._edit().without_dates(("definition", name), value._flat)
        self._declared.definitions[name] = value._like(nodes)
        return value

    def equation(self, relation: Any, name: str | None = None) -> None:
        """Add ``left == right``, one equation for each entry of a vector.

        Under `maximize` the equations are the planner's constraints, and may be inequalities.
        """
        relation = self._relation(relation, "m.equation")
        self._add_conditions(name, [relation.left, relation.right], inequality=not relation.equal)

    def complementarity(
        self, condition: Any, lower: Any, upper: Any = None, *, name: str | None = None
    ) -> None:
        """Add ``a >= b`` and ``x >= lower``, at least one of which holds with equality.

        With a third argument ``x <= upper``: ``a == b`` between the bounds, ``a >= b`` at the
        lower one and ``a <= b`` at the upper one.
        """
        given = [condition, lower] if upper is None else [condition, lower, upper]
        relations = [self._relation(each, "m.complementarity") for each in given]
        if any(relation.equal for relation in relations):
            raise ModelError(f"m.complementarity takes inequalities, not {relations}; use >=.")
        self._add_conditions(name, [side for r in relations for side in (r.left, r.right)])

    def law_of_motion(self, state: Expression, expression: Any) -> None:
        """Give a state's next value, in place of an equation for it.

        ``expression`` may hold next period's shocks, prices and choices. ``state.next`` is then not
        known today: it belongs inside ``eo.E``, and a solution's ``policy`` leaves it out.
        """
        graph, laws = self._declared.graph, self._declared.laws
        own = lift(graph, state, "the state")
        for node in own._flat:
            name = describe(graph, node)
            if graph.nodes[node].op != "state" or graph.nodes[node].data.lead:
                raise ModelError(
                    f"m.law_of_motion was given {name}. Its first argument is a variable from "
                    "m.state, without .next; its second is that state's next value."
                )
            if node in laws or own._flat.count(node) > 1:
                raise ModelError(f'"{name}" already has a law of motion; give it only one.')
        if isinstance(expression, Relation):
            raise ModelError(f"m.law_of_motion takes the next value itself, not {expression!r}.")
        value = lift(graph, expression, "the law of motion")
        if value.shape not in ((), own.shape):
            raise ModelError(
                f"the state has shape {own.shape} and its law of motion {value.shape}; give one "
                "next value for each entry."
            )
        if far := [i for i in value._flat if graph.known[i] > 1]:
            raise ModelError(
                f"the law of motion {describe(graph, far[0])} looks two periods ahead. It may hold "
                "next period's variables, but no later ones."
            )
        for node, law in zip(own._flat, broadcast(own, value)[1]._flat, strict=True):
            (laws[node],) = self._edit().without_dates(("law", node), [law])

    def maximize(self, reward: Any, discount: Any) -> None:
        """Make the model a planner's: maximise the expected discounted sum of ``reward``.

        The equations become constraints; first-order and envelope conditions are derived.
        """
        graph = self._declared.graph
        value = lift(graph, reward, "the reward")
        factor = lift(graph, self._of_parameters("the discount factor", discount, dated=True))
        if self._declared.objective:
            raise ModelError("the model already has an objective; add the rewards into one.")
        if value._nodes.size != 1 or factor._nodes.size != 1:
            raise ModelError(
                f"the reward has shape {value.shape} and the discount factor {factor.shape}; "
                "both must be scalars. Add a vector up with eo.sum."
            )
        self._check_known_today("the reward", value._flat)
        nodes = self._edit().without_dates("objective", value._flat + factor._flat)
        self._declared.objective = Objective(*nodes)

    def steady_state(self) -> dict[str, Any]:
        """The deterministic steady state of every variable and derived quantity, by name."""
        # The one import that points up the layers: the solvers are built on this class.
        from ..solvers.local.steady_state import steady_state

        return steady_state(self)

    def __repr__(self) -> str:
        kinds = {"states": "state", "exogenous": "exogenous", "controls": "control"}
        parts = [
            f"{label}={[v.name for v in self._declared.of_kind(kind) if v.name[0] != '_']}"
            for label, kind in kinds.items()
        ]
        return f"Model({self.name!r}, {', '.join(parts)})"

    def __copy__(self) -> Model:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other._declared = self._declared.copy()
        other._parameters, other._values = dict(self._parameters), dict(self._values)
        other._evaluated = {}
        return other

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": {}, "_evaluated": {}}

    def _origin(self) -> Any:
        """What else decides its values at other parameters, as a file does."""
        return None

    def _own_path(self) -> Any:
        """What gives the path that its file asks for, if it asks for one."""
        return None

    def _edit(self) -> Declarations:
        self._cache, self._evaluated = {}, {}
        return self._declared

    def _check_names(self, names: Sequence[Any]) -> None:
        declared = self._declared
        for position, name in enumerate(names):
            if not isinstance(name, str) or not name or name.endswith(".next"):
                raise ModelError(f'{name!r} cannot be a name; give text such as "k".')
            taken = (declared.parameters, declared.variables, declared.definitions)
            if name in names[:position] or any(name in table for table in taken):
                raise ModelError(
                    f'the name "{name}" is already in use. Choose another, or change a '
                    "parameter with with_parameters."
                )

    def _of_parameters(self, what: str, value: Any, *, dated: bool = False) -> Array | Expression:
        """``value`` checked to be numbers, or an expression of parameters alone."""
        if find_expression(value) is None:
            return finite_array(what, value)
        graph = self._declared.graph
        expression = lift(graph, value, what)
        for node in graph.reachable(expression._flat):
            if not graph.is_fixed(node):
                raise ModelError(
                    f"{what} depends on the variable {describe(graph, node)}; it may depend on "
                    "parameters only. Name a changing quantity with m.define."
                )
        return expression if dated else expression._undated()

    def _lookup(self, _kind: str, leaf: Leaf) -> float:
        return self._values[leaf.name].item(leaf.entry)

    def _evaluate(self, what: str, value: Array | Expression) -> Array:
        if not isinstance(value, Expression):
            return value
        nodes = value._flat
        if len(nodes) == 1 and (leaf := value._graph.nodes[nodes[0]]).op == "parameter":
            return np.array(self._lookup(leaf.op, leaf.data), ndmin=len(value.shape))
        values = value._graph.evaluate(nodes, self._lookup)
        return finite_array(what, [values[node] for node in nodes]).reshape(value.shape)

    def _parameter(self, name: str, value: Any) -> Expression:
        self._check_names([name])
        what = f'parameter "{name}"'
        checked = self._of_parameters(what, value, dated=True)
        numbers = self._evaluate(what, checked)
        self._parameters[name], self._values[name] = checked, numbers
        self._edit().parameters[name] = numbers.shape
        graph, entries = self._declared.graph, range(numbers.size) if numbers.ndim else [-1]
        nodes = [graph.leaf("parameter", Leaf(name, entry)) for entry in entries]
        return Expression(graph, np.reshape(nodes, numbers.shape))

    def _endogenous(
        self,
        kind: str,
        name: str,
        guess: Any,
        positive: bool,
        size: int | None,
        steady: Any,
        bounds: Any,
    ) -> Expression:
        self._check_names([name])
        given = steady is not None
        what = f'the {"steady state" if given else "guess"} of "{name}"'
        shape = () if size is None else _shape(name, size)
        ends = read_bounds(self._declared.graph, name, bounds, shape, self._of_parameters)
        if guess is None:
            guess = default_guess(*ends, positive)
        start = self._of_parameters(what, steady if given else guess)
        if start.shape not in ((), shape):
            raise ModelError(
                f"{what} has shape {start.shape}, but the variable has shape {shape}. "
                "Give one number, or one for each entry of a vector declared with size=."
            )
        if positive and (lowest := self._evaluate(what, start).min()) <= 0:
            raise ModelError(f"{what} is {lowest:g}, but it is declared positive; raise it.")
        graph = self._declared.graph
        nodes = np.broadcast_to(lift(graph, start)._nodes, shape)
        variable = Variable(name, kind, shape, positive, Expression(graph, nodes), given, ends)
        checked_bounds(variable, self._evaluate)
        return self._add(variable)

    def _add(self, variable: Variable) -> Expression:
        self._edit().variables[variable.name] = variable
        graph = self._declared.graph
        return Expression(graph, np.reshape(variable.nodes(graph), variable.shape))

    def _relation(self, relation: Any, caller: str) -> Relation:
        if not isinstance(relation, Relation):
            raise ModelError(
                f"{caller} was given {relation!r:.80}. Write a comparison of the model's "
                "variables, such as left == right."
            )
        lift(self._declared.graph, relation.left)
        return relation

    def _check_known_today(self, what: str, nodes: list[int]) -> None:
        graph = self._declared.graph
        for node in graph.reachable(
            nodes, lambda i: graph.nodes[i].op == "E" or graph.known[i] <= 0
        ):
            if graph.known[node] > 0:
                raise ModelError(
                    f"{what} uses {describe(graph, node)} outside an expectation, but that is "
                    "not known today. Put it inside eo.E(...); or, if this gives a state's next "
                    "value, use m.law_of_motion."
                )

    def _add_conditions(
        self, name: str | None, sides: list[Expression], *, inequality: bool = False
    ) -> None:
        sides = broadcast(*sides)
        taken = {condition.name.partition("[")[0] for condition in self._declared.conditions}
        label = f"equation {len(taken) + 1}" if name is None or name == "" else str(name)
        vector = bool(sides[0].shape)
        self._check_known_today(f'equation "{label}"', [n for side in sides for n in side._flat])
        conditions = self._edit().conditions
        in_use = {condition.name for condition in conditions}
        for entry, written in enumerate(zip(*(side._flat for side in sides), strict=True)):
            full = first = f"{label}[{entry}]" if vector else label
            repeat = 1
            while full in in_use:
                repeat += 1
                full = f"{first} ({repeat})"
            nodes = self._declared.without_dates(("condition", full), list(written))
            pairs: list[Any] = [Sides(*nodes[i : i + 2]) for i in range(0, len(nodes), 2)]
            conditions.append(Condition(full, *pairs)._replace(inequality=inequality))


def _shape(name: object, size: int) -> tuple[int, ...]:
    return (whole_number(f'the size of "{name}"', size, most=100_000),)


def _implied_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape of the variable that a process with arguments of these shapes describes."""
    if "values" in shapes:
        return shapes["values"][1:2]
    length = (shapes.get("loading") or max(shapes.values()))[:1]
    return () if length == (1,) else length
