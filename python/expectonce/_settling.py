"""A stationary solve: a search, the verdict on it, and a second search if that asks for one."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace

from . import _core
from ._errors import ConvergenceError
from ._routes import HasTrends, solve_by_a_method_that_suits
from .approximation.sparse_grids import Adaptive
from .compiler.forms import NotApplicable
from .model.model import Model
from .results.solution import Solution
from .solvers.candidate import Candidate, as_solution
from .solvers.local.other_steady_states import doubts_about
from .solvers.measure import measure
from .solvers.options import Options
from .solvers.progress import OutOfTime
from .solvers.published.driver import has_fixed_basis, not_applicable
from .solvers.published.methods import PUBLISHED
from .solvers.request import Request, working_on
from .solvers.verdict import UNSETTLED, Verdict, judge

USELESS = 1e-2  # a mean error that is warned of whatever was asked for
_AIM, _FINEST = 0.1, 1e-12  # of a second solve: its share of what is unsettled; the least accuracy


def stationary_solution(model: Model, options: Options, began: float) -> tuple[Solution, Model]:
    """With the model that was solved, which is without any trends."""
    try:
        return _solution(model, options, began), model
    except HasTrends as found:
        (stationary,) = found.args
    return _solution(stationary, options, began), stationary


def _solution(model: Model, options: Options, began: float) -> Solution:
    others = []
    with working_on(model, options, began) as request:
        try:
            chosen, warnings, verdict = _settled(request)
        except NotApplicable as reason:
            raise not_applicable(request, reason) from None
        request.budget.end()
        if chosen.solved.first_order:
            others = doubts_about(chosen.solved.model.reference, request.guesses, request.compiled)
        history = chosen.fixed_point.history
        request.progress(len(history), history[-1])
    warnings += verdict.warnings
    warnings += _accuracy_warning(options, chosen)
    warnings += _unsettled_warning(options, verdict) + others
    asked = (
        None if is_basis_given(options) or options.has_usual_accuracy else float(options.accuracy)
    )
    seconds = time.perf_counter() - began
    return as_solution(request, chosen, warnings, seconds, verdict.error, asked)


def _unsettled_warning(options: Options, verdict: Verdict) -> list[str]:
    if not verdict.unsettled:
        return []
    size = "100% or more" if verdict.unsettled >= 1 else f"{100 * verdict.unsettled:.2g}%"
    fixed = is_basis_given(options)
    cure = "Use a larger basis, or leave it to the solve" if fixed else "Ask for a smaller accuracy"
    return [
        f"the answer is not settled: {verdict.names} may be off by about {size}, since the Euler "
        f"errors of later periods and rarer states add up. {cure}. accuracy().policy_error has "
        "the error of each variable."
    ]


def _accuracy_warning(options: Options, chosen: Candidate) -> list[str]:
    fixed = is_basis_given(options)
    enough = USELESS if fixed else options.error_to_warn_of(has_kinks=chosen.solved.model.has_kinks)
    if chosen.error is None or chosen.error <= enough:
        return []
    if fixed:
        return [
            f"the solution's mean Euler error is about {chosen.error:.1g}. Use a larger basis or "
            "a finer tol."
        ]
    return [
        f"the mean Euler error is about {chosen.error:.2g}, above accuracy={enough:g}; "
        f"the best basis was {chosen.description}. Ask for less accuracy, or give degree= or "
        "basis= to go further."
    ]


def _settled(request: Request) -> tuple[Candidate, list[str], Verdict]:
    """Solved once more, if its Euler error is small enough and its answer is not yet settled."""
    first = chosen, warnings, verdict = _judged(request)
    options = request.options
    may_gain = chosen.error and chosen.error <= options.accuracy and options.method == "auto"
    if not (verdict.unsettled and may_gain) or warnings or is_basis_given(options):
        return first
    assert chosen.error is not None
    accuracy = max(_AIM * UNSETTLED / verdict.unsettled * chosen.error, _FINEST)
    try:
        second = _judged(replace(request, options=replace(options, accuracy=accuracy)))
    except (ConvergenceError, OutOfTime, _core.OutOfWork):
        return first
    return second if second[2].unsettled < verdict.unsettled else first


def _judged(request: Request) -> tuple[Candidate, list[str], Verdict]:
    request.budget.start()
    try:
        chosen, warnings = solve_by_a_method_that_suits(request)
    except (OutOfTime, _core.OutOfWork) as stop:
        request.budget.end(with_grace=True)
        chosen, warnings = _best_so_far(request, stop)
    request.budget.end()
    is_refined = chosen.solved.is_by_backward_iteration and not is_basis_given(request.options)
    return chosen, warnings, judge(request, chosen, has_compared=is_refined and not warnings)


def _best_so_far(request: Request, stop: Exception) -> tuple[Candidate, list[str]]:
    kept = request.budget.kept
    if kept and kept[-1].candidate.error is None:
        with contextlib.suppress(OutOfTime):
            measure(replace(request, finish=kept[-1].finish), kept[-1].candidate, settled=False)
    useful = [
        k
        for k in request.budget.kept
        if k.candidate.error is not None and k.candidate.error < USELESS
    ]
    if not useful:
        raise stop
    request.budget.end()
    best, finish = min(useful, key=lambda each: each.candidate.error or 0.0)
    why = (
        f"at time_limit={request.options.time_limit:g} seconds"
        if isinstance(stop, OutOfTime)
        else "once much work had brought no gain"
    )
    warning = f"the search was ended {why}; this is its best solution, on {best.description}."
    return finish(best) if finish else best, [warning]


def is_basis_given(options: Options) -> bool:
    if options.method in PUBLISHED:
        return has_fixed_basis(options)
    fixed = bool(options.degree or (options.basis_choice and options.basis_choice.is_fixed))
    return fixed or (isinstance(options.basis, Adaptive) and options.basis.points is not None)
