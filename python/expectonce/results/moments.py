"""Moments of the ergodic distribution, by simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Mask, positive_number, whole_number
from .._errors import ModelError, listing
from .._machine import new_context
from ..approximation.levels import at_three_heights
from ..approximation.solved import SolvedModel
from ..compiler.layout import Field, scalar_columns
from .long_run import panel
from .table import Table, Tabular, with_long_names

_FEWEST_BATCHES = 8


class Moments(Tabular):
    """Attributes:
    mean, std: Dicts by name. The mean is of the series before any filter.
    autocorrelation: A dict by name of arrays that begin at lag 1.
    correlation: A `Table`; ``correlation["c", "y"]`` is one entry. It is NaN for a constant.
    standard_errors: A `Table` like ``table``, of the sampling error in each of its entries.
    """

    standard_errors: Table  # An object that version 0.1.0 pickled has none.

    def __init__(
        self,
        fields: Sequence[Field],
        columns: dict[str, int],
        series: Array,
        levels: Array,
        lags: int,
        note: str,
    ) -> None:
        # Each variable's values lie together, as the core gives them.
        pieces = min(-(-_FEWEST_BATCHES // series.shape[1]), len(series) - lags)
        means = _by_batch(pieces, np.moveaxis(levels, -1, 0))
        mean = means.overall
        centre = mean if series is levels else series.mean((0, 1))
        gaps = np.ascontiguousarray(np.moveaxis(series, -1, 0))
        gaps -= centre[:, None, None]  # In place, since the series is large and no one else's.
        flat = gaps.reshape(len(gaps), -1)
        covariance = flat @ flat.T / flat.shape[1]
        variance = np.diag(covariance)
        constant = variance <= (1e-13 * np.fmax(np.abs(mean), 1e-3)) ** 2
        divisor = np.where(constant, np.nan, variance)
        std = np.sqrt(np.where(constant, 0.0, variance))
        products = [
            _by_batch(pieces, gaps[:, n:], gaps[:, : gaps.shape[1] - n]) for n in range(lags + 1)
        ]
        serial = np.array([own.overall / divisor for own in products[1:]])
        correlation = covariance / np.sqrt(np.outer(divisor, divisor))

        place = {label: i for i, label in enumerate(columns)}
        groups: dict[str, Any] = {}
        for field in fields:
            own = [label for label in field.labels if label in place]
            if len(own) == field.size:
                groups[field.name] = np.reshape([place[label] for label in own], field.shape)
            else:
                groups |= {label: place[label] for label in own}
        self.mean = {name: mean[at] for name, at in groups.items()}
        self.std = {name: std[at] for name, at in groups.items()}
        self.autocorrelation = {name: serial[:, at] for name, at in groups.items()}
        self.correlation = Table(columns, columns, correlation)
        names = ["mean", "std", *(f"autocorr {lag}" for lag in range(1, lags + 1))]
        self._table, self._note = Table(columns, names, np.vstack([mean, std, serial]).T), note
        errors = _standard_errors(means, products, divisor, serial)
        self.standard_errors = Table(columns, names, errors.T)

    @property
    def table(self) -> Table:
        return self._table

    def _heading(self) -> str:
        if not hasattr(self, "standard_errors") or np.isnan(self._table.values).all():
            return self._note
        deviations = self._table.values[:, [1]]
        shares = self.standard_errors.values[:, :2] / np.where(deviations > 0, deviations, np.inf)
        mean, std = 100 * np.nan_to_num(shares).max(0, initial=0.0)
        return (
            f"{self._note}\nStandard errors: up to {mean:.2g}% of a std in a mean, and "
            f"{std:.2g}% in a std"
        )


class _Means(NamedTuple):
    overall: Array
    by_batch: Array  # a row for each


def _by_batch(pieces: int, *factors: Array) -> _Means:
    """Of a product by variable, period and path. A batch is a path, or a piece if they are few."""
    parts = list(zip(*(np.array_split(each, pieces, 1) for each in factors), strict=True))
    sums = [np.einsum(",".join(["vtp"] * len(part)) + "->vp", *part).T for part in parts]
    means = [own / part[0].shape[1] for own, part in zip(sums, parts, strict=True)]
    return _Means(np.sum(sums, 0).mean(0) / factors[0].shape[1], np.vstack(means))


def _standard_errors(
    levels: _Means, products: list[_Means], variance: Array, serial: Array
) -> Array:
    """From the spread among batches of each statistic, to first order in their own moments."""
    squares = products[0].by_batch
    batches = [
        levels.by_batch,
        np.where(np.isnan(variance), 0 * squares, squares / (2 * np.sqrt(variance))),
    ]
    for own, correlation in zip(products[1:], serial, strict=True):
        batches.append((own.by_batch - correlation * squares) / variance)
    errors: Array = np.std(batches, axis=1, ddof=1) / np.sqrt(len(squares))
    return errors


def moments(
    solved: SolvedModel,
    variables: Any,
    periods: int,
    paths: int,
    lags: int,
    hp_filter: float | None,
    log: bool,
    seed: Any,
    *,
    is_lenient: bool = False,
) -> Moments:
    """If it ``is_lenient``, a named variable that is not positive stays in levels."""
    lags = whole_number("lags", lags)
    periods = whole_number("periods", periods, least=lags + 3)
    columns = scalar_columns(solved.layout.quantities, variables)
    series = panel(solved, periods, whole_number("paths", paths), seed)
    if (chosen := list(columns.values())) != list(range(series.shape[2])):
        series = np.moveaxis(np.moveaxis(series, -1, 0)[chosen], 0, -1)
    note = f"Moments over {paths:,} paths of {periods:,} periods"
    positive: Any = np.zeros(len(columns), dtype=bool)
    if log:
        positive = (series > 0).all((0, 1))
        if variables is not None and not (is_lenient or positive.all()):
            label = list(columns)[positive.argmin()]
            raise ModelError(f'"{label}" is not always positive; leave it out, or use log=False.')
        series[..., positive] = np.log(series[..., positive])
        note += ", positive series in logs"
    wanders, is_integrated = _unit_roots(solved, chosen, positive)
    levels = np.where(wanders, np.nan, series) if wanders.any() else series
    if hp_filter is None:
        series = levels
    else:
        series[..., wanders & ~(is_integrated & np.isfinite(series).all((0, 1)))] = np.nan
        smoothing = 1600.0 if hp_filter is True else positive_number("hp_filter", hp_filter)
        series = hp_cycle(series - series.mean((0, 1)), smoothing)
        note += f", HP-filtered ({smoothing:g})"
    if wanders.any():
        names = listing(label for label, own in zip(columns, wanders, strict=True) if own)
        note += f"\nWith a unit root, so that the moments marked - do not exist: {names}"
    found = Moments(solved.layout.quantities, columns, series, levels, lags, note)
    with_long_names(found.table, solved.layout.long_names)
    return found


def _unit_roots(solved: SolvedModel, columns: list[int], in_logs: Mask) -> tuple[Mask, Mask]:
    """Which series move with a level, and which do so linearly, so that a filter removes it."""
    if not solved.layout.levels_that_accumulate:
        return (np.zeros(len(columns), dtype=bool),) * 2
    values = at_three_heights(solved, new_context())[..., columns]
    with np.errstate(invalid="ignore", divide="ignore"):
        values[..., in_logs] = np.log(values[..., in_logs])
        rises, bends = (np.abs(np.diff(values, n, axis=0)).max((0, 1)) for n in (1, 2))
    return ~(rises <= 1e-11 * np.abs(values).max((0, 1))), bends <= 1e-8 * rises


def hp_cycle(series: Array, smoothing: float) -> Array:
    """``series`` less its Hodrick-Prescott trend along axis 0."""
    from scipy.linalg import solveh_banded

    ones = np.ones(len(series) - 2)
    bands = np.zeros((3, len(series)))
    for offset, stencil in enumerate(([1, 4, 1], [-2, -2], [1])):
        bands[offset, : len(series) - offset] = smoothing * np.convolve(ones, stencil)
    bands[0] += 1
    flat = series.reshape(len(series), -1)
    trend = solveh_banded(bands, flat, lower=True, check_finite=False)
    cycle: Array = (flat - trend).reshape(series.shape)
    return cycle
