"""Finding the state of the Markov chains that a user means, by its values or by its row."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._errors import ModelError, listing, warn
from ..compiler.calibrated import CalibratedModel
from ..compiler.layout import Field
from ..model.markov import Row

Numbers = NDArray[np.int_]

_EXACT = 1e-6  # of a variable's range
# A rounded value must also be within this share of the gap from the true one to the next.
_CLEARLY_NEAREST = 0.25
_MOST_DECIMALS = 12


class Chain(NamedTuple):
    """One of the chains whose product the model's is."""

    fields: list[Field]
    first: int  # the column of the state at which its values begin
    values: Array  # a row for each of its own states
    stride: int  # in the numbering of the product's states

    def rows_in(self, regimes: Any) -> Numbers:
        rows: Numbers = np.asarray(regimes, dtype=int) // self.stride % len(self.values)
        return rows

    def moved(self, regimes: Any, rows: Any) -> Numbers:
        result: Numbers = (
            np.asarray(regimes, dtype=int) + (rows - self.rows_in(regimes)) * self.stride
        )
        return result

    def nearest(self, rows: Numbers, to: int) -> int:
        """Of ``rows``, the one whose values are most like those of row ``to``."""
        spread = np.ptp(self.values, axis=0).clip(1e-300)
        return int(rows[(((self.values[rows] - self.values[to]) / spread) ** 2).sum(1).argmin()])


def chains_of(model: CalibratedModel) -> Iterator[Chain]:
    values, stride = model.shocks.values, model.shocks.regimes
    first = offset = model.program.states - values.shape[1]
    for rows, width in model.shocks.chains or [values.shape]:
        stride //= rows
        fields = [f for f in model.layout.states if first <= f.start < first + width]
        own = values[::stride][:rows, first - offset : first - offset + width]
        yield Chain(fields, first, own, stride)
        first += width


def find_regimes(model: CalibratedModel, given: Mapping[str, Any], otherwise: Any) -> Numbers:
    """``given`` holds a `Row` or values, with an entry for each of ``otherwise``, by name.

    Variables that it leaves out are as near as may be to theirs in the states ``otherwise``.
    """
    regimes = np.asarray(otherwise, dtype=int)
    for chain in chains_of(model):
        entries = [entry for field in chain.fields for entry in field.entries]
        named = [field for field in chain.fields + entries if field.name in given]
        by_value = [field for field in named if not isinstance(given[field.name], Row)]
        rows = chain.rows_in(regimes)
        numbered = [_numbered(model, chain, f, given[f.name]) for f in named if f not in by_value]
        if by_value:
            wanted = np.column_stack([given[field.name] for field in by_value])
            rows = _matching(
                chain, by_value, wanted, numbered[0] if numbered else rows, bool(numbered)
            )
        if any((own != (rows if by_value else numbered[0])).any() for own in numbered):
            raise ModelError(
                f"{listing(f.name for f in named)} follow one Markov chain, but name different "
                "rows of it. Give eo.Row for one of them, and leave out the others."
            )
        regimes = chain.moved(regimes, numbered[0] if numbered else rows)
    return regimes


def _numbered(model: CalibratedModel, chain: Chain, field: Field, row: Row) -> Numbers:
    if not model.shocks.chains:
        raise ModelError("this solution was saved without its chains' rows; give their values.")
    numbers, count = np.asarray(row.number), len(chain.values)
    if ((numbers < -count) | (numbers >= count)).any():
        raise ModelError(
            f'the Markov chain of "{field.name}" has rows 0 to {count - 1}; give one of those.'
        )
    rows: Numbers = numbers % count
    return rows


def _matching(
    chain: Chain, fields: list[Field], wanted: Array, near: Numbers, decided: bool
) -> Numbers:
    columns = [f.start - chain.first + i for f in fields for i in range(f.size)]
    labels = [label for field in fields for label in field.labels]
    cases, inverse = np.unique(np.column_stack([wanted, near]), axis=0, return_inverse=True)
    found = []
    for *case, home in cases.tolist():
        fits = np.ones(len(chain.values), dtype=bool)
        for column, label, value in zip(columns, labels, case, strict=True):
            fits &= chain.values[:, column] == _meant(label, value, chain.values[:, column])
        rows = np.flatnonzero(fits)
        words = ", ".join(f"{label}={value:.6g}" for label, value in zip(labels, case, strict=True))
        if not rows.size:
            raise ModelError(
                f"no row of the Markov chain has {words}. Give values from one row, or its number: "
                f"{fields[0].name}=eo.Row(0)."
            )
        if len(rows) > 1 and len(columns) == chain.values.shape[1] and not decided:
            warn(
                f"rows {rows.tolist()} of the Markov chain are all nearest to {words}; row "
                f"{rows[0]} is taken. Choose one with eo.Row."
            )
        found.append(int(home) if decided and fits[int(home)] else chain.nearest(rows, int(home)))
    return np.array(found, dtype=int)[inverse.ravel()]


def _meant(label: str, value: float, values: Array) -> float:
    """The one of ``values`` that ``value`` is, or is a rounding of."""
    levels = np.unique(values)
    gaps = np.abs(levels - value)
    best = float(levels[gaps.argmin()])
    decimals = next(
        (d for d in range(1, _MOST_DECIMALS) if round(value, d) == value), _MOST_DECIMALS
    )
    apart = np.abs(levels[levels != best] - best).min(initial=math.inf)
    exact = _EXACT * max(np.ptp(levels), 1e-3 * np.abs(levels).max())
    if gaps.min() <= max(exact, min(10.0**-decimals, _CLEARLY_NEAREST * apart)):
        return best
    choices = ", ".join(f"{level:.6g}" for level in levels[:15]) + ", ..." * (len(levels) > 15)
    raise ModelError(
        f'state "{label}" is {value:.9g}, which is not a value of its Markov chain. Give one of '
        f"{choices}, or a row's number as eo.Row(0)."
    )
