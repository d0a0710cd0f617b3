"""`equilibrium`: its options, and whether it is stationary or a transition."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any, overload

import numpy as np

from .._checks import whole_number
from .._errors import AccuracyWarning, ModelError, unknown, warn
from ..compiler.forms import NotApplicable
from ..model.economy import Economy, Market
from ..results.equilibrium import Equilibrium
from ..results.solution import summary_of
from ..results.transition import Transition
from ..solvers.options import Options
from ..solvers.request import working_on
from .auction import Auction
from .savers import (
    HOUSEHOLD_METHODS,
    RULE_SETTINGS,
)
from .transition import transition


@overload
def equilibrium(
    economy: Economy, method: str = ..., *, schedule: None = ..., **options: Any
) -> Equilibrium: ...
@overload
def equilibrium(
    economy: Economy, method: str = ..., *, schedule: Mapping[str, Any], **options: Any
) -> Transition: ...
def equilibrium(
    economy: Economy,
    method: str = "auto",
    *,
    points: int | None = None,
    top: float | None = None,
    distribution: str = "histogram",
    schedule: Mapping[str, Any] | None = None,
    **options: Any,
) -> Equilibrium | Transition:
    """Find the price at which the market clears, and the stationary distribution there.

    Args:
        economy: The households and the clearing condition.
        method: For the household: ``"auto"`` or ``"egm"`` (endogenous gridpoints), ``"euler-qk"``
            or ``"euler-k"``.
        points: The number of asset levels; by default the economy's.
        top: The highest of them; by default just beyond the richest household.
        distribution: ``"histogram"`` (exact on the grid) or ``"simulation"``.
        schedule: As in `solve`. The result is then the `Transition` that begins when it becomes
            known, in the stationary equilibrium at the economy's own parameters.
        **options: `solve`'s ``integration``, ``tol``, ``max_iterations``, ``damping``,
            ``acceleration``, ``seed``, ``threads``, ``progress`` and ``time_limit``.
    """
    began = time.perf_counter()
    if not isinstance(economy, Economy):
        raise ModelError(
            f"the economy is {economy!r:.60}; give an eo.Economy, such as eo.models.aiyagari()."
        )
    allowed = "integration tol max_iterations damping acceleration seed threads".split()
    allowed += ["progress", "time_limit"]
    for kind, names, choices in (
        ("household method", [method], HOUSEHOLD_METHODS),
        ("distribution", [distribution], ("histogram", "simulation")),
        ("option", options, allowed),
    ):
        for name in names:
            if name not in choices:
                raise unknown(kind, name, choices)
    count = whole_number("points", economy.points if points is None else points, least=10)
    settings = Options(method, **options)

    def auctions(economy: Economy, least_top: float) -> tuple[Auction, Equilibrium]:
        market = Market(economy)
        with working_on(market.model, settings, began) as request:
            try:
                auction = Auction(market, request, top)
            except NotApplicable as reason:
                raise ModelError(
                    f'"{request.model.name}" is not a household that eo.equilibrium can solve: '
                    f"{reason}. For a normal shock, use eo.MarkovChain.rouwenhorst."
                ) from None
            auction.clear(count, least_top, simulated=distribution == "simulation")
            return auction, auction.result(time.perf_counter() - began)

    result: Equilibrium | Transition
    if schedule is None:
        result = auctions(economy, -np.inf)[1]
    elif method in RULE_SETTINGS or distribution == "simulation":
        raise ModelError(
            "a transition is found by endogenous gridpoints and a histogram; leave out method and "
            "distribution."
        )
    else:
        result = transition(economy, schedule, settings, auctions, began)
    for message in summary_of(result.solution).warnings:
        warn(message, AccuracyWarning)
    return result
