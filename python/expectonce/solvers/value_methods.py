"""Methods that fit the value function: "vfi", "egm", "ecm" and "value-simulation"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Array
from ..compiler.forms import NotApplicable, value_form
from ..results.solved import NEXT, SHOCKS_ON, TODAY
from .linear import linear_rule
from .published import Stage
from .setup import Fit


def solve_by_value(stage: Stage) -> Fit:
    job, model = stage.job, stage.base.model
    forms, method = job.compiled.form(value_form), job.options.method
    if isinstance(stage.basis, _core.Spline):
        raise NotApplicable("it differentiates the basis, which must be a polynomial")
    if method == "egm" and model.shocks.regimes > 1:
        raise NotApplicable("with a Markov chain it needs a household with a borrowing limit")
    bellman = model.with_program(forms.bellman)
    rule = linear_rule(job.compiled, bellman.economy, job.machine)
    iterated, final, timing = bellman, bellman, NEXT
    if method == "ecm" and job.options.acceleration != "time-iteration":
        iterated = final = model.with_program(forms.envelope)
        timing, needs = TODAY, "the envelope conditions do not determine every choice"
    elif method == "egm":
        iterated, timing = model.with_program(forms.endogenous_grid), SHOCKS_ON
        needs = "next period's states do not determine today's"
    if (
        timing != NEXT
        and not _core.Policy(iterated.economy, None, rule.choice, rule.slope, None).regular
    ):
        raise NotApplicable(needs)

    count = model.program.endogenous
    if timing == SHOCKS_ON:
        # Next period's states are fixed where the first guess takes the grid, so that today's,
        # which are solved for, come out near the grid.
        states, choices = stage.start.states.copy(), stage.start.choices.copy()
        states[:, :count], choices[:, :count] = (
            stage.start.choices[:, :count],
            stage.start.states[:, :count],
        )
        stage = replace(stage, start=_core.Decisions(states, choices, stage.start.expectations))
    problem = replace(stage, rule=rule).problem(iterated.economy)
    if method == "value-simulation":
        steady, in_logs = model.reference[:count], np.array(model.program.in_logs[:count])
        ends = [
            np.where(in_logs, steady + np.log(f), np.where(steady > 0, steady * f, far))
            for f, far in ((0.2, -np.inf), (5, np.inf))
        ]
        problem.lower, problem.upper = ends
    assert stage.base.discount is not None
    values = _first_values(stage, bellman.economy, rule, stage.base.discount)
    result = _core.solve_value_function(
        problem, timing, stage.base.discount, values[:, None], job.machine
    )
    return stage.finish(result, ruled=final)


def _first_values(
    stage: Stage, economy: _core.Economy, rule: _core.LinearRule, discount: float
) -> Array:
    """The quadratic whose gradient in the endogenous states is the first-order solution's."""
    *_, by_state, by_choice, _ = economy.slopes()
    curvature = by_state + by_choice @ rule.choice
    count, gaps = len(curvature), stage.start.states[:, :-1] - economy.state
    curvature[:, :count] /= 2
    steady = _core.Decisions(
        stage.base.steady_row[None], economy.choice[None], economy.expectation[None]
    )
    level = economy.reports(steady, stage.job.machine)[0, 0] / (1 - discount)
    values: Array = level + (gaps[:, :count] * (economy.expectation + gaps @ curvature.T)).sum(1)
    return values
