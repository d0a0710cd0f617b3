"""The expected discounted sum of a reward under a solved policy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array
from .._errors import ConvergenceError, ModelError
from .._machine import new_context
from ..approximation.region import Region
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.layout import scalar_columns

# Gives the reward at each point from the table of quantities there.
Reward = Callable[[Array], Array]


def reward_from(solved: SolvedModel, reward: Any) -> Reward:
    """``reward`` is the name of a scalar, or a function of a dict of every variable."""
    fields = solved.layout.quantities
    if not callable(reward):
        if not isinstance(reward, str) or len(found := scalar_columns(fields, reward)) != 1:
            raise ModelError(f"the reward is {reward!r}; name one scalar, or give a function.")
        (column,) = found.values()
        return lambda quantities: quantities[:, column]

    def from_function(quantities: Array) -> Array:
        values = finite_array("the reward", reward({f.name: f.take(quantities) for f in fields}))
        if values.shape not in ((), (len(quantities),)):
            raise ModelError(f"the reward has shape {values.shape}; give one value for each point.")
        return values * np.ones(len(quantities))

    return from_function


def continuation(solved: SolvedModel, reward: Reward, discount: float) -> _core.Approximation:
    """Next period's expected value, as a function of today's state and choice."""
    model, context = solved.model, new_context()
    basis, points = _basis_and_points(solved, _region_for(solved, reward))
    states = model.core.for_each_regime(points)
    at = solved.require_solved(solved.policy(states, EXACT, context))
    rewards = finite_array("the reward", reward(solved.quantities(at, context)))

    tolerance = 1e-11 if basis.interpolates else 1e-13
    iteration = _core.IterationOptions(tolerance=tolerance, max_iterations=20_000, memory=40)
    guide = model.guide(solved.first_order)
    problem = _core.Problem(
        model=model.core, guide=guide, basis=basis, start=at, iteration=iteration
    )
    value = _core.evaluate_policy(
        problem, rewards=rewards[:, None], discount=discount, context=context
    )
    if value.outcome != _core.Outcome.CONVERGED:
        raise ConvergenceError(
            "the value of the policy did not converge. Check that the reward is bounded over the "
            "ergodic set and that the discount factor is not too close to 1.",
            "max_iterations",
            value.history,
        )
    return value.forecast


def _basis_and_points(solved: SolvedModel, region: Region) -> tuple[_core.Basis, Array]:
    """What the value is fitted with, and where."""
    model, own = solved.model, solved.forecast.basis if solved.forecast else None
    if own and region is solved.region and (smooth := own.for_values()):
        basis, knots = smooth
        return basis, model.rows(basis.columns, knots)
    # A value needs a higher degree than its slope, which is what the solution fits.
    dimensions, degree = len(region.columns), own.degree if own and own.degree else 1
    affordable = [d for d in (degree + 1, degree + 2, 4) if math.comb(dimensions + d, d) <= 1000]
    complete = math.comb(dimensions + degree, degree) <= 6000
    basis = _core.hermite_basis(region.core, max(affordable, default=degree if complete else 1))
    count = _core.default_points(basis.size) * (3 if model.has_kinks else 1)
    points = region.sample(model.core.state, count, _core.default_width(dimensions), 0)
    if region.lower is not None:
        points[:, region.columns] = points[:, region.columns].clip(region.lower, region.upper)
    return basis, points


def _region_for(solved: SolvedModel, reward: Reward) -> Region:
    """The solution's region, or one over every state if the reward depends on one outside it."""
    model, region, context = solved.model, solved.region, new_context()
    count = model.program.endogenous + len(model.shocks.mean)
    outside = sorted(set(range(count)) - set(region.columns))
    if not outside or solved.first_order is None:
        return region
    states = region.sample(model.core.state, 32, 1.0, 0)
    solved.model.with_regimes(states, np.arange(32) % model.shocks.regimes)
    moved = states.copy()
    moved[:, outside] += 1e-2 * np.random.default_rng(0).random((32, len(outside)))
    before, after = (
        reward(solved.quantities(solved.policy(s, EXACT, context), context))
        for s in (states, moved)
    )
    if np.allclose(before, after, rtol=1e-10, atol=1e-13):
        return region
    # A saved first-order solution lacks the covariance of the innovations.
    whole = _core.find_first_order(model.core, slope=solved.first_order.slope, context=context)
    assert whole is not None
    wider = _core.ergodic_region(model.core, whole, range(count))
    return Region(list(range(count)), wider.centre, wider.covariance)
