"""What each household gains from a transition, over staying in the first equilibrium."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array, positive_number
from .._errors import AccuracyWarning, ConvergenceError, ModelError, unknown, warn
from .._machine import new_context
from ..approximation.histogram import Lottery
from ..approximation.solved import SolvedModel
from ..futures.calendar import row_in
from . import welfare
from .dated import DatedSolution
from .equilibrium import Equilibrium
from .solution import solved_model
from .table import Table, Tabular, value_table

# Values are found for so many factors on consumption, over ever wider ranges of its logarithm.
_FACTORS, _REACHES = 12, (0.1, 0.5, 2.5)
_ROUNDING = 1e-13
_LEAST_GAIN = 1e-5  # that can be told from none: of consumption, or of the range of values
_SOME_MASS = 1e-9


class WelfareGain(Tabular):
    """Attributes:
    by_state: The gain at each state of the chain (rows) and each asset level, as in the initial
        equilibrium's ``distribution`` and ``grid``.
    by_type: Its mean over the households in each state of the chain; NaN if there are none.
    mean: Its mean over all households.
    share_better_off: The mass of those who gain by more than the solution's own error.
    """

    def __init__(self, gains: Array, initial: Equilibrium, unit: str, least: float) -> None:
        mass = initial.distribution
        self.by_state, self.mean = gains, float((mass * gains).sum())
        self.share_better_off = float(mass[gains > least].sum())
        self._mass, self._chain, self._unit = mass.sum(1), initial.chain, unit
        shares = mass / np.where(self._mass > 0, self._mass, np.nan)[:, None]
        self.by_type: Array = (shares * gains).sum(1)
        self._better_off = (shares * (gains > least)).sum(1)

    @property
    def table(self) -> Table:
        series = self._chain | {"mass": self._mass, "mean gain": self.by_type}
        series |= {"share better off": self._better_off}
        labels = value_table({name: values[0] for name, values in series.items()}, "").rows
        return Table(range(len(self._mass)), labels, np.column_stack(list(series.values())), "row")

    def _heading(self) -> str:
        return (
            f"Welfare gain, {self._unit}: {self.mean:.4g} on average; "
            f"{self.share_better_off:.1%} of households are better off"
        )


def welfare_gain(
    solution: DatedSolution,
    initial: Equilibrium,
    final: Equilibrium,
    grids: Array,
    reward: Any,
    discount: float | None,
    consumption: str | None,
) -> WelfareGain:
    """Values move between the points of the grid as the distribution does."""
    future, (before, after) = solution._future, (solved_model(e.solution) for e in (initial, final))
    if (reward is None or discount is None) and before.discount is None:
        raise ModelError(
            "the household has no objective, so give a reward and a discount factor, as in "
            'welfare_gain(lambda v: np.log(v["c"]), 0.96).'
        )
    function = (
        solution._reward(before.discount) if reward is None else welfare.reward_from(before, reward)
    )
    discounts = future.calendar.discounts
    if discount is not None:
        if positive_number("discount", discount, most=1) == 1:
            raise ModelError("discount is 1; it must be below 1 for the sum to be finite.")
        discounts = np.array([discount], float)
    assert discounts is not None

    def rewards(solved: SolvedModel, at: _core.Decisions) -> Array:
        values = finite_array("the reward", function(solved.quantities(at, new_context())))
        return values.reshape(initial.distribution.shape)

    at, lottery = _on_grid(after, final.grid, final.grid, after)
    values = lottery.discounted_sum(rewards(after, at), float(discounts[-1]))
    for period in reversed(range(len(grids))):
        solved, later = (
            future.at(period),
            final.grid if period + 1 == len(grids) else grids[period + 1],
        )
        at, lottery = _on_grid(solved, grids[period], later, future.at(period + 1))
        values = rewards(solved, at) + row_in(discounts, period) * lottery.expected(values)

    at, lottery = _on_grid(before, initial.grid, initial.grid, before)
    flow = rewards(before, at)
    changing = range(max(map(len, future.calendar.schedule.values())) if reward is None else 0)
    if any(_differ(flow, function(future.at(t).quantities(at, new_context()))) for t in changing):
        warn(
            "the schedule changes the reward of the same choices. If that is a change of tastes, "
            "the gain compares two measures; give one as reward.",
            AccuracyWarning,
        )

    def staying(flows: Array) -> Array:
        """With the patience that households have in the transition."""
        total = lottery.discounted_sum(flows, float(discounts[-1]))
        for factor in discounts[-2::-1]:
            total = flows + factor * lottery.expected(total)
        return total

    if consumption is None:
        least = _LEAST_GAIN * np.ptp(values[initial.distribution > _SOME_MASS])
        return WelfareGain(values - staying(flow), initial, "in units of reward", least)
    nodes = np.polynomial.chebyshev.chebpts1(_FACTORS)
    for reach in _REACHES:
        scaled = [rewards(before, _scaled(before, at, consumption, reach * x)) for x in nodes]
        usual = staying(np.array(scaled))
        if not (np.diff(usual, axis=0) > 0).all():
            raise ModelError(
                f'the reward does not rise with "{consumption}"; name the control that it does '
                "rise with."
            )
        if ((usual[0] <= values) & (values <= usual[-1])).all():
            gains = np.expm1(reach * _root(nodes, usual - values))
            return WelfareGain(gains, initial, f'as a share of "{consumption}"', _LEAST_GAIN)
    raise ConvergenceError(
        f'for some households no change in "{consumption}" within a factor of ten is worth as '
        "much. Leave out consumption, for the gain in units of reward."
    )


def _differ(first: Array, second: Array) -> bool:
    return not np.allclose(first.ravel(), second, rtol=1e-10, atol=0)


def _on_grid(
    solved: SolvedModel, grid: Array, next_grid: Array, following: SolvedModel
) -> tuple[_core.Decisions, Lottery]:
    model, in_logs = solved.model, solved.layout.in_logs[0]
    states = model.in_each_regime(model.rows([0], (np.log(grid) if in_logs else grid)[:, None]))
    at = solved.require_solved(solved.decide(states, new_context()))
    savings = solved.layout.levels(at.choices[:, :1], [0]).reshape(-1, len(grid))
    return at, Lottery(savings, next_grid, following.model.shocks.transition)


def _scaled(
    solved: SolvedModel, at: _core.Decisions, name: str, logarithm: float
) -> _core.Decisions:
    """The control's place among the choices is where its values are."""
    controls = [field for field in solved.layout.quantities if field.role == "control"]
    if name not in (names := [field.name for field in controls]):
        raise unknown("control for consumption", name, names)
    field, choices = controls[names.index(name)], at.choices.copy()
    values = solved.quantities(at, new_context())[:, field.columns]
    for column, in_logs in enumerate(solved.model.program.in_logs):
        own = np.exp(choices[:, [column]]) if in_logs else choices[:, [column]]
        if column and np.isclose(own, values, rtol=_ROUNDING, atol=0).all(0).any():
            choices[:, column] = (
                choices[:, column] + logarithm if in_logs else own[:, 0] * np.exp(logarithm)
            )
    return _core.Decisions(at.states, choices, at.expectations)


def _root(nodes: Array, gaps: Array) -> Array:
    """Of the rising polynomial through each column of the gaps, by bisection."""
    chebyshev, shape = np.polynomial.chebyshev, gaps.shape[1:]
    coefficients = chebyshev.chebfit(nodes, gaps.reshape(len(nodes), -1), len(nodes) - 1)
    roots = np.zeros(coefficients.shape[1])
    for halving in range(1, 45):
        roots -= np.sign(chebyshev.chebval(roots, coefficients, tensor=False)) * 0.5**halving
    return roots.reshape(shape)
