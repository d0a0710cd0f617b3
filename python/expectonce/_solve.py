"""`solve`: choosing the method, running it, and saying how well it went."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable

from ._errors import AccuracyWarning, SteadyStateError, warn
from .approximation.basis import Basis
from .approximation.grids import Grid
from .approximation.integration import Precomputed, Rule
from .approximation.regression import Regression
from .compiler.forms import NotApplicable
from .households.grid_search import solve_household
from .households.savers import HOUSEHOLD_METHODS, borrowing_limit
from .model.model import Model
from .results.solution import Solution, summary_of
from .solvers.candidate import Candidate, as_solution
from .solvers.local.first_order import local_solution
from .solvers.local.steady_state import at_guess, at_steady_state
from .solvers.options import Options
from .solvers.published.driver import has_fixed_basis, not_applicable, solve_as_published
from .solvers.published.methods import PUBLISHED
from .solvers.request import Request, working_on
from .solvers.search.automatic import solve_automatically
from .solvers.starts import FromFirstOrder

_USELESS = 1e-2  # a mean error that is warned of whatever was asked for
_AT_THE_LIMIT = 1e-8  # steady-state savings this near the borrowing limit are on it


def solve(
    model: Model,
    method: str = "auto",
    degree: int | None = None,
    accuracy: float = 1e-6,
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
) -> Solution:
    """Solve a model globally.

    Args:
        model: The model.
        method: ``"auto"``, or one of the papers' methods, which defaults to its paper's
            settings: ``"vfi"``, ``"egm"``, ``"ecm"``, ``"euler-q"``, ``"euler-qk"``,
            ``"euler-k"``, ``"gssa"``, ``"pea"``, ``"value-simulation"``.
        degree: The polynomial's degree. Without one the basis grows until ``accuracy`` is met.
        accuracy: The mean unit-free Euler error to reach. A warning says if it is not reached.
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

    Raises:
        ModelError: The model or an option is not valid, or Blanchard and Kahn's conditions fail.
        SteadyStateError: No steady state was found.
        ConvergenceError: The iteration failed. Its ``report()`` lists what was tried.
    """
    parts = (basis, grid, integration, regression, tol, max_iterations, damping, acceleration)
    options = Options(method, degree, accuracy, *parts, initial, seed, threads, progress)
    solution = solve_quietly(model, options)
    for message in summary_of(solution).warnings:
        warn(message, AccuracyWarning)
    return solution


def solve_quietly(model: Model, options: Options) -> Solution:
    """The solution, with its warnings kept in its summary."""
    began = time.perf_counter()
    with working_on(model, options) as request:
        try:
            chosen, warnings = _by_a_method_that_suits(request)
        except NotApplicable as reason:
            raise not_applicable(request, reason) from None
        history = chosen.fixed_point.history
        request.progress(len(history), history[-1])
    warnings += _accuracy_warning(options, chosen)
    return as_solution(request, chosen, warnings, time.perf_counter() - began)


def _by_a_method_that_suits(request: Request) -> tuple[Candidate, list[str]]:
    compiled, context, limit = request.compiled, request.context, _household_limit(request)
    try:
        model = at_steady_state(request.model, compiled, context)
    except SteadyStateError:
        if limit is None:
            raise
        return solve_household(request, at_guess(request.model, compiled))
    if limit is not None:
        saving = math.exp(model.reference[0]) if model.program.in_logs[0] else model.reference[0]
        if saving < limit + _AT_THE_LIMIT:
            return solve_household(request, model)

    published = PUBLISHED.get(request.options.method)
    if published:
        compiled.form(*published.form)  # It says why the method does not apply, if so.
    first_order, domain = local_solution(request, model)
    start = FromFirstOrder(first_order, earlier=request.initial)
    method = solve_as_published if published else solve_automatically
    return method(request, domain, start, first_order), []


def _household_limit(request: Request) -> float | None:
    """The borrowing limit, if the model is a household's and the options suit its methods."""
    options, basis = request.options, request.options.basis_choice
    plain = options.degree is None and options.grid is None and options.regression is None
    suits = options.method in HOUSEHOLD_METHODS and plain and (not basis or basis.interpolates)
    if suits and request.compiled.layout.constraints:
        with contextlib.suppress(NotApplicable):
            return borrowing_limit(request)
    return None


def _accuracy_warning(options: Options, chosen: Candidate) -> list[str]:
    if options.method in PUBLISHED:
        fixed = has_fixed_basis(options)
    else:
        fixed = bool(options.degree or (options.basis_choice and options.basis_choice.is_fixed))
    if chosen.error is None or chosen.error <= (_USELESS if fixed else options.accuracy):
        return []
    if fixed:
        return [
            f"the solution's mean Euler error is about {chosen.error:.1g}. Use a larger basis or "
            "a finer tol."
        ]
    return [
        f"the mean Euler error is about {chosen.error:.1g}, above accuracy={options.accuracy:g}; "
        f"the best basis was {chosen.description}. Ask for less accuracy, or give degree= or "
        "basis= to go further."
    ]
