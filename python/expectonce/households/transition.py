"""The way of an economy of households from one stationary equilibrium to another."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ConvergenceError, Error, ModelError, listing
from .._machine import require_memory
from ..approximation.basis import Approximation
from ..approximation.region import Region
from ..approximation.splines import PlacedSpline
from ..compiler.dated import doubts_about_dates
from ..compiler.forms import household_form
from ..futures.calendar import row_in
from ..futures.rules import Rules
from ..futures.schedule import Timetable, checked_schedule
from ..model import access
from ..model.economy import SIDES, Economy, Market
from ..results.dated import DatedSolution
from ..results.equilibrium import Equilibrium
from ..results.solution import solved_model, summary_of
from ..results.transition import Transition
from ..solvers.local.guesses import at_guess
from ..solvers.options import Options
from ..solvers.request import Request, working_on
from ..storage.transition import Passage
from .auction import Auction
from .price_path import Clearing, Course, Crowd, PricePath
from .savers import PILED_UP

_COARSE = 80  # asset points on which the path is first found
_CLEARED, _ON_A_COARSE_GRID = 1e-6, 1e-5  # of the size of the clearing condition's sides
_TAIL, _LONGEST_TAIL = 200, 3200  # periods after the schedule
# The economy has arrived once its prices over the last tenth of them are so near the final one.
_ARRIVED = 5e-5  # of the bracket
_MOST_WIDENINGS, _SAMPLE = 3, 1024

Auctions = Callable[[Economy, float], tuple[Auction, Equilibrium]]  # from a least top of the grid


def transition(
    economy: Economy, schedule: Any, options: Options, auctions: Auctions, began: float
) -> Transition:
    market = Market(economy)
    if isinstance(schedule, Mapping) and market.price in schedule:
        raise ModelError(
            f'"{market.price}" is the price that clears the market, so it cannot have a schedule. '
            "To solve the household at given prices, pass them to eo.solve."
        )
    given = checked_schedule(market.model, schedule, None)
    before, first = auctions(economy, -np.inf)
    values, top = {name: path[-1] for name, path in given.items()}, before.top
    is_same = all(np.array_equal(v, market.model.parameter_values[n]) for n, v in values.items())
    for widening in range(_MOST_WIDENINGS + 1):
        try:
            after, last = (
                (before, first)
                if is_same and not widening
                else auctions(economy.with_parameters(**values), top)
            )
        except Error as error:
            cause = (
                f"the final economy, with the last values of {listing(values)}, has no equilibrium"
            )
            error.args = (f"{cause}: {error}",)
            raise
        own = market.model.with_parameters(**{market.price: before.price})
        timetable = Timetable.of(own, {**given, market.price: np.array([after.price])}, None)
        model = timetable.in_period(timetable.model, timetable.periods)
        with working_on(model, options, began) as request:
            assert before.savers and after.savers
            if before.savers.is_clear_of_limit or after.savers.is_clear_of_limit:
                _require_fixed_limit(request, market)
            base = at_guess(model, request.compiled)
            path = PricePath(
                request,
                base,
                market,
                own,
                given,
                Crowd.of(before.savers),
                Crowd.of(after.savers),
                after.price,
            )
            course, history = _cleared(path)
        piled = float(
            course.found.masses.T.reshape(len(course.gaps), *after.savers.mass.shape)[..., -1]
            .sum(1)
            .max()
        )
        if piled <= PILED_UP or after.fixed_top:
            break
        top = after.top + 2 * (after.top - after.savers.grid[0])
    warnings = doubts_about_dates(access.declarations(model))
    warnings += dict.fromkeys(
        w for each in (first, last) for w in summary_of(each.solution).warnings
    )
    warnings += [
        f"on the way {100 * piled:.3g}% of households pile up at the top of the asset grid, which "
        "distorts the results. Raise top."
    ] * (piled > PILED_UP)
    attempts = [
        e._replace(chosen=False)
        for each in (first, last)[is_same:]
        for e in each.solution.report().attempts
    ]
    attempts += [*request.log.entries[:-1], request.log.entries[-1]._replace(chosen=True)]
    summary = replace(
        summary_of(first.solution),
        history=history,
        seconds=time.perf_counter() - began,
        warnings=warnings,
        attempts=tuple(attempts),
    )
    solution = DatedSolution(_rules(path, course, last), summary, lambda: last.solution)
    return Transition(_passage(path, course, first), first, last, solution)


def _require_fixed_limit(request: Request, market: Market) -> None:
    compiled = request.compiled
    if compiled.graph.reads([compiled.form(household_form).limit], market.prices):
        raise ModelError(
            "the borrowing limit is all that the poorest can repay at constant prices, and they "
            "cannot repay it once prices move. Make it a little tighter, such as 90% of that."
        )


def _cleared(path: PricePath) -> tuple[Course, list[float]]:
    """On a coarse grid until the path is long enough, and then on its own."""
    coarse, market = path.rough(min(_COARSE, len(path.last.grid))), path.market
    changing, tail = max(map(len, path.schedule.values()), default=1), _TAIL
    prices = np.array([path.price])
    while True:
        periods = changing + tail
        numbers = periods * (
            4.0 * periods + 2 * path.last.mass.size * (8 + len(path.base.program.quantities))
        )
        require_memory(
            numbers, f"a transition of {periods:,} periods", "Use fewer points or periods."
        )
        clearing = Clearing(coarse, periods)
        course = clearing.roughly(row_in(prices, np.arange(periods)), _ON_A_COARSE_GRID)
        left = np.abs(course.prices[-tail // 10 :] - path.price).max()
        if left <= _ARRIVED * np.ptp(market.bracket):
            break
        prices, tail = np.append(course.prices[: -tail // 10], path.price), 2 * tail
        if tail > _LONGEST_TAIL:
            raise ConvergenceError(
                f'after {periods:,} periods "{market.price}" is still {left:.2g} from its final '
                "value. Check that wealth mixes, and that the final equilibrium is stable.",
                "max_iterations",
            )
    course, history = clearing.finely(path, course, path.request.options.tol or _CLEARED)
    if clearing.delay and abs(course.gaps[0]) > 100 * _CLEARED * course.size:
        asset = path.base.layout.states[0].name
        raise ModelError(
            "the clearing condition cannot hold in period 0: no price moves the assets that "
            f"households come with. Write it with {asset}.next, or change the supply from period 1."
        )
    return course, history


def _passage(path: PricePath, course: Course, first: Equilibrium) -> Passage:
    found, schedule, periods = course.found, course.calendar.schedule, len(course.gaps)
    shown = [f for f in path.base.layout.quantities if f.name not in SIDES and f.role != "next"]
    later = found.masses.T[:-1].reshape(periods - 1, *first.distribution.shape)
    return Passage(
        prices={name: schedule[name] for name in path.market.prices},
        aggregates={field.name: field.take(found.means) for field in shown},
        distribution=np.concatenate([first.distribution[None], later]),
        grid=course.grids[:-1],
        constrained_share=found.constrained.copy(),
        excess=course.gaps,
    )


def _rules(path: PricePath, course: Course, last: Equilibrium) -> Rules:
    base, found, first = path.base, course.found, path.first
    shown = [f for f in base.layout.quantities if f.name not in SIDES]
    base = replace(base, layout=replace(base.layout, quantities=shown, basis_columns=[0]))
    forecasts, guesses = (
        [Approximation(PlacedSpline.of(each.basis), each) for each in own]
        for own in (found.forecasts, found.first_guesses)
    )
    knots = np.log(course.grids) if base.program.in_logs[0] else course.grids
    shares = np.random.default_rng(0).permutation(np.arange(_SAMPLE) + 0.5) / _SAMPLE
    starts = first.at.states[np.searchsorted(np.cumsum(first.mass), shares)]
    start = solved_model(last.solution).model.reference_row.copy()
    start[0] = np.median(starts[:, 0])
    return Rules(
        replace(course.calendar, base=base),
        start,
        forecasts=forecasts,
        first_guesses=guesses,
        regions=[Region.box([0], own[:1], own[-1:]) for own in knots[:-1]],
        starts=starts,
        settled=len(forecasts) - 1,
        final=solved_model(last.solution),
        last_repeats=True,
        quantities_need_expectations=path.request.compiled.quantities_need_expectations,
    )
