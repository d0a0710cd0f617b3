"""What a file declares and does, before any expression in it is given a meaning."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import ModelError
from .matlab import statements as matlab
from .parsing import Syntax
from .source import Line, Place
from .statements import DECLARATIONS, Source, Statement, fields

MOST_SYMBOLS = 10_000
DISCOUNT = "optimal_policy_discount_factor"
RAMSEY = ("ramsey_model", "ramsey_policy")
# These hold wherever they stand in the file.
_TIMELESS = ("steady_state_model", "occbin_constraints", "ramsey_constraints", "planner_objective")
_TYPES = {"e": "var", "x": "varexo", "p": "parameters"}
_IN_PASSING = re.compile(r"""'[^']*'|"[^"]*"|\b([A-Za-z_]\w*)\s*\|\s*([exp])\b""")
_DISTRIBUTED_LAG = re.compile(r"'(\w+)'\s*(?:,\s*([0-9]{1,3}|\[[0-9\s,:]*\])\s*)?\)")


class Symbol(NamedTuple):
    kind: str  # the keyword that declared it
    place: Place
    options: dict[str, Syntax]  # of its declaration, such as a deflator
    statement: Statement


@dataclass
class Outline:
    path: Path
    symbols: dict[str, Symbol] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    blocks: dict[str, list[Statement]] = field(default_factory=dict)
    # All else, in order: MATLAB's statements and, as its foreign ones, Dynare's.
    steps: list[matlab.Statement] = field(default_factory=list)
    program: list[matlab.Statement] = field(default_factory=list)  # the same, in their blocks

    def names(self, *kinds: str) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.kind in kinds]

    def lines(self, block: str) -> list[Statement]:
        return [line for each in self.blocks.get(block, []) for line in each.body]

    def commands(self, *kinds: str) -> list[Statement]:
        own = (step.value for step in self.steps if step.kind == "foreign")
        return [statement for statement in own if statement.kind in kinds]

    @property
    def model_place(self) -> Place:
        return self.blocks["model"][0].place

    @cached_property
    def has_static_equations(self) -> bool:
        return any("static" in tags_of(line.parse("model_line")) for line in self.lines("model"))

    @property
    def shocks_place(self) -> Place:
        return next((each.place for each in self.commands("shocks", "sigma_e")), self.model_place)


def options_of(trees: list[Any]) -> dict[str, Any]:
    """The options or tags in these trees by name; None where one has no value."""
    found = [option.children for tree in trees for option in tree.children]
    return {str(name).lower(): value[0] if value else None for name, *value in found}


def tags_of(line: Syntax) -> dict[str, Any]:
    return options_of([part for part in line.children if getattr(part, "data", "") == "tags"])


def text_of(tree: Syntax | None) -> str:
    strings = list(tree.find_data("string")) if tree else []
    return str(strings[0].children[0])[1:-1] if strings else ""


def outline(path: Path, lines: list[Line]) -> Outline:
    result, statements = Outline(path), []

    def is_parameter(name: str) -> bool:
        return name in result.symbols and result.symbols[name].kind == "parameters"

    for statement in Source(lines).statements(is_parameter) if lines else ():
        if statement.kind in DECLARATIONS:
            _declare(result, statement)
        elif statement.kind in ("model_remove", "model_replace", "model"):
            _edit_equations(result, statement)
        elif statement.kind in ("change_type", "var_remove"):
            _edit_symbols(result, statement)
        elif statement.kind in _TIMELESS:
            result.blocks.setdefault(statement.kind, []).append(statement)
        elif statement.kind == "discretionary_policy":
            raise statement.place.error(
                "discretionary_policy asks for optimal policy without commitment, which is not "
                "supported. Write the policy maker's first-order conditions, or a policy rule, "
                "into the model block."
            )
        else:
            statements.append(statement)
            if statement.kind in RAMSEY:
                _add_symbol(result, DISCOUNT, Symbol("parameters", statement.place, {}, statement))
    if not result.lines("model"):
        raise ModelError(
            f'{path}, line 1: the file has no equations. Put them between "model;" and "end;".'
        )
    result.steps = list(_steps(statements))
    result.program = matlab.nest(result.steps)
    return result


def _steps(statements: list[Statement]) -> Iterator[matlab.Statement]:
    for is_matlab, group in itertools.groupby(statements, lambda each: each.kind == "matlab"):
        if is_matlab:
            yield from _as_matlab(list(group))
        else:
            yield from (matlab.Statement("foreign", each.place, each.text, each) for each in group)


def _as_matlab(lines: list[Statement]) -> Iterator[matlab.Statement]:
    starts = [0, *itertools.accumulate(len(line.text) + 1 for line in lines[:-1])]

    def place_of(position: int) -> Place:
        line = bisect.bisect_right(starts, position) - 1
        return lines[line].place_of(position - starts[line])

    return matlab.split("\n".join(line.text for line in lines), place_of)


def _add_symbol(result: Outline, name: str, symbol: Symbol) -> None:
    earlier = result.symbols.get(name)
    if earlier and earlier.kind != symbol.kind:
        raise symbol.place.error(
            f'"{name}" is already declared with {earlier.kind} ({earlier.place}). Rename one.'
        )
    if len(result.symbols) >= MOST_SYMBOLS:
        raise symbol.place.error(
            f"the file passes the limit of {MOST_SYMBOLS:,} declared names. Use fewer."
        )
    if symbol.options or not earlier:
        result.symbols[name] = symbol


def _declare(result: Outline, statement: Statement) -> None:
    _, *parts = statement.parse("declaration").children
    shared = options_of([part for part in parts if part.data == "options"])
    if "log" in shared:
        del shared["log"]  # It only asks Dynare to approximate in logs.
    symbols: list[list[Any]] = [part.children for part in parts if part.data == "symbol"]
    for name, *extras in symbols:
        place, earlier = statement.place_of(name.start_pos), result.symbols.get(name)
        if name.lower() in DECLARATIONS or name.lower() == "model":
            raise place.error(f'syntax error at "{name}". Add a semicolon before it.')
        if statement.kind == "predetermined_variables":
            if not earlier or earlier.kind != "var":
                raise place.error(f'"{name}" is not declared. Declare it with var first.')
            result.predetermined.add(str(name))
            continue
        _add_symbol(result, str(name), Symbol(statement.kind, place, shared, statement))
        own = options_of([extra for extra in extras if not isinstance(extra, str)])
        if "long_name" in own:
            result.long_names[str(name)] = text_of(own["long_name"])


def _edit_symbols(result: Outline, statement: Statement) -> None:
    options, names = statement.arguments()
    kinds = [kind for kind in options if kind in ("var", "varexo", "varexo_det", "parameters")]
    if statement.kind == "change_type" and not kinds:
        raise statement.place.error("change_type names no type. Write change_type(var) x;.")
    for name in names:
        if name not in result.symbols:
            raise statement.place.error(f'"{name}" is not declared. Declare it first.')
        if kinds:
            result.symbols[name] = result.symbols[name]._replace(kind=kinds[0])
        else:
            del result.symbols[name]


def _edit_equations(result: Outline, statement: Statement) -> None:
    blocks = result.blocks.setdefault("model", [])
    removed = [] if statement.kind == "model" else _tagged(result, statement)
    for block in blocks:
        block.body = [line for line in block.body if line not in removed]
    blocks.append(replace(statement, body=[_declaring(result, line) for line in statement.body]))
    if statement.kind != "model_remove":
        return
    # The variable of a removed equation is exogenous from now on, if the others still use it.
    names = [_variable_of(result, line) for line in removed]
    used = {word for line in result.lines("model") for word in _words(line.parse("model_line"))}
    for name in dict.fromkeys(names):
        kind = "varexo" if name in used else "removed"
        result.symbols[name] = result.symbols[name]._replace(kind=kind)


def _words(tree: Any) -> list[str]:
    parts = [part for part in tree.children if getattr(part, "data", "") != "tags"]
    trees = (each for part in parts if not isinstance(part, str) for each in part.iter_subtrees())
    return [str(each.children[0]) for each in trees if each.data in ("name", "call")]


def _tagged(result: Outline, statement: Statement) -> list[Statement]:
    """The equations that ``('name', key='value', [key='value', ...])`` stands for."""
    lines, found = [(line, tags_of(line.parse("model_line"))) for line in result.lines("model")], []
    for part in fields(statement.between_brackets()):
        pairs = re.findall(r"""(?:(\w+)\s*=\s*)?['"]([^'"]*)['"]""", part.text)
        own = [
            line
            for line, tags in lines
            if all(text_of(tags.get(key.lower() or "name")) == value for key, value in pairs)
        ]
        if not (pairs and own):
            raise statement.place.error(
                f"no equation before {statement.kind} has the tag {part.text.strip():.60}. Give it "
                "one, such as [name='rule']."
            )
        found += own
    return found


def _variable_of(result: Outline, line: Statement) -> str:
    tree, variables = line.parse("model_line"), result.names("var")
    left = next(part for part in tree.children if part.data != "tags")
    tagged = text_of(tags_of(tree).get("endogenous"))
    names = {tagged} if tagged else set(_words(Syntax("left", [left])))
    if len(own := names.intersection(variables)) != 1:
        raise line.place.error(
            "model_remove cannot tell which variable goes with this equation. Leave that one alone "
            "on the left, or name it in a tag: [endogenous='x']."
        )
    return own.pop()


def _declaring(result: Outline, line: Statement) -> Statement:
    """The line without its `x|e`, and with each lag of `adl` named; all those are declared."""

    def declare(name: str, kind: str) -> str:
        _add_symbol(result, name, Symbol(kind, line.place, {}, line))
        return name

    def in_passing(match: re.Match[str]) -> str:
        return declare(match[1], _TYPES[match[2]]).ljust(len(match[0])) if match[1] else match[0]

    def lags(match: re.Match[str]) -> str:
        given = match[2] or "1"
        spans = re.findall(
            r"(\d{1,3})(?:\s*:\s*(\d{1,3}))?", given if "[" in given else f"1:{given}"
        )
        own = (lag for first, last in spans for lag in range(int(first), int(last or first) + 1))
        return f"'{' '.join(declare(f'{match[1]}_lag_{lag}', 'parameters') for lag in own)}')"

    text = _IN_PASSING.sub(in_passing, line.text) if "|" in line.text else line.text
    if re.search(r"\badl\s*\(", text, re.IGNORECASE):
        text = _DISTRIBUTED_LAG.sub(lags, text)
    if tagged := re.search(r"""\bendogenous\s*=\s*['"](\w+)['"]""", text):
        declare(tagged[1], "var")
    return line if text == line.text else Statement(line.kind, text, line.offset, line.source)
