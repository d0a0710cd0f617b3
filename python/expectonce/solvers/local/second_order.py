"""The domain that the second-order solution implies."""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._checks import Array
from ...approximation.domain import Domain
from ...approximation.grids import Ergodic
from ...approximation.region import Region
from ...approximation.solved import SolvedModel
from ...compiler.calibrated import CalibratedModel
from ..request import Request
from .first_order import local_domain, with_bounds

_FEW_STATES, _HARMLESS = 4, 1.2  # and the factor by which a region may be wider at no cost
_WILD_SHIFT = 30  # deviations, by risk: the shocks are then far too large for a perturbation
_MOST_NUMBERS = 3e7  # of second derivatives, which then take a few seconds


def occupied_domain(
    request: Request, model: CalibratedModel, first_order: _core.FirstOrder
) -> Domain:
    """Where the shocks take the economy, and no wider.

    A basis or a grid of the user's own needs a width in every state, and so gets `local_domain`.
    So does a model whose states no shock moves.
    """
    options, context, columns = request.options, request.context, model.layout.basis_columns
    basis = options.basis_choice
    is_usual = options.regression is None and (basis is None or basis.can_precondition)
    if not (is_usual and isinstance(options.grid, Ergodic | None) and model.shocks.random):
        return local_domain(request, model, first_order)
    _ = request.discount  # A bad one is refused before any iteration.

    def occupied(second_order: _core.SecondOrder | None) -> Domain:
        found = _core.occupied_region(model.core, first_order, second_order, columns, context)
        own = found.region
        region = Region(columns, own.centre, own.covariance, units=own.units)
        return Domain(
            model,
            region,
            region,
            options.seed,
            context,
            options.grid,
            margin=found.margin,
            second_order=second_order,
        )

    # A linear fit gains nothing from second order but the width of what first order leaves still.
    is_linear = model.layout.is_linear
    is_plane = is_linear or (basis.degree if basis else options.degree) == 1
    domain = occupied(None) if is_plane else None
    if domain is None or (domain.region.is_flat and not is_linear):
        numbers = model.program.states**2 * (len(model.reference) + len(model.core.expectation))
        affordable = numbers <= _MOST_NUMBERS
        domain = occupied(
            _core.find_second_order(model.core, first_order, context) if affordable else None
        )
        shifts = (domain.region.centre - model.core.state[columns]) / domain.region.deviations
        if any(abs(shift) > _WILD_SHIFT for shift in shifts.tolist()):
            domain = occupied(None)
    region = domain.region
    if region.is_flat and (len(columns) <= _FEW_STATES or not region.covariance.any()):
        whole = local_domain(request, model, first_order)
        if not region.covariance.any() or _costs_nothing(whole.region, region):
            return whole
    return with_bounds(request, domain, first_order)


def skewness(domain: Domain, first_order: _core.FirstOrder) -> Array:
    """Of each of its columns, to the lowest order; zero for one that first order leaves still.

    The third cumulant is three times the covariance of the first-order part's square with the
    second-order part, which sums the curvature of all past periods.
    """
    columns, count = domain.columns, domain.model.program.endogenous
    if domain.second_order is None or domain.margin is None:
        return np.zeros(len(columns))
    states, own = domain.model.program.states, [c for c in columns if c < count]
    curvature = domain.second_order.choice[:, own].reshape(states, states, -1)
    curvature = curvature[np.ix_(columns, columns)]
    transition = first_order.transition[np.ix_(columns, columns)]
    covariance = domain.region.covariance - domain.margin
    # Today's state by that of so many periods ago, and their covariance.
    effects, cumulants = np.eye(len(columns)), np.zeros(len(columns))
    for _ in range(SolvedModel(domain.model, first_order, domain.region).settling_time // 2):
        past = effects @ transition @ covariance
        bends = np.einsum("ia,iaj->ij", past, np.tensordot(past, curvature, 1))
        cumulants += 3 * (effects[:, : len(own)] * bends).sum(1)
        effects = effects @ transition
    skews: Array = cumulants / domain.region.deviations**3
    return skews


def _costs_nothing(whole: Region, flat: Region) -> bool:
    """Whether a width in the still states widens no other, and is small beside the shocks' own."""
    assert flat.units is not None
    own, wider = (np.sqrt(np.diag(each.covariance).clip(0)) / flat.units for each in (flat, whole))
    moves = own > _core.least_deviation
    return bool((wider <= _HARMLESS * np.where(moves, own, own.max())).all())
