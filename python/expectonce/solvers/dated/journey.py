"""What a search for each period's rule is given, and how it judges what it finds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError
from ..._report import Entry, Outcome, Reason
from ...approximation.basis import Approximation
from ...approximation.integration import accurate_rule
from ...approximation.solved import SolvedModel
from ...approximation.splines import PlacedSpline
from ...futures.calendar import Calendar
from ...futures.rules import Rules
from ..request import Request
from .outset import PATHS, Outset, usual_states

_EVALUATIONS, _EVALUATIONS_AT_KINKS = 4000, 60_000  # of the policy, for one measurement
_MOST_PERIODS, _FEWEST_STATES = 64, 16  # at which it is taken, and in each of them
_FEWER_PERIODS, _MANY_NODES = (
    24,
    100,
)  # with a law of motion, each node needs an integral of its own
_AFTER, _MOST_AFTER = 3, 400  # times the periods in which a gap falls by a factor of e; and at most
_WORST_PERIOD = 5  # times the accuracy, that the mean error of any one period may be


class Trial(NamedTuple):
    """One pass over all periods."""

    rules: Rules
    cohort: Array  # its states: periods by paths by columns, and NaN from a failure on
    description: str
    entry: int  # in the log
    error: float | None = None
    degree: int | None = None


@dataclass(frozen=True, eq=False)
class Journey:
    request: Request  # for the final economy
    calendar: Calendar
    outset: Outset
    final: SolvedModel | None  # None with a horizon

    @cached_property
    def starts(self) -> Array:
        return self.outset.sample(self.request, self.final)

    @property
    def settled(self) -> int:
        """The period by which little is left of the schedule's effects."""
        after = int(_AFTER / (1 - min(self.final.slowest, 0.999))) if self.final else 0
        return self.calendar.length + 1 + min(after, _MOST_AFTER)

    @cached_property
    def final_states(self) -> Array:
        if self.final is None:
            return self.starts[:0]
        return usual_states(self.final, self.request.options.seed, self.request.context)

    @cached_property
    def nothing_expected(self) -> Approximation:
        """The forecast of a last period."""
        base, basis = self.calendar.base, PlacedSpline(_core.Spline([], [], cubic=False))
        system, shocks = base.program.system, self.calendar.draw(0).root.shape[1]
        count = system.outcomes if base.program.laws else system.expectations
        never = _core.Quadrature(np.zeros((1, shocks)), np.zeros(1)) if base.program.laws else None
        zeros = np.zeros((1, count * base.shocks.regimes))
        today = _core.Timing.TODAY
        core = _core.Approximation(
            basis.core, zeros, timing=today, signs=np.zeros(count), rule=never
        )
        return Approximation(basis, core)

    def tried(
        self, rules: Rules, reason: Reason, where: str, words: tuple[str, str], tolerance: float
    ) -> Trial:
        """Logged, and simulated to this tolerance."""
        request = self.request
        at = rules.cohort(rules.length, PATHS, request.options.seed, request.context, tolerance)
        cohort = np.where(np.isnan(at.choices[:, :1]), np.nan, at.states)
        entry = self._entry(reason, where, words[1], len(rules.forecasts), Outcome.CONVERGED)
        return Trial(
            rules, cohort.reshape(rules.length, PATHS, -1), words[0], request.log.add(entry)
        )

    def _entry(self, reason: Reason, where: str, basis: str, steps: int, outcome: Outcome) -> Entry:
        start = "final economy" if self.final else "last period"
        return Entry(reason.value, where, basis, start, steps, 0.0, outcome.value)

    def failure(
        self, period: int, at: _core.Decisions, reason: Reason, where: str, basis: str
    ) -> ConvergenceError:
        """Logged. ``at`` is NaN where that period has no solution."""
        state = self.calendar.base.layout.describe(at.states[np.isnan(at.choices[:, 0]).argmax()])
        problem = f"in period {period} no choice solves the equations at {state}, among others"
        self.request.log.add(
            self._entry(reason, where, basis, 0, Outcome.NOT_FINITE)._replace(note=problem)
        )
        cure = "Check that period's parameters, and that they leave a feasible choice."
        if period + 1 == self.calendar.horizon:
            cure = (
                "It is the last, in which every expectation is zero. Give each stock a limit, "
                "such as a.next >= 0 in m.complementarity; a price that is then zero cannot be "
                "declared positive."
            )
        return ConvergenceError(f"{problem}. {cure}")

    def measured(self, trial: Trial, accuracy: float) -> Trial:
        """With its worst equation's mean error over the cohort's periods."""
        base, request = self.calendar.base, self.request
        shocks = self.calendar.draw(0).root.shape[1]
        rule = accurate_rule(shocks, kinks=base.has_kinks, quick=True)
        is_dear = bool(base.program.laws) and len(rule.weights) > _MANY_NODES
        periods = _some_periods(
            len(trial.cohort), self.calendar.length, _FEWER_PERIODS if is_dear else _MOST_PERIODS
        )
        nodes = len(rule.weights) * base.shocks.regimes * len(periods)
        most = _EVALUATIONS_AT_KINKS if base.has_kinks and shocks else _EVALUATIONS
        count = min(max(most // nodes // _FEWEST_STATES, 1) * _FEWEST_STATES, PATHS)
        # Other paths in each period, since a path's errors are alike from one to the next.
        paths = (np.arange(count) + count * np.arange(len(periods))[:, None]) % PATHS
        states = trial.cohort[periods[:, None], paths].reshape(-1, trial.cohort.shape[2])
        lost = np.isnan(states).any(1)
        states[lost] = self.starts[0]
        found = trial.rules.core.integrate(
            periods.tolist(), states, rule, min(1e-2 * accuracy, 1e-7), request.context
        )
        errors = np.fmin(np.abs(found.residuals[:, base.layout.intertemporal or [0]]), 1.0)
        errors[lost] = 1.0
        by_period = errors.reshape(len(periods), count, -1).mean(1)
        unsolved = float(np.isnan(trial.cohort).any(2).mean())
        error = max(
            float(by_period.mean(0).max()), float(by_period.max()) / _WORST_PERIOD, unsolved
        )
        note = f"{100 * unsolved:.2g}% of its simulated states have no solution" if unsolved else ""
        request.log.amend(trial.entry, error=error, note=note)
        return trial._replace(error=error)


def _some_periods(count: int, changing: int, most: int) -> NDArray[np.int_]:
    """Half of them are among those in which the schedule still changes."""
    if count <= most:
        return np.arange(count)
    spans = (np.linspace(0, end - 1, most // 2) for end in (count, min(changing + 1, count)))
    return np.unique(np.concatenate(list(spans)).round().astype(int))
