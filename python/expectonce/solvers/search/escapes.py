"""A simulation of a solution that may fail in the tails, which counts how often it does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._checks import Array
from ...approximation.solved import SolvedModel
from ..candidate import Candidate
from ..request import Request

_PATHS, _STRETCHES = 256, 32  # the later half of the stretches each end in a sample
_PERIODS = (5, 40)  # in a stretch, at least and at most
_ASTRAY = 2.0  # times the trusted radius, where no fit says anything of the economy
_HOPELESS = 0.2  # escapes for each path, after which more periods would tell nothing new
_FAR_FROM_REST = 6  # deviations
_TOLERANCE = 1e-8


class Escapes(NamedTuple):
    chance: float  # in a period
    what: str  # happens then, for a message


def simulate_with_restarts(
    request: Request, candidate: Candidate
) -> tuple[_core.Decisions, Escapes]:
    """A path that finds no solution, or leaves the region far behind, joins another.

    The fit is arbitrary out there, so such a path would mislead the next region, and slowly.
    """
    solved, seed = candidate.solved, request.options.seed
    assert solved.forecast is not None
    random, reach = np.random.default_rng([seed, 7]), _ASTRAY * solved.forecast.core.trust.radius
    length = int(np.clip(2 * solved.settling_time // _STRETCHES, *_PERIODS))
    at = solved.ergodic(_PATHS, 0, 1, seed, request.context, tolerance=_TOLERANCE)
    samples, escaped = [], []
    for stretch in range(_STRETCHES + 1):
        is_sound = np.isfinite(at.choices[:, 0]) & (solved.region.distance(at.states) < reach)
        samples.append([part[is_sound] for part in (at.states, at.choices, at.expectations)])
        if stretch or not is_sound.any():
            escaped += list(at.states[~is_sound])
        if stretch == _STRETCHES or len(escaped) > _HOPELESS * _PATHS:
            break
        rows = np.where(is_sound, range(_PATHS), random.choice(np.flatnonzero(is_sound), _PATHS))
        start, count = at.states[rows], solved.model.program.endogenous
        start[:, :count] = at.choices[rows, :count]
        draws = solved.model.shocks.draw(length * _PATHS, random)
        at = solved.policy.simulate(start, *draws, _TOLERANCE, request.context, spacing=length)
    request.log.amend(candidate.entry)
    visited = _core.Decisions(*map(np.vstack, zip(*samples[stretch // 2 :], strict=True)))
    chance = len(escaped) / (_PATHS * max(stretch * length, 1))
    if runaway := _far_from_rest(solved, visited.states):
        return visited, Escapes(1.0, f'"{runaway}" is far from its steady state')
    return visited, Escapes(chance, _what_happens(solved, np.array(escaped), reach))


def _far_from_rest(solved: SolvedModel, visited: Array) -> str:
    """A state whose simulations have lost touch with it. A region that follows a runaway ends
    where the equations hold ever better, as a miser's do."""
    region = solved.region
    if not len(visited):
        return ""
    centre = np.median(visited[:, region.columns], 0)
    gaps = np.abs(centre - solved.model.core.state[region.columns]) / region.deviations
    column = region.columns[int(gaps.argmax())]
    return solved.layout.state_labels[column] if gaps.max() > _FAR_FROM_REST else ""


def _what_happens(solved: SolvedModel, escaped: Array, reach: float) -> str:
    region = solved.region
    astray = escaped[region.distance(escaped) >= reach] if len(escaped) else escaped
    if 2 * len(astray) <= len(escaped):
        return "the equations have no solution"
    gaps = np.median(np.abs(astray[:, region.columns] - region.centre), 0) / region.deviations
    label = solved.layout.state_labels[region.columns[int(gaps.argmax())]]
    return f'"{label}" runs out of the region that was solved'
