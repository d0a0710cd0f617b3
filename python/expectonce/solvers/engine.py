"""One run of the default engine, on a given basis and domain."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .. import _core
from .._errors import ConvergenceError, ModelError
from ..bases import Hermite, _Polynomial, _Spline
from ..integration import Precomputed, _accurate_rule
from ..regression import NonlinearLeastSquares
from ..results.solved import NO_TRUST, Solved
from .domain import Domain, require_basis_room
from .setup import NO_DRAWS, Fit, Job, choice_table, describe_basis

DEFAULT_BASIS = Hermite(logs=True)


def fit_polynomial(
    job: Job,
    domain: Domain,
    rule: _core.LinearRule,
    degree: int,
    previous: Solved | None,
    *,
    logarithmic: bool,
) -> Fit:
    options, base = job.options, domain.base
    chosen = options.basis if isinstance(options.basis, _Polynomial) else DEFAULT_BASIS
    if isinstance(options.regression, NonlinearLeastSquares):
        raise ModelError(
            'NonlinearLeastSquares fits a rule for the states; use it with method="pea" or "gssa".'
        )
    job.progress.stage = f"degree {degree}"
    terms = chosen._size(len(domain.columns), degree)
    require_basis_room(terms, None, dense=options.regression is not None)
    rows, region = domain.lay(options.grid, terms)
    require_basis_room(terms, len(rows), dense=options.regression is not None)
    # Complete polynomials span the same functions in any coordinates, so the best ones are used.
    whitened = chosen.terms == "complete" and chosen.logs
    whitened &= options.regression is None or options.basis is None
    basis = (
        _core.hermite_basis(region.core, degree)
        if whitened
        else domain.polynomial(chosen, degree, rows)
    )

    integration = job.integration(base, Precomputed())
    if logarithmic and options.integration is None:
        nodes = _accurate_rule(base.model.shocks.root.shape[1], quick=True)
        integration = _core.Integration(False, nodes, NO_DRAWS)
    reach = min(1.1 * float(region.distance(rows).max()) + 0.5, domain.radius)
    rough = (
        logarithmic or base.has_kinks or domain.sample is not None or math.isfinite(domain.limit)
    )
    steady = base.model.economy.state
    trust = region.trust(steady, reach) if rough else NO_TRUST
    start = job.start(base, base.model.economy.for_each_regime(rows), previous)
    share = 0.0 if options.tol else _core.default_misfit_share

    def run(precondition: bool) -> _core.Result:
        most, patience = (
            (80, 12) if precondition else (1000 if options.acceleration is None else 100_000, 30)
        )
        iteration = options.iteration(1e-14, most, 1.0, "anderson", patience)
        regression = options.regression._build() if options.regression else None
        problem = _core.Problem(
            base.model.economy, rule, basis, start, integration, regression, iteration
        )
        # Without the preconditioner a step understates the distance left.
        own_share = share if precondition else share / 30
        result = _core.solve_by_engine(
            problem, precondition, logarithmic, own_share, trust, job.machine
        )
        job.require_convergence(result, base, f"the iteration at degree {degree}")
        return result

    precondition = whitened and options.acceleration not in ("none", "time-iteration")
    try:
        result = run(precondition)
    except ConvergenceError as error:
        stopped = error.reason == "max_iterations" and options.max_iterations
        if not precondition or stopped or len(error.history) == 1:
            raise
        result = run(False)

    forecast = result.forecast
    if not rough and domain.columns:
        # The error grows like the distance to the power degree + 1; believe the fit up to 1e-3.
        stretch = (1e-3 / max(result.misfit, 1e-16)) ** (1 / (degree + 1))
        forecast.trust = region.trust(steady, reach * float(np.clip(stretch, 1, 4)))
    text = describe_basis(basis, type(chosen).__name__, len(rows)) + ", in logs" * logarithmic
    return Fit(replace(base, region=region, forecast=forecast), result, text, degree)


def fit_spline(
    job: Job,
    domain: Domain,
    rule: _core.LinearRule,
    chosen: _Spline,
    count: int,
    previous: Solved | None,
) -> Fit:
    options, base = job.options, domain.base
    basis = domain.spline(chosen, count)
    text = job.progress.stage = describe_basis(basis, "", basis.size)
    points = basis.points()
    start = job.start(base, base.model.economy.for_each_regime(domain.rows(points)), previous)
    tolerance = min(0.02 * options.accuracy, 1e-7)
    iteration = options.iteration(
        tolerance, 1500 if options.acceleration is None else 100_000, 1.0, "anderson", 100
    )
    integration = job.integration(base, Precomputed())
    problem = _core.Problem(base.model.economy, rule, basis, start, integration, None, iteration)
    result = _core.solve_by_engine(problem, False, True, 0.0, NO_TRUST, job.machine)
    job.require_convergence(result, base, f"the iteration on a {text}")
    box = domain.box_region(points)
    region = replace(domain.region, lower=box.lower, upper=box.upper)
    table = choice_table(basis, result.at_points.choices)
    return Fit(
        replace(base, region=region, forecast=result.forecast, table=table), result, text, None
    )
