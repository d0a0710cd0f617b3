"""What a file declares and does, before any expression in it is given a meaning."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import ModelError
from .parsing import Syntax
from .source import Line, Place
from .statements import DECLARATIONS, Source, Statement

MOST_SYMBOLS = 10_000
_OPTIMAL_POLICY = ("ramsey_model", "ramsey_policy", "discretionary_policy")
_UNSUPPORTED = ("model_replace", "model_remove", "var_remove", "change_type")
_COMPUTING = (
    "estimation",
    "simul",
    "perfect_foresight_solver",
    "occbin_solver",
    "extended_path",
    "method_of_moments",
    "osr",
)
_SETS_PARAMETERS = (
    "estimation",
    "method_of_moments",
    "osr",
    "load_params_and_steady_state",
    "homotopy_setup",
)
_MAY_SET = re.compile(
    r"\bset_param_value\b|\bM_\s*(\.\s*(params|Sigma_e)\b[^=;]*)?=(?!=)|\bM_\b[^=\]]*\]\s*=(?!=)"
    r"|(?:^|;)\s*(load|eval|evalin|assignin|run)\b"
)
_HARMLESS = frozenset(
    "end else tic toc clc figure clear clearvars close hold grid drawnow try catch otherwise "
    "skipline pause format beep warning collect_latex_files return break continue".split()
)


class Symbol(NamedTuple):
    kind: str  # the keyword that declared it
    place: Place
    options: dict[str, Syntax]  # of its declaration, such as a deflator
    statement: Statement


class Step(NamedTuple):
    """A statement that runs before the model is solved; under a MATLAB `if` or loop, perhaps."""

    statement: Statement
    conditional: bool


@dataclass
class Outline:
    path: Path
    symbols: dict[str, Symbol] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    # Blocks that hold wherever they stand in the file.
    blocks: dict[str, list[Statement]] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    skipped: list[Statement] = field(default_factory=list)
    risky: list[Statement] = field(default_factory=list)

    def names(self, *kinds: str) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.kind in kinds]

    def lines(self, block: str) -> list[Statement]:
        return [line for each in self.blocks.get(block, []) for line in each.body]

    @property
    def model_place(self) -> Place:
        return self.blocks["model"][0].place


def options_of(trees: list[Any]) -> dict[str, Any]:
    """The options or tags in these trees by name; None where one has no value."""
    found = [option.children for tree in trees for option in tree.children]
    return {str(name).lower(): value[0] if value else None for name, *value in found}


def text_of(tree: Syntax | None) -> str:
    strings = list(tree.find_data("string")) if tree else []
    return str(strings[0].children[0])[1:-1] if strings else ""


def outline(path: Path, lines: list[Line]) -> Outline:
    result, statements = Outline(path), []
    parameters: set[str] = set()
    for statement in Source(lines).statements(parameters) if lines else ():
        if statement.kind in DECLARATIONS:
            parameters.update(_declare(result, statement))
        elif statement.kind in ("model", "steady_state_model", "occbin_constraints"):
            result.blocks.setdefault(statement.kind, []).append(statement)
        elif statement.kind in _OPTIMAL_POLICY:
            raise statement.place.error(
                f"{statement.kind} asks for optimal (Ramsey or discretionary) policy, which is not "
                "supported. Write the policy maker's first-order conditions, or a policy rule, "
                "into the model block."
            )
        elif statement.kind in _UNSUPPORTED:
            raise statement.place.error(
                f"{statement.kind} is not supported. Make the change in the declarations and the "
                "model block."
            )
        else:
            statements.append(statement)
    if not result.lines("model"):
        raise ModelError(
            f'{path}, line 1: the file has no equations. Put them between "model;" and "end;".'
        )

    kinds = [statement.kind for statement in statements]
    stops = [i for i, kind in enumerate(kinds) if kind == "stoch_simul"]
    stops = stops or [i for i, kind in enumerate(kinds) if kind in _COMPUTING] or [len(kinds)]
    depth = 0
    for statement in statements[: stops[0]]:
        if statement.kind in ("assignment", "initval", "shocks"):
            result.steps.append(Step(statement, depth > 0))
        elif statement.kind in _SETS_PARAMETERS:
            result.skipped.append(statement)
            result.risky.append(statement)
        elif statement.kind == "matlab":
            for piece in _pieces(statement):
                word = re.match(r"\w*", piece.text)
                assert word
                result.steps.append(Step(piece, depth > 0))
                depth += word[0] in ("if", "for", "parfor", "while", "switch", "try")
                depth -= depth > 0 and bool(re.fullmatch("end(if|for|while|switch)?", word[0]))
    result.skipped += [
        statement for statement in statements[stops[0] :] if statement.kind == "matlab"
    ]
    return result


def may_change_parameters(statement: Statement) -> bool:
    """Whether skipped MATLAB writes to the model, or runs a script that might."""
    script = re.fullmatch(r"([A-Za-z]\w*)\s*(\(\s*\))?\s*", statement.text)
    return bool(_MAY_SET.search(statement.text) or (script and script[1] not in _HARMLESS))


def _pieces(line: Statement) -> list[Statement]:
    """A MATLAB line's statements, which semicolons and commas outside brackets divide."""
    cuts, depth = [-1], 0
    for match in re.finditer(r"""(?<![\w)\]}.'])'(?:[^']|'')*'|"[^"]*"|[][(){};,]""", line.text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if depth <= 0 and match[0] in ";,":
            cuts.append(match.start())
    pieces = [line.part(start + 1, end) for start, end in zip(cuts, [*cuts[1:], None], strict=True)]
    return [p.part(len(p.text) - len(p.text.lstrip())) for p in pieces if p.text.strip()]


def _declare(result: Outline, statement: Statement) -> list[str]:
    """Returns the parameters that the statement declares."""
    _, *parts = statement.parse("declaration").children
    shared = options_of([part for part in parts if part.data == "options"])
    if "log" in shared:
        del shared["log"]  # It only asks Dynare to approximate in logs.
    names = []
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
        if earlier and earlier.kind != statement.kind:
            raise place.error(
                f'"{name}" is already declared with {earlier.kind} ({earlier.place}). Rename one.'
            )
        if len(result.symbols) >= MOST_SYMBOLS:
            raise place.error(
                f"the file passes the limit of {MOST_SYMBOLS:,} declared names. Use fewer."
            )
        result.symbols[str(name)] = Symbol(statement.kind, place, shared, statement)
        own = options_of([extra for extra in extras if not isinstance(extra, str)])
        if "long_name" in own:
            result.long_names[str(name)] = text_of(own["long_name"])
        names.append(str(name))
    return names if statement.kind == "parameters" else []
