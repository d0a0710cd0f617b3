"""Panels of paths that have forgotten where they began."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import AccuracyWarning, warn
from .._machine import new_context
from ..approximation.solved import SolvedModel
from .simulation import generator, run

_TOLERANCE = 1e-9  # on today's equations, in periods that are dropped
_FORGOTTEN = 0.02  # of a state's deviation, that may be left of its start
_TWINS = 16
_LONGEST_BURN_IN, _MOST_WORK = 60_000, 1e10
_STRETCH = 250


def panel(solved: SolvedModel, periods: int, paths: int, seed: int | None) -> Array:
    """Quantities by period and path.

    A longer burn-in only adds earlier shocks, so the result moves smoothly with the parameters.
    """
    model, context = solved.model, new_context()
    model.require_room(periods + _STRETCH, paths)
    own_seed = int(generator(seed).integers(1 << 62))
    states = _first_states(solved, paths, np.random.default_rng([own_seed, 0]))
    burn_in = _burn_in(solved, states[np.arange(_TWINS) * paths // _TWINS], context)
    for stretch in range(-(-burn_in // _STRETCH), 0, -1):
        length = min(burn_in - (stretch - 1) * _STRETCH, _STRETCH)
        draws = model.shocks.draw(_STRETCH * paths, np.random.default_rng([own_seed, 1, stretch]))
        at = _after(solved, states, [part[-length * paths :] for part in draws], context)
        states = solved.require_solved(at, " during the simulation").states
    draws = model.shocks.draw((periods - 1) * paths, np.random.default_rng([own_seed, 2]))
    return run(solved, states, *solved.from_exactly(states, *draws))[1]


def _after(
    solved: SolvedModel, states: Array, later: Sequence[Array], context: _core.Context
) -> _core.Decisions:
    draws = solved.from_exactly(states, *later)
    last = len(draws[0]) // len(states)
    return solved.policy.simulate(states, *draws, _TOLERANCE, context, spacing=last)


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


def _burn_in(solved: SolvedModel, states: Array, context: _core.Context) -> int:
    """Where no linear solution tells: until paths with the same shocks meet, from other starts."""
    model, least = solved.model, solved.settling_time
    own = [column for column in solved.region.columns if column < model.program.endogenous]
    is_local = solved.first_order is not None and not solved.is_by_backward_iteration
    if is_local or not own or not model.shocks.random:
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
    label = solved.layout.state_labels[own[int((gaps / spreads).argmax())]]
    warn(
        f'after {total:,} periods "{label}" still depends on where it began, so these are not '
        "ergodic moments; the economy may have none. Use simulate(initial=...) from the states "
        "that matter to you.",
        AccuracyWarning,
    )
    return max(total, least)
