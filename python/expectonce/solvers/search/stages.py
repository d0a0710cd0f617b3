"""Ways to carry out a plan. Each pursues one strategy with the stage before it, and gives the one
record that stands for all those attempts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..._errors import ConvergenceError
from ..._report import Reason
from ..measure import measure, measure_at, simulate
from ..request import Request
from .attempt import attempt
from .following import follow_ergodic_set, may_have_moved
from .plan import Attempt, Plan, Strategy, pursue, successes
from .recovery import drop_preconditioner, grow_shocks, restart, sound_steps, trim_tails

CURE = (
    "Check that the worst run of shocks leaves a feasible choice, declare positive variables "
    "positive, or try smaller or less persistent shocks."
)


def while_hopeful(request: Request, strategy: Strategy) -> Strategy:
    """The strategy, until failures have cost so much that the user is better served by an error."""
    return lambda attempts: None if request.log.has_failed_long else strategy(attempts)


def converge(request: Request, plan: Plan) -> Attempt:
    return pursue(
        while_hopeful(request, drop_preconditioner),
        partial(attempt, request),
        attempt(request, plan),
    )[-1]


def on_ergodic_set(request: Request, plan: Plan) -> Attempt:
    """Its error is measured if a simulation had to be run anyway."""

    def simulated(done: Attempt) -> Attempt:
        if not done.converged:
            return done
        return replace(done, visited=simulate(request, done.candidate, settled=False))

    first = converge(request, plan)
    if not first.converged or not may_have_moved(first):
        return first
    moves = pursue(follow_ergodic_set, lambda p: simulated(converge(request, p)), simulated(first))
    last = successes(moves)[-1]
    assert last.visited is not None
    return Attempt(last.plan, measure_at(request, last.candidate, last.visited))


def without_tails(request: Request, first: Attempt) -> Attempt:
    """``first``, unless it failed and a domain with shorter tails does not."""
    last = pursue(while_hopeful(request, trim_tails), partial(on_ergodic_set, request), first)[-1]
    if last is first or not last.converged:
        return first
    return replace(last, result=replace(last.candidate, trimmed=True))


def by_any_means(request: Request, plan: Plan) -> Attempt:
    """For the first solution of a model, when there is no better one to start from."""
    solve = partial(on_ergodic_set, request)
    tries = pursue(while_hopeful(request, restart), solve, solve(plan))
    last = tries[-1]
    direct = [each for each in tries if each.plan.logarithmic == plan.logarithmic][-1]
    if last.converged:
        return last
    if not direct.can_be_mended or plan.domain.grid:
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
    if (last := without_tails(request, last)).converged:
        return last
    return _too_large(direct, reached) if 0 < reached < 1 else direct


def _too_large(failed: Attempt, reached: float) -> Attempt:
    failure = failed.result
    assert isinstance(failure, ConvergenceError)
    message = (
        f"no solution was found with shocks this large, though one was with {reached:.0%} of "
        f"their size. {CURE} At full size, {failure}"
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
