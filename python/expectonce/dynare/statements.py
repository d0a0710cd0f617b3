"""Splitting the expanded text into Dynare statements, blocks, and lines of MATLAB."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from .matlab import statements as matlab
from .parsing import Syntax, parse
from .source import Line, Place

DECLARATIONS = frozenset(
    "var varexo varexo_det parameters predetermined_variables trend_var log_trend_var "
    "model_local_variable".split()
)
_BLOCKS = frozenset(
    "conditional_forecast_paths deterministic_trends endval epilogue estimated_params "
    "estimated_params_bounds estimated_params_init estimated_params_remove filter_initial_state "
    "generate_irfs heteroskedastic_shocks histval homotopy_setup init2shocks initval "
    "irf_calibration matched_irfs matched_irfs_weights matched_moments model model_replace "
    "moment_calibration mshocks observation_trends occbin_constraints optim_weights "
    "osr_params_bounds pac_target_info perfect_foresight_controlled_paths ramsey_constraints "
    "shock_groups shock_paths shocks steady_state_model svar_identification".split()
)
_COMMANDS = frozenset(
    "bvar_density bvar_forecast calib_smoother change_type check compilation_setup "
    "conditional_forecast discretionary_policy dsample dynare_sensitivity dynasave dynatype "
    "estimation evaluate_planner_objective extended_path external_function forecast histval_file "
    "identification initial_condition_decomposition initval_file load_params_and_steady_state "
    "markov_switching method_of_moments model_comparison model_diagnostics model_info "
    "model_options model_remove occbin_graph occbin_setup occbin_solver occbin_write_regimes osr "
    "osr_params pac_model perfect_foresight_setup perfect_foresight_solver "
    "perfect_foresight_with_expectation_errors_setup "
    "perfect_foresight_with_expectation_errors_solver periods planner_objective "
    "plot_conditional_forecast plot_shock_decomposition ramsey_model ramsey_policy "
    "realtime_shock_decomposition resid rplot save_params_and_steady_state sensitivity "
    "shock_decomposition simul smoother2histval squeeze_shock_decomposition steady stoch_simul "
    "trend_component_model unit_root_vars var_expectation_model var_model var_remove varobs "
    "write_latex_definitions write_latex_dynamic_model write_latex_original_model "
    "write_latex_parameter_table write_latex_prior_table write_latex_static_model "
    "write_latex_steady_state_model".split()
)

_COMMENT = r"//[^\n]*|%[^\n]*|/\*.*?(?:\*/|\Z)"
_GAP = re.compile(rf"(?:\s+|;|{_COMMENT})*", re.DOTALL)
_WORD = re.compile(r"[A-Za-z_]\w*")
_IN_DYNARE = re.compile(
    rf"""(?P<comment>{_COMMENT})|'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|(?P<end>;)""", re.DOTALL
)
# In MATLAB, a quote straight after a value is a transpose, and three dots continue the line.
_IN_MATLAB = re.compile(
    rf"""(?P<comment>{_COMMENT}|\.\.\.[^\n]*\n)|(?<![\w)\]}}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|(?P<end>\n|\Z)""",
    re.DOTALL,
)
_IN_A_TRIANGLE = re.compile(rf"(?P<comment>{_COMMENT})|(?P<end>(?<=\]))", re.DOTALL)
_TRIANGLE = re.compile(r"sigma_e\s*=\s*\[", re.IGNORECASE)
_EQUALS = re.compile(r"[ \t]*=")
_EQUALS_LATER = re.compile(r"(?:\s|(?://|%)[^\n]*\n)*=(?!=)")
_BLOCK_COMMENT = re.compile(r"\s*%\{[ \t]*\n.*?^[ \t]*%\}", re.MULTILINE | re.DOTALL)
_END_OF_VERBATIM = re.compile(r"^[ \t]*end\s*;", re.MULTILINE | re.IGNORECASE)


@dataclass(eq=False)
class Statement:
    """``kind`` is a Dynare keyword, "assignment" (to a parameter), "line" (of a block) or "matlab".

    Comments are blanked out of ``text``, so that positions in it still match the file.
    """

    kind: str
    text: str
    offset: int
    source: Source
    body: list[Statement] = field(default_factory=list)
    _trees: dict[str, Syntax] = field(default_factory=dict)

    def place_of(self, position: int) -> Place:
        return self.source.place(self.offset + position)

    @property
    def place(self) -> Place:
        return self.place_of(0)

    @cached_property
    def as_step(self) -> matlab.Statement:
        return matlab.Statement("foreign", self.place, self.text, self)

    def parse(self, start: str) -> Syntax:
        if start not in self._trees:
            self._trees[start] = parse("model", start, self.text, self.place_of)
        return self._trees[start]

    def between_brackets(self) -> Statement:
        """What a command has in brackets after its name."""
        opened = re.match(r"\w+\s*\(", self.text)
        if not opened:
            return self.part(len(self.text))
        rest = self.part(opened.end())
        return rest.part(0, next(_outermost(rest.text, ")"), None))

    def arguments(self) -> tuple[dict[str, Statement], list[str]]:
        """A command's options by name, and the names that follow them."""
        inside, options = self.between_brackets(), {}
        for part in fields(inside):
            if named := re.match(r"\s*(\w+)\s*=?", part.text):
                options[named[1].lower()] = part.part(named.end())
        names = re.findall(r"\w+", self.text[inside.offset - self.offset + len(inside.text) :])
        return options, names if "(" in self.text else re.findall(r"\w+", self.text)[1:]

    def part(self, start: int, end: int | None = None) -> Statement:
        return Statement(self.kind, self.text[start:end], self.offset + start, self.source)

    def __str__(self) -> str:
        return f"{self.place}: {' '.join(self.text.split()):.100}"


def _outermost(text: str, sign: str) -> Iterator[int]:
    """The positions of this sign outside brackets and quotes."""
    depth = 0
    for match in re.finditer(r"""'[^']*'|"[^"]*"|\$[^$]*\$|[][(),]""", text):
        if match[0] == sign and depth == 0:
            yield match.start()
        depth += (match[0] in "([") - (match[0] in ")]")


def fields(line: Statement) -> list[Statement]:
    """The parts between its commas."""
    cuts = [-1, *_outermost(line.text, ","), len(line.text)]
    return [line.part(start + 1, end) for start, end in itertools.pairwise(cuts)]


class Source:
    def __init__(self, lines: list[Line]) -> None:
        self.text = "\n".join(line.text for line in lines) + "\n"
        self._places = [line.place for line in lines]
        self._starts = [0, *itertools.accumulate(len(line.text) + 1 for line in lines)]

    def place(self, position: int) -> Place:
        return self._places[min(bisect.bisect_right(self._starts, position), len(self._places)) - 1]

    def statements(self, is_parameter: Callable[[str], bool]) -> Iterator[Statement]:
        """As in Dynare, a line that begins with no keyword and no parameter is MATLAB.

        A name may become a parameter between one statement and the next.
        """
        position = 0
        while (position := self._skip(position)) < len(self.text):
            match = _WORD.match(self.text, position)
            word = match[0] if match else ""
            assigned = bool(
                (_EQUALS_LATER if is_parameter(word) else _EQUALS).match(
                    self.text, position + len(word)
                )
            )
            keyword = "" if assigned else word.lower()
            if keyword == "verbatim":
                position = yield from self._verbatim(position)
                continue
            if keyword in _BLOCKS:
                statement, position = self._block(keyword, position)
            elif keyword in DECLARATIONS or keyword in _COMMANDS:
                statement, position = self._scan(keyword, position, _IN_DYNARE)
            elif assigned and is_parameter(word):
                statement, position = self._scan("assignment", position, _IN_DYNARE)
            elif _TRIANGLE.match(self.text, position):
                statement, position = self._scan("sigma_e", position, _IN_A_TRIANGLE)
            else:
                statement, position = self._scan("matlab", position, _IN_MATLAB)
            yield statement

    def _skip(self, position: int) -> int:
        gap = _GAP.match(self.text, position)
        assert gap
        opened = self.text.rfind("/*", position, gap.end())
        if gap.end() == len(self.text) and opened >= 0:
            for match in re.compile(_COMMENT, re.DOTALL).finditer(self.text, position):
                self._require_closed(match)
        return gap.end()

    def _verbatim(self, start: int) -> Generator[Statement, None, int]:
        """Its lines, and then the position after it."""
        found = _END_OF_VERBATIM.search(self.text, start)
        end = found.end() - len(found[0].lstrip()) if found else len(self.text)
        position = self._scan("verbatim", start, _IN_DYNARE)[1]
        while True:
            while comment := _BLOCK_COMMENT.match(self.text, position, end):
                position = comment.end()
            if (position := self._skip(position)) >= end:
                return max(position, found.end()) if found else position
            statement, position = self._scan("matlab", position, _IN_MATLAB)
            yield statement

    def _require_closed(self, comment: re.Match[str]) -> None:
        if comment[0].startswith("/*") and not comment[0][2:].endswith("*/"):
            raise self.place(comment.start()).error("this comment is never closed. Add */.")

    def _scan(self, kind: str, start: int, tokens: re.Pattern[str]) -> tuple[Statement, int]:
        pieces, position = [], start
        for match in tokens.finditer(self.text, start):
            if match.lastgroup:
                pieces.append(self.text[position : match.start()])
                position = match.end()
                if match.lastgroup == "end":
                    return Statement(kind, "".join(pieces), start, self), position
                self._require_closed(match)
                pieces.append(" " * len(match[0]))
        raise self.place(start).error("syntax error: this statement never ends. Add a semicolon.")

    def _block(self, kind: str, start: int) -> tuple[Statement, int]:
        block, position = self._scan(kind, start, _IN_DYNARE)
        if not re.fullmatch(r"\w+\s*(\(.*\))?\s*", block.text, re.DOTALL):
            raise block.place.error(f'syntax error after "{kind}". Add a semicolon.')
        while (position := self._skip(position)) < len(self.text):
            line, position = self._scan("line", position, _IN_DYNARE)
            if line.text.strip().lower() == "end":
                return block, position
            if stray := re.search(r"(?<!\w)end\s*\Z|\Aend(?!\w)", line.text, re.IGNORECASE):
                raise line.place_of(max(len(line.text[: stray.start()].rstrip()) - 1, 0)).error(
                    'syntax error: a semicolon is missing next to "end". Add it.'
                )
            block.body.append(line)
        raise block.place.error(f'syntax error: the {kind} block is never closed. Add "end;".')
