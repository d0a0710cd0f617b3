"""What every solution along a calendar provides, and how one period of it looks to results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from ..approximation.solved import EXACT, EXACTLY, Precision, SolvedModel
from ..compiler.calibrated import CalibratedModel
from .calendar import Calendar

_CHECKED = 24  # periods of a simulation, for states that lie far outside their region


@dataclass(frozen=True, eq=False)
class Future(ABC):
    calendar: Calendar
    start: Array  # period 0's endogenous states, and the exogenous ones just before it
    known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    @abstractmethod
    def length(self) -> int:
        """The periods that are worth showing: the horizon, or until the economy has settled."""

    def at(self, period: int) -> Period:
        if ("period", period) not in self.known:
            self.known["period", period] = self._period(period)
        found: Period = self.known["period", period]
        return found

    @abstractmethod
    def _period(self, period: int) -> Period: ...

    @abstractmethod
    def home(self, period: int) -> Array:
        """A state that is usual in that period."""

    @abstractmethod
    def simulate(
        self, first: int, start: Array, innovations: Array, uniforms: Array, context: _core.Context
    ) -> _core.Decisions:
        """As a policy's."""

    @abstractmethod
    def cohort(
        self, periods: int, paths: int, seed: int, context: _core.Context
    ) -> _core.Decisions:
        """From period 0, where the paths begin at the states that the solution was made for."""

    @abstractmethod
    def expectations(
        self, period: int, at: _core.Decisions, rule: _core.Quadrature, context: _core.Context
    ) -> Array:
        """Those that next period's solution implies."""

    def draw(self, first: int, periods: int, paths: int) -> tuple[Array, Array] | None:
        """The shocks of a simulation, unless they are random."""
        return None

    def decide(self, period: int, states: Array, context: _core.Context) -> _core.Decisions:
        return self.at(period).policy(states, EXACT, context)


@dataclass(frozen=True, eq=False, kw_only=True)
class Period(SolvedModel):
    """Simulations go on from it into the later periods. Its ergodic set is the cohort's states."""

    future: Future
    period: int

    has_period_before = False

    def policy_for(self, solves: int, context: _core.Context) -> _core.Policy:
        return self.policy

    def decide(self, states: Array, context: _core.Context) -> _core.Decisions:
        return self.future.decide(self.period, states, context)

    def simulate(
        self,
        start: Array,
        innovations: Array,
        uniforms: Array,
        context: _core.Context,
        precision: Precision = EXACTLY,
    ) -> _core.Decisions:
        return self.future.simulate(self.period, start, innovations, uniforms, context)

    def spans(self, periods: int) -> list[tuple[int, CalibratedModel]]:
        calendar, first = self.future.calendar, self.period
        calendar.require_within(first, periods)
        changing = range(first, min(first + periods, len(calendar.draws)) - 1)
        last = first + len(changing)
        own = [(1, replace(self.model, shocks=calendar.draw(t))) for t in changing]
        return [*own, (first + periods - last, replace(self.model, shocks=calendar.draw(last)))]

    def draw(self, periods: int, paths: int, random: np.random.Generator) -> tuple[Array, Array]:
        self.future.calendar.require_within(self.period, periods)
        return self.future.draw(self.period, periods, paths) or super().draw(periods, paths, random)

    def quantities_along(self, at: _core.Decisions, paths: int, context: _core.Context) -> Array:
        return self.future.calendar.quantities(self.period, paths, at, context)

    def outside_along(self, states: Array, paths: int) -> tuple[SolvedModel, Array]:
        periods = len(states) // paths
        for t in np.unique(np.geomspace(1, periods, min(periods, _CHECKED)).astype(int)) - 1:
            own, rows = self.future.at(self.period + int(t)), states[t * paths : (t + 1) * paths]
            with np.errstate(invalid="ignore", over="ignore"):
                if own.forecast and own.far_outside(rows).any():
                    break
        return own, rows

    @property
    def first_row(self) -> Array:
        if self.period == 0:
            return self.future.start
        row, count = self.future.home(self.period - 1).copy(), self.model.program.endogenous
        row[:count] = self.model.reference_row[:count]
        return row

    def ergodic(
        self,
        paths: int,
        burn_in: int,
        kept: int,
        seed: int,
        context: _core.Context,
        *,
        spacing: int = 1,
        tolerance: float = EXACT,
    ) -> _core.Decisions:
        count = paths * kept
        at = self.future.cohort(self.period + 1, count, seed, context)
        return at.take(np.arange(count) + count * self.period)

    def survived(
        self,
        at: _core.Decisions,
        context: _core.Context,
        rule: _core.Quadrature,
        tolerance: float = EXACT,
    ) -> tuple[_core.Decisions, Array]:
        true = self.future.expectations(self.period, at, rule, context)
        return _core.Decisions(at.states, at.choices, true), np.zeros((len(true), 1))
