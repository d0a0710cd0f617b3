"""A stationary equilibrium."""

from __future__ import annotations

import os
from typing import Any

from .._checks import Array
from ..approximation.histogram import gini
from ..storage.archive import FORMAT, Content, require_readable, write
from ..storage.content import Population, equilibrium_content, read_equilibrium
from ..storage.migrations import migrated
from . import plots
from .solution import Solution
from .table import Table, Tabular, value_table


class Equilibrium(Tabular):
    """Attributes:
    prices: The price that clears the market, and the parameters defined from it.
    aggregates: The population mean of every variable and derived quantity.
    distribution: The mass of households at each state of the chain (rows) and at each point of
        ``grid`` (columns). It sums to one.
    grid: The asset levels of the distribution.
    chain: The values of each exogenous variable in the rows of the distribution.
    constrained_share: The mass of households that end the period at the borrowing limit.
    excess: The left side of the clearing condition less the right.
    solution: The household's `Solution` at these prices.
    """

    def __init__(self, record: Population, solution: Solution) -> None:
        self._asset: str = record.asset
        self.prices: dict[str, Any] = record.prices
        self.aggregates: dict[str, Any] = record.aggregates
        self.distribution: Array = record.distribution
        self.grid: Array = record.grid
        self.chain: dict[str, Array] = record.chain
        self.constrained_share: float = record.constrained_share
        self.excess: float = record.excess
        self.solution = solution

    @property
    def gini(self) -> float:
        """The Gini coefficient of assets: half their mean absolute difference over their mean.

        Where some households borrow, the divisor is the mean absolute holding, which keeps the
        coefficient defined when assets sum to zero.
        """
        return gini(self.grid, self.distribution.sum(0))

    def plot_distribution(self, *, axes: Any = None) -> Any:
        """Plot the distribution of assets."""
        return plots.distribution(self._asset, self.grid, self.distribution.sum(0), axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `expectonce.load` reads."""
        write(path, "equilibrium", self._content())

    @property
    def table(self) -> Table:
        means = {f"mean {name}": value for name, value in self.aggregates.items()}
        shares = {"Gini coefficient": self.gini, "constrained share": self.constrained_share}
        return value_table(self.prices | means | shares, "value")

    def _heading(self) -> str:
        return f'Stationary equilibrium of "{self.solution.name}"'

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (FORMAT, self._content())

    @staticmethod
    def _from_record(content: Content) -> Equilibrium:
        """What the pickles of the first release call."""
        return _unpickle(1, content)

    def _content(self) -> Content:
        population = Population(
            asset=self._asset,
            prices=self.prices,
            aggregates=self.aggregates,
            distribution=self.distribution,
            grid=self.grid,
            chain=self.chain,
            constrained_share=self.constrained_share,
            excess=self.excess,
        )
        return equilibrium_content(population, self.solution._solved, self.solution._summary)


def restored_equilibrium(version: int, content: Content) -> Equilibrium:
    population, solved, summary = read_equilibrium(migrated(version, content))
    return Equilibrium(population, Solution(solved, summary))


def _unpickle(version: int, content: Content) -> Equilibrium:
    """Pickles name this function, so it keeps its name and its place."""
    require_readable(version, "the pickle")
    return restored_equilibrium(version, content)
