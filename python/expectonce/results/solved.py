"""A solved model in the core's terms, and the few operations that all results are built on."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError
from ..compiler.calibration import Calibration
from ..compiler.layout import Layout
from ..integration import _accurate_rule

EXACT = 2e-15  # a tolerance on today's equations that asks for rounding
TODAY, SHOCKS_ON, NEXT = range(3)  # where the core evaluates a forecast
NO_TRUST = _core.Trust(np.zeros(0), np.zeros((0, 0)), math.inf)


@dataclass(frozen=True, eq=False)
class Linear:
    """The first-order responses to the state, and the expectations' slope in the next one."""

    choice: Array
    expectation: Array
    slope: Array
    transition: Array


@dataclass(frozen=True, eq=False)
class Region:
    """Where a model was solved: a normal law for the basis's columns, and a grid's box."""

    columns: list[int]
    centre: Array
    covariance: Array
    lower: Array | None = None
    upper: Array | None = None

    @cached_property
    def core(self) -> _core.Region:
        return _core.Region(self.columns, self.centre, self.covariance)

    @cached_property
    def deviations(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def whitening(self) -> Array:
        """Takes rows of deviations from the centre to uncorrelated ones of unit variance."""
        return _core.whitening(self.covariance).T

    def distance(self, states: Array) -> Array:
        """Mahalanobis's distance of each state from the centre."""
        gaps = _core.product(states[:, self.columns] - self.centre, self.whitening)
        distance: Array = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        return distance

    def far_outside(self, states: Array) -> Any:
        """Which states lie well beyond any point of the solution."""
        own = states[:, self.columns]
        if self.lower is not None and self.upper is not None:
            margin = (self.upper - self.lower) / 3
            return ((own < self.lower - margin) | (own > self.upper + margin)).any(1)
        alone = (np.abs(own - self.centre) > 8 * self.deviations).any(1)
        return alone | (self.distance(states) > math.sqrt(len(self.columns)) + 20)

    def trust(self, steady: Array, radius: float) -> _core.Trust:
        centre, whitening = steady.copy(), np.zeros((len(steady), len(self.columns)))
        centre[self.columns], whitening[self.columns] = self.centre, self.whitening
        return _core.Trust(centre, whitening, radius)


@dataclass(frozen=True, eq=False)
class Solved:
    """With no ``forecast``, this is the first-order solution."""

    layout: Layout
    model: Calibration
    linear: Linear | None  # a household at given prices has none
    region: Region
    forecast: _core.Approximation | None = None
    # A method's own equations, where its policy does not solve the model's.
    ruled: Calibration | None = None
    table: _core.Approximation | None = None  # the choices at a spline's knots, to start from
    discount: float | None = None
    reports_need_expectations: bool = False
    _memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def policy(self) -> _core.Policy:
        economy = (self.ruled or self.model).economy
        if self.forecast is None:
            return _core.Policy(economy, self.rule)
        program, linear = self.model.program, self.linear
        response = linear.choice if linear else np.zeros((len(program.in_logs), program.states))
        slope = np.zeros((len(economy.expectation), program.endogenous))
        if linear and not self.ruled:
            slope = linear.slope
        elif self.ruled and self.forecast.timing == NEXT:
            slope = self._slope_at_reference()
        return _core.Policy(economy, self.forecast, response, slope, self.table)

    def _slope_at_reference(self) -> Array:
        assert self.ruled and self.forecast
        economy, count, step = self.ruled.economy, self.model.program.endogenous, 1e-6
        choices = economy.choice + step * np.eye(count + 1, len(economy.choice), -1)
        at = _core.Decisions(np.tile(self.steady_row, (count + 1, 1)), choices, np.zeros((0, 0)))
        values = self.forecast.values(economy, at, _core.Context(1, None))
        slope: Array = (values[1:] - values[0]).T / step
        return slope

    @cached_property
    def rule(self) -> _core.LinearRule:
        """The linear rule for the core; a flat one if the model has none."""
        program, none = self.model.program, np.zeros((0, 0))
        if own := self.linear:
            return _core.LinearRule(
                own.choice, own.expectation, own.slope, own.transition, none, none
            )
        flat = np.zeros((len(self.model.economy.expectation), program.states))
        response = np.zeros((len(program.in_logs), program.states))
        return _core.LinearRule(response, flat, flat[:, : program.endogenous], none, none, none)

    @cached_property
    def steady_row(self) -> Array:
        """The steady state as a row of states, with the chain at the value nearest its mean."""
        shocks, row = self.model.shocks, np.append(self.model.economy.state, 0.0)
        gaps = shocks.values - shocks.stationary @ shocks.values
        self.with_regimes(row[None], np.array([(gaps**2).sum(1).argmin()]))
        return row

    @cached_property
    def persistence(self) -> float:
        """The largest root of the first-order law of motion."""
        if self.linear is None:
            return 0.99
        return float(np.abs(np.linalg.eigvals(self.linear.transition)).max(initial=0.0))

    @property
    def has_kinks(self) -> bool:
        return bool(self.layout.constraints) or self.model.program.system.has_kinks

    def with_regimes(self, states: Array, regimes: Any) -> Array:
        values = self.model.shocks.values[regimes]
        states[:, states.shape[1] - 1 - values.shape[1] :] = np.column_stack([values, regimes])
        return states

    def draw_shocks(self, rows: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Innovations to the Gaussian states, and uniform draws for the chain."""
        shocks = self.model.shocks
        innovations = _core.product(
            random.standard_normal((rows, shocks.root.shape[1])), shocks.root.T
        )
        return innovations, random.random(rows if shocks.regimes > 1 else 0)

    def ergodic(
        self,
        paths: int,
        burn_in: int,
        kept: int,
        seed: int,
        context: _core.Context,
        *,
        spacing: int = 1,
        tolerance: float = EXACT,
    ) -> _core.Decisions:
        """``kept`` periods of each path, which starts at a draw from the region.

        Without shocks every path would end at the steady state, so none has a burn-in.
        """
        shocks, random = self.model.shocks, np.random.default_rng([seed, 1])
        start = _core.sample_region(self.model.economy, self.region.core, paths, 1.0, seed + 1)
        if self.region.lower is not None:
            own = start[:, self.region.columns]
            start[:, self.region.columns] = own.clip(self.region.lower, self.region.upper)
        if shocks.regimes > 1:
            self.with_regimes(start, random.choice(shocks.regimes, paths, p=shocks.stationary))
        burn_in, spacing = (burn_in, spacing) if shocks.random else (0, 1)
        periods = burn_in + (kept - 1) * spacing + 1
        at = self.policy.simulate(
            start, *self.draw_shocks(periods * paths, random), tolerance, context
        )
        rows = np.arange(periods * paths).reshape(periods, paths)[burn_in::spacing].ravel()
        return _core.Decisions(at.states[rows], at.choices[rows], at.expectations[rows])

    def quadrature(self, *, quick: bool = False) -> _core.Quadrature:
        return _accurate_rule(self.model.shocks.root.shape[1], kinks=self.has_kinks, quick=quick)

    def integrated(
        self,
        at: _core.Decisions,
        context: _core.Context,
        rule: _core.Quadrature | None = None,
        tolerance: float = EXACT,
    ) -> _core.Decisions:
        """``at`` with the expectations that the policy itself implies next period."""
        rule = rule or self.quadrature()
        true = self.policy.integrate(self.model.economy, at, rule, tolerance, context)
        return _core.Decisions(at.states, at.choices, true)

    def errors(
        self,
        at: _core.Decisions,
        context: _core.Context,
        rule: _core.Quadrature | None = None,
        tolerance: float = EXACT,
    ) -> Array:
        """Each equation's absolute unit-free error; infinite where there is no solution."""
        residuals = self.model.economy.residuals(
            self.integrated(at, context, rule, tolerance), context
        )
        errors: Array = np.where(np.isfinite(residuals), np.abs(residuals), np.inf)
        return errors

    def reports(self, at: _core.Decisions, context: _core.Context) -> Array:
        if self.ruled and self.reports_need_expectations:
            at = self.integrated(at, context)
        return self.model.economy.reports(at, context)

    def require_solved(self, at: _core.Decisions, during: str = "") -> _core.Decisions:
        failed = np.isnan(at.choices[:, 0])
        if failed.any():
            state = at.states[failed.argmax()]
            where = self.layout.describe(state) if np.isfinite(state).all() else "a state reached"
            raise ConvergenceError(
                f"no choice solves the model's equations at {where}{during}. The state may be "
                "infeasible, or too far from where the model was solved: use a nearer state or "
                "smaller shocks, or solve on a grid that covers it."
            )
        return at


def reference_values(layout: Layout, economy: _core.Economy) -> dict[str, Any]:
    """Every reported quantity at the economy's point of reference, by name."""
    state = np.append(economy.state, 0.0)
    at = _core.Decisions(state[None], economy.choice[None], economy.expectation[None])
    values = economy.reports(at, _core.Context(1, None))[0]
    return {f.name: f.take(values) for f in layout.reports if f.role != "next"}
