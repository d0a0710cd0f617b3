"""The search over polynomials: which strategies are pursued, and in what order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ... import _core
from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.basis import choose
from ...approximation.domain import Domain
from ...approximation.families import Hermite
from ..candidate import Candidate
from ..request import Request
from ..starts import FromFirstOrder, Start
from . import refinement
from .coordinates import in_better_states, in_own_states
from .curvature import is_exponential
from .plan import Attempt, Plan, successes
from .stages import (
    CURE,
    by_any_means,
    converge,
    measured,
    on_ergodic_set,
    while_hopeful,
    without_tails,
)

_POLYNOMIALS = Hermite(logs=True)
# A user who names the degree accepts its error. It is measured only where it may be useless.
_SUSPECT_MISFIT = 1e-3
_POOR_WITHOUT_TAILS = 1e-3  # an error above this shows that the tails which were left out matter


def solve_automatically(
    request: Request, domain: Domain, start: Start, first_order: _core.FirstOrder | None
) -> Candidate:
    """In the model's own states, unless the first attempt goes badly and there are better ones.
    If either way falls short, the other has its turn."""
    plan = _first_plan(request, domain, start, first_order)
    first = converge(request, plan)
    ways: list[Callable[[], Candidate | None]] = [
        partial(_search, request, first),
        partial(_in_other_states, request, plan),
    ]
    found: list[Candidate] = []
    failures: list[ConvergenceError] = []
    for way in reversed(ways) if _is_troubled(first) else ways:
        try:
            found += filter(None, [way()])
        except ConvergenceError as failure:
            failures.append(failure)
        if found and (plan.basis.is_fixed or _error(found[-1]) <= request.options.accuracy):
            break
        if _is_troubled(first) and (found or (failures and request.budget.is_discouraged)):
            break
    if not found:
        raise failures[0]
    return min(found, key=_error)


def _error(candidate: Candidate) -> float:
    return candidate.error or 0.0


def _in_other_states(request: Request, own: Plan) -> Candidate | None:
    """None if there are no better ones, or the user's options are about the model's own."""
    if not (own.first_order and own.may_take_newton_steps) or request.options.basis:
        return None
    if not (other := in_better_states(request, own.domain, own.first_order)):
        return None
    start = FromFirstOrder(other.first_order, second_order=other.domain.second_order)
    plan = _first_plan(request, other.domain, start, other.first_order)
    finish = partial(in_own_states, request, other, own.domain, own.first_order)
    request = replace(request, finish=finish)
    return finish(_search(request, converge(request, plan.by_newton_steps(Reason.OTHER_STATES))))


def _first_plan(
    request: Request, domain: Domain, start: Start, first_order: _core.FirstOrder | None
) -> Plan:
    options = request.options
    basis = options.basis_choice or choose(_POLYNOMIALS, options.degree)
    plan = Plan(domain, start, basis.coarsest(domain), options, first_order)
    is_smooth = domain.second_order is not None and not domain.model.has_kinks
    if first_order and is_smooth and plan.may_take_logs and basis.degree != 1:
        return replace(plan, logarithmic=is_exponential(domain, first_order))
    return plan


def _is_troubled(first: Attempt) -> bool:
    return not first.converged or first.plan.by_newton or first.candidate.has_lost_points


def _search(request: Request, first: Attempt) -> Candidate:
    chosen = (_given_degree if first.plan.basis.is_fixed else _to_accuracy)(request, first)
    _require_sound_tails(request, chosen)
    return chosen.candidate


def _given_degree(request: Request, first: Attempt) -> Attempt:
    plan, done = first.plan, by_any_means(request, first)
    if refinement.misfit(done) > refinement.CURVED_MISFIT and plan.basis.degree != 1:
        done = _or_in_logs(request, done, refinement.in_logs(done))
    # The misfit shows nothing of what the user's own parts may miss.
    is_own = plan.domain.grid or plan.options.tol or plan.options.integration
    suspect = done.candidate.worst_misfit > _SUSPECT_MISFIT or is_own
    return measured(request, done) if suspect or _is_troubled(done) else done


def _to_accuracy(request: Request, first: Attempt) -> Attempt:
    attempts = _growing_degree(request, first)
    if not (found := successes(attempts)):
        return attempts[0]
    found[-1] = measured(request, found[-1])
    return refinement.best(found) or found[-1]


def _growing_degree(request: Request, first: Attempt) -> list[Attempt]:
    """A record for each degree."""
    attempts: list[Attempt] = []
    plan: Plan | None = first.plan
    while plan:
        done = (
            without_tails(request, on_ergodic_set(request, plan))
            if attempts
            else by_any_means(request, first)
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
        how = candidate.escapes or f"its mean Euler error is {candidate.error:.1g}"
        own = options.degree or options.grid or options.regression
        advice = "Leave degree, basis and grid to their defaults if you can. " if own else ""
        raise ConvergenceError(
            "no solution was found with shocks this large: the best attempt fails in the tails of "
            f"its own ergodic set, where {how}. {advice}{CURE}",
            "diverged",
            candidate.fixed_point.history,
        )
