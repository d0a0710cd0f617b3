"""The end of one attempt: a candidate for the solution, or an error that says why not."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._errors import ConvergenceError
from .._report import Entry, Outcome, Reason, Summary
from ..approximation.basis import (
    Approximation,
    BasisChoice,
    PlacedBasis,
    Placement,
    by_regime,
    choice_approximation,
)
from ..approximation.domain import Domain, TooFewPointsError
from ..approximation.polynomials import plane_through
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.calibrated import CalibratedModel
from ..compiler.explain import explain_not_finite
from ..model import access
from ..results.solution import Solution
from .request import Request
from .starts import Start

_FAR_FROM_FIRST_ORDER = 0.3  # of a choice's size, on average: risk has then moved it that far


@dataclass(frozen=True, eq=False)
class Candidate:
    """A converged fixed point."""

    solved: SolvedModel
    fixed_point: _core.FixedPoint
    description: str  # of the basis
    degree: int | None
    entry: int  # its number in the log
    error: float | None = None  # the worst equation's mean error, once it is measured
    escapes: str = ""  # how simulations fail, if they do so too often
    trimmed: bool = False  # whether it converged only once the tails were left out
    has_lost_points: bool = False  # whether some of its points have no solution
    is_on_region: bool = False  # whether its points are a default draw from its region, all solved
    fitted: PlacedBasis | None = None  # of the fixed point's coefficients

    @property
    def worst_misfit(self) -> float:
        point = self.fixed_point
        return float((point.misfits * point.weights).max(initial=0.0))


class Circumstances(NamedTuple):
    """What an iteration was run on, and the log's words for it."""

    model: CalibratedModel
    first_order: _core.FirstOrder | None
    placement: Placement
    reason: str
    domain: str
    start: str
    second_order: _core.SecondOrder | None = None


def place(
    request: Request,
    basis: BasisChoice,
    domain: Domain,
    *,
    dense: bool,
    reason: Reason,
    start: Start,
) -> Placement:
    """An attempt whose grid cannot carry the basis ends here, and is logged."""
    try:
        return basis.place(domain, dense=dense)
    except TooFewPointsError:
        words = (reason.value, domain.describe(None), basis.label(), start.label())
        request.log.add(Entry(*words, 0, 0.0, Outcome.TOO_FEW_POINTS.value))
        raise


def conclude(
    request: Request,
    given: Circumstances,
    fixed_point: _core.FixedPoint,
    *,
    subject: str,
    degree: int | None = None,
    policy_model: CalibratedModel | None = None,
    first_guess: Approximation | None = None,
    provisional: bool = False,
) -> Candidate:
    """Log the iteration. Raises ConvergenceError, about ``subject``, unless it converged.

    ``degree`` is for a basis that was asked for by another number than its highest power. A
    ``provisional`` one may run out of iterations; it only shows the way to the next.
    """
    outcome, history = Outcome[fixed_point.outcome.name], fixed_point.history
    basis, _, region, description, label = given.placement
    entry = Entry(given.reason, given.domain, label, given.start, len(history), 0.0, outcome.value)
    if provisional and outcome is Outcome.MAX_ITERATIONS:
        entry = entry._replace(outcome=Outcome.PAUSED.value)
    elif outcome is not Outcome.CONVERGED:
        problem, cure = _diagnosis(request, given, fixed_point, outcome)
        request.log.add(entry._replace(note=problem if outcome is Outcome.NOT_FINITE else ""))
        last = given.model.core.quantities(fixed_point.at_points, request.context)
        raise ConvergenceError(
            f"{subject} did not converge: {problem}. {cure}",
            outcome.name.lower(),
            history,
            {field.name: field.take(last) for field in given.model.layout.quantities},
        )
    if not first_guess and not policy_model:
        first_guess = _first_guess(given, fixed_point)
    solved = SolvedModel(
        given.model,
        given.first_order,
        region,
        forecast=Approximation(basis, fixed_point.forecast),
        policy_model=policy_model,
        first_guess=first_guess,
        discount=request.discount,
        second_order=given.second_order,
        quantities_need_expectations=request.compiled.quantities_need_expectations,
    )
    return Candidate(
        solved, fixed_point, description, degree or basis.degree, request.log.add(entry)
    )


def _first_guess(given: Circumstances, fixed_point: _core.FixedPoint) -> Approximation | None:
    """None leaves it to the first-order solution. The point of reference alone will not do: it
    may lie far from the solution, where a fitted function has roots of its own."""
    placement, at = given.placement, fixed_point.at_points
    has_slopes = given.first_order and placement.basis.degree is not None
    if has_slopes and not fixed_point.forecast.logarithmic:
        return None
    choices, count = at.choices, at.choices.shape[1]
    if (lost := np.isnan(choices)).any():
        choices = np.where(lost, np.nanmedian(choices, 0), choices)
    if given.first_order and has_slopes:
        core, rows = given.model.core, len(choices)
        linear = core.choice + given.first_order.choice @ (
            at.states.sum(0)[:-1] / rows - core.state
        )
        sizes = np.where(given.model.program.in_logs, 1.0, np.maximum(np.abs(core.choice), 1.0))
        if (np.abs(choices.sum(0) / rows - linear) < _FAR_FROM_FIRST_ORDER * sizes).all():
            return None
    table = by_regime(choices, len(placement.rows))
    own = placement.basis.first_guess(table)
    return choice_approximation(*own, count) if own else plane_through(placement, table, count)


def _diagnosis(
    request: Request, given: Circumstances, fixed_point: _core.FixedPoint, outcome: Outcome
) -> tuple[str, str]:
    """The problem and its cure."""
    history, at, model = fixed_point.history, fixed_point.at_points, given.model
    finite = [distance for distance in history if math.isfinite(distance)]
    distance = f"{finite[-1]:.2g}" if finite else "unknown"
    if outcome is Outcome.MAX_ITERATIONS:
        problem = f"it reached max_iterations={len(history)} at a distance of {distance}"
        return problem, "Raise max_iterations or tol, or change damping or acceleration."
    if outcome is Outcome.DIVERGED:
        problem = f"it diverged or stalled at iteration {len(history)}, at distance {distance}"
        cure = "Try a lower damping, a lower degree or smaller shocks."
    else:
        problem = f"values stopped being finite at iteration {len(history)}"
        cure = "Declare positive variables positive, narrow the grid, or lower the damping."
        if (failed := np.isnan(at.choices[:, 0])).any():
            state, guess = at.states[failed.argmax()], model.reference
            if given.first_order:
                linear = _core.Policy(model.core, first_order=given.first_order)
                guess = linear(state[None], EXACT, request.context).choices[0]
            why = model.layout.states is request.compiled.layout.states and explain_not_finite(
                request.compiled, access.lookup(request.model), state, guess
            )
            problem = (
                f"at {model.layout.describe(state)}, {why or 'no choice solves the equations'}"
            )
    declared = access.declarations(request.model)
    # One that has a condition's name only says where that binds.
    if switches := sorted(declared.switches.keys() - {c.name for c in declared.conditions}):
        cure = (
            f"Check that the equations agree on both sides of the switch of "
            f"{' and '.join(switches)}: where they jump, some states have no solution."
        )
    return problem, cure


def as_solution(
    request: Request,
    chosen: Candidate,
    warnings: list[str],
    seconds: float,
    policy_error: float | None = None,
    accuracy: float | None = None,
) -> Solution:
    attempts = list(request.log.entries)
    attempts[chosen.entry] = attempts[chosen.entry]._replace(chosen=True)
    summary = Summary(
        name=request.model.name,
        method=request.options.method,
        basis=chosen.description,
        degree=chosen.degree,
        history=chosen.fixed_point.history,
        parameters=request.model.parameter_values,
        seconds=seconds,
        error=chosen.error,
        warnings=warnings,
        attempts=tuple(attempts),
        policy_error=policy_error,
        accuracy=accuracy,
    )
    return Solution(chosen.solved, summary)
