"""Plans, the records of attempts at them, and the loop that joins the two."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ... import _core
from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.basis import BasisChoice
from ...approximation.domain import Domain, TooFewPointsError
from ...approximation.integration import Precomputed
from ..candidate import Candidate
from ..options import Options
from ..starts import Start

# The logarithm of an integrand needs quadrature, whose cost grows with the number of shocks.
_MOST_SHOCKS_IN_LOGS = 20


@dataclass(frozen=True, eq=False)
class Plan:
    """One iteration of the engine: where, from what, and with what. Each is free of the others."""

    domain: Domain
    start: Start
    basis: BasisChoice
    options: Options  # the user's, which win over any default of the iteration
    first_order: _core.FirstOrder | None = None  # it speeds the iteration, which works without
    logarithmic: bool = False  # whether integrands that keep one sign are fitted in logarithms
    may_precondition: bool = True
    by_newton: bool = False  # in place of Anderson's steps, with outlying points discounted
    reason: Reason = Reason.FIRST

    def then(self, reason: Reason, **changes: Any) -> Plan:
        """Another plan like this one. It gives the preconditioner a new chance."""
        return replace(self, **{"reason": reason, "may_precondition": True, **changes})

    def by_newton_steps(self, reason: Reason) -> Plan:
        """Or as it is, if it may not take them."""
        if self.by_newton or not self.may_take_newton_steps:
            return self.then(reason)
        return self.then(reason, by_newton=True, domain=self.domain.thinned())

    @property
    def is_preconditioned(self) -> bool:
        able = self.first_order is not None and self.basis.can_precondition
        return able and self.may_precondition and not self.options.is_unaccelerated

    @property
    def may_take_newton_steps(self) -> bool:
        """Not at kinks, whose points would pass for outliers, nor against the user's own choice."""
        options, model = self.options, self.domain.model
        is_own = options.max_iterations or options.acceleration or options.regression or options.tol
        is_smooth = not model.has_kinks and len(model.core.expectation) > 0
        return self.is_preconditioned and is_smooth and not (is_own or self.domain.grid)

    @property
    def may_take_logs(self) -> bool:
        few_shocks = self.domain.model.shocks.root.shape[1] <= _MOST_SHOCKS_IN_LOGS
        must_precompute = isinstance(self.options.integration, Precomputed)
        return few_shocks and not must_precompute and not self.logarithmic


@dataclass(frozen=True, eq=False)
class Attempt:
    """The record of a plan that was carried out."""

    plan: Plan
    result: Candidate | ConvergenceError | TooFewPointsError
    visited: _core.Decisions | None = None  # by a simulation of the candidate, if one was run

    @property
    def converged(self) -> bool:
        return isinstance(self.result, Candidate)

    @property
    def candidate(self) -> Candidate:
        """Raises the failure, if that is what it gave."""
        if not isinstance(self.result, Candidate):
            raise self.result
        return self.result

    @property
    def can_be_mended(self) -> bool:
        """Whether it failed, and not for a limit that the user set."""
        if not isinstance(self.result, ConvergenceError):
            return False
        return not (self.result.reason == "max_iterations" and self.plan.options.max_iterations)

    def then(self, reason: Reason, **changes: Any) -> Plan:
        """Another plan like this one's, starting from its solution."""
        start = self.plan.start.after(self.candidate.solved)
        return self.plan.then(reason, **{"start": start, **changes})


# From the records so far to the next plan, or to none. It changes nothing and solves nothing.
Strategy = Callable[[Sequence[Attempt]], Plan | None]


def pursue(
    strategy: Strategy, carry_out: Callable[[Plan], Attempt], *so_far: Attempt
) -> list[Attempt]:
    """Carry out the strategy's plans until it has no more. Returns all the records."""
    attempts = list(so_far)
    while plan := strategy(attempts):
        attempts.append(carry_out(plan))
    return attempts


def successes(attempts: Sequence[Attempt]) -> list[Attempt]:
    return [attempt for attempt in attempts if attempt.converged]
