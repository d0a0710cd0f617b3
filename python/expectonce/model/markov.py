"""Finite Markov chains for exogenous states."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, finite_array, positive_number, whole_number
from .._errors import ModelError
from .expression import find_expression
from .functions import exp, normal_cdf, sqrt
from .processes import Evaluate


class MarkovChain:
    """A variable that moves from ``values[i]`` to ``values[j]`` with ``transition[i][j]``.

    ``values`` has one number for each state of the chain, or one row for a vector variable.
    Each row of ``transition`` sums to one. Both may hold expressions of parameters.
    """

    def __init__(self, values: Any, transition: Any) -> None:
        self.values, self.transition = values, transition
        if find_expression([values, transition]) is None:
            self.values, self.transition = self._numbers("MarkovChain", finite_array)

    @classmethod
    def rouwenhorst(
        cls, states: int, rho: Any, sigma: Any, mean: Any = 0.0, *, log: bool = False
    ) -> MarkovChain:
        """Rouwenhorst's chain for ``x' = mean + rho (x - mean) + sigma e``.

        It has the process's mean, variance and autocorrelation exactly. With ``log`` the
        values are ``exp(x)``.
        """
        values = _even_values(states, rho, sigma, mean, None)
        stay, top = (1 + rho) / 2, states - 1
        # State i has i of `top` independent two-state chains in their high state.
        chance = [stay ** (top - moved) * (1 - stay) ** moved for moved in range(states)]
        transition = [
            [
                sum(
                    float(math.comb(i, kept) * math.comb(top - i, j - kept))
                    * chance[i + j - 2 * kept]
                    for kept in range(max(0, i + j - top), min(i, j) + 1)
                )
                for j in range(states)
            ]
            for i in range(states)
        ]
        return cls(exp(values) if log else values, transition)

    @classmethod
    def tauchen(
        cls,
        states: int,
        rho: Any,
        sigma: Any,
        mean: Any = 0.0,
        *,
        width: float = 3.0,
        log: bool = False,
    ) -> MarkovChain:
        """Tauchen's chain for ``x' = mean + rho (x - mean) + sigma e``.

        The values span ``width`` unconditional standard deviations either side of the mean.
        With ``log`` they are ``exp(x)``.
        """
        values = _even_values(states, rho, sigma, mean, positive_number("width", width))
        points = np.linspace(-width, width, states)
        edges = (points[1:] + points[:-1]) / 2
        below = normal_cdf((edges - rho * points[:, None]) / sqrt(1 - rho**2))
        transition = [[row[0], *(row[1:] - row[:-1]), 1 - row[-1]] for row in below]
        return cls(exp(values) if log else values, transition)

    @property
    def stationary(self) -> Array:
        """The long-run probability of each state."""
        if not isinstance(self.transition, np.ndarray):
            raise ModelError("this chain depends on parameters; build it from numbers instead.")
        return stationary_distribution(self.transition)

    def _arguments(self) -> dict[str, Any]:
        return {"values": self.values, "transition": self.transition}

    def _numbers(self, name: str, evaluate: Evaluate) -> tuple[Array, Array]:
        values = evaluate(f'the values of "{name}"', self.values)
        what = f'the transition matrix of "{name}"'
        transition = evaluate(what, self.transition)
        if values.ndim not in (1, 2) or not values.size or transition.shape != (len(values),) * 2:
            raise ModelError(
                f"{what} has shape {transition.shape} and its values have shape {values.shape}. "
                "Give n values and an n-by-n matrix."
            )
        for index, row in enumerate(transition):
            if row.min() < -1e-15:
                raise ModelError(f"row {index} of {what} holds {row.min():g}; give probabilities.")
            if abs(row.sum() - 1) > 1e-9:
                raise ModelError(
                    f"row {index} of {what} sums to {row.sum():.10g}. Make each row sum to one: "
                    "entry [i, j] is the chance of moving from state i to state j."
                )
        transition = np.maximum(transition, 0.0)
        return values, transition / transition.sum(1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Row:
    """A state of a Markov chain by its number, from 0, where one of its values is expected.

    It sets all the variables of that chain. ``number`` may be an array; negative ones count from
    the end.
    """

    number: Any

    def __post_init__(self) -> None:
        try:
            whole = np.asarray(self.number).dtype.kind in "iu"
        except ValueError:
            whole = False
        if not whole:
            raise ModelError(f"eo.Row was given {self.number!r:.60}; give whole numbers, from 0.")


def _even_values(states: int, rho: Any, sigma: Any, mean: Any, width: float | None) -> Any:
    states = whole_number("states", states, least=2, most=500)
    if find_expression(rho) is None and not abs(finite_array("rho", rho)) < 1:
        raise ModelError(f"rho is {rho}; it must lie strictly between -1 and 1.")
    if find_expression(sigma) is None:
        positive_number("sigma", sigma)
    reach = math.sqrt(states - 1) if width is None else width
    return mean + np.linspace(-reach, reach, states) * (sigma / sqrt(1 - rho**2))


def stationary_distribution(transition: Array) -> Array:
    """The long-run distribution, from an even start where the chain has several."""
    power = (transition + np.eye(len(transition))) / 2  # Halving removes any periodicity.
    for _ in range(60):
        previous, power = power, power @ power
        power /= power.sum(1, keepdims=True)
        if np.abs(power - previous).max() < 1e-15:
            break
    distribution: Array = power.mean(0)
    return distribution


def closed_classes(transition: Array) -> list[list[int]]:
    """The smallest sets of states that the chain never leaves."""
    reaches = (transition > 0) | np.eye(len(transition), dtype=bool)
    for _ in range(len(transition).bit_length()):
        if reaches.all():
            return [list(range(len(transition)))]
        reaches = reaches.astype(float) @ reaches > 0
    recurrent = (reaches <= reaches.T).all(1)
    return [np.flatnonzero(row).tolist() for row in np.unique(reaches[recurrent], axis=0)]
