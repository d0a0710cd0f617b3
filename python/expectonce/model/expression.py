"""Expressions as users write them: arrays of graph nodes with arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import finite_array
from .._errors import ModelError
from .graph import OPERATIONS, VARIABLES, Graph

# Filled by `functions`: what NumPy's ufuncs and functions of these names do to expressions.
NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {}


def _binary(op: str, *, swap: bool = False) -> Callable[[Expression, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        result: Expression = apply(op, other, self) if swap else apply(op, self, other)
        return result

    return method


class Expression:
    """A scalar, vector or matrix of parameters and variables, combined by arithmetic."""

    __slots__ = ("_graph", "_nodes")

    def __init__(self, graph: Graph, nodes: Any) -> None:
        self._graph = graph
        self._nodes: NDArray[np.intp] = np.asarray(nodes, dtype=np.intp)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._nodes.shape

    @property
    def next(self) -> Expression:
        """The same expression one period on. Under a schedule its parameters move on too."""
        return self._like(self._graph.shift(self._flat, 1, dating=True))

    @property
    def T(self) -> Expression:
        return Expression(self._graph, self._nodes.T)

    @property
    def _flat(self) -> list[int]:
        nodes: list[int] = self._nodes.ravel().tolist()
        return nodes

    def _like(self, nodes: list[int]) -> Expression:
        return Expression(self._graph, np.reshape(nodes, self.shape))

    def _undated(self) -> Expression:
        return self._like(self._graph.undated(self._flat))

    def _reduce(self, op: str, axis: int | None) -> Expression:
        if axis is None:
            return Expression(self._graph, self._graph.total(self._flat, op))
        if not -self._nodes.ndim <= axis < self._nodes.ndim:
            raise ModelError(f"axis is {axis}, but {self!r} has shape {self.shape}.")
        rows = np.moveaxis(self._nodes, axis, -1)
        totals = [self._graph.total(row, op) for row in rows.reshape(-1, rows.shape[-1]).tolist()]
        return Expression(self._graph, np.reshape(totals, rows.shape[:-1]))

    def sum(self, axis: int | None = None) -> Expression:
        return self._reduce("add", axis)

    def prod(self, axis: int | None = None) -> Expression:
        return self._reduce("multiply", axis)

    def mean(self, axis: int | None = None) -> Expression:
        return self.sum(axis) / (self._nodes.size if axis is None else self.shape[axis])

    __add__, __radd__ = _binary("add"), _binary("add", swap=True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", swap=True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", swap=True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", swap=True)
    __pow__, __rpow__ = _binary("power"), _binary("power", swap=True)

    def __neg__(self) -> Expression:
        return self._like([self._graph.apply("negative", i) for i in self._flat])

    def __abs__(self) -> Expression:
        return self._like([self._graph.apply("abs", i) for i in self._flat])

    def __pos__(self) -> Expression:
        return self

    def __matmul__(self, other: Any) -> Expression:
        return matmul(self, other)

    def __rmatmul__(self, other: Any) -> Expression:
        return matmul(other, self)

    def __eq__(self, other: Any) -> Relation:  # type: ignore[override]
        return Relation(self, other, equal=True)

    def __ge__(self, other: Any) -> Relation:
        return Relation(self, other, equal=False)

    def __le__(self, other: Any) -> Relation:
        return Relation(other, self, equal=False)

    def __gt__(self, other: Any) -> Relation:
        raise ModelError(
            f"{self!r} is used in a strict comparison. Write >= or <= for a constraint, "
            "and eo.maximum or eo.minimum in place of max or min."
        )

    __lt__ = __gt__

    def __xor__(self, other: Any) -> Expression:
        raise ModelError(f"^ is applied to {self!r}; Python writes a power as **.")

    __rxor__ = __xor__

    def __call__(self, *_: Any) -> Expression:
        raise ModelError(
            f"{self!r} is called like a function. For a lead, write x.next inside eo.E. For a lag, "
            'declare last_x = m.state("last_x") and add the equation last_x.next == x. For a '
            "product, write *."
        )

    def __bool__(self) -> bool:
        raise ModelError(
            f"{self!r} has no value yet, so `if` cannot test it. Use eo.maximum, eo.minimum "
            "or m.complementarity."
        )

    def __float__(self) -> float:
        raise ModelError(
            f"{self!r} is an expression, not a number. Use eo.exp, eo.log and their kin "
            "in place of the math module's functions."
        )

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[Expression]:
        return iter([self[i] for i in range(len(self))])

    def __getitem__(self, index: Any) -> Expression:
        try:
            return Expression(self._graph, self._nodes[index])
        except IndexError:
            cure = "Use an index in range" if self.shape else "Declare a vector with size="
            raise ModelError(
                f"index {index!r} does not fit {self!r} of shape {self.shape}. {cure}."
            ) from None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        return self.__array_function__(ufunc, (), args, options, method == "__call__")

    def __array_function__(
        self, function: Any, types: Any, args: Any, options: Any, plain: bool = True
    ) -> Any:
        if not plain or "out" in options or function.__name__ not in NUMPY_FUNCTIONS:
            raise ModelError(
                f"numpy.{function.__name__} cannot be applied to {self!r} in this way. "
                f"These can, without out=: {', '.join(sorted(NUMPY_FUNCTIONS))}."
            )
        return NUMPY_FUNCTIONS[function.__name__](*args, **options)

    def __repr__(self) -> str:
        shown = ", ".join(describe(self._graph, node) for node in self._flat[:3])
        return f"[{shown}{', ...' * (self._nodes.size > 3)}]" if self.shape else shown


class Relation:
    """``left == right`` or ``left >= right``, waiting to be given to a model."""

    def __init__(self, left: Any, right: Any, *, equal: bool) -> None:
        self.left, self.right = broadcast(left, right)
        self.equal = equal

    def __bool__(self) -> bool:
        raise ModelError(
            f"{self!r} is a condition of the model, not True or False. Give it to m.equation "
            "or m.complementarity, one comparison at a time."
        )

    def __repr__(self) -> str:
        return f"{self.left!r} {'==' if self.equal else '>='} {self.right!r}"


def describe(graph: Graph, node: int, depth: int = 4) -> str:
    """A node as text for messages, cut off below ``depth``."""
    op, args, data = graph.nodes[node]
    if op == "constant":
        return f"{data:g}"
    if op == "parameter" or op in VARIABLES:
        return f"{data.name}{f'[{data.entry}]' * (data.entry >= 0)}{'.next' * data.lead}"
    if depth == 0:
        return "..."
    parts = [describe(graph, argument, depth - 1) for argument in args]
    symbol = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}.get(op)
    if symbol:
        return f"({parts[0]} {symbol} {parts[1]})"
    return f"-{parts[0]}" if op == "negative" else f"{op}({', '.join(parts)})"


def find_expression(value: Any) -> Expression | None:
    """The first expression in ``value``, which may be a nest of lists."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        for item in value:
            if (found := find_expression(item)) is not None:
                return found
    return None


def lift(graph: Graph, value: Any, what: str = "a number in an expression") -> Expression:
    """``value`` (numbers, expressions, or lists of them) as an expression of ``graph``."""
    if isinstance(value, Expression):
        if value._graph is not graph:
            raise ModelError(
                f"{value!r} belongs to another model. Declare every variable and parameter "
                "in the model whose equations use it."
            )
        return value
    if find_expression(value) is None:
        numbers = finite_array(what, value)
        flat = numbers.ravel().tolist()
        nodes = {number: graph.constant(number) for number in dict.fromkeys(flat)}
        return Expression(graph, np.reshape([nodes[number] for number in flat], numbers.shape))
    if isinstance(value, np.ndarray):
        return lift(graph, value.tolist(), what)
    items = [lift(graph, item, what)._nodes for item in value]
    if len({item.shape for item in items}) > 1:
        raise ModelError(f"the items of {value!r} have different shapes; give them one shape.")
    return Expression(graph, items)


def _lift_together(*values: Any) -> list[Expression]:
    first = find_expression(values)
    if first is None:
        raise ModelError(f"{values!r} holds no variable or parameter of a model.")
    return [lift(first._graph, value) for value in values]


def broadcast(*values: Any) -> list[Expression]:
    """``values`` as expressions of one model and one shape."""
    lifted = _lift_together(*values)
    if all(item.shape == lifted[0].shape for item in lifted):
        return lifted
    try:
        arrays = np.broadcast_arrays(*(item._nodes for item in lifted))
    except ValueError:
        shapes = " and ".join(f"{item!r} of shape {item.shape}" for item in lifted)
        raise ModelError(
            f"{shapes} do not broadcast. Give them one size, index one, or use eo.sum."
        ) from None
    return [Expression(lifted[0]._graph, array) for array in arrays]


def apply(op: str, *values: Any) -> Any:
    """A graph operation entry by entry; numbers in give numbers out."""
    if find_expression(values) is None:
        arrays = [finite_array(f"the argument of {op}", value) for value in values]
        return np.vectorize(OPERATIONS[op], otypes=[float])(*arrays)[()]
    operands = broadcast(*values)
    graph = operands[0]._graph
    entries = list(zip(*(operand._flat for operand in operands), strict=True))
    nodes = {args: graph.apply(op, *args) for args in dict.fromkeys(entries)}
    return operands[0]._like([nodes[args] for args in entries])


def matmul(left: Any, right: Any) -> Expression:
    a, b = _lift_together(left, right)
    if not (0 < len(a.shape) <= 2 and 0 < len(b.shape) <= 2 and a.shape[-1] == b.shape[0]):
        raise ModelError(f"{a!r} @ {b!r}: shapes {a.shape} and {b.shape} do not multiply.")
    return (a * b).sum(-1) if len(b.shape) == 1 else (a[..., None] * b).sum(-2)


def parameters_in(value: Any) -> set[str]:
    """Their names; numbers have none."""
    if not isinstance(value, Expression):
        return set()
    return {leaf.name for leaf in value._graph.parameters(value._flat)}


def is_function(value: object) -> bool:
    """An expression is `callable` only so that it can explain a lag."""
    return callable(value) and not isinstance(value, Expression)
