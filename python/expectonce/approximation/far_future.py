"""What rare and distant states contribute to today's expectations.

Paths are weighted by the slopes that carry an error back along them, and the heavier ones are
split at the cost of the lighter. They thus go where a present value is earned, which no plain
simulation may reach.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .sensitivity import TOLERANCE, Sensitivity

_STRETCH = 4  # periods between splits
_PATHS, _FEW_PATHS = 256, 64
_WORK, _FEWEST_STRETCHES, _MOST_STRETCHES = 3e8, 24, 400
_MOST_COUNTED = 2e10  # work, which states with no solution take far more of than was foreseen
_SETTLING = 8  # stretches, before which the growth of the weights says little
_BATCHES = 6
_SURE = 4  # standard errors
_IN_STEP = 0.25  # of the paths' weight; if less is left, their signs cancel and the sum has died
_SPENT = 0.02  # the share of a value that may be left to later periods
_MEASURED_PATHS = 16
_MOST_GAIN = 1e3  # of one path in a stretch; more comes only from a fold in today's equations
_LEAST_LEVEL = 0.05  # of an expectation's usual size


class Growth(NamedTuple):
    """Of the present value of a distant period, from each period to the next, in logarithms."""

    rate: float
    doubt: float

    @property
    def diverges(self) -> bool:
        return self.rate > self.doubt

    @property
    def converges(self) -> bool:
        return self.rate < -self.doubt / _SURE


class _Stop(NamedTuple):
    at: _core.Decisions
    carried: Array
    weights: Array  # for each path, of an error in each of its integrands
    log_scale: float  # a factor common to all weights
    left: float  # the mean over paths of the weighted expectations, apart from that factor


def growth(slopes: Sensitivity, view: _core.Outlook, seed: int) -> Growth:
    """If it is positive, backward iteration moves away from the solution."""
    logs: list[float] = []
    found, solved = Growth(-math.inf, 0.0), slopes.solved
    start = _start(slopes, _FEW_PATHS if solved.is_large else _PATHS, seed)
    if (regimes := solved.model.shocks.regimes) > 1:  # However rare a state is, it may diverge.
        states, half = start.states.copy(), len(start.states) // 2
        solved.model.with_regimes(states[:half], np.arange(half) * regimes // half)
        start = solved.policy(states, TOLERANCE, slopes.context)
    for stop in _weighted_paths(slopes, view, 1 / view.sizes.clip(1e-300), start, seed):
        logs.append(stop.log_scale + math.log(max(stop.left, 1e-300)))
        # The first third goes to reaching the states that matter.
        length = (len(logs) - max(_SETTLING, len(logs) // 3) - 1) // _BATCHES
        if length >= 2:
            rates = np.diff(logs[-1 - _BATCHES * length :: length]) / (length * _STRETCH)
            doubt = _SURE * float(rates.std(ddof=1)) / math.sqrt(_BATCHES)
            found = Growth(float(rates.mean()) if stop.left > _IN_STEP else -math.inf, doubt)
            if abs(found.rate) > 2 * found.doubt and (found.rate > 0 or length >= 4):
                break
    return found


def error_from_afar(slopes: Sensitivity, view: _core.Outlook, seed: int, effort: float) -> float:
    """The mean relative error of the tilted expectation, from all later periods."""
    assert view.tilted is not None
    total, first = 0.0, np.eye(slopes.count)[view.tilted]
    for stop in _weighted_paths(
        slopes, view, first, _start(slopes, _FEW_PATHS, seed), seed, effort
    ):
        some = np.arange(_MEASURED_PATHS) * len(stop.weights) // _MEASURED_PATHS
        at, scale = stop.at.take(some), math.exp(min(stop.log_scale, 50))
        errors = slopes.first_round(at, stop.carried[some], slopes.moves(at))[1]
        total += _STRETCH * scale * float((stop.weights[some] * errors).sum(1).mean())
        if scale < _SPENT or abs(total) > 1:
            break
    return min(abs(total), 1.0)


def _start(slopes: Sensitivity, paths: int, seed: int) -> _core.Decisions:
    return slopes.solved.ergodic(paths, 0, 1, seed, slopes.context, tolerance=TOLERANCE)


def _weighted_paths(
    slopes: Sensitivity,
    view: _core.Outlook,
    first: Array,
    start: _core.Decisions,
    seed: int,
    effort: float = 1.0,
) -> Iterator[_Stop]:
    """``first`` weighs the expectations in period 0. The sum that it makes is scaled to one."""
    solved, context, count = slopes.solved, slopes.context, slopes.count
    shocks, random = solved.model.shocks, np.random.default_rng([seed, 7])
    paths = len(start.states)
    stretches = int(
        effort * _WORK / (solved.work * _STRETCH * (paths if solved.is_large else _PATHS))
    )

    def sizes(at: _core.Decisions) -> Array:
        levels: Array = np.nan_to_num(np.abs(at.expectations))
        return levels + _LEAST_LEVEL * view.sizes

    now = slopes.with_expectations(start)
    weights = first / (sizes(now) @ first).clip(1e-300)[:, None]
    log_scale = 0.0
    fewest, limit = int(effort**0.5 * _FEWEST_STRETCHES), context.work + effort * _MOST_COUNTED
    for stretch in range(min(max(stretches, fewest), _MOST_STRETCHES)):
        if stretch >= fewest and context.work > limit:
            return
        draws = shocks.draw(_STRETCH * paths, random)
        path = slopes.with_expectations(solved.continued(now.states, *draws, TOLERANCE, context))
        rows = np.arange(_STRETCH * paths)
        later, before = path.take(rows + paths), path.take(rows)
        carried = slopes.carried(later, before).reshape(_STRETCH, paths, count, count)
        for period in carried[:-1]:
            weights = np.einsum("pji,pi->pj", period, weights)
        onward = np.einsum("pji,pi->pj", carried[-1], weights)
        now = later.take(rows[-paths:])
        levels = sizes(now)
        masses = (np.abs(onward) * levels).sum(1)
        odds = masses.clip(None, _MOST_GAIN)
        if not odds.sum() > 0:
            return
        edges = np.cumsum(odds) / odds.sum()
        kept = np.searchsorted(edges, (np.arange(paths) + random.random()) / paths)
        kept = kept.clip(None, paths - 1)
        log_scale += math.log(odds.mean())
        now, shares = now.take(kept), 1 / masses[kept, None].clip(1e-300)
        left = float(np.abs((onward[kept] * shares * levels[kept]).mean(0)).sum())
        yield _Stop(now, carried[-1][kept], weights[kept] * shares, log_scale, left)
        weights = onward[kept] * shares
