"""A solved model in the core's terms, and the few operations that all results are built on."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError
from ..compiler.calibrated import CalibratedModel
from ..compiler.layout import Layout
from .basis import Approximation
from .chart import Chart
from .integration import accurate_rule
from .region import Region

EXACT = 2e-15  # a tolerance on today's equations that asks for rounding
GUESS = math.inf  # and one that takes a policy's first guess as it is
_INSET = 0.05  # of the way from each end of a box to its centre
_UNKNOWN_PERSISTENCE = 0.99  # slow enough for most models, where no first-order solution tells
# In coefficients of a polynomial: the cost of a choice, of a spline, and of a large model.
_PER_CHOICE, _LOCAL_BASIS, _LARGE = 50, 200, 5000
_HUGE = 100_000
_NODES_PER_SOLVE = 4  # of a forecast's own quadrature, that cost as much
# Training a policy takes short paths that are roughly solved, and is repaid by so many times their
# number of states.
_TRAINING_PERIODS, _ROUGH, _REPAID = 4, 1e-7, 6


class Precision(NamedTuple):
    """Of a simulation."""

    tolerance: float = EXACT
    solves: int = 0  # in the whole task, if it is a part of one


EXACTLY = Precision()


@dataclass(frozen=True, eq=False)
class SolvedModel:
    """With no ``forecast``, this is the first-order solution."""

    model: CalibratedModel
    first_order: _core.FirstOrder | None
    region: Region
    forecast: Approximation | None = None
    # A method's own equations, where its policy does not solve the model's.
    policy_model: CalibratedModel | None = None
    first_guess: Approximation | None = None  # of the choices, for a policy to start from
    discount: float | None = None
    quantities_need_expectations: bool = False
    # From a simulation, where no first-order solution tells: some states, and their persistence.
    visited: Array | None = None
    slowest_root: float | None = None
    second_order: _core.SecondOrder | None = None  # that it started from; it is not saved
    chart: Chart | None = None  # that the forecast is in; there are then `visited` states too
    # What has been computed from it and may be asked for again, such as a continuation value.
    known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    # Whether a simulation can begin a period early, so that its first shocks move every state.
    has_period_before: ClassVar[bool] = True

    @property
    def layout(self) -> Layout:
        return self.model.layout

    @property
    def is_by_backward_iteration(self) -> bool:
        return self.visited is not None and self.chart is None

    def in_chart(self, chart: Chart) -> SolvedModel:
        """With its forecast and its first guess taken as functions of these coordinates."""
        if not (self.forecast and self.first_guess):
            raise ValueError("a chart needs a forecast and a first guess")
        forecast = self.forecast._replace(core=chart.around(self.forecast.core, is_forecast=True))
        guess = self.first_guess._replace(core=chart.around(self.first_guess.core))
        return replace(self, forecast=forecast, first_guess=guess, chart=chart)

    def far_outside(self, states: Array) -> Any:
        if self.layout.is_linear and self.forecast and self.forecast.basis.degree == 1:
            return np.zeros(len(states), dtype=bool)
        if self.chart:
            return self.chart.far_outside(states)
        return self.region.far_outside(states, self.layout.in_logs)

    @cached_property
    def policy(self) -> _core.Policy:
        if self.forecast is None:
            assert self.first_order is not None
            return _core.Policy(self.model.core, first_order=self.first_order)
        guide = self.model.guide(self.first_order)
        if self.policy_model:
            slope = self._slope_at_reference(self.policy_model.core, self.forecast.core)
            guide = _core.Guide(response=guide.response, slope=slope)
        return _core.Policy(
            (self.policy_model or self.model).core,
            guide,
            forecast=self.forecast.core,
            first_guess=self.first_guess.core if self.first_guess else None,
        )

    def policy_for(self, solves: int, context: _core.Context) -> _core.Policy:
        """For so many solves on paths or at nodes. If it pays, one that has learnt where to start.

        Whether it does depends on nothing but the number, so neither does any rounding.
        """
        size = self.policy.training_size
        if not 0 < _REPAID * size <= solves:
            return self.policy
        if "trained" not in self.known:
            paths = -(-size // _TRAINING_PERIODS)
            sample = self.ergodic(paths, 0, _TRAINING_PERIODS, 0, context, tolerance=_ROUGH)
            is_sound = np.isfinite(sample.choices).all()
            self.known["trained"] = (
                self.policy.trained(sample, context) if is_sound else self.policy
            )
        trained: _core.Policy = self.known["trained"]
        return trained

    def is_hastened(self, solves: int, context: _core.Context) -> bool:
        return self.policy_for(solves, context) is not self.policy

    # What results ask. One period of a longer solution answers these in its own way.

    def decide(self, states: Array, context: _core.Context) -> _core.Decisions:
        return self.policy(states, EXACT, context)

    def simulate(
        self,
        start: Array,
        innovations: Array,
        uniforms: Array,
        context: _core.Context,
        precision: Precision = EXACTLY,
    ) -> _core.Decisions:
        policy = self.policy_for(precision.solves or len(innovations), context)
        return policy.simulate(start, innovations, uniforms, precision.tolerance, context)

    def spans(self, periods: int) -> list[tuple[int, CalibratedModel]]:
        """A simulation's runs of periods that have the same shocks: how many, and the model."""
        return [(periods, self.model)]

    def draw(self, periods: int, paths: int, random: np.random.Generator) -> tuple[Array, Array]:
        draws = [model.shocks.draw(count * paths, random) for count, model in self.spans(periods)]
        if len(draws) == 1:
            return draws[0]
        innovations, uniforms = (np.concatenate(part) for part in zip(*draws, strict=True))
        return innovations, uniforms

    def quantities_along(self, at: _core.Decisions, paths: int, context: _core.Context) -> Array:
        return self.quantities(at, context)

    def outside_along(self, states: Array, paths: int) -> tuple[SolvedModel, Array]:
        """Some states of a simulation, with the solution whose region should hold them."""
        return self, states[:: max(1, len(states) // 20_000) | 1]

    @property
    def first_row(self) -> Array:
        """Where a simulation starts."""
        return self.model.reference_row

    def _slope_at_reference(
        self, model: _core.CalibratedModel, forecast: _core.Approximation
    ) -> Array:
        """Of the forecast by the next endogenous states."""
        count, step = self.model.program.endogenous, 1e-6
        if forecast.timing != _core.Timing.NEXT:
            return np.zeros((len(model.expectation), count))
        choices = model.choice + step * np.eye(count + 1, len(model.choice), -1)
        at = _core.Decisions(np.tile(self.model.reference_row, (count + 1, 1)), choices)
        values = forecast.values(model, at, _core.Context(threads=1))
        slope: Array = (values[1:] - values[0]).T / step
        return slope

    @cached_property
    def persistence(self) -> float:
        """The largest root of the law of motion."""
        if self.slowest_root is not None:
            return self.slowest_root
        if self.first_order is None:
            return _UNKNOWN_PERSISTENCE
        # LAPACK is faster for a large matrix, but calling it takes longer than a small one does.
        law = self.first_order.transition
        roots = _core.root_moduli(law) if len(law) < 30 else np.abs(np.linalg.eigvals(law))
        return float(max(roots.tolist(), default=0.0))

    @property
    def slowest(self) -> float:
        """The same, with the chain's roots."""
        return max(self.persistence, self.model.shocks.chain_persistence)

    @property
    def settling_time(self) -> int:
        """Periods after which a path has all but forgotten where it began."""
        return int(np.clip(4 / (1 - min(self.persistence, 0.9999)), 100, 3000))

    @property
    def size(self) -> int:
        """How many coefficients the forecast has."""
        return self.forecast.core.coefficients.size if self.forecast else 1

    @property
    def work(self) -> float:
        """About what the policy costs at one state, in coefficients."""
        model, rule = self.model, self.forecast.core.rule if self.forecast else None
        local = self.forecast and self.forecast.basis.degree is None
        each = (_LOCAL_BASIS if local else self.size) + _PER_CHOICE * len(model.reference)
        nodes = len(rule.weights) * model.shocks.regimes if rule else 1
        return each * (1 + (nodes - 1) / _NODES_PER_SOLVE)

    @property
    def is_large(self) -> bool:
        """Whether a period is so costly that fewer and shorter paths should be simulated."""
        return self.size + _PER_CHOICE * len(self.model.reference) > _LARGE

    @property
    def is_huge(self) -> bool:
        """Whether a thorough estimate of its answer's error would take longer than its solve."""
        return self.size > _HUGE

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
        start = self.start_in_region(paths, 1.0, seed + 1)
        if shocks.regimes > 1:
            self.model.with_regimes(
                start, random.choice(shocks.regimes, paths, p=shocks.stationary)
            )
        if self.visited is not None and shocks.random:
            start = self.visited[random.permutation(paths) % len(self.visited)]
        burn_in, spacing = (burn_in, spacing) if shocks.random else (0, 1)
        periods = burn_in + (kept - 1) * spacing + 1
        draws = shocks.draw(periods * paths, random)
        at = self.simulate(start, *draws, context, Precision(tolerance))
        rows = np.arange(periods * paths).reshape(periods, paths)[burn_in::spacing].ravel()
        return at.take(rows)

    def start_in_region(self, count: int, width: float, seed: int) -> Array:
        start = self.region.sample(self.model.core.state, count, width, seed)
        if self.region.lower is not None and self.region.upper is not None:
            # An end may be next to a natural limit, from which a path would not recover.
            centre, columns = self.region.centre, self.region.columns
            ends = (end + _INSET * (centre - end) for end in (self.region.lower, self.region.upper))
            start[:, columns] = start[:, columns].clip(*ends)
        return start

    def continued(
        self,
        states: Array,
        innovations: Array,
        uniforms: Array,
        tolerance: float,
        context: _core.Context,
    ) -> _core.Decisions:
        """Paths whose first period is at exactly these states, with the draws in the later ones."""
        draws = self.from_exactly(states, innovations, uniforms)
        return self.policy_for(len(draws[0]), context).simulate(states, *draws, tolerance, context)

    def from_exactly(
        self, states: Array, innovations: Array, uniforms: Array
    ) -> tuple[Array, Array]:
        """The draws, after a first period's that leave the exogenous states as they are."""
        shocks, first = self.model.shocks, self.model.program.endogenous
        gaps = states[:, first : first + len(shocks.mean)] - shocks.mean
        innovations = np.vstack([gaps - _core.product(gaps, shocks.rho.T), innovations])
        return innovations, np.append(-1 - states[:, -1], uniforms)

    def quadrature(self, *, quick: bool = False) -> _core.Quadrature:
        shocks = self.model.shocks.root.shape[1]
        # A mesh follows sharper bends than a few nodes can, and with one shock many are cheap.
        sharp = self.model.has_kinks or (self.is_by_backward_iteration and shocks == 1)
        return accurate_rule(shocks, kinks=sharp, quick=quick)

    def integrated(
        self,
        at: _core.Decisions,
        context: _core.Context,
        rule: _core.Quadrature | None = None,
        tolerance: float = EXACT,
    ) -> _core.Decisions:
        """``at`` with the expectations that the policy itself implies next period."""
        rule = rule or self.quadrature()
        policy = self.policy_for(len(at.states) * len(rule.weights), context)
        true = policy.integrate(self.model.core, at, rule, tolerance, context)
        return _core.Decisions(at.states, at.choices, true)

    def survived(
        self,
        at: _core.Decisions,
        context: _core.Context,
        rule: _core.Quadrature,
        tolerance: float = EXACT,
    ) -> tuple[_core.Decisions, Array]:
        """The same over the shocks that leave next period a solution, and the others' chance.

        Normal shocks have no bound. A mesh has limits of its own, and forgives none.
        """
        if self.is_by_backward_iteration:
            return self.integrated(at, context, rule, tolerance), np.zeros((len(at.states), 1))
        policy = self.policy_for(len(at.states) * len(rule.weights), context)
        true = policy.integrate(self.model.core, at, rule, tolerance, context, counting_losses=True)
        return _core.Decisions(at.states, at.choices, true[:, :-1]), true[:, -1:]

    def quantities(self, at: _core.Decisions, context: _core.Context) -> Array:
        if self.policy_model and self.quantities_need_expectations:
            at = self.integrated(at, context)
        return self.model.core.quantities(at, context)

    def require_solved(self, at: _core.Decisions, during: str = "") -> _core.Decisions:
        failed = np.isnan(at.choices[:, 0])
        if failed.any():
            state = at.states[failed.argmax()]
            where = self.layout.describe(state) if np.isfinite(state).all() else "a state reached"
            declared = any(limit[3] < 0 for limit in self.model.program.limits)
            bounds = " A control may also need to pass its bounds there." * declared
            raise ConvergenceError(
                f"no choice solves the model's equations at {where}{during}. The state may be "
                "infeasible, or too far from where the model was solved: use a nearer state or "
                f"smaller shocks, or give the state bounds= that cover it.{bounds}"
            )
        return at
