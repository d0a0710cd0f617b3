"""Quick simulations that show where a stage's economy goes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _core
from ..._checks import Array
from ...approximation.mesh import Extent, Mask
from ...approximation.solved import GUESS
from ..measure import joined
from .setting import Setting
from .stage import Stage

_PATHS, _KEPT = 128, 32
_FIRST_SPACING, _LONGEST_SPACING = 2, 512  # periods between those that are kept
_SLOW_SPACING = 16  # from which the long run may be far from the steady state
# The paths have forgotten their start once a state's correlation over half of them is below this.
_FORGOTTEN = 0.3
_LOOSE = 1e-6  # on today's equations, where a table cannot give the choices
_FENCE = 1.0  # widths beyond the mesh, at which paths are held
_STRIDE_IN_LOGS = 1.5  # the most by which an end of a box moves out
_AT_THE_FENCE = 0.02  # the share of the states there that makes a longer simulation pointless
_MARGIN = 0.35  # of the distance from the median to each end of a sample
_TAIL, _LEAST_MARGIN = 0.02, 0.1  # or the length of this share of it, down to this much of that
_TAIL_IN_SEVERAL = 0.15
# A state that the shocks leave still gets this range, as a share of itself; more with no shocks.
_STILL, _STILL_WITHOUT_SHOCKS = 0.01, 0.1
_NO_SIZE = 1e-3  # of the box: a state that rests this near zero has no unit of its own
_MOVES = 1e-7  # the least relative spread of a state that is not rounding
_VAST = 1e30
_FIRST_SPREAD = 0.01
_TRANSITION_PERIODS = 4
_COMPARED = 256  # states at which two stages are compared


@dataclass(frozen=True, eq=False)
class Survey:
    at: _core.Decisions  # the last rows are each path's last period
    persistence: float
    spacing: int
    restless: list[int]  # the states whose paths did not forget where they began
    fenced: Mask  # for each endogenous state and each side, whether paths were held there
    is_exhaustive: bool = False  # whether it was as long as one may be
    is_transient: bool = False  # whether the states are spread over a box, with no long run
    # From the steady state, where a user's simulation begins, however rarely the economy returns.
    approach: _core.Decisions | None = None

    @property
    def everywhere(self) -> _core.Decisions:
        return joined(self.approach, self.at) if self.approach else self.at


def survey(setting: Setting, stage: Stage, earlier: Survey | None, *, patient: bool) -> Survey:
    """It goes on from the earlier one's paths. If ``patient``, until they forget their start."""
    model, request = setting.model, setting.request
    request.log.start_clock()
    count, box = model.program.endogenous, stage.mesh.box[: len(setting.endogenous)]
    fence = np.tile([-np.inf, np.inf], (count, 1))
    fence[setting.endogenous] = box + _FENCE * np.diff(box) * [-1, 1]
    random = np.random.default_rng([request.options.seed, 3])
    start = _first_states(setting, earlier, random)
    if earlier is None:  # An unstable resting point must not pass for a stable one.
        start[:, :count] += (
            _FIRST_SPREAD
            * np.abs(start[:, :count]).clip(0.1)
            * random.uniform(-1, 1, (_PATHS, count))
        )
    start[:, setting.endogenous] = start[:, setting.endogenous].clip(*box.T)

    spacing = earlier.spacing if earlier else _FIRST_SPACING
    longest = _LONGEST_SPACING if patient else max(spacing, 8)
    while True:
        at = _simulate(setting, stage, start, spacing, _KEPT + _KEPT // 4, random, fence)
        kept = slice(-_KEPT * _PATHS, None)
        at = _core.Decisions(at.states[kept], at.choices[kept], at.expectations[kept])
        panel = at.states[:, :count].reshape(_KEPT, _PATHS, count)
        held = np.stack([(panel == end).mean((0, 1)) for end in fence.T], -1)
        alive = np.isfinite(panel).all((0, 2))
        short, long = (_memory(panel[:, alive], lag) for lag in (1, _KEPT // 2))
        # With no fence, a state that explodes ends where its equation cannot be solved.
        with np.errstate(invalid="ignore"):
            vast: Any = (np.abs(at.states[:, :count]) > _VAST).any(0) | (not alive.any())
        vast[setting.endogenous] = False
        restless = np.flatnonzero((long > _FORGOTTEN) | vast).tolist()
        if vast.any():
            spacing = _LONGEST_SPACING
        if not restless or spacing >= longest or (held > _AT_THE_FENCE).any() or not alive.any():
            break
        spacing, start = 2 * spacing if long.max() < 0.6 else 4 * spacing, _last_states(at, start)
    slowest = max(short.max(initial=0.0), 1e-9) ** (1 / spacing)
    own = np.abs(np.linalg.eigvals(model.shocks.rho)).max(initial=0.0)
    approach = None
    if model.is_steady and model.shocks.random and spacing >= _SLOW_SPACING:
        start = _first_states(setting, None, random)
        apart = min(spacing // 8, _SLOW_SPACING)
        approach = _simulate(setting, stage, start, apart, _KEPT // 4, random, fence)
    request.log.amend(stage.candidate.entry)
    return Survey(
        at,
        min(max(slowest, float(own)), 1.0),
        spacing,
        restless,
        held > _AT_THE_FENCE / 4,
        spacing >= _LONGEST_SPACING,
        approach=approach,
    )


def transitions(setting: Setting, stage: Stage, box: Array) -> Survey:
    """For an economy that does not settle: a few periods from states all over ``box``."""
    random = np.random.default_rng([setting.request.options.seed, 4])
    start = np.tile(_first_states(setting, None, random), (_KEPT // _TRANSITION_PERIODS, 1))
    start[:, setting.endogenous] = random.uniform(box[:, 0], box[:, 1], (len(start), len(box)))
    fence = np.tile([-np.inf, np.inf], (setting.model.program.endogenous, 1))
    fence[setting.endogenous] = box
    at = _simulate(setting, stage, start, 1, _TRANSITION_PERIODS, random, fence)
    return Survey(at, 1.0, 1, [], np.zeros(fence.shape, dtype=bool), is_transient=True)


def exits(setting: Setting, stage: Stage) -> Mask:
    """For each column of the mesh and each side, whether some point's next state lies beyond."""
    at, box = stage.result.fixed_point.at_points, stage.mesh.box
    start = at.states[~np.isnan(at.choices[:, 0])]
    start = np.resize(start, (max(len(start), 16 * _PATHS), start.shape[1]))
    random = np.random.default_rng([setting.request.options.seed, 5])
    later = _simulate(setting, stage, start, 2, 1, random, np.zeros((0, 0))).states
    beyond = (later[:, stage.mesh.columns, None] - box) * [-1, 1] > 1e-9 * np.diff(box)
    sides: Mask = np.asarray(beyond.any(0))
    return sides


def change(setting: Setting, first: Stage, second: Stage, found: Survey) -> float:
    """The mean unit-free change in what is expected of the future, where the economy goes."""
    rows, context = found.at.states[-_COMPARED:], setting.request.context
    rows = rows[np.isfinite(rows).all(1)]
    if setting.has_laws:
        # An expectation may be one whatever the answer, so the tables themselves are compared.
        before, after = (stage.outcomes_at(rows, context) for stage in (first, second))
        gaps = (before - after) / np.where(second.signs != 0, after, second.result.units)
    else:
        tolerance = min(0.1 * setting.accuracy, 1e-7)
        a, b = (stage.solved.policy(rows, tolerance, context) for stage in (first, second))
        gaps = setting.model.core.residuals(
            _core.Decisions(rows, b.choices, a.expectations), context
        )
        gaps = gaps[~np.isnan(a.choices[:, 0] + b.choices[:, 0])]
    setting.request.log.amend(second.candidate.entry)
    return (
        float(np.minimum(np.nan_to_num(np.abs(gaps), nan=1.0), 1).mean(0).max(initial=0.0))
        if len(gaps)
        else 1.0
    )


def extent(setting: Setting, found: Survey, stage: Stage) -> Extent:
    box = stage.mesh.box
    where = extent_of(setting, found.everywhere.states, box)
    if found.approach:  # A slow state may have so long a tail that its spread says little.
        where = where._replace(focus=slice(len(found.approach.states)))
    # Paths that were held at the fence may be on their way to anywhere.
    wanted, count = where.wanted, len(setting.endogenous)
    fenced = found.fenced[setting.endogenous]
    further = _union(wanted[:count] + fenced * np.diff(box)[:count] * [-1, 1], box[:count])
    further = further.clip(where.walls[:count, :1], where.walls[:count, 1:])
    wanted[:count] = np.where(
        fenced.any(1, keepdims=True), _union(wanted[:count], further), wanted[:count]
    )
    # Far beyond its mesh, a function of a logarithm is too poor a start.
    for i in np.flatnonzero(setting.model.layout.in_logs[setting.endogenous]):
        low, high = box[i]
        wanted[i] = wanted[i].clip([low - _STRIDE_IN_LOGS, low], [high, high + _STRIDE_IN_LOGS])
        where.visited[i] = where.visited[i].clip(*wanted[i])
    return where


def extent_of(setting: Setting, states: Array, box: Array) -> Extent:
    model, columns, count = setting.model, setting.columns, len(setting.endogenous)
    walls, declared = setting.walls[columns], setting.declared[columns]
    sample = states[:, columns].clip(*walls.T)
    sample = sample[np.isfinite(sample).all(1)]
    if not len(sample):
        sample = box.T.copy()
    normal = setting.normal_ranges[columns[count:]]
    sample[:, count:] = sample[:, count:].clip(*normal.T)
    visited, middle = np.column_stack([sample.min(0), sample.max(0)]), np.median(sample, 0)[:, None]
    # Where states crowd up to an end, it is a hard one, and beyond it there may be no solution.
    # With more states that edge is oblique, and it takes a longer tail to show it.
    tail, least = (_TAIL, _LEAST_MARGIN) if len(columns) == 1 else (_TAIL_IN_SEVERAL, 0.0)
    tails = np.abs(visited - np.quantile(sample, [tail, 1 - tail], axis=0).T)
    usual = _MARGIN * np.abs(visited - middle)
    margin = tails.clip(least * usual, usual)
    wanted = visited + margin * [-1, 1]
    # The user's bound is margin enough, and beyond it there may be no solution.
    wanted = np.where(
        (visited - declared) * [-1, 1] <= 0, wanted.clip(declared[:, :1], declared[:, 1:]), wanted
    )
    sizes = np.where(model.layout.in_logs[columns][:, None], 1.0, np.abs(middle))
    sizes = np.where(sizes > _NO_SIZE * np.diff(box), sizes, 1.0)
    still = (np.diff(visited) < _MOVES * sizes) | (not model.shocks.random)
    reach = (_STILL if model.shocks.random else _STILL_WITHOUT_SHOCKS) * sizes
    wanted = np.where(still, _union(wanted, middle + reach * [-1, 1]), wanted)
    wanted[count:] = normal
    wanted = covering(wanted.clip(walls[:, :1], walls[:, 1:]), declared)
    return Extent(visited.clip(wanted[:, :1], wanted[:, 1:]), wanted, walls, sample, declared)


def covering(box: Array, declared: Array) -> Array:
    """``box``, widened to hold each declared end."""
    ends = np.where(np.isfinite(declared), declared, box)
    return _union(box, np.sort(ends, axis=1))


def _union(first: Array, second: Array) -> Array:
    return np.column_stack(
        [np.minimum(first[:, 0], second[:, 0]), np.maximum(first[:, 1], second[:, 1])]
    )


def _simulate(
    setting: Setting,
    stage: Stage,
    start: Array,
    spacing: int,
    kept: int,
    random: np.random.Generator,
    fence: Array,
) -> _core.Decisions:
    draws = setting.model.shocks.draw(spacing * kept * len(start), random)
    whole = len(setting.endogenous) == setting.model.program.endogenous
    tabulated = whole and (setting.has_laws or not setting.shocks_at_nodes)
    return stage.solved.policy.simulate(
        start,
        *draws,
        GUESS if tabulated else _LOOSE,
        setting.request.context,
        spacing=spacing,
        fence=fence,
    )


def _first_states(setting: Setting, earlier: Survey | None, random: np.random.Generator) -> Array:
    model, shocks = setting.model, setting.model.shocks
    start = np.tile(model.reference_row, (_PATHS, 1))
    deviations = setting.normal_deviations
    start[:, : len(deviations)] += deviations * random.standard_normal((_PATHS, len(deviations)))
    model.with_regimes(start, random.choice(shocks.regimes, _PATHS, p=shocks.stationary))
    return _last_states(earlier.at, start) if earlier else start


def _last_states(at: _core.Decisions, otherwise: Array) -> Array:
    last = at.states[-_PATHS:]
    return np.where(
        np.isfinite(last + at.choices[-_PATHS:, :1]).all(1, keepdims=True), last, otherwise
    )


def _memory(panel: Array, lag: int) -> Array:
    """Each state's correlation with its past; one if it drifts, and zero if it stands still."""
    if not panel.size:
        return np.zeros(panel.shape[2])
    mean = panel.mean((0, 1))
    before, after = (part - part.mean((0, 1)) for part in (panel[:-lag], panel[lag:]))
    with np.errstate(over="ignore", invalid="ignore"):
        variance = np.sqrt((before**2).mean((0, 1)) * (after**2).mean((0, 1)))
        floor = (_MOVES * np.maximum(np.abs(mean), 1e-3)) ** 2
        drift = (panel[lag:].mean((0, 1)) - panel[:-lag].mean((0, 1))) ** 2
        memory = ((before * after).mean((0, 1)) + drift) / (variance + drift + floor)
    result: Array = np.nan_to_num(memory, nan=1.0).clip(0, 1)
    return result
