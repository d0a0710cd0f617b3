"""The path of an economy of households between two stationary equilibria."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from .._checks import Array
from ..approximation.histogram import gini
from ..storage.archive import FORMAT, Content, require_readable, write
from ..storage.transition import Passage, passage_content, read_passage
from . import plots
from .dated import DatedSolution, restored_dated
from .equilibrium import Equilibrium, restored_equilibrium
from .table import Table, Tabular, in_brief, value_table
from .welfare_gain import WelfareGain, welfare_gain


class Transition(Tabular):
    """Every array has the periods on its first axis. By the last, the economy has arrived.

    Attributes:
        prices, aggregates, constrained_share, excess: As in an `Equilibrium`.
        distribution: The mass at the start of each period, by state of the chain and by ``grid``.
        grid: Each period's asset levels. They follow the borrowing limit.
        initial, final: The stationary equilibria at the two ends.
        solution: The household's, with `Solution.at` for each period.
    """

    def __init__(
        self, passage: Passage, initial: Equilibrium, final: Equilibrium, solution: DatedSolution
    ) -> None:
        self._passage = passage
        self.prices, self.aggregates = passage.prices, passage.aggregates
        self.distribution, self.grid = passage.distribution, passage.grid
        self.constrained_share, self.excess = passage.constrained_share, passage.excess
        self.initial, self.final, self.solution = initial, final, solution

    @property
    def gini(self) -> Array:
        """The Gini coefficient of assets in each period."""
        return np.array(
            [gini(*each) for each in zip(self.grid, self.distribution.sum(1), strict=True)]
        )

    def welfare_gain(
        self, reward: Any = None, discount: float | None = None, *, consumption: str | None = None
    ) -> WelfareGain:
        """What each household of period 0 gains over staying in the initial equilibrium.

        Args:
            reward: The name of a scalar, or a function of a dict of all variables. A household
                written with ``m.maximize`` needs neither this nor ``discount``.
            discount: The discount factor.
            consumption: The name of a control. The gain is then the share by which it would have
                to rise, for ever, in the initial equilibrium. Without it, it is in units of reward.
        """
        return welfare_gain(
            self.solution, self.initial, self.final, self.grid, reward, discount, consumption
        )

    def plot(self, variables: Any = None, *, periods: int | None = None, axes: Any = None) -> Any:
        """Plot these columns of `table`; by default all that move, for as long as they do."""
        table = self.table
        names = [variables] if isinstance(variables, str) else variables
        names = names or [table.columns[i] for i in plots.moving(table.values.round(9))]
        values = np.array([list(table[name].values()) for name in names]).T
        gaps = np.abs(values - values[-1])
        moving = np.flatnonzero((gaps > 0.01 * gaps.max(0)).any(1)).max(initial=0)
        return plots.time_series(names, values[: periods or moving + 2], axes=axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `expectonce.load` reads."""
        write(path, "transition", self._content())

    @property
    def table(self) -> Table:
        series = self.prices | {f"mean {name}": values for name, values in self.aggregates.items()}
        series |= {"Gini coefficient": self.gini, "constrained share": self.constrained_share}
        labels = value_table({name: values[0] for name, values in series.items()}, "").rows
        return Table(
            range(len(self.excess)), labels, np.column_stack(list(series.values())), "period"
        )

    def _heading(self) -> str:
        return f'Transition of "{self.solution.name}", over {len(self.excess):,} periods'

    def __repr__(self) -> str:
        return f"{self._heading()}\n{in_brief(self.table, 'period', {})!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (FORMAT, self._content())

    def _content(self) -> Content:
        return passage_content(self._passage) | {
            "initial": self.initial._content(),
            "final": self.final._content(),
            "solution": self.solution._content(),
        }


def restored_transition(version: int, content: Content) -> Transition:
    initial, final = (restored_equilibrium(version, content[key]) for key in ("initial", "final"))
    passage = read_passage(content, initial.distribution.shape)
    return Transition(passage, initial, final, restored_dated(version, content["solution"]))


def _unpickle(version: int, content: Content) -> Transition:
    """Pickles name this function, so it keeps its name and its place."""
    require_readable(version, "the pickle")
    return restored_transition(version, content)
