"""MATLAB's statements, and the blocks that they form."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ..source import MOST_NESTING, Place
from .expressions import Node, Parser, Unreadable, call, constant, name
from .tokens import ENDS, tokens

_OPENERS = ("if", "for", "while", "switch", "try")
_OPENER_OF = {"elseif": "if", "else": "if", "case": "switch", "otherwise": "switch", "catch": "try"}
_TARGETS = re.compile(r"(\[[^\]=]*\]|[A-Za-z]\w*)(?:[({.][^=]*)?\s*=(?!=)")


@dataclass(eq=False)
class Statement:
    """``kind`` is a keyword, "assign", "expression", "unreadable", or "foreign" for Dynare's."""

    kind: str
    place: Place
    text: str
    value: Any = None  # an expression, a function's name, or the foreign statement
    targets: list[Node] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)  # of a function
    body: list[Statement] = field(default_factory=list)
    branches: list[Statement] = field(default_factory=list)  # such as `else`, each with its body

    def __str__(self) -> str:
        return f"{self.place}: {' '.join(self.text.split()):.100}"


def split(text: str, place_of: Callable[[int], Place]) -> Iterator[Statement]:
    """One after another, with `if` and `end` as statements of their own."""
    parser = Parser(list(tokens(text)))
    while parser.position < len(parser.tokens):
        if parser.take("stop"):
            continue
        first, start = parser.position, parser.next.start
        statement = Statement("expression", place_of(start), "")
        try:
            _read(parser, statement)
        except (Unreadable, RecursionError):
            parser = Parser(parser.tokens)
            parser.position = first
            while parser.next.kind != "stop":
                parser.position += 1
            _as_unreadable(statement, text[start : parser.next.start])
        statement.text = text[start : parser.next.start].strip()
        yield statement


def _as_unreadable(statement: Statement, text: str) -> None:
    """What it would give has no value, and a keyword still opens its block."""
    statement.value = Node("unreadable")
    if statement.kind not in ("expression", "assign"):
        return
    written = _TARGETS.match(text)
    statement.kind = "assign" if written else "unreadable"
    names = re.findall(r"(?<![\w.])[A-Za-z]\w*", written[1]) if written else []
    statement.targets = list(map(name, names))


def _read(parser: Parser, statement: Statement) -> None:
    if keyword := parser.take("keyword"):
        word = keyword.text
        statement.kind = "end" if word in ENDS else "for" if word == "parfor" else word
        return _after_keyword(parser, statement)
    if parser.tokens[parser.position + 1].kind == "words":
        function, words = parser.expect("name").text, parser.expect("words").text
        parts = re.findall(r"""'[^']*'|"[^"]*"|\S+""", words)
        statement.value = call(function, *(constant(part.strip("'\"")) for part in parts))
        return None
    statement.value = left = parser.expression()
    if sign := parser.take("=", "+=", "-=", "*=", "/="):
        statement.kind, statement.value = "assign", parser.expression()
        if sign.kind != "=":
            statement.value = Node("chain", (left, sign.kind[0], statement.value))
        is_list = left.kind == "matrix" and len(left.parts) == 1
        statement.targets = left.parts[0] if is_list else [left]
        heads = (t.parts[0] if t.kind == "access" else t for t in statement.targets)
        if any(head.kind != "name" for head in heads):
            raise Unreadable
    if parser.next.kind not in ("stop", "keyword"):
        raise Unreadable
    return None


def _after_keyword(parser: Parser, statement: Statement) -> None:
    if statement.kind in ("if", "elseif", "while", "switch", "case"):
        statement.value = parser.expression()
    elif statement.kind == "for":
        is_bracketed = parser.take("(")
        statement.targets = [name(parser.expect("name").text)]
        parser.expect("=")
        statement.value = parser.expression()
        if is_bracketed:
            parser.expect(")")
    elif statement.kind == "catch" and parser.next.kind == "name":
        if parser.tokens[parser.position + 1].kind == "stop":
            statement.targets = [name(parser.expect("name").text)]
    elif statement.kind == "function":
        outputs = parser.names("]") if parser.take("[") else [parser.expect("name").text]
        statement.value = "".join(outputs)
        if parser.take("="):
            statement.value, statement.targets = parser.expect("name").text, [*map(name, outputs)]
        statement.inputs = parser.names(")") if parser.take("(") else []


def nest(statements: Iterable[Statement]) -> list[Statement]:
    """A block that is never closed lasts to the end, and a function until the next one."""
    top: list[Statement] = []
    opened: list[Statement] = []
    for statement in statements:
        kind, inner = statement.kind, opened[-1] if opened else None
        if kind == "function":
            top.append(statement)
            opened = [statement]
        elif kind == "end" and inner:
            opened.pop()
        elif inner and _OPENER_OF.get(kind) == inner.kind:
            inner.branches.append(statement)
        else:
            (top if inner is None else [inner, *inner.branches][-1].body).append(statement)
            opened += [statement] * (kind in _OPENERS)
            if len(opened) > MOST_NESTING:
                raise statement.place.error(
                    f"blocks are nested deeper than the limit of {MOST_NESTING}. Flatten them."
                )
    return top
