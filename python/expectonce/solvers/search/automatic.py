"""The search over polynomials: which strategies are pursued, and in what order."""

from __future__ import annotations

from dataclasses import replace

from ... import _core
from ..._errors import ConvergenceError
from ...approximation.basis import choose
from ...approximation.domain import Domain
from ...approximation.families import Hermite
from ..candidate import Candidate
from ..request import Request
from ..starts import Start
from . import refinement
from .curvature import is_exponential
from .plan import Attempt, Plan, successes
from .stages import CURE, by_any_means, measured, on_ergodic_set, while_hopeful, without_tails

_POLYNOMIALS = Hermite(logs=True)
# A user who names the degree accepts its error. It is measured only where it may be useless.
_SUSPECT_MISFIT = 1e-3
_POOR_WITHOUT_TAILS = 1e-3  # an error above this shows that the tails which were left out matter


def solve_automatically(
    request: Request, domain: Domain, start: Start, first_order: _core.FirstOrder | None
) -> Candidate:
    options = request.options
    basis = options.basis_choice or choose(_POLYNOMIALS, options.degree)
    plan = Plan(domain, start, basis.coarsest(domain), options, first_order)
    is_smooth = domain.second_order is not None and not domain.model.has_kinks
    if first_order and is_smooth and plan.may_take_logs and basis.degree != 1:
        plan = replace(plan, logarithmic=is_exponential(domain, first_order))
    chosen = (_given_degree if basis.is_fixed else _to_accuracy)(request, plan)
    _require_sound_tails(request, chosen)
    return chosen.candidate


def _given_degree(request: Request, plan: Plan) -> Attempt:
    done = by_any_means(request, plan)
    if refinement.misfit(done) > refinement.CURVED_MISFIT and plan.basis.degree != 1:
        done = _or_in_logs(request, done, refinement.in_logs(done))
    suspect = refinement.misfit(done) > _SUSPECT_MISFIT or plan.domain.grid or plan.options.tol
    return measured(request, done) if suspect or done.candidate.has_lost_points else done


def _to_accuracy(request: Request, plan: Plan) -> Attempt:
    attempts = _growing_degree(request, plan)
    if not (found := successes(attempts)):
        return attempts[0]
    found[-1] = measured(request, found[-1])
    return refinement.best(found) or found[-1]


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
        plan = while_hopeful(request, refinement.raise_degree)(attempts)
    return attempts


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
            f"its own ergodic set, with a mean Euler error of {candidate.error:.1g}. "
            f"{advice}{CURE}",
            "diverged",
            candidate.fixed_point.history,
        )
