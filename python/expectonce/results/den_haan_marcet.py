"""The test of den Haan and Marcet (1994): can realised residuals be forecast?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, whole_number
from .._errors import ModelError, listing, warn
from .._machine import new_context
from ..approximation.families import Hermite
from ..approximation.residuals import errors_at
from ..approximation.solved import SolvedModel
from .simulation import generator, run
from .table import Table

_MEASURED = 100  # states, at which the solution's own error is found
# Residuals hold a surprise if they are so many times that error, and above rounding. A large one
# is tested in any case.
_CLEAR_SURPRISE, _ROUNDING, _PLAIN_ERROR = 30, 1e-11, 1e-4
_REJECTED, _MOST_KURTOSIS = 0.05, 50


def den_haan_marcet(
    solved: SolvedModel, periods: int, degree: int, cross_terms: bool, seed: Any
) -> Table:
    from scipy.stats import chi2

    layout, context, core = solved.layout, new_context(), solved.model.core
    if not layout.intertemporal or not solved.model.shocks.random:
        raise ModelError(
            "the den Haan-Marcet test needs shocks and an equation with an expectation."
        )
    burn_in, periods = 100, whole_number("periods", periods, least=10)
    solved.model.require_room(periods + burn_in, 1)
    shocks = solved.model.shocks.draw(burn_in + periods + 1, generator(seed))
    path = run(solved, solved.model.reference_row[None], *shocks)[0]
    parts = (path.states, path.choices, path.expectations)
    at = _core.Decisions(*(part[burn_in:-1] for part in parts))
    later = _core.Decisions(*(part[burn_in + 1 :] for part in parts))
    if solved.model.program.laws and solved.forecast:
        realised = _core.realised_integrands(
            core, outcomes=solved.forecast.core, at=at, later=later
        )
    else:
        realised = core.integrands(later, context)
    if solved.policy_model:
        at = solved.integrated(at, context, solved.quadrature(quick=True))

    # The residual is made linear in the surprise, so that its mean is zero in a true solution
    # whatever function of the expectation the equation holds.
    def residuals(share: float) -> Array:
        expectations = at.expectations + share * (realised - at.expectations)
        return core.residuals(_core.Decisions(at.states, at.choices, expectations), context)

    surprises = residuals(0) + (residuals(1e-6) - residuals(0)) / 1e-6
    chains = [f.start + i for f in layout.states if f.role == "chain" for i in range(f.size)]
    states = at.states[:, layout.basis_columns + chains]
    states = (states - states.mean(0)) / states.std(0).clip(1e-12)
    instruments = Hermite(degree, terms="complete" if cross_terms else "no-cross").design(states)
    if instruments.shape[1] * 2 > periods:
        raise ModelError(
            f"the test has {instruments.shape[1]} instruments for {periods} periods. Raise "
            "periods, or use degree=1 or cross_terms=False."
        )
    some = at.take(np.arange(0, periods, -(-periods // _MEASURED)))
    errors = errors_at(solved, some, context, solved.quadrature(quick=True)).values
    rows, certain, skewed = [], [], []
    for index in layout.intertemporal:
        size, error = (np.sqrt((each[:, index] ** 2).mean()) for each in (surprises, errors))
        if size < min(max(_CLEAR_SURPRISE * error, _ROUNDING), _PLAIN_ERROR):
            rows.append([math.nan] * 3)
            certain.append(layout.equations[index])
            continue
        # The statistic is the explained sum of squares of ones on instruments times residuals.
        products = instruments * surprises[:, [index]]
        b, _, rank, _ = np.linalg.lstsq(products, np.ones(periods), rcond=1e-10)
        statistic = float((products @ b).sum())
        rows.append([statistic, float(rank), chi2.sf(statistic, rank) if rank else math.nan])
        squares = surprises[:, index] ** 2
        if rows[-1][2] < _REJECTED and (squares**2).mean() > _MOST_KURTOSIS * squares.mean() ** 2:
            skewed.append(layout.equations[index])
    if skewed:
        warn(
            f"the realised residuals of {listing(skewed)} come from a few rare events, so the "
            "statistic is far from chi-squared, and rejects exact solutions too. Use accuracy()."
        )
    if certain:
        warn(
            f"the realised residuals of {listing(certain)} hold no surprise beyond the solution's "
            "own small error, so the test does not apply, and gives NaN. Use accuracy()."
        )
    names = [layout.equations[index] for index in layout.intertemporal]
    return Table(names, ["statistic", "degrees of freedom", "p-value"], rows, "equation")
