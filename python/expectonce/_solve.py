"""`solve`: running a method, and saying how well it went."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ._errors import AccuracyWarning, warn
from ._futures import dated_solution, given_path
from ._settling import stationary_solution
from .approximation.basis import Basis
from .approximation.grids import Grid
from .approximation.integration import Precomputed, Rule
from .approximation.regression import Regression
from .model import access
from .model.model import Model
from .results.dated import long_run_of
from .results.solution import Solution, summary_of
from .solvers.options import USUAL_ACCURACY, Options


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
    schedule: Mapping[str, Any] | None = None,
    horizon: int | None = None,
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
        schedule: For some parameters, a value for each period from 0 on, which all know from
            then. Each last value holds for ever. A parameter under ``.next`` has next period's.
        horizon: The number of periods, after which every expectation is zero.

    Raises:
        ModelError: The model or an option is not valid, or it has no unique stable solution.
        SteadyStateError: No steady state was found, and no solution without one.
        ConvergenceError: The iteration failed. Its ``report()`` lists what was tried.
    """
    parts = (basis, grid, integration, regression, tol, max_iterations, damping, acceleration)
    options = Options(
        method,
        degree,
        accuracy,
        *parts,
        initial,
        seed,
        threads,
        progress,
        time_limit,
        schedule,
        horizon,
    )
    solution = solve_quietly(model, options)
    for message in summary_of(solution).warnings:
        warn(message, AccuracyWarning)
    return solution


def solve_quietly(model: Model, options: Options) -> Solution:
    """The solution, with its warnings kept in its summary."""
    began = time.perf_counter()
    if options.schedule is not None or options.horizon is not None:
        return dated_solution(model, options, began)
    path = access.own_path(model) if isinstance(model, Model) else None
    if path and options.method == "auto":
        return given_path(model, options, began, path)
    if options.initial is not None:
        options = replace(options, initial=long_run_of(options.initial))
    solution = stationary_solution(model, options, began)[0]
    if path:
        summary_of(solution).warnings.append(
            f'the file asks for a path, which method="{options.method}" does not compute. This is '
            "the solution of its model without that path; leave out method to get it."
        )
    return solution
