"""How well a solution satisfies the model's equations, period by period."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import whole_number
from .._machine import new_context
from ..approximation.integration import Rule
from ..approximation.policy_error import policy_error_by_period
from ..futures.foresight import Foresight
from ..futures.future import Future
from . import plots
from .accuracy import Accuracy, log10, usual_points
from .simulation import generator
from .table import Table

_FEWEST_PATHS = 16
_PATHS, _FURTHER = (
    32,
    50,
)  # for the error in the answer; and periods beyond those that are asked for


class DatedAccuracy(Accuracy):
    """An `Accuracy` over a cohort's states in some periods.

    Attributes:
        by_period: A table of the mean and the largest error (log10) in each period.
    """

    _future: Future | None = None

    def __init__(
        self,
        future: Future,
        periods: Sequence[int],
        points: int | None,
        rule: Rule | None,
        seed: Any,
    ) -> None:
        total = (
            usual_points(future.at(periods[0]))
            if points is None
            else whole_number("points", points)
        )
        paths = max(total // len(periods), _FEWEST_PATHS if points is None else 1)
        parts = cohort_in(future, periods, paths, seed)
        span = f"period {periods[0]}" if len(periods) == 1 else f"periods 0 to {periods[-1]}"
        self._measure(
            [(future.at(t), at) for t, at in zip(periods, parts, strict=True)], rule, f"in {span}"
        )
        errors = self._worst.reshape(len(periods), -1)
        columns = np.column_stack([log10(errors.mean(1)), log10(errors.max(1))])
        self.by_period = Table(periods, ["log10 mean", "log10 max"], np.round(columns, 2), "period")
        self._future = future

    @cached_property
    def policy_error(self) -> dict[str, Any]:
        """By variable, an estimate of the relative error in the answer itself, in these periods."""
        future, asked = self._future, self.by_period.rows
        assert future is not None
        fields = [f for f in future.calendar.base.layout.quantities if f.role != "state"]
        if isinstance(future, Foresight):
            errors = future.errors(new_context())
        else:
            periods = range(
                asked[0], future.calendar.horizon or max(asked[-1], future.length) + _FURTHER
            )
            parts = cohort_in(future, periods, _PATHS, 0)
            solved = [future.at(t) for t in periods]
            errors = policy_error_by_period(solved, parts, len(asked), new_context()).relative
        return {f.name: f.take(errors) for f in fields}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_future": None}

    def plot(self, x: str | None = None, y: str | None = None, axes: Any = None) -> Any:
        """Each period's mean error, shaded up to its largest; or over the states that are named."""
        if x or y or len(self.by_period.rows) == 1:
            return super().plot(x, y, axes)
        mean, largest = self.by_period.values.T[:, :, None]
        return plots.time_series(["log10 Euler error"], mean, (mean, largest), axes=axes)


def cohort_in(
    future: Future, periods: Sequence[int], paths: int, seed: Any
) -> list[_core.Decisions]:
    """Fresh paths; or the one there is, without risk."""
    paths = 1 if isinstance(future, Foresight) else paths
    own_seed = int(generator(seed).integers(1 << 32, 1 << 62))
    at = future.cohort(periods[-1] + 1, paths, own_seed, new_context())
    parts = [at.take(np.arange(paths) + paths * t) for t in periods]
    for t, part in zip(periods, parts, strict=True):
        future.at(t).require_solved(part, f" in period {t} of the simulation")
    return parts
