"""Carrying out one plan with the engine."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError, ModelError
from ..._machine import require_memory
from ...approximation.basis import Placement
from ...approximation.domain import TooFewPointsError
from ...approximation.integration import Precomputed, accurate_rule
from ...approximation.polynomials import PlacedPolynomial, PolynomialChoice, gram_numbers
from ...approximation.regression import NonlinearLeastSquares, core_regression
from ..candidate import Candidate, Circumstances, conclude, place
from ..request import Request
from .plan import Attempt, Plan


class _Limits(NamedTuple):
    max_iterations: int
    patience: int  # iterations without a new least residual
    # The iteration also stops once its step is under this share of the regression's error.
    misfit_share: float


# Near-Newton steps converge in a few iterations or not at all.
_PRECONDITIONED = _Limits(80, 12, _core.default_misfit_share)
# Without the preconditioner a step understates the distance left, so it must be far smaller.
_BARE = _Limits(1000, 30, _core.default_misfit_share / 30)
_NEWTON = _Limits(12, 2, _core.default_misfit_share / 3)
_ITERATIONS_BY_OWN_ACCELERATION = 100_000  # the user's choice may be a plain, slow iteration
_ROUNDING = 1e-14  # a regression's tolerance; its misfit stops it first, unless it is exact
_MOST_FOR_FINE_NODES = 1e7  # of the points times the coefficients, at each node
_ROUGH_DEGREE = 4
# On the mean square of what lies above the second degree, for each dimension that thins the points.
_RIDGE_AT_KINKS = 1e-3
_SHARE_TO_LOSE = 0.05  # of the points, which may have no solution

# A fit is trusted a little beyond its farthest point: by this factor and these deviations.
_TRUST_FACTOR, _TRUST_DEVIATIONS = 1.1, 0.5
# A smooth fit is trusted farther, to where its error would reach this; but at most so many times.
_TRUSTED_ERROR, _MOST_TRUST_STRETCH = 1e-3, 4
_LEAST_MISFIT = 1e-16  # rounding


def attempt(request: Request, plan: Plan) -> Attempt:
    """A failure to converge is a record like any other. Bad options raise."""
    request.log.start_clock()
    request.progress.stage = plan.basis.label()
    if isinstance(plan.options.regression, NonlinearLeastSquares):
        raise ModelError(
            'NonlinearLeastSquares fits a rule for the states; use it with method="pea" or "gssa".'
        )
    dense = plan.options.regression is not None
    try:
        placement = place(
            request, plan.basis, plan.domain, dense=dense, reason=plan.reason, start=plan.start
        )
        return Attempt(plan, _iterate(request, plan, placement))
    except (ConvergenceError, TooFewPointsError) as failure:
        return Attempt(plan, failure.with_traceback(None))


def _iterate(request: Request, plan: Plan, placement: Placement) -> Candidate:
    domain, model = plan.domain, plan.domain.model
    limits = _NEWTON if plan.by_newton else _PRECONDITIONED if plan.is_preconditioned else _BARE
    first_coefficients = _first_coefficients(plan, placement)
    problem = _core.Problem(
        model=model.core,
        guide=model.guide(plan.first_order),
        basis=placement.basis.core,
        integration=_integration(plan, placement),
        start=plan.start.decisions(
            model, model.core.for_each_regime(placement.rows), request.context
        ),
        regression=core_regression(plan.options.regression),
        iteration=_iteration(plan, limits),
        penalties=_penalties(plan, placement),
        fits_iteratively=first_coefficients.size > 0,
    )
    preconditioner = None
    if plan.first_order and plan.is_preconditioned:
        preconditioner = placement.basis.preconditioner(model.core, plan.first_order)
    rough, held = _is_rough(plan), None
    if placement.region.is_flat and plan.first_order:
        fitted = placement.basis.core
        assert isinstance(fitted, _core.Polynomial)
        held = _core.held_terms(model.core, plan.first_order, domain.second_order, fitted)
    fixed_point = _core.solve_by_engine(
        problem,
        preconditioner=preconditioner,
        logarithmic=plan.logarithmic,
        misfit_share=0.0 if plan.options.tol else limits.misfit_share,
        trust=_trust(plan, placement) if rough else _core.Trust(),
        held=held,
        projected=plan.options.integration is None and plan.options.regression is None,
        by_newton=plan.by_newton,
        first_coefficients=first_coefficients,
        share_to_lose=0.0 if domain.grid else _SHARE_TO_LOSE,
        context=request.context,
    )

    degree = plan.basis.degree
    is_smooth = not rough or not _is_rough(replace(plan, logarithmic=False))
    is_exact = degree == 1 and model.layout.is_linear
    converged = fixed_point.outcome == _core.Outcome.CONVERGED
    if degree and domain.columns and is_smooth and converged and not is_exact:
        # The error grows like the distance to the power degree + 1.
        stretch = (_TRUSTED_ERROR / max(fixed_point.misfit, _LEAST_MISFIT)) ** (1 / (degree + 1))
        fixed_point.forecast.trust = _trust(
            plan, placement, min(max(stretch, 1), _MOST_TRUST_STRETCH)
        )
    if plan.logarithmic:
        placement = placement.in_logs()
    where, fitted_basis = domain.describe(placement.rows), placement.basis
    if held:
        placement = placement._replace(basis=PlacedPolynomial(held.basis))
    given = Circumstances(
        model,
        plan.first_order,
        placement,
        plan.reason.value,
        where,
        plan.start.label(),
        domain.second_order,
    )
    subject = f"the iteration at {plan.basis.label()}"
    candidate = conclude(request, given, fixed_point, subject=subject, degree=degree)
    first = fixed_point.at_points.choices[:, 0]
    if lost := int(np.count_nonzero(np.isnan(first))) / len(first):
        request.log.remark(candidate.entry, f"{100 * lost:.2g}% of its points have no solution")
    is_plain = not (rough or lost or domain.grid or model.shocks.regimes > 1)
    candidate = replace(
        candidate, fitted=fitted_basis, has_lost_points=lost > 0, is_on_region=is_plain
    )
    return request.keep(candidate)


def _is_rough(plan: Plan) -> bool:
    """Whether the iteration itself may step well outside the points."""
    domain = plan.domain
    reshaped = domain.sample is not None or math.isfinite(domain.limit)
    return (
        reshaped
        or plan.by_newton
        or plan.logarithmic
        or domain.model.has_kinks
        or plan.first_order is None
    )


def _iteration(plan: Plan, limits: _Limits) -> _core.IterationOptions:
    options, most = plan.options, limits.max_iterations
    if options.acceleration and not plan.is_preconditioned:
        most = _ITERATIONS_BY_OWN_ACCELERATION
    return options.iteration(tolerance=_ROUNDING, max_iterations=most, patience=limits.patience)


def _first_coefficients(plan: Plan, placement: Placement) -> Array:
    """For an iterative fit to improve on. Empty where the fit is by the Gram matrix."""
    domain, basis = plan.domain, placement.basis.core
    is_choice = isinstance(plan.basis, PolynomialChoice) and plan.basis.is_nearly_orthogonal(domain)
    if not (is_choice and isinstance(basis, _core.Polynomial)) or plan.options.regression:
        return np.zeros((0, 0))
    # Newton's steps need a fit that is linear in the values, and logarithms one that is exact.
    if plan.by_newton or plan.logarithmic or plan.first_order is None:
        cure = "Lower the degree, or the shocks' size."
        require_memory(gram_numbers(basis.size), f"a basis of {basis.size:,} terms", cure)
        return np.zeros((0, 0))
    return _core.local_coefficients(domain.model.core, plan.first_order, domain.second_order, basis)


def _penalties(plan: Plan, placement: Placement) -> Array:
    """High degrees at a kink would chase the few points beyond it, and swing widely past them."""
    is_graded = isinstance(plan.basis, PolynomialChoice) and plan.basis.grades is not None
    if not (is_graded and plan.domain.model.has_kinks) or plan.options.regression:
        return np.zeros(0)
    basis = placement.basis.core
    assert isinstance(basis, _core.Polynomial)
    powers = np.array(basis.powers())
    factorials = np.cumprod(np.arange(basis.degree + 1.0).clip(1))
    # A Hermite term's mean square is the product of its powers' factorials.
    ridge = _RIDGE_AT_KINKS * plan.domain.dimensions
    return np.where(powers.sum(1) > 2, ridge * factorials[powers].prod(1), 0.0)


def _integration(plan: Plan, placement: Placement) -> _core.Integration:
    shocks = plan.domain.model.shocks
    if plan.options.integration is None and not plan.basis.can_precompute(
        logarithmic=plan.logarithmic
    ):
        functions = len(plan.domain.model.core.expectation)
        is_costly = (
            len(placement.rows) * placement.basis.core.size * functions > _MOST_FOR_FINE_NODES
        )
        # A search's first degrees are too rough to gain from a fine rule.
        is_costly |= (
            not plan.basis.is_fixed
            and (plan.basis.degree or math.inf) <= _ROUGH_DEGREE
            and shocks.root.shape[1] == 3
        )
        quick = is_costly or plan.options.regression is not None
        count = shocks.root.shape[1]
        # With three shocks, this rule has the degree of the quick one and fewer nodes.
        rule = (
            _core.monomial_rule(3, 5)
            if is_costly and count == 3
            else accurate_rule(count, quick=quick)
        )
        return _core.Integration(precomputed=False, rule=rule)
    return plan.options.core_integration(shocks, Precomputed())


def _trust(plan: Plan, placement: Placement, stretch: float = 1.0) -> _core.Trust:
    farthest = float(placement.region.distance(placement.rows).max())
    reach = min(_TRUST_FACTOR * farthest + _TRUST_DEVIATIONS, plan.domain.radius)
    return placement.region.trust(plan.domain.model.core.state, reach * stretch)
