"""Splitting the expanded text into Dynare statements, blocks, and lines of MATLAB."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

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
_END_OF_VERBATIM = re.compile(r"^[ \t]*end\s*;", re.MULTILINE | re.IGNORECASE)


@dataclass
class Statement:
    """``kind`` is a Dynare keyword, "assignment" (to a parameter), "line" (of a block) or "matlab".

    Comments are blanked out of ``text``, so that positions in it still match the file.
    """

    kind: str
    text: str
    offset: int
    source: Source
    body: list[Statement] = field(default_factory=list)

    def place_of(self, position: int) -> Place:
        return self.source.place(self.offset + position)

    @property
    def place(self) -> Place:
        return self.place_of(0)

    def parse(self, start: str) -> Syntax:
        return parse("model", start, self.text, self.place_of)

    def part(self, start: int, end: int | None = None) -> Statement:
        return Statement(self.kind, self.text[start:end], self.offset + start, self.source)

    def __str__(self) -> str:
        return f"{self.place}: {' '.join(self.text.split()):.100}"


class Source:
    def __init__(self, lines: list[Line]) -> None:
        self.text = "\n".join(line.text for line in lines) + "\n"
        self._places = [line.place for line in lines]
        self._starts = [0, *itertools.accumulate(len(line.text) + 1 for line in lines)]

    def place(self, position: int) -> Place:
        return self._places[min(bisect.bisect_right(self._starts, position), len(self._places)) - 1]

    def statements(self, parameters: Container[str]) -> Iterator[Statement]:
        """As in Dynare, a line that begins with no keyword and no parameter is MATLAB.

        ``parameters`` may grow between one statement and the next.
        """
        position = 0
        while (position := self._skip(position)) < len(self.text):
            match = _WORD.match(self.text, position)
            word = match[0] if match else ""
            following = self._skip_blank(position + len(word))
            assigned = self.text[following : following + 1] == "="
            keyword = "" if assigned else word.lower()
            if keyword == "verbatim":
                end = _END_OF_VERBATIM.search(self.text, position)
                position = self._scan("verbatim", position, _IN_DYNARE)[1]
                while (position := self._skip(position)) < (end.start() if end else len(self.text)):
                    if end and position >= end.end() - len(end[0].lstrip()):
                        break
                    statement, position = self._scan("matlab", position, _IN_MATLAB)
                    yield statement
                position = max(position, end.end()) if end else position
                continue
            if keyword in _BLOCKS:
                statement, position = self._block(keyword, position)
            elif keyword in DECLARATIONS or keyword in _COMMANDS:
                statement, position = self._scan(keyword, position, _IN_DYNARE)
            elif assigned and word in parameters:
                statement, position = self._scan("assignment", position, _IN_DYNARE)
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

    def _skip_blank(self, position: int) -> int:
        while self.text[position : position + 1] in (" ", "\t"):
            position += 1
        return position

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
