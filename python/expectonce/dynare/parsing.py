"""The two grammars, and syntax errors that say where and what."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

from lark import Lark, Tree
from lark.exceptions import UnexpectedInput

from .source import Place, check_nesting

Syntax = Tree[Any]
_STARTS = {
    "model": ["declaration", "assignment", "model_line", "shock", "expression"],
    "macro": ["expression", "definition", "loop"],
}


@cache
def _parser(grammar: str) -> Lark:
    text = resources.files("expectonce.dynare").joinpath(f"{grammar}.lark").read_text("utf-8")
    return Lark(text, parser="lalr", start=_STARTS[grammar], maybe_placeholders=False)


def parse(grammar: str, start: str, text: str, place_of: Callable[[int], Place]) -> Syntax:
    """``place_of`` gives the origin of a position in ``text``."""
    check_nesting(text, place_of(0))
    try:
        return _parser(grammar).parse(text, start)
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        ended = token is not None and token.type == "$END"
        position = max(len(text.rstrip()) - 1, 0) if ended else error.pos_in_stream or 0
        found = "the end of the statement" if ended else f'"{token or text[position]}"'
        near = " ".join(text[max(position - 30, 0) : position + 15].split())
        cure = "Check for a missing semicolon, operator or bracket there."
        if token == "^":
            cure = "Write a^b^c as (a^b)^c or a^(b^c)."
        raise place_of(position).error(
            f'syntax error at {found:.40}, in "{near}". {cure}'
        ) from None


def to_number(text: str) -> float:
    return float(text.lower().replace("d", "e"))
