"""A solution without risk. Every question about it is answered by solving the path from there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError
from ..approximation.region import Region
from .calendar import row_in
from .future import Future, Period
from .paths import Found, PathProblem, find_path

# A path has settled this near its steady state, relative to each variable's size. If it ends on the
# first-order solution, what that leaves out is the square.
_SETTLED, _SETTLED_TO_FIRST_ORDER = 1e-10, 1e-6
_SAME = 1e-10  # or else if twice the periods change it by no more than this
_LONGEST_TAIL = 60_000
_VISIBLE = 1e-3  # of a variable's largest move: what is left of it at the end of a plot
_SHOWN_BESIDE = 0.05  # of a state's size: the deviation by which plots of the policy go


@dataclass(frozen=True, eq=False)
class Ends:
    """What follows a path of so many periods, in place of the equations: a row for each period."""

    periods: int
    states: Array  # the exogenous columns; NaN where they follow their own law
    choices: Array


@dataclass(frozen=True, eq=False)
class Foresight(Future):
    """Without a horizon or ``ends``, paths run until they settle at the base's steady state."""

    lead: int  # the most periods by which an equation looks ahead
    tail: int  # the periods that a path is first given to settle
    response: Array  # of the choices to the state near the steady state; empty if there is none
    ends: Ends | None = None
    # Innovations to the normal states that no one expects, with a row for each period.
    surprises: Array | None = None
    shown: int | None = None  # the periods of a simulation, unless it is told
    choices: Array | None = None  # from the start, or a guess of them
    is_solved: bool = False  # whether they are a solution
    quantities_need_expectations: bool = False
    takes_whole_steps: bool = False  # from the guess, and so may jump over a pole

    def solved(self, context: _core.Context) -> tuple[Foresight, Found]:
        found = self.follow(0, self._arrived(0, self.start), 1, context)
        solved = replace(self, choices=found.path.at.choices.copy(), is_solved=True)
        solved.known["path"] = found.path
        return solved, found

    @property
    def path(self) -> _core.Path:
        """The one that is expected at the start."""
        if "path" not in self.known:
            first = self._arrived(0, self.start)
            self.known["path"] = self.follow(0, first, 1, _core.Context(threads=1)).path
        found: _core.Path = self.known["path"]
        return found

    @cached_property
    def length(self) -> int:
        if given := self.shown or self.calendar.horizon:
            return given
        choices = self.path.at.choices
        gaps = np.abs(choices - choices[-1])
        moving = (gaps > _VISIBLE * gaps.max(0) + _SETTLED * self._sizes).any(1)
        return int(max(np.flatnonzero(moving).max(initial=0), self.calendar.length)) + 2

    def home(self, period: int) -> Array:
        if self.surprises is None:
            return row_in(self.path.at.states, period)
        return row_in(self.cohort(period + 1, 1, 0, _core.Context(threads=1)).states, period)

    def _period(self, period: int) -> Period:
        model = self.calendar.model(period, self.home(period))
        columns, row = model.layout.basis_columns, model.reference_row
        sizes = np.where(model.layout.in_logs | (row[:-1] == 0), 1.0, np.abs(row[:-1]))[columns]
        return Period(
            model,
            None,
            Region(columns, row[columns], np.diag((_SHOWN_BESIDE * sizes) ** 2)),
            quantities_need_expectations=self.quantities_need_expectations,
            future=self,
            period=period,
        )

    @cached_property
    def _sizes(self) -> Array:
        base = self.calendar.base
        return np.asarray(np.where(base.program.in_logs, 1.0, base.core.sizes))

    def _arrived(self, period: int, before: Array, innovation: Array | float = 0.0) -> Array:
        """With the exogenous states moved on into the period."""
        row: Array = self.calendar.unshocked(period - 1, before, 2)[1]
        row[self._first_normal :][: self.calendar.means.shape[1]] += innovation
        return row

    @property
    def _first_normal(self) -> int:
        return self.calendar.base.program.endogenous

    def follow(self, first: int, state: Array, periods: int, context: _core.Context) -> Found:
        """From this state in period ``first``; for at least so many periods, or to a given end."""
        calendar = self.calendar
        if calendar.horizon:
            return self._of_length(first, state, calendar.horizon - first, context)
        if self.ends:
            left = self.ends.periods - first
            return self._of_length(first, state, left if left > 0 else self.ends.periods, context)
        changing, tail = max(calendar.length - first, 0), self.tail
        before: _core.Path | None = None
        while tail <= _LONGEST_TAIL:
            found = self._of_length(first, state, max(changing + tail, periods), context, before)
            if self._has_settled(found.path, before):
                return found
            before, tail = found.path, 2 * max(tail, periods - changing)
        raise ConvergenceError(
            f"the path has not come to the final steady state after {changing + tail // 2:,} "
            "periods. Check that it is stable, and that the first state leads to it.",
            "max_iterations",
        )

    def _has_settled(self, path: _core.Path, shorter: _core.Path | None) -> bool:
        choices = path.at.choices / self._sizes
        gaps = choices[-self.lead - 1] - self.calendar.base.reference / self._sizes
        if np.abs(gaps).max() <= (_SETTLED_TO_FIRST_ORDER if self.response.size else _SETTLED):
            return True
        if shorter is None:
            return False
        # A level that only accumulates may rest anywhere.
        half = len(shorter.residuals) // 2 + 1
        is_resting = np.abs(choices[half * 3 // 2 + 1] - choices[half * 3 // 2]).max() <= _SETTLED
        change = np.abs(choices[:half] - shorter.at.choices[:half] / self._sizes).max()
        return bool(is_resting and change <= _SAME)

    def _of_length(
        self,
        first: int,
        state: Array,
        periods: int,
        context: _core.Context,
        shorter: _core.Path | None = None,
    ) -> Found:
        calendar, base = self.calendar, self.calendar.base
        ends = np.tile(base.reference, (0 if calendar.horizon else self.lead, 1))
        dates = np.arange(periods + len(ends))
        states = calendar.unshocked(first, state, len(dates))
        if self.ends:
            ends, own = self.ends.choices, states[periods:, self._first_normal : -1]
            own[:] = np.where(np.isnan(self.ends.states), own, self.ends.states)
        problem = PathProblem(
            base, row_in(calendar.parameters, first + dates), states, ends, self.response
        )
        if shorter:
            guess, easier = row_in(shorter.at.choices, dates), problem
        elif self.choices is not None and self.is_solved:
            guess, usual = row_in(self.choices, first + dates), self._usual(first)
            easier = replace(problem, states=calendar.unshocked(first, usual, len(dates)))
        else:
            guess = row_in(base.reference[None] if self.choices is None else self.choices, dates)
            easier = problem if calendar.horizon else self._at_rest(problem)
            problem = replace(problem, takes_whole_steps=self.takes_whole_steps)
        return find_path(problem, guess, easier, first, context)

    def _usual(self, period: int) -> Array:
        assert self.choices is not None
        row: Array = self.calendar.unshocked(-1, self.start, min(period, len(self.choices)) + 2)[-1]
        if period:
            row[: self._first_normal] = row_in(self.choices, period - 1)[: self._first_normal]
        return row

    def _at_rest(self, problem: PathProblem) -> PathProblem:
        base, dates = self.calendar.base, len(problem.states)
        states = np.tile(np.append(base.core.state, 0.0), (dates, 1))
        return replace(problem, states=states, parameters=np.tile(base.parameters, (dates, 1)))

    def decide(self, period: int, states: Array, context: _core.Context) -> _core.Decisions:
        """NaN where there is no path."""
        base = self.calendar.base
        choices = np.full((len(states), len(base.reference)), np.nan)
        expectations = np.full((len(states), len(base.core.expectation)), np.nan)
        for i, state in enumerate(states):
            try:
                at = self.follow(period, state, 1, context).path.at
            except ConvergenceError:
                continue
            choices[i], expectations[i] = at.choices[0], at.expectations[0]
        return _core.Decisions(states, choices, expectations)

    def simulate(
        self, first: int, start: Array, innovations: Array, uniforms: Array, context: _core.Context
    ) -> _core.Decisions:
        """The path is solved anew at each innovation, since no one has expected it."""
        paths, periods = len(start), len(innovations) // len(start)
        shocks = innovations.reshape(periods, paths, innovations.shape[1])
        tables: dict[bytes, Array] = {}
        keys = [
            row.tobytes() + own.tobytes()
            for row, own in zip(start, shocks.swapaxes(0, 1), strict=True)
        ]
        for i, key in enumerate(keys):
            if key not in tables:
                tables[key] = self._with_surprises(first, start[i], shocks[:, i], context)
        whole = np.stack([tables[key] for key in keys], 1).reshape(periods * paths, -1)
        edges = np.cumsum([start.shape[1], len(self.calendar.base.reference)])
        return _core.Decisions(*np.split(whole, edges, axis=1))

    def _with_surprises(
        self, first: int, before: Array, shocks: Array, context: _core.Context
    ) -> Array:
        parts, done, count = [], 0, self._first_normal
        while done < len(shocks):
            later = np.flatnonzero(shocks[done + 1 :].any(1))
            wanted = int(later[0]) + 1 if len(later) else len(shocks) - done
            state = self._arrived(first + done, before, shocks[done])
            path = self.follow(first + done, state, wanted, context).path
            kept, at = min(wanted, len(path.residuals)), path.at
            parts.append(np.hstack([at.states[:kept], at.choices[:kept], at.expectations[:kept]]))
            before, done = at.states[kept - 1].copy(), done + kept
            before[:count] = at.choices[kept - 1, :count]
        return np.vstack(parts)

    def errors(self, context: _core.Context) -> Array:
        """In each quantity, over its size: from the residuals, and from the path's end."""
        calendar, path = self.calendar, self.path
        values = calendar.quantities(0, 1, path.at, context)[: len(path.errors)]
        errors = np.full(values.shape[1], np.abs(path.errors).max() + 1e-16)
        if not (calendar.horizon or self.ends):
            longer = self.follow(0, path.at.states[0], 2 * len(values), context).path.at
            gaps = calendar.quantities(0, 1, longer, context)[: len(values)] - values
            errors += np.abs(gaps).max(0) / np.abs(values).max(0).clip(_SETTLED_TO_FIRST_ORDER)
        return errors

    def draw(self, first: int, periods: int, paths: int) -> tuple[Array, Array]:
        return np.repeat(self._unexpected(first, periods), paths, 0), np.zeros(0)

    def _unexpected(self, first: int, periods: int) -> Array:
        innovations = np.zeros((periods, self.calendar.means.shape[1]))
        if self.surprises is not None:
            own = self.surprises[first : first + periods]
            innovations[: len(own)] = own
        return innovations

    def cohort(
        self, periods: int, paths: int, seed: int, context: _core.Context
    ) -> _core.Decisions:
        at: _core.Decisions | None = self.known.get("cohort")
        if at is None or len(at.states) < periods:
            shocks = self._unexpected(0, max(periods, self.length))
            at = self.simulate(0, self.start[None], shocks, np.zeros(0), context)
            self.known["cohort"] = at
        return at.take(np.repeat(np.arange(periods), paths))

    def expectations(
        self, period: int, at: _core.Decisions, rule: _core.Quadrature, context: _core.Context
    ) -> Array:
        return at.expectations
