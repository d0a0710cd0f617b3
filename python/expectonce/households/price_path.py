"""The prices that clear a market in every period, on one size of grid."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, ModelError
from .._report import Entry, Outcome
from ..approximation.histogram import Lottery, binned
from ..approximation.solved import SolvedModel
from ..compiler.calibrated import CalibratedModel
from ..compiler.forms import household_form
from ..futures.calendar import Calendar, row_in
from ..futures.schedule import Timetable
from ..model.economy import SIDES, Market
from ..model.model import Model
from ..solvers.request import Request
from .promised import is_promised
from .savers import Savers, asset_grid

_SLOPE_STEP = 1e-4  # of the bracket
_MOST_STEPS, _MOST_HALVINGS = 60, 12
_SETBACK = 1.5  # by which a step may raise the excess, while the slopes are learnt
_SHARE_LEFT = 3e-3  # of a correction; the two grids' slopes differ by more
_NO_EFFECT = 1e-7  # of the largest slope
_TOLERANCE, _FOR_SLOPES = 1e-7, 1e-9  # on the households' equations


class Course(NamedTuple):
    """The households under some prices. The last period has the final one."""

    prices: Array
    calendar: Calendar
    grids: Array  # a row for each period, and one more
    found: _core.Transition
    gaps: Array  # in the clearing condition
    size: float  # of its two sides


class Crowd(NamedTuple):
    """The households of a stationary equilibrium, on some grid."""

    grid: Array
    mass: Array
    at: _core.Decisions  # from which the period before is found
    solved: SolvedModel

    @staticmethod
    def of(savers: Savers) -> Crowd:
        candidate = savers.candidate
        return Crowd(savers.grid, savers.mass, candidate.fixed_point.at_points, candidate.solved)

    def on_fewer(self, points: int, context: _core.Context) -> Crowd:
        grid, model = asset_grid(self.grid[0], self.grid[-1], points), self.solved.model
        knots = np.log(grid) if model.program.in_logs[0] else grid
        states = model.in_each_regime(model.rows([0], knots[:, None]))
        at = self.solved.require_solved(self.solved.decide(states, context))
        regimes = np.repeat(np.arange(len(self.mass)), len(self.grid))
        mass = binned(
            np.tile(self.grid, len(self.mass)), regimes, self.mass.ravel(), grid, len(self.mass)
        )
        return Crowd(grid, mass, at, self.solved)


@dataclass(frozen=True, eq=False)
class PricePath:
    request: Request  # for the household with dates, in the final equilibrium
    base: CalibratedModel
    market: Market
    own: Model  # the household in the first equilibrium
    schedule: Mapping[str, Array]
    first: Crowd
    last: Crowd
    price: float  # the final one
    is_rough: bool = False

    def rough(self, points: int) -> PricePath:
        first, last = (
            each.on_fewer(points, self.request.context) for each in (self.first, self.last)
        )
        return replace(self, first=first, last=last, is_rough=True)

    @property
    def _at_rest(self) -> PricePath:
        lasting = {name: path[-1:] for name, path in self.schedule.items()}
        return replace(self, schedule=lasting, first=self.last)

    def lasting_gaps(self, periods: int) -> Array:
        """What this grid leaves of the clearing condition in the final equilibrium."""
        return self._at_rest.follow(np.full(periods, self.price)).gaps

    def follow(self, prices: Array, *, holds_mass: bool = False) -> Course:
        request, form, periods = (
            self.request,
            self.request.compiled.form(household_form),
            len(prices) + 1,
        )
        first, schedule = self.first, self.schedule
        paths = {**schedule, self.market.price: np.append(prices, self.price)}
        timetable = Timetable.of(self.own, paths, None)
        calendar = timetable.calendar(request.model, self.base)
        limits = timetable.by_period(request.compiled.graph, form.limit)
        # Where a natural limit keeps the final grid clear of itself, it does so in every period.
        last = self.last.grid
        shares = asset_grid(0.0, 1.0, len(last))
        shares += (1 - shares) * (last[0] - limits[-1]) / (last[-1] - limits[-1])
        if limits.max() >= last[-1]:
            raise ModelError(f"the limit in period {limits.argmax()} is above the grid; raise top.")
        grids = np.vstack([first.grid, limits[:, None] + np.outer(last[-1] - limits, shares)])
        at = self.last.at
        found = _core.follow_households(
            calendar.core,
            inverse=replace(calendar, base=self._inverse).core,
            grids=grids.T,
            choices=at.choices,
            integrands=calendar.core.model(periods).integrands(at, request.context),
            mass=first.mass.T,
            holds_mass=holds_mass,
            is_rough=self.is_rough,
            tolerance=_FOR_SLOPES if holds_mass else _TOLERANCE,
            context=request.context,
        )
        if found.failed >= 0:
            raise ConvergenceError(
                f"in period {found.failed} some households have no choice that solves their "
                f'equations, at "{self.market.price}" = {row_in(prices, found.failed):.6g}. Check '
                "that the poorest can afford that period's limit; tighten it more slowly if not."
            )
        left, right = self._sides
        gaps, size = (
            found.means[:, left] - found.means[:, right],
            found.sizes[-1, [left, right]].sum(),
        )
        return Course(prices, calendar, grids, found, gaps, max(float(size), 1e-300))

    @cached_property
    def _inverse(self) -> CalibratedModel:
        return self.base.with_program(self.request.compiled.form(household_form).inverse)

    @cached_property
    def _sides(self) -> list[int]:
        return [field.start for field in self.base.layout.quantities if field.name in SIDES]

    def slopes(self, periods: int) -> Array:
        """Of each period's gap by each period's price, around the final equilibrium.

        One pass gives the effects of news of every horizon, as in Auclert, Bardoczy, Rognlie and
        Straub (2021).
        """
        prices, step = np.full(periods, self.price), _SLOPE_STEP * np.ptp(self.market.bracket)
        usual = self._at_rest.follow(prices, holds_mass=True)
        course = self._at_rest.follow(np.append(prices[1:], self.price + step), holds_mass=True)
        grid, mass, at, solved = self.last
        savings = solved.layout.levels(at.choices[:, :1], [0]).reshape(mass.shape)
        lottery = Lottery(savings, grid, solved.model.shocks.transition)
        left, right = solved.quantities(at, self.request.context)[:, self._sides].T
        later = [(left - right).reshape(mass.shape)]
        for _ in range(periods - 1):
            later.append(lottery.expected(later[-1]))
        moved = (course.found.masses - usual.found.masses)[:, -2::-1]
        slopes: Array = (
            np.vstack(
                [
                    (course.gaps - usual.gaps)[-2::-1],
                    _core.product(np.reshape(later, (periods, -1)), moved),
                ]
            )
            / step
        )
        for period in range(1, periods + 1):
            slopes[period, 1:] += slopes[period - 1, :-1]
        return slopes


class Clearing:
    """Broyden's method on a coarse grid, which also corrects the prices of a fine one."""

    def __init__(self, path: PricePath, periods: int) -> None:
        self._path, slopes = path, path.slopes(periods)
        # A stock that was chosen before period 0 is cleared by the price of the period before.
        self.delay = int(np.abs(slopes[0]).max() <= _NO_EFFECT * np.abs(slopes).max())
        self.held = int(is_promised(path.request.compiled.declared, path.market))
        self._rows = slice(self.delay, self.delay + periods - self.held)
        self._inverse = _core.solve_linear(
            slopes[self._rows, self.held :], np.eye(periods - self.held)
        )

    def roughly(self, prices: Array, tolerance: float) -> Course:
        """It aims at the gap that its grid has at the final price."""
        path = self._path
        aim = path.lasting_gaps(len(prices))
        if self.held:
            prices = np.append(path.own.parameter_values[path.market.price], prices[1:])
        return self._logged(path, self._toward(path.follow(prices), aim), aim, tolerance)[0]

    def finely(
        self, path: PricePath, rough: Course, tolerance: float
    ) -> tuple[Course, list[float]]:
        """With the history of its gaps."""
        return self._logged(
            path, self._corrected(path, rough, tolerance), 0 * rough.gaps, tolerance
        )

    def _size(self, course: Course, aim: Array) -> float:
        return float(np.abs(course.gaps - aim)[self._rows].max()) / course.size

    def _toward(self, course: Course, aim: Array) -> Iterator[Course]:
        following: Course | None = course
        while following:
            yield following
            following = self._step(following, aim)

    def _corrected(self, path: PricePath, rough: Course, tolerance: float) -> Iterator[Course]:
        """The coarse grid finds the prices that move its own gaps by what the fine one lacks."""
        while True:
            course = path.follow(rough.prices)
            yield course
            aim = rough.gaps - course.gaps
            enough = max(_SHARE_LEFT * self._size(rough, aim), tolerance / 3)
            steps = itertools.islice(self._toward(rough, aim), _MOST_STEPS)
            if (found := next((c for c in steps if self._size(c, aim) <= enough), None)) is None:
                return
            rough = found

    def _logged(
        self, path: PricePath, courses: Iterator[Course], aim: Array, tolerance: float
    ) -> tuple[Course, list[float]]:
        request, history, periods = path.request, [], f"{len(aim)} periods"
        request.progress.stage = points = f"{len(path.last.grid)} asset points"
        outcome, most = Outcome.DIVERGED, request.options.max_iterations or _MOST_STEPS
        for course in courses:
            history.append(self._size(course, aim))
            request.progress(len(history), history[-1])
            if history[-1] <= tolerance or len(history) > most:
                outcome = Outcome.CONVERGED if history[-1] <= tolerance else Outcome.MAX_ITERATIONS
                break
        reason = f"path of prices, excess {history[-1]:.2g}"
        request.log.add(Entry(reason, periods, points, "earlier", len(history), 0.0, outcome.value))
        if outcome is not Outcome.CONVERGED:
            worst = np.abs(course.gaps - aim)[self._rows].argmax() + self.delay
            cure = (
                " A rate that is paid a period after it is agreed can swing ever wider. If so, "
                "write the bond with its price, as in c + q * a.next == a + y."
            ) * self.held
            raise ConvergenceError(
                f'no path of "{path.market.price}" clears the market: in period {worst} a gap of '
                f"{history[-1]:.2g} of its size is left. Make the change smaller or more "
                f"gradual.{cure}",
                outcome.name.lower(),
                history,
            )
        return course, history

    def _step(self, course: Course, aim: Array) -> Course | None:
        gaps = (course.gaps - aim)[self._rows]
        step = -np.einsum("ij,j", self._inverse, gaps)
        for _ in range(_MOST_HALVINGS * bool(np.isfinite(step).all())):
            try:
                other = self._path.follow(course.prices + np.append(np.zeros(self.held), step))
            except (ConvergenceError, ModelError):
                step = step / 2
                continue
            reached = (other.gaps - aim)[self._rows]
            if np.linalg.norm(reached) <= _SETBACK * np.linalg.norm(gaps):
                implied = np.einsum("ij,j", self._inverse, reached - gaps)
                self._inverse = self._inverse + np.outer(
                    step - implied, np.einsum("i,ij", step, self._inverse)
                ) / (step @ implied)
                return other
            step = step / 2
        return None
