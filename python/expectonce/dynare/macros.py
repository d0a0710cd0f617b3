"""The macro processor: directives, and substitution of @{...}."""

from __future__ import annotations

import contextlib
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ModelError, warn
from .macro_values import Evaluator, Function, MacroError, Scope, show, truth
from .parsing import Syntax, parse
from .source import MOST_BYTES, MOST_NESTING, DynareWarning, Line, Place, read_lines

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^"}])*)(\}?)')
_FIRST_LINE = re.compile(r"\s*//\s*--\+\s*options:(.*?)\+--")
_OPENERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_MOST_INCLUDES = 2000


@dataclass
class _Item:
    """A line of text (no ``word``), or a directive with the branches or body under it."""

    word: str
    text: str
    place: Place
    body: list[_Item] = field(default_factory=list)
    otherwise: _Item | None = None


class _Flag(float):
    """Python's True or False, or a name defined with no value. It equals both true and 1."""


def expand(path: Path, defines: Mapping[str, Any]) -> list[Line]:
    """The file's lines after all macros. ``defines`` win over the file's own @#define."""
    expander = _Expander(path)
    if not isinstance(defines, Mapping):
        raise ModelError(f'defines is {defines!r:.60}; give a dict such as {{"countries": 3}}.')
    first = _FIRST_LINE.match(read_lines(path)[0].text)
    for option in re.findall(r'(?:"[^"]*"|[^\s,])+', first[1]) if first else ():
        name, equals, text = option[2:].partition("=")
        if option.startswith("-D"):
            expander.scope[name] = expander.outside_value(name, text if equals else True)
        elif option.startswith("-I"):
            expander.folders.append(path.parent / option[2:].strip('"'))
    expander.scope |= {name: expander.outside_value(name, value) for name, value in defines.items()}
    expander.fixed = set(defines)
    expander.include(path)
    return expander.lines


def _structure(lines: list[Line]) -> list[_Item]:
    top = _Item("", "", Place("", 0))
    opened: list[tuple[_Item, _Item]] = [(top, top)]  # each opener, and its current branch
    pending = iter(lines)
    for text, place in pending:
        match = _DIRECTIVE.match(text)
        word, rest = (match[1].lower(), match[2]) if match else ("", text)
        pieces = [rest]
        while match and pieces[-1].rstrip().endswith("\\\\"):
            pieces[-1:] = [pieces[-1].rstrip()[:-2], next(pending, Line("", place)).text]
        item, (opener, branch) = (
            _Item(word or "?" * bool(match), " ".join(pieces), place),
            opened[-1],
        )
        if word in ("endif", "endfor", "else", "elseif"):
            closer = "endfor" if word == "endfor" else "endif"
            if _OPENERS.get(opener.word) != closer or (branch.word == "else" and word != closer):
                raise place.error(
                    f"@#{word} has no matching @#{closer[3:]}. Remove it, or add that."
                )
            opened.pop()
            if word != closer:
                branch.otherwise = item
                opened.append((opener, item))
            continue
        branch.body.append(item)
        if word in _OPENERS:
            opened.append((item, item))
            if len(opened) > MOST_NESTING:
                raise place.error(
                    f"directives are nested deeper than the limit of {MOST_NESTING}. Flatten them."
                )
    if len(opened) > 1:
        opener = opened[-1][0]
        raise opener.place.error(f"@#{opener.word} is never closed. Add @#{_OPENERS[opener.word]}.")
    return top.body


class _Expander:
    def __init__(self, path: Path) -> None:
        self.evaluate, self.folders = Evaluator(), [path.parent]
        self.scope: Scope = {}
        self.fixed: set[str] = set()
        self.lines: list[Line] = []
        self.active: list[Path] = []
        self.size = self.includes = 0
        self._has_warned = False
        self._files: dict[Path, list[_Item]] = {}
        self._trees: dict[tuple[str, str], Syntax] = {}

    def outside_value(self, name: str, value: Any) -> Any:
        """Text is read as a macro expression if it is one, as by Dynare's -D."""
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if isinstance(value, str):
            with contextlib.suppress(ModelError), self._at(Place("defines", 1)):
                return self.evaluate(self._parse("expression", value, Place("defines", 1)), {})
            return value
        if isinstance(value, list | tuple | range):
            items = [
                item if isinstance(item, str) else self.outside_value(name, item) for item in value
            ]
            return tuple(items) if isinstance(value, tuple) else items
        if not isinstance(value, numbers.Real):
            raise ModelError(
                f'defines["{name}"] is {value!r:.40}; give a number, text or a list of them.'
            )
        return _Flag(value) if isinstance(value, bool) else float(value)

    @contextlib.contextmanager
    def _at(self, place: Place) -> Iterator[None]:
        try:
            yield
            if self.evaluate.mixed_comparisons and not self._has_warned:
                self._has_warned = True
                warn(
                    f"{place}: a macro compares true or false with a number. As in Dynare, they "
                    "are never equal. Define the variable as 1 or 0, or test it with no ==.",
                    DynareWarning,
                )
        except ModelError:
            raise
        except MacroError as error:
            raise place.error(str(error)) from None
        except RecursionError:
            raise place.error(
                "macros are nested too deeply. Look for a function that calls itself."
            ) from None
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise place.error(
                f"the macro expression cannot be evaluated ({error}). Check its operands."
            ) from None

    def _parse(self, start: str, text: str, place: Place) -> Syntax:
        if (start, text) not in self._trees:
            self.evaluate.spend(len(text) + 20)
            self._trees[start, text] = parse("macro", start, text, lambda _: place)
        return self._trees[start, text]

    def _value(self, text: str, place: Place) -> Any:
        return self.evaluate(self._parse("expression", text, place), self.scope)

    def include(self, path: Path) -> None:
        real = path.resolve() if path.is_file() else path
        if real not in self._files:
            self._files[real] = _structure(read_lines(path))
        self.active.append(real)
        self._run(self._files[real])
        self.active.pop()

    def _run(self, items: list[_Item]) -> None:
        for item in items:
            if not item.word and "@{" not in item.text:
                self._emit(item.text, item.place)
                continue
            with self._at(item.place):
                self.evaluate.spend(3)
                self._directive(item) if item.word else self._substitute(item)

    def _emit(self, text: str, place: Place) -> None:
        self.size += len(text) + 16
        if self.size > 2 * MOST_BYTES:
            raise place.error(
                f"the expanded file passes the limit of {MOST_BYTES >> 19} MiB. Shorten the loops."
            )
        self.lines.append(Line(text, place))

    def _substitute(self, item: _Item) -> None:
        def replacement(match: re.Match[str]) -> str:
            try:
                if not match[2]:
                    raise MacroError("@{ is never closed. Add }.")
                text = show(self._value(match[1], item.place))
            except (MacroError, ModelError):
                if re.search("//|%", item.text[: match.start()]):
                    self.evaluate.spend(100)
                    return match[0]  # It is only in a comment.
                raise
            self.evaluate.spend(len(text) / 8)
            return text

        self._emit(_SUBSTITUTION.sub(replacement, item.text), item.place)

    def _directive(self, item: _Item) -> None:
        word, text, place = item.word, item.text, item.place
        if word == "for":
            loop = self._parse("loop", text, place)
            for _ in self.evaluate.loop(loop.children, self.scope):
                self._run(item.body)
        elif word in _OPENERS:
            branch: _Item | None = item
            while branch and not self._holds(branch):
                branch = branch.otherwise
            self._run(branch.body if branch else [])
        elif word == "define":
            tree = self._parse("definition", re.sub(r";\s*$", "", text), place)
            name, *rest = tree.children
            if tree.data == "function":
                self.scope[str(name)] = Function(
                    [str(argument) for argument in rest[:-1]], rest[-1]
                )
            elif name not in self.fixed:
                self.scope[str(name)] = self.evaluate(rest[0], self.scope) if rest else _Flag(1)
        elif word == "include":
            self.include(self._locate(show(self._value(text, place)), place))
        elif word == "includepath":
            self.folders.append(self.folders[0] / show(self._value(text, place)))
        elif word == "error":
            raise MacroError(
                f"the file stops itself with @#error: {show(self._value(text, place))}"
            )
        elif word not in ("echo", "echomacrovars", "line"):
            raise MacroError(f"@#{word} is not a macro directive. Check its spelling.")

    def _holds(self, branch: _Item) -> bool:
        if branch.word in ("ifdef", "ifndef"):
            name = re.match(r"\s*(\w*)", branch.text)
            return (name is not None and name[1] in self.scope) == (branch.word == "ifdef")
        with self._at(branch.place):
            return branch.word == "else" or truth(self._value(branch.text, branch.place))

    def _locate(self, name: str, place: Place) -> Path:
        self.includes += 1
        if self.includes > _MOST_INCLUDES or len(self.active) >= MOST_NESTING:
            raise MacroError(
                f"includes pass the limit of {_MOST_INCLUDES:,}, or {MOST_NESTING} deep. Use fewer."
            )
        for folder in (self.folders[0], Path(place.file).parent, *self.folders[1:]):
            with contextlib.suppress(OSError):
                path = folder / name.replace("\\", "/")
                if not path.is_file():
                    continue
                if path.resolve() in self.active:
                    cycle = " -> ".join(each.name for each in [*self.active, path])
                    raise MacroError(f"the includes form a cycle: {cycle}. Remove one of them.")
                return path
        raise MacroError(f'the included file "{name}" was not found. Put it beside the model file.')
