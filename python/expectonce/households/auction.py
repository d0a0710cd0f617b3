"""The search for the price that clears a market for ever."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from .._checks import finite_array
from .._errors import ConvergenceError, ModelError, SteadyStateError
from ..approximation.histogram import binned
from ..compiler.calibrated import parameter_vector
from ..model.economy import SIDES, Market
from ..results.equilibrium import Equilibrium
from ..solvers.candidate import as_solution
from ..solvers.local.guesses import at_guess
from ..solvers.local.steady_state import at_steady_state
from ..solvers.options import Options
from ..solvers.request import Request
from ..storage.content import Population
from .savers import (
    Savers,
    asset_grid,
    borrowing_limit,
    first_top,
    piling_warning,
    require_room_for_grid,
    solve_on_grid,
    up_to_bound,
)

_COARSE, _MEDIUM = 60, 160  # asset points on which the price is first located
_COARSE_TOLERANCE = 1e-5  # of the household's iteration there: below those grids' own error
# The excess supply that is accepted: to place the top of the grid, on a coarse grid, and at the
# end. A simulation's is rough, and so is one that no price can lower.
_TO_PLACE_THE_TOP, _ON_A_COARSE_GRID, _CLEARED = 0.02, 1e-3, 2e-7
_CLEARED_IN_A_SIMULATION, _CLEARED_AT_A_JUMP = 1e-5, 1e-4
# Shares of the bracket: the nearest price from whose households to start, and a slope's step.
_NEARBY, _SLOPE_STEP = 0.1, 1e-4
# The top is raised while it holds the first mass, and then lowered to where the second is left.
_MASS_AT_THE_TOP, _MASS_LEFT_OUT = 1e-9, 1e-10
# One who asks for fewer points has chosen a rough answer. The Gini coefficient is too high by about
# a third of the risk that the grid adds.
_ENOUGH_POINTS, _MOST_ADDED_RISK = 250, 0.08


class Auction:
    """Excess supply as a function of the price. It keeps the households of its last evaluation."""

    def __init__(self, market: Market, request: Request, top: float | None) -> None:
        self.market, self.request = market, request
        self.guess = at_guess(request.model, request.compiled)
        self.top = first_top(request, self.guess)
        self.fixed_top = top is not None
        if top is not None:
            self.top = float(finite_array("top", top))
            if self.top <= borrowing_limit(request):
                raise ModelError(f"top is {top}; it must be above the borrowing limit.")
        self.points, self.fine, self.simulated = _COARSE, False, False
        self.savers: Savers | None = None
        self.price = np.nan
        self.fields = {field.name: field for field in request.compiled.layout.quantities}

    def excess(self, price: float) -> float:
        """The gap in the clearing condition, as a share of its size: between -1 and 1."""
        model = self.request.model.with_parameters(**{self.market.price: price})
        options = self.request.options if self.fine else Options(tol=_COARSE_TOLERANCE)
        self.current = request = replace(self.request, model=model, options=options)
        calibrated = replace(self.guess, parameters=parameter_vector(model))
        if self.market.moves_shocks:
            calibrated = at_guess(model, request.compiled)
        grid = asset_grid(borrowing_limit(request), self.top, self.points)
        near = abs(price - self.price) < _NEARBY * abs(np.ptp(self.market.bracket))
        reason = f"{self.market.price} = {price:.7g}"
        self.savers = solve_on_grid(
            request, calibrated, grid, self.savers if near else None, reason
        )
        self.price = price
        self.at, self.weights = self.savers.at, self.savers.mass.ravel()
        if self.simulated:
            solved = self.savers.finished().solved
            self.at = solved.ergodic(
                2048, 400, 100, options.seed, request.context, spacing=4, tolerance=1e-10
            )
            self.weights = np.full(len(self.at.states), 1 / len(self.at.states))
        self.quantities = self.savers.candidate.solved.quantities(self.at, request.context)
        left, right = (self.fields[name].take(self.quantities) for name in SIDES)
        self.gap = float(self.weights @ (left - right))
        request.log.amend(self.savers.candidate.entry, reason=f"{reason}, excess {self.gap:.2g}")
        return self.gap / max(float(self.weights @ (np.abs(left) + np.abs(right))), 1e-300)

    def clear(self, points: int, least_top: float, *, simulated: bool) -> None:
        require_room_for_grid(points, self.guess.shocks.regimes)
        low, high = self.market.bracket
        for _ in range(5):
            price = self._bracketed(low, high, _TO_PLACE_THE_TOP)
            assert self.savers is not None
            if self.fixed_top or self.savers.mass_at_top < _MASS_AT_THE_TOP:
                break
            self.top += 3 * (self.top - self.savers.grid[0])
        assert self.savers is not None
        if not self.fixed_top:
            richer = np.cumsum(self.savers.mass.sum(0)[::-1])[::-1]
            self.top = float(
                self.savers.grid[min(max((richer > _MASS_LEFT_OUT).sum(), 20) + 2, _COARSE - 1)]
            )
            self.top = up_to_bound(self.request, max(self.top, least_top))
        step = _SLOPE_STEP * (high - low) * (1 if price < (low + high) / 2 else -1)
        value = self.excess(price)
        slope = (self.excess(price + step) - value) / step
        price, slope = self._secant(price + step, value + slope * step, slope, _ON_A_COARSE_GRID)

        # The price's error falls with the square of the number of points, so two coarse roots
        # predict the fine one.
        if points > 4 * _COARSE:
            coarse, self.points = price, _MEDIUM
            price, slope = self._secant(price, self.excess(price), slope, _ON_A_COARSE_GRID)
            price += (price - coarse) * (_MEDIUM**-2 - points**-2) / (_COARSE**-2 - _MEDIUM**-2)
        self.points, self.fine, self.simulated = points, True, simulated
        price = float(np.clip(price, low, high))
        self._secant(
            price, self.excess(price), slope, _CLEARED_IN_A_SIMULATION if simulated else _CLEARED
        )

    def _secant(
        self, price: float, value: float, slope: float, tolerance: float
    ) -> tuple[float, float]:
        """Clears the market from nearby. Returns a still better price, and the slope there."""
        low, high = self.market.bracket
        for _ in range(8):
            if slope == 0 or not low < (moved := price - value / slope) < high:
                break
            if abs(value) < tolerance or moved == price:
                return moved, slope
            before, value = value, self.excess(moved)
            price, slope = moved, (value - before) / (moved - price)
        return self._bracketed(low, high, tolerance), slope

    def _bracketed(self, low: float, high: float, tolerance: float) -> float:
        """Regula falsi, in the Illinois form that keeps both ends moving."""
        name, ends = self.market.price, (low, high)
        below, above = self.excess(low), self.excess(high)
        if below * above > 0:
            assert self.savers is not None
            piled = " ".join(piling_warning(self.savers, "Raise top."))
            raise ConvergenceError(
                f'the market does not clear for "{name}" between {low:g} and {high:g}: '
                f"the left side of the condition is {'above' if below > 0 else 'below'} the right "
                "at both ends. "
                f"Widen the bracket. {piled}".strip(),
                "diverged",
            )
        for _ in range(100):
            price = (low * above - high * below) / (above - below) if above != below else low
            value = self.excess(price)
            if abs(value) < tolerance:
                return price
            if value * above < 0:
                low, below = high, above
            else:
                below /= 2
            high, above = price, value
            if abs(high - low) < 1e-14 * (ends[1] - ends[0]):
                break
        if abs(value) < _CLEARED_AT_A_JUMP:
            return price
        raise ConvergenceError(
            f'the excess supply jumps across zero at "{name}" = {price:.8g}, so the '
            "market does not clear. Use more points, or check that the households face some risk.",
            "max_iterations",
        )

    def result(self, seconds: float) -> Equilibrium:
        assert self.savers is not None
        request, savers = self.current, self.savers
        candidate, grid = savers.finished(), savers.grid
        layout, model = candidate.solved.layout, candidate.solved.model
        home = model.home
        with contextlib.suppress(SteadyStateError):  # where simulations start
            model = at_steady_state(request.model, request.compiled, request.context)
        shown = [f for f in layout.quantities if f.name not in SIDES]
        solved = replace(
            candidate.solved,
            model=replace(
                model, is_steady=False, home=home, layout=replace(layout, quantities=shown)
            ),
        )
        means, values = self.weights @ self.quantities, request.model.parameter_values
        chosen = layout.levels(self.at.choices[:, :1], [0])[:, 0]
        chain = np.column_stack([np.zeros(model.shocks.regimes), model.shocks.values])
        population = Population(
            asset=layout.states[0].name,
            prices={name: values[name] for name in self.market.prices},
            aggregates={f.name: f.take(means) for f in shown if f.role != "next"},
            distribution=binned(
                layout.levels(self.at.states)[:, 0],
                self.at.states[:, -1].astype(int),
                self.weights,
                grid,
                len(chain),
            )
            if self.simulated
            else savers.mass,
            grid=grid,
            chain={field.name: field.take(chain) for field in layout.states[1:]},
            constrained_share=float(self.weights @ (chosen < borrowing_limit(request) + 1e-10)),
            excess=self.gap,
        )
        warnings = piling_warning(savers, "Raise top.")
        if (
            self.points >= _ENOUGH_POINTS
            and not self.simulated
            and savers.added_risk > _MOST_ADDED_RISK
        ):
            warnings.append(
                "the households face so little risk that splitting their savings between grid "
                f"points adds {savers.added_risk:.0%} to it, and spreads the distribution. Raise "
                "points."
            )
        return Equilibrium(
            population, as_solution(request, replace(candidate, solved=solved), warnings, seconds)
        )
