"""`solve`: choosing the method, running it, and saying how well it went."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from .._errors import AccuracyWarning, ConvergenceError, ModelError, SteadyStateError, warn
from .._machine import context
from ..bases import Basis, _Spline
from ..compiler.calibration import Calibration
from ..compiler.compiled import compile_model
from ..compiler.forms import NotApplicable, integrand_form, state_form, value_form
from ..grids import Grid
from ..integration import Precomputed, Rule
from ..model.model import Model
from ..regression import Regression
from ..results.solution import Solution, Summary
from .automatic import solve_automatically
from .domain import TooFewPointsError
from .euler_methods import solve_by_integrand, solve_by_state
from .household import HOUSEHOLD_METHODS, borrowing_limit, solve_household
from .options import Options
from .progress import Progress
from .published import stage, with_fallbacks
from .setup import Fit, Job
from .steady_state import at_guess, at_steady_state
from .value_methods import solve_by_value

_VALUE_METHODS = ("vfi", "egm", "ecm", "value-simulation")
_USELESS = 1e-2  # a mean error that is warned of whatever was asked for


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
        ConvergenceError: The iteration failed.
    """
    parts = (basis, grid, integration, regression, tol, max_iterations, damping, acceleration)
    options = Options(method, degree, accuracy, *parts, initial, seed, threads, progress)
    solution = solve_quietly(model, options)
    for message in solution._summary.warnings:
        warn(message, AccuracyWarning)
    return solution


@contextlib.contextmanager
def working_on(model: Model, options: Options) -> Iterator[Job]:
    if not isinstance(model, Model):
        raise ModelError(
            f"the model is {model!r:.60}; give an eo.Model, such as eo.models.growth()."
        )
    progress = Progress(options.progress, model.name)
    with contextlib.closing(progress):
        yield Job(
            model, compile_model(model), options, context(options.threads, progress), progress
        )


def solve_quietly(model: Model, options: Options) -> Solution:
    """The solution, with its warnings kept in its summary."""
    began = time.perf_counter()
    with working_on(model, options) as job:
        try:
            fit, notes = _dispatch(job)
        except NotApplicable as reason:
            raise not_applicable(job, reason) from None
        job.progress(len(fit.result.history), fit.result.history[-1])
    return finish(job, fit, notes + _accuracy_warning(job, fit), time.perf_counter() - began)


def finish(job: Job, fit: Fit, notes: list[str], seconds: float) -> Solution:
    model, history = job.model, fit.result.history
    names = (model.name, job.options.method, fit.basis)
    summary = Summary(
        *names, fit.degree, history, model.parameter_values, seconds, fit.error, notes
    )
    return Solution(fit.solved, summary)


def _dispatch(job: Job) -> tuple[Fit, list[str]]:
    options, limit = job.options, None
    plain = options.degree is None and options.grid is None and options.regression is None
    if options.method in HOUSEHOLD_METHODS and plain and isinstance(options.basis, _Spline | None):
        with contextlib.suppress(NotApplicable):
            limit = borrowing_limit(job) if job.compiled.layout.constraints else None
    try:
        model = at_steady_state(job.model, job.compiled, job.machine)
    except SteadyStateError:
        if limit is None:
            raise
        return solve_household(job, at_guess(job.model, job.compiled))
    if limit is not None:
        saving = math.exp(model.reference[0]) if model.program.in_logs[0] else model.reference[0]
        if saving < limit + 1e-8:
            return solve_household(job, model)
    if options.method == "auto":
        fit = solve_automatically(job, model)
    else:
        fit = _solve_as_published(job, model)
    poor = fit.trimmed and (fit.error or 0) > max(1e-3, options.accuracy)
    if options.method == "auto" and (fit.escapes or poor):
        own = "Leave degree, basis and grid to their defaults if you can. " * (not plain)
        raise ConvergenceError(
            "no solution was found with shocks this large: the best attempt fails in the tails of "
            f"its own ergodic set, with a mean Euler error of {fit.error:.1g}. {own}The model may "
            "have no stationary solution: reduce the shocks or their persistence.",
            "diverged",
            fit.result.history,
        )
    return fit, []


def _solve_as_published(job: Job, model: Calibration) -> Fit:
    options, method = job.options, job.options.method
    job.compiled.form(*_form(method))
    domain, rule = job.first_order(model)
    if not domain.columns:
        raise NotApplicable("its expectations depend on no continuous state")
    own = solve_by_integrand if method == "euler-q" else solve_by_state
    run = with_fallbacks(solve_by_value if method in _VALUE_METHODS else own)
    previous = job.initial
    if method == "pea":
        # The first order is found within moving bounds, and starts the second.
        degree = options.degree or 2
        listed = not isinstance(getattr(options.basis, "terms", ""), str)
        bounded = with_fallbacks(partial(solve_by_state, moving_bounds=True))
        fit = bounded(stage(job, domain, rule, degree if listed else 1, previous))
        if degree > 1 and not listed:
            fit = run(stage(job, domain, rule, degree, fit.solved))
    elif _has_fixed_basis(options):
        fit = run(stage(job, domain, rule, options.degree, previous))
    else:
        fits: list[Fit] = []
        for degree in range(2, 8):
            if fits and math.comb(len(domain.columns) + degree, degree) > 1000:
                break
            try:
                fits.append(
                    run(stage(job, domain, rule, degree, fits[-1].solved if fits else previous))
                )
            except (ConvergenceError, TooFewPointsError):
                if not fits:
                    raise
                break
            error = job.measure(fits[-1], job.simulation(fits[-1].solved, settled=False))
            if job.is_accurate(fits[-1]) or (len(fits) > 1 and error > 0.7 * (fits[-2].error or 0)):
                break
        return min(fits, key=lambda each: each.error or 0)
    job.measure(fit, job.simulation(fit.solved, settled=True))
    return fit


def _has_fixed_basis(options: Options) -> bool:
    own_knots = isinstance(options.basis, _Spline) and (
        options.basis.knots is not None or options.method != "auto"
    )
    return bool(options.degree) or own_knots or options.method in ("pea", "value-simulation")


def _accuracy_warning(job: Job, fit: Fit) -> list[str]:
    fixed = _has_fixed_basis(job.options)
    if fit.error is None or fit.error <= (_USELESS if fixed else job.options.accuracy):
        return []
    if fixed:
        return [
            f"the solution's mean Euler error is about {fit.error:.1g}. Use a larger basis or "
            "a finer tol."
        ]
    return [
        f"the mean Euler error is about {fit.error:.1g}, above accuracy={job.options.accuracy:g}; "
        f"the best basis was {fit.basis}. Ask for less accuracy, or give degree= or basis= "
        "to go further."
    ]


def _form(method: str) -> tuple[Any, ...]:
    """The arguments of `Compiled.form` for what this method needs."""
    if method in _VALUE_METHODS:
        return (value_form,)
    return (integrand_form,) if method == "euler-q" else (state_form, False)


def not_applicable(job: Job, reason: NotApplicable) -> ModelError:
    others = ['"auto"']
    for method in ("vfi", "euler-qk", "gssa"):
        with contextlib.suppress(NotApplicable):
            job.compiled.form(*_form(method))
            if _form(method) != _form(job.options.method) or job.options.method in ("ecm", "egm"):
                others.append(f'"{method}"')
    return ModelError(
        f'method "{job.options.method}" does not apply to "{job.model.name}": {reason}. '
        f"Use method={' or '.join(others)}."
    )
