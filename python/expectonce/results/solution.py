"""The solution that `solve` returns."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, positive_number, whole_number
from .._errors import AccuracyWarning, ModelError, warn
from .._machine import new_context
from .._report import Report, Summary
from ..approximation.integration import Rule
from ..approximation.levels import at_three_heights
from ..approximation.solved import EXACT, SolvedModel
from ..approximation.states import state_rows, warn_if_outside
from ..storage.archive import FORMAT, Content, require_readable, write
from ..storage.content import read_solution, solution_content
from ..storage.migrations import migrated
from . import (
    accuracy,
    moments,
    plots,
    policy_plot,
    responses,
    simulation,
    welfare,
)
from .accuracy import Accuracy
from .den_haan_marcet import den_haan_marcet
from .moments import Moments
from .table import Table, Tabular, value_table
from .welfare import Reward

# Relative errors of a discounted sum: what to aim at and to warn of, if no accuracy was asked
# for; and by how much the estimate, which errs on the large side, may pass one that was.
_AIM_OF_VALUES, _POOR_VALUE, _DOUBT_OF_VALUES = 1e-6, 1e-3, 10


class Solution(Tabular):
    """A global solution. It holds all that it needs, so it can be saved, pickled and copied.

    States are given by name and in levels: points on axis 0, a vector's entries on the last
    axis. Names that are not Python identifiers go in a dict, as the first argument. A Markov
    chain's variable takes one of its values, which may be rounded, or a `Row`.
    """

    def __init__(self, solved: SolvedModel, summary: Summary) -> None:
        self._solved, self._summary = solved, summary

    @property
    def name(self) -> str:
        """The model's name."""
        return self._summary.name

    @property
    def method(self) -> str:
        return self._summary.method

    @property
    def degree(self) -> int | None:
        """The polynomial's degree; None for any other basis."""
        return self._summary.degree

    @property
    def iterations(self) -> int:
        """The number of iterations in the final fixed-point problem."""
        return len(self._summary.history)

    @property
    def history(self) -> Array:
        """The distance from the fixed point at each of those iterations."""
        return np.array(self._summary.history)

    @property
    def seconds(self) -> float:
        """How long the solve took."""
        return self._summary.seconds

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            name: np.copy(v) if np.ndim(v) else v for name, v in self._summary.parameters.items()
        }

    @property
    def states(self) -> list[str]:
        """The names that `policy` takes."""
        return list(self._solved.layout.inputs)

    @property
    def shocks(self) -> list[str]:
        """The names that `impulse_response` takes."""
        return list(responses.shock_labels(self._solved))

    def report(self) -> Report:
        """What the solve tried, in order: domain, basis, iterations, time and outcome.

        The result is text. Its ``attempts`` are the rows, as named tuples.
        """
        return Report(self._summary.attempts)

    def at(self, period: int) -> Solution:
        """The solution in that period of a schedule or a horizon; without either, this one."""
        whole_number("the period", period, least=0)
        return self

    def policy(self, states: Mapping[str, Any] | None = None, /, **more: Any) -> dict[str, Any]:
        """Every control, derived quantity and ``"<state>.next"`` at the given states.

        A state that has a law of motion has no ``".next"`` here.
        """
        _, quantities = self._at(states, more)
        return {
            f.name: f.take(quantities) for f in self._solved.layout.quantities if f.role != "state"
        }

    def value(self, states: Mapping[str, Any] | None = None, /, **more: Any) -> Any:
        """The planner's value function: the expected discounted reward under this policy."""
        discount = self._solved.discount
        return self._discounted("value", self._reward(discount), discount or 0.0, states, more)

    def _reward(self, discount: Any) -> Reward:
        column = self._solved.layout.reward
        if self._solved.layout.levels_that_accumulate:
            raise ModelError(
                "a model with a trend keeps no value function. Use solution.welfare(reward, "
                "discount, ...) for a reward that is stationary, or write the model without it."
            )
        if column is None or discount is None:
            raise ModelError(
                "the model has no objective, so no value function. Write it with m.maximize, "
                "or use solution.welfare(reward, discount, ...)."
            )
        return lambda quantities: quantities[:, column]

    def welfare(
        self, reward: Any, discount: float, states: Mapping[str, Any] | None = None, /, **more: Any
    ) -> Any:
        """The expected sum of ``discount**t * reward``, from the steady state unless told.

        ``reward`` is the name of a scalar, or a function from a dict of all variables to one.
        """
        if positive_number("discount", discount, most=1) == 1:
            raise ModelError("discount is 1; it must be below 1 for the sum to be finite.")
        key = (reward, discount) if isinstance(reward, str) else None
        function = welfare.reward_from(self._solved, reward)
        return self._discounted(key, function, discount, states, more, partial=True)

    def simulate(
        self,
        periods: int | None = None,
        *,
        seed: Any = 0,
        shocks: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        paths: int | None = None,
        burn_in: int = 0,
    ) -> simulation.Paths:
        """Paths by name. Row 0 is the period that the first shock hits.

        Args:
            periods: How many rows. With ``shocks`` it defaults to their length.
            seed: The same seed gives the same draws; None gives fresh ones.
            shocks: Innovations by name, in the process's own units, in place of random draws.
                Those left out are zero. For a Markov chain, give its values or a `Row`.
            initial: States by name; the others start at the deterministic steady state, or
                without one at the median state. An endogenous state has this value in row 0, an
                exogenous one just before it. If none is endogenous, row 0's shocks move the states
                that have a law of motion.
            paths: The number of paths in a panel, which adds an axis after the periods.
            burn_in: Periods to simulate first and drop.
        """
        return simulation.simulate(self._solved, periods, seed, shocks, initial, paths, burn_in)

    def accuracy(
        self,
        points: int | None = None,
        *,
        radius: float | None = None,
        integration: Rule | None = None,
        seed: Any = 0,
    ) -> Accuracy:
        """Unit-free errors by equation, with expectations by ordinary quadrature.

        The points are a fresh simulation (10,000, or fewer for a large model). With ``radius``
        they are 100 points at that relative distance from the steady state.
        """
        return accuracy.accuracy(self._solved, points, radius, integration, seed)

    def den_haan_marcet(
        self, periods: int = 10_000, *, degree: int = 2, cross_terms: bool = True, seed: Any = 0
    ) -> Table:
        """Test whether realised Euler residuals can be forecast by a polynomial in the states.

        In an exact solution each statistic is chi-squared with the degrees of freedom shown.
        It is NaN, with a warning, for an equation whose residuals hold no surprise.
        """
        return den_haan_marcet(self._solved, periods, degree, cross_terms, seed)

    def binding(self, periods: int = 100_000, *, seed: Any = 0) -> dict[str, float]:
        """The long-run share of periods in which each constraint binds, by equation name."""
        if not self._solved.layout.constraints:
            return {}
        sample = accuracy.fresh_sample(self._solved, whole_number("periods", periods), seed)
        return accuracy.binding_shares([(self._solved, sample)])

    def impulse_response(
        self,
        shock: str | None = None,
        size: float = 1.0,
        *,
        periods: int = 40,
        initial: Mapping[str, Any] | None = None,
        draws: int = 500,
        band: float = 0.9,
        percent: bool = False,
        seed: Any = 0,
    ) -> responses.ImpulseResponse:
        """The mean difference between paths with and without a shock in period 0.

        Args:
            shock: One of `shocks`. Other innovations do not move with it, even if correlated.
            size: In standard deviations, of either sign; for a Markov chain, in steps.
            periods: How many rows.
            initial: The state that the shock hits, as in `simulate`.
            draws: Pairs of paths, each pair with the same other shocks; 0 for no other shocks,
                so that a chain stays where the shock puts it.
            band: The share of the differences between ``lower`` and ``upper``.
            percent: Give percentages of the path without the shock; for a variable that
                comes near zero in the ergodic set, 100 times the difference.
            seed: As in `simulate`.
        """
        options = (size, periods, initial, draws, band, percent, seed)
        return responses.impulse_response(self._solved, shock, *options)

    def moments(
        self,
        variables: Any = None,
        *,
        periods: int = 1000,
        paths: int = 128,
        lags: int = 3,
        hp_filter: float | None = None,
        log: bool = False,
        seed: Any = 0,
    ) -> Moments:
        """Means, deviations, correlations and autocorrelations over a simulated panel.

        They are those of the ergodic distribution, with their ``standard_errors``. A variable
        with a unit root has none: its entries are NaN, but for those that ``hp_filter`` gives.

        ``log`` takes logarithms of the positive series, and ``hp_filter`` (1600 for quarters)
        then removes their Hodrick-Prescott trend.
        """
        return moments.moments(self._solved, variables, periods, paths, lags, hp_filter, log, seed)

    def steady_state(self) -> dict[str, Any]:
        """The deterministic steady state, by name."""
        return steady_values(self._solved)

    def stochastic_steady_state(self) -> dict[str, Any]:
        """Where the economy settles if it expects shocks and none come."""
        return simulation.resting_point(self._solved)

    def first_order(self) -> Solution:
        """The linear solution (log-linear in positive variables), to set beside this one."""
        summary = replace(self._summary, method="first order", basis="linear rule", degree=1)
        summary = replace(summary, history=[], error=None, warnings=[], attempts=())
        summary = replace(summary, policy_error=None, seconds=0.0)
        return Solution(policy_plot.linearised(self._solved), summary)

    def plot_policy(
        self,
        variables: Any = None,
        state: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        first_order: bool = False,
        axes: Any = None,
    ) -> Any:
        """Plot ``variables`` against one state, with the others at ``at`` or the steady state."""
        return policy_plot.plot_policy(self._solved, variables, state, at, first_order, axes)

    def plot_impulse_response(
        self, shock: str | None = None, variables: Any = None, *, axes: Any = None, **options: Any
    ) -> Any:
        """Plot `impulse_response`, which takes the other options; by default to the first shock."""
        shock = shock or responses.first_shock(self._solved)
        return self.impulse_response(shock, **options).plot(variables, axes)

    def plot_simulation(
        self, periods: int = 200, variables: Any = None, *, axes: Any = None, **options: Any
    ) -> Any:
        """Plot `simulate`, which takes the other options."""
        return self.simulate(periods, **options).plot(variables, axes)

    def plot_errors(self, x: str | None = None, y: str | None = None, *, axes: Any = None) -> Any:
        """Plot the Euler errors over the ergodic set."""
        return self.accuracy().plot(x, y, axes)

    def plot_convergence(self, *, axes: Any = None) -> Any:
        """Plot `history`."""
        return plots.convergence(self._summary.history, axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `expectonce.load` reads. An existing file is replaced atomically."""
        write(path, "solution", solution_content(self._solved, self._summary))

    @property
    def table(self) -> Table:
        """The deterministic steady state. Without one, the values at the median state; or, for
        a household, its parameters."""
        solved, context = self._solved, new_context()
        if solved.model.is_steady:
            return value_table(steady_values(solved), "steady state", solved.layout.long_names)
        if solved.model.home is None:
            return value_table(self._summary.parameters, "parameter")
        row = solved.quantities(solved.policy(solved.model.home[None], EXACT, context), context)[0]
        shown = (field for field in solved.layout.quantities if field.role != "next")
        return value_table({field.name: field.take(row) for field in shown}, "at the median state")

    def _heading(self) -> str:
        s = self._summary
        lines = [f'Solution of "{s.name}" by method "{s.method}": {s.basis}']
        if s.seconds:
            lines.append(f"{self.iterations} iterations, {1000 * s.seconds:,.1f} ms")
        for name, error in (("mean Euler error", s.error), ("policy error", s.policy_error)):
            if error is not None:
                lines[-1] += f", {name} about 10^{math.log10(error + 1e-17):.1f}"
        return "\n".join(lines + [f"Warning: {message}" for message in s.warnings])

    def _at(
        self, states: Mapping[str, Any] | None, more: dict[str, Any], partial: bool = False
    ) -> tuple[_core.Decisions, Array]:
        solved, context = self._solved, new_context()
        given = (
            more
            if states is None
            else {**states, **more}
            if isinstance(states, Mapping)
            else states
        )
        rows, shape = state_rows(solved.model, given, partial=partial)
        warn_if_outside(solved, rows)
        at = solved.require_solved(solved.decide(rows, context))
        quantities = solved.quantities(at, context)
        return at, quantities.reshape(*shape, quantities.shape[1])

    def _discounted(
        self,
        key: Any,
        reward: Reward,
        discount: float,
        states: Mapping[str, Any] | None,
        more: dict[str, Any],
        partial: bool = False,
    ) -> Any:
        solved = self._solved
        at, quantities = self._at(states, more, partial)
        self._require_stationary(reward)
        if key is None or key not in solved.known:
            solved.known[key] = welfare.continuation(solved, reward, discount, self._aim_of_values)
        later, error = solved.known[key]
        self._warn_of_value(error)
        expected = welfare.expected(solved, later, at)
        total = (
            reward(quantities.reshape(len(expected), quantities.shape[-1])) + discount * expected
        )
        return total.reshape(quantities.shape[:-1])[()]

    def _require_stationary(self, reward: Reward) -> None:
        solved = self._solved
        if solved.layout.levels_that_accumulate:
            low, high = map(reward, at_three_heights(solved, new_context())[:2])
            if not np.allclose(low, high, rtol=1e-9, atol=1e-14):
                raise ModelError(
                    "the reward grows with a level that only accumulates, so its sum has no "
                    "stationary form here. Give the model a control for it, v == reward + beta * "
                    "eo.E(v.next), or sum it along simulate(paths=...)."
                )

    @property
    def _aim_of_values(self) -> float:
        return self._summary.accuracy or max(self._summary.error or 0.0, _AIM_OF_VALUES)

    def _warn_of_value(self, error: float) -> None:
        asked = self._summary.accuracy
        if error > (_DOUBT_OF_VALUES * asked if asked else _POOR_VALUE):
            warn(
                f"this value may be off by {error:.0e} of itself: the reward has a kink or a "
                "jump, or bends too much for the fit. For a measured answer, give the model a "
                "control for it, v == reward + beta * eo.E(v.next), or sum it along "
                "simulate(paths=...).",
                AccuracyWarning,
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (FORMAT, solution_content(self._solved, self._summary))

    @staticmethod
    def _from_record(content: Content) -> Solution:
        """What the pickles of the first release call."""
        return _unpickle(1, content)


def _unpickle(version: int, content: Content) -> Solution:
    """Pickles name this function, so it keeps its name and its place."""
    require_readable(version, "the pickle")
    return restored_solution(version, content)


def restored_solution(version: int, content: Content) -> Solution:
    return Solution(*read_solution(migrated(version, content)))


def solved_model(solution: Solution) -> SolvedModel:
    return solution._solved


def summary_of(solution: Solution) -> Summary:
    return solution._summary


def steady_values(solved: SolvedModel) -> dict[str, Any]:
    if not solved.model.is_steady:
        raise ModelError(
            "this solution keeps no steady state, since it was not found from one. Use "
            "stochastic_steady_state() or moments(), or ask the model for its steady_state()."
        )
    return solved.model.reference_values()
