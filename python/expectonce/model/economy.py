"""An economy of many households, and the market that they must clear."""

from __future__ import annotations

import copy
from typing import Any

from .._checks import whole_number
from .._errors import ModelError, unknown
from .expression import parameters_in
from .model import Model

SIDES = ("left side of clearing", "right side of clearing")


class Economy:
    """Households that take one price as given, and a condition that sets it.

    Args:
        household: A model with one asset that has a lower limit, and shocks from Markov chains.
        price: The name of the parameter that clears the market. Other prices, such as a wage,
            are parameters defined from it.
        bracket: Two values of the price between which it lies. They may depend on parameters.
        clearing: ``left == right``, to hold for the population means of the two sides.
        points: The number of asset levels that `equilibrium` uses unless told otherwise.
    """

    def __init__(
        self, household: Model, *, price: str, bracket: Any, clearing: Any, points: int = 500
    ) -> None:
        if not isinstance(household, Model):
            raise ModelError(f"household is {household!r:.60}; give an eo.Model.")
        scalars = [name for name, value in household._values.items() if not value.ndim]
        if price not in scalars:
            raise unknown("price parameter", price, scalars)
        relation = household._relation(clearing, "clearing")
        if not relation.equal or relation.left.shape:
            raise ModelError(f"clearing is {relation!r}; give one scalar equation, left == right.")
        self.household, self.price = copy.copy(household), price
        self.points = whole_number("points", points, least=10)
        self._ends = household._of_parameters("bracket", bracket)
        self._model = copy.copy(household)
        for name, side in zip(SIDES, (relation.left, relation.right), strict=True):
            self._model.define(name, side)
        self._bracket()

    def with_parameters(self, **values: Any) -> Economy:
        """A copy with other parameter values."""
        other = copy.copy(self)
        other.household = self.household.with_parameters(**values)
        other._model = self._model.with_parameters(**values)
        return other

    def __repr__(self) -> str:
        return f"Economy({self.household!r}, price={self.price!r})"

    def _bracket(self) -> tuple[float, float]:
        ends = self._model._evaluate("bracket", self._ends)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ModelError(f"bracket is {ends.tolist()}; give a lower and a higher price.")
        return float(ends[0]), float(ends[1])


class Market:
    """What a solver needs of an `Economy`."""

    def __init__(self, economy: Economy) -> None:
        self.model = model = economy._model  # the household, with both `SIDES` defined
        self.price, self.bracket = economy.price, economy._bracket()
        # The price, and the parameters that are defined from it.
        self.prices = [self.price]
        for name, value in model._parameters.items():
            if name != self.price and parameters_in(value).intersection(self.prices):
                self.prices.append(name)
        groups = model._declared.exogenous
        values = [value for group in groups for value in group.process._arguments().values()]
        self.moves_shocks = any(parameters_in(value).intersection(self.prices) for value in values)
