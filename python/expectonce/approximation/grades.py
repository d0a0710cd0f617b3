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
_MOST_NEW_DEGREES = {False: 2, True: 5}  # in one step, without kinks and with
# A degree that was not fitted is taken to have this share of the last one's mean square, at least
# and at most.
_FALLS, _FALLS_AT_KINKS = (0.003, 0.3), (0.5, 0.7)
_LOWER_DEGREES = 0.3  # the weight of each degree in ranking directions, beside the next higher
# A step multiplies the terms by so much, at least and at most; it may always reach the last number.
_LEAST_GROWTH, _MOST_GROWTH, _CHEAP_TERMS = 1.3, 5, 1000
_WORTH_A_STEP = 1.2


class Bends(NamedTuple):
    """How curved a solution is. Mean squares are in the units of the equations' errors."""

    # For each degree from two on: the mean outer product of that part's gradient by the states.
    moments: list[Array]
    misfit: float  # the mean square that is left
    has_kinks: bool = False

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
    rank, own = region.rank, [min(width, region.rank) for width in widths]
    moments = bends.in_frame(region)
    squares = [max(float(np.trace(each)) / d, 1e-300) for d, each in enumerate(moments, 2)]
    weights = [_LOWER_DEGREES ** (len(squares) - i) / square for i, square in enumerate(squares)]
    spectrum = np.linalg.eigvalsh(np.tensordot(weights, moments, 1))[::-1]
    within = np.append(0, np.cumsum(spectrum.clip(1e-12 * abs(spectrum[0]) + 1e-300)))
    within /= within[-1]

    # A degree's terms in so many directions are taken to hold this share of it, to its power.
    def missed(widths: list[int], squares: list[float]) -> float:
        pairs = enumerate(zip(widths, squares, strict=False), 2)
        return sum(square * (1 - within[width] ** degree) for degree, (width, square) in pairs)

    fall = float(
        np.clip(bends.misfit / squares[-1], *(_FALLS_AT_KINKS if bends.has_kinks else _FALLS))
    )
    unseen = squares[-1] * fall if len(squares) > len(own) else bends.misfit / 2
    highest = min(len(own) + 1 + _MOST_NEW_DEGREES[bends.has_kinks], _HIGHEST_DEGREE)
    squares += [unseen * fall**i for i in range(highest - 1 - len(squares))]
    own += [0] * (len(squares) - len(own))

    first, aim = _size(rank, own), gain**2 * missed(own, squares)
    most = min(most, max(_MOST_GROWTH * first, _CHEAP_TERMS))
    while (left := missed(own, squares)) > aim or _size(rank, own) < _LEAST_GROWTH * first:
        # Widening a degree widens those below it too, if they are no wider.
        wider = ([max(w, own[i] + 1) for w in own[: i + 1]] + own[i + 1 :] for i in range(len(own)))
        rated = [
            ((left - missed(each, squares)) / (_size(rank, each) - _size(rank, own)), each)
            for each in wider
            if each[0] <= rank and _size(rank, each) <= most
        ]
        if not rated:
            break
        own = max(rated)[1]
    if _size(rank, own) < _WORTH_A_STEP * first:
        return None
    return Grades(np.tensordot(weights, bends.moments, 1), tuple(width for width in own if width))
