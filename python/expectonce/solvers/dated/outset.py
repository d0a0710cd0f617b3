"""Where the economy sets out from, and its path if no shock were ever feared."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError
from ..._report import Entry, Outcome, Reason
from ...approximation.solved import SolvedModel
from ...compiler.calibrated import CalibratedModel
from ...compiler.compiled import Compiled, compile_model
from ...futures.calendar import Calendar
from ...futures.foresight import Foresight
from ...futures.paths import Found
from ...model.graph import Leaf
from ...model.model import Model
from ..local.guesses import FOUND, Search
from ..request import Request

PATHS = 128  # of a cohort, while a solution is sought
_BURN_IN = 300
_SPREAD = 0.1  # of a state's size, to either side, where nothing says how far it ranges
_COLLAPSE = 15  # a fall in a logarithm, by which a root is none
_TAIL, _FIRST_MOVE, _LAST_MOVE = 60, 0.1, 1e-6  # periods at least; and relative to the steady state


@dataclass(frozen=True, eq=False)
class Outset:
    """The economy at the model's own parameters."""

    model: CalibratedModel  # at its steady state, or else at its guesses
    guesses: CalibratedModel
    solved: SolvedModel | None = None  # if only a solve can tell where it is
    is_at_guesses: bool = False

    @property
    def start(self) -> Array:
        own = self.guesses if self.is_at_guesses else self.model
        return (self.solved.model if self.solved else own).reference_row

    @cached_property
    def first_order(self) -> _core.FirstOrder | None:
        if not self.model.is_steady or self.model.program.laws or self.model.is_on_a_kink:
            return None
        return _core.find_first_order(self.model.core, slope=None, context=_core.Context(threads=1))

    def sample(self, request: Request, final: SolvedModel | None) -> Array:
        """States that the economy may well begin in. The first is `start`."""
        model, context, seed = self.model, request.context, request.options.seed
        random, count = np.random.default_rng([seed, 10]), model.program.endogenous
        rows = np.tile(self.start, (PATHS, 1))
        shocks, normal = model.shocks, slice(count, count + len(model.shocks.mean))
        model.with_regimes(rows[1:], random.choice(shocks.regimes, PATHS - 1, p=shocks.stationary))
        if self.solved:
            states = usual_states(self.solved, seed, context)
        elif self.first_order and shocks.random:
            policy = _core.Policy(model.core, first_order=self.first_order)
            draws = shocks.draw(_BURN_IN * PATHS, random)
            states = policy.simulate(rows, *draws, math.inf, context, spacing=_BURN_IN).states
        else:
            states = rows.copy()
            for _ in range(_BURN_IN * bool(shocks.root.size)):
                gaps = (states[:, normal] - shocks.mean) @ shocks.rho.T
                states[:, normal] = shocks.mean + gaps + shocks.draw(PATHS, random)[0]
            if final:
                states[:, :count] = usual_states(final, seed, context)[:, :count]
        if final is None:  # A cohort may begin anywhere near the guesses.
            ends = np.array([self.start, model.reference_row])[:, :count]
            sizes = np.where(model.layout.in_logs[:count], 1.0, np.abs(ends).max(0))
            low, high = ends.min(0), ends.max(0)
            low, high = low - _SPREAD * sizes * (not model.has_kinks), high + _SPREAD * sizes
            states = states.copy()
            states[::2, :count] = random.uniform(low, high, (len(states[::2]), count))
        rows[1:] = states[1:]
        return rows


def usual_states(solved: SolvedModel, seed: int, context: _core.Context) -> Array:
    """`PATHS` of its ergodic set."""
    states = solved.visited
    if states is None:
        burn_in = min(solved.settling_time, _BURN_IN) // (4 if solved.is_large else 1)
        states = solved.ergodic(PATHS, burn_in, 1, seed, context, tolerance=1e-8).states
    states = np.vstack([states[np.isfinite(states).all(1)], solved.model.reference_row])
    return states[np.arange(PATHS) % len(states)]


def near_guesses(model: Model, context: _core.Context) -> CalibratedModel:
    """At its steady state, if it is smooth and that is readily found; a horizon needs none."""
    search = Search(model, compile_model(model), context)
    guess = search.start.reference
    for as_ratios in () if search.start.has_kinks else (False, True):
        point, errors = search.near(guess, as_ratios=as_ratios)
        fall = np.abs(guess - point)[search.start.program.in_logs].max(initial=0)
        if errors.max() < FOUND and fall < _COLLAPSE:
            return replace(search.start, reference=point, is_steady=True)
    return search.start


def longest_lead(compiled: Compiled) -> int:
    def depth(roots: list[int]) -> int:
        graph = compiled.graph
        own = [i for i in graph.reachable(roots, graph.is_fixed) if graph.nodes[i].op == "E"]
        leaves = (graph.nodes[i].data for i in graph.reachable(own, graph.is_fixed))
        return max((leaf.lead for leaf in leaves if isinstance(leaf, Leaf)), default=1)

    is_nested = compiled.program.system.has_nested_expectations
    return max(depth(compiled.expectations), 1) if is_nested else 1


def foresight(
    compiled: Compiled, calendar: Calendar, start: Array, first_order: _core.FirstOrder | None
) -> Foresight:
    """Not yet solved. ``first_order`` is the final economy's."""
    tail = _TAIL
    if first_order:
        root = float(np.abs(np.linalg.eigvals(first_order.transition)).max(initial=0.0))
        tail = int(math.log(_LAST_MOVE / _FIRST_MOVE) / math.log(min(max(root, 0.5), 0.999))) + 20
    return Foresight(
        calendar,
        start,
        lead=compiled.form(longest_lead),
        tail=tail,
        response=first_order.choice if first_order else np.zeros((0, 0)),
        quantities_need_expectations=compiled.quantities_need_expectations,
    )


def solve_path(request: Request, unsolved: Foresight) -> tuple[Foresight, Found]:
    """With an entry in the log."""
    request.log.start_clock()
    request.progress.stage = "the whole path"
    words = (Reason.PATH.value, "one path", "Newton's method")
    try:
        solved, found = unsolved.solved(request.context)
    except ConvergenceError as failure:
        outcome = Outcome[failure.reason.upper()].value
        request.log.add(Entry(*words, "guesses", len(failure.history), 0.0, outcome))
        raise
    path, start = found.path, f"continuation, {found.steps} steps" if found.steps else "guesses"
    error = float(np.abs(path.errors).mean(0).max())
    entry = Entry(*words, start, len(path.history), 0.0, Outcome.CONVERGED.value, error)
    request.log.add(entry._replace(domain=f"{len(path.errors):,} periods"))
    return solved, found


def path_if_any(request: Request, unsolved: Foresight) -> _core.Decisions | None:
    with contextlib.suppress(ConvergenceError):
        return solve_path(request, unsolved)[1].path.at
    return None
