"""The deterministic steady state, from rough guesses or given values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import SteadyStateError, listing, warn
from ..._machine import new_context
from ...compiler.calibrated import CalibratedModel
from ...compiler.compiled import Compiled, compile_model
from ...compiler.explain import explain_not_finite
from ...compiler.trends import without_trends
from ...model import access
from ...model.expression import describe
from ...model.model import Model
from .guesses import FOUND, Search
from .other_steady_states import doubts_about

_RESTARTS = 40
_LARGE, _RESTARTS_IF_LARGE = 100, 4  # unknowns beyond which a restart is costly and seldom helps
# Given values that miss by less than the first may have been rounded, and may move by the second.
_ROUNDED, _POLISH = 1e-4, 1e-3
_COLLAPSE = 15  # a fall in a logarithm: to less than a millionth of the guess
_SAME_ROOT = 1e-6
_TINY = 1e-6  # a level that the search's own tolerance leaves rough


def steady_state(model: Model) -> dict[str, Any]:
    context = new_context()
    model, found = at_rest(model, context)
    compiled = compile_model(model)
    for message in doubts_about(found.reference, Search(model, compiled, context), compiled):
        warn(message)
    return found.reference_values()


def at_rest(model: Model, context: _core.Context) -> tuple[Model, CalibratedModel]:
    """The model that a solve takes, which is without any trends, and its steady state."""
    compiled = compile_model(model)
    try:
        found = at_steady_state(model, compiled, context)
        local = found.with_program(compiled.local_program).core
        is_regular = _core.find_first_order(local, slope=None, context=context) is not None
        if is_regular or not (stationary := without_trends(model)):
            return model, found
    except SteadyStateError:
        if not (stationary := without_trends(model)) or _only_shrinks(stationary, context):
            raise
    return stationary, at_steady_state(stationary, compile_model(stationary), context)


def _only_shrinks(stationary: Model, context: _core.Context) -> bool:
    """Whether every variable falls toward zero, so that none has a level to report."""
    compiled, declared = compile_model(stationary), access.declarations(stationary)
    (trend, *_), found = declared.trends, at_steady_state(stationary, compiled, context)
    moved = {name for (name, _), (degree, _) in trend.weights if degree > 0}
    is_whole = len(moved) + 1 == len(declared.variables)
    return is_whole and bool(found.reference[compiled.choices.index(trend.growth)] < 0)


def at_steady_state(model: Model, compiled: Compiled, context: _core.Context) -> CalibratedModel:
    return from_guess(model, compiled, Search(model, compiled, context))


def from_guess(model: Model, compiled: Compiled, search: Search) -> CalibratedModel:
    program, guess, free = compiled.local_program, search.start.reference, search.free
    best, best_errors = guess, np.full(len(guess), np.inf)
    remote: list[Array] = []
    for attempt in range(2 + _RESTARTS if free else 1):
        point = guess if attempt < 2 else search.scattered(attempt)
        point, errors = search.near(point, as_ratios=attempt % 2 == 1)
        if len(free) < len(guess) and FOUND <= errors.max() < _ROUNDED:
            polished, left = search.near(point, moving_all=True)
            if np.allclose(polished, point, rtol=_POLISH, atol=_POLISH):
                point, errors = polished, left
        if errors.max() < FOUND:
            # Equations can also vanish as a positive variable collapses toward zero. Unlike a
            # true root, that does not end at the same place twice.
            falls = zip((guess - point).tolist(), program.in_logs, strict=True)
            collapsed = any(in_logs and fall > _COLLAPSE for fall, in_logs in falls)
            if not collapsed or any(np.allclose(point, other, atol=_SAME_ROOT) for other in remote):
                return _with_tiny_levels(search, point)
            remote.append(point)
            continue
        if errors.max() < best_errors.max():
            best, best_errors = point, errors
        if len(guess) > _LARGE and attempt > _RESTARTS_IF_LARGE:
            break
    if remote and not np.isfinite(best_errors).all():
        lowest = np.where(program.in_logs, remote[0] - guess, 0).argmin()
        raise SteadyStateError(
            f'no steady state was found: "{describe(compiled.graph, compiled.choices[lowest])}" is '
            "declared positive but falls to zero. Give a closer guess, or leave out positive=True."
        )
    raise _failure(
        model, compiled, np.append(best[: compiled.endogenous], search.exogenous), best, best_errors
    )


def _with_tiny_levels(search: Search, point: Array) -> CalibratedModel:
    """Those that are no rounding, such as a marginal utility, are found to full precision too."""
    found = replace(search.start, reference=point, is_steady=True)
    pairs = zip(point.tolist(), found.program.in_logs, strict=True)
    if (
        any(0 < abs(level) < _TINY and not in_logs for level, in_logs in pairs)
        and not found.program.laws
    ):
        sizes = found.core.sizes
        if sizes.min() < _TINY:
            point, errors = search.near(point, sizes=sizes)
            return replace(found, reference=point) if errors.max() < FOUND else found
    return found


def _failure(
    model: Model, compiled: Compiled, state: Array, choice: Array, errors: Array
) -> SteadyStateError:
    given = [v.name for v in compiled.choice_variables if v.given]
    if not np.isfinite(errors).all():
        reason = explain_not_finite(compiled, access.lookup(model), state, choice)
        return SteadyStateError(
            "no steady state was found: at the starting values, "
            f"{reason or 'the equations overflow'}. Give a guess at which it is finite, or "
            "declare the variable positive."
        )
    names = compiled.layout.equations
    worst = ", ".join(
        f'"{names[i]}" ({errors[i]:.2g})' for i in np.argsort(-errors)[:3] if errors[i] >= FOUND
    )
    if given:
        return SteadyStateError(
            f"no steady state has the values given for {listing(given)}. These equations keep a "
            f"relative error: {worst}. Correct the values, or pass them as guess= to have "
            "them solved for."
        )
    return SteadyStateError(
        f"no steady state was found. These equations keep a relative error: {worst}. Check them "
        "and their parameters, give a closer guess=, or give known values with steady=. "
        "A model with growth must be detrended first."
    )
