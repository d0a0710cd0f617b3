"""`solve`: running a method, and saying how well it went."""

from __future__ import annotations

import time
from collections.abc import Callable

from ._errors import AccuracyWarning, warn
from ._routes import HasTrends
from ._settling import USELESS, is_basis_given, settled
from .approximation.basis import Basis
from .approximation.grids import Grid
from .approximation.integration import Precomputed, Rule
from .approximation.regression import Regression
from .compiler.forms import NotApplicable
from .model.model import Model
from .results.solution import Solution, summary_of
from .solvers.candidate import Candidate, as_solution
from .solvers.local.other_steady_states import doubts_about
from .solvers.options import USUAL_ACCURACY, Options
from .solvers.published.driver import not_applicable
from .solvers.request import working_on
from .solvers.verdict import Verdict

_POOR_AT_KINKS = 1e-3  # a mean error that is warned of, with kinks, if nothing was asked for


def solve(
    model: Model,
    method: str = "auto",
    degree: int | None = None,
    accuracy: float = USUAL_ACCURACY,
    *,
    basis: Basis | None = None,
    grid: Grid | None = None,
    integration: Rule | Precomputed | None = None,
    regression: Regression | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    damping: float | None = None,
    acceleration: str | bool | None = None,
    initial: Solution | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[int, float], object] | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve a model globally.

    Args:
        model: The model.
        method: ``"auto"``, or one of the papers' methods, which defaults to its paper's
            settings: ``"vfi"``, ``"egm"``, ``"ecm"``, ``"euler-q"``, ``"euler-qk"``,
            ``"euler-k"``, ``"gssa"``, ``"pea"``, ``"value-simulation"``.
        degree: The polynomial's degree. Without one the basis grows until ``accuracy`` is met.
        accuracy: The mean unit-free error to reach in every equation, or a warning says so.
            Left out, it is 1e-6; with kinks, 1e-5 or 1e-4, and a warning only above 1e-3.
        basis: From `expectonce.bases`.
        grid: From `expectonce.grids`.
        integration: From `expectonce.integration`.
        regression: From `expectonce.regression`.
        tol: The change between iterations at which to stop; by default what the basis can use.
        max_iterations: The limit on iterations for one basis.
        damping: The weight on each new iterate, above 0 and at most 1.
        acceleration: ``"none"`` (damped iteration), ``"anderson"``, ``"quasi-newton"`` or
            ``"time-iteration"``.
        initial: A solution of the same model, perhaps at other parameters, to start from.
        seed: For the points. The same seed gives the same solution on any number of threads.
        threads: The most threads to use; by default one for each core.
        progress: True, False, or a function of the iteration and the distance. By default a
            solve shows its progress after two seconds.
        time_limit: Seconds after which the search ends, with a warning and the best solution so
            far, or with an error. Checking that solution may take a little longer.

    Raises:
        ModelError: The model or an option is not valid, or it has no unique stable solution.
        SteadyStateError: No steady state was found, and no solution without one.
        ConvergenceError: The iteration failed. Its ``report()`` lists what was tried.
    """
    parts = (basis, grid, integration, regression, tol, max_iterations, damping, acceleration)
    options = Options(
        method, degree, accuracy, *parts, initial, seed, threads, progress, time_limit
    )
    solution = solve_quietly(model, options)
    for message in summary_of(solution).warnings:
        warn(message, AccuracyWarning)
    return solution


def solve_quietly(model: Model, options: Options) -> Solution:
    """The solution, with its warnings kept in its summary."""
    began = time.perf_counter()
    try:
        return _solution(model, options, began)
    except HasTrends as found:
        (stationary,) = found.args
    return _solution(stationary, options, began)


def _solution(model: Model, options: Options, began: float) -> Solution:
    others = []
    with working_on(model, options) as request:
        try:
            chosen, warnings, verdict = settled(request)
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
    loosened = options.has_usual_accuracy and chosen.solved.model.has_kinks
    enough = USELESS if fixed else _POOR_AT_KINKS if loosened else options.accuracy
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
