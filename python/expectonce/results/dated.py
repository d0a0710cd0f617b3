"""The solution of a model under a schedule, or up to a horizon."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import finite_array, positive_number, whole_number
from .._errors import ModelError
from .._machine import new_context
from .._report import Summary
from ..approximation.chains import chains_of
from ..approximation.integration import Rule
from ..approximation.solved import SolvedModel
from ..futures.calendar import row_in
from ..futures.foresight import Foresight
from ..futures.future import Future
from ..futures.rules import Rules
from ..model.markov import Row
from ..storage.archive import FORMAT, Content, require_readable, write
from ..storage.dated import dated_content, read_dated
from . import dated_values, responses, simulation, welfare
from .accuracy import Accuracy, binding_shares
from .dated_accuracy import DatedAccuracy, cohort_in
from .moments import Moments
from .solution import Solution
from .table import Table, in_brief, value_table
from .welfare import Reward

_RESPONSE_PERIODS, _PLOTTED_PATHS = 40, 400


class DatedSolution(Solution):
    """A solution for each period. Its own `policy` and `value` are period 0's.

    What concerns the long run, such as `moments` and `steady_state`, is the final economy's.
    """

    def __init__(
        self,
        future: Future,
        summary: Summary,
        long_run: Callable[[], Solution] | None = None,
        period: int | None = None,
    ) -> None:
        self._future, self._summary, self._final, self._asked = future, summary, long_run, period
        self._period = period or 0

    @cached_property
    def _solved(self) -> SolvedModel:  # type: ignore[override]
        return self._future.at(self._period)

    def at(self, period: int) -> Solution:
        """That period's solution. Its simulations go on from there, into the later periods."""
        return DatedSolution(
            self._future, self._summary, self._final, self._future.calendar.checked(period)
        )

    @property
    def parameters(self) -> dict[str, Any]:
        """The model's own values; or, after `at`, that period's."""
        own = super().parameters
        for name, path in self._future.calendar.schedule.items():
            if name in own and self._asked is not None:
                own[name] = (
                    row_in(path, self._asked).copy()
                    if path.ndim > 1
                    else float(row_in(path, self._asked))
                )
        return own

    @property
    def _periods(self) -> Sequence[int]:
        return range(self._future.length) if self._asked is None else [self._asked]

    @property
    def _left(self) -> int:
        future = self._future
        left = future.length - self._period
        return left if future.calendar.horizon or left > 0 else _RESPONSE_PERIODS

    def simulate(self, periods: int | None = None, **options: Any) -> simulation.Paths:
        """As `Solution.simulate`, from this period on; by default until the economy has settled.

        Period 0 begins in the steady state of the model's own parameters; with a horizon, at the
        guesses.
        """
        if periods is None and options.get("shocks") is None:
            periods = self._left - min(options.get("burn_in", 0), self._left - 1)
        initial, paths = options.get("initial") or {}, options.get("paths")
        if (
            self._future.calendar.horizon
            and paths
            and isinstance(initial, Mapping)
            and options.get("shocks") is None
        ):
            options["initial"] = {
                **self._in_every_state(initial, whole_number("paths", paths)),
                **initial,
            }
        return super().simulate(periods, **options)

    def _in_every_state(self, given: Mapping[str, Any], paths: int) -> dict[str, Row]:
        """A cohort has each state of a chain that is not given, in its long-run share."""
        model = self._solved.model
        model.require_room(1, paths)
        regimes = np.searchsorted(
            np.cumsum(model.shocks.stationary), (np.arange(paths) + 0.5) / paths
        )
        chains = (
            [c for c in chains_of(model) if not any(f.name in given for f in c.fields)]
            if model.shocks.regimes > 1
            else []
        )
        return {chain.fields[0].name: Row(chain.rows_in(regimes)) for chain in chains}

    def impulse_response(
        self,
        shock: str | None = None,
        size: float = 1.0,
        *,
        periods: int | None = None,
        **options: Any,
    ) -> responses.ImpulseResponse:
        """As `Solution.impulse_response`, to a shock in this period."""
        usual = (
            min(_RESPONSE_PERIODS, self._left)
            if self._future.calendar.horizon
            else _RESPONSE_PERIODS
        )
        return super().impulse_response(
            shock, size, periods=usual if periods is None else periods, **options
        )

    def plot_simulation(
        self, periods: int | None = None, variables: Any = None, *, axes: Any = None, **options: Any
    ) -> Any:
        """Plot `simulate`: under risk, the median of many paths with a 90% band."""
        if isinstance(self._future, Rules) and "shocks" not in options:
            options = {"paths": _PLOTTED_PATHS, **options}
        return self.simulate(periods, **options).plot(variables, axes)

    def accuracy(
        self,
        points: int | None = None,
        *,
        radius: float | None = None,
        integration: Rule | None = None,
        seed: Any = 0,
    ) -> Accuracy:
        """Over a fresh cohort in all periods, with a table ``by_period``; after `at`, in one."""
        if radius is not None:
            return super().accuracy(points, radius=radius, integration=integration, seed=seed)
        return DatedAccuracy(self._future, self._periods, points, integration, seed)

    def binding(self, periods: int = 100_000, *, seed: Any = 0) -> dict[str, float]:
        """The share of a cohort's periods in which each constraint binds; see `accuracy`."""
        dates = self._periods
        paths = -(-whole_number("periods", periods) // (dates[-1] + 1))
        parts = cohort_in(self._future, dates, paths, seed)
        return binding_shares(
            [(self._future.at(t), at) for t, at in zip(dates, parts, strict=True)]
        )

    def value(self, states: Mapping[str, Any] | None = None, /, **more: Any) -> Any:
        """The planner's expected discounted reward from this period on."""
        discounts = self._future.calendar.discounts
        return self._summed("value", self._reward(discounts), discounts, states, more)

    def welfare(
        self, reward: Any, discount: Any, states: Mapping[str, Any] | None = None, /, **more: Any
    ) -> Any:
        """As `Solution.welfare`, from this period on. With a horizon ``discount`` may be 1, or a
        list by period from period 0."""
        horizon = self._future.calendar.horizon
        if horizon and np.ndim(discount):
            discounts = finite_array("discount", discount)
            if discounts.shape != (horizon,) or discounts.min() < 0:
                raise ModelError(f"discount must be a number, or {horizon} that are not negative.")
        else:
            discounts = np.array([positive_number("discount", discount, most=1)])
            if discounts[0] == 1 and not horizon:
                raise ModelError("discount is 1; it must be below 1 for the sum to be finite.")
        key = (reward, *discounts) if isinstance(reward, str) else None
        function = welfare.reward_from(self._solved, reward)
        return self._summed(key, function, discounts, states, more, partial=True)

    def _summed(
        self,
        key: Any,
        reward: Reward,
        discounts: Any,
        states: Mapping[str, Any] | None,
        more: dict[str, Any],
        partial: bool = False,
    ) -> Any:
        future, (at, quantities) = self._future, self._at(states, more, partial)
        self._require_stationary(reward)
        if isinstance(future, Foresight):
            total = dated_values.along_paths(future, self._period, at.states, reward, discounts)
            return total.reshape(quantities.shape[:-1])[()]
        assert isinstance(future, Rules)
        if key is None or ("value", key) not in future.known:
            future.known["value", key] = dated_values.continuations(
                future, reward, discounts, self._aim_of_values
            )
        later, error = future.known["value", key]
        self._warn_of_value(error)
        own, discount = (
            later[min(self._period, len(later) - 1)],
            float(row_in(discounts, self._period)),
        )
        total = dated_values.value_at(self._solved, own, reward, discount, at)
        return total.reshape(quantities.shape[:-1])[()]

    def _long_run(self, what: str) -> Solution:
        if self._future.calendar.horizon:
            raise ModelError(
                f"a model with a horizon has no long run, so no {what}. Take statistics by period "
                "from simulate(paths=...)."
            )
        if isinstance(self._future, Rules) and self._future.final and not self._final:
            return Solution(self._future.final, self._summary)
        if not self._final:
            raise ModelError(
                f"a saved path keeps no solution of its final economy, so no {what}. Solve the "
                "model at the final parameters."
            )
        return self._final()

    def moments(self, variables: Any = None, **options: Any) -> Moments:
        return self._long_run("moments").moments(variables, **options)

    def den_haan_marcet(self, periods: int = 10_000, **options: Any) -> Table:
        return self._long_run("test of that kind").den_haan_marcet(periods, **options)

    def stochastic_steady_state(self) -> dict[str, Any]:
        return self._long_run("stochastic steady state").stochastic_steady_state()

    def first_order(self) -> Solution:
        return self._long_run("first-order solution").first_order()

    def steady_state(self) -> dict[str, Any]:
        base = self._future.calendar.base
        return (
            base.reference_values()
            if base.is_steady
            else self._long_run("steady state").steady_state()
        )

    def plot_policy(
        self,
        variables: Any = None,
        state: str | None = None,
        *,
        first_order: bool = False,
        **options: Any,
    ) -> Any:
        if first_order:
            raise ModelError("a period has no first-order solution; leave out first_order.")
        return super().plot_policy(variables, state, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        write(path, "dated solution", self._content())

    @cached_property
    def _usual(self) -> simulation.Paths:
        if isinstance(self._future, Foresight):
            return self.simulate()
        paths = self.simulate(paths=_PLOTTED_PATHS)
        return simulation.Paths(self._solved.layout.quantities, paths._values.mean(1))

    @property
    def table(self) -> Table:
        """The path, or under risk the mean of many; after `at`, the values at a usual state."""
        if self._asked is None:
            return self._usual.table
        solved, context = self._solved, new_context()
        row = solved.quantities(solved.decide(solved.model.reference_row[None], context), context)[
            0
        ]
        shown = {f.name: f.take(row) for f in solved.layout.quantities if f.role != "next"}
        return value_table(shown, "at the usual state", solved.layout.long_names)

    def _heading(self) -> str:
        first, *rest = super()._heading().split("\n")
        horizon = self._future.calendar.horizon
        span = f"{horizon} periods" if horizon else "a known future"
        span = span if self._asked is None else f"period {self._asked} of {span}"
        timing = rest[0] if self._summary.history else rest[0].partition(", ")[2]
        return "\n".join([f"{first}; {span}", timing, *rest[1:]])

    def __repr__(self) -> str:
        if self._asked is not None:
            return super().__repr__()
        corner = "period" if isinstance(self._future, Foresight) else "mean in period"
        return (
            f"{self._heading()}\n{in_brief(self.table, corner, self._solved.layout.long_names)!r}"
        )

    def _content(self) -> Content:
        return dated_content(self._future, self._summary, self._asked)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (FORMAT, self._content())


def _unpickle(version: int, content: Content) -> DatedSolution:
    """Pickles name this function, so it keeps its name and its place."""
    require_readable(version, "the pickle")
    return restored_dated(version, content)


def restored_dated(version: int, content: Content) -> DatedSolution:
    future, summary, period = read_dated(content)
    return DatedSolution(future, summary, None, period)


def future_of(solution: Solution) -> Future | None:
    return solution._future if isinstance(solution, DatedSolution) else None


def long_run_of(solution: Solution | None) -> Solution | None:
    """What a stationary solve may start from."""
    if not isinstance(solution, DatedSolution):
        return solution
    final = solution._future.final if isinstance(solution._future, Rules) else None
    return Solution(final, solution._summary) if final else None
