"""A solution under risk: a forecast for each period, from which its policy follows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._checks import Array
from ..approximation.basis import Approximation
from ..approximation.region import Region
from ..approximation.solved import EXACT, SolvedModel
from .future import Future, Period

_SAMPLE = 128  # paths that show where the economy usually is


@dataclass(frozen=True, eq=False)
class Rules(Future):
    """Without a horizon, the last of them holds for ever; or else the final economy's own."""

    forecasts: list[Approximation]
    first_guesses: list[Approximation]
    regions: list[Region]  # where each period's policy may be asked for
    starts: Array  # a sample like `start`, over which period 0 was solved
    settled: int  # the period from which the economy is about as it will stay
    final: SolvedModel | None = None
    last_repeats: bool = False
    quantities_need_expectations: bool = False

    @property
    def length(self) -> int:
        return self.calendar.horizon or self.settled + 1

    @property
    def _first_order(self) -> _core.FirstOrder | None:
        is_polynomial = self.first_guesses[0].basis.degree is not None
        return self.final.first_order if self.final and is_polynomial else None

    @cached_property
    def core(self) -> _core.PolicySequence:
        calendar, guide = self.calendar.core, self.calendar.base.guide(self._first_order)
        forecasts = [each.core for each in self.forecasts]
        guesses = [each.core for each in self.first_guesses]
        after = self.final.policy if self.final else None
        if self.last_repeats:
            model = calendar.model(len(forecasts))
            after = _core.Policy(model, guide, forecast=forecasts[-1], first_guess=guesses[-1])
        return _core.PolicySequence(
            calendar, guide, forecasts=forecasts, first_guesses=guesses, after=after
        )

    def _period(self, period: int) -> Period:
        model, own = self.calendar.model(period, self.home(period)), min(period, self._last)
        if period > own and not self.last_repeats:
            final = self.final
            assert final is not None
            parts = (final.first_order, final.region, final.forecast, None, final.first_guess)
            return _Final(
                model,
                *parts,
                quantities_need_expectations=self.quantities_need_expectations,
                chart=final.chart,
                visited=final.visited,
                future=self,
                period=period,
            )
        states, region = self._sample(period), self.regions[own]
        if region.lower is not None and len(states) > 1:
            inside = states[:, region.columns]
            spread = np.atleast_2d(np.cov(inside.T)) + 1e-4 * region.covariance
            region = replace(region, centre=inside.mean(0), covariance=spread)
        return Period(
            model,
            self._first_order,
            region,
            self.forecasts[own],
            first_guess=self.first_guesses[own],
            quantities_need_expectations=self.quantities_need_expectations,
            visited=states if region.lower is not None else None,
            future=self,
            period=period,
        )

    @property
    def _last(self) -> int:
        return len(self.forecasts) - 1

    def _sample(self, period: int) -> Array:
        if "sample" not in self.known:
            at = self.cohort(self.length, _SAMPLE, 0, _core.Context(threads=1))
            solved = np.isfinite(at.choices[:, :1])
            self.known["sample"] = np.where(solved, at.states, np.nan).reshape(
                self.length, _SAMPLE, -1
            )
        states: Array = self.known["sample"][min(period, self.length - 1)]
        states = states[np.isfinite(states).all(1)]
        return states if len(states) else self.start[None]

    def home(self, period: int) -> Array:
        count, row = self.calendar.base.program.endogenous, self.start.copy()
        draw = self.calendar.draw(0)
        own = row[count : count + len(draw.mean)]
        own[:] = draw.mean + draw.rho @ (own - draw.mean)
        row[:] = self.calendar.unshocked(0, row, min(period, 4 * self.length) + 1)[-1]
        if period:
            row[:count] = np.median(self._sample(period)[:, :count], 0)
        self.calendar.model(period).with_regimes(row[None], np.array([int(row[-1])]))
        return row

    def simulate(
        self, first: int, start: Array, innovations: Array, uniforms: Array, context: _core.Context
    ) -> _core.Decisions:
        return self.core.simulate(first, start, innovations, uniforms, EXACT, context)

    def cohort(
        self, periods: int, paths: int, seed: int, context: _core.Context, tolerance: float = EXACT
    ) -> _core.Decisions:
        calendar, random = self.calendar, np.random.default_rng([seed, 9])
        calendar.base.require_room(periods, paths)
        changing = min(len(calendar.draws), periods) - 1
        counts = [1] * changing + [periods - changing]
        draws = [calendar.draw(t).draw(count * paths, random) for t, count in enumerate(counts)]
        innovations, uniforms = (np.concatenate(part) for part in zip(*draws, strict=True))
        start = self.starts[np.arange(paths) % len(self.starts)]
        return self.core.simulate(0, start, innovations, uniforms, tolerance, context)

    def expectations(
        self, period: int, at: _core.Decisions, rule: _core.Quadrature, context: _core.Context
    ) -> Array:
        return self.core.integrate([period], at.states, rule, EXACT, context).expectations


@dataclass(frozen=True, eq=False, kw_only=True)
class _Final(Period):
    @cached_property
    def policy(self) -> _core.Policy:
        assert isinstance(self.future, Rules) and self.future.final
        return self.future.final.policy
