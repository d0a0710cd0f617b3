"""The order of the search, and the checks that its result is a solution in truth."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import _core
from ..._errors import ConvergenceError, ModelError, listing
from ..._report import Outcome, Reason
from ...approximation.basis import choose
from ...approximation.domain import Domain
from ...approximation.families import Hermite
from ...approximation.region import Region
from ...model.expression import describe
from ..candidate import Candidate, place
from ..measure import is_accurate
from ..search.automatic import solve_automatically
from ..starts import FromReference
from .boxes import Settled, with_far_states
from .first_plans import mesh_over
from .refinement import measured, refined, with_enough_nodes
from .restarts import on_its_box
from .setting import FULL_REACH, Setting
from .stage import carry_out, iterate
from .survey import extent

MOST_DIMENSIONS = 8  # for which the search turns to this method by itself
_MOST_DIMENSIONS_IF_ASKED = 16
_SHORTER_REACHES = (3.0, 2.3)
_USELESS = 0.01  # a mean error at which there is no solution to speak of
# To see that choices are determined, so many are moved by this share and solved for again.
_PROBES, _NUDGE = 64, 1e-3


def solve_backward(setting: Setting) -> tuple[Candidate, list[str]]:
    """With the warnings that it needs, other than for its Euler error."""
    setting = setting.narrowed()
    labels = [setting.model.layout.state_labels[column] for column in setting.columns]
    if len(setting.columns) > _MOST_DIMENSIONS_IF_ASKED:
        raise ModelError(
            f"backward iteration takes at most {_MOST_DIMENSIONS_IF_ASKED} continuous states, and "
            f"here there are {len(labels)}: {listing(labels)}. "
            "Polynomials take more, in a model with a steady state and no law of motion."
        )
    candidate, warnings = _with_or_without_tails(setting)
    if not setting.first_order:
        _require_determined(setting, candidate)
    if candidate.escapes or (candidate.error or 0) > max(_USELESS, setting.accuracy):
        setting.request.log.remark(candidate.entry, "the best attempt, refused for its error")
        raise ConvergenceError(
            f"the best attempt, on {candidate.description}, has a mean Euler error of "
            f"{candidate.error:.1g}: its simulations reach states where no choice solves the "
            "equations, or where it is poor. Check that the worst run of shocks leaves a feasible "
            "choice"
            + ", and that each constraint's inequalities point the right way"
            * bool(setting.model.layout.constraints)
            + "; or try smaller shocks"
            + ", or leave the basis to the solve" * setting.has_given_basis
            + ".",
            "diverged",
            candidate.fixed_point.history,
        )
    return candidate, warnings


def _with_or_without_tails(setting: Setting) -> tuple[Candidate, list[str]]:
    """With a lower bound on interest, say, there may be no solution far out in the shocks' tails,
    where the economy hardly ever goes. The error is still measured with them."""
    log = setting.request.log
    if (
        not (setting.first_order and setting.model.has_kinks)
        or setting.columns == setting.endogenous
    ):
        return _on_any_basis(setting)
    found, failure = [], None
    for reach in (FULL_REACH, *_SHORTER_REACHES):
        reason = setting.reason if reach == FULL_REACH else Reason.NO_TAILS
        try:
            found.append(
                _on_any_basis(replace(setting, reach=reach, reason=reason, tries_one_plan=True))
            )
        except ConvergenceError as error:
            if setting.is_stopped_by_user(error):
                raise
            failure = failure or error
            continue
        was_cut_short = log.entries[-1].outcome != Outcome.CONVERGED.value
        if not was_cut_short or (found[-1][0].error or 0) <= setting.accuracy:
            break
    if found:
        return min(found, key=lambda result: result[0].error or 0)
    if failure and setting.tries_one_plan:
        raise failure
    return _on_any_basis(replace(setting, starts=setting.starts[::-1], reason=Reason.AFRESH))


def _on_any_basis(setting: Setting) -> tuple[Candidate, list[str]]:
    if setting.has_given_basis:
        scouting = setting.scouting()
        settled = _settled(scouting)
        return _on_given_basis(setting, scouting, settled), list(settled.warnings)
    if setting.is_sparse and not (scouting := setting.scouting()).is_sparse:
        # A tensor spline is the surer way to a first solution.
        settled = _settled(scouting)
        mesh = mesh_over(setting, settled.survey.at.states)
        stage = carry_out(setting, settled.stage.then(Reason.GIVEN_BASIS, mesh=mesh, level=0))
        return refined(setting, with_enough_nodes(setting, settled._replace(stage=stage)))
    return refined(setting, _settled(setting))


def _settled(setting: Setting) -> Settled:
    settled = on_its_box(setting)
    near = with_enough_nodes(setting, settled)
    far = with_far_states(setting, near)
    return far if far.stage is near.stage else with_enough_nodes(setting, far)


def _on_given_basis(setting: Setting, scouting: Setting, settled: Settled) -> Candidate:
    """The user's basis, over the states that the coarse solution found."""
    request, model, stage = setting.request, setting.model, settled.stage
    options, columns = request.options, model.layout.basis_columns
    states = settled.survey.at.states
    states = states[np.isfinite(states).all(1)].copy()
    # Declared bounds, and a state that the shocks leave still, need more than the simulation.
    where = extent(scouting, settled.survey, stage)
    narrow = (
        np.isfinite(where.declared).any(1)
        | (np.diff(where.visited) < np.diff(where.wanted) / 4)[:, 0]
    )
    low, high = where.wanted[narrow].T
    spread = np.random.default_rng(options.seed).uniform(low, high, (len(states[::2]), len(low)))
    states[::2, np.array(stage.mesh.columns, dtype=int)[narrow]] = spread
    tiny = stage.solved.region
    tiny = Region(columns, tiny.centre, 1e-4 * tiny.covariance)
    domain = Domain(
        model, tiny, tiny, options.seed, request.context, options.grid, stage.solved.policy
    )
    domain = domain.over(states) if columns else domain

    basis = (options.basis_choice or choose(Hermite(logs=True), options.degree)).coarsest(domain)
    if not (basis.interpolates or setting.has_laws):
        start = FromReference(earlier=measured(scouting, stage.candidate, settled.survey, 0).solved)
        candidate = solve_automatically(request, domain, start, None)
        return measured(setting, candidate, settled.survey, 0)
    plan = stage.then(Reason.GIVEN_BASIS, tolerance=min(setting.accuracy, 1e-7))
    plan = replace(plan, level=min(plan.level, setting.finest_rule))
    best: Candidate | None = None
    while True:
        placement = place(request, basis, domain, dense=True, reason=plan.reason, start=plan.start)
        try:
            candidate = measured(
                setting, iterate(setting, placement, plan)[0], settled.survey, plan.level
            )
        except ConvergenceError:
            if best is None:
                raise
            return best
        if best and (candidate.error or 0) >= (best.error or 0):
            return best
        best, larger = candidate, basis.refined(domain, logarithmic=True)
        if larger is None or is_accurate(best, setting.accuracy):
            return best
        basis, plan = larger, plan.then(Reason.LARGER_BASIS)


def _require_determined(setting: Setting, candidate: Candidate) -> None:
    solved, request = candidate.solved, setting.request
    if solved.visited is None:
        return
    at = solved.policy(solved.visited[:_PROBES], 1e-12, request.context)
    sizes = np.where(solved.model.program.in_logs, 1.0, np.abs(at.choices).clip(0.01))
    nudges = _NUDGE * sizes * np.random.default_rng(0).uniform(-1, 1, sizes.shape)
    moved = _core.Decisions(at.states, at.choices + nudges, at.expectations)
    again = solved.policy.try_newton(moved, 1e-12, request.context)
    loose = ~(np.abs(again.choices - at.choices) < 0.01 * _NUDGE * sizes)
    if loose.any(1).mean() > 0.9:
        compiled = request.compiled
        names = [
            describe(compiled.graph, compiled.choices[i])
            for i in np.flatnonzero(loose.mean(0) > 0.5)
        ]
        raise ModelError(
            f"the equations do not determine {listing(n for n in names if n[0] != '_')}, even with "
            "risk: other values solve them as well. Replace a redundant equation, or drop a "
            "redundant asset."
        )
