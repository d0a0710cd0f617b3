"""Finding where to solve: a box that moves until simulations stay inside."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, listing
from ..._report import Reason
from ...approximation.mesh import Extent, is_closed
from .setting import FULL_REACH, Setting
from .stage import ROUGH, Plan, Stage, attempt, sturdily
from .survey import Survey, change, exits, extent, survey, transitions

_MOST_MOVES = 14  # each can triple a width
_QUICK_MOVES, _MOST_DENSE_POINTS = 4, 700  # after so many, the search takes more care
_TIGHT = 0.4  # the least share of each of a box's widths that the economy should use
# A mesh that is on the right box but has not converged gains points, so often and up to so many.
_MOST_PAUSES, _MORE_POINTS, _MOST_COARSE_POINTS, _GAIN_AT_A_PAUSE = 7, 1.6, 500, 0.2
# A state has run away beyond this range of its logarithm, or this many times its first range.
_RUNAWAY_IN_LOGS, _RUNAWAY = 16, 1e7
_DRIFTING_MOVES = 4  # boxes that the longest simulations leave, before a state is said to drift
_UNIT_ROOT = 1 - 1e-5
_NEAR_BOUNDS = 0.1  # of their distance
# Far states count if they move the expectations by this much where the economy goes.
_FELT, _STRONGLY_FELT = 3e-4, 5e-3
_KEPT = 10  # times the accuracy: a last widening that moves them by this much is kept
_WIDENING, _FASTER_WIDENING, _MOST_WIDENINGS = 1.2, 4.0, 12  # of each end's distance to the median


class Settled(NamedTuple):
    stage: Stage
    survey: Survey
    warnings: tuple[str, ...] = ()


class NotStationaryError(ConvergenceError):
    """A solution was found, and it has no ergodic set. Another start would find the same."""


def on_bounds(setting: Setting, plan: Plan) -> Settled:
    smoother = plan.mesh.smoother() if setting.is_cubic else None
    stage = sturdily(setting, replace(plan, mesh=smoother or plan.mesh))
    if not isinstance(stage, Stage):
        raise stage
    declared = setting.declared[setting.endogenous]
    box = np.where(np.isfinite(declared), declared, stage.mesh.box[: len(declared)])
    warning = (
        "simulations do not settle, so the model was solved on its states' bounds and its error "
        "was measured there. Long simulations leave them, and moments do not exist."
    )
    return Settled(
        stage, transitions(setting, stage, box), (warning,) * setting.model.shocks.random
    )


@dataclass(frozen=True, eq=False)
class _Sighting:
    """A stage, and where its economy went."""

    stage: Stage
    survey: Survey
    where: Extent
    is_fitted: bool  # whether its mesh was laid over a simulation, or over bounds

    @property
    def is_inside(self) -> bool:
        return self.stage.mesh.holds(self.where) and not self.survey.fenced.any()

    @property
    def is_tight(self) -> bool:
        widths = np.diff(self.where.wanted) / np.diff(self.stage.mesh.box)
        return self.is_fitted and bool((widths > _TIGHT).all())

    @property
    def leaving(self) -> int:
        """The column that has gone farthest beyond the mesh."""
        box, count = self.stage.mesh.box, len(self.survey.fenced) or None
        beyond = ((self.where.visited - box) * [-1, 1] / np.diff(box))[:count].max(1)
        return self.stage.mesh.columns[int(beyond.argmax())]


def following_the_economy(setting: Setting, plan: Plan) -> Settled:
    stage = sturdily(setting, replace(plan, may_pause=bool(setting.endogenous)))
    if not isinstance(stage, Stage):
        raise stage
    if setting.is_last_resort and not stage.has_converged:
        raise ConvergenceError("backward iteration did not converge on its first box.", "diverged")
    seen = [
        _sighting(setting, stage, None, fitted=setting.is_bounded or setting.sample is not None)
    ]
    while following := _next_plan(setting, seen):
        last, done = seen[-1], sturdily(setting, following)
        if isinstance(done, Stage):
            fitted, slow = not last.survey.fenced.any(), len(seen) > _QUICK_MOVES
            seen.append(_sighting(setting, done, last.survey, fitted=fitted, slow=slow))
        elif setting.is_stopped_by_user(done) or not (last.stage.has_converged or _flees(seen)):
            raise done
        elif last.is_inside:
            break
        else:
            wider = f" On a wider box, {str(done).partition('. ')[0]}."
            raise _unsettled(ConvergenceError, setting, last, last.leaving, "leaves the box", wider)
    found = seen[-1].survey
    if not found.is_exhaustive or found.persistence < _UNIT_ROOT or setting.first_order:
        return Settled(seen[-1].stage, found)
    names = listing(setting.model.layout.state_labels[column] for column in found.restless)
    warning = (
        f"{names} stays where it begins, even in long simulations. The policy holds within its "
        "bounds, but moments describe one start and not a long run."
    )
    return Settled(seen[-1].stage, found, (warning,) * bool(found.restless))


def _flees(seen: list[_Sighting]) -> bool:
    """Whether the economy has left one box after another."""
    moves = sum(each.stage.plan.reason is Reason.MOVED for each in seen)
    return moves >= _QUICK_MOVES and not seen[-1].is_inside


def _sighting(
    setting: Setting, stage: Stage, earlier: Survey | None, *, fitted: bool, slow: bool = False
) -> _Sighting:
    """A long simulation is worth its cost once a short one stays inside, or the box creeps."""
    for patient in (False, True):
        earlier = survey(setting, stage, earlier, patient=patient)
        seen = _Sighting(stage, earlier, extent(setting, earlier, stage), fitted)
        if not ((seen.is_inside or slow) and earlier.restless and stage.has_converged):
            break
    return seen


def _next_plan(setting: Setting, seen: list[_Sighting]) -> Plan | None:
    """None once the last stage will do. Raises if no stage will."""
    last, stage = seen[-1], seen[-1].stage
    _require_stationary(setting, seen)
    refined = any(each.stage.plan.reason is Reason.LARGER_BASIS for each in seen)
    exhausted = len(seen) > _MOST_MOVES
    may_smooth = setting.is_cubic and all(
        e.stage.plan.reason is not Reason.OTHER_BASIS for e in seen
    )
    if last.is_inside and stage.has_converged and (last.is_tight or refined or exhausted):
        smoother = stage.mesh.smoother() if may_smooth else None
        return stage.then(Reason.ONWARD, mesh=smoother) if smoother else None
    if exhausted:
        raise _unsettled(ConvergenceError, setting, last, last.leaving, "leaves every box tried")

    pauses = sum(not each.stage.has_converged for each in seen)
    # Until it has converged, a simulation is no reason to go beyond the user's bounds.
    is_on_bounds = np.array_equal(
        stage.mesh.box[: len(setting.endogenous)], setting.declared[setting.endogenous]
    )
    if not stage.has_converged and (is_on_bounds or (last.is_inside and last.is_tight)):
        if pauses > _MOST_PAUSES or not is_on_bounds:
            return stage.then(Reason.ONWARD)
        # The box is right, so what stalls the iteration may be a bend between two points.
        most = min(_MORE_POINTS * len(stage.mesh.points), _MOST_COARSE_POINTS, setting.most_points)
        finer = stage.mesh.refined(stage.shape, last.where, _GAIN_AT_A_PAUSE, int(most))
        if finer is None:
            return stage.then(Reason.ONWARD)
        return stage.then(Reason.LARGER_BASIS, mesh=finer, may_pause=True)
    mesh = stage.mesh.stretched(last.where) if refined else stage.mesh.laid_over(last.where)
    if stage.has_converged and may_smooth and not last.survey.fenced.any():
        mesh = mesh.smoother() or mesh
    is_slow = (
        len(seen) > 1
        if len(mesh.columns) == 1
        else stage.has_converged and len(seen) > _QUICK_MOVES
    )
    if is_slow and not refined:
        # With little to pull a state back, a coarse mesh's own bias may be what drives it on.
        mesh = mesh.denser(min(_MOST_DENSE_POINTS, setting.most_points))
        mesh = (mesh.smoother() if may_smooth else None) or mesh
    may_pause = pauses < _MOST_PAUSES and not (last.is_inside and stage.has_converged)
    return stage.then(Reason.MOVED, mesh=mesh, may_pause=may_pause)


def _require_stationary(setting: Setting, seen: list[_Sighting]) -> None:
    last, columns = seen[-1], setting.endogenous
    is_sure = last.stage.has_converged
    ranges, first = (
        np.diff(box)[: len(columns), 0] for box in (last.where.wanted, seen[0].stage.mesh.box)
    )
    most = np.where(
        setting.model.layout.in_logs[columns], _RUNAWAY_IN_LOGS + first, _RUNAWAY * first
    )
    if (ranges > most).any():
        # Against a stable first-order solution, a coarse mesh is the likelier cause.
        kind = NotStationaryError if is_sure and not setting.first_order else ConvergenceError
        raise _unsettled(kind, setting, last, columns[int((ranges / most).argmax())], "runs away")
    is_drifting = sum(e.survey.is_exhaustive and not e.is_inside for e in seen) >= _DRIFTING_MOVES
    if not last.survey.is_exhaustive or (setting.first_order and not (is_drifting and is_sure)):
        return
    # Between walls, or between the user's bounds, a state is merely slow.
    held = is_closed(setting.walls)
    declared = setting.declared[setting.columns]
    beyond = (last.where.visited - declared) * [-1, 1] / np.diff(last.where.visited).clip(1e-300)
    held[setting.columns] |= is_closed(declared) & (beyond < _NEAR_BOUNDS).all(1)
    if wandering := [column for column in last.survey.restless if not held[column]]:
        kind = NotStationaryError if is_sure else ConvergenceError
        raise _unsettled(kind, setting, last, wandering[0], "wanders without settling")


def _unsettled(
    kind: type[ConvergenceError],
    setting: Setting,
    seen: _Sighting,
    column: int,
    does: str,
    more: str = "",
) -> ConvergenceError:
    layout, mesh, where = setting.model.layout, seen.stage.mesh, ""
    if column in mesh.columns:
        low, high = layout.levels(mesh.box[mesh.columns.index(column), :, None], [column])[:, 0]
        where = f" (the last solution spans {low:.4g} to {high:.4g})"
    return kind(
        f'in simulations "{layout.state_labels[column]}" {does}{where}.{more} Check that something '
        "pulls it back, such as impatience or a limit. If nothing should, give the state bounds= "
        "to solve on an interval.",
        "diverged",
        seen.stage.candidate.fixed_point.history,
    )


def with_far_states(setting: Setting, settled: Settled) -> Settled:
    """On a box so wide that more would not move the answer. Prices can depend on states that no
    simulation visits."""
    stage, moved = settled.stage, 0.0
    if setting.reach < FULL_REACH:
        return settled
    sides = np.zeros((len(setting.columns), 2), dtype=bool)
    walls = setting.walls[setting.columns]
    middle = np.median(extent(setting, settled.survey, stage).sample, 0)[:, None]
    for _ in range(_MOST_WIDENINGS):
        sides |= exits(setting, stage)
        share = _WIDENING if moved < _STRONGLY_FELT else _FASTER_WIDENING
        box = stage.mesh.box
        ends = (box + share * sides * (box - middle)).clip(walls[:, :1], walls[:, 1:])
        mesh = stage.mesh.widened(ends) if (ends != box).any() else None
        wider = mesh and attempt(
            setting, stage.then(Reason.WIDER_GRID, mesh=mesh, tolerance=ROUGH, is_near=True)
        )
        if not isinstance(wider, Stage):
            break
        moved = change(setting, stage, wider, settled.survey)
        if moved < _FELT:
            return settled._replace(stage=wider if moved > _KEPT * setting.accuracy else stage)
        stage = wider
    if moved < _STRONGLY_FELT:
        return settled._replace(stage=stage)
    warning = (
        f"the answer depends on states far beyond those that the economy visits: it moved by "
        f"{moved:.1%} when the box was last widened. Give the states wider bounds=."
    )
    return settled._replace(stage=stage, warnings=(*settled.warnings, warning))
