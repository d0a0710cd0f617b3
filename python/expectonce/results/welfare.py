"""The expected discounted sum of a reward under a solved policy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array
from .._errors import ConvergenceError, ModelError
from .._machine import context
from .simulation import scalar_columns
from .solved import EXACT, Region, Solved

# Gives the reward at each point from the table of reports there.
Reward = Callable[[Array], Array]


def reward_from(solved: Solved, reward: Any) -> Reward:
    """``reward`` is the name of a scalar, or a function of a dict of every variable."""
    fields = solved.layout.reports
    if not callable(reward):
        if not isinstance(reward, str) or len(found := scalar_columns(fields, reward)) != 1:
            raise ModelError(f"the reward is {reward!r}; name one scalar, or give a function.")
        (column,) = found.values()
        return lambda reports: reports[:, column]

    def from_function(reports: Array) -> Array:
        values = finite_array("the reward", reward({f.name: f.take(reports) for f in fields}))
        if values.shape not in ((), (len(reports),)):
            raise ModelError(f"the reward has shape {values.shape}; give one value for each point.")
        return values * np.ones(len(reports))

    return from_function


def continuation(solved: Solved, reward: Reward, discount: float) -> _core.Approximation:
    """Next period's expected value, as a function of today's state and choice."""
    economy, machine, region = solved.model.economy, context(), _region_for(solved, reward)
    basis = solved.forecast.basis if solved.forecast else None
    if isinstance(basis, _core.Spline) and region is solved.region:
        points = np.tile(solved.steady_row, (basis.size, 1))
        points[:, basis.columns] = basis.points()
        basis = _core.Spline(basis.columns, basis.knots, True)
    else:
        # A value needs a higher degree than its slope, which is what the solution fits.
        dimensions, own = (
            len(region.columns),
            basis.degree if isinstance(basis, _core.Polynomial) else 1,
        )
        affordable = [d for d in (own + 1, own + 2, 4) if math.comb(dimensions + d, d) <= 1000]
        complete = math.comb(dimensions + own, own) <= 6000
        basis = _core.hermite_basis(region.core, max(affordable, default=own if complete else 1))
        count = _core.default_points(basis.size) * (3 if solved.has_kinks else 1)
        points = _core.sample_region(
            economy, region.core, count, _core.default_width(dimensions), 0
        )
        if region.lower is not None:
            points[:, region.columns] = points[:, region.columns].clip(region.lower, region.upper)
    states = economy.for_each_regime(points)
    at = solved.require_solved(solved.policy(states, EXACT, machine))
    rewards = finite_array("the reward", reward(solved.reports(at, machine)))

    tolerance = 1e-13 if isinstance(basis, _core.Polynomial) else 1e-11
    iteration = _core.IterationOptions(tolerance, 20_000, 1.0, 1, 40, 0)
    exact = _core.Integration(True, None, np.zeros((0, 0)))
    problem = _core.Problem(economy, solved.rule, basis, at, exact, None, iteration)
    result = _core.evaluate_policy(problem, rewards[:, None], discount, machine)
    if result.status:
        raise ConvergenceError(
            "the value of the policy did not converge. Check that the reward is bounded over the "
            "ergodic set and that the discount factor is not too close to 1.",
            "max_iterations",
            result.history,
        )
    return result.forecast


def _region_for(solved: Solved, reward: Reward) -> Region:
    """The solution's region, or one over every state if the reward depends on one outside it."""
    model, region, machine = solved.model, solved.region, context()
    count = model.program.endogenous + len(model.shocks.mean)
    outside = sorted(set(range(count)) - set(region.columns))
    if not outside or solved.linear is None:
        return region
    states = _core.sample_region(model.economy, region.core, 32, 1.0, 0)
    solved.with_regimes(states, np.arange(32) % model.shocks.regimes)
    moved = states.copy()
    moved[:, outside] += 1e-2 * np.random.default_rng(0).random((32, len(outside)))
    before, after = (
        reward(solved.reports(solved.policy(s, EXACT, machine), machine)) for s in (states, moved)
    )
    if np.allclose(before, after, rtol=1e-10, atol=1e-13):
        return region
    rule = _core.find_linear_rule(model.economy, solved.linear.slope, machine)
    assert rule is not None
    wider = _core.ergodic_region(model.economy, rule, range(count))
    return Region(list(range(count)), wider.centre, wider.covariance)
