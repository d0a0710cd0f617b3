"""Which family of methods solves a model, and which follows if that falls short."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from . import _core
from ._checks import Array
from ._errors import ConvergenceError, Error, ModelError, SteadyStateError, add_advice
from ._report import Reason
from .approximation.solved import SolvedModel
from .approximation.sparse_grids import Adaptive
from .compiler.calibrated import CalibratedModel
from .compiler.forms import NotApplicable
from .compiler.trends import without_trends
from .households.grid_search import solve_household
from .households.savers import HOUSEHOLD_METHODS, borrowing_limit
from .solvers.backward.boxes import NotStationaryError
from .solvers.backward.search import MOST_DIMENSIONS, solve_backward
from .solvers.backward.setting import Setting
from .solvers.candidate import Candidate
from .solvers.diagnoses import advice_on_budgets, refuse_a_binding_bound
from .solvers.local.first_order import (
    IndeterminateError,
    find_first_order,
    local_solution,
)
from .solvers.local.second_order import occupied_domain
from .solvers.local.steady_state import from_guess
from .solvers.measure import is_accurate
from .solvers.published.driver import solve_as_published
from .solvers.published.methods import PUBLISHED
from .solvers.request import Request
from .solvers.search.automatic import solve_automatically
from .solvers.starts import FromFirstOrder, FromReference, InProportion, Start

Result = tuple[Candidate, list[str]]  # with its warnings

_AT_THE_LIMIT = 1e-8  # steady-state savings this near the borrowing limit are on it
# In so few states a mesh beats polynomials at a kink, and may where they fall short without one.
_FEW_DIMENSIONS = 2
_FEW_DIMENSIONS_AFTER_FAILURE = 3
_SAMPLE = 2048
_PILOT_PATHS, _PILOT_PERIODS = 128, 32


class HasTrends(Exception):
    """The model to solve instead is the argument."""


def solve_by_a_method_that_suits(request: Request) -> Result:
    try:
        return _solve(request)
    except (ConvergenceError, SteadyStateError):
        if request.compiled.bounds:
            refuse_a_binding_bound(request, lambda loose: _solve(loose)[0].solved)
        raise


def _solve(request: Request) -> Result:
    compiled, published = request.compiled, PUBLISHED.get(request.options.method)
    if request.initial and request.initial.layout.state_labels != compiled.layout.state_labels:
        raise ModelError("initial is the solution of a model with other variables; leave it out.")
    if published and compiled.declared.laws:
        raise NotApplicable("it has a law of motion whose value is not known today")
    if published and isinstance(request.options.basis, Adaptive):
        raise NotApplicable('an Adaptive basis works only with method="auto"')
    limit = _household_limit(request)
    try:
        model = from_guess(request.model, compiled, request.guesses)
    except SteadyStateError as error:
        if limit is not None:
            return solve_household(request, request.guesses.start)
        _stop_at_trends(request)
        if (
            published
            or compiled.needs_steady_state
            or any(v.given for v in compiled.choice_variables)
        ):
            raise
        return _without_first_order(request, request.guesses.start, error)
    if limit is not None:
        saving = math.exp(model.reference[0]) if model.program.in_logs[0] else model.reference[0]
        if saving < limit + _AT_THE_LIMIT:
            return solve_household(request, replace(model, is_steady=False))

    if published:
        compiled.form(*published.form)  # It says why the method does not apply, if so.
        first_order, domain = local_solution(request, model)
        start = FromFirstOrder(first_order, earlier=request.initial)
        return solve_as_published(request, domain, start, first_order)

    local = model.with_program(compiled.local_program) if compiled.declared.laws else model
    found = _core.find_first_order(local.core, slope=None, context=request.context)
    if found is None:
        _stop_at_trends(request)
    # The diagnosis takes longer than most solves, and says little of a steady state on a kink.
    if found is None and not (compiled.declared.laws or model.is_on_a_kink):
        try:
            found = find_first_order(compiled, local.core, request.context)
        except IndeterminateError:
            raise
        except ModelError as error:
            return _without_first_order(request, model, error)
    if found is None or compiled.declared.laws:
        return _without_first_order(request, model, None, found)
    return _with_first_order(request, model, found)


def _stop_at_trends(request: Request) -> None:
    """They are looked for only now, so that a stationary model pays nothing."""
    if request.options.method == "auto" and (stationary := without_trends(request.model)):
        raise HasTrends(stationary)


def _with_first_order(
    request: Request, model: CalibratedModel, first_order: _core.FirstOrder
) -> Result:
    options, domain = request.options, occupied_domain(request, model, first_order)
    start = FromFirstOrder(first_order, second_order=domain.second_order, earlier=request.initial)

    own = options.basis_choice
    is_given = options.degree or options.grid or options.regression or (own and own.is_fixed)
    is_mesh = isinstance(options.basis, Adaptive) or (own and own.interpolates)
    if is_given and not (model.has_kinks or is_mesh):
        return solve_automatically(request, domain, start, first_order), []

    def by_polynomials() -> Result:
        aim = replace(request, options=options.content_with(setting.accuracy))
        return solve_automatically(aim, domain, start, first_order), []

    def by_a_mesh(setting: Setting) -> Result:
        source = request.initial or (None if on_a_kink else linear)
        return solve_backward(replace(setting, sample=_sample(source) if source else None))

    linear = SolvedModel(model, first_order, domain.region)
    flat = FromReference(is_steady=True)
    on_a_kink = model.is_on_a_kink
    starts = [flat.after(request.initial), _guesses(request)] if on_a_kink else [start, flat]
    setting = Setting(request, model, first_order, starts)
    if is_mesh:
        return by_a_mesh(setting)
    dimensions = (
        0 if options.degree or own or options.grid or options.regression else len(setting.columns)
    )
    if not dimensions and not (on_a_kink and setting.integrated):
        return by_polynomials()

    if model.has_kinks and dimensions <= _FEW_DIMENSIONS and _meets_a_kink(request, linear):
        try:
            best = by_a_mesh(setting)
        except ConvergenceError as failure:
            if setting.is_stopped_by_user(failure) or isinstance(failure, NotStationaryError):
                raise
            with contextlib.suppress(ConvergenceError):
                candidate = by_polynomials()[0]
                doubt = (
                    "polynomials stand in for a spline, which would suit the kinks better; the "
                    f"mean Euler error is {candidate.error:.0e}. The spline failed: {failure}"
                )
                is_rough = (candidate.error or 0) > setting.accuracy
                return candidate, [doubt] * (is_rough and options.has_usual_accuracy)
            raise
        if (best[0].error or 0) > setting.accuracy * (
            10 if options.has_usual_accuracy else 1
        ) and not best[1]:
            with contextlib.suppress(ConvergenceError):
                return min(best, by_polynomials(), key=_error)
        return best

    setting = replace(setting, reason=Reason.OTHER_BASIS, tries_one_plan=True)
    try:
        best = by_polynomials()
    except ConvergenceError as failure:
        most = MOST_DIMENSIONS if model.has_kinks else _FEW_DIMENSIONS_AFTER_FAILURE
        if dimensions <= most and not setting.is_stopped_by_user(failure):
            with contextlib.suppress(ConvergenceError):
                # Far from the steady state, a quadratic misleads more than a plane.
                return by_a_mesh(replace(setting, starts=[FromFirstOrder(first_order)]))
        raise
    most = MOST_DIMENSIONS if model.has_kinks else _FEW_DIMENSIONS
    # A fit without its tails is in doubt, unless its error leaves a margin.
    is_rough = best[0].trimmed and not is_accurate(best[0], setting.accuracy)
    if (is_rough or _error(best) > setting.accuracy) and dimensions <= most:
        earlier = best[0].solved
        onward = replace(setting, starts=[start.after(earlier)], sample=_sample(earlier))
        with contextlib.suppress(ConvergenceError):
            other = solve_backward(onward)
            is_surer = is_rough and _error(other) <= setting.accuracy
            return other if other[1] or is_surer else min(best, other, key=_error)
    return best


def _without_first_order(
    request: Request,
    model: CalibratedModel,
    diagnosis: Error | None,
    linear: _core.FirstOrder | None = None,
) -> Result:
    """``linear`` is that of a model with laws of motion, which serves as a start and no more."""
    compiled, _ = request.compiled, request.discount  # A bad one is refused before any iteration.
    guesses = _guesses(request)
    starts: list[Start] = [guesses, FromReference(is_steady=True)] if model.is_steady else [guesses]
    if linear:
        starts.insert(0, FromFirstOrder(linear, compiled.local_program))
    if request.initial:
        starts.insert(0, guesses.after(request.initial))
    model = replace(model, layout=compiled.layout_without_steady_state)
    if model.is_steady and not linear and not compiled.needs_steady_state:
        # One that is unstable or arbitrary is a worse place to begin than the user's guess.
        model = replace(model, home=request.guesses.start.reference_row)
    model = replace(model, is_steady=linear is not None)
    setting = Setting(
        request, model, None, starts, _sample(request.initial) if request.initial else None
    )

    asked = compiled.declared.laws or request.has_state_bounds
    hopeful = model.shocks.random and len(setting.columns) <= MOST_DIMENSIONS
    try:
        if asked or hopeful:
            return solve_backward(setting)
        failure = None
    except (ConvergenceError, ModelError) as error:
        is_stopped = isinstance(error, ConvergenceError) and setting.is_stopped_by_user(error)
        advice = "" if is_stopped else advice_on_budgets(compiled)
        add_advice(error, advice)
        if advice or isinstance(error, ModelError):
            raise
        failure = error
    if diagnosis is None and linear is None:
        try:
            first_order = find_first_order(
                compiled, model.with_program(compiled.local_program).core, request.context
            )
        except ModelError as error:
            diagnosis = error
        else:
            if not compiled.declared.laws:
                return _with_first_order(
                    request,
                    replace(model, layout=compiled.layout, home=None, is_steady=True),
                    first_order,
                )
    # A model that is written for a global method has no use for the local diagnosis.
    found = any(entry.error is not None for entry in request.log.entries)
    global_only = (asked or model.has_kinks or found) and not isinstance(
        diagnosis, IndeterminateError
    )
    if failure and (diagnosis is None or global_only or setting.is_stopped_by_user(failure)):
        raise failure
    assert diagnosis is not None
    tried = (
        f" Backward iteration, which needs no steady state, failed too: {failure}"
        if failure
        else ""
    )
    raise type(diagnosis)(f"{diagnosis}{tried}")


def _error(result: Result) -> float:
    return result[0].error or 0.0


def _sample(solved: SolvedModel) -> Array:
    """States that show where its economy goes."""
    if solved.visited is None:
        return solved.region.sample(solved.model.core.state, _SAMPLE, 1.0, 0)
    return solved.visited


def _guesses(request: Request) -> Start:
    compiled = request.compiled
    return InProportion(request.guesses.start.reference, budgets=compiled.budgets)


def _meets_a_kink(request: Request, linear: SolvedModel) -> bool:
    """Whether the first-order solution does, or may: not every kink says where it binds."""
    at = linear.ergodic(_PILOT_PATHS, 0, _PILOT_PERIODS, 0, request.context)
    return not linear.layout.constraints or linear.model.binds(at)


def _household_limit(request: Request) -> float | None:
    """The borrowing limit, if the model is a household's and the options suit its methods."""
    options, basis = request.options, request.options.basis_choice
    plain = options.degree is None and options.grid is None and options.regression is None
    own_knots = basis.interpolates if basis else options.basis is None
    suits = options.method in HOUSEHOLD_METHODS and plain and own_knots
    if suits and request.compiled.layout.constraints and not request.compiled.declared.laws:
        with contextlib.suppress(NotApplicable):
            return borrowing_limit(request)
    return None
