"""The numbers of a model in each period."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, whole_number
from .._errors import ModelError
from ..compiler.calibrated import CalibratedModel, Shocks


def row_in(table: Array, period: Any) -> Array:
    """The last row holds for ever, and the first has always held."""
    row: Array = table.take(period, axis=0, mode="clip")
    return row


@dataclass(frozen=True, eq=False, kw_only=True)
class Draw(Shocks):
    """One period's shocks, with a column in its root for each shock that any period has."""

    common_root: Array

    @cached_property
    def root(self) -> Array:
        return self.common_root

    @staticmethod
    def of(shocks: Shocks, root: Array, **changes: Any) -> Draw:
        own = {each.name: getattr(shocks, each.name) for each in fields(Shocks)}
        return Draw(**own | changes, common_root=root)


@dataclass(frozen=True, eq=False, kw_only=True)
class _InPeriod(CalibratedModel):
    """Its shocks are those that lead into the period; its core's lead out of it."""

    calendar: Calendar
    period: int

    @cached_property
    def core(self) -> _core.CalibratedModel:
        return self.calendar.core.model(self.period)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Each table has a row for each period until it stays as it is."""

    base: CalibratedModel  # the last economy, whose point of reference serves every period
    parameters: Array  # as the program reads them
    draws: list[Shocks]  # how each period's exogenous states come from those before
    means: Array  # of the normal ones, in place of the draws' own
    horizon: int | None = None
    discounts: Array | None = None  # a planner's, from each period to the next
    schedule: dict[str, Array] = field(default_factory=dict)  # by name, with the derived ones

    @property
    def length(self) -> int:
        """The horizon; or else the first period from which nothing changes."""
        return self.horizon or max(len(self.parameters), len(self.draws), len(self.means)) - 1

    @cached_property
    def _draws(self) -> list[Draw]:
        distinct = {id(each): each for each in (self.base.shocks, *self.draws)}
        count = self.means.shape[1]
        roots = {key: np.zeros((count, count)) for key in distinct}
        for key, each in distinct.items():
            roots[key][:, [np.flatnonzero(column)[0] for column in each.root.T]] = each.root
        used = np.any([root.any(0) for root in roots.values()], axis=0)
        draws = [self.draws[min(t, len(self.draws) - 1)] for t in range(len(self.means))]
        return [
            Draw.of(each, roots[id(each)][:, used], mean=mean)
            for each, mean in zip(draws, self.means, strict=True)
        ]

    def draw(self, period: int) -> Draw:
        return self._draws[min(max(period, 0), len(self._draws) - 1)]

    @cached_property
    def core(self) -> _core.Calendar:
        return _core.Calendar(self.base.core, self.parameters, [each.core for each in self._draws])

    def model(self, period: int, home: Array | None = None) -> CalibratedModel:
        """``home`` is where the economy usually is then."""
        base, parameters = self.base, row_in(self.parameters, period)
        numbers = (parameters, self.draw(period), base.reference, False, home)
        return _InPeriod(base.layout, base.program, *numbers, calendar=self, period=period)

    def checked(self, period: Any) -> int:
        number = whole_number("the period", period, least=0)
        if self.horizon is not None and number >= self.horizon:
            raise ModelError(
                f"there is no period {number}: with horizon={self.horizon} they are 0 to "
                f"{self.horizon - 1}."
            )
        return number

    def require_within(self, first: int, periods: int) -> None:
        if self.horizon is not None and first + periods > self.horizon:
            raise ModelError(
                f"{periods} periods from period {first} pass the horizon of {self.horizon}. Ask "
                f"for at most {self.horizon - first}."
            )

    def unshocked(self, first: int, state: Array, periods: int) -> Array:
        """``state`` in period ``first``, and its exogenous columns in the later ones."""
        states, start = np.tile(state, (periods, 1)), self.base.program.endogenous
        own = states[:, start : start + self.means.shape[1]]
        means = row_in(self.means, np.arange(first, first + periods))
        if any(each.rho.any() for each in self.draws):
            for t in range(1, periods):
                rho = self.draws[min(first + t, len(self.draws) - 1)].rho
                own[t] = means[t] + rho @ (own[t - 1] - means[t])
        else:
            own[1:] = means[1:]
        if width := self.base.shocks.values.shape[1]:
            centres = np.array([each.stationary @ each.values for each in self.draws])
            states[1:, -1 - width : -1] = row_in(centres, np.arange(first + 1, first + periods))
        return states

    def quantities(
        self, first: int, paths: int, at: _core.Decisions, context: _core.Context
    ) -> Array:
        """``at`` has so many rows for each period, from ``first`` on."""
        parameters = row_in(self.parameters, first + np.arange(len(at.states)) // paths)
        return _core.quantities_by_period(self.base.core, parameters, at, context)
