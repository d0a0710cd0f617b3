"""The values of expressions. What cannot be worked out is `Unknown`, and so is all that uses it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._errors import Error
from . import indexing, operators
from .expressions import Node
from .statements import Statement
from .values import (
    EMPTY,
    Cannot,
    Cell,
    Doubtful,
    Handle,
    Meter,
    OverLimit,
    Unknown,
    doubt_in,
    is_true,
    objects,
    text,
)

MOST_CALLS = 40  # within each other
# What NumPy and Python raise for operands that MATLAB would refuse too.
_MISUSE = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    AttributeError,
    np.linalg.LinAlgError,
)
FAILURES = (Doubtful, Cannot, *_MISUSE)

Step = tuple[str, list[Node]]


@dataclass
class Frame:
    variables: dict[str, Any] = field(default_factory=dict)
    shared: set[str] = field(default_factory=set)  # the names that are global here
    functions: dict[str, Statement] = field(default_factory=dict)  # of the same file


class Evaluator(ABC):
    def __init__(self) -> None:
        self.meter, self.frame = Meter(), Frame()
        self.globals: dict[str, Any] = {}
        self._indexed: list[tuple[Any, int, int]] = []  # what `end` refers to
        self._depth = 0

    @abstractmethod
    def call(self, name: str, arguments: list[Any], outputs: int) -> list[Any]: ...

    @abstractmethod
    def unknown(self, reason: str) -> Unknown:
        """Also notes that the present statement is not carried out in full."""

    def scope_of(self, name: str) -> dict[str, Any]:
        return self.globals if name in self.frame.shared else self.frame.variables

    @contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        if self._depth >= MOST_CALLS:
            raise OverLimit(f"{MOST_CALLS} calls within each other")
        outer, self.frame, self._depth = self.frame, frame, self._depth + 1
        try:
            yield
        finally:
            self.frame, self._depth = outer, self._depth - 1

    def value(self, node: Node) -> Any:
        values = self.values(node, 1)
        return values[0] if values else self.unknown("it uses something that gives no value")

    def values(self, node: Node, outputs: int) -> list[Any]:
        """A call may give several, and so may the contents of a cell."""
        self.meter.spend(1)
        try:
            if node.kind in ("name", "access"):
                return self._access(
                    *((node,) if node.kind == "name" else node.parts), outputs=outputs
                )
            return [node.parts[0] if node.kind == "constant" else self._computed(node)]
        except FAILURES as failure:
            return [self.instead_of(failure)] * max(outputs, 1)

    def instead_of(self, failure: Exception) -> Any:
        if isinstance(failure, Doubtful):
            return failure.args[0]
        if isinstance(failure, Error):
            raise failure
        unsuited = "its operands are not of a kind or a size that is supported"
        return self.unknown(str(failure) if isinstance(failure, Cannot) else unsuited)

    def _computed(self, node: Node) -> Any:
        parts, meter = node.parts, self.meter
        match node.kind:
            case "chain":
                return self._chain(parts)
            case "unary":
                return operators.unary(meter, parts[0], self.value(parts[1]))
            case "range":
                return operators.evenly(meter, list(map(self.value, parts)))
            case "matrix" | "cell":
                return self._joined(parts, is_cell=node.kind == "cell")
            case "all":
                return ":"
            case "end" if self._indexed:
                return float(indexing.length_along(*self._indexed[-1]))
            case "handle":
                return self.handle(parts[0])
            case "lambda":
                return self._lambda(*parts)
        raise Cannot("its syntax is not supported")

    def _chain(self, parts: Sequence[Any]) -> Any:
        value = self.value(parts[0])
        for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
            if sign not in ("&&", "||"):
                value = operators.binary(self.meter, sign, value, self.value(operand))
            elif (value := is_true(value)) == (sign == "&&"):
                value = is_true(self.value(operand))
        return value

    def _joined(self, rows: Sequence[list[Node]], *, is_cell: bool) -> Any:
        lines = []
        for row in rows:
            parts = self._listed(row)
            parts = [Cell(objects([part])) for part in parts] if is_cell else parts
            lines.append(operators.joined(self.meter, parts, 1))
        if is_cell and not lines:
            return Cell(objects([], (0, 0)))
        return operators.joined(self.meter, lines, 0)

    def _listed(self, nodes: list[Node]) -> list[Any]:
        def is_list(node: Node) -> bool:
            return node.kind == "access" and node.parts[-1][0] == "{"

        return [v for n in nodes for v in (self.values(n, 1) if is_list(n) else [self.value(n)])]

    def handle(self, name: str) -> Handle:
        functions = self.frame.functions

        def call(arguments: list[Any], outputs: int) -> list[Any]:
            with self.inside(replace(self.frame, functions=functions)):
                return self.call(name, arguments, outputs)

        return Handle(call)

    def _lambda(self, inputs: list[str], body: Node) -> Handle:
        seen = self.frame.variables | {n: self.globals[n] for n in self.frame.shared}
        functions = self.frame.functions
        self.meter.make(len(seen))

        def call(arguments: list[Any], outputs: int) -> list[Any]:
            self.meter.spend(5 + len(seen) / 100)
            with self.inside(Frame(seen | bound(inputs, arguments), functions=functions)):
                return self.values(body, outputs)

        return Handle(call)

    def _access(self, head: Node, *steps: Step, outputs: int) -> list[Any]:
        if head.kind != "name":
            values = [self.value(head)]
        elif (name := head.parts[0]) in (scope := self.scope_of(name)):
            values = [scope[name]]
        else:
            is_called = bool(steps) and steps[0][0] == "("
            arguments = self._listed(steps[0][1]) if is_called else []
            steps = steps[is_called:]
            values = self.call(name, arguments, min(outputs, 1) if steps else outputs)
        for kind, nodes in steps:
            value = values[0]
            if isinstance(value, Unknown):
                raise Doubtful(value)
            if kind == ".":
                values = [_field(value, text(self.value(nodes[0])))]
            elif isinstance(value, Handle):
                values = value.call(self._listed(nodes), outputs)
            elif kind == "(":
                values = [indexing.part(self.meter, value, self._indices(value, nodes))]
            else:
                values = indexing.contents(self.meter, value, self._indices(value, nodes))
        return values

    def _indices(self, value: Any, nodes: list[Node]) -> list[Any]:
        indices = []
        for position, node in enumerate(nodes):
            self._indexed.append((value, position, len(nodes)))
            try:
                indices.append(indexing.ALL if node.kind == "all" else self.value(node))
            finally:
                self._indexed.pop()
        if doubt := doubt_in(indices):
            raise Doubtful(doubt)
        return indices

    def replaced(self, whole: Any, steps: Sequence[Step], new: Any) -> Any:
        """``whole``, with ``new`` at the end of these steps. Only what is in doubt is lost."""
        if not steps or isinstance(whole, Unknown):
            return whole if steps else new
        (kind, nodes), meter = steps[0], self.meter
        try:
            if kind == ".":
                name = text(self.value(nodes[0]))
                fields = {} if whole is EMPTY else whole
                meter.make(len(fields))
                return {**fields, name: self.replaced(fields.get(name, EMPTY), steps[1:], new)}
            indices = self._indices(whole, nodes)
            if kind == "(" and len(steps) > 1:
                raise Cannot("it makes an array of structures")
            if kind == "(":
                return indexing.with_part(meter, whole, indices, new)
            inner = indexing.contents(meter, whole, indices)[0] if len(steps) > 1 else EMPTY
            return indexing.with_content(
                meter, whole, indices, self.replaced(inner, steps[1:], new)
            )
        except FAILURES as failure:
            return self.instead_of(failure)


def _field(structure: Any, name: str) -> Any:
    if not isinstance(structure, dict) or name not in structure:
        raise Cannot(f'it reads the field "{name}", which is not known')
    return structure[name]


def bound(inputs: list[str], arguments: list[Any]) -> dict[str, Any]:
    """A function's variables as it begins."""
    if inputs[-1:] == ["varargin"]:
        named = arguments[: len(inputs) - 1]
        rest = Cell(objects(arguments[len(named) :], (1, -1)))
        return dict(zip(inputs, named, strict=False)) | {"varargin": rest}
    if len(arguments) > len(inputs):
        raise Cannot("it gives a function too many arguments")
    return dict(zip(inputs, arguments, strict=False))
