"""Which kind of rule each period gets, and which follows if that falls short."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ..._errors import ConvergenceError, ModelError, listing
from ...approximation.knots import MOST_DIMENSIONS
from ...approximation.sparse_grids import Adaptive
from ...approximation.splines import SplineChoice
from ..options import Options
from ..progress import OutOfTime
from .journey import Journey, Trial
from .on_mesh import on_a_mesh, setting_for
from .on_regions import on_regions

_FEW_DIMENSIONS = 2
_MOST_MESH_DIMENSIONS = 16
_USELESS = 0.01  # a mean error at which there is no solution to speak of


def require_suitable(options: Options) -> None:
    own = options.basis_choice
    is_open = isinstance(options.basis, Adaptive) or (
        isinstance(own, SplineChoice) and not own.is_fixed
    )
    given = {
        "method": options.method != "auto",
        "basis": options.basis is not None and not is_open,
        "grid": options.grid,
        "regression": options.regression,
    }
    if names := [name for name, is_given in given.items() if is_given]:
        raise ModelError(
            f"with a schedule or a horizon the solve lays its own points in each period, so leave "
            f"out {listing(names)}. It takes accuracy=, degree=, or basis=eo.bases.Cubic(), "
            "PiecewiseLinear() or Adaptive() without knots."
        )


def best_rules(journey: Journey) -> tuple[Trial, list[str]]:
    """With its warnings."""
    options, base, final = journey.request.options, journey.calendar.base, journey.final
    setting = setting_for(journey)
    dimensions, accuracy = len(setting.columns), setting.accuracy
    ways: list[Callable[[], Iterator[Trial]]] = [
        partial(on_a_mesh, journey, setting),
        partial(on_regions, journey, accuracy),
    ]
    if base.program.laws and options.degree:
        raise ModelError(
            "with a schedule or a horizon, a law of motion needs a mesh; leave out degree."
        )
    is_mesh = final and final.forecast and final.forecast.basis.degree is None
    if base.program.laws or options.basis:
        ways = ways[:1]
    elif options.degree or dimensions > (_MOST_MESH_DIMENSIONS if is_mesh else MOST_DIMENSIONS):
        ways = ways[1:]
    elif not is_mesh and (dimensions > _FEW_DIMENSIONS or (final and not base.has_kinks)):
        ways.reverse()

    trials: list[Trial] = []
    failures: list[ConvergenceError] = []
    warnings = []
    for way in ways:
        try:
            for trial in way():
                trials.append(trial)
        except ConvergenceError as failure:
            failures.append(failure)
        except OutOfTime:
            if not any(_error(each) < _USELESS for each in trials):
                raise
            warnings.append(f"the search was ended at time_limit={options.time_limit:g} seconds.")
            break
        if any(_error(each) <= accuracy for each in trials):
            break
    if not trials:
        raise failures[0]
    best = min(trials, key=_error)
    if _error(best) > max(_USELESS, accuracy):
        raise ConvergenceError(
            f"the best attempt, on {best.description}, has a mean Euler error of "
            f"{_error(best):.1g}: its simulations reach states where no choice solves the "
            "equations, or where it is poor. Check that the worst run of shocks leaves a feasible "
            "choice in every period.",
            "diverged",
        )
    enough = options.error_to_warn_of(has_kinks=base.has_kinks)
    if _error(best) > enough and not options.degree:
        warnings.append(
            f"the mean Euler error over the periods is about {_error(best):.2g}, above "
            f"accuracy={enough:g}; the best basis was {best.description}. Ask for less accuracy."
        )
    rules = replace(best.rules, settled=max(best.rules.settled, journey.settled))
    return best._replace(rules=rules), warnings


def _error(trial: Trial) -> float:
    return trial.error or 0.0
