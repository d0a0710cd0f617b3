"""Solving a household on its own: the search for its grid of assets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._checks import Array, finite_array, increasing, whole_number
from .._errors import ModelError
from .._report import Reason
from ..compiler.calibrated import CalibratedModel
from ..solvers.candidate import Candidate
from ..solvers.measure import is_accurate, measure
from ..solvers.options import Options
from ..solvers.request import Request
from .savers import (
    RULE_SETTINGS,
    Savers,
    asset_grid,
    borrowing_limit,
    first_top,
    given_spline,
    piling_warning,
    solve_on_grid,
)

_SCOUT_KNOTS = 100  # enough to see where the population ends
# The grid is widened by this factor, at most so often, while this much mass is at its top.
_WIDENING, _MOST_WIDENINGS, _NEGLIGIBLE_MASS = 4, 3, 1e-10
_KNOTS = (500, 2000)  # the papers' damped methods can afford only the first
_AT_THE_LIMIT = 1e-12


def solve_household(request: Request, model: CalibratedModel) -> tuple[Candidate, list[str]]:
    """Widens the grid until it holds the population, then adds knots until it is accurate."""
    options, limit, spline = request.options, borrowing_limit(request), given_spline(request)
    knots = spline.spline.knots if spline else None
    if isinstance(knots, Mapping):
        knots = knots.get(model.layout.states[0].name, knots)
    savers: Savers | None = None
    if knots is None or isinstance(knots, int | np.integer):
        savers = _scout(replace(request, options=Options()), model, limit)
        counts = _KNOTS[:1] if options.method in RULE_SETTINGS else _KNOTS
        own = counts if knots is None else [whole_number("knots", knots, least=3)]
        grids = [asset_grid(limit, savers.grid[-1], count) for count in own]
    else:
        grids = [_given_grid(knots, limit)]
    reason = Reason.LARGER_BASIS.value if knots is None else Reason.GIVEN_BASIS.value
    for grid in grids:
        savers = solve_on_grid(
            request, model, grid, savers, reason if savers else Reason.FIRST.value
        )
        candidate = measure(request, savers.finished(), settled=False)
        if is_accurate(candidate, options.accuracy):
            break
    assert savers is not None
    return candidate, piling_warning(savers, "The household may be too patient to stop saving.")


def _scout(request: Request, model: CalibratedModel, limit: float) -> Savers:
    grid = asset_grid(limit, first_top(request, model), _SCOUT_KNOTS)
    savers = solve_on_grid(request, model, grid, None, Reason.SCOUT.value)
    for _ in range(_MOST_WIDENINGS):
        if savers.mass_at_top > _NEGLIGIBLE_MASS:
            grid = asset_grid(limit, limit + _WIDENING * (savers.grid[-1] - limit), _SCOUT_KNOTS)
            savers = solve_on_grid(request, model, grid, None, Reason.WIDER_GRID.value)
    return savers


def _given_grid(knots: object, limit: float) -> Array:
    grid = increasing("knots", np.squeeze(finite_array("knots", knots)))
    if abs(grid[0] - limit) > _AT_THE_LIMIT:
        raise ModelError(f"the first knot is {grid[0]:g}; make it the borrowing limit, {limit:g}.")
    return grid
