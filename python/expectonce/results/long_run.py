"""Panels of paths that have forgotten where they began."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import AccuracyWarning, warn
from .._machine import new_context
from ..approximation.precision import sufficient
from ..approximation.solved import Precision, SolvedModel
from .simulation import generator, run

_TOLERANCE = 1e-9  # on today's equations, in periods that are dropped
_FORGOTTEN = 0.02  # of a state's deviation, that may be left of its start
_TWINS = 16
_LONGEST_BURN_IN, _MOST_WORK = 120_000, 1e10
# So many draws should show a chain's variance to within this factor.
_FAIR_SAMPLE, _MISSED = 20_000, 2
_STRETCH = 250
_TRIAL_PATHS, _TRIAL_PERIODS = 32, 12


def panel(solved: SolvedModel, periods: int, paths: int, seed: int | None) -> Array:
    """Quantities by period and path.

    A longer burn-in only adds earlier shocks, so the result moves smoothly with the parameters.
    """
    model, context = solved.model, new_context()
    model.require_room(periods + _STRETCH, paths)
    own_seed = int(generator(seed).integers(1 << 62))
    start = _first_states(solved, paths, np.random.default_rng([own_seed, 0]))
    is_local = solved.first_order is not None and not solved.is_by_backward_iteration
    some = start[np.arange(_TWINS) * paths // _TWINS]
    burn_in = solved.settling_time if is_local else _until_twins_meet(solved, some, context)
    precision = _precision(solved, start, (burn_in + periods) * paths, context)
    burning = max(precision.tolerance, _TOLERANCE)
    states = _burnt_in(solved, start, burn_in, own_seed, context, burning)
    if is_local and (longer := _until_drift_ends(solved, start, states, burn_in)) > burn_in:
        states = _burnt_in(solved, start, longer, own_seed, context, burning)
    draws = model.shocks.draw((periods - 1) * paths, np.random.default_rng([own_seed, 2]))
    at, quantities = run(solved, states, *solved.from_exactly(states, *draws), precision)
    if model.shocks.regimes > 1 and periods * paths >= _FAIR_SAMPLE:
        _warn_of_rare_rows(solved, at.states[:, -1].astype(int))
    return quantities


def _precision(solved: SolvedModel, start: Array, solves: int, context: _core.Context) -> Precision:
    def trial(precision: Precision) -> tuple[Array, Array]:
        some = start[np.arange(_TRIAL_PATHS) * len(start) // _TRIAL_PATHS]
        draws = solved.model.shocks.draw(_TRIAL_PERIODS * len(some), np.random.default_rng(0))
        values = run(solved, some, *draws, precision, check=False)[1]
        return values, values - values.mean((0, 1))

    return sufficient(solved, solves, trial, context)


def _burnt_in(
    solved: SolvedModel,
    states: Array,
    periods: int,
    seed: int,
    context: _core.Context,
    tolerance: float,
) -> Array:
    for stretch in range(-(-periods // _STRETCH), 0, -1):
        rows = len(states) * min(periods - (stretch - 1) * _STRETCH, _STRETCH)
        random = np.random.default_rng([seed, 1, stretch])
        draws = solved.model.shocks.draw(_STRETCH * len(states), random)
        at = _after(solved, states, [part[-rows:] for part in draws], context, tolerance)
        states = solved.require_solved(at, " during the simulation").states
    return states


def _after(
    solved: SolvedModel,
    states: Array,
    later: Sequence[Array],
    context: _core.Context,
    tolerance: float = _TOLERANCE,
) -> _core.Decisions:
    draws = solved.from_exactly(states, *later)
    last = len(draws[0]) // len(states)
    policy = solved.policy_for(len(draws[0]), context)
    return policy.simulate(states, *draws, tolerance, context, spacing=last)


def _first_states(solved: SolvedModel, paths: int, random: np.random.Generator) -> Array:
    """The chain has its long-run shares. So have slow normal states, which no burn-in would do."""
    model, shocks = solved.model, solved.model.shocks
    states = np.tile(model.reference_row, (paths, 1))
    shares = (np.arange(paths) + random.random()) / paths
    regimes = np.searchsorted(np.cumsum(shocks.stationary)[:-1], shares)
    model.with_regimes(states, regimes)
    if solved.persistence**solved.settling_time < 2 * _FORGOTTEN and solved.first_order:
        return states
    first, count = model.program.endogenous, len(shocks.mean)
    if solved.first_order and not model.program.laws:
        columns, law = slice(first + count), solved.first_order.transition
        impact = np.vstack([np.zeros((first, shocks.root.shape[1])), shocks.root])
        own = [place for place, column in enumerate(solved.region.columns) if column < first]
        states[:, np.array(solved.region.columns, dtype=int)[own]] = solved.region.centre[own]
    elif np.abs(np.linalg.eigvals(shocks.rho)).max(initial=0) ** solved.settling_time > _FORGOTTEN:
        columns, law, impact = slice(first, first + count), shocks.rho, shocks.root
    else:
        return states
    states[:, columns] += _stationary_draws(
        law[: len(impact), : len(impact)], impact, paths, random
    )
    return states


def _stationary_draws(law: Array, impact: Array, count: int, random: np.random.Generator) -> Array:
    """Of ``x' = law x + impact e``, evenly spread along each principal direction."""
    from scipy.special import ndtri

    covariance = impact @ impact.T
    for _ in range(45):
        covariance, law = covariance + law @ covariance @ law.T, law @ law
    sizes = np.sqrt(np.diag(covariance)).clip(1e-100)
    variances, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    strata = random.permuted(np.tile(np.arange(count), (len(law), 1)), axis=1).T
    normals = ndtri((strata + random.uniform(0.25, 0.75, strata.shape)) / count)
    draws: Array = (normals * np.sqrt(variances.clip(0))) @ directions.T * sizes
    return draws


def _until_twins_meet(solved: SolvedModel, states: Array, context: _core.Context) -> int:
    """A burn-in where no linear solution tells: for paths with the same shocks and other starts."""
    model, least = solved.model, solved.settling_time
    own = [column for column in solved.region.columns if column < model.program.endogenous]
    if not own or not model.shocks.random:
        return least
    twins = states.copy()
    twins[:, own] = solved.start_in_region(len(states), 1.0, 0)[:, own]
    both, random = np.vstack([states, twins]), np.random.default_rng(0)
    most = 0 if solved.slowest_root == 1 else _MOST_WORK / (solved.work * len(both))
    length, total = min(least, _STRETCH), 0
    while True:
        draws = [
            np.tile(part.reshape(length, 1, -1), (1, 2, 1)).reshape(2 * len(part), *part.shape[1:])
            for part in model.shocks.draw(length * len(states), random)
        ]
        both, total = _after(solved, both, draws, context).states, total + length
        pairs = both[:, own].reshape(2, len(states), -1)
        pairs = pairs[:, np.isfinite(pairs).all((0, 2))]
        if not pairs.size:
            return least
        gaps = np.abs(pairs[0] - pairs[1]).mean(0)
        spreads = np.maximum(pairs.std((0, 1)), 1e-3 * solved.region.deviations[: len(own)])
        if (gaps <= _FORGOTTEN * spreads).all():
            return max(total, least)
        if total >= max(least, min(most, _LONGEST_BURN_IN)):
            break
    _warn_of_memory(solved, own[int((gaps / spreads).argmax())], total)
    return total


def _until_drift_ends(solved: SolvedModel, start: Array, now: Array, periods: int) -> int:
    """A burn-in for slow stocks, whose mean risk may move by many of their deviations."""
    count = solved.model.program.endogenous
    if not (count and solved.first_order and solved.model.shocks.random) or len(now) < _TWINS:
        return periods
    root = float(np.abs(np.linalg.eigvals(solved.first_order.transition[:count, :count])).max())
    before, after = start[:, :count], now[:, :count]
    noise = 3 * (after - before).std(0) / len(now) ** 0.5
    ways = (np.abs((after - before).mean(0)) - noise) / (1 - root**periods)
    excess = ways / (_FORGOTTEN * after.std(0) + _TOLERANCE * (1 + np.abs(after).max(0)))
    if excess.max() * root**periods <= 2:
        return periods
    needed = int(np.log(excess.max()) / -np.log(root))
    most = max(int(min(_LONGEST_BURN_IN, _MOST_WORK / (solved.work * len(now)))), periods)
    if needed > most:
        _warn_of_memory(solved, int(excess.argmax()), most)
    return min(needed, most)


def _warn_of_memory(solved: SolvedModel, column: int, periods: int) -> None:
    warn(
        f'after {periods:,} periods "{solved.layout.state_labels[column]}" still depends on where '
        "it began, so these are not ergodic moments; the economy may have none. Use "
        "simulate(initial=...) from the states that matter to you, with a burn_in of your own.",
        AccuracyWarning,
    )


def _warn_of_rare_rows(solved: SolvedModel, regimes: Any) -> None:
    shocks = solved.model.shocks
    squares = (shocks.values - shocks.stationary @ shocks.values) ** 2
    true = shocks.stationary @ squares
    seen = np.bincount(regimes, minlength=shocks.regimes) @ squares / len(regimes)
    missed = (true > 1e-24) & ((seen < true / _MISSED) | (seen > true * _MISSED))
    if missed.any():
        label = solved.layout.state_labels[int(missed.argmax()) - len(missed)]
        warn(
            f'the sample does not give the rare values of "{label}" their due share, so the '
            "moments and their standard errors may be far off. Raise paths.",
            AccuracyWarning,
        )
