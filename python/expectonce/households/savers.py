"""A household with one asset, a borrowing limit and a Markov chain, at given prices."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, ModelError
from .._machine import require_memory
from .._report import Reason
from ..approximation.grids import Tensor
from ..approximation.integration import GaussHermite, Precomputed
from ..approximation.region import Region
from ..approximation.regression import OLS
from ..approximation.solved import EXACT
from ..approximation.splines import PlacedSpline, SplineChoice
from ..compiler.calibrated import CalibratedModel
from ..compiler.forms import NotApplicable, household_form, state_form
from ..model import access
from ..solvers.candidate import Candidate, Circumstances, conclude
from ..solvers.published.methods import PUBLISHED
from ..solvers.published.settings import Settings
from ..solvers.published.setup import Setup
from ..solvers.request import Request

# For the methods that iterate on a decision rule. The other methods use endogenous gridpoints.
RULE_SETTINGS = {
    "euler-qk": Settings(0.5, 1e-10, Tensor(), Precomputed(), OLS()),
    "euler-k": Settings(0.5, 1e-10, Tensor(), GaussHermite(1), OLS()),
}
HOUSEHOLD_METHODS = ("auto", "egm", *RULE_SETTINGS)
PILED_UP = 1e-6  # the mass at the top of the grid beyond which it distorts the results
# At a natural limit, or at zero with no income, marginal utility is infinite and no one ever is.
# The grid then begins this share of its width above. Such a limit shows in a fall by this factor
# from the first knot to the next.
_CLEARANCE, _STEEP = 1e-7, 100
_ROUNDING = 4e-5  # of the limit, at least: consumption there is a difference of such amounts
_TOLERANCE = 1e-9  # of endogenous gridpoints: far below the error of interpolation
# Newton steps converge in a few iterations or not at all; plain ones take hundreds.
_NEWTON_ITERATIONS, _PLAIN_ITERATIONS = 60, 50_000


@dataclass(frozen=True, eq=False)
class Savers:
    """A solved household, and the population that follows its policy."""

    candidate: Candidate
    grid: Array  # asset levels
    context: _core.Context
    is_clear_of_limit: bool = False  # whether the grid begins just above the limit

    @cached_property
    def at(self) -> _core.Decisions:
        """The policy at the knots, for each state of the chain."""
        solved = self.candidate.solved
        return solved.require_solved(
            solved.policy.refine(self.candidate.fixed_point.at_points, 1e-13, self.context)
        )

    @cached_property
    def savings(self) -> Array:
        chosen = self.at.choices[:, 0].reshape(-1, len(self.grid))
        return np.exp(chosen) if self.candidate.solved.layout.in_logs[0] else chosen

    @cached_property
    def mass(self) -> Array:
        """The stationary histogram: states of the chain by knots.

        Each permanent type keeps the share that the chain's long-run distribution gives it.
        """
        shocks, mass = self.candidate.solved.model.shocks, np.zeros(self.savings.shape)
        for rows in shocks.closed_classes:
            moves = shocks.transition[np.ix_(rows, rows)]
            own = _core.stationary_histogram(self.grid, self.savings[rows].T, moves, self.context)
            mass[rows] = shocks.stationary[rows].sum() * own.T
        return mass

    @property
    def mass_at_top(self) -> float:
        return float(self.mass[:, -1].sum())

    @property
    def added_risk(self) -> float:
        """The variance that splitting savings between two knots adds, over that of the savings'
        own changes in the long run."""
        grid, savings = self.grid, self.savings.clip(self.grid[0], self.grid[-1])
        above = np.searchsorted(grid, savings).clip(1, len(grid) - 1)
        added = (self.mass * (grid[above] - savings) * (savings - grid[above - 1])).sum()
        memory = self.candidate.solved.model.shocks.chain_persistence
        own = (self.mass * (savings - grid) ** 2).sum() * (1 + memory) / (1 - memory)
        return float(added / own) if own > 0 else 0.0

    def finished(self) -> Candidate:
        """The candidate, with the region that the population covers."""
        knots, weights = self.at.states[: len(self.grid), 0], self.mass.sum(0)
        mean = weights @ knots
        variance = max(weights @ (knots - mean) ** 2, 1e-6 * (knots[-1] - knots[0]) ** 2)
        region = Region(
            [0], np.array([mean]), np.array([[variance]]), knots[:1].copy(), knots[-1:].copy()
        )
        solved = replace(self.candidate.solved, region=region)
        if self.is_clear_of_limit:  # Simulations cannot start on it.
            median = knots[np.searchsorted(np.cumsum(weights), 0.5)]
            home = solved.model.rows([0], np.array([[median]]))[0]
            solved = replace(solved, model=replace(solved.model, home=home))
        return replace(self.candidate, solved=solved)


def borrowing_limit(request: Request) -> float:
    node = request.compiled.form(household_form).limit
    if any(
        request.compiled.graph.nodes[i].op == "steady"
        for i in request.compiled.graph.reachable([node])
    ):
        raise NotApplicable("its borrowing limit must not depend on the steady state")
    limit = float(request.compiled.graph.evaluate([node], access.lookup(request.model))[node]) + 0.0
    if request.compiled.program.in_logs[0] and limit <= 0:
        name = request.compiled.layout.state_labels[0]
        raise ModelError(
            f'"{name}" is declared positive, but its limit is {limit:g}; leave out positive=True.'
        )
    return limit


def asset_grid(limit: float, top: float, points: int) -> Array:
    """Knots crowd toward the limit, where the policy bends and the mass gathers."""
    return limit + (top - limit) * np.linspace(0, 1, points) ** 3


def first_top(request: Request, guess: CalibratedModel) -> float:
    """A generous top for the grid, from the sizes of the guesses and the shocks."""
    levels = np.where(
        guess.program.in_logs, np.exp(guess.reference.clip(None, 50)), guess.reference
    )
    limit = borrowing_limit(request)
    return up_to_bound(request, limit + 50 * float(max(np.abs(levels).max(), abs(limit), 1e-3)))


def up_to_bound(request: Request, top: float) -> float:
    """``top``, or the upper bound of assets if the model declares a higher one."""
    asked = float(request.state_bounds[0, 1])
    asked = float(np.exp(asked)) if request.compiled.program.in_logs[0] else asked
    return max(top, asked) if np.isfinite(asked) else top


def given_spline(request: Request) -> SplineChoice | None:
    """The household methods take no other kind of basis."""
    basis = request.options.basis_choice
    return basis if isinstance(basis, SplineChoice) else None


def require_room_for_grid(points: int, regimes: int) -> None:
    size = float(points) * regimes
    what = f"a grid of {points:,} assets by {regimes} states"
    require_memory(size * (100 + size / 15), what, "Use fewer points.")


def solve_on_grid(
    request: Request, model: CalibratedModel, grid: Array, earlier: Savers | None, reason: str
) -> Savers:
    """``grid`` begins at the limit."""
    try:
        return _from_one_start(request, model, grid, earlier, reason)
    except ConvergenceError as error:
        if earlier is None or error.reason == "max_iterations":
            raise
    # Near a natural limit, choices from another grid or price may not be feasible.
    return _from_one_start(request, model, grid, None, Reason.AFRESH.value)


def _from_one_start(
    request: Request, model: CalibratedModel, grid: Array, earlier: Savers | None, reason: str
) -> Savers:
    """The grid moves up a little if a household could not live there."""
    spline = given_spline(request)
    require_room_for_grid(len(grid), model.shocks.regimes)
    request.log.start_clock()
    request.progress.stage = f"{len(grid)} asset points"
    limit = grid[0]
    is_clear = earlier.is_clear_of_limit if earlier else _is_unlivable(request, model, grid)
    if is_clear:
        share = max(_CLEARANCE, _ROUNDING * abs(limit) / (grid[-1] - limit))
        grid = grid + share * (grid[-1] - grid)
    knots = np.log(grid) if model.program.in_logs[0] else grid
    basis = PlacedSpline(_core.Spline([0], [knots], cubic=spline.cubic if spline else True))
    rows = model.rows([0], knots[:, None])
    states = model.core.for_each_regime(rows)
    if earlier is None:
        choices = _first_choices(request, model, states, limit)
    else:
        tables = earlier.at.choices.T.reshape(-1, len(earlier.grid))
        values = [np.interp(grid, earlier.grid, table) for table in tables]
        choices = np.reshape(values, (-1, len(states))).T
    start = _core.Decisions(states, choices, np.ones((len(states), len(model.core.expectation))))

    region = Region([0], knots[:1], np.ones((1, 1)), knots[:1], knots[-1:])
    given = Circumstances(
        model,
        first_order=None,
        placement=basis.placement(rows, region),
        reason=reason,
        domain=f"box, {model.layout.state_labels[0]} {grid[0]:.4g} to {grid[-1]:.4g}",
        start="earlier" if earlier else "dissaving",
    )
    method = request.options.method
    if method in RULE_SETTINGS:
        candidate = PUBLISHED[method].iterate(Setup(request, given, RULE_SETTINGS[method], start))
    else:
        candidate = _by_endogenous_grid(request, given, start)
    return Savers(candidate, grid, request.context, is_clear)


def _by_endogenous_grid(
    request: Request, given: Circumstances, start: _core.Decisions
) -> Candidate:
    """With Newton steps, and without if those fail."""
    options, model = request.options, given.model
    inverse = model.with_program(request.compiled.form(household_form).inverse)

    def iterate(given: Circumstances, *, precondition: bool) -> Candidate:
        most = _NEWTON_ITERATIONS if precondition else _PLAIN_ITERATIONS
        problem = _core.Problem(
            model=model.core,
            guide=model.guide(None),
            basis=given.placement.basis.core,
            start=start,
            integration=options.core_integration(model.shocks, Precomputed()),
            iteration=options.iteration(tolerance=_TOLERANCE, max_iterations=most),
        )
        fixed_point = _core.solve_household(
            problem, inverse=inverse.core, precondition=precondition, context=request.context
        )
        return conclude(request, given, fixed_point, subject=f'method "{options.method}"')

    if options.is_unaccelerated:
        return iterate(given, precondition=False)
    with contextlib.suppress(ConvergenceError):
        return iterate(given, precondition=True)
    return iterate(given._replace(reason=Reason.NO_PRECONDITIONER.value), precondition=False)


def _dissaving(
    request: Request, model: CalibratedModel, states: Array, limit: float
) -> tuple[Array, Array]:
    """The choices and integrands of a household that runs its assets down by a share each period,
    or else at once. They are not finite where it cannot."""
    saving_given = model.with_program(request.compiled.form(state_form, False).policy)
    policy = _core.Policy(saving_given.core, saving_given.guide(None))
    assets = np.exp(states[:, :1]) if model.program.in_logs[0] else states[:, :1]
    guess = np.tile(model.reference, (len(states), 1))
    for kept in (0.9, 0.0):
        saved = limit + kept * (assets - limit)
        at = policy.refine(_core.Decisions(states, guess, saved), EXACT, request.context)
        integrands = model.core.integrands(at, request.context)
        if np.isfinite(at.choices).all() and np.isfinite(integrands).all():
            break
    return at.choices, integrands


def _is_unlivable(request: Request, model: CalibratedModel, grid: Array) -> bool:
    """Whether marginal utility is all but infinite at the limit, where the grid begins."""
    knots = np.log(grid[:2]) if model.program.in_logs[0] else grid[:2]
    states = model.core.for_each_regime(model.rows([0], knots[:, None]))
    choices, integrands = _dissaving(request, model, states, grid[0])
    is_gentle = np.abs(integrands[::2]) <= _STEEP * np.abs(integrands[1::2])
    return not (np.isfinite(choices).all() and np.isfinite(integrands).all() and is_gentle.all())


def _first_choices(request: Request, model: CalibratedModel, states: Array, limit: float) -> Array:
    choices, integrands = _dissaving(request, model, states, limit)
    failed = ~np.isfinite(np.hstack([choices, integrands])).all(1)
    if failed.any():
        state = model.layout.describe(states[failed.argmax()])
        raise ConvergenceError(
            f"the household has no feasible choice at {state}, even if it borrows to the limit. "
            "Tighten the limit to what the lowest income can service, or less."
        )
    return choices


def piling_warning(savers: Savers, cure: str) -> list[str]:
    if savers.mass_at_top <= PILED_UP:
        return []
    return [
        f"{100 * savers.mass_at_top:.3g}% of households pile up at the top of the asset grid "
        f"({savers.grid[-1]:.4g}), which distorts the results. {cure}"
    ]
