"""One path without risk: Newton's method on all its periods, and continuation where that fails."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError
from .._machine import require_memory
from ..compiler.calibrated import CalibratedModel

_TOLERANCE, _ON_THE_WAY = 1e-13, 1e-7
_ITERATIONS, _ITERATIONS_ON_THE_WAY = 40, 12
_FIRST_STEP, _LEAST_STEP, _MOST_STEPS = 0.25, 1e-4, 150
_NONE = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class PathProblem:
    """As in the core; every table but ``ends`` and ``response`` has a row for each period."""

    model: CalibratedModel
    parameters: Array
    states: Array
    ends: Array
    response: Array
    takes_whole_steps: bool = False

    def toward(self, other: PathProblem, share: float) -> PathProblem:
        parameters = _between(self.parameters, other.parameters, share)
        return replace(
            other, parameters=parameters, states=_between(self.states, other.states, share)
        )

    def newton(
        self,
        choices: Array,
        context: _core.Context,
        offsets: Array = _NONE,
        iterations: int = _ITERATIONS,
    ) -> _core.Path:
        return _core.solve_path(
            self.model.core,
            parameters=self.parameters,
            states=self.states,
            choices=choices,
            ends=self.ends,
            response=self.response,
            offsets=offsets,
            tolerance=_ON_THE_WAY if iterations == _ITERATIONS_ON_THE_WAY else _TOLERANCE,
            max_iterations=iterations,
            takes_whole_steps=self.takes_whole_steps,
            context=context,
        )


def _between(first: Array, last: Array, share: float) -> Array:
    """Geometrically where it can, so that a fall to a thousandth is not all in the last step."""
    is_alike = first * last > 0
    ratios = np.divide(last, first, out=np.ones(first.shape), where=is_alike)
    return np.where(is_alike, first * ratios**share, first + share * (last - first))


class Found(NamedTuple):
    path: _core.Path
    steps: int  # of continuation


def find_path(
    problem: PathProblem, guess: Array, easier: PathProblem, first: int, context: _core.Context
) -> Found:
    """``easier`` is a problem that the guess solves, or nearly. ``first`` numbers the periods."""
    program = problem.model.program
    unknowns = len(program.in_logs) + program.system.expectations
    each = unknowns * (program.endogenous + program.system.expectations + 12) + len(program.nodes)
    require_memory(float(len(guess)) * each, f"a path of {len(guess):,} periods", "Ask for fewer.")
    direct = problem.newton(guess, context)
    if direct.converged:
        return Found(direct, 0)
    if (
        not len(problem.ends)
        and len(guess) > 2
        and (found := _by_lengthening(problem, guess, context))
    ):
        return found

    # What the guess leaves unsolved in the easier problem is taken away along with the rest.
    path = easier.newton(guess, context, iterations=0)
    offsets, reached, step = path.residuals.copy(), 0.0, _FIRST_STEP
    for steps in range(1, _MOST_STEPS * bool(np.isfinite(offsets).all())):
        share = min(reached + step, 1.0)
        trial = easier.toward(problem, share).newton(
            path.at.choices, context, (1 - share) * offsets, _ITERATIONS_ON_THE_WAY
        )
        if trial.converged and share == 1:
            trial = problem.newton(trial.at.choices, context)
            if trial.converged:
                return Found(trial, steps)
        if trial.converged:
            path, reached, step = trial, share, 2 * step
        elif (step := (share - reached) / 3) < _LEAST_STEP:
            direct = trial
            break
    raise _failure(problem.model, direct, reached, first)


def _by_lengthening(problem: PathProblem, guess: Array, context: _core.Context) -> Found | None:
    """A short life that skips through the calendar is stretched into a guess for a longer one."""
    periods, solved, length = len(guess), guess[:0], 2
    for steps in range(1, _MOST_STEPS):
        rows = np.linspace(0, periods - 1, length).round().astype(int)
        shorter = replace(problem, parameters=problem.parameters[rows], states=problem.states[rows])
        path = shorter.newton(_stretched(solved, length) if len(solved) else guess[rows], context)
        if path.converged and length == periods:
            return Found(path, steps)
        if path.converged:
            solved, length = path.at.choices, min(3 * length - 2 * len(solved), 2 * length, periods)
        elif not len(solved) or (length := (len(solved) + length) // 2) == len(solved):
            break
    return None


def _stretched(choices: Array, length: int) -> Array:
    """The last period is like no other."""
    dates, rest = np.linspace(0, len(choices) - 2, length - 1), choices[:-1]
    columns = [np.interp(dates, np.arange(len(rest)), column) for column in rest.T]
    return np.vstack([np.column_stack(columns), choices[-1:]])


def _failure(
    model: CalibratedModel, path: _core.Path, reached: float, first: int
) -> ConvergenceError:
    errors = np.nan_to_num(np.abs(path.errors), nan=np.inf, posinf=np.inf)
    period, equation = np.unravel_index(errors.argmax(), errors.shape)
    is_finite = bool(np.isfinite(errors).all())
    problem = f"keeps a relative error of {errors.max():.2g}" if is_finite else "is not finite"
    way = f" Continuation came {int(100 * reached)}% of the way there." * (reached > 0)
    return ConvergenceError(
        f"no path was found: in period {first + period}, equation "
        f'"{model.layout.equations[equation]}" '
        f"{problem}, at {model.layout.describe(path.at.states[period])}.{way} Check that the first "
        "state and every period's values leave a feasible choice, or make the change smaller.",
        "diverged" if is_finite else "not_finite",
        path.history,
    )
