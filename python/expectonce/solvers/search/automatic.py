"""The default method: which strategies are pursued, and in what order."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ... import _core
from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.basis import BasisChoice, choose
from ...approximation.domain import Domain
from ...approximation.families import Hermite
from ...approximation.splines import Cubic, PiecewiseLinear
from ..candidate import Candidate
from ..measure import is_accurate
from ..request import Request
from ..starts import Start
from . import refinement
from .plan import Attempt, Plan, pursue, successes
from .stages import by_any_means, measured, on_ergodic_set, without_tails

_POLYNOMIALS = Hermite(logs=True)
_SPLINES = (Cubic(), PiecewiseLinear())  # the second converges where the first may not
# In a third dimension, a spline beats a polynomial only at a kink.
_MOST_SPLINE_DIMENSIONS, _MOST_SPLINE_DIMENSIONS_AT_KINKS = 2, 3
_SCOUT_DEGREE = 3  # enough to see the precautionary shift and the skew
# A user who names the degree accepts its error. It is measured only where it may be useless.
_SUSPECT_MISFIT = 1e-3
_POOR_WITHOUT_TAILS = 1e-3  # an error above this shows that the tails which were left out matter


def solve_automatically(
    request: Request, domain: Domain, start: Start, first_order: _core.FirstOrder | None
) -> Candidate:
    options = request.options
    basis = options.basis_choice or choose(_POLYNOMIALS, options.degree)
    plan = Plan(domain, start, basis.coarsest(domain), options, first_order)
    if basis.interpolates:
        chosen = _given_interpolation(request, plan)
    elif basis.is_fixed:
        chosen = _given_degree(request, plan)
    else:
        chosen = _to_accuracy(request, plan)
    _require_sound_tails(request, chosen)
    return chosen.candidate


def _given_degree(request: Request, plan: Plan) -> Attempt:
    done = by_any_means(request, plan)
    if refinement.misfit(done) > refinement.CURVED_MISFIT and plan.basis.degree != 1:
        done = _or_in_logs(request, done, refinement.in_logs(done))
    suspect = refinement.misfit(done) > _SUSPECT_MISFIT or plan.domain.grid or plan.options.tol
    return measured(request, done) if suspect else done


def _given_interpolation(request: Request, plan: Plan) -> Attempt:
    if plan.domain.dimensions <= _MOST_SPLINE_DIMENSIONS_AT_KINKS and plan.start.earlier is None:
        # A polynomial finds the ergodic set at far less cost.
        rough = choose(_POLYNOMIALS).at_size(degree=_SCOUT_DEGREE)
        options = replace(plan.options, basis=None, integration=None)
        scout = by_any_means(request, plan.then(Reason.SCOUT, basis=rough, options=options))
        if scout.converged:
            onward = refinement.onward([scout], Reason.GIVEN_BASIS)
            plan = replace(onward, basis=plan.basis, options=plan.options)
    attempts = _growing_knots(request, plan)
    return refinement.best(attempts) or attempts[0]


def _to_accuracy(request: Request, plan: Plan) -> Attempt:
    """Polynomials, and then splines if those fall short."""
    attempts = _growing_degree(request, plan)
    if not (found := successes(attempts)):
        return attempts[0]
    onward = refinement.onward(attempts, Reason.OTHER_BASIS)
    found[-1] = measured(request, found[-1])
    best = refinement.best(found) or found[-1]
    for basis in [] if is_accurate(best.candidate, plan.options) else _other_bases(plan):
        splines = _growing_knots(request, replace(onward, basis=basis.coarsest(plan.domain)))
        if splines[0].converged:
            return refinement.best([best, *splines]) or best
    return best


def _other_bases(plan: Plan) -> list[BasisChoice]:
    options, domain = plan.options, plan.domain
    most = _MOST_SPLINE_DIMENSIONS_AT_KINKS if domain.model.has_kinks else _MOST_SPLINE_DIMENSIONS
    free = options.basis is None and options.grid is None and options.regression is None
    return [choose(spline) for spline in _SPLINES] if free and 0 < domain.dimensions <= most else []


def _growing_degree(request: Request, first: Plan) -> list[Attempt]:
    """A record for each degree."""
    attempts: list[Attempt] = []
    plan: Plan | None = first
    while plan:
        done = (
            without_tails(request, on_ergodic_set(request, plan))
            if attempts
            else by_any_means(request, plan)
        )
        done = _or_in_logs(request, done, refinement.take_logs([*attempts, done]))
        attempts.append(measured(request, done) if refinement.is_worth_measuring(done) else done)
        plan = refinement.raise_degree(attempts)
    return attempts


def _growing_knots(request: Request, first: Plan) -> list[Attempt]:
    solve = partial(_measured_on_ergodic_set, request)
    return pursue(refinement.add_knots, solve, solve(first))


def _measured_on_ergodic_set(request: Request, plan: Plan) -> Attempt:
    return measured(request, on_ergodic_set(request, plan))


def _or_in_logs(request: Request, plain: Attempt, in_logs: Plan | None) -> Attempt:
    if in_logs is None or not (other := on_ergodic_set(request, in_logs)).converged:
        return plain
    if refinement.gains_from_logs(plain, other):
        return other
    request.log.remark(other.candidate.entry, "not kept, as logarithms did not fit clearly better")
    return plain


def _require_sound_tails(request: Request, chosen: Attempt) -> None:
    candidate, options = chosen.candidate, chosen.plan.options
    poor = (candidate.error or 0) > max(_POOR_WITHOUT_TAILS, options.accuracy)
    if candidate.escapes or (candidate.trimmed and poor):
        request.log.remark(candidate.entry, "the best attempt, refused for failing in the tails")
        own = options.degree or options.grid or options.regression
        advice = "Leave degree, basis and grid to their defaults if you can. " if own else ""
        raise ConvergenceError(
            "no solution was found with shocks this large: the best attempt fails in the tails of "
            f"its own ergodic set, with a mean Euler error of {candidate.error:.1g}. {advice}The "
            "model may have no stationary solution: reduce the shocks or their persistence.",
            "diverged",
            candidate.fixed_point.history,
        )
