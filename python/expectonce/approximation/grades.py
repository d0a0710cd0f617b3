"""Polynomials whose higher degrees are in the few directions that need them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .region import Region

_HIGHEST_DEGREE = 12
_MOST_NEW_DEGREES = 3  # in one step, since their size is only a guess
# A degree that was not fitted is taken to have this share of the last one's mean square, at least
# and at most.
_FALLS = (0.003, 0.6)
_LOWER_DEGREES = 0.3  # the weight of each degree in ranking directions, beside the next higher
# A step multiplies the terms by so much, at least and at most; it may always reach the last number.
_LEAST_GROWTH, _MOST_GROWTH, _CHEAP_TERMS = 1.6, 5, 1000


class Bends(NamedTuple):
    """How curved a solution is. Mean squares are in the units of the equations' errors."""

    # For each degree from two on: the mean outer product of that part's gradient by the states.
    moments: list[Array]
    misfit: float  # the mean square that is left

    def in_frame(self, region: Region) -> list[Array]:
        loading = region.frame.loading
        return [_core.product(loading.T, _core.product(each, loading)) for each in self.moments]


@dataclass(frozen=True, eq=False)
class Grades:
    bending: Array  # a quadratic form in the states, whose axes are the directions, largest first
    widths: tuple[int, ...]  # how many of them each degree from two on is in

    @property
    def degree(self) -> int:
        return len(self.widths) + 1

    def size(self, dimensions: int) -> int:
        return _size(dimensions, [min(width, dimensions) for width in self.widths])

    def basis(self, region: Region) -> _core.Polynomial:
        (form,) = Bends([self.bending], 0.0).in_frame(region)
        widths = [min(width, region.rank) for width in (region.rank, *self.widths)]
        return _core.graded_basis(region.core, np.linalg.eigh(-form)[1].T, widths)


def _size(dimensions: int, widths: list[int]) -> int:
    return 1 + dimensions + sum(_count(width, d) for d, width in enumerate(widths, 2))


def _count(width: int, degree: int) -> int:
    return math.comb(width + degree - 1, degree)


def next_grades(
    bends: Bends, region: Region, widths: tuple[int, ...], gain: float, most: int
) -> Grades | None:
    """Wider than ``widths``, toward ``gain`` times the error; None if ``most`` terms allow no more.

    A direction is added to a degree where that removes the most error for each new term.
    """
    rank, moments = region.rank, bends.in_frame(region)
    squares = [float(np.trace(each)) / degree for degree, each in enumerate(moments, 2)]
    weights = [
        _LOWER_DEGREES ** (len(squares) - i) / max(square, 1e-300) for i, square in enumerate(squares)
    ]
    bending = np.tensordot(weights, bends.moments, 1)
    spectrum = np.linalg.eigvalsh(np.tensordot(weights, moments, 1))[::-1].clip(0)
    spectrum = np.maximum(spectrum / max(spectrum.sum(), 1e-300), 1e-12)
    within = np.append(0, np.cumsum(spectrum)) / spectrum.sum()

    def share(width: int, degree: int) -> float:
        """Of a degree's mean square, that its terms in so many directions hold."""
        return float(within[width] ** degree)

    own = [min(width, rank) for width in widths]
    squares = [s / max(share(w, d), 0.1) for d, (s, w) in enumerate(zip(squares, own, strict=False), 2)] + squares[len(own):]
    fall = float(np.clip(bends.misfit / max(squares[-1], 1e-300), *_FALLS))
    while len(squares) < min(len(own) + _MOST_NEW_DEGREES, _HIGHEST_DEGREE - 1):
        squares.append(squares[-1] * fall)
    own += [0] * (len(squares) - len(own))

    def left(widths: list[int]) -> float:
        parts = (s * (1 - share(w, d)) for d, (s, w) in enumerate(zip(squares, widths, strict=True), 2))
        return sum(parts) + squares[-1] * fall

    first, aim = _size(rank, own), gain**2 * left(own)
    most = min(most, max(_MOST_GROWTH * first, _CHEAP_TERMS))
    while left(own) > aim or _size(rank, own) < _LEAST_GROWTH * first:
        # Widening a degree widens those below it too, if they are no wider.
        options = [
            [max(w, own[i] + 1) if j <= i else w for j, w in enumerate(own)]
            for i in range(len(own))
            if own[i] < rank
        ]
        now, size = left(own), _size(rank, own)
        rated = [((now - left(o)) / (_size(rank, o) - size), o) for o in options if _size(rank, o) <= most]
        if not rated:
            break
        own = max(rated)[1]
    if _size(rank, own) < min(_LEAST_GROWTH, 1.2) * first:
        return None
    return Grades(bending, tuple(width for width in own if width))
