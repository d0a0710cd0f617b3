"""The expected discounted sum of a reward, from one period of a known future on."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._machine import new_context
from ..approximation.solved import SolvedModel
from ..futures.calendar import row_in
from ..futures.foresight import Foresight
from ..futures.rules import Rules
from . import welfare
from .welfare import Reward

_CHECKED, _STATES = 6, 48  # periods at which Bellman's equation is measured, and states in each
_LEVELS, _MOST_POINTS = 3, 20_000  # of ever finer bases
_CLEAR_GAIN = 0.7


class Continuations(NamedTuple):
    later: list[_core.Approximation | None]  # for each period; the last holds from then on
    error: float  # relative to the value


def along_paths(
    future: Foresight, period: int, states: Array, reward: Reward, discounts: Array
) -> Array:
    """Without a horizon, the reward at the end of each path goes on for ever."""
    context, totals = new_context(), []
    for state in states:
        path = future.follow(period, state, 1, context).path
        count = len(path.errors)
        rewards = reward(future.calendar.quantities(period, 1, path.at, context)[:count])
        factors = row_in(discounts, period + np.arange(count))
        weights = np.append(1.0, np.cumprod(factors[:-1]))
        if not future.calendar.horizon:
            weights[-1] /= 1 - factors[-1]
        totals.append(weights @ rewards)
    return np.array(totals)


def continuations(rules: Rules, reward: Reward, discounts: Array, aim: float) -> Continuations:
    """On ever larger bases, until their error is under ``aim`` or stops falling."""
    last, error = None, 0.0
    if rules.final:
        final = rules.at(len(rules.forecasts)) if rules.last_repeats else rules.final
        last, error = welfare.continuation(final, reward, float(discounts[-1]), aim)
    welfare.region_for(replace(rules.at(0), first_order=None), reward)  # It may refuse the reward.
    best: Continuations | None = None
    for level in range(_LEVELS):
        later = _backward(rules, reward, discounts, last, level)
        found = Continuations(later, _error(rules, later, reward, discounts))
        has_gained = best is None or found.error < _CLEAR_GAIN * best.error
        best = found if best is None or found.error < best.error else best
        if best.error <= max(aim, error) or not has_gained:
            break
    assert best is not None
    return best._replace(error=max(best.error, error))


def value_at(
    solved: SolvedModel,
    later: _core.Approximation | None,
    reward: Reward,
    discount: float,
    at: _core.Decisions,
) -> Array:
    now = reward(solved.quantities(at, new_context()))
    return now if later is None else now + discount * welfare.expected(solved, later, at)


def _backward(
    rules: Rules, reward: Reward, discounts: Array, last: _core.Approximation | None, level: int
) -> list[_core.Approximation | None]:
    later = [last]
    for period in range(len(rules.forecasts) - 1, 0, -1):
        solved, discount = rules.at(period), float(row_in(discounts, period))

        def total(at: _core.Decisions) -> Array:
            return value_at(solved, later[-1], reward, discount, at)  # noqa: B023

        before = rules.calendar.core.model(period - 1)
        later.append(welfare.fitted(solved, *_basis(rules, solved, level), total, 0.0, before))
    return later[::-1]


def _basis(rules: Rules, solved: SolvedModel, level: int) -> tuple[_core.Basis, Array]:
    bases = welfare.bases_and_points(replace(solved, forecast=rules.forecasts[0]), solved.region)
    *_, (basis, points) = itertools.islice(bases, level + 1)
    for _ in range(level):
        if isinstance(basis, _core.Spline) and 2 ** len(basis.knots) * basis.size <= _MOST_POINTS:
            knots = [np.union1d(axis, (axis[1:] + axis[:-1]) / 2) for axis in basis.knots]
            basis = _core.Spline(basis.columns, knots, cubic=True)
            points = solved.model.rows(basis.columns, basis.points())
    return basis, points


def _error(
    rules: Rules, later: list[_core.Approximation | None], reward: Reward, discounts: Array
) -> float:
    """Residuals change sign from period to period, and so add up as a random walk does."""
    count, context, errors = len(later) - 1, new_context(), [0.0]
    for period in np.unique(np.linspace(0, count - 1, _CHECKED * bool(count)).astype(int)).tolist():
        solved, then, own = rules.at(period), rules.at(period + 1), later[period]
        assert own is not None
        discount = float(row_in(discounts, period + 1))

        def total(at: _core.Decisions) -> Array:
            return value_at(then, later[period + 1], reward, discount, at)  # noqa: B023

        at = solved.ergodic(_STATES, 0, 1, 0, context)
        errors.append(welfare.bellman_residual(solved, own, at, then, total))
    return float(np.mean(errors[1:] or errors)) * math.sqrt(count)
