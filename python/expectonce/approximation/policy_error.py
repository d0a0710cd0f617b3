"""The error in the answer itself: residuals, summed over the future that each choice looks to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array, Mask
from .far_future import error_from_afar
from .sensitivity import LEAST_SIZE, TILTED, Sensitivity
from .solved import EXACT, SolvedModel

_HORIZON = 3  # times the periods in which an error's weight falls by a factor of e
_SHORTEST, _LONGEST = 8, 1000
_WORK, _FEWEST_PATHS, _MOST_PATHS = 3e7, 4, 64
_WORK_ON_RESIDUALS, _FEWEST_RESIDUALS, _MOST_RESIDUALS = 1e8, 256, 8192
_FEWEST_DATES = 32  # on each path, at which residuals are taken
_NUMBERS_AT_ONCE = 4e6
_STEP = 1e-6
_ROUNDING, _STILL = 1e-16, 1e-11
_CLEAR_OF_ZERO = 4.5  # standard deviations


class PolicyError(NamedTuple):
    """For each quantity."""

    relative: Array  # the root mean square: of relative errors, or over the quantity's own
    # The mean, which rare states do not dominate. Near zero it is over the largest value.
    usual: Array
    is_clear: Mask  # of zero


def policy_error(
    slopes: Sensitivity, view: _core.Outlook | None, seed: int, effort: float = 1.0
) -> PolicyError:
    """Less ``effort`` shortens the paths and thins the sample, where they are costly."""
    solved, context = slopes.solved, slopes.context
    if view is None:
        at = slopes.with_expectations(solved.ergodic(_MOST_PATHS, 0, 1, seed, context))
        steps = slopes.first_round(at, slopes.carried(at, at), slopes.moves(at))[0]
        return _relative(*_in_quantities(slopes, at, steps))
    at, moves, steps = _along_paths(slopes, view, seed, effort)
    values, errors = _in_quantities(slopes, at, steps)
    is_costly = effort < 1 and solved.is_large and (view.tilt < TILTED or solved.is_huge)
    if view.tilted is not None and not is_costly:
        rises = error_from_afar(slopes, view, seed, effort) * at.expectations[:, [view.tilted]]
        afar = _in_quantities(slopes, at, rises * moves[:, view.tilted])[1]
        errors = np.maximum(np.abs(errors), np.abs(afar))
    return _relative(values, errors)


def policy_error_by_period(
    periods: Sequence[SolvedModel],
    cohort: Sequence[_core.Decisions],
    asked: int,
    context: _core.Context,
) -> PolicyError:
    """Over the first so many of some periods in a row, each with the same paths."""
    later, parts = np.zeros(cohort[0].expectations.shape), []
    for i in reversed(range(len(periods))):
        slopes, at = Sensitivity(periods[i], context), cohort[i]
        carried, moves = slopes.carried(at, cohort[max(i - 1, 0)]), slopes.moves(at)
        steps, integrands = slopes.first_round(at, carried, moves)
        if i < asked:
            parts.append(_in_quantities(slopes, at, steps + np.einsum("pj,pji->pi", later, moves)))
        later = integrands + np.einsum("pj,pji->pi", later, carried)
    return _relative(*(np.vstack(part) for part in zip(*parts, strict=True)))


def _along_paths(
    slopes: Sensitivity, view: _core.Outlook, seed: int, effort: float
) -> tuple[_core.Decisions, Array, Array]:
    """Some states, their `moves`, and the errors in their choices and expectations.

    Each error sums the residuals along the one path that follows it. Their noise makes it too
    large rather than too small.
    """
    solved, context = slopes.solved, slopes.context
    horizon = min(max(math.ceil(_HORIZON / (1 - view.rate)), _SHORTEST), int(effort * _LONGEST))
    paths = int(np.clip(effort * _WORK / (2 * horizon * solved.work), _FEWEST_PATHS, _MOST_PATHS))
    first = solved.ergodic(paths, min(horizon, solved.settling_time), 1, seed, context).states
    if not solved.model.shocks.random:  # Every path comes to rest, so only its start counts.
        return _summed(slopes, view, first, horizon, 0.0, seed, effort)
    return _summed(slopes, view, first, 2 * horizon, 0.5, seed, effort)


def _summed(
    slopes: Sensitivity,
    view: _core.Outlook,
    first: Array,
    periods: int,
    share: float,
    seed: int,
    effort: float,
) -> tuple[_core.Decisions, Array, Array]:
    """At the dates in this first ``share`` of the paths."""
    solved, count, paths = slopes.solved, slopes.count, len(first)
    draws = solved.model.shocks.draw(periods * paths, np.random.default_rng([seed, 8]))
    path = slopes.with_expectations(solved.continued(first, *draws, EXACT, slopes.context))
    nodes = len(solved.quadrature(quick=True).weights) * solved.model.shocks.regimes
    affordable = effort * np.clip(
        _WORK_ON_RESIDUALS / (nodes * solved.work), _FEWEST_RESIDUALS, _MOST_RESIDUALS
    )
    stride = max(
        min(int(periods * paths / affordable), int(periods / (_FEWEST_DATES * effort**0.5))), 1
    )
    left_out = 1 / (1 - view.rate ** (periods * (1 - share)))

    dates_at_once = max(int(_NUMBERS_AT_ONCE / (paths * count * len(solved.model.reference))), 1)
    later = np.zeros((paths, count))  # what later periods add to the error of the forecast
    kept: list[tuple[Array, Array, Array]] = []
    for end in range(periods, 0, -dates_at_once):
        dates = np.arange(max(end - dates_at_once, 0), end)
        rows = (dates[:, None] * paths + np.arange(paths)).ravel()
        carried = slopes.carried(path.take(rows + paths), path.take(rows))
        measured = np.repeat(dates % stride == 0, paths)
        at = path.take(rows[measured] + paths)
        moves = slopes.moves(at)
        steps, integrands = slopes.first_round(at, carried[measured], moves)
        added = np.zeros((len(rows), count))
        added[measured] = stride * integrands
        sums = np.empty_like(added)
        for start in range(len(rows) - paths, -1, -paths):
            own = slice(start, start + paths)
            sums[own] = later
            later = added[own] + np.einsum("pj,pji->pi", later, carried[own])
        steps += left_out * np.einsum("pj,pji->pi", sums[measured], moves)
        early = rows[measured] < paths * max(share * periods, 1)
        kept.append((rows[measured][early], moves[early], steps[early]))
    rows, moves, steps = (np.concatenate(part) for part in zip(*kept, strict=True))
    return path.take(rows + paths), moves, steps


def _in_quantities(slopes: Sensitivity, at: _core.Decisions, steps: Array) -> tuple[Array, Array]:
    """Their values, and what those steps in the choices and expectations add to them."""
    core, context, count = slopes.solved.model.core, slopes.context, at.choices.shape[1]
    sizes = np.abs(np.hstack([at.choices, at.expectations])).clip(1.0)
    share = _STEP / np.abs(steps / sizes).max(1, keepdims=True).clip(1e-300, None)
    share = share.clip(None, 1e12)
    moved = _core.Decisions(
        at.states, at.choices + share * steps[:, :count], at.expectations + share * steps[:, count:]
    )
    values = core.quantities(at, context)
    with np.errstate(invalid="ignore"):
        return values, (core.quantities(moved, context) - values) / share


def _relative(values: Array, errors: Array) -> PolicyError:
    known = np.isfinite(values).all(1) & np.isfinite(errors).all(1)
    if not known.any():
        unknown = np.full(values.shape[1], np.inf)
        return PolicyError(unknown, unknown, unknown > 0)
    clear = is_clear_of_zero(values[known])
    values, errors = np.abs(values[known]), np.abs(errors[known])
    whole = np.sqrt((values**2).mean(0))
    relative = errors / np.where(clear, values, np.where(whole > _STILL, whole, 1.0))
    usual = errors / np.where(clear, values, values.max(0)).clip(LEAST_SIZE)
    return PolicyError(np.sqrt((relative**2).mean(0)) + _ROUNDING, usual.mean(0), clear)


def is_clear_of_zero(sample: Array) -> Mask:
    """Whether each column keeps its sign by a margin, so that it has percentages."""
    sample = sample * np.sign(sample[0])
    low, middle, high = np.quantile(sample, [0, 0.5, 1], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        # One that varies in proportion to itself is as far below its median as above, in logs.
        proportional = np.log(middle / low) <= 1.5 * np.log(high / middle)
    far = sample.mean(0) > _CLEAR_OF_ZERO * sample.std(0)
    clear: Mask = (low > _STILL) & (far | (proportional & (low > 1e-3 * middle)))
    return clear
