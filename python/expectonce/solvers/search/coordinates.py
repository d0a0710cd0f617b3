"""Solving in other endogenous states than the model's own: fewer, and without long tails."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._checks import Array
from ...approximation.basis import Approximation
from ...approximation.chart import Chart
from ...approximation.domain import Domain
from ...approximation.polynomials import PlacedPolynomial
from ...approximation.regression import least_squares
from ...approximation.solved import SolvedModel
from ...compiler.combinations import in_combinations
from ...compiler.restatement import Restatement
from ...compiler.returns import with_known_factors_outside
from ..candidate import Candidate
from ..local.second_order import occupied_domain, skewness
from ..request import Request

# A state is warped if its skewness lies between these. Beyond, it is one that only squares move.
_SKEWED, _SQUARED = 1.0, 12.0
_MOST_STATES = 30  # beyond which no basis is rich enough to gain
_OWN_SPREAD = 0.01  # of a lag's size, so that lags which move as one can be told apart
_PATHS, _BURN_IN, _PERIODS = 1024, 20, 3
_MOST_TERMS_TO_GUESS = 300


@dataclass(frozen=True, eq=False)
class Restated:
    restatement: Restatement
    domain: Domain
    first_order: _core.FirstOrder


def in_better_states(
    request: Request, domain: Domain, first_order: _core.FirstOrder
) -> Restated | None:
    """None if the model's own are as good. A state with bounds stays as it is."""
    model, count = domain.model, domain.model.program.endogenous
    is_smooth = not model.has_kinks and model.program.system.expectations > 0
    if not (is_smooth and domain.second_order and count and domain.dimensions <= _MOST_STATES):
        return None
    kept = np.flatnonzero(np.isfinite(request.state_bounds).any(1)).tolist()
    own = Restated(Restatement.of(model), domain, first_order)
    factored = with_known_factors_outside(own.restatement, request.compiled.reporting_equations)
    fewer = in_combinations(factored, kept, _spread_of_lags(domain))
    found = (len(fewer.columns) < len(domain.columns) and _near_rest(request, fewer)) or own

    warped, region = found.restatement, found.domain.region
    skews = skewness(found.domain, found.first_order)
    for column, skew, deviation in zip(region.columns, skews, region.deviations, strict=True):
        if column not in kept and _SKEWED < abs(skew) < _SQUARED:
            # A lognormal law of this skewness ends so far from its centre.
            reach = float(3 * deviation / skew)
            warped = warped.warped(column, warped.reference[column] - reach, abs(reach))
    if warped is not found.restatement:
        found = _near_rest(request, warped) or found
    return None if found is own else found


def _spread_of_lags(domain: Domain) -> Array:
    model, region = domain.model, domain.region
    count = model.program.endogenous
    levels = np.abs(model.reference[:count])
    sizes = np.where(model.layout.in_logs[:count] | (levels < 1e-8), 1.0, levels)
    loading = np.zeros((model.program.states, region.rank))
    loading[region.columns] = region.frame.loading
    return np.hstack([loading[:count], np.diag(_OWN_SPREAD * sizes)])


def _near_rest(request: Request, restatement: Restatement) -> Restated | None:
    if (model := restatement.model()) is None:
        return None
    first_order = _core.find_first_order(model.core, slope=None, context=request.context)
    if first_order is None:
        return None
    return Restated(restatement, occupied_domain(request, model, first_order), first_order)


def in_own_states(
    request: Request,
    restated: Restated,
    domain: Domain,
    first_order: _core.FirstOrder,
    candidate: Candidate,
) -> Candidate:
    """The candidate's forecast, in the model as it was written, which has this local solution."""
    other, count, context = candidate.solved, domain.model.program.endogenous, request.context
    at = other.ergodic(_PATHS, _BURN_IN, _PERIODS, request.options.seed, context)
    choices = other.model.core.quantities(at, context)
    visited = np.hstack([choices[:-_PATHS, :count], at.states[_PATHS:, count:]])
    visited = visited[np.isfinite(choices[_PATHS:]).all(1)]
    solved = replace(
        other,
        model=domain.model,
        first_order=first_order,
        second_order=None,
        region=domain.over(visited).region,
        first_guess=_fitted(other, at.states, choices, context),
        visited=visited,
    )
    chart = Chart(restated.restatement.chart_program(), other.region)
    return replace(candidate, solved=solved.in_chart(chart))


def _fitted(
    solved: SolvedModel, states: Array, choices: Array, context: _core.Context
) -> Approximation:
    region, known = solved.region, np.isfinite(choices).all(1)
    bases = [_core.hermite_basis(region.core, degree) for degree in (1, 2, 3)]
    basis = [each for each in bases if each.size <= _MOST_TERMS_TO_GUESS][-1]
    coefficients = least_squares(basis.design(states[known]), choices[known], context)
    core = _core.Approximation(
        basis,
        np.tile(coefficients, solved.model.shocks.regimes),
        timing=_core.Timing.TODAY,
        signs=np.zeros(choices.shape[1]),
        trust=region.trust(solved.model.core.state, float(region.distance(states[known]).max())),
    )
    return Approximation(PlacedPolynomial(basis), core)
