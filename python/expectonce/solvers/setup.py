"""What every method starts from and ends with."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, ModelError
from ..compiler.calibration import Calibration
from ..compiler.compiled import Compiled
from ..compiler.explain import explain_not_finite
from ..integration import MonteCarlo, Precomputed, Rule
from ..model.model import Model
from ..results.moments import settling_time
from ..results.solved import EXACT, NO_TRUST, TODAY, Linear, Region, Solved
from .domain import Domain
from .linear import linear_rule
from .options import Options
from .progress import Progress

_REASONS = ("converged", "max_iterations", "diverged", "not_finite")
NO_DRAWS = np.zeros((0, 0))


@dataclass(eq=False)
class Fit:
    """One converged fixed point."""

    solved: Solved
    result: _core.Result
    basis: str
    degree: int | None
    error: float | None = None  # the mean Euler error, once it is measured
    trimmed: bool = False  # whether it converged only without the tails of the ergodic set
    escapes: bool = False  # whether a simulation reached states with no solution


@dataclass(frozen=True, eq=False)
class Job:
    """A model and the wishes for its solve."""

    model: Model
    compiled: Compiled
    options: Options
    machine: _core.Context
    progress: Progress

    @property
    def initial(self) -> Solved | None:
        return self.options.initial._solved if self.options.initial else None

    def solved(self, calibration: Calibration, linear: Linear | None, region: Region) -> Solved:
        """A solution that still lacks its forecast."""
        compiled, discount = self.compiled, None
        if objective := compiled.declared.objective:
            discount = float(
                compiled.graph.evaluate([objective.discount], self.model._lookup)[
                    objective.discount
                ]
            )
            if not 0 < discount < 1:
                raise ModelError(
                    f"the discount factor is {discount:g}; it must lie between 0 and 1."
                )
        needs = compiled.reports_need_expectations
        return Solved(
            compiled.layout, calibration, linear, region, None, None, None, discount, needs
        )

    def first_order(self, calibration: Calibration) -> tuple[Domain, _core.LinearRule]:
        rule = linear_rule(self.compiled, calibration.economy, self.machine)
        columns = self.compiled.layout.basis_columns
        spread = _core.ergodic_region(calibration.economy, rule, columns)
        linear = Linear(rule.choice, rule.expectation, rule.slope, rule.transition)
        base = self.solved(calibration, linear, Region(columns, spread.centre, spread.covariance))
        return Domain(base, self.options.seed, self.machine), rule

    def integration(self, base: Solved, default: Rule | Precomputed) -> _core.Integration:
        """For a method that takes the expectation of fitted functions."""
        chosen, shocks = self.options.integration or default, base.model.shocks.root.shape[1]
        rule = chosen.rule if isinstance(chosen, Precomputed) else chosen
        if isinstance(rule, MonteCarlo) and rule.draws == 1:
            raise ModelError(
                "MonteCarlo(1) is the realised shock, which only methods that do not fit the "
                'integrand can use. Choose method="gssa" or "pea", or take more draws.'
            )
        return _core.Integration(
            chosen is not rule, rule._standard(shocks) if rule else None, NO_DRAWS
        )

    def start(self, base: Solved, states: Array, previous: Solved | None) -> _core.Decisions:
        """First choices: the linear rule's, plus what ``previous`` adds to its own."""
        at = base.policy(states, EXACT, self.machine)
        if previous is None or previous.linear is None:
            return at
        if _sizes(previous) != _sizes(base):
            raise ModelError(
                "initial is the solution of a model with other variables; leave it out."
            )
        moved = states.copy()
        moved[:, :-1] += previous.model.economy.state - base.model.economy.state
        earlier = previous.policy(moved, 1e-9, self.machine).choices
        linear = _core.Policy(previous.model.economy, previous.rule)(moved, EXACT, self.machine)
        choices = at.choices + np.nan_to_num(earlier - linear.choices, nan=0, posinf=0, neginf=0)
        expectations = at.expectations
        if previous.forecast and base.model.program.system.has_nested_expectations:
            own = previous.forecast.values(
                previous.model.economy, _core.Decisions(moved, earlier, NO_DRAWS), self.machine
            )
            expectations = expectations + np.nan_to_num(own - linear.expectations)
        return _core.Decisions(states, choices, expectations)

    def require_convergence(self, result: _core.Result, base: Solved, what: str) -> None:
        if result.status == 0:
            return
        reason, history, at = _REASONS[result.status], result.history, result.at_points
        finite = [distance for distance in history if math.isfinite(distance)]
        distance = f"{finite[-1]:.2g}" if finite else "unknown"
        failed = np.isnan(at.choices[:, 0])
        if reason == "max_iterations":
            problem = f"it reached max_iterations={len(history)} at a distance of {distance}"
            cure = "Raise max_iterations or tol, or change damping or acceleration."
        elif reason == "diverged":
            problem = f"it diverged or stalled at iteration {len(history)}, at distance {distance}"
            cure = "Try a lower damping, a lower degree or smaller shocks."
        else:
            problem = f"values stopped being finite at iteration {len(history)}"
            cure = "Declare positive variables positive, narrow the grid, or lower the damping."
            if failed.any():
                state = at.states[failed.argmax()]
                guess = (
                    base.policy(state[None], EXACT, self.machine).choices[0]
                    if base.linear
                    else base.model.reference
                )
                why = explain_not_finite(self.compiled, self.model._lookup, state, guess)
                problem = (
                    f"at {base.layout.describe(state)}, {why or 'no choice solves the equations'}"
                )
        if (switches := self.model._declared.switches) and reason != "max_iterations":
            cure = (
                f"Check that the equations agree on both sides of the switch of "
                f"{' and '.join(switches)}: where they jump, some states have no solution."
            )
        reports = base.model.economy.reports(at, self.machine)
        last = {field.name: field.take(reports) for field in base.layout.reports}
        raise ConvergenceError(f"{what} did not converge: {problem}. {cure}", reason, history, last)

    def simulation(self, solved: Solved, *, settled: bool) -> _core.Decisions:
        """States of the ergodic set. ``settled`` says that the region is already close to it."""
        large = solved.forecast is not None and solved.forecast.coefficients.size > 5000
        paths = 64 if large else 256
        burn_in = 6 if settled else min(settling_time(solved), 200 if large else 1000)
        kept, spacing = (3, 3) if settled else (16, max(burn_in // 24, 2))
        if solved.has_kinks:
            burn_in, kept, spacing = max(burn_in, 50), 64, max(spacing // 4, 2)
        seed = self.options.seed
        return solved.ergodic(
            paths, burn_in, kept, seed, self.machine, spacing=spacing, tolerance=1e-8
        )

    def measure(self, fit: Fit, at: _core.Decisions) -> float:
        """Estimate the fit's mean Euler error at some of the states of ``at``."""
        solved, rule = fit.solved, fit.solved.quadrature(quick=True)
        nodes = len(rule.weights) * solved.model.shocks.regimes
        count = int(np.clip((150_000 if solved.has_kinks else 20_000) // nodes, 64, 1024))
        fit.escapes = bool(np.isnan(at.choices[:, 0]).any())
        # Errors gather in the tails, so states far from the centre are sampled more densely.
        farthest_first = np.argsort(-np.nan_to_num(solved.region.distance(at.states), nan=np.inf))
        edges = np.unique((np.linspace(0, 1, count + 1) ** 2 * len(at.states)).astype(int))
        rows, shares = farthest_first[(edges[:-1] + edges[1:]) // 2], np.diff(edges) / edges[-1]
        tolerance = max(min(1e-3 * self.options.accuracy, 1e-9), EXACT)
        some = _core.Decisions(at.states[rows], at.choices[rows], at.expectations[rows])
        errors = solved.errors(
            solved.policy.refine(some, tolerance, self.machine), self.machine, rule, tolerance
        )
        forward = solved.layout.intertemporal
        fit.error = float(shares @ np.minimum(errors[:, forward], 1.0).mean(1)) if forward else 0.0
        fit.error = max(fit.error, float(np.isnan(at.choices[:, 0]).mean()))
        return fit.error

    def is_accurate(self, fit: Fit) -> bool:
        """With a margin, since a small sample misses the tails where a fit is worst."""
        return fit.error is not None and fit.error <= 0.6 * self.options.accuracy


def _sizes(solved: Solved) -> tuple[object, ...]:
    program = solved.model.program
    return (
        solved.layout.state_labels,
        program.in_logs,
        program.system.expectations,
        solved.model.shocks.regimes,
    )


def choice_table(basis: _core.Spline, choices: Array) -> _core.Approximation:
    """The choices at the knots, interpolated: where a policy with kinks begins its search."""
    count = choices.shape[1]
    values = choices.reshape(-1, basis.size, count).transpose(1, 0, 2).reshape(basis.size, -1)
    linear = _core.Spline(basis.columns, basis.knots, False)
    return _core.Approximation(linear, values, TODAY, np.zeros(count), False, None, NO_TRUST)


def describe_basis(basis: _core.Basis, name: str, points: int) -> str:
    if isinstance(basis, _core.Spline):
        knots = " x ".join(str(len(axis)) for axis in basis.knots) or "1"
        return f"{'cubic' if basis.cubic else 'linear'} spline on {knots} knots"
    assert isinstance(basis, _core.Polynomial)
    return f"{name} polynomials of degree {basis.degree} ({basis.size:,} terms, {points:,} points)"
