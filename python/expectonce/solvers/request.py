"""A model with the wishes for its solve, and the log of what is tried for it."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, ModelError, attach_attempts
from .._report import Entry
from ..approximation.solved import SolvedModel
from ..compiler.calibrated import declared_bounds
from ..compiler.compiled import Compiled, compile_model
from ..model import access
from ..model.model import Model
from ..results.solution import solved_model
from .budget import Budget, Kept
from .local.guesses import Search
from .options import Options
from .progress import OutOfTime, Progress

if TYPE_CHECKING:
    from .candidate import Candidate


class Log:
    """An entry for each attempt. It and the budget are all that a search changes."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.start_clock()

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
    progress: Progress
    log: Log
    budget: Budget
    finish: Callable[[Candidate], Candidate] | None = None  # for one that is in other states

    @property
    def context(self) -> _core.Context:
        return self.budget.context

    def keep(self, candidate: Candidate) -> Candidate:
        """In case the search is cut short."""
        self.budget.keep(Kept(candidate, self.finish), self.guesses.start.shocks)
        return candidate

    @cached_property
    def guesses(self) -> Search:
        return Search(self.model, self.compiled, self.context)

    @property
    def initial(self) -> SolvedModel | None:
        return solved_model(self.options.initial) if self.options.initial else None

    @cached_property
    def state_bounds(self) -> Array:
        """A row for each endogenous state, as the core holds it; infinite where it has none."""
        return declared_bounds(self.model, self.compiled.declared.of_kind("state"))

    @property
    def has_state_bounds(self) -> bool:
        ends = (end for state in self.compiled.declared.of_kind("state") for end in state.bounds)
        return any(end is not None for end in ends) and bool(np.isfinite(self.state_bounds).any())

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


def require_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"the model is {model!r:.60}; give an eo.Model, such as eo.models.growth()."
        )


@contextlib.contextmanager
def working_on(model: Model, options: Options, began: float | None = None) -> Iterator[Request]:
    """A failure to converge leaves with the log attached. The time limit counts from ``began``."""
    require_model(model)
    progress, log = Progress(options.progress, model.name), Log()
    with contextlib.closing(progress):
        budget = Budget(options, progress, 0.0 if began is None else time.perf_counter() - began)
        try:
            try:
                yield Request(model, compile_model(model), options, progress, log, budget)
            except (OutOfTime, _core.OutOfWork) as stop:
                raise _cut_short(stop, options, log) from None
        except ConvergenceError as error:
            attach_attempts(error, log.entries)
            raise


def _cut_short(stop: Exception, options: Options, log: Log) -> ConvergenceError:
    if isinstance(stop, OutOfTime):
        return ConvergenceError(
            f"no solution was found within time_limit={options.time_limit:g} seconds. Raise it, or "
            "ask for a lower degree; report() lists what was tried.",
            "time_limit",
        )
    notes = [entry.note for entry in log.entries if entry.note]
    seen = f" The last trouble: {notes[-1]}." if notes else ""
    return ConvergenceError(
        f"the search gave up after {len(log.entries)} attempts, since much work had brought it no "
        f"nearer to a solution.{seen} Try smaller or less persistent shocks, and then initial= "
        "from that solution; or give max_iterations= to lift this limit.",
        "diverged",
    )
