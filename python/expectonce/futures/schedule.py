"""A user's schedule, checked, and the value of every parameter in each period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array, finite_array
from .._errors import Error, ModelError, listing, unknown
from ..compiler.calibrated import CalibratedModel, Shocks, model_shocks, parameter_vector
from ..compiler.dated import LAST, with_dates
from ..model import access
from ..model.expression import Expression, parameters_in
from ..model.graph import Graph, Leaf
from ..model.model import Model
from .calendar import Calendar, row_in

MOST_PERIODS = 100_000


def checked_schedule(model: Model, schedule: Any, horizon: int | None) -> dict[str, Array]:
    """Each parameter's values, with a row for each period that is given."""
    if not isinstance(schedule, Mapping):
        raise ModelError(
            f'schedule is {schedule!r:.60}; give a dict of lists, such as {{"tax": [0, 0, 0.2]}}.'
        )
    own, paths = model.parameter_values, {}
    for name, given in schedule.items():
        if name not in own:
            raise unknown("parameter in the schedule", name, own)
        if sources := parameters_in(access.parameter_definitions(model)[name]):
            raise ModelError(
                f'"{name}" is derived from {listing(sorted(sources))}, so it follows the schedule '
                "and cannot have one of its own. Schedule those, or first fix it at a number with "
                "with_parameters."
            )
        values, shape = finite_array(f'the schedule of "{name}"', given), np.shape(own[name])
        values = values[None] if not values.ndim else values
        if not 0 < len(values) <= MOST_PERIODS or values.shape[1:] not in ((), shape):
            raise ModelError(
                f'the schedule of "{name}" has shape {values.shape}; give '
                f"{f'an array of shape {shape}' if shape else 'a number'} for each period, for 1 "
                f"to {MOST_PERIODS:,} of them."
            )
        if horizon is not None and len(values) > horizon:
            raise ModelError(
                f'the schedule of "{name}" has {len(values)} periods, but the horizon is '
                f"{horizon}. Shorten the schedule, or raise horizon."
            )
        rows = values.reshape(len(values), *(values.shape[1:] or [1] * len(shape)))
        paths[name] = rows * np.ones(shape)
    return paths


@dataclass(frozen=True, eq=False)
class Timetable:
    """``paths`` has every parameter that the schedule reaches. All have the same rows: the model's
    own values, and then one for each period."""

    own: Model
    paths: dict[str, Array]
    horizon: int | None
    given: list[str]  # the names in the user's schedule

    @staticmethod
    def of(model: Model, schedule: Mapping[str, Array], horizon: int | None) -> Timetable:
        periods = np.arange(horizon or max(map(len, schedule.values()), default=1))
        paths = {name: row_in(values, periods) for name, values in schedule.items()}
        paths = (_with_derived if access.origin(model) is None else _by_rerunning)(model, paths)
        arrays = access.parameter_arrays(model)
        paths = {name: np.concatenate([arrays[name][None], p]) for name, p in paths.items()}
        if horizon:
            paths[LAST] = np.append(0.0, periods == horizon - 1)
        return Timetable(model, paths, horizon, list(schedule))

    @property
    def is_constant(self) -> bool:
        return all((path == path[0]).all() for path in self.paths.values())

    @cached_property
    def model(self) -> Model:
        """With dates, at its own values."""
        return with_dates(self.own, self.paths.keys() - {LAST}, ends=self.horizon is not None)

    def in_period(self, model: Model, period: int) -> Model:
        """The economy that stays for ever as it is then. ``model`` is a dated one."""
        values = {name: row_in(path, period + 1) for name, path in self.paths.items()}
        return access.with_values(model, values | {LAST: 0.0} if self.horizon else values)

    @property
    def periods(self) -> int:
        return len(next(iter(self.paths.values()))) - 1

    def calendar(self, model: Model, base: CalibratedModel) -> Calendar:
        """``base`` has the equations of ``model``, which is the dated one or a restatement."""
        declared = access.declarations(model)
        lag = -min((leaf.lead for leaf in declared.dated_parameters), default=0)
        periods = np.arange(self.horizon or self.periods + lag)
        table, column = np.tile(parameter_vector(model), (len(periods), 1)), 0
        for name, value in access.parameter_arrays(model).items():
            if name in self.paths:
                own = row_in(self.paths[name], periods + 1)
                table[:, column : column + value.size] = own.reshape(len(periods), -1)
            column += value.size
        for column, leaf in enumerate(declared.dated_parameters, column):  # noqa: B020
            table[:, column] = self._values(leaf, periods)
        read = base.program.parameters_read
        changes = np.flatnonzero((table[1:, read] != table[:-1, read]).any(1))
        draws, schedule = self.draws, {n: p[1:] for n, p in self.paths.items() if n != LAST}
        rows = self.horizon or max(changes.max(initial=-1) + 2, len(draws))
        means = np.array([each.mean for each in draws])
        discounts = self._discounts(model)
        return Calendar(base, table[:rows], draws, means, self.horizon, discounts, schedule)

    def by_period(self, graph: Graph, node: int) -> Array:
        """An expression of parameters."""
        periods = np.arange(self.periods)
        values = graph.evaluate([node], lambda _, leaf: self._values(leaf, periods))
        return np.asarray(values[node] * np.ones(self.periods))

    def _values(self, leaf: Leaf, periods: Any) -> Any:
        if leaf.name not in self.paths:
            return access.lookup(self.own)("parameter", leaf)
        path = self.paths[leaf.name]
        return row_in(path.reshape(len(path), -1)[:, leaf.entry], periods + leaf.lead + 1)

    @cached_property
    def draws(self) -> list[Shocks]:
        model = self.model
        groups = access.declarations(model).exogenous
        arguments = [v for g in groups for v in access.process_arguments(g.process).values()]
        names = sorted(set().union(*map(parameters_in, arguments)) & self.paths.keys())
        if not names:
            return [access.evaluated(self.own, model_shocks, lambda: model_shocks(model))]
        draws: list[Shocks] = []
        for period in range(self.periods):
            pairs = (self.paths[name][period : period + 2] for name in names)
            if draws and all((before == now).all() for before, now in pairs):
                draws.append(draws[-1])
                continue
            try:
                draws.append(model_shocks(self.in_period(model, period)))
            except ModelError as error:
                raise ModelError(f"in period {period}, {error}") from None
        while len(draws) > 1 and draws[-1] is draws[-2]:
            draws.pop()
        return draws

    def _discounts(self, model: Model) -> Array | None:
        declared = access.declarations(model)
        if declared.objective is None:
            return None
        discounts = self.by_period(declared.graph, declared.objective.discount)
        counted = discounts[: self.horizon - 1] if self.horizon else discounts
        if not (counted > 0).all():
            period = int(np.argmin(counted > 0))
            raise ModelError(
                f"the discount factor is {discounts[period]:g} in period {period}; it must be "
                "above 0."
            )
        return discounts


def _with_derived(model: Model, given: dict[str, Array]) -> dict[str, Array]:
    paths, periods = dict(given), np.arange(max(map(len, given.values()), default=0))

    def lookup(kind: str, leaf: Leaf) -> Any:
        if leaf.name not in paths:
            return access.lookup(model)(kind, leaf)
        return row_in(
            paths[leaf.name].reshape(len(periods), -1)[:, leaf.entry], periods + leaf.lead
        )

    for name, value in access.parameter_definitions(model).items():
        if name in paths or not parameters_in(value) & paths.keys():
            continue
        assert isinstance(value, Expression)
        at = access.graph(value).evaluate(access.nodes(value), lookup)
        table = np.column_stack([at[node] * np.ones(len(periods)) for node in access.nodes(value)])
        if not (finite := np.isfinite(table).all(1)).all():
            raise ModelError(
                f'the derived parameter "{name}" is not finite in period {finite.argmin()}. Check '
                f"the schedule of {listing(given)} there."
            )
        paths[name] = table.reshape(len(periods), *value.shape)
    return paths


def _by_rerunning(model: Model, given: dict[str, Array]) -> dict[str, Array]:
    """A file says what follows from its parameters only when it is run."""
    if not given:
        return {}
    own, found = access.parameter_arrays(model), []
    cases, first, which = np.unique(
        np.column_stack(list(given.values())), axis=0, return_index=True, return_inverse=True
    )
    for case, period in zip(cases, first, strict=True):
        try:
            other = model.with_parameters(**dict(zip(given, case.tolist(), strict=True)))
        except Error as error:
            raise ModelError(f"in period {period} of the schedule, {error}") from None
        found.append(access.parameter_arrays(other))
        if [(n, v.shape) for n, v in found[-1].items()] != [(n, v.shape) for n, v in own.items()]:
            raise ModelError(
                f"in period {period} the schedule gives the file other states, as a unit root in a "
                "shock would. Keep every persistence below 1."
            )
    paths = {name: np.array([each[name] for each in found])[which.ravel()] for name in own}
    return {name: p for name, p in paths.items() if name in given or (p != own[name]).any()}
