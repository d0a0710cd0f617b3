"""A household with one asset, a borrowing limit and a Markov chain, at given prices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._checks import Array, finite_array, whole_number
from .._errors import ConvergenceError, ModelError
from .._machine import require_memory
from ..bases import _increasing, _Spline
from ..compiler.calibration import Calibration
from ..compiler.forms import NotApplicable, household_form, state_form
from ..grids import Tensor
from ..integration import GaussHermite, Precomputed
from ..regression import OLS
from ..results.solved import EXACT, Region, Solved
from .engine import DEFAULT_BASIS
from .euler_methods import solve_by_state
from .options import Options
from .published import Settings, Stage
from .setup import Fit, Job, choice_table

HOUSEHOLD_METHODS = ("auto", "egm", "euler-qk", "euler-k")
PILED_UP = 1e-6  # the mass at the top of the grid beyond which it distorts the results


@dataclass(frozen=True, eq=False)
class Savers:
    """A solved household, and the population that follows its policy."""

    fit: Fit
    grid: Array  # asset levels
    machine: _core.Context

    @cached_property
    def at(self) -> _core.Decisions:
        """The policy at the knots, for each state of the chain."""
        solved = self.fit.solved
        return solved.require_solved(
            solved.policy.refine(self.fit.result.at_points, 1e-13, self.machine)
        )

    @cached_property
    def savings(self) -> Array:
        chosen = self.at.choices[:, 0].reshape(-1, len(self.grid))
        return np.exp(chosen) if self.fit.solved.layout.in_logs[0] else chosen

    @cached_property
    def mass(self) -> Array:
        """The stationary histogram: states of the chain by knots."""
        transition = self.fit.solved.model.shocks.transition
        return _core.stationary_histogram(self.grid, self.savings.T, transition, self.machine).T

    @property
    def mass_at_top(self) -> float:
        return float(self.mass[:, -1].sum())

    def finished(self) -> Fit:
        """The fit, with the region that the population covers."""
        knots, weights = self.at.states[: len(self.grid), 0], self.mass.sum(0)
        mean = weights @ knots
        variance = max(weights @ (knots - mean) ** 2, 1e-6 * (knots[-1] - knots[0]) ** 2)
        region = Region(
            [0], np.array([mean]), np.array([[variance]]), knots[:1].copy(), knots[-1:].copy()
        )
        return replace(self.fit, solved=replace(self.fit.solved, region=region))


def borrowing_limit(job: Job) -> float:
    node = job.compiled.form(household_form).limit
    if any(
        job.compiled.graph.nodes[i].op == "steady" for i in job.compiled.graph.reachable([node])
    ):
        raise NotApplicable("its borrowing limit must not depend on the steady state")
    limit = float(job.compiled.graph.evaluate([node], job.model._lookup)[node]) + 0.0
    if job.compiled.program.in_logs[0] and limit <= 0:
        name = job.compiled.layout.state_labels[0]
        raise ModelError(
            f'"{name}" is declared positive, but its limit is {limit:g}; leave out positive=True.'
        )
    return limit


def asset_grid(limit: float, top: float, points: int) -> Array:
    """Knots crowd toward the limit, where the policy bends and the mass gathers."""
    return limit + (top - limit) * np.linspace(0, 1, points) ** 3


def first_top(job: Job, guess: Calibration) -> float:
    """A generous top for the grid, from the sizes of the guesses and the shocks."""
    levels = np.where(
        guess.program.in_logs, np.exp(guess.reference.clip(None, 50)), guess.reference
    )
    limit = borrowing_limit(job)
    return limit + 50 * float(max(np.abs(levels).max(), abs(limit), 1e-3))


def solve_on_grid(job: Job, model: Calibration, grid: Array, earlier: Savers | None) -> Savers:
    options, in_logs = job.options, model.program.in_logs[0]
    regimes = model.shocks.regimes
    require_memory(
        len(grid) * regimes * (100 + len(grid) * regimes / 15),
        f"a grid of {len(grid):,} assets by {regimes} states",
        "Use fewer points.",
    )
    knots = np.log(grid) if in_logs else grid
    fast = options.method in ("auto", "egm")
    basis = _core.Spline(
        [0], [knots], options.basis._cubic if isinstance(options.basis, _Spline) else True
    )
    base = job.solved(model, None, Region([0], knots[:1], np.ones((1, 1)), knots[:1], knots[-1:]))
    rows = np.tile(base.steady_row, (len(grid), 1))
    rows[:, 0] = knots
    states = model.economy.for_each_regime(rows)
    if earlier is None:
        choices = _first_choices(job, base, states, grid)
    else:
        tables = earlier.at.choices.T.reshape(-1, len(earlier.grid))
        values = [np.interp(grid, earlier.grid, table) for table in tables]
        choices = np.reshape(values, (-1, len(states))).T
    start = _core.Decisions(states, choices, np.ones((len(states), len(model.economy.expectation))))

    job.progress.stage = f"{len(grid)} asset points"
    rule = GaussHermite(1) if options.method == "euler-k" else Precomputed()
    settings = Settings(0.5, 1e-10, Tensor(), DEFAULT_BASIS, rule, OLS())
    stage = Stage(job, base, base.rule, settings, basis, "", start, base.region)
    if not fast:
        return Savers(solve_by_state(stage), grid, job.machine)
    inverse = model.with_program(job.compiled.form(household_form).inverse).economy
    exact = job.integration(base, Precomputed())
    for precondition in (True, False)[options.acceleration in ("none", "time-iteration") :]:
        iteration = options.iteration(1e-9, 60 if precondition else 50_000, 1.0, "anderson")
        problem = _core.Problem(model.economy, base.rule, basis, start, exact, None, iteration)
        result = _core.solve_household(problem, inverse, precondition, job.machine)
        if result.status == 0:
            break
    return Savers(
        stage.finish(result, table=choice_table(basis, result.at_points.choices)), grid, job.machine
    )


def _first_choices(job: Job, base: Solved, states: Array, grid: Array) -> Array:
    """The choices of a household that runs its assets down by a share each period."""
    ruled = base.model.with_program(job.compiled.form(state_form, False).ruled)
    policy = _core.Policy(ruled.economy, None, base.rule.choice, np.zeros((1, 1)), None)
    guess = np.tile(base.model.reference, (len(states), 1))
    for kept in (0.9, 0.0):
        saved = np.resize(grid[0] + kept * (grid - grid[0]), (len(states), 1))
        at = policy.refine(_core.Decisions(states, guess, saved), EXACT, job.machine)
        failed = ~np.isfinite(
            np.hstack([at.choices, base.model.economy.integrands(at, job.machine)])
        ).all(1)
        if not failed.any():
            return at.choices
    raise ConvergenceError(
        f"the household has no feasible choice at {base.layout.describe(states[failed.argmax()])}, "
        "even if it borrows to the limit. Tighten the limit so that the lowest income "
        "can service it."
    )


def solve_household(job: Job, model: Calibration) -> tuple[Fit, list[str]]:
    """Widens the grid until it holds the population, then adds knots until it is accurate."""
    options, limit = job.options, borrowing_limit(job)
    knots = options.basis.knots if isinstance(options.basis, _Spline) else None
    if isinstance(knots, Mapping):
        knots = knots.get(job.compiled.layout.states[0].name, knots)
    if knots is not None and not isinstance(knots, int | np.integer):
        grid = _increasing("knots", np.squeeze(finite_array("knots", knots)))
        if abs(grid[0] - limit) > 1e-12:
            raise ModelError(
                f"the first knot is {grid[0]:g}; make it the borrowing limit, {limit:g}."
            )
        grids, savers = [grid], None
    else:
        quick = replace(job, options=Options())
        savers = solve_on_grid(quick, model, asset_grid(limit, first_top(job, model), 100), None)
        for _ in range(3):
            if savers.mass_at_top > 1e-10:
                top = limit + 4 * (savers.grid[-1] - limit)
                savers = solve_on_grid(quick, model, asset_grid(limit, top, 100), None)
        counts = [500, 2000] if options.method in ("auto", "egm") else [500]
        counts = counts if knots is None else [whole_number("knots", knots, least=3)]
        grids = [asset_grid(limit, savers.grid[-1], count) for count in counts]
    for grid in grids:
        savers = solve_on_grid(job, model, grid, savers)
        fit = savers.finished()
        job.measure(fit, job.simulation(fit.solved, settled=False))
        if job.is_accurate(fit):
            break
    assert savers is not None
    return fit, piling_warning(savers, "The household may be too patient to stop saving.")


def piling_warning(savers: Savers, cure: str) -> list[str]:
    if savers.mass_at_top <= PILED_UP:
        return []
    return [
        f"{100 * savers.mass_at_top:.3g}% of households pile up at the top of the asset grid "
        f"({savers.grid[-1]:.4g}), which distorts the results. {cure}"
    ]
