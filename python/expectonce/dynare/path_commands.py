"""The commands that compute a path, and what is said of those that are not carried out."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError
from .experiment import Experiment, PathRequest, Shape
from .matlab import statements as matlab
from .matlab.values import Cannot, Doubtful, plain, text
from .numbers import Numbers
from .outline import Outline
from .statements import Statement

SOLVERS = ("simul", "perfect_foresight_solver", "occbin_solver")
_NOT_RUN = ("extended_path", "perfect_foresight_with_expectation_errors_solver")
# With any of these, a path would not be the one that the file means.
_NOT_READ = (
    "initval_file",
    "histval_file",
    "smoother2histval",
    "shock_paths",
    "perfect_foresight_controlled_paths",
)
_STEPS_IN_A_PATH = 2000  # that one counts as
_VERSION = "6.0"  # of Dynare, to files that ask


class PathSolver(NamedTuple):
    """What only a translation can tell."""

    shape: Callable[[Numbers], Shape]
    solve: Callable[[PathRequest], Mapping[str, Array]]


class PathCommands:
    """``numbers`` gives the workspace's; ``steady`` runs that command, or only the file's own."""

    def __init__(
        self,
        experiment: Experiment,
        solver: PathSolver,
        numbers: Callable[[], Numbers],
        steady: Callable[[bool], None],
    ) -> None:
        self.experiment, self._solver, self._numbers, self._steady = (
            experiment,
            solver,
            numbers,
            steady,
        )
        self.workspace = workspace = experiment.workspace
        self._failure: Cannot | Doubtful | None = None
        workspace.machine.builtins |= {
            "perfect_foresight_solver_core": self._from_matlab,
            "dynare_version": lambda: _VERSION,
            "ver_less_than": lambda a, b: _version(a) < _version(b),
        }

    def set_up(self, statement: Statement) -> None:
        experiment, options = self.experiment, statement.arguments()[0]
        experiment.read_periods(statement)
        try:
            if unread := [each.kind for each in self.workspace.outline.commands(*_NOT_READ)] + [
                "datafile"
            ] * ("datafile" in options):
                raise Cannot(f"{unread[0]} is not supported")
            self._steady("endval_steady" in options)
            numbers = self._numbers()
            shape = first = self._solver.shape(numbers)
            if shape.others and experiment.before_endval:
                starts, *levels = (
                    {n: v for n, v in own.items() if isinstance(v, float)}
                    for own in experiment.before_endval.values()
                )
                first = self._solver.shape(
                    replace(numbers, starts=starts, levels=levels[0] | levels[1])
                )
            experiment.set_up(shape, first.others)
            self._failure = None
        except (Cannot, Doubtful) as failure:
            self._failure = failure

    def request(self, statement: Statement) -> PathRequest | str:
        """Or why there is none."""
        experiment, options = self.experiment, statement.arguments()[0]
        try:
            if statement.kind == "occbin_solver":
                experiment.read_periods(statement)
                return experiment.request_of_surprises(statement.place, self._numbers())
            if (
                statement.kind == "simul"
                or "endval_steady" in options
                or not (experiment.shape or self._failure)
            ):
                self.set_up(statement)
            if self._failure:
                raise self._failure
            return self._request(self.workspace.machine.globals["oo_"])
        except Doubtful as failure:
            place, reason = failure.args[0]
            return f"it needs a value that is not known ({place or statement.place}: {reason})"
        except Cannot as failure:
            return str(failure)

    def _request(self, results: Any) -> PathRequest:
        if not isinstance(results, dict) or self.experiment.shape is None:
            raise Cannot("perfect_foresight_setup has not been run, or oo_ was changed")
        return self.experiment.request(
            self.workspace.machine.statement.place, self._numbers(), results
        )

    def _from_matlab(self, *arguments: Any) -> tuple[Any, ...]:
        """Up to Dynare 5 it takes and gives `oo_`; since then, the tables themselves."""
        machine, is_old = self.workspace.machine, isinstance(arguments[0], dict)
        machine.meter.spend(_STEPS_IN_A_PATH)
        tables = {"endo_simul": arguments[0], "exo_simul": arguments[1]}
        results = arguments[2] if is_old else machine.globals["oo_"] | tables
        own, machine.globals["M_"] = machine.globals["M_"], arguments[0 if is_old else -2]
        try:
            request = self._request(results)
        finally:
            machine.globals["M_"] = own
        table, shape = np.array(list(request.variables.values())), self.experiment.shape
        assert shape is not None
        try:
            found, is_solved = self._solver.solve(request), True
            for row, name in zip(table, request.variables, strict=True):
                row[1:-1] = found.get(name, row[1:-1])
        except ConvergenceError:
            is_solved = False
        path = plain(table[:, 1 - shape.lag : request.periods + 1 + shape.lead])
        if not is_old:
            return path, is_solved
        return results | {
            "endo_simul": path,
            "deterministic_simulation": {"status": is_solved},
        }, 0.0


def _version(value: Any) -> list[int]:
    return [*map(int, re.findall(r"[0-9]{1,6}", text(value))), 0, 0, 0][:3]


def last_in_a_row(outline: Outline, statement: Statement) -> Statement:
    """Solvers that follow each other at once only refine one path."""
    steps = [step.value if step.kind == "foreign" else None for step in outline.steps]
    for later in steps[steps.index(statement) + 1 :]:
        if (
            later is None
            or later.kind != "perfect_foresight_solver"
            or statement.kind == "occbin_solver"
        ):
            break
        statement = later
    return statement


def path_cautions(
    outline: Outline, experiment: Experiment, stop: Statement | None
) -> Iterator[str]:
    """``stop`` is the solver that is followed, if any."""
    others = outline.commands(*SOLVERS, *_NOT_RUN)
    if stop is None:
        for each in others[:1]:
            why = (
                "it is not supported"
                if each.kind in _NOT_RUN
                else "the model is that of another command"
            )
            cure = (
                ""
                if each.kind in _NOT_RUN
                else " To get the path, take out stoch_simul and any earlier estimation."
            )
            yield f"{each.place}: {each.kind} is not carried out, as {why}.{cure}"
        for shock in [*experiment.known, *experiment.surprises][: not others]:
            yield (
                f'{shock.place}: the values of "{shock.name}" by period are not used, as no '
                "command computes a path. Add perfect_foresight_solver, or pass them to "
                "simulate(shocks=...)."
            )
        return
    last = last_in_a_row(outline, stop)
    options = last.arguments()[0]
    if later := [
        f"{each.kind} (line {each.place.line})" for each in others[others.index(last) + 1 :]
    ]:
        yield (
            f"{stop.place}: only this first path is computed, and not {', '.join(later)}. To get a "
            "later one, take out the earlier, or choose between them with @#if."
        )
    if _is_in_a_loop(outline.program, stop):
        yield f"{stop.place}: only the path of the loop's first round is computed."
    if "linear_approximation" in options:
        yield f"{last.place}: linear_approximation is left out; the path solves the full model."
    if any("differentiate_forward_vars" in block.text for block in outline.blocks["model"]):
        yield (
            f"{outline.model_place}: differentiate_forward_vars is left out, so the path ends at "
            "the last values themselves, and its last periods may differ from Dynare's."
        )
    has_bounds = any(re.search(r"\bmcp\s*=|_\|_|⟂", line.text) for line in outline.lines("model"))
    is_told = "lmmcp" in options or "solve_algo" in options or stop.kind == "occbin_solver"
    if has_bounds and not is_told:
        yield (
            f"{last.place}: without the option lmmcp Dynare ignores mcp tags, but here they hold. "
            "Add that option, or take the tags out."
        )


def _is_in_a_loop(
    body: list[matlab.Statement], statement: Statement, looping: bool = False
) -> bool:
    return any(
        (looping and step.value is statement)
        or _is_in_a_loop(
            [*step.body, *step.branches], statement, looping or step.kind in ("for", "while")
        )
        for step in body
    )
