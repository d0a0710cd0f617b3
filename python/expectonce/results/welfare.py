"""The expected discounted sum of a reward under a solved policy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._checks import Array, finite_array
from .._errors import ConvergenceError, ModelError, listing, unknown
from .._machine import new_context
from ..approximation.chart import Chart
from ..approximation.integration import accurate_rule
from ..approximation.region import Region
from ..approximation.regression import QR, core_regression, least_squares
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.layout import scalar_columns
from ..model.expression import is_function
from .simulation import UnknownNameError

# Gives the reward at each point from the table of quantities there.
Reward = Callable[[Array], Array]

_PATHS, _KEPT, _SPACING, _TERMS = 1024, 4, 10, 500  # for a solution in other coordinates
# A larger basis must leave at most this share of the error for a still larger one to be tried.
_CLEAR_GAIN, _HIGHEST_DEGREE, _MOST_TERMS = 0.7, 20, 4000
_WORK_ON_ERROR, _FEWEST_STATES, _MOST_STATES, _BURN_IN = 1e7, 32, 256, 30


class _Variables(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise UnknownNameError(str(unknown("variable in the reward", name, self)))


def reward_from(solved: SolvedModel, reward: Any) -> Reward:
    """``reward`` is the name of a scalar, or a function of a dict of every variable."""
    fields = solved.layout.quantities
    if not is_function(reward):
        if not isinstance(reward, str) or len(found := scalar_columns(fields, reward)) != 1:
            raise ModelError(f"the reward is {reward!r}; name one scalar, or give a function.")
        (column,) = found.values()
        return lambda quantities: quantities[:, column]

    def from_function(quantities: Array) -> Array:
        values = finite_array(
            "the reward", reward(_Variables({f.name: f.take(quantities) for f in fields}))
        )
        if values.shape not in ((), (len(quantities),)):
            raise ModelError(f"the reward has shape {values.shape}; give one value for each point.")
        return values * np.ones(len(quantities))

    return from_function


class Continuation(NamedTuple):
    later: _core.Approximation  # what `expected` takes
    error: float  # relative to the value


def continuation(solved: SolvedModel, reward: Reward, discount: float, aim: float) -> Continuation:
    """On ever larger bases, until its error is under ``aim`` or stops falling."""
    if solved.chart:
        later = _in_chart(solved, solved.chart, reward, discount)
        return Continuation(later, _error(solved, later, reward, discount))

    def rewards_at(at: _core.Decisions) -> Array:
        return reward(solved.quantities(at, new_context()))

    best: Continuation | None = None
    for basis, points in bases_and_points(solved, region_for(solved, reward)):
        try:
            later = fitted(solved, basis, points, rewards_at, discount, solved.model.core)
        except (ConvergenceError, ModelError):
            if best is None:
                raise
            break
        found = Continuation(later, _error(solved, later, reward, discount))
        has_gained = best is None or found.error < _CLEAR_GAIN * best.error
        best = found if best is None or found.error < best.error else best
        if best.error <= aim or not has_gained:
            break
    assert best is not None
    return best


def _error(
    solved: SolvedModel, later: _core.Approximation, reward: Reward, discount: float
) -> float:
    """The residual of Bellman's equation in the ergodic set, summed over later periods."""
    context = new_context()
    nodes = len(_rule(solved).weights) * solved.model.shocks.regimes
    count = int(np.clip(_WORK_ON_ERROR / (nodes * solved.work), _FEWEST_STATES, _MOST_STATES))

    def value(at: _core.Decisions) -> Array:
        return reward(solved.quantities(at, context)) + discount * expected(solved, later, at)

    at = solved.ergodic(count, _BURN_IN, 1, 0, context)
    # A fit's residuals change sign along a path, and so are forgotten sooner than the state is.
    memory = discount * min(solved.slowest, 1.0) ** 2
    return bellman_residual(solved, later, at, solved, value) / (1 - memory)


def _rule(solved: SolvedModel) -> _core.Quadrature:
    model = solved.model
    return solved.quadrature(quick=model.shocks.root.shape[1] > 2 or model.has_kinks)


def bellman_residual(
    solved: SolvedModel,
    later: _core.Approximation,
    at: _core.Decisions,
    following: SolvedModel,
    value: Callable[[_core.Decisions], Array],
) -> float:
    """The mean gap between ``later`` and the ``value`` in the following period, over its size."""
    context, shocks, rule = new_context(), following.model.shocks, _rule(following)
    at = at.take(np.flatnonzero(np.isfinite(at.choices[:, 0])))
    if not (count := len(at.states)):
        return math.inf
    state, regime, node = np.indices((count, shocks.regimes, len(rule.weights))).reshape(3, -1)
    chances = rule.weights[node] * shocks.transition[at.states[state, -1].astype(int), regime]
    state, regime, node, chances = (each[chances > 0] for each in (state, regime, node, chances))
    shifts = _core.product(rule.nodes, shocks.root.T)[node]
    draws = solved.from_exactly(at.states[state], shifts, -1.0 - regime)
    both = solved.simulate(at.states[state], *draws, context)
    known = np.flatnonzero(np.isfinite(both.choices[len(state) :, 0]))
    values, state, chances = value(both.take(len(state) + known)), state[known], chances[known]
    weights = np.bincount(state, chances, count).clip(1e-300)
    gaps = np.bincount(state, chances * values, count) / weights - expected(solved, later, at)
    error = float(np.abs(gaps).mean()) / max(float(chances @ np.abs(values)) / count, 1e-300)
    return error if math.isfinite(error) else math.inf


def fitted(
    solved: SolvedModel,
    basis: _core.Basis,
    points: Array,
    rewards_at: Callable[[_core.Decisions], Array],
    discount: float,
    before: _core.CalibratedModel,
) -> _core.Approximation:
    """The discounted sum, as it is expected under the shocks of the period ``before``."""
    model, context = solved.model, new_context()
    points, weights = _over_fleeting_shocks(solved, basis, points)
    at = solved.policy(model.in_each_regime(points), EXACT, context)
    # Backward iteration leaves out the corners of its box that have no solution.
    by_backward_iteration = solved.is_by_backward_iteration
    if not by_backward_iteration:
        solved.require_solved(at)
    known = ~np.isnan(at.choices[:, 0])
    rewards = np.full(len(known), np.nan)
    rewards[known] = finite_array("the reward", rewards_at(at.take(np.flatnonzero(known))))

    tolerance = 1e-11 if by_backward_iteration or basis.interpolates else 1e-13
    problem = _core.Problem(
        model=before,
        guide=model.guide(solved.first_order),
        basis=basis,
        start=at,
        regression=core_regression(QR()) if by_backward_iteration else None,
        iteration=_core.IterationOptions(tolerance=tolerance, max_iterations=20_000, memory=40),
    )
    if by_backward_iteration:
        value = _core.discounted_sum(
            problem,
            node_weights=weights,
            outcomes=_outcomes(solved),
            rewards=rewards,
            discount=discount,
            context=context,
        )
    else:
        value = _core.evaluate_policy(
            problem, rewards=rewards[:, None], discount=discount, context=context
        )
    return _converged(value)


def _in_chart(
    solved: SolvedModel, chart: Chart, reward: Reward, discount: float
) -> _core.Approximation:
    """On simulated states, since the model may have no solution off the surface they fill."""
    model, context, count = solved.model, new_context(), solved.model.program.endogenous
    own = solved.ergodic(_PATHS, _SPACING, _KEPT, 0, context, spacing=_SPACING).states
    own = own[np.isfinite(own).all(1)]
    at = solved.policy(model.core.for_each_regime(own), EXACT, context)
    known = np.isfinite(at.choices).all(1).reshape(-1, len(own)).all(0)
    rows = np.tile(known, model.shocks.regimes)
    at = at.take(np.flatnonzero(rows))
    rewards = finite_array("the reward", reward(solved.quantities(at, context)))
    states = chart.core(at.states)

    def fit_on(region: Region) -> tuple[float, _core.Polynomial, Region]:
        degree = max(d for d in range(1, 7) if d == 1 or math.comb(region.rank + d, d) <= _TERMS)
        basis = _core.hermite_basis(region.core, degree)
        design, first = basis.design(states[: known.sum()]), rewards[: known.sum(), None]
        misfit = _core.product(design, least_squares(design, first, context)) - first
        return float(abs(misfit).mean()), basis, region

    # The reward may read lags that the expectations do not.
    columns = list(range(count + len(model.shocks.mean)))
    whole = states[:, columns]
    every = Region(
        columns, whole.mean(0), np.atleast_2d(np.cov(whole.T)), units=np.ones(len(columns))
    )
    _, basis, region = min(fit_on(chart.region), fit_on(every), key=lambda each: each[0])
    problem = _core.Problem(
        model=model.core,
        guide=model.guide(solved.first_order),
        basis=basis,
        start=_core.Decisions(states, chart.core(at.choices), at.expectations),
        iteration=_core.IterationOptions(tolerance=1e-9, max_iterations=2000, memory=40),
    )
    value = _converged(
        _core.evaluate_policy(problem, rewards=rewards[:, None], discount=discount, context=context)
    )
    value.trust = region.trust(model.core.state, float(region.distance(states).max()))
    return chart.around(value)


def _converged(value: _core.FixedPoint) -> _core.Approximation:
    if value.outcome != _core.Outcome.CONVERGED:
        raise ConvergenceError(
            "the value of the policy did not converge. Check that the reward is bounded over the "
            "ergodic set and that the discount factor is not too close to 1.",
            "max_iterations",
            value.history,
        )
    return value.forecast


def expected(solved: SolvedModel, later: _core.Approximation, at: _core.Decisions) -> Array:
    """Next period's expected value, at today's states and choices."""
    core, context = solved.model.core, new_context()
    if outcomes := _outcomes(solved):
        return _core.expected_by_laws(
            core, outcomes=outcomes, function=later, at=at, context=context
        )
    return later.values(core, at, context)[:, 0]


def _outcomes(solved: SolvedModel) -> _core.Approximation | None:
    return solved.forecast.core if solved.forecast and solved.model.program.laws else None


def _over_fleeting_shocks(
    solved: SolvedModel, basis: _core.Basis, points: Array
) -> tuple[Array, Array]:
    """The points at each node of the shocks that the basis leaves out, and the nodes' weights."""
    model, first = solved.model, solved.model.program.endogenous
    fleeting = [c for c in solved.region.columns if c not in basis.columns]
    if not fleeting or model.program.laws:
        return points, np.ones(1)
    root = model.shocks.root[[c - first for c in fleeting]]
    root = root[:, root.any(0)]
    rule = accurate_rule(root.shape[1], kinks=model.has_kinks, quick=True)
    moved = np.tile(points, (len(rule.weights), 1, 1))
    moved[..., fleeting] += (rule.nodes @ root.T)[:, None]
    return moved.reshape(-1, points.shape[1]), rule.weights


def bases_and_points(solved: SolvedModel, region: Region) -> Iterator[tuple[_core.Basis, Array]]:
    """What the value may be fitted with, and where; the smallest first."""
    model, own = solved.model, solved.forecast.basis if solved.forecast else None
    if own and region is solved.region and (smooth := own.for_values()):
        basis, knots = smooth
        yield basis, model.rows(basis.columns, knots)
        return
    # A value needs a higher degree than its slope, which is what the solution fits.
    dimensions, degree = len(region.columns), own.degree if own and own.degree else 1
    affordable = [d for d in (degree + 1, degree + 2, 4) if math.comb(dimensions + d, d) <= 1000]
    complete = math.comb(dimensions + degree, degree) <= 6000
    degree = max(affordable, default=degree if complete else 1)
    while True:
        basis = _core.hermite_basis(region.core, degree)
        count = _core.default_points(basis.size) * (3 if model.has_kinks else 1)
        points = region.sample(model.core.state, count, _core.default_width(dimensions), 0)
        if region.lower is not None:
            points[:, region.columns] = points[:, region.columns].clip(region.lower, region.upper)
        yield basis, points
        higher = [
            d for d in (degree + 1, degree + 2) if math.comb(dimensions + d, d) <= _MOST_TERMS
        ]
        if not dimensions or not higher or (degree := higher[-1]) > _HIGHEST_DEGREE:
            return


def region_for(solved: SolvedModel, reward: Reward) -> Region:
    """The solution's region, or one over every state if the reward depends on one outside it."""
    model, region, context = solved.model, solved.region, new_context()
    if region.is_flat:  # No regression on it would tell the value's slopes across it.
        covariance = region.covariance + _local_region(solved, region.columns, 1.0).covariance
        region = Region(region.columns, region.centre, covariance / 2)
    count = model.program.endogenous + len(model.shocks.mean)
    inside = (
        solved.forecast.basis.core.columns
        if _outcomes(solved) and solved.forecast
        else region.columns
    )
    outside = sorted(set(range(count)) - set(inside))
    if not outside:
        return region
    states = region.sample(model.core.state, 32, 1.0, 0)
    if solved.visited is not None:
        states = np.resize(solved.visited, states.shape)
    solved.model.with_regimes(states, np.arange(32) % model.shocks.regimes)
    moved = states.copy()
    moved[:, outside] += 1e-2 * np.random.default_rng(0).random((32, len(outside)))
    before, after = (
        reward(solved.quantities(solved.policy(s, EXACT, context), context))
        for s in (states, moved)
    )
    if np.allclose(before, after, rtol=1e-10, atol=1e-13, equal_nan=True):
        return region
    if solved.first_order is None:
        labels = listing(model.layout.state_labels[column] for column in outside)
        raise ModelError(
            f"the reward depends on a state that the solution does not, among {labels}. Sum it "
            "along simulate(paths=...), or give the model a control for its value: "
            "v == reward + beta * eo.E(v.next)."
        )
    growth = math.inf if solved.region.units is None else 1.0
    return _local_region(solved, list(range(count)), growth)


def _local_region(solved: SolvedModel, columns: list[int], most_growth: float) -> Region:
    assert solved.first_order is not None
    # A saved first-order solution lacks the covariance of the innovations.
    core, slope = solved.model.core, solved.first_order.slope
    whole = _core.find_first_order(core, slope=slope, context=new_context())
    assert whole is not None
    found = _core.ergodic_region(core, whole, columns, most_growth)
    return Region(columns, found.centre, found.covariance)
