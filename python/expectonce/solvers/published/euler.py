"""Methods that iterate on a decision rule: "euler-q", "euler-qk", "euler-k", "gssa" and "pea"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import _core
from ..._checks import Array
from ..._report import Reason
from ...compiler.calibrated import CalibratedModel
from ...compiler.forms import NotApplicable, integrand_form, rule_states, state_form
from ..candidate import Candidate
from .setup import Setup

_BOUNDS_PACE = 0.001  # at which Maliar and Maliar (2007) move their bounds apart


def solve_by_integrand(setup: Setup) -> Candidate:
    """The rule gives the integrands."""
    request, form = setup.request, setup.request.compiled.form(integrand_form)
    policy_model, updating = (setup.model.with_program(p) for p in (form.policy, form.update))
    if not _is_regular(policy_model, setup):
        raise NotApplicable("today's integrands do not determine every choice")
    by_time = request.options.acceleration == "time-iteration"
    fixed_point = _core.solve_euler(
        setup.problem(updating.core),
        policy_model=policy_model.core,
        values=updating.core.integrands(setup.start, request.context),
        expectations=_core.ExpectationSource.OF_RULE,
        update=_core.Update.TIME_ITERATION if by_time else _core.Update.IN_PLACE,
        context=request.context,
    )
    return setup.conclude(fixed_point, policy_model)


def solve_by_state(
    setup: Setup,
    *,
    fits_integrands: bool = False,
    solves_equations: bool = False,
    exponential: bool = False,
    moving_bounds: bool = False,
) -> Candidate:
    """The rule gives next period's states.

    Args:
        setup: The basis, the points and the first guess.
        fits_integrands: Take expectations of fitted integrands, rather than by quadrature.
        solves_equations: On a fixed grid, update the rule by solving the equations.
        exponential: The paper's rule is an exponential, so the states must be positive.
        moving_bounds: Hold the rule within bounds that widen from the steady state.
    """
    request, model = setup.request, setup.model
    states = request.compiled.form(rule_states)
    in_logs = np.array(model.program.in_logs)[states]
    values = setup.start.choices[:, states]
    values[:, in_logs] = np.exp(values[:, in_logs])
    if exponential and not (values > 0).all():
        raise NotApplicable("its rule is an exponential, so the states must be positive")

    update = _update(setup, values, solves_equations)
    form = request.compiled.form(state_form, update == _core.Update.IN_PLACE)
    policy_model, updating = (model.with_program(p) for p in (form.policy, form.update))
    if setup.given.first_order and not _is_regular(policy_model, setup):
        raise NotApplicable("next period's states do not determine the controls")
    source = (
        _core.ExpectationSource.OF_INTEGRANDS
        if fits_integrands
        else _core.ExpectationSource.BY_QUADRATURE
    )
    fixed_point = _core.solve_euler(
        setup.problem(updating.core, nested=not fits_integrands),
        policy_model=policy_model.core,
        values=values,
        expectations=source,
        update=update,
        bounds_pace=_BOUNDS_PACE if moving_bounds else 0.0,
        is_realised=not fits_integrands and setup.is_realised,
        context=request.context,
    )
    candidate = setup.conclude(fixed_point, policy_model)
    return _with_exact_constraints(setup, candidate) if model.has_kinks else candidate


def _update(setup: Setup, values: Array, solves_equations: bool) -> _core.Update:
    """The Euler ratio scales a state, so it serves only those that stay positive. Algorithm 6 and
    the household algorithms instead solve the equations with the expectations held."""
    if setup.request.options.acceleration == "time-iteration":
        return _core.Update.TIME_ITERATION
    if setup.model.has_kinks or not (values > 0).all():
        return _core.Update.SOLVE
    pointwise = setup.basis.size == len(values) // setup.model.shocks.regimes  # nothing smooths it
    solves = (pointwise or solves_equations) and not setup.stretches
    return (
        _core.Update.SOLVE if solves and _is_regular(setup.model, setup) else _core.Update.IN_PLACE
    )


def _is_regular(model: CalibratedModel, setup: Setup) -> bool:
    """Whether the equations determine the choices when their inputs are held."""
    held = _core.Guide(response=setup.guide.response, slope=model.guide(None).slope)
    return _core.Policy(model.core, held).regular


def _with_exact_constraints(setup: Setup, candidate: Candidate) -> Candidate:
    """A fitted rule only approximates a kink, so the policy solves the model's own equations,
    with the expectations that the rule implies: one step of the default engine."""
    model, at = setup.model.core, candidate.fixed_point.at_points
    expectations = np.ones((len(at.states), len(model.expectation)))
    problem = _core.Problem(
        model=model,
        guide=setup.guide,
        basis=setup.basis,
        start=_core.Decisions(at.states, at.choices, expectations),
        iteration=_core.IterationOptions(tolerance=np.inf, max_iterations=1),
    )
    step = _core.solve_by_engine(
        problem, logarithmic=setup.basis.interpolates, context=setup.request.context
    )
    exact = setup.because(Reason.EXACT_CONSTRAINTS).conclude(step)
    return replace(exact, fixed_point=candidate.fixed_point, entry=candidate.entry)
