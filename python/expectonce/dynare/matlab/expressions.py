"""MATLAB's expressions, as trees."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..parsing import to_number
from .tokens import Token

# From the loosest to the tightest. Signs, and then powers, bind more tightly still.
_LEVELS: tuple[tuple[str, ...], ...] = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("<", "<=", ">", ">=", "==", "~="),
    (":",),
    ("+", "-"),
    ("*", "/", "\\", ".*", "./", ".\\"),
)
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs}
_SIGNS = ("+", "-", "~")


class Unreadable(Exception):
    pass


class Node(NamedTuple):
    """By ``kind``, the ``parts`` are:

    constant: the value. name, handle: the name. all, end: nothing.
    unary: the sign and the operand. chain: an operand, then signs and operands in turn.
    range: two or three operands. matrix, cell: lists of entries, one for each row.
    lambda: the parameters and the body.
    access: what is indexed or called, then steps: ("(", nodes), ("{", nodes) or (".", [node]).
    """

    kind: str
    parts: tuple[Any, ...] = ()


def constant(value: Any) -> Node:
    return Node("constant", (value,))


def name(text: str) -> Node:
    return Node("name", (text,))


def call(function: str, *arguments: Node) -> Node:
    return Node("access", (name(function), ("(", list(arguments))))


class Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.position = tokens, 0
        self._is_listed = False  # whether a space may divide two entries here

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, kind: str) -> Token:
        if token := self.take(kind):
            return token
        raise Unreadable

    def expression(self, loosest: int = 0) -> Node:
        node = self._signed()
        while (level := self._level()) >= loosest:
            parts: list[Any] = [node]
            while self._level() == level:
                parts += [self.expect(self.next.kind).kind, self.expression(level + 1)]
            if parts[1] == ":" and len(parts) > 5:
                raise Unreadable
            node = Node("range", tuple(parts[::2])) if parts[1] == ":" else Node("chain", (*parts,))
        return node

    def _level(self) -> int:
        """Of the operator that comes next; -1 if none does. In `[a -b]` the sign is not one."""
        token = self.next
        may_divide = self._is_listed and token.kind in _SIGNS and token.is_spaced
        if may_divide and not self.tokens[self.position + 1].is_spaced:
            return -1
        return _LEVEL_OF.get(token.kind, -1)

    def _signed(self, *, is_exponent: bool = False) -> Node:
        if sign := self.take(*_SIGNS):
            return Node("unary", (sign.kind, self._signed(is_exponent=is_exponent)))
        node = self._accessed()
        while not is_exponent and (sign := self.take("^", ".^", "'", ".'")):
            if "^" in sign.kind:
                node = Node("chain", (node, sign.kind, self._signed(is_exponent=True)))
            else:
                node = Node("unary", (sign.kind, node))
        return node

    def _accessed(self) -> Node:
        node, steps = self._atom(), []
        while not (self._is_listed and self.next.is_spaced) and (step := self.take("(", "{", ".")):
            if step.kind != ".":
                steps.append((step.kind, self._arguments(")" if step.kind == "(" else "}")))
            elif self.take("("):
                steps.append((".", self._arguments(")")))
            else:
                steps.append((".", [constant(self.expect("name").text)]))
        return Node("access", (node, *steps)) if steps else node

    def _arguments(self, closer: str) -> list[Node]:
        outer, self._is_listed = self._is_listed, False
        arguments: list[Node] = []
        while not self.take(closer):
            if arguments:
                self.expect(",")
            arguments.append(Node("all") if self.take(":") else self.expression())
        self._is_listed = outer
        return arguments

    def _atom(self) -> Node:
        token = self.take("number", "text", "name", "(", "[", "{", "@")
        match token and token.kind:
            case "number" if token:
                return constant(to_number(token.text))
            case "text" if token:
                return constant(token.text)
            case "name" if token:
                return Node("end") if token.text == "end" else name(token.text)
            case "(" if len(inner := self._arguments(")")) == 1:
                return inner[0]
            case "[":
                return Node("matrix", self._rows("]"))
            case "{":
                return Node("cell", self._rows("}"))
            case "@" if self.take("("):
                return Node("lambda", (self.names(")"), self.expression()))
            case "@":
                return Node("handle", (self.expect("name").text,))
        raise Unreadable

    def names(self, closer: str) -> list[str]:
        names = []
        while not self.take(closer):
            names.append((self.take("~") or self.expect("name")).text)
            self.take(",")
        return names

    def _rows(self, closer: str) -> tuple[list[Node], ...]:
        outer, self._is_listed = self._is_listed, True
        rows: list[list[Node]] = [[]]
        while not self.take(closer):
            if self.take(";"):
                rows.append([])
            elif self.next.kind == "~" and self.tokens[self.position + 1].kind in (",", "]"):
                rows[-1].append(name(self.expect("~").kind))
            elif not self.take(","):
                rows[-1].append(self.expression())
        self._is_listed = outer
        return tuple(row for row in rows if row)
