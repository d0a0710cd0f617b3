"""A quick estimate of a candidate's error, by which a search decides."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Array
from ..approximation.residuals import errors_at
from ..approximation.solved import EXACT, SolvedModel
from .candidate import Candidate
from .request import Request

_PATHS, _PATHS_IF_LARGE = 256, 64
_LONGEST_BURN_IN, _LONGEST_BURN_IN_IF_LARGE = 1000, 200
# Paths that begin in the ergodic set need only lose the region's extra thickness.
_SETTLED_BURN_IN, _SETTLED_KEPT, _SETTLED_SPACING = 6, 3, 3
# Others keep periods that together span most of another burn-in, so as to be nearly independent.
_KEPT, _SPACINGS_IN_BURN_IN, _LEAST_SPACING = 16, 24, 2
# A constraint may bind rarely, and skews the distribution: more periods over the same span.
_BURN_IN_AT_KINKS, _MORE_KEPT_AT_KINKS = 50, 4
_PATH_TOLERANCE = 1e-8  # on today's equations: the paths only locate states
_TRANSITION_PERIODS = 2

# Errors are measured at so many states and nodes together, within these numbers of states.
_EVALUATIONS, _EVALUATIONS_AT_KINKS = 20_000, 150_000
_MOST_WORK = 4e8  # on them, unless that leaves under a third
_FEWEST_STATES, _MOST_STATES = 64, 1024
# Today's equations are solved this far below the accuracy, so that they add nothing to the error.
_SHARE_OF_ACCURACY, _LOOSEST_TOLERANCE = 1e-3, 1e-9
# A small sample misses the tails, where the error is largest, so the estimate must leave a margin.
_MARGIN = 0.6
# A small error within so many times the accuracy is measured again, by a rule with this many
# times the nodes, if there is one.
_SEEN_BY_A_FINER_RULE, _NEAR, _FINER = 1e-5, 5, 3


def simulate(request: Request, candidate: Candidate, *, settled: bool) -> _core.Decisions:
    """States of the ergodic set. ``settled`` says that the region is already close to it."""
    solved = candidate.solved
    large = solved.is_large
    if settled:
        burn_in, kept, spacing = _SETTLED_BURN_IN, _SETTLED_KEPT, _SETTLED_SPACING
    else:
        burn_in = min(
            solved.settling_time, _LONGEST_BURN_IN_IF_LARGE if large else _LONGEST_BURN_IN
        )
        kept, spacing = _KEPT, max(burn_in // _SPACINGS_IN_BURN_IN, _LEAST_SPACING)
    if solved.model.has_kinks:
        burn_in, kept = max(burn_in, _BURN_IN_AT_KINKS), _MORE_KEPT_AT_KINKS * _KEPT
        spacing = max(spacing // _MORE_KEPT_AT_KINKS, _LEAST_SPACING)
    # A state with no solution costs a hundred that have one.
    few = large or candidate.has_lost_points
    paths, seed = _PATHS_IF_LARGE if few else _PATHS, request.options.seed
    visited = solved.ergodic(
        paths, burn_in, kept, seed, request.context, spacing=spacing, tolerance=_PATH_TOLERANCE
    )
    if request.has_state_bounds and solved.first_order:
        visited = with_transitions(request, solved, visited)
    request.log.amend(candidate.entry)
    return visited


def with_transitions(
    request: Request, solved: SolvedModel, visited: _core.Decisions
) -> _core.Decisions:
    """As many states again, on short paths that begin all over the declared bounds."""
    random = np.random.default_rng([request.options.seed, 6])
    start = visited.states[::_TRANSITION_PERIODS].copy()
    start[~np.isfinite(start).all(1)] = solved.model.reference_row
    for column in np.flatnonzero(np.isfinite(request.state_bounds).any(1)):
        ends = [end for end in request.state_bounds[column] if math.isfinite(end)]
        ends += [] if len(ends) == 2 else [start[:, column].mean()]
        # Denser toward the ends, as Chebyshev's nodes are.
        shares = (1 - np.cos(np.pi * random.random(len(start)))) / 2
        start[:, column] = ends[0] + shares * (ends[1] - ends[0])
    draws = solved.model.shocks.draw(_TRANSITION_PERIODS * len(start), random)
    return joined(visited, solved.policy.simulate(start, *draws, _PATH_TOLERANCE, request.context))


def joined(first: _core.Decisions, second: _core.Decisions) -> _core.Decisions:
    parts = (
        (first.states, second.states),
        (first.choices, second.choices),
        (first.expectations, second.expectations),
    )
    return _core.Decisions(*(np.vstack(pair) for pair in parts))


def measure(request: Request, candidate: Candidate, *, settled: bool) -> Candidate:
    """With its error on a new simulation."""
    request.log.start_clock()
    return measure_at(request, candidate, simulate(request, candidate, settled=settled))


def measure_at(
    request: Request,
    candidate: Candidate,
    visited: _core.Decisions,
    evaluations: int | None = None,
    rule: _core.Quadrature | None = None,
) -> Candidate:
    """With its worst equation's mean error, at some of the states that it visited."""
    solved = candidate.solved
    mean = _worst_mean(request, solved, visited, evaluations, rule or solved.quadrature(quick=True))
    # Beyond a few shocks the quick rule is exact only for cubics, and may be what misses.
    is_near = _MARGIN < mean / request.options.accuracy < _NEAR and mean < _SEEN_BY_A_FINER_RULE
    if rule is None and is_near and not solved.model.has_kinks:
        fine = solved.quadrature()
        if len(fine.weights) > _FINER * len(solved.quadrature(quick=True).weights):
            mean = _worst_mean(request, solved, visited, evaluations, fine)
    unsolved = float(np.isnan(visited.choices[:, 0]).mean())
    error = max(mean, unsolved)
    note = f"{100 * unsolved:.2g}% of its simulated states have no solution" if unsolved else ""
    request.log.amend(candidate.entry, error=error)
    request.log.remark(candidate.entry, note)
    return request.keep(replace(candidate, error=error, escapes=note or candidate.escapes))


def _worst_mean(
    request: Request,
    solved: SolvedModel,
    visited: _core.Decisions,
    evaluations: int | None,
    rule: _core.Quadrature,
) -> float:
    context = request.context
    nodes = len(rule.weights) * solved.model.shocks.regimes
    evaluations = evaluations or (_EVALUATIONS_AT_KINKS if solved.model.has_kinks else _EVALUATIONS)
    if not solved.model.has_kinks:
        evaluations = int(min(evaluations, max(_MOST_WORK / solved.work, evaluations / 3)))
    count = min(max(evaluations // nodes, _FEWEST_STATES), _MOST_STATES)
    distances = solved.region.distance(visited.states)
    ranks, shares = _strata(count, len(distances))
    rows = np.argsort(-np.where(np.isnan(distances), np.inf, distances))[ranks]

    tolerance = max(min(_SHARE_OF_ACCURACY * request.options.accuracy, _LOOSEST_TOLERANCE), EXACT)
    some = solved.policy.refine(visited.take(rows), tolerance, context)
    errors, _, forward = errors_at(solved, some, context, rule, tolerance)
    # Easy equations must not dilute a hard one.
    return float((shares @ np.minimum(errors[:, forward], 1.0)).max(initial=0.0))


@lru_cache
def _strata(count: int, states: int) -> tuple[NDArray[np.int_], Array]:
    """Ranks by distance, farthest first, and the share of the states that each stands for.

    Errors gather in the tails, so states far from the centre are sampled more densely.
    """
    edges = np.unique((np.linspace(0, 1, count + 1) ** 2 * states).astype(int))
    return (edges[:-1] + edges[1:]) // 2, np.diff(edges) / edges[-1]


def is_accurate(candidate: Candidate, accuracy: float) -> bool:
    return candidate.error is not None and candidate.error <= _MARGIN * accuracy
