"""Strategies for when an iteration fails."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.polynomials import PolynomialChoice
from .plan import Attempt, Plan, successes

# How far into the tails the points reach, in the order tried; see `Domain.limit`.
_LIMITS = (1.5, 1.0)
# Shocks grow by this share of their size at a time. A failure divides the step, and the third
# takes it below the least that is worth a solve.
_FIRST_STEP, _STEP_DIVISOR, _LEAST_STEP = 0.3, 2.5, 0.04
_MOST_STEPS = 24  # about what the whole way takes at the least step
# Steps need only a rough solution, so they use a low degree. Where one sticks the degree rises,
# as long as it stays cheap.
_STEP_DEGREE, _HIGHEST_STEP_DEGREE, _MOST_STEP_TERMS = 3, 6, 250


def take_newton_steps(attempts: Sequence[Attempt]) -> Plan | None:
    last = attempts[-1]
    if last.can_be_mended and last.plan.may_take_newton_steps and not last.plan.by_newton:
        return last.plan.by_newton_steps(Reason.NEWTON)
    return None


def drop_preconditioner(attempts: Sequence[Attempt]) -> Plan | None:
    """It is exact only near the steady state. A failure at the first iteration is not its fault."""
    last = attempts[-1]
    moved = isinstance(last.result, ConvergenceError) and len(last.result.history) > 1
    is_costly = isinstance(basis := last.plan.basis, PolynomialChoice) and basis.grades is not None
    if last.plan.by_newton:
        return None
    if last.can_be_mended and last.plan.is_preconditioned and moved and not is_costly:
        return last.plan.then(Reason.NO_PRECONDITIONER, may_precondition=False)
    return None


def restart(attempts: Sequence[Attempt]) -> Plan | None:
    """Without the earlier solution; and then in logarithms, which keep an integrand's sign."""
    plan = attempts[-1].plan
    if not attempts[-1].can_be_mended:
        return None
    if plan.start.earlier:
        return plan.then(Reason.AFRESH, start=plan.start.after(None))
    if plan.may_take_logs and not plan.domain.model.has_kinks:
        return plan.then(Reason.LOGARITHMS, logarithmic=True)
    return None


def trim_tails(attempts: Sequence[Attempt]) -> Plan | None:
    """The model may have no solution far out, where the economy hardly ever goes."""
    plan = attempts[-1].plan
    limits = [limit for limit in _LIMITS if limit < plan.domain.limit]
    if not attempts[-1].can_be_mended or plan.domain.grid or not limits:
        return None
    return plan.then(Reason.NO_TAILS, domain=replace(plan.domain, limit=limits[0]))


def grow_shocks(goal: Plan, attempts: Sequence[Attempt]) -> Plan | None:
    """Reach ``goal`` from small shocks, each solution starting the next."""
    if not attempts:
        basis = goal.basis.at_size(degree=min(goal.basis.degree or _STEP_DEGREE, _STEP_DEGREE))
        return goal.then(
            Reason.SMALLER_SHOCKS, domain=goal.domain.with_shock_scale(_FIRST_STEP), basis=basis
        )
    sound, last, basis = sound_steps(attempts), attempts[-1], attempts[-1].plan.basis
    reached = sound[-1].plan.domain.shock_scale if sound else 0.0
    if reached == 1 or len(attempts) == _MOST_STEPS:
        return None
    reason = Reason.LARGER_SHOCKS if last in sound else Reason.SMALLER_SHOCKS
    if sound and last not in sound and (degree := _next_step_degree(last.plan)):
        reason, basis = Reason.LARGER_BASIS, basis.at_size(degree=degree)
    # Each failure was answered by a higher degree, or else by a shorter step.
    raised = (basis.degree or 0) - (attempts[0].plan.basis.degree or 0)
    step = _FIRST_STEP / _STEP_DIVISOR ** (len(attempts) - len(sound) - raised)
    if step < _LEAST_STEP:
        return None
    base = sound[-1].then(reason) if sound else goal
    return base.then(
        reason, domain=base.domain.with_shock_scale(min(1.0, reached + step)), basis=basis
    )


def sound_steps(attempts: Sequence[Attempt]) -> list[Attempt]:
    return [attempt for attempt in successes(attempts) if not attempt.candidate.escapes]


def _next_step_degree(plan: Plan) -> int | None:
    """None at a kink, where a degree more does not help."""
    degree, domain = plan.basis.degree, plan.domain
    if degree is None or degree >= _HIGHEST_STEP_DEGREE or domain.model.has_kinks:
        return None
    terms = math.comb(domain.dimensions + degree + 1, degree + 1)
    return degree + 1 if terms <= _MOST_STEP_TERMS else None
