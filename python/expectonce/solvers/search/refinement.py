"""Strategies for when a solution is not yet accurate enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..._report import Reason
from ...approximation.basis import BasisChoice
from ...approximation.domain import TooFewPointsError
from ...approximation.polynomials import PolynomialChoice
from ..measure import is_accurate
from .curvature import bends_of
from .plan import Attempt, Plan, successes

# A degree is a setback if it fails, or leaves more than this share of the least error so far.
_CLEAR_GAIN = 0.8
_SMOOTH_GAIN = 0.05  # the most that two more degrees leave where no kink is met
_MOST_SETBACKS = 2  # one alone is often an odd degree on an even function
_NOISY_SETBACK = 0.5  # of one, where the error is mostly that of a few far states
_FAILURE_AT_A_KINK = 0.5  # of a setback: there a low degree can fail where a higher one succeeds
# A smooth integrand's misfit is under this at degree 2, and falls by this factor with each degree.
# One that stays above is too curved for a polynomial.
CURVED_MISFIT, _FALL_PER_DEGREE = 3e-3, 0.25
_LATEST_LOGS_BY_NEWTON = 4  # a degree
_GAIN_FROM_LOGS = 0.5  # of the misfit, to be worth giving up precomputation
# A misfit this many times the accuracy is plainly not enough, and so not worth measuring.
_HOPELESS = 30
_LIMIT_AT_KINKS = 1.2  # see `Domain.limit`: a high degree would chase the few points beyond a kink
_ERROR_PER_MISFIT = 0.3  # about, where the error was not measured
_SMALL_SHOCKS, _CHEAP_CUBIC = (1e-12, 1e-7), 200  # a quadratic's error, above rounding; and terms
_AIM = 0.25  # of the accuracy, for a graded basis, so that one step suffices


def raise_degree(attempts: Sequence[Attempt]) -> Plan | None:
    """A larger basis while that helps, from the best solution so far."""
    last, found = attempts[-1], successes(attempts)
    options, domain = last.plan.options, last.plan.domain
    if isinstance(last.result, TooFewPointsError) or _setbacks(attempts) >= _MOST_SETBACKS:
        return None
    if not found and (options.max_iterations or not domain.model.has_kinks):
        return None
    if (leader := best(found)) and (
        (is_accurate(leader.candidate, options.accuracy) and not _is_merely_local(attempts))
        or not domain.dimensions
    ):
        return None
    if leader and _error(leader) <= options.accuracy and _setbacks(attempts):
        return None  # The margin alone is not worth a second try.
    if leader and options.enough and _is_enough(attempts, options.enough):
        return None
    plan = onward(attempts, Reason.LARGER_BASIS)
    basis = _larger_basis(attempts, logarithmic=plan.logarithmic)
    if isinstance(basis, PolynomialChoice) and basis.grades and domain.model.has_kinks:
        plan = replace(plan, domain=replace(plan.domain, limit=_LIMIT_AT_KINKS))
    return replace(plan, basis=basis) if basis else None


def _larger_basis(attempts: Sequence[Attempt], *, logarithmic: bool) -> BasisChoice | None:
    last, found = attempts[-1].plan, successes(attempts)
    basis, domain = last.basis, last.domain
    would_grade = found and isinstance(basis, PolynomialChoice) and basis.would_grade(domain)
    if not would_grade or not (bends := bends_of(found[-1])):
        return basis.refined(domain, logarithmic=logarithmic)
    assert isinstance(basis, PolynomialChoice)
    error = found[-1].candidate.error or _ERROR_PER_MISFIT * misfit(found[-1])
    gain = _AIM * (last.options.enough or last.options.accuracy) / max(error, 1e-300)
    return basis.graded(domain, bends, min(gain, _CLEAR_GAIN), logarithmic=logarithmic)


def take_logs(attempts: Sequence[Attempt]) -> Plan | None:
    """The last plan in logarithms, the first time that a degree shows the need."""
    last = attempts[-1]
    curved = [attempt for attempt in successes(attempts) if _is_too_curved(attempt)]
    # Newton's attempts are poor in the tails, where logarithms do not help, and they cost much.
    is_late = last.plan.by_newton and (last.plan.basis.degree or 0) > _LATEST_LOGS_BY_NEWTON
    may_gain = not (last.plan.domain.model.has_kinks or is_late)
    return in_logs(last) if curved == [last] and may_gain else None


def in_logs(attempt: Attempt) -> Plan | None:
    has_signs = attempt.candidate.fixed_point.forecast.signs.any()
    return (
        attempt.then(Reason.LOGARITHMS, logarithmic=True)
        if has_signs and attempt.plan.may_take_logs
        else None
    )


def gains_from_logs(plain: Attempt, logarithmic: Attempt) -> bool:
    return misfit(logarithmic) < _GAIN_FROM_LOGS * misfit(plain)


def is_worth_measuring(attempt: Attempt) -> bool:
    options = attempt.plan.options
    return attempt.converged and misfit(attempt) <= _HOPELESS * (options.enough or options.accuracy)


def best(attempts: Sequence[Attempt]) -> Attempt | None:
    """The one with the least error, of those that were measured."""
    measured = [attempt for attempt in successes(attempts) if attempt.candidate.error is not None]
    return min(measured, key=_error, default=None)


def onward(attempts: Sequence[Attempt], reason: Reason) -> Plan:
    """A plan on the whole of the latest domain, from the latest solution not known to be worse."""
    found, leader = successes(attempts), best(attempts)
    if not found:
        return attempts[0].plan.then(reason)
    source = [a for a in found if a is leader or a.candidate.error is None][-1]
    plan = found[-1].plan
    domain = plan.domain
    if source.visited:  # Only Newton's attempts keep theirs.
        domain = source.plan.domain.over(source.visited.states)
    start = plan.start.after(source.candidate.solved)
    plan = plan.then(reason, domain=replace(domain, limit=math.inf), start=start)
    is_troubled = source.candidate.escapes or source.candidate.has_lost_points
    return plan.by_newton_steps(reason) if is_troubled else plan


def misfit(attempt: Attempt) -> float:
    return attempt.candidate.fixed_point.misfit


def _error(attempt: Attempt) -> float:
    error = attempt.candidate.error
    return math.inf if error is None else error


def _is_merely_local(attempts: Sequence[Attempt]) -> bool:
    """Whether shocks are so small that a quadratic sufficed at once, and a cubic costs little.

    The quadratic is no better than the second-order solution that it started from.
    """
    first, domain = attempts[0], attempts[0].plan.domain
    is_cheap = math.comb(domain.dimensions + 3, 3) <= _CHEAP_CUBIC
    is_quadratic = len(attempts) == 1 and first.plan.basis.degree == 2
    return is_quadratic and is_cheap and _SMALL_SHOCKS[0] < _error(first) < _SMALL_SHOCKS[1]


def _is_enough(attempts: Sequence[Attempt], enough: float) -> bool:
    """Whether the error is that small, and falls as slowly as it does at a kink."""
    errors = [_error(attempt) for attempt in successes(attempts)]
    leader = best(attempts)
    slow = len(errors) > 1 and errors[-1] > _SMOOTH_GAIN * errors[-2]
    return slow and leader is not None and is_accurate(leader.candidate, enough)


def _is_too_curved(attempt: Attempt) -> bool:
    degree = attempt.plan.basis.degree
    return degree is not None and misfit(attempt) > CURVED_MISFIT * _FALL_PER_DEGREE ** (degree - 2)


def _setbacks(attempts: Sequence[Attempt]) -> float:
    """How many there have been since the last clear gain."""
    count, least = 0.0, math.inf
    for attempt in attempts:
        if not attempt.converged:
            count += _FAILURE_AT_A_KINK if attempt.plan.domain.model.has_kinks else 1
        elif (error := attempt.candidate.error) is not None:
            is_noisy = attempt.plan.by_newton and not attempt.candidate.escapes
            step = _NOISY_SETBACK if is_noisy else 1
            count = 0 if error < _CLEAR_GAIN * least else count + step
            least = min(least, error)
    return count
