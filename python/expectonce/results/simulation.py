"""Simulated paths."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._checks import Array, finite_array, whole_number
from .._errors import ConvergenceError, ModelError, unknown
from .._machine import new_context
from ..approximation.chains import find_regimes
from ..approximation.levels import along_paths
from ..approximation.solved import EXACTLY, Precision, SolvedModel
from ..approximation.states import state_rows, warn_if_outside
from ..compiler.layout import Field, scalar_columns
from ..model.markov import Row
from . import plots
from .table import Table, Tabular

PathsT = TypeVar("PathsT", bound="Paths")


class UnknownNameError(ModelError, KeyError):
    __str__ = ModelError.__str__


class Paths(Tabular, Mapping[str, Array]):
    """Arrays by name. The axes are periods, then paths if several, then a vector's entries."""

    def __init__(self, fields: Sequence[Field], values: Array) -> None:
        self._fields, self._values = {field.name: field for field in fields}, values

    def __getitem__(self, name: str) -> Array:
        if name not in self._fields:
            raise UnknownNameError(str(unknown("variable", name, self._fields)))
        values: Array = self._fields[name].take(self._values)
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def _columns(self, names: Any = None) -> dict[str, int]:
        return scalar_columns(list(self._fields.values()), names)

    @property
    def table(self) -> Table:
        """One row for each period, and for each path within it."""
        columns, shape = self._columns(), self._values.shape
        values = self._values[..., list(columns.values())]
        if len(shape) == 2:
            return Table(range(shape[0]), columns, values, "period")
        periods, paths = np.meshgrid(range(shape[0]), range(shape[1]), indexing="ij")
        values = np.concatenate([paths[..., None], values], axis=-1)
        return Table(periods.ravel().tolist(), ["path", *columns], values, "period")

    def _heading(self) -> str:
        return f"{len(self._values):,} simulated periods"

    def plot(self, variables: Any = None, axes: Any = None) -> Any:
        """A panel for each variable that moves; several paths show as a median with a 90% band."""
        columns = self._columns(variables)
        values = self._values[..., list(columns.values())]
        if variables is None and axes is None:
            shown = plots.moving(values)
            columns, values = {list(columns)[i]: i for i in shown}, values[..., shown]
        if values.ndim == 2:
            return plots.time_series(list(columns), values, axes=axes)
        low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=1)
        return plots.time_series(list(columns), middle, (low, high), axes=axes)


def only(paths: PathsT, names: Sequence[str]) -> PathsT:
    """With these variables alone."""
    other = copy.copy(paths)
    other._fields = {name: paths._fields[name] for name in names}
    return other


def generator(seed: Any) -> np.random.Generator:
    """The same integer always gives the same draws; None gives fresh ones."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        whole_number("seed", seed, least=0, most=2**63 - 1)
    return np.random.default_rng(seed)


def initial_rows(solved: SolvedModel, initial: Mapping[str, Any] | None, paths: int) -> Array:
    model = replace(solved.model, home=solved.first_row)
    rows, _ = state_rows(model, {} if initial is None else initial, partial=True)
    if len(rows) not in (1, paths):
        raise ModelError(f"initial has {len(rows)} points; give one, or one for each of the paths.")
    return np.broadcast_to(rows, (paths, rows.shape[1])).copy()


def run(
    solved: SolvedModel,
    start: Array,
    innovations: Array,
    uniforms: Array,
    precision: Precision = EXACTLY,
    *,
    check: bool = True,
) -> tuple[_core.Decisions, Array]:
    """The decisions along the paths, and their quantities as periods by paths by columns.

    Without ``check``, no state is warned of, and no level accumulates.
    """
    context = new_context()
    at = solved.simulate(start, innovations, uniforms, context, precision)
    if check:
        warn_if_outside(*solved.outside_along(at.states, len(start)))
    solved.require_solved(at, " during the simulation")
    if check and solved.layout.levels_that_accumulate:
        quantities = along_paths(solved, at, len(start), context)
    else:
        quantities = solved.quantities_along(at, len(start), context)
    return at, quantities.reshape(len(quantities) // len(start), len(start), quantities.shape[1])


def run_from_before(
    solved: SolvedModel,
    start: Array,
    innovations: Array,
    uniforms: Array,
    precision: Precision = EXACTLY,
    *,
    check: bool = True,
) -> Array:
    """The quantities, with ``start`` taken as the period before if the model has laws of motion.

    Only so can the first period's shocks move the states that have one.
    """
    arriving = any(level.arrives for level in solved.layout.levels_that_accumulate)
    if not ((solved.model.program.laws or arriving) and solved.has_period_before):
        return run(solved, start, innovations, uniforms, precision, check=check)[1]
    draws = solved.from_exactly(start, innovations, uniforms)
    return run(solved, start, *draws, precision, check=check)[1][1:]


def held(start: Array, periods: int) -> Array:
    """The "uniforms" that keep each path's chain where it starts."""
    return np.tile(-1 - start[:, -1], periods)


def simulate(
    solved: SolvedModel,
    periods: int | None,
    seed: Any,
    shocks: Mapping[str, Any] | None,
    initial: Mapping[str, Any] | None,
    paths: int | None,
    burn_in: int,
) -> Paths:
    count = 1 if paths is None else whole_number("paths", paths)
    solved.model.require_room(1, count)
    start, burn_in = initial_rows(solved, initial, count), whole_number("burn_in", burn_in, least=0)
    if shocks is None:
        total = whole_number("periods", periods) + burn_in
        solved.model.require_room(total, count)
        innovations, uniforms = solved.draw(total, count, generator(seed))
    elif burn_in:
        raise ModelError("burn_in cannot be used with shocks=; give the earlier shocks too.")
    else:
        innovations, uniforms = _given_shocks(solved, shocks, periods, start)
    if any(solved.layout.inputs[name].role == "endogenous" for name in initial or ()):
        values = run(solved, start, innovations, uniforms)[1][burn_in:]
    else:
        values = run_from_before(solved, start, innovations, uniforms)[burn_in:]
    return Paths(solved.layout.quantities, values[:, 0] if paths is None else values)


def _given_shocks(
    solved: SolvedModel, shocks: Mapping[str, Any], periods: int | None, start: Array
) -> tuple[Array, Array]:
    process, paths = solved.model.shocks, len(start)
    chains = [field for field in solved.layout.states if field.role == "chain"]
    fields = {field.name: field for field in process.innovations + chains}
    if not isinstance(shocks, Mapping):
        raise ModelError(f"shocks must be a dict of arrays by name; the names are {list(fields)}.")
    vectors = {entry.name: field.name for field in fields.values() for entry in field.entries}
    fields |= {entry.name: entry for field in fields.values() for entry in field.entries}
    series = {}
    for name, value in shocks.items():
        if name not in fields:
            raise unknown("shock", name, fields)
        if (vector := vectors.get(name)) in shocks:
            raise ModelError(f'shock "{name}" is given twice, also in "{vector}"; leave one out.')
        numbered = isinstance(value, Row) and fields[name].role == "chain"
        array = finite_array(f'shock "{name}"', value.number if numbered else value)
        shape = () if numbered else tuple(fields[name].shape)
        if not array.size or not array.ndim or array.shape[1:] not in (shape, (paths, *shape)):
            raise ModelError(
                f'shock "{name}" has shape {array.shape}; give one row for each period, '
                f"of shape {shape}."
            )
        series[name] = array.reshape(len(array), -1, math.prod(shape))
    lengths = {name: len(array) for name, array in series.items()}
    if periods is None and len(set(lengths.values())) > 1:
        raise ModelError(
            f"the shocks differ in length: {lengths}. Give periods= to pad with zeros."
        )
    total = whole_number(
        "periods", max(lengths.values(), default=None) if periods is None else periods
    )
    if total < max(lengths.values(), default=0):
        raise ModelError(f"periods is {total}, but the shocks are longer: {lengths}. Raise it.")
    solved.model.require_room(total, paths)

    innovations = np.zeros((total, paths, len(process.covariance)))
    chains_given: dict[str, Array] = {}
    for name, array in series.items():
        if fields[name].role != "chain":
            innovations[: len(array), :, fields[name].columns] = array
            continue
        # A chain stays at its last value.
        whole = array[np.minimum(np.arange(total), len(array) - 1)]
        chains_given[name] = np.broadcast_to(whole, (total, paths, array.shape[2]))
    parts, first = [], 0
    for count, model in solved.spans(total):
        rows, values = slice(first, first + count), dict[str, Any]()
        for name, whole in chains_given.items():
            own = whole[rows].reshape(count * paths, -1)
            values[name] = Row(own[:, 0].astype(int)) if isinstance(shocks[name], Row) else own
        regimes = find_regimes(model, values, np.tile(start[:, -1], count))
        loaded = innovations[rows].reshape(count * paths, -1) @ model.shocks.loading.T
        parts.append((loaded, -1 - regimes.astype(float)))
        first += count
    loaded, uniforms = (np.concatenate(part) for part in zip(*parts, strict=True))
    return loaded, uniforms


def resting_point(solved: SolvedModel) -> dict[str, Any]:
    """Where the economy settles if shocks are expected but never come."""
    row, count, periods = (
        solved.model.reference_row[None].copy(),
        solved.model.program.endogenous,
        250,
    )
    quiet = np.zeros((periods, len(solved.model.shocks.mean)))
    for _ in range(2000):
        at, values = run(solved, row, quiet, held(row, periods), check=False)
        before = row[0, :count].copy()
        row[0, :count] = at.choices[-1, :count]
        if np.allclose(row[0, :count], before, rtol=1e-11, atol=1e-11):
            warn_if_outside(solved, row)
            return {
                f.name: f.take(values[-1, 0]) for f in solved.layout.quantities if f.role != "next"
            }
    raise ConvergenceError(
        "without shocks the solution does not settle, so it has no stochastic steady state. "
        "Use moments() for its ergodic mean.",
        "max_iterations",
    )
