"""How curved the integrands are, by the second-order solution and by a fit."""

from __future__ import annotations

import math

import numpy as np

from ... import _core
from ..._checks import Array
from ...approximation.domain import Domain
from ...approximation.grades import Bends
from .plan import Attempt

# A positive integrand whose logarithm has a larger deviation than the first of these is too curved
# for a low degree. Beyond the second it is more likely to be near zero, and to change sign.
_STEEP, _NEAR_ZERO = 0.25, 1.5
_STRAIGHTER = 0.5  # of its curvature, that its logarithm may keep


def is_exponential(domain: Domain, first_order: _core.FirstOrder) -> bool:
    """Whether some integrand varies widely, and far more nearly linearly in logarithms."""
    core, loading = domain.model.core, domain.region.frame.loading
    slopes = _core.product(_core.integrand_response(core, first_order)[:, domain.columns], loading)
    for j, (row, level) in enumerate(zip(slopes.tolist(), core.expectation.tolist(), strict=True)):
        if not _STEEP * abs(level) < math.hypot(*row) < _NEAR_ZERO * abs(level):
            continue
        own = _core.product(loading.T, _core.product(_hessian(domain, j), loading))
        in_logs = own - np.outer(slopes[j], slopes[j]) / level
        if np.abs(in_logs).sum() < _STRAIGHTER * np.abs(own).sum():
            return True
    return False


def bends_of(attempt: Attempt) -> Bends | None:
    """By its fit; and by second order, where that has not every quadratic term."""
    candidate, domain = attempt.candidate, attempt.plan.domain
    assert candidate.fitted is not None
    basis, fixed_point = candidate.fitted.core, candidate.fixed_point
    assert isinstance(basis, _core.Polynomial)
    weights, map_ = fixed_point.weights, basis.coordinates.map
    own = _core.gradient_moments(basis, fixed_point.coefficients * weights)[1:]
    moments = [_core.product(map_.T, _core.product(each, map_)) for each in own]
    rank, count = domain.dimensions, len(domain.model.core.expectation)
    if domain.second_order and (basis.powers().sum(1) == 2).sum() < rank * (rank + 1) // 2:
        weights = weights[:count] * np.sqrt(len(weights) / count)
        if fixed_point.forecast.logarithmic:
            signed = fixed_point.forecast.signs != 0
            weights = weights / np.where(signed, domain.model.core.expectation, 1.0)
        parts = (weight * _hessian(domain, j) for j, weight in enumerate(weights))
        covariance = domain.region.covariance
        moments[:1] = [np.sum([_core.product(h, _core.product(covariance, h)) for h in parts], 0)]
    misfit = (len(fixed_point.weights) * fixed_point.misfit) ** 2 / max(count, 1)
    return (
        Bends(moments, misfit, domain.model.has_kinks)
        if moments and np.isfinite(moments).all()
        else None
    )


def _hessian(domain: Domain, integrand: int) -> Array:
    assert domain.second_order is not None
    states, columns = domain.model.program.states, domain.columns
    whole = domain.second_order.integrand[:, integrand].reshape(states, states)
    return whole[np.ix_(columns, columns)]
