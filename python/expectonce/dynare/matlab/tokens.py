"""MATLAB's words. A space or a quote means what its surroundings say, which no grammar captures."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

ENDS = frozenset("end endif endfor endwhile endswitch endfunction end_try_catch".split())
KEYWORDS = ENDS | frozenset(
    "if elseif else for parfor while switch case otherwise try catch break continue return "
    "function".split()
)
_BEFORE_A_STATEMENT = ("else", "try", "otherwise")

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.M | re.S)
_TOKEN = re.compile(
    r"""(?P<gap>(?:[^\S\n]+|\.\.\.[^\n]*\n?|%[^\n]*)+)
    |(?P<number>(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<sign>[=~!<>]=|[-+*/]=(?!=)|&&|\|\||\.[*/\\^']|.)""",
    re.X | re.S,
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\"""")
# As in `hold on`: a name, a space, and something that continues no expression.
_COMMAND = re.compile(r"""[ \t]+((?:[\w'"]|[-./]+[A-Za-z]|\.\.(?!\.))(?:'[^'\n]*'|[^;,%\n])*)""")
_OTHER_SPELLINGS = {"!=": "~=", "!": "~"}


class Token(NamedTuple):
    """``kind`` is "number", "name", "text", "keyword", "words" (of a command), or a sign itself.

    The end of a statement is a "stop".
    """

    kind: str
    text: str
    start: int
    is_spaced: bool = False  # from the one before


def tokens(text: str) -> Iterator[Token]:
    text = _BLOCK_COMMENT.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), text)
    brackets: list[str] = []
    last, position, is_spaced = Token("stop", "", 0), 0, False
    while match := _TOKEN.match(text, position):
        start, position, word = match.start(), match.end(), match[0]
        if match.lastgroup == "gap":
            is_spaced = True
            continue
        kind = _OTHER_SPELLINGS.get(word, word) if match.lastgroup == "sign" else match.lastgroup
        begins = last.kind == "stop" or (
            last.kind == "keyword" and last.text in _BEFORE_A_STATEMENT
        )
        follows_a_value = last.kind in ("number", "name", "text", ")", "]", "}", "'", ".'")
        is_listed = bool(brackets) and brackets[-1] != "("
        if kind == "name" and word in KEYWORDS and not brackets and last.kind != ".":
            kind = "keyword"
        elif word == '"' or (word == "'" and (not follows_a_value or (is_spaced and is_listed))):
            if quoted := _TEXT.match(text, start):
                kind, position = "text", quoted.end()
                word = quoted[0][1:-1].replace(2 * word, word)
        elif word in "([{":
            brackets.append(word)
        elif word in ")]}":
            del brackets[-1:]
        elif word == "\n" and is_listed:
            kind = ";"
        elif word == "\n" or (word in ",;" and not brackets):
            kind, brackets = "stop", []
        yield (last := Token(str(kind), word, start, is_spaced))
        is_spaced = False
        if begins and kind == "name" and (command := _COMMAND.match(text, position)):
            yield (last := Token("words", command[1], command.start(1)))
            position = command.end()
    yield Token("stop", "", len(text))
