"""Generalised impulse responses."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Array, Mask, finite_array, positive_number, whole_number
from .._errors import Error, ModelError, listing, unknown
from .._machine import new_context
from ..approximation.chains import chains_of
from ..approximation.policy_error import is_clear_of_zero
from ..approximation.precision import sufficient
from ..approximation.solved import EXACTLY, Precision, SolvedModel
from ..compiler.layout import Field
from . import plots
from .simulation import Paths, generator, held, initial_rows, run_from_before

_GOLDEN = (5**0.5 - 1) / 2  # Any run of its multiples is evenly spread, modulo one.
_TRIAL_PATHS, _TRIAL_PERIODS = 16, 8
_PATHS, _KEPT = 64, 32  # of the sample that decides which variables have percentages


class ImpulseResponse(Paths):
    """The mean difference that a shock makes, by name, with periods on axis 0.

    ``lower`` and ``upper`` bound the middle share of the differences across draws.
    """

    _sizes: Any = None  # of the variables, beside which a difference may be rounding
    _in_points: Sequence[str] = ()  # the variables that have no percentages, if others do

    def __init__(
        self, fields: Sequence[Field], gaps: Array, band: float, shock: str, unit: str, sizes: Array
    ):
        super().__init__(fields, gaps.mean(1))
        low, high = _quantiles(gaps, [(1 - band) / 2, (1 + band) / 2])
        self.lower, self.upper = Paths(fields, low), Paths(fields, high)
        self.shock, self._unit, self._sizes = shock, unit, sizes

    def _heading(self) -> str:
        others = f"\n100 times the difference for {listing(self._in_points)}, which can be zero"
        return f"Response to {self.shock}: {self._unit}" + others * bool(self._in_points)

    def plot(self, variables: Any = None, axes: Any = None) -> Any:
        """One panel for each variable that responds, with the band shaded."""
        columns = self._columns(variables)
        if variables is None and axes is None:
            ends = np.vstack([self.lower._values, self._values, self.upper._values])
            sizes = None if self._sizes is None else self._sizes[list(columns.values())]
            shown = plots.moving(ends[:, list(columns.values())], sizes)
            columns = dict(list(columns.items())[i] for i in shown)
        mean, low, high = (
            p._values[:, list(columns.values())] for p in (self, self.lower, self.upper)
        )
        return plots.time_series(
            list(columns),
            mean,
            (low, high),
            axes=axes,
            unit=self._unit,
            title=f"Response to {self.shock}",
        )


def _quantiles(values: Array, shares: list[float]) -> Array:
    """Along axis 1, as `numpy.quantile` gives them; sorting is several times as fast."""
    ordered, places = np.sort(values, axis=1), np.multiply(shares, values.shape[1] - 1)
    below, above = (ordered[:, each(places).astype(int)] for each in (np.floor, np.ceil))
    between = below + (above - below) * (places % 1)[:, None]
    return np.where(np.isnan(ordered[:, -1]), np.nan, between.swapaxes(0, 1))


def shock_labels(solved: SolvedModel) -> dict[str, tuple[str, int]]:
    """Each scalar shock's role, and its column among the innovations or the states."""
    chains = [field for field in solved.layout.states if field.role == "chain"]
    return {
        label: (field.role, field.start + entry)
        for field in solved.model.shocks.innovations + chains
        for entry, label in enumerate(field.labels)
    }


def first_shock(solved: SolvedModel) -> str | None:
    """The first that moves more than itself."""
    variances, layout = np.diag(solved.model.shocks.covariance), solved.layout
    labels = shock_labels(solved).items()
    varying = [name for name, (role, i) in labels if role == "chain" or variances[i] > 0]
    exogenous = {field.name for field in layout.states if field.role != "endogenous"}
    for name in varying[:-1]:
        with contextlib.suppress(Error):
            response = impulse_response(solved, name, 1, 3, None, 0, 1, False, 0)
            if any(np.abs(response[n]).max() > 1e-12 for n in response if n not in exogenous):
                return name
    return varying[-1] if varying else None


def impulse_response(
    solved: SolvedModel,
    shock: str | None,
    size: float,
    periods: int,
    initial: Mapping[str, Any] | None,
    draws: int,
    band: float,
    percent: bool,
    seed: Any,
) -> ImpulseResponse:
    labels, process = shock_labels(solved), solved.model.shocks
    if shock is None and len(labels) != 1:
        raise ModelError(f"name the shock; the model's shocks are: {listing(labels)}.")
    shock = next(iter(labels)) if shock is None else shock
    if shock not in labels:
        raise unknown("shock", shock, labels)
    if finite_array("size", size).ndim:
        raise ModelError(f"size is {size!r}; give one number.")
    periods, band = whole_number("periods", periods), positive_number("band", band, most=1)
    paths = max(whole_number("draws", draws, least=0), 1)
    solved.model.require_room(2 * periods, paths)
    start = initial_rows(solved, initial, paths)
    role, column = labels[shock]
    if role == "chain" and initial is None:
        solved.model.with_regimes(start, _with_room(solved, start, column, size))
    random = generator(seed)
    innovations, uniforms = solved.draw(periods, paths, random)
    if draws == 0:
        innovations, uniforms = 0 * innovations, held(start, periods)

    shocked, switched = innovations.copy(), uniforms
    if role == "chain":
        first = np.array([start[:, -1], _moved_regimes(solved, start, shock, column, size)], int)
        chains = [m.shocks.transition for count, m in solved.spans(periods) for _ in range(count)]
        moves = chains[1:] if draws else [np.eye(process.regimes)] * (periods - 1)
        uniforms, switched = -1.0 - _paired_regimes(moves, first, random)
    elif process.covariance[column, column] > 0:
        shocked[:paths] += (
            size * np.sqrt(process.covariance[column, column]) * process.loading[:, column]
        )
    else:
        raise ModelError(
            f'shock "{shock}" has no variance, so a size in standard deviations is zero. '
            "Use simulate(shocks=...) to give it a size of its own."
        )
    pair = (innovations, uniforms), (shocked, switched)

    def trial(precision: Precision) -> tuple[Array, Array]:
        rows = paths * np.arange(min(periods, _TRIAL_PERIODS))[:, None] + np.arange(_TRIAL_PATHS)
        own = _side_by_side(innovations, shocked, rows), _side_by_side(uniforms, switched, rows)
        starts = np.tile(start[:_TRIAL_PATHS], (2, 1))
        values = run_from_before(solved, starts, *own, precision, check=False)
        return values, values[:, _TRIAL_PATHS:] - values[:, :_TRIAL_PATHS]

    precision = EXACTLY  # A few paths leave no mean to even out their errors.
    if paths >= _TRIAL_PATHS:
        precision = sufficient(solved, 2 * len(innovations), trial, new_context())
    base, gaps = (run_from_before(solved, start, *own, precision) for own in pair)
    gaps -= base
    fields, sizes = solved.layout.quantities, np.abs(base).max((0, 1))
    if not percent:
        return ImpulseResponse(fields, gaps, band, shock, "difference", sizes)
    signed = _has_percentages(solved) & ((base > 0).all((0, 1)) | (base < 0).all((0, 1)))
    gaps, sizes = 100 * gaps / np.where(signed, np.abs(base), 1), 100 * np.where(signed, 1, sizes)
    response = ImpulseResponse(fields, gaps, band, shock, "% difference", sizes)
    response._in_points = [label for label, i in response._columns().items() if not signed[i]]
    return response


def _side_by_side(first: Array, second: Array, rows: Any) -> Array:
    """These ``rows``, by period and path, of two panels' draws as those of one. None stay none."""
    return np.concatenate(np.hstack([first[rows], second[rows]])) if len(first) else first


def _has_percentages(solved: SolvedModel) -> Mask:
    """For each quantity. It is the solution's own property, so that no option changes a unit."""
    if "percentages" not in solved.known:
        context, burn_in = new_context(), min(solved.settling_time, 200)
        sample = solved.quantities(solved.ergodic(_PATHS, burn_in, _KEPT, 0, context), context)
        sample = sample[np.isfinite(sample).all(1)]
        clear = is_clear_of_zero(sample) if len(sample) else np.zeros(sample.shape[1], dtype=bool)
        solved.known["percentages"] = clear
    found: Mask = solved.known["percentages"]
    return found


def _paired_regimes(transitions: list[Array], first: Any, random: np.random.Generator) -> Array:
    """The chain's states by period and path, from each of the two rows of ``first``.

    Both take the same draws. These are spread evenly over the paths that are in the same pair of
    states, so that the paths' shares stay close to the chances.
    """
    paths, regimes = first.shape[1], [first]
    for transition in transitions:
        uniforms = np.empty(paths)
        order = np.lexsort((random.random(paths), *regimes[-1]))
        uniforms[order] = (_GOLDEN * np.arange(paths) + random.random()) % 1
        later = np.empty_like(first)
        for row in np.unique(regimes[-1]):
            side, path = np.nonzero(regimes[-1] == row)
            later[side, path] = np.searchsorted(
                transition[row, :-1].cumsum(), uniforms[path], side="right"
            )
        regimes.append(later)
    return np.hstack(regimes)


def _levels(solved: SolvedModel, column: int) -> Array:
    values = solved.model.shocks.values
    return np.unique(values[:, column - solved.model.program.states])


def _with_level(solved: SolvedModel, start: Array, column: int, levels: Array) -> Any:
    """The chain's states that have these values here, and the others nearest to the start's."""
    chain = next(c for c in chains_of(solved.model) if 0 <= column - c.first < c.values.shape[1])
    cases, inverse = np.unique(
        np.column_stack([levels, chain.rows_in(start[:, -1])]), axis=0, return_inverse=True
    )
    own = chain.values[:, column - chain.first]
    rows = [chain.nearest(np.flatnonzero(own == level), int(row)) for level, row in cases]
    return chain.moved(start[:, -1], np.array(rows)[inverse.ravel()])


def _with_room(solved: SolvedModel, start: Array, column: int, steps: float) -> Any:
    """The chain's state nearest the start's from which this variable can move so far."""
    levels = _levels(solved, column)
    place = np.searchsorted(levels, start[:, column])
    place = (place + int(steps)).clip(0, len(levels) - 1) - int(steps)
    if (place == np.searchsorted(levels, start[:, column])).all():
        return start[:, -1].astype(int)
    return _with_level(solved, start, column, levels[place.clip(0, len(levels) - 1)])


def _moved_regimes(solved: SolvedModel, start: Array, shock: str, column: int, steps: float) -> Any:
    """The chain's state after this variable moves up ``steps`` of its values."""
    levels = _levels(solved, column)
    target = np.searchsorted(levels, start[:, column]) + int(steps)
    if steps != int(steps) or target.min() < 0 or target.max() >= len(levels):
        raise ModelError(
            f'size is {steps}, but for the Markov chain "{shock}" it counts steps among its '
            f"{len(levels)} values. Give a whole number that stays among them, or another initial."
        )
    return _with_level(solved, start, column, levels[target])
