"""Whether a candidate's answer is settled, which a small Euler error does not prove."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, listing
from ..approximation.far_future import growth
from ..approximation.policy_error import policy_error
from ..approximation.sensitivity import TILTED, Sensitivity
from ..compiler.calibrated import CalibratedModel
from .candidate import Candidate
from .request import Request

UNSETTLED = 0.01
# A bound on the choices' error that is worth the cost of an estimate. It leaves a margin for the
# quantities that are derived from them, and a larger one if far states may matter. The bound is
# looser in a large model, and a mesh's search has compared its answers.
_SUSPECT, _SUSPECT_IF_TILTED, _SUSPECT_IF_LARGE, _SUSPECT_IF_COMPARED = 3e-3, 2e-4, 1.5e-2, 5e-2
# A holding that jumps between its limits has slopes that hold only for far smaller errors.
_OVERSTATED_AT_KINKS = 5
_QUICK, _IN_DOUBT = 0.15, (4e-3, 0.3)  # the effort of a first estimate, and where it takes a second
_SLOWEST_WITH_RISK = 3e-3  # the fall of an error in each period, where risk may undo the discount


class Verdict(NamedTuple):
    error: float  # relative, in the worst variable; perhaps only a bound
    unsettled: float = 0.0  # the same as a mean, if it is too large
    names: str = ""  # of the variables that are unsettled
    warnings: tuple[str, ...] = ()  # about anything else


def judge(request: Request, candidate: Candidate, *, has_compared: bool) -> Verdict:
    """Raises ConvergenceError at a fixed point that backward iteration would never reach."""
    solved, seed = candidate.solved, request.options.seed
    slopes = Sensitivity(solved, request.context)
    points = (
        candidate.fixed_point.at_points if candidate.is_on_region and not solved.chart else None
    )
    if (view := slopes.outlook(seed, points)) is None:
        return Verdict(0.0)
    warnings: tuple[str, ...] = ()
    # Backward iteration finds its own roots, but only within its box.
    model, is_boxed = solved.model, solved.forecast and solved.forecast.basis.degree is None
    is_risky = view.may_diverge and (not is_boxed or _has_tails(solved.model))
    is_sound = (candidate.error or 0) <= UNSETTLED  # Otherwise its slopes are not the model's.
    if is_risky and is_sound and not (is_boxed and model.has_kinks):
        warnings = _require_convergent(request, candidate, slopes, view)
    bound = math.sqrt(
        np.square(_forecast_errors(candidate, view.sizes)).dot(np.square(view.gains)).max()
    )
    suspect = _SUSPECT_IF_LARGE if solved.is_large else _SUSPECT
    if is_risky:
        bound *= max((1 - view.rate) / _SLOWEST_WITH_RISK, 1.0)
    elif has_compared:
        suspect = _SUSPECT_IF_COMPARED
    if bound < (suspect if view.tilt < TILTED else _SUSPECT_IF_TILTED):
        return Verdict(bound, warnings=warnings)
    for effort in (_QUICK, 1.0):
        errors = _by_variable(slopes, view, seed, effort, has_compared)
        worst = max(errors.values(), default=0.0)
        if not _IN_DOUBT[0] <= worst <= _IN_DOUBT[1] or solved.is_huge:
            break
    names = sorted((n for n in errors if errors[n] > UNSETTLED), key=lambda n: -errors[n])
    return Verdict(worst, worst if names else 0.0, listing(names, 4), warnings)


def _has_tails(model: CalibratedModel) -> bool:
    return bool(model.shocks.root.size and (model.shocks.rho.any() or model.program.laws))


def _by_variable(
    slopes: Sensitivity, view: _core.Outlook, seed: int, effort: float, has_compared: bool
) -> dict[str, float]:
    found, solved = policy_error(slopes, view, seed, effort), slopes.solved
    columns = {
        label: column
        for field in solved.layout.quantities
        for column, label in enumerate(field.labels, field.start)
        if field.role != "state"
    }
    # Where far states weigh much, their errors are no rarity to be passed over.
    sizes = (
        found.usual
        if view.tilted is None
        else np.maximum(found.usual, found.relative * found.is_clear)
    )
    if has_compared and solved.model.has_kinks:
        sizes = np.where(found.is_clear, sizes, sizes / _OVERSTATED_AT_KINKS)
    return {label: float(sizes[column]) for label, column in columns.items()}


def _forecast_errors(candidate: Candidate, sizes: Array) -> Array:
    """About how far one period's forecast is from each true expectation."""
    point = candidate.fixed_point
    misfits, error = point.misfits, candidate.error or 0.0
    if not misfits.size:
        return error * sizes
    if len(misfits) > len(sizes):  # There are as many for each state of a chain.
        misfits = misfits.reshape(-1, len(sizes)).max(0)
    if point.forecast.logarithmic:
        misfits = misfits * np.where(point.forecast.signs != 0, sizes, 1.0)
    # The regression's points may not be where the economy is, and its rule may be rough.
    return misfits + error * sizes if error and error > candidate.worst_misfit else misfits


def _require_convergent(
    request: Request, candidate: Candidate, slopes: Sensitivity, view: _core.Outlook
) -> tuple[str, ...]:
    found = growth(slopes, view, request.options.seed)
    if found.converges:
        return ()
    cure = "Lower the discount factor, the risk aversion, or the shocks' size or persistence."
    if not found.diverges:
        return (
            "a present value may be infinite: with risk, a distant period's share in it changes by "
            f"{found.rate:+.2%} a period, give or take {found.doubt:.2%}, and it must fall. {cure}",
        )
    request.log.remark(candidate.entry, "refused, as backward iteration moves away from it")
    spiral = " Or a constraint that binds feeds on itself, as deflation does at a lower bound."
    spiral *= candidate.solved.model.has_kinks
    raise ConvergenceError(
        "the equations have a solution, but backward iteration moves away from it, by a factor of "
        f"about {math.exp(found.rate):.3g} each period. With risk, a present value in it is "
        f"infinite, or it is one solution of many.{spiral} {cure}",
        "diverged",
        candidate.fixed_point.history,
    )
