"""The strategy that keeps the domain on the solution's own ergodic set."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import _core
from ..._checks import Array
from ..._report import Reason
from ...approximation.domain import Domain
from ...approximation.region import Region
from .plan import Attempt, Plan

_MOST_MOVES = 8  # a set that has not settled by then is wandering
_MOST_MOVES_BY_NEWTON = 2  # since the next degree follows it too
_FEWEST_STATES = 64
_LEAST_SOLVED_SHARE = 0.25  # of the simulated states, for the survivors to stand for the set
# The set has moved if a mean is this many deviations away, or a deviation this many times as
# large, or the mean squared distance this many times its due. Each is well above sampling noise.
_SHIFTED, _WIDER, _TURNED = 0.4, 1.25, 1.6
# The shift is predicted without a simulation only by a fit this good, and with this much margin.
_MISFIT_TO_PREDICT, _PREDICTED_SHIFT = 3e-3, 0.3


def follow_ergodic_set(attempts: Sequence[Attempt]) -> Plan | None:
    """Solve again on the last simulation, while that is not where the points were."""
    last = attempts[-1]
    most = _MOST_MOVES_BY_NEWTON if last.plan.by_newton else _MOST_MOVES
    if last.visited is None or len(attempts) > most or len(last.visited.states) < _FEWEST_STATES:
        return None
    states = last.visited.states[~np.isnan(last.visited.choices[:, 0])]
    if len(states) < _LEAST_SOLVED_SHARE * len(last.visited.states):
        return None
    domain = last.plan.domain
    return (
        last.then(Reason.MOVED, domain=domain.over(states)) if _has_moved(domain, states) else None
    )


def may_have_moved(attempt: Attempt) -> bool:
    """Whether it takes a simulation to know that the ergodic set is where the points are."""
    domain = attempt.plan.domain
    if domain.grid or not domain.dimensions:
        return False
    if not domain.model.shocks.random:
        return domain.declared is not None
    is_rough = domain.sample is not None or domain.model.has_kinks or attempt.plan.by_newton
    return is_rough or not _stays_put(attempt)


def _stays_put(attempt: Attempt) -> bool:
    plan, fixed_point = attempt.plan, attempt.candidate.fixed_point
    is_rough = fixed_point.misfit > _MISFIT_TO_PREDICT or attempt.candidate.has_lost_points
    if not plan.first_order or is_rough:
        return False
    core, region = plan.domain.model.core, plan.domain.region
    shift = _core.predicted_shift(core, plan.first_order, region.core, fixed_point.at_points)
    return _size_of(shift, region) < _PREDICTED_SHIFT


def _size_of(shift: Array, region: Region) -> float:
    """In deviations: of a state, or of one of the region's directions, which may be far thinner."""
    sizes = (shift / region.deviations).tolist() + shift.dot(region.whitening).tolist()
    return float(max(map(abs, sizes)))


def _has_moved(domain: Domain, states: Array) -> bool:
    region, own = domain.region, states[:, domain.columns]
    shifted = _size_of(own.mean(0) - region.centre, region) > _SHIFTED
    wider = own.std(0) > _WIDER * region.deviations
    turned = (region.distance(states) ** 2).mean() > _TURNED * domain.dimensions
    # A kink skews the distribution even where it leaves its mean and variance alone.
    unseen = domain.sample is None and domain.model.has_kinks
    return bool(shifted or wider.any() or turned or unseen)
