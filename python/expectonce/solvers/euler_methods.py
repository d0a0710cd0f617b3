"""Methods that iterate on a rule: "euler-q", "euler-qk", "euler-k", "gssa" and "pea"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _core
from ..compiler.calibration import Calibration
from ..compiler.forms import NotApplicable, integrand_form, ruled_states, state_form
from ..results.solved import NO_TRUST
from .published import Stage
from .setup import NO_DRAWS, Fit, choice_table

_OF_RULE, _OF_INTEGRANDS, _BY_QUADRATURE = range(3)  # where the expectations come from
_IN_PLACE, _SOLVE, _TIME_ITERATION = range(3)  # how the rule is updated
_BOUNDS_PACE = 0.001


def solve_by_integrand(stage: Stage) -> Fit:
    job, model = stage.job, stage.base.model
    form = job.compiled.form(integrand_form)
    ruled, update = model.with_program(form.ruled), model.with_program(form.update).economy
    if not _is_regular(ruled, stage):
        raise NotApplicable("today's integrands do not determine every choice")
    values = update.integrands(stage.start, job.machine)
    how = _TIME_ITERATION if job.options.acceleration == "time-iteration" else _IN_PLACE
    result = _core.solve_euler(
        stage.problem(update), ruled.economy, values, _OF_RULE, how, 0.0, job.machine
    )
    return stage.finish(result, ruled=ruled)


def solve_by_state(stage: Stage, *, moving_bounds: bool = False) -> Fit:
    job, base, model = stage.job, stage.base, stage.base.model
    method, states = job.options.method, job.compiled.form(ruled_states)
    in_logs = np.array(model.program.in_logs)[states]
    values = stage.start.choices[:, states]
    values[:, in_logs] = np.exp(values[:, in_logs])
    if method == "pea" and not (values > 0).all():
        raise NotApplicable("its rule is an exponential, so the states must be positive")

    # The Euler ratio scales a state, so it serves only those that stay positive. Algorithm 6 and
    # the household algorithms instead solve the equations with the expectations held.
    if job.options.acceleration == "time-iteration":
        how = _TIME_ITERATION
    elif base.has_kinks or not (values > 0).all():
        how = _SOLVE
    else:
        pointwise = stage.basis.size == len(values) // model.shocks.regimes  # nothing smooths it
        solves = (pointwise or method == "euler-k") and not stage.stretches
        how = _SOLVE if solves and _is_regular(model, stage) else _IN_PLACE
    form = job.compiled.form(state_form, how == _IN_PLACE)
    ruled, update = model.with_program(form.ruled), model.with_program(form.update).economy
    if base.linear and not _is_regular(ruled, stage):
        raise NotApplicable("next period's states do not determine the controls")

    nested = method != "euler-qk"
    source, pace = _BY_QUADRATURE if nested else _OF_INTEGRANDS, _BOUNDS_PACE * moving_bounds
    problem = stage.problem(update, nested=nested)
    result = _core.solve_euler(problem, ruled.economy, values, source, how, pace, job.machine)
    fit = stage.finish(result, ruled=ruled)
    return _with_exact_constraints(stage, fit) if base.has_kinks else fit


def _is_regular(calibration: Calibration, stage: Stage) -> bool:
    """Whether the equations determine the choices when their inputs are held."""
    economy = calibration.economy
    flat = np.zeros((len(economy.expectation), calibration.program.endogenous))
    return _core.Policy(economy, None, stage.rule.choice, flat, None).regular


def _with_exact_constraints(stage: Stage, fit: Fit) -> Fit:
    """A fitted rule only approximates a kink, so the policy solves the model's own equations,
    with the expectations that the rule implies: one step of the default engine."""
    economy, at, basis = stage.base.model.economy, fit.result.at_points, stage.basis
    start = _core.Decisions(
        at.states, at.choices, np.ones((len(at.states), len(economy.expectation)))
    )
    exact, once = (
        _core.Integration(True, None, NO_DRAWS),
        _core.IterationOptions(np.inf, 1, 1.0, 0, 0, 0),
    )
    problem = _core.Problem(economy, stage.rule, basis, start, exact, None, once)
    spline = isinstance(basis, _core.Spline)
    result = _core.solve_by_engine(problem, False, spline, 0.0, NO_TRUST, stage.job.machine)
    table = (
        choice_table(basis, result.at_points.choices) if isinstance(basis, _core.Spline) else None
    )
    return replace(stage.finish(result, table=table), result=fit.result)
