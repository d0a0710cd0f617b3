"""A model's guesses as numbers, and the search for a steady state from a point near them."""

from __future__ import annotations

import math

import numpy as np

from ... import _core
from ..._checks import Array
from ...compiler.calibrated import CalibratedModel, declared_bounds, model_shocks, parameter_vector
from ...compiler.compiled import Compiled
from ...model import access
from ...model.graph import Leaf
from ...model.model import Model

FOUND = 1e-10  # the largest unit-free residual of a steady state
_INSIDE = 0.01  # of a variable's size, or of its range


def at_guess(model: Model, compiled: Compiled) -> CalibratedModel:
    """The model's numbers, with the guesses as its point of reference."""
    return access.evaluated(model, compiled, lambda: _at_guess(model, compiled))


def _at_guess(model: Model, compiled: Compiled) -> CalibratedModel:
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
            return float(graph.evaluate([nodes[source.position]], lookup)[nodes[source.position]])
        value = centre[source.position - compiled.endogenous]
        return float(np.exp(value) if source.in_logs else value)

    values = graph.evaluate(nodes, lookup)
    levels = [level if math.isfinite(level := float(values[node])) else 1.0 for node in nodes]
    pairs = zip(levels, compiled.program.in_logs, strict=True)
    guess = np.array([math.log(x if x > 0 else 1.0) if in_logs else x for x, in_logs in pairs])
    guess = _within(guess, _control_bounds(model, compiled))
    return CalibratedModel(
        compiled.layout, compiled.program, parameter_vector(model), shocks, guess
    )


class Search:
    """Newton's method on the steady state's equations. Values that were given stay as they are."""

    def __init__(self, model: Model, compiled: Compiled, context: _core.Context) -> None:
        self.start = at_guess(model, compiled)
        given = [v.given for v in compiled.choice_variables for _ in v.leaves()]
        self.free = [i for i, is_given in enumerate(given) if not is_given]
        self.exogenous = self.start.shocks.core.centre()
        self._compiled, self._context = compiled, context
        self._bounds = _control_bounds(model, compiled)

    def near(
        self,
        point: Array,
        *,
        as_ratios: bool = False,
        moving_all: bool = False,
        sizes: Array | None = None,
    ) -> tuple[Array, Array]:
        """Where it ends, and each equation's error there.

        Euler equations may be taken ``as_ratios``. ``sizes`` are for choices that are tiny.
        """
        every = range(len(point))
        forward = set(self._compiled.layout.intertemporal) if as_ratios else set()
        found, errors = _core.find_steady_state(
            self._compiled.local_program.system,
            parameters=self.start.parameters,
            exogenous=self.exogenous,
            guess=_within(point, self._bounds),
            free=list(every) if moving_all else self.free,
            as_ratio=[i in forward for i in every],
            bounds=self._bounds,
            least_sizes=np.ones(len(point)) if sizes is None else sizes,
            context=self._context,
        )
        return found, np.fmin(np.abs(errors), np.inf)  # NaN becomes infinite.

    def scattered(self, attempt: int) -> Array:
        """Another starting point, farther from the guess with each attempt."""
        guess, in_logs = self.start.reference, self._compiled.program.in_logs
        noise = np.random.default_rng(attempt).standard_normal(len(guess)) * min(0.2 * attempt, 2.5)
        moved = np.where(
            in_logs, guess + noise, np.where(guess == 0, 0.3 * noise, guess * np.exp(noise))
        )
        point = guess.copy()
        point[self.free] = moved[self.free]
        return point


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
