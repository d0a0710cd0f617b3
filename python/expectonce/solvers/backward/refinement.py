"""From a coarse solution on the right box to an accurate one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._report import Reason
from ...approximation.region import Region
from ..candidate import Candidate
from ..measure import is_accurate, measure_at
from .boxes import Settled
from .setting import Setting
from .stage import Stage, attempt, sturdily
from .survey import Survey, change, extent, survey

# The answer may be off by this many times the accuracy from the rule, from stopping the iteration,
# and from the mesh. A mean Euler error compounds by about as much in a model that is kind.
_FROM_THE_RULE, _FROM_STOPPING, _FROM_THE_MESH = 0.6, 10, 50
# The mesh's own estimate counts rare states too, so it may be this many times the accuracy. Until
# then the error is not worth measuring.
_ESTIMATE = 5
_AIM = 0.3  # of what is allowed, so that one refinement suffices
_LEAST_GAIN = 0.4  # the most of its error that a refinement may aim to leave
_SURE_GAIN = 0.02  # and the least that it is believed to have left
_MOST_REFINEMENTS = 12
_NO_GAIN = 0.8  # of the least measured error: something other than the mesh is setting it
_WORSE = 2  # times it: the solution jumps, and a finer mesh only makes the jump steeper
_UNSETTLED = 0.01  # an answer that may be off by this much gets a warning
_EVALUATIONS = 8000  # of the policy, for one measurement
_KEPT_STATES = 128
_THICKNESS = 1e-6  # of the box's variances, so that a flat cloud has a volume


def with_enough_nodes(setting: Setting, settled: Settled) -> Settled:
    """With the first rule that the next finer one agrees with."""
    stage, accuracy = settled.stage, setting.accuracy
    while stage.plan.level < setting.finest_rule:
        plan = stage.then(
            Reason.MORE_NODES, level=stage.plan.level + 1, tolerance=accuracy, is_near=True
        )
        finer = attempt(setting, plan)
        if not isinstance(finer, Stage):
            break
        if change(setting, stage, finer, settled.survey) < _FROM_THE_RULE * accuracy:
            break
        stage = finer
    return settled._replace(stage=stage)


def refined(setting: Setting, settled: Settled) -> tuple[Candidate, list[str]]:
    stage, found, accuracy = settled.stage, settled.survey, setting.accuracy
    best: Candidate | None = None
    doubt = best_doubt = 0.0  # about how far the answer is from that on an endless mesh
    per_estimate, stalls, before = 1.0, 0, None
    for turn in range(_MOST_REFINEMENTS + 1):
        where, most = (
            extent(setting, found, stage),
            setting.most_points_at(stage.plan.level),
        )
        estimate = max(stage.mesh.error(stage.shape, where), 1e-300)
        if before:
            gain = min(max(estimate / before[1], _SURE_GAIN), 0.9)
            doubt = change(setting, before[0], stage, found) * gain / (1 - gain)
        # The first mesh has no other to be compared with, so only a far smaller error will do.
        excess = estimate / (_ESTIMATE * accuracy * (1 if before else _SURE_GAIN))
        excess = max(excess, doubt / (_FROM_THE_MESH * accuracy))
        candidate = None
        if excess <= 1 or turn == _MOST_REFINEMENTS:
            candidate = measured(setting, stage.candidate, found, stage.plan.level)
            assert candidate.error is not None
            stalls = stalls + 1 if best and candidate.error > _NO_GAIN * (best.error or 0) else 0
            if best is None or candidate.error < (best.error or 0):
                best, best_doubt = candidate, doubt
            # The margin alone is not worth a second try.
            is_short = (best.error or 0) > accuracy and not setting.request.budget.is_discouraged
            may_gain = stalls <= (is_short and estimate > _SURE_GAIN * candidate.error)
            is_worse = candidate.error > _WORSE * (best.error or 0)
            # Where other bases have failed, a finer mesh is likely to, and slowly.
            will_do = setting.tries_one_plan and candidate.error <= accuracy
            if is_accurate(candidate, accuracy) or will_do or is_worse or not may_gain:
                break
            per_estimate = candidate.error / estimate
        gain = _AIM * min(accuracy / (per_estimate * estimate), 1 / excess, _LEAST_GAIN / _AIM)
        gain = _SURE_GAIN if stalls else gain  # The estimate may have looked in the wrong place.
        mesh = (
            stage.mesh.refined(stage.shape, where, gain, most) if turn < _MOST_REFINEMENTS else None
        )
        finer = None
        if mesh:
            mesh = mesh if stage.mesh.holds(where) or found.is_transient else mesh.stretched(where)
            plan = stage.then(Reason.LARGER_BASIS, mesh=mesh, tolerance=_FROM_STOPPING * accuracy)
            finer = sturdily(setting, replace(plan, is_near=best is not None))
        if not isinstance(finer, Stage):
            candidate = candidate or measured(setting, stage.candidate, found, stage.plan.level)
            if best is None or (candidate.error or 0) < (best.error or 0):
                best, best_doubt = candidate, doubt
            break
        before, stage = (stage, estimate), finer
        if not found.is_transient:
            found = survey(setting, stage, found, patient=False)
    assert best is not None
    warnings = list(settled.warnings)
    if best_doubt > max(_UNSETTLED, _FROM_THE_MESH * accuracy):
        cure = "Leave the basis to the solve, or use" if setting.request.options.basis else "Use"
        narrower = " or narrower bounds=" * bool(np.isfinite(setting.declared).any())
        warnings.append(
            f"the answer has not settled: expectations may be off by {best_doubt:.0%}, to judge by "
            f"how they moved when points were last added. {cure} fewer states{narrower}."
        )
    return best, warnings


def measured(setting: Setting, candidate: Candidate, found: Survey, level: int) -> Candidate:
    """With its error, and with what the survey says of its economy."""
    model, solved = setting.model, candidate.solved
    states = found.at.states[np.isfinite(found.at.states).all(1)]
    if len(states) > 1:
        own, box = states[:, solved.region.columns], solved.region
        gaps = own - own.mean(0)
        covariance = np.einsum("ij,ik->jk", gaps, gaps) / len(own) + _THICKNESS * box.covariance
        region = Region(box.columns, own.mean(0), covariance, box.lower, box.upper)
        if not model.is_steady:
            home, count = model.reference_row.copy(), model.program.endogenous
            home[:count] = np.median(states[:, :count], 0)
            model = replace(model, home=home)
        solved = replace(
            solved,
            model=model,
            region=region if model.shocks.random and box.lower is not None else box,
            visited=states[-_KEPT_STATES:],
            slowest_root=found.persistence,
        )
    # A rule no finer than the solve's own would measure mostly its own error.
    usual, finer = solved.quadrature(quick=True), setting.rule(min(level + 1, setting.finest_rule))
    whole = len(setting.shocks_at_nodes) == model.shocks.root.shape[1] and not model.has_kinks
    rule = finer if whole and len(finer.weights) > len(usual.weights) else usual
    setting.request.log.start_clock()
    return measure_at(
        setting.request, replace(candidate, solved=solved), found.everywhere, _EVALUATIONS, rule
    )
