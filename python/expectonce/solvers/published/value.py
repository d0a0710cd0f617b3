"""Methods that fit the value function: "vfi", "egm", "ecm" and "value-simulation"."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ..._checks import Array
from ...compiler.calibrated import CalibratedModel
from ...compiler.forms import NotApplicable, value_form
from ..candidate import Candidate
from ..local.first_order import find_first_order
from .setup import Setup

_PATH_BOUNDS = (0.2, 5)  # times the steady state, as in Maliar and Maliar (2005)


def solve_by_bellman(setup: Setup, **options: Any) -> Candidate:
    bellman, guide = _bellman(setup)
    return _iterate(setup, bellman, guide, bellman, _core.Timing.NEXT, **options)


def solve_by_bounded_bellman(setup: Setup) -> Candidate:
    """With the simulated states held near the steady state."""
    count = setup.model.program.endogenous
    steady, in_logs = setup.model.reference[:count], np.array(setup.model.program.in_logs[:count])
    bounds = tuple(
        np.where(in_logs, steady + np.log(factor), np.where(steady > 0, steady * factor, far))
        for factor, far in zip(_PATH_BOUNDS, (-np.inf, np.inf), strict=True)
    )
    return solve_by_bellman(setup, bounds=bounds)


def solve_by_envelope(setup: Setup) -> Candidate:
    if setup.request.options.acceleration == "time-iteration":
        return solve_by_bellman(setup)
    bellman, guide = _bellman(setup)
    envelope = setup.model.with_program(setup.request.compiled.form(value_form).envelope)
    if not _core.Policy(envelope.core, guide).regular:
        raise NotApplicable("the envelope conditions do not determine every choice")
    return _iterate(setup, bellman, guide, envelope, _core.Timing.TODAY)


def solve_by_endogenous_grid(setup: Setup) -> Candidate:
    if setup.model.shocks.regimes > 1:
        raise NotApplicable("with a Markov chain it needs a household with a borrowing limit")
    bellman, guide = _bellman(setup)
    inverse = setup.model.with_program(setup.request.compiled.form(value_form).endogenous_grid)
    if not _core.Policy(inverse.core, guide).regular:
        raise NotApplicable("next period's states do not determine today's")
    # Next period's states are fixed where the first guess takes the grid, so that today's, which
    # are solved for, come out near the grid.
    start, count = setup.start, setup.model.program.endogenous
    states, choices = start.states.copy(), start.choices.copy()
    states[:, :count], choices[:, :count] = start.choices[:, :count], start.states[:, :count]
    setup = replace(setup, start=_core.Decisions(states, choices, start.expectations))
    return _iterate(setup, bellman, guide, inverse, _core.Timing.EXPECTED_SHOCKS)


def _bellman(setup: Setup) -> tuple[CalibratedModel, _core.Guide]:
    """The first-order conditions in the value's gradient, and their first-order solution."""
    request = setup.request
    if setup.basis.interpolates:
        raise NotApplicable("it differentiates the basis, which must be a polynomial")
    bellman = setup.model.with_program(request.compiled.form(value_form).bellman)
    return bellman, bellman.guide(find_first_order(request.compiled, bellman.core, request.context))


def _iterate(
    setup: Setup,
    bellman: CalibratedModel,
    guide: _core.Guide,
    iterated: CalibratedModel,
    timing: _core.Timing,
    **options: Any,
) -> Candidate:
    discount = setup.request.discount
    assert discount is not None
    fixed_point = _core.solve_value_function(
        setup.problem(iterated.core, guide=guide, **options),
        timing=timing,
        discount=discount,
        values=_first_values(setup, bellman.core, guide, discount)[:, None],
        context=setup.request.context,
    )
    return setup.conclude(fixed_point, iterated if timing == _core.Timing.TODAY else bellman)


def _first_values(
    setup: Setup, bellman: _core.CalibratedModel, guide: _core.Guide, discount: float
) -> Array:
    """The quadratic whose gradient in the endogenous states is the first-order solution's."""
    slopes = bellman.integrand_slopes
    curvature = slopes.state + slopes.choice @ guide.response
    count, gaps = len(curvature), setup.start.states[:, :-1] - bellman.state
    curvature[:, :count] /= 2
    steady = _core.Decisions(
        setup.model.reference_row[None], bellman.choice[None], bellman.expectation[None]
    )
    level = bellman.quantities(steady, setup.request.context)[0, 0] / (1 - discount)
    values: Array = level + (gaps[:, :count] * (bellman.expectation + gaps @ curvature.T)).sum(1)
    return values
