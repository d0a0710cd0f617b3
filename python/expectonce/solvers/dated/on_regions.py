"""Each period's rule as a polynomial, on an ellipsoid that moves with the economy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError
from ..._machine import require_memory
from ..._report import Reason
from ...approximation.basis import Approximation, by_regime, choice_approximation
from ...approximation.integration import accurate_rule
from ...approximation.polynomials import PlacedPolynomial
from ...approximation.region import Region
from ...approximation.regression import least_squares
from ...approximation.solved import GUESS
from ...futures.calendar import row_in
from ...futures.rules import Rules
from .journey import Journey, Trial
from .outset import foresight, path_if_any

_DEGREES = (2, 3, 4, 5, 6, 8, 10, 12)
_MOST_TERMS, _MOST_WORK = 2500, 3e11  # and the terms squared, times the functions and the periods
_FEW_STATES = 4
# Every region gains this share of each state's deviation, and at least this much of its size.
_THICKNESS, _LEAST, _LEAST_IN_FEW = 0.03, 1e-4, 0.01
_MOST_FOR_THE_WAY = (
    0.05  # of a size: in few states each region also spans where the economy has been
)
_ARRIVED, _CLOUD_ARRIVED = 0.3, 1.6  # in the final economy's deviations
_MOST_PERIODS_AFTER = 3000
_MOST_MOVES, _IN_PLACE = 5, 1.5  # a cohort's root mean square distance, for each dimension
_SHARE_TO_LOSE = 0.2
_TRUST = 2.5  # times the distance of the farthest point; with kinks, no farther than it
_LOOSE, _MARGIN, _CLEAR_GAIN = 1e-7, 0.6, 0.7


def on_regions(journey: Journey, accuracy: float) -> Iterator[Trial]:
    """Of ever higher degree, each with its error. Raises ConvergenceError."""
    ground, given = _Ground(journey), journey.request.options.degree
    is_linear = journey.calendar.base.layout.is_linear
    degrees = [given] if given else [1] if is_linear else list(_DEGREES)
    regions, trial = ground.first_regions(), None
    first = min(degrees[0], 2 if ground.affords(2, len(regions)) else 1)
    for move in range(_MOST_MOVES):
        trial = _Pass(ground, regions, first).run(Reason.MOVED if move else Reason.FIRST, trial)
        moved = ground.around(trial.cohort)
        is_in_place = len(moved) == len(regions) and ground.holds(regions, trial.cohort)
        regions = moved
        if is_in_place:
            break
    least = math.inf
    for degree in [d for d in degrees if given or ground.affords(d, len(regions))] or [1]:
        larger = Reason.LARGER_BASIS if degree > first else Reason.MOVED
        reason = Reason.GIVEN_BASIS if given else larger
        trial = journey.measured(_Pass(ground, regions, degree).run(reason, trial), accuracy)
        assert trial.error is not None
        yield trial
        if trial.error <= _MARGIN * accuracy or trial.error > _CLEAR_GAIN * least:
            return
        least = trial.error


@dataclass(frozen=True, eq=False)
class _Ground:
    """Where each period is solved."""

    journey: Journey

    @property
    def columns(self) -> list[int]:
        return self.journey.calendar.base.layout.basis_columns

    def affords(self, degree: int, periods: int) -> bool:
        base, terms = self.journey.calendar.base, math.comb(len(self.columns) + degree, degree)
        functions = (len(base.core.expectation) + 1) * base.shocks.regimes
        return terms <= _MOST_TERMS and 20 * terms**2 * functions * periods <= _MOST_WORK

    @cached_property
    def path(self) -> _core.Decisions:
        """Without risk; or else a straight way from the first state to the last."""
        journey, final = self.journey, self.journey.final
        calendar, start = journey.calendar, journey.outset.start
        unsolved = foresight(
            journey.request.compiled, calendar, start, final.first_order if final else None
        )
        if (found := path_if_any(journey.request, unsolved)) is not None:
            return found
        states = calendar.unshocked(-1, start, (calendar.horizon or calendar.length + 100) + 1)[1:]
        choices, count = (
            np.tile(calendar.base.reference, (len(states), 1)),
            calendar.base.program.endogenous,
        )
        states[:, :count] = choices[:, :count] = np.linspace(
            start[:count], choices[0, :count], len(states)
        )
        return _core.Decisions(
            states, choices, np.tile(calendar.base.core.expectation, (len(states), 1))
        )

    @cached_property
    def _sizes(self) -> Array:
        sizes: Array = np.abs(self.path.states[:, self.columns]).max(0)
        sizes[self.journey.calendar.base.layout.in_logs[self.columns] | (sizes < 1e-8)] = 1.0
        return sizes

    @cached_property
    def _usual(self) -> Array:
        """The covariance of the states at the outset, or at the end."""
        samples = [self.journey.starts] + [self.journey.final_states] * bool(self.journey.final)
        return np.asarray(sum(map(self._covariance, samples)) / len(samples))

    def _covariance(self, states: Array) -> Array:
        gaps = states[:, self.columns] - states[:, self.columns].mean(0)
        return np.asarray(gaps.T @ gaps / len(gaps))

    @cached_property
    def _margin(self) -> Array:
        """It holds what the economy's own law makes of it, so that no forecast is read outside."""
        is_few, final = len(self.columns) <= _FEW_STATES, self.journey.final
        least = (_LEAST_IN_FEW if is_few else _LEAST) * self._sizes
        own = np.maximum(_THICKNESS * np.sqrt(self._usual.diagonal()), least)
        way = np.minimum(
            np.ptp(self.path.states[:, self.columns], axis=0) / 3, _MOST_FOR_THE_WAY * self._sizes
        )
        margin = np.diag(own**2 + is_few * way**2)
        local = final.first_order if final else self.journey.outset.first_order
        if local and not is_few:
            power = local.transition[np.ix_(self.columns, self.columns)]
            for _ in range(6):
                power, margin = power @ power, margin + power @ margin @ power.T
        return margin

    def _region(self, centre: Array, covariance: Array) -> Region:
        """Widened to the declared bounds."""
        centre, covariance = centre.copy(), covariance + self._margin
        for column, ends in enumerate(self.journey.request.state_bounds):
            if column in self.columns and np.isfinite(ends).any():
                i = self.columns.index(column)
                reach = np.append(ends[np.isfinite(ends)], centre[i])
                centre[i] = (reach.min() + reach.max()) / 2
                covariance[i, i] += (np.ptp(reach) / 5) ** 2
        return Region(self.columns, centre, covariance)

    def _gaps(self, states: Array) -> Array:
        """From where the final economy was solved, in its deviations."""
        final = self.journey.final
        assert final is not None
        deviations = np.maximum(final.region.deviations, _LEAST * self._sizes)
        return (states[..., self.columns] - final.region.centre) / deviations

    def first_regions(self) -> list[Region]:
        calendar, states = self.journey.calendar, self.path.states
        periods = calendar.horizon or 0
        if not periods:
            gaps = np.abs(self._gaps(states) - self._gaps(states[-1])).max(1, initial=0.0)
            after = np.flatnonzero(gaps > _ARRIVED).max(initial=0)
            periods = (
                min(max(int(after), calendar.length), calendar.length + _MOST_PERIODS_AFTER) + 2
            )
        return [self._region(row_in(states, t)[self.columns], self._usual) for t in range(periods)]

    def around(self, cohort: Array) -> list[Region]:
        """With more periods, if the cohort has not yet come to the final economy's region."""
        regions = []
        for period, states in enumerate(cohort):
            alive = states[np.isfinite(states).all(1)]
            if len(alive) < len(states) / 2:
                raise ConvergenceError(
                    f"in period {period} most simulated economies have no choice that solves the "
                    "equations. Check that the schedule leaves a feasible one, or make it gentler.",
                    "diverged",
                )
            regions.append(self._region(alive[:, self.columns].mean(0), self._covariance(alive)))
        after = len(regions) - self.journey.calendar.length
        if self.journey.final and after < _MOST_PERIODS_AFTER:
            spread = np.sqrt((self._gaps(alive) ** 2).mean(0)).max(initial=0.0)
            usual = np.sqrt((self._gaps(self.journey.final_states) ** 2).mean(0)).max(initial=0.0)
            regions += regions[-1:] * (
                max(after, 20) * bool(spread > _CLOUD_ARRIVED * max(usual, 1))
            )
        return regions

    def holds(self, regions: list[Region], cohort: Array) -> bool:
        pairs = zip(regions, cohort, strict=False)
        squares = (np.nanmean(region.distance(states) ** 2) for region, states in pairs)
        return not self.columns or float(max(squares)) <= _IN_PLACE**2 * len(self.columns)


class _Pass:
    """Every region has the same points in its own coordinates, and so the same regression."""

    def __init__(self, ground: _Ground, regions: list[Region], degree: int) -> None:
        self.ground, self.regions, self.degree = ground, regions, degree
        self.journey = journey = ground.journey
        base, final = journey.calendar.base, journey.final
        terms = math.comb(len(ground.columns) + degree, degree)
        self.count = _core.default_points(terms) * (3 if base.has_kinks else 1)
        require_memory(4.0 * terms * self.count, f"a basis of {terms:,} terms", "Lower the degree.")
        rows = self._points(0)
        self.farthest = float(regions[0].distance(rows).max())
        self.designs = [self._basis(0, own).design(rows) for own in (degree, min(degree, 2))]
        self.inverses = [np.linalg.inv(design.T @ design) for design in self.designs]
        self.in_logs = bool(final and final.forecast and final.forecast.core.logarithmic)
        self.local = final.first_order if final else None
        size = f"degree {degree} ({terms:,} terms, {self.count:,} points)"
        self.words = (
            f"Hermite polynomials of {size}" + ", in logs" * self.in_logs,
            f"degree {degree}, {terms:,} terms",
        )

    def _points(self, period: int) -> Array:
        region, row = self.regions[period], row_in(self.ground.path.states, period)
        width = _core.default_width(len(region.columns))
        return region.sample(row[:-1], self.count, width, self.journey.request.options.seed)

    def _basis(self, period: int, degree: int) -> _core.Polynomial:
        return _core.hermite_basis(self.regions[period].core, degree)

    def _fit(self, which: int, table: Array) -> Array:
        """On the points that have a value."""
        design, known = self.designs[which], np.isfinite(table).all(1)
        if known.all():
            return self.inverses[which] @ (design.T @ table)
        return least_squares(design[known], table[known], self.journey.request.context)

    def run(self, reason: Reason, earlier: Trial | None) -> Trial:
        journey, periods = self.journey, len(self.regions)
        request, calendar, final = journey.request, journey.calendar, journey.final
        request.progress.stage = self.words[1]
        forecasts = [final.forecast if final and final.forecast else journey.nothing_expected]
        guesses = []
        for period in reversed(range(periods)):
            request.progress(periods - period, 0.0)
            at = self._solved(period, forecasts[-1], earlier)
            values = calendar.core.model(period).integrands(at, request.context)
            if np.mean(~np.isfinite(values.sum(1) + at.choices[:, 0])) > _SHARE_TO_LOSE:
                raise journey.failure(period, at, reason, "moving ellipsoid", self.words[1])
            basis = PlacedPolynomial(self._basis(period, min(self.degree, 2)))
            choices = self._fit(1, by_regime(at.choices, self.count))
            guess = choice_approximation(basis, choices, at.choices.shape[1])
            guess.core.trust = self._trust(period, 1.0)
            guesses.append(guess)
            forecasts += [self._expected(period, values)] if period else []
        kept = periods - bool(final)
        rules = Rules(
            calendar,
            journey.outset.start,
            forecasts=forecasts[::-1][:kept],
            first_guesses=guesses[::-1][:kept],
            regions=self.regions[:kept],
            starts=journey.starts,
            settled=kept,
            final=final,
            quantities_need_expectations=request.compiled.quantities_need_expectations,
        )
        trial = journey.tried(rules, reason, "moving ellipsoid", self.words, _LOOSE)
        return trial._replace(degree=self.degree)

    def _trust(self, period: int, stretch: float) -> _core.Trust:
        reference = self.journey.calendar.base.core.state
        return self.regions[period].trust(reference, stretch * self.farthest)

    def _solved(
        self, period: int, forecast: Approximation, earlier: Trial | None
    ) -> _core.Decisions:
        journey, path = self.journey, self.ground.path
        calendar, context, base = journey.calendar, journey.request.context, journey.calendar.base
        states = calendar.core.model(period - 1).for_each_regime(self._points(period))
        tolerance = min(1e-4 * journey.request.options.accuracy, 1e-10)
        if journey.final and period == len(self.regions) - 1:
            return journey.final.policy(states, tolerance, context)
        choices = np.tile(row_in(path.choices, period), (len(states), 1))
        guess = None
        if earlier:
            guess = earlier.rules.first_guesses[min(period, len(earlier.rules.forecasts) - 1)].core
        elif self.local:
            choices += (states - row_in(path.states, period))[:, :-1] @ self.local.choice.T
        model, guide = calendar.core.model(period), base.guide(self.local)
        policy = _core.Policy(model, guide, forecast=forecast.core, first_guess=guess)
        choices = policy(states, GUESS, context).choices if guess else choices
        return policy.refine(_core.Decisions(states, choices), tolerance, context)

    def _expected(self, period: int, values: Array) -> Approximation:
        """The forecast of the period before."""
        base, draw = self.journey.calendar.base, self.journey.calendar.draw(period)
        known = values[np.isfinite(values).all(1)]
        signs = np.sign(known.min(0)) * (known.min(0) * known.max(0) > 0)
        if self.in_logs:
            values = np.where(signs != 0, np.log(np.abs(values).clip(1e-300)), values)
        basis, rule = self._basis(period, self.degree), None
        coefficients = self._fit(0, by_regime(values, self.count))
        if self.in_logs:
            rule = accurate_rule(draw.root.shape[1], quick=self.degree <= 4)
        elif len(signs):
            root = np.vstack([np.zeros((base.program.endogenous, draw.root.shape[1])), draw.root])
            root = np.vstack([root, np.zeros((base.program.states - len(root), root.shape[1]))])
            context = self.journey.request.context
            groups = basis.expected_coefficients(coefficients, root, None, context)
            groups = groups.reshape(len(groups), draw.regimes, -1)
            coefficients = (draw.transition @ groups).reshape(len(groups), -1)
        is_exact = self.degree == 1 and base.layout.is_linear
        core = _core.Approximation(
            basis,
            coefficients,
            timing=_core.Timing.NEXT,
            signs=signs,
            logarithmic=self.in_logs,
            rule=rule,
            trust=_core.Trust()
            if is_exact
            else self._trust(period, 1 if base.has_kinks else _TRUST),
        )
        return Approximation(PlacedPolynomial(basis), core)
