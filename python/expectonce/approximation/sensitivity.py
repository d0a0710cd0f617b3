"""How an error in the expectations passes into the choices, and back from one period to the last.

With r the gap between the true expectations and the forecast, the forecast's whole error solves
``error = r + E[(error @ carried)']``, to first order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _core
from .._checks import Array
from .solved import SolvedModel

TOLERANCE = 1e-9  # on today's equations, where only slopes are wanted
_WIDTH = 1.5  # of the region, for the outlook's states
_MOST_ROWS, _FEWEST_ROWS, _ROWS_TIMES_EXPECTATIONS = 32, 2, 160
TILTED = 0.3  # the deviation of an expectation's logarithm, at which far states matter
LEAST_SIZE = 1e-4  # of a variable in levels, when judging whether its error is worth a warning


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The slopes of a solved model at given decisions. ``before`` is the period before each."""

    solved: SolvedModel
    context: _core.Context

    @cached_property
    def count(self) -> int:
        return len(self.solved.model.core.expectation)

    @cached_property
    def _model(self) -> tuple[_core.CalibratedModel, _core.Guide, _core.Approximation | None]:
        solved = self.solved
        own = solved.forecast.core if solved.forecast and not solved.policy_model else None
        return solved.model.core, solved.model.guide(solved.first_order), own

    def with_expectations(self, at: _core.Decisions) -> _core.Decisions:
        """A policy of its own may have none. The first-order ones serve for slopes."""
        solved = self.solved
        if not solved.policy_model:
            return at
        if solved.first_order is None:
            return solved.integrated(at, self.context, solved.quadrature(quick=True))
        linear = _core.Policy(solved.model.core, first_order=solved.first_order)
        rough = linear(at.states, TOLERANCE, self.context).expectations
        return _core.Decisions(at.states, at.choices, rough)

    def carried(self, at: _core.Decisions, before: _core.Decisions) -> Array:
        """Entry [row, j, i] is the slope of integrand i by a rise in expectation j."""
        slopes = _core.integrand_responses(*self._model, at=at, before=before, context=self.context)
        return slopes.reshape(len(slopes), self.count, self.count)

    def moves(self, at: _core.Decisions) -> Array:
        """The same for the choices, and then the expectations."""
        slopes = _core.decision_responses(*self._model, at=at, context=self.context)
        return slopes.reshape(len(slopes), self.count, self.count + at.choices.shape[1])

    def first_round(self, at: _core.Decisions, carried: Array, moves: Array) -> tuple[Array, Array]:
        """What one exact step of backward iteration would add to the choices and expectations,
        and to the integrands. It is zero at a state that has no solution."""
        solved, (core, guide, forecast) = self.solved, self._model
        true = solved.survived(at, self.context, solved.quadrature(quick=True))[0]
        if forecast:
            gaps = _finite(true.expectations - at.expectations)
            return np.einsum("rj,rji->ri", gaps, moves), np.einsum("rj,rji->ri", gaps, carried)
        better = _core.solve_on_plane(core, guide, at=true, context=self.context)
        own = at if solved.policy_model is None else true
        steps = np.hstack([better.choices - at.choices, better.expectations - own.expectations])
        integrands = core.integrands(better, self.context) - core.integrands(own, self.context)
        return _finite(steps), _finite(integrands)

    def outlook(self, seed: int = 0, points: _core.Decisions | None = None) -> _core.Outlook | None:
        """What the slopes at a few states say. None if the model has no expectation.

        ``points``, if they are known, were drawn from the region at the default width.
        """
        if not self.count:
            return None
        rows = max(min(_ROWS_TIMES_EXPECTATIONS // self.count, _MOST_ROWS), _FEWEST_ROWS)
        if points is None:
            rows, width = max(rows, min(self.solved.model.shocks.regimes, 64)), _WIDTH
            at, before = _scattered(self, rows, seed)
        else:
            width = _core.default_width(self.solved.region.rank)
            at = before = points.take(np.arange(min(rows, len(points.states))))
        if not len(at.states):
            return None
        return _core.outlook(
            *self._model,
            at=at,
            before=before,
            width=width,
            memory=self.solved.slowest,
            least_size=LEAST_SIZE,
            context=self.context,
        )


def _scattered(
    slopes: Sensitivity, count: int, seed: int
) -> tuple[_core.Decisions, _core.Decisions]:
    """Solved states, with each of the chain's among them, and the period before."""
    solved, model = slopes.solved, slopes.solved.model
    if solved.visited is not None:
        states = solved.visited[np.arange(count) * len(solved.visited) // count]
    else:
        states = solved.start_in_region(count, _WIDTH, seed)
        if (regimes := model.shocks.regimes) > 1:
            model.with_regimes(states, np.arange(count) * regimes // count)
    if model.program.laws:
        draws = model.shocks.draw(2 * count, np.random.default_rng(seed))
        path = solved.policy.simulate(states, *draws, TOLERANCE, slopes.context)
        rows = np.flatnonzero(np.isfinite(path.choices[count:, 0]))
        return path.take(rows + count), path.take(rows)
    at = slopes.with_expectations(solved.policy(states, TOLERANCE, slopes.context))
    if not np.isfinite(at.expectations.sum() + at.choices.sum()):
        at = at.take(np.flatnonzero(np.isfinite(at.choices[:, 0] + at.expectations.sum(1))))
    return at, at


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
