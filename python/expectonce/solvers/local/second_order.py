"""The domain that the second-order solution implies."""

from __future__ import annotations

from ... import _core
from ...approximation.domain import Domain
from ...approximation.grids import Ergodic
from ...approximation.region import Region
from ...compiler.calibrated import CalibratedModel
from ..request import Request
from .first_order import local_domain, with_bounds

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
    domain = occupied(None) if (basis.degree if basis else options.degree) == 1 else None
    if domain is None or domain.region.is_flat:
        numbers = model.program.states**2 * (len(model.reference) + len(model.core.expectation))
        affordable = numbers <= _MOST_NUMBERS
        domain = occupied(
            _core.find_second_order(model.core, first_order, context) if affordable else None
        )
    if not domain.region.covariance.any():
        return local_domain(request, model, first_order)
    return with_bounds(request, domain, first_order)
