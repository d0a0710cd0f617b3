"""A rule that was fitted to one path, tried on others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..candidate import Candidate
from ..request import Request

_PATHS, _PERIODS, _PERIODS_IF_LARGE = 64, 2000, 500
# A factor on the shocks. The paths then meet what a hundred times as many periods would.
_STRESS = 1.2
_TOLERANCE = 1e-6  # on today's equations: the paths only locate states


def for_fresh_paths(request: Request, candidate: Candidate) -> tuple[Candidate, list[str]]:
    """Made linear beyond the states of its own path, where the noise in its higher terms would take
    over; with a warning if fresh paths escape even so."""
    solved, seed = candidate.solved, request.options.seed
    request.log.start_clock()
    assert solved.forecast is not None
    farthest = float(solved.region.distance(candidate.fixed_point.at_points.states).max())
    solved.forecast.core.trust = solved.region.trust(solved.model.core.state, farthest)
    solved = replace(solved)  # which has no policy yet
    candidate = replace(candidate, solved=solved)

    periods = _PERIODS_IF_LARGE if solved.is_large else _PERIODS
    innovations, uniforms = solved.draw(periods, _PATHS, np.random.default_rng([seed, 7]))
    ends = solved.policy_for(len(innovations), request.context).simulate(
        solved.start_in_region(_PATHS, 1.0, seed),
        _STRESS * innovations,
        uniforms,
        _TOLERANCE,
        request.context,
        spacing=periods,
    )
    request.log.amend(candidate.entry)
    if not (lost := np.isnan(ends.choices[:, 0]).sum()):
        return candidate, []
    return candidate, [
        f"the rule leaves no feasible choice on {lost} of {_PATHS} fresh paths of {periods:,} "
        f"periods with shocks {_STRESS - 1:.0%} larger, so simulate(), moments() and accuracy() "
        'may fail. Use a longer path in grid=, a higher degree, or method="auto".'
    ]
