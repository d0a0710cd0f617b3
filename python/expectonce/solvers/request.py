"""A model with the wishes for its solve, and the log of what is tried for it."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, ModelError, attach_attempts
from .._machine import new_context
from .._report import Entry
from ..approximation.solved import SolvedModel
from ..compiler.calibrated import declared_bounds
from ..compiler.compiled import Compiled, compile_model
from ..model import access
from ..model.model import Model
from ..results.solution import solved_model
from .options import Options
from .progress import Progress

# A search gives up once failed attempts have cost so many of its first iterations, and at least
# this much work, which takes a few seconds.
_FAILED_ITERATIONS, _LEAST_PATIENCE = 300, 8e8


class Log:
    """An entry for each attempt. It is the only thing that a search changes."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._wasted = self._patience = self._per_point = self._solves = 0.0
        self.start_clock()

    def count_work(self, per_point: float, points: int, iterations: int) -> None:
        """Unlike the time, the work is the same in every run."""
        usual = _FAILED_ITERATIONS * per_point * points
        self._patience = self._patience or max(_LEAST_PATIENCE, usual)
        self._per_point, self._solves = per_point, points * iterations

    def count_as_failed(self, more_points: int = 0) -> None:
        """The work that was counted last."""
        self._wasted += self._per_point * (self._solves + more_points)

    @property
    def has_failed_long(self) -> bool:
        return self._wasted > self._patience

    def start_clock(self) -> None:
        self._since = time.perf_counter()

    def _lap(self) -> float:
        """The time since the clock was started or last read, which the entry at hand takes."""
        since = self._since
        self.start_clock()
        return self._since - since

    def add(self, entry: Entry) -> int:
        """Returns the entry's number."""
        self.entries.append(entry._replace(seconds=self._lap()))
        return len(self.entries) - 1

    def amend(self, number: int, **changes: Any) -> None:
        entry = self.entries[number]
        self.entries[number] = entry._replace(seconds=entry.seconds + self._lap(), **changes)

    def remark(self, number: int, note: str) -> None:
        earlier = self.entries[number].note
        self.amend(number, note="; ".join(filter(None, [earlier, note])))


@dataclass(frozen=True, eq=False)
class Request:
    model: Model
    compiled: Compiled
    options: Options
    context: _core.Context
    progress: Progress
    log: Log

    @property
    def initial(self) -> SolvedModel | None:
        return solved_model(self.options.initial) if self.options.initial else None

    @cached_property
    def state_bounds(self) -> Array:
        """A row for each endogenous state, as the core holds it; infinite where it has none."""
        return declared_bounds(self.model, self.compiled.declared.of_kind("state"))

    @cached_property
    def discount(self) -> float | None:
        """The planner's discount factor, if the model has a planner."""
        objective = self.compiled.declared.objective
        if objective is None:
            return None
        values = self.compiled.graph.evaluate([objective.discount], access.lookup(self.model))
        discount = float(values[objective.discount])
        if not 0 < discount < 1:
            raise ModelError(f"the discount factor is {discount:g}; it must lie between 0 and 1.")
        return discount


@contextlib.contextmanager
def working_on(model: Model, options: Options) -> Iterator[Request]:
    """A failure to converge leaves with the log attached."""
    if not isinstance(model, Model):
        raise ModelError(
            f"the model is {model!r:.60}; give an eo.Model, such as eo.models.growth()."
        )
    progress, log = Progress(options.progress, model.name), Log()
    with contextlib.closing(progress):
        context = new_context(options.threads, progress)
        try:
            yield Request(model, compile_model(model), options, context, progress, log)
        except ConvergenceError as error:
            attach_attempts(error, log.entries)
            raise
