"""What running a file leaves for its model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._checks import Array
from .matlab.values import Unknown
from .source import Place


@dataclass(frozen=True)
class Numbers:
    parameters: dict[str, float | Unknown]
    starts: dict[str, float]  # of the endogenous variables; zero where the file gives none
    levels: dict[str, float]  # of the exogenous ones
    covariance: Array  # of those

    @property
    def finite(self) -> dict[str, float]:
        pairs = self.parameters.items()
        return {n: v for n, v in pairs if isinstance(v, float) and math.isfinite(v)}


class Request(NamedTuple):
    """What the first `stoch_simul` asks for."""

    place: Place
    options: dict[str, str]  # as written; empty for one that has no value
    variables: list[str]


def required(what: str, value: float | Unknown, place: Place) -> float:
    """``place`` serves if the value has none of its own."""
    if isinstance(value, float) and not math.isnan(value):
        return value
    doubt = (
        value
        if isinstance(value, Unknown)
        else Unknown(place, "its value is not a finite real number")
    )
    cure = ", or pass the value in parameters= (--set on the command line)"
    raise (doubt.place or place).error(
        f"{what} is not set: {doubt.reason}. Work it out in another way"
        f"{cure * what.startswith('parameter')}."
    )
