"""The starts that a search tries until it has a coarse solution, and which it refuses."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._errors import ConvergenceError
from ..._report import Reason
from .boxes import NotStationaryError, Settled, following_the_economy, on_bounds
from .first_plans import first_plans, spending_starts
from .setting import Setting
from .stage import Plan, Stage, attempt

_MOST_STEPS = 600  # of all the iterations together, after which no new start is tried
_MOST_SIZES, _LEAST_GROWTH = 9, 0.05  # for shocks that grow to their full size
# Roots of the backward map, which are found to rounding.
_UNSTABLE, _NEUTRAL = 1 + 1e-4, 1 - 3e-4
_SAME_ROOT, _MOST_POINTS_TO_CONFIRM = 0.2, 2500  # of its excess over one, on a denser mesh


class NotUniqueError(ConvergenceError):
    """A solution was found, and backward iteration leaves it."""


def on_its_box(setting: Setting) -> Settled:
    """On the ergodic set; or, for an economy that has none, on its states' bounds.

    Raises the most telling failure, if every first plan ends in one.
    """
    found = _from_any_plan(setting, following_the_economy)
    if isinstance(found, Settled):
        return found
    if isinstance(found, NotUniqueError):
        raise found
    failure, may_settle = found, not isinstance(found, NotStationaryError)
    if may_settle and (grown := _with_growing_shocks(setting)):
        return grown
    if np.isfinite(setting.declared[setting.endogenous]).all(1).any():
        found = _from_any_plan(setting, on_bounds)
        if isinstance(found, Settled):
            if may_settle:  # It was the iteration that failed before, not the simulations.
                with contextlib.suppress(ConvergenceError):
                    return _unique(
                        setting, following_the_economy(setting, found.stage.then(Reason.ONWARD))
                    )
            return found
        failure = failure if may_settle and not isinstance(found, NotUniqueError) else found
    raise failure


def _from_any_plan(
    setting: Setting, settle: Callable[[Setting, Plan], Settled]
) -> Settled | ConvergenceError:
    log, failure = setting.request.log, None
    first = len(log.entries)
    for plan in first_plans(setting):
        try:
            return _as_a_limit(setting, plan, settle)
        except (NotStationaryError, NotUniqueError) as error:
            return error
        except ConvergenceError as error:
            if setting.is_stopped_by_user(error):
                raise
            failure = failure or error
        if sum(entry.iterations for entry in log.entries[first:]) > _MOST_STEPS:
            break
    assert failure is not None
    return failure


def _as_a_limit(
    setting: Setting, plan: Plan, settle: Callable[[Setting, Plan], Settled]
) -> Settled:
    """The solution that ever longer horizons tend to, if the plan's own is in doubt.

    Euler equations have others, such as that of a miser whose wealth grows without end.
    """
    starts = [s for s in spending_starts(setting)[::-1] if type(s) is not type(plan.start)]

    def from_those() -> Settled | None:
        for start in starts:
            with contextlib.suppress(ConvergenceError):
                return _unique(setting, settle(setting, plan.then(Reason.AFRESH, start=start)))
        return None

    if settle is on_bounds:  # No simulation would show that the plan's own is in doubt.
        return from_those() or _unique(setting, settle(setting, plan))
    try:
        return _unique(setting, settle(setting, plan))
    except (NotStationaryError, NotUniqueError):
        if found := from_those():
            return found
        raise


def _unique(setting: Setting, settled: Settled) -> Settled:
    stage, is_transient = settled.stage, settled.survey.is_transient
    # A miser's consumption may be scaled at will, which is a root of one.
    root = _largest_root(setting, stage, _NEUTRAL if is_transient else _UNSTABLE)
    if root and (is_transient or _is_the_models_own(setting, stage, root)):
        setting.request.log.remark(settled.stage.candidate.entry, "refused as not unique")
        raise NotUniqueError(
            "the equations have a solution, but backward iteration moves away from it, by a factor "
            f"of {root:.4g} each period. So it is one of many, or a present value "
            "in it is infinite. Check each discount factor and policy rule, and that debts have a "
            "limit.",
            "diverged",
            settled.stage.candidate.fixed_point.history,
        )
    return settled


def _largest_root(setting: Setting, stage: Stage, radius: float) -> float:
    """The modulus of the largest beyond this radius, or zero."""
    roots = stage.roots_beyond(radius)
    if setting.request.compiled.declared.objective:
        # A planner's value is unique, even if a multiplier overshoots from period to period.
        roots = roots[np.abs(roots.imag) < roots.real]
    return float(np.abs(roots).max(initial=0.0))


def _is_the_models_own(setting: Setting, stage: Stage, root: float) -> bool:
    """Extrapolation from a coarse mesh's corner makes roots too, but they change with the mesh."""
    mesh = stage.mesh.denser(min(_MOST_POINTS_TO_CONFIRM, setting.most_points))
    if mesh is stage.mesh:
        return True
    other = attempt(setting, stage.then(Reason.LARGER_BASIS, mesh=mesh))
    if not isinstance(other, Stage):
        return True
    return abs(_largest_root(setting, other, _UNSTABLE) - root) < _SAME_ROOT * (root - 1)


def _with_growing_shocks(setting: Setting) -> Settled | None:
    """Under great risk, today's equations may have roots that mislead a start from guesses."""
    model = setting.model
    if setting.tries_one_plan or setting.first_order or not model.shocks.random:
        return None
    last, reached, step = None, 0.0, 0.5
    for _ in range(_MOST_SIZES):
        size = min(reached + step, 1.0)
        smaller = replace(model, shocks=model.shocks.scaled(size), home=None)
        own = setting if size == 1 else replace(setting, model=smaller)
        first = first_plans(own)[0].then(Reason.SMALLER_SHOCKS)
        try:
            last = following_the_economy(
                own, last.stage.then(Reason.LARGER_SHOCKS) if last else first
            )
        except ConvergenceError:
            step = (size - reached) / 2
            if step < _LEAST_GROWTH or (last is None and step < 0.25):
                return None
            continue
        if size == 1:
            return _unique(setting, last)
        reached, step = size, min(step, 0.25)
    return None
