"""A file's path as a calendar: its known shocks move the means of the exogenous states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import listing
from .._machine import new_context
from ..compiler.calibrated import CalibratedModel
from ..compiler.compiled import compile_model
from ..futures.calendar import Calendar
from ..futures.foresight import Ends
from ..model.model import Model
from ..solvers.dated.given import GivenPath
from ..solvers.dated.outset import foresight
from ..solvers.local.first_order import find_first_order
from ..solvers.local.guesses import at_guess
from ..solvers.local.steady_state import at_rest
from .experiment import PathRequest
from .translation import Translation

_STEADY = 1e-8  # the largest residual of values that count as a steady state


def least_values(request: PathRequest) -> dict[str, float]:
    """A variable can be held in logarithms only if this is above zero."""
    least = {name: float(table.min()) for name, table in request.variables.items()}
    for (name, _), value in (request.history or {}).items():
        least[name] = min(least.get(name, value), value)
    return {name: min(v, request.numbers.starts.get(name, v)) for name, v in least.items()}


def of_surprises(model: Model, names: list[str], request: PathRequest) -> GivenPath:
    """``names`` are those of all its shocks."""
    assert request.surprises is not None
    context = new_context()
    model, base = at_rest(model, context)
    compiled, shocks = compile_model(model), base.shocks
    first_order = None if base.is_on_a_kink else find_first_order(compiled, base.core, context)
    calendar = Calendar(base, base.parameters[None], [shocks], shocks.mean[None])
    innovations = np.zeros(
        (max(map(len, request.surprises.values()), default=0), len(shocks.covariance))
    )
    for name, values in request.surprises.items() if shocks.covariance.size else ():
        innovations[:, names.index(name)] = values
    unsolved = foresight(compiled, calendar, base.reference_row, first_order)
    surprises = innovations @ shocks.loading.T
    return GivenPath(model, replace(unsolved, surprises=surprises, shown=request.periods))


def between_ends(translation: Translation, request: PathRequest) -> GivenPath:
    numbers, periods, variables = request.numbers, request.periods, request.variables
    last = {name: float(table[-1]) for name, table in variables.items()}
    model = translation.model_at(numbers, last | numbers.starts)
    compiled = compile_model(model)
    base = _with_its_kind(at_guess(model, compiled))
    levels = (
        np.array([request.shocks[name] for name in translation.shocks]).reshape(-1, periods + 2).T
    )
    calendar = Calendar(
        base, base.parameters[None], [base.shocks], translation.means(numbers, levels[1:])
    )
    tables = {**variables, **request.shocks}
    start, count = base.reference_row.copy(), compiled.endogenous
    dates, unset = translation.dates_of_states, []
    unread = np.abs(base.shocks.rho).sum(0) == 0
    with np.errstate(divide="ignore", invalid="ignore"):
        for column, label in enumerate(base.layout.state_labels):
            if label in dates and not (column >= count and unread[column - count]):
                name, lead = dates[label]
                # An endogenous state is dated from the first period, and the others from before it.
                period = lead + (column < count)
                value = _earlier(request, tables, name, period)
                if request.history is not None and not value:
                    unset += [f"{name}({period})"] * ((name, period) not in request.history)
                start[column] = np.log(value) if base.layout.in_logs[column] else value
        choices = np.tile(base.reference, (periods + 2, 1))
        for column, variable in enumerate(compiled.choice_variables):
            name, lead = dates.get(variable.name, (variable.name, -1))
            if name in variables:
                own = variables[name].take(np.arange(periods + 2) + lead + 1, mode="clip")
                choices[:, column] = np.log(own) if variable.positive else own
        laws = [
            (np.log(last[label]) if is_log else last[label])
            if label in translation.laws
            else np.nan
            for label, is_log in zip(
                base.layout.state_labels[count:], base.layout.in_logs[count:], strict=True
            )
        ]
    unsolved = foresight(compiled, calendar, start, None)
    ends = Ends(
        periods, np.tile(laws, (unsolved.lead, 1)), np.tile(choices[-1], (unsolved.lead, 1))
    )
    unsolved = replace(unsolved, ends=ends, shown=periods, choices=choices[1:])
    hint = f" histval does not give {listing(unset)}, and what it leaves out is 0." * bool(unset)
    return GivenPath(model, unsolved, hint)


def _earlier(request: PathRequest, tables: Mapping[str, Array], name: str, period: int) -> float:
    if period == 0:
        return float(tables[name][0])
    if request.history is not None:
        return request.history.get((name, period), 0.0)
    return (request.before or {}).get(name, float(tables[name][0]))


def _with_its_kind(model: CalibratedModel) -> CalibratedModel:
    core = model.core
    at = _core.Decisions(model.reference_row[None], core.choice[None], core.expectation[None])
    is_steady = bool(np.abs(core.residuals(at, new_context())).max() < _STEADY)
    return replace(model, is_steady=True) if is_steady else model


def solved_variables(translation: Translation, request: PathRequest) -> dict[str, Array]:
    """Those that the file declares, in each period."""
    context, unsolved = new_context(), between_ends(translation, request).unsolved
    future, found = unsolved.solved(context)
    table = future.calendar.quantities(0, 1, found.path.at, context)[: request.periods]
    return {field.name: field.take(table) for field in future.calendar.base.layout.quantities}
