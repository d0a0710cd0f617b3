"""The deterministic steady state, from rough guesses or given values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import SteadyStateError, listing
from ..._machine import new_context
from ...compiler.calibrated import CalibratedModel, declared_bounds, model_shocks, parameter_vector
from ...compiler.compiled import Compiled, compile_model
from ...compiler.explain import explain_not_finite
from ...model import access
from ...model.expression import describe
from ...model.graph import Leaf
from ...model.model import Model

_FOUND = 1e-10  # the largest unit-free residual of a steady state
_RESTARTS = 40
_LARGE, _RESTARTS_IF_LARGE = 100, 4  # unknowns beyond which a restart is costly and seldom helps
# Given values that miss by less than the first may have been rounded, and may move by the second.
_ROUNDED, _POLISH = 1e-4, 1e-3
_COLLAPSE = 15  # a fall in a logarithm: to less than a millionth of the guess
_SAME_ROOT = 1e-6
_INSIDE = 0.01  # of a variable's size, or of its range


def steady_state(model: Model) -> dict[str, Any]:
    compiled = compile_model(model)
    return at_steady_state(model, compiled, new_context()).reference_values()


def at_guess(model: Model, compiled: Compiled) -> CalibratedModel:
    """The model's numbers, with the guesses as its point of reference."""
    graph, shocks = compiled.graph, model_shocks(model)
    centre = shocks.core.centre()
    nodes = [
        node
        for v in compiled.choice_variables
        if v.guess is not None
        for node in access.nodes(v.guess)
    ]

    def lookup(kind: str, leaf: Leaf) -> float:
        if kind == "parameter":
            return access.lookup(model)(kind, leaf)
        # A carried state's guess is an expression of the other variables' guesses.
        kind = compiled.declared.variables[leaf.name].kind
        source = compiled.inputs[graph.leaf(kind, leaf._replace(lead=int(kind == "state")))]
        if kind != "exogenous":
            return graph.evaluate([nodes[source.position]], lookup)[nodes[source.position]]
        value = centre[source.position - compiled.endogenous]
        return float(np.exp(value) if source.in_logs else value)

    values = graph.evaluate(nodes, lookup)
    guess, in_logs = (
        np.array([values[node] for node in nodes], dtype=float),
        compiled.program.in_logs,
    )
    guess[~np.isfinite(guess)] = 1.0
    guess[in_logs] = np.log(np.where(guess[in_logs] > 0, guess[in_logs], 1.0))
    guess = _within(guess, _control_bounds(model, compiled))
    return CalibratedModel(
        compiled.layout, compiled.program, parameter_vector(model), shocks, guess
    )


def at_steady_state(model: Model, compiled: Compiled, context: _core.Context) -> CalibratedModel:
    start = at_guess(model, compiled)
    program, guess, centre = compiled.local_program, start.reference, start.shocks.core.centre()
    bounds = _control_bounds(model, compiled)
    given = [v.given for v in compiled.choice_variables for _ in v.leaves()]
    everything = list(range(len(guess)))
    free = [i for i in everything if not given[i]]
    plain = [False] * len(guess)

    def search(point: Array, moving: list[int], as_ratio: list[bool]) -> tuple[Array, Array]:
        found, errors = _core.find_steady_state(
            program.system,
            parameters=start.parameters,
            exogenous=centre,
            guess=_within(point, bounds),
            free=moving,
            as_ratio=as_ratio,
            bounds=bounds,
            context=context,
        )
        return found, np.where(np.isfinite(errors), np.abs(errors), np.inf)

    best, best_errors = guess, np.full(len(guess), np.inf)
    remote: list[Array] = []
    for attempt in range(2 + _RESTARTS if free else 1):
        point = guess if attempt < 2 else _scattered(guess, free, program.in_logs, attempt)
        forward = set(compiled.layout.intertemporal) if attempt % 2 else set()
        point, errors = search(point, free, [i in forward for i in everything])
        if any(given) and _FOUND <= errors.max() < _ROUNDED:
            polished, left = search(point, everything, plain)
            if np.allclose(polished, point, rtol=_POLISH, atol=_POLISH):
                point, errors = polished, left
        if errors.max() < _FOUND:
            # Equations can also vanish as a positive variable collapses toward zero. Unlike a
            # true root, that does not end at the same place twice.
            collapsed = (guess - point)[program.in_logs].max(initial=0) > _COLLAPSE
            if not collapsed or any(np.allclose(point, other, atol=_SAME_ROOT) for other in remote):
                return replace(start, reference=point, is_steady=True)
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
        model, compiled, np.append(best[: compiled.endogenous], centre), best, best_errors
    )


def _control_bounds(model: Model, compiled: Compiled) -> Array:
    """A row for each choice; no rows if no control has bounds."""
    if not compiled.bounds:
        return np.zeros((0, 0))
    bounds = declared_bounds(model, compiled.choice_variables)
    bounds[: compiled.endogenous] = -np.inf, np.inf
    return bounds


def _within(point: Array, bounds: Array) -> Array:
    """``point``, with each entry that is not strictly inside its bounds moved a little way in."""
    if not bounds.size:
        return point
    lower, upper = bounds.T
    room = _INSIDE * np.minimum(upper - lower, np.maximum(np.abs(point.clip(lower, upper)), 1.0))
    return np.where(point <= lower, lower + room, np.where(point >= upper, upper - room, point))


def _scattered(guess: Array, free: list[int], in_logs: list[bool], attempt: int) -> Array:
    """Another starting point, farther from the guess with each attempt."""
    noise = np.random.default_rng(attempt).standard_normal(len(guess)) * min(0.2 * attempt, 2.5)
    moved = np.where(
        in_logs, guess + noise, np.where(guess == 0, 0.3 * noise, guess * np.exp(noise))
    )
    point = guess.copy()
    point[free] = moved[free]
    return point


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
        f'"{names[i]}" ({errors[i]:.2g})' for i in np.argsort(-errors)[:3] if errors[i] >= _FOUND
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
