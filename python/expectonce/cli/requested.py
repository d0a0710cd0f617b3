"""What a file's first `stoch_simul` asks for."""

from __future__ import annotations

import contextlib
import math
import re
from typing import Any, NamedTuple

import numpy as np

import expectonce as eo

from ..dynare.numbers import Request
from ..results.moments import Moments, moments
from ..results.responses import ImpulseResponse
from ..results.simulation import Paths, only
from ..results.solution import solved_model
from ..results.table import in_brief

# With Dynare's defaults, but for `ar`, which is 5 there.
_NUMBERS = {"irf": 40.0, "periods": 0.0, "drop": 100.0, "hp_filter": 0.0, "ar": 3.0}
_FOLLOWED = (*_NUMBERS, "loglinear", "irf_shocks")
_PERIODS, _PATHS = 1000, 128  # of the moments, as in `Solution.moments`
_FEWEST_PERIODS = 20


class Answer(NamedTuple):
    note: str
    moments: Moments
    responses: dict[str, ImpulseResponse]
    simulation: Paths | None
    data: dict[str, Any]  # for --json


def answer(
    solution: eo.Solution, request: Request, later: list[str], usual: Moments, seed: int
) -> Answer:
    """``usual`` are the moments that every model gets."""
    try:
        return _answer(solution, request, later, usual, seed)
    except eo.ModelError as error:
        raise request.place.error(f"stoch_simul cannot be followed: {error}") from None


def _answer(
    solution: eo.Solution, request: Request, later: list[str], usual: Moments, seed: int
) -> Answer:
    solved, options = solved_model(solution), request.options
    numbers = {name: _number(request, name, default) for name, default in _NUMBERS.items()}
    irf, periods, drop, lags = (int(numbers[name]) for name in ("irf", "periods", "drop", "ar"))
    in_logs = options.get("loglinear", "0") != "0"
    known = [field.name for field in solved.layout.quantities]
    variables = [name for name in dict.fromkeys(request.variables) if name in known] or known
    shocks = re.findall(r"\w+", options.get("irf_shocks", "")) or solution.shocks

    lags = max(lags, 1)
    size = (periods - drop, 1) if periods else (_PERIODS, _PATHS)
    is_short = size[0] < max(lags + 3, _FEWEST_PERIODS)
    size = (max(_PERIODS, 2 * lags), _PATHS) if is_short else size
    settings = (*size, lags, numbers["hp_filter"] or None, in_logs)
    is_usual = variables == known and settings == (_PERIODS, _PATHS, 3, None, False)
    own = usual if is_usual else moments(solved, variables, *settings, seed, is_lenient=True)
    covariance, responses = solved.model.shocks.covariance, {}
    variances = np.diag(covariance)
    for shock in shocks if irf else ():
        if shock not in solution.shocks or variances[solution.shocks.index(shock)] > 0:
            whole = solution.impulse_response(shock, periods=irf, percent=in_logs, seed=seed)
            responses[shock] = only(whole, variables)
    simulation = only(solution.simulate(periods, seed=seed), variables) if periods else None

    def written(names: Any) -> list[str]:
        return [f"{name}={options[name]}" if options[name] else name for name in names]

    followed = written(name for name in options if name in _FOLLOWED)
    left_out = written(name for name in options if name not in _FOLLOWED)
    left_out += [name for name in request.variables if name not in known]
    lines = [
        f"Following stoch_simul at line {request.place.line}: "
        f"{', '.join(followed) or 'no options'}."
    ]
    lines += [f"Left out of it: {', '.join(left_out)}."] * bool(left_out)
    lines += [f"Later commands that are not run: {', '.join(later)}."] * bool(later)
    lines += ["After drop, too few periods are left, so the moments are of a panel."] * (
        is_short and periods > 0
    )
    if responses and np.count_nonzero(covariance - np.diag(np.diag(covariance))):
        lines.append(
            "Each response is to one shock alone; Dynare lets correlated ones move with it."
        )
    data = {
        "variables": variables,
        "followed": followed,
        "left_out": left_out,
        "later_commands": later,
    }
    extra: dict[str, Any] = {
        "moments": {name: getattr(own, name) for name in ("mean", "std", "autocorrelation")},
        "responses": {shock: dict(response) for shock, response in responses.items()},
    }
    return Answer("\n".join(lines), own, responses, simulation, data | extra)


def _number(request: Request, name: str, default: float) -> float:
    text = request.options.get(name)
    with contextlib.suppress(ValueError):
        value = default if text is None else float(text.lower().replace("d", "e"))
        if 0 <= value < math.inf:
            return value
    raise eo.ModelError(f"{name} is {text!r:.30}. Give it a number, zero or more.")


def response_in_brief(solution: eo.Solution, response: ImpulseResponse) -> str:
    """A row for each variable, at a few of the periods."""
    heading = repr(response).partition("\nperiod")[0]
    long_names = solved_model(solution).layout.long_names
    return f"{heading}\n{in_brief(response.table, 'period', long_names)!r}"
