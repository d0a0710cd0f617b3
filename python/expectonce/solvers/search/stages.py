"""Ways to carry out a plan. Each pursues one strategy with the stage before it, and gives the one
record that stands for all those attempts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ... import _core
from ..._errors import ConvergenceError
from ..._report import Reason
from ..candidate import Candidate
from ..local.second_order import occupied_domain
from ..measure import measure, measure_at, simulate
from ..request import Request
from ..starts import FromFirstOrder
from .attempt import attempt
from .escapes import simulate_with_restarts
from .following import follow_ergodic_set, may_have_moved
from .plan import Attempt, Plan, Strategy, pursue, successes
from .recovery import (
    drop_preconditioner,
    grow_shocks,
    restart,
    sound_steps,
    take_newton_steps,
    trim_tails,
)

# With normal shocks few models have a solution in every state. So many periods may have none.
_RARE_ESCAPES = 3e-5
_MISLEADING_ESCAPES = 4e-4  # beyond which a simulation does not show where the economy is

_TINY_SHARES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_PERHAPS_PERCENT = 0.1

CURE = (
    "Check that the worst run of shocks leaves a feasible choice, declare positive variables "
    "positive, or try smaller or less persistent shocks."
)


def while_hopeful(request: Request, strategy: Strategy) -> Strategy:
    """The strategy, until failures have cost so much that the user is better served by an error."""
    return lambda attempts: None if request.budget.is_discouraged else strategy(attempts)


def converge(request: Request, plan: Plan) -> Attempt:
    solve = partial(attempt, request)
    tries = [solve(plan)]
    for strategy in (take_newton_steps, drop_preconditioner):
        tries = pursue(while_hopeful(request, strategy), solve, *tries)
    return tries[-1]


def on_ergodic_set(request: Request, plan: Plan) -> Attempt:
    return _followed(request, converge(request, plan))


def _followed(request: Request, first: Attempt) -> Attempt:
    """Its error is measured if a simulation had to be run anyway."""

    def simulated(done: Attempt) -> Attempt:
        if not done.converged:
            return done
        if done.plan.by_newton:
            return _with_escapes(request, done)
        return replace(done, visited=simulate(request, done.candidate, settled=False))

    if not first.converged or not may_have_moved(first):
        return first
    moves = pursue(follow_ergodic_set, lambda p: simulated(converge(request, p)), simulated(first))
    last = successes(moves)[-1]
    if last.plan.by_newton:
        return next((each for each in reversed(moves) if each.visited), last)
    assert last.visited is not None
    return Attempt(last.plan, measure_at(request, last.candidate, last.visited))


def _with_escapes(request: Request, done: Attempt) -> Attempt:
    """Measured, with their chance added to its error."""
    visited, (chance, what) = simulate_with_restarts(request, done.candidate)
    is_rare = chance <= max(_RARE_ESCAPES, request.options.accuracy)
    own = replace(done.candidate, escapes="" if is_rare else what)
    measured = measure_at(request, own, visited) if len(visited.states) else None
    error = min(1.0, chance + (measured.error or 0.0)) if measured else 1.0
    note = what if chance else ""
    if 0 < chance < 1:
        note += f" in about one period in {float(f'{1 / chance:.1g}'):,.0f}"
    request.log.amend(done.candidate.entry, error=error)
    request.log.remark(done.candidate.entry, note)
    candidate = request.keep(replace(own, error=error, escapes="" if is_rare else note))
    return Attempt(done.plan, candidate, visited if chance < _MISLEADING_ESCAPES else None)


def without_tails(request: Request, first: Attempt) -> Attempt:
    """``first``, unless it failed and a domain with shorter tails does not."""
    last = pursue(while_hopeful(request, trim_tails), partial(on_ergodic_set, request), first)[-1]
    if last is first or not last.converged:
        return first
    return replace(last, result=replace(last.candidate, trimmed=True))


def by_any_means(request: Request, first: Attempt) -> Attempt:
    """For the first solution of a model, when there is no better one to start from."""
    plan, solve = first.plan, partial(on_ergodic_set, request)
    tries = pursue(while_hopeful(request, restart), solve, _followed(request, first))
    last = tries[-1]
    direct = [each for each in tries if each.plan.logarithmic == plan.logarithmic][-1]
    is_misleading = last.converged and last.plan.by_newton and last.visited is None
    if last.converged and not is_misleading:
        return last
    if not (direct.can_be_mended or is_misleading) or plan.domain.grid:
        return direct

    has_shocks = plan.domain.model.shocks.random
    steps = (
        sound_steps(pursue(while_hopeful(request, partial(grow_shocks, last.plan)), solve))
        if has_shocks
        else []
    )
    reached = steps[-1].plan.domain.shock_scale if steps else 0.0
    if reached == 1:
        if not plan.basis.is_fixed:
            return steps[-1]
        last = solve(steps[-1].then(Reason.GIVEN_BASIS, basis=plan.basis))
    last = without_tails(request, last)
    if last.converged and (last.visited or not last.plan.by_newton):
        return last
    reached = reached or (_tiny_share_that_solves(request, plan) if has_shocks else 0.0)
    return _too_large(direct, reached) if 0 < reached < 1 else direct


def _tiny_share_that_solves(request: Request, plan: Plan) -> float:
    """Of the shocks' size, for a message; zero if there is none."""
    if plan.first_order is None:
        return 0.0
    full, slope = plan.domain.full_model, plan.first_order.slope
    for share in _TINY_SHARES:
        model = replace(full, shocks=full.shocks.scaled(share))
        first_order = _core.find_first_order(model.core, slope=slope, context=request.context)
        if first_order is None:
            break
        domain = replace(occupied_domain(request, model, first_order), full_model=full)
        small = plan.then(
            Reason.SMALLER_SHOCKS,
            domain=replace(domain, shock_scale=share, margin=None),
            start=FromFirstOrder(first_order, second_order=domain.second_order),
            basis=plan.basis.at_size(degree=1),
            by_newton=False,
        )
        if attempt(request, small).converged:
            return share
    return 0.0


def _too_large(failed: Attempt, reached: float) -> Attempt:
    failure = failed.result
    if isinstance(failure, Candidate):
        failure = ConvergenceError(f"{failure.escapes}.", "diverged", failure.fixed_point.history)
    assert isinstance(failure, ConvergenceError)
    in_percent = "If they are in percent, divide them by 100 (shock_scale=0.01 for a file). "
    units = in_percent if _TINY_SHARES[0] <= reached < _PERHAPS_PERCENT else ""
    message = (
        f"no solution was found with shocks this large, though one was with {100 * reached:.2g}% "
        f"of their size. {units}{CURE} At full size, {failure}"
    )
    return replace(
        failed,
        result=ConvergenceError(message, failure.reason, failure.history, failure.last_iterate),
    )


def measured(request: Request, done: Attempt) -> Attempt:
    """With the error of its candidate, if it has one."""
    if not done.converged or done.candidate.error is not None:
        return done
    # Without a grid, an unmeasured region is one that was found to be the ergodic set.
    settled = done.plan.domain.grid is None
    return replace(done, result=measure(request, done.candidate, settled=settled))
