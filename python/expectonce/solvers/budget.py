"""How long a search may go on, and the best that it has found if it is cut short."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._machine import new_context
from ..compiler.calibrated import Shocks
from .options import Options
from .progress import Progress

if TYPE_CHECKING:
    from .candidate import Candidate

# Work since the last gain, after which no new remedy is tried, and after which the search is
# stopped: a fixed part, about 5 and 20 seconds on one core, and so many times its largest step.
_DISCOURAGED, _STOPPED = (1.2e11, 20), (4e11, 150)
_CLEAR_GAIN = 0.8  # of the least error so far
_GRACE, _LEAST_GRACE = 0.25, 1.0  # of the time limit, and in seconds: for checking the best


class Kept(NamedTuple):
    candidate: Candidate
    finish: Callable[[Candidate], Candidate] | None  # brings it into the model's own states


class Budget:
    """It owns the context, through which the core counts work and asks the time."""

    def __init__(self, options: Options, progress: Progress, spent: float) -> None:
        self._seconds, self._progress = options.time_limit, progress
        self._deadline = progress.deadline = (
            time.monotonic() + (options.time_limit or math.inf) - spent
        )
        self.context = new_context(options.threads, progress)
        # One who sets the iteration, or takes a paper's, is content to wait for it.
        is_own = options.max_iterations or options.is_unaccelerated or options.damping
        self._may_limit = options.method == "auto" and not is_own
        self._is_limited, self._at_last_gain, self._least_error = False, 0.0, math.inf
        self.kept: list[Kept] = []

    def start(self) -> None:
        """Of a search."""
        self._progress.deadline, self._is_limited = self._deadline, self._may_limit
        self._least_error, self.kept = math.inf, []
        self._renew()

    def _renew(self) -> None:
        self._at_last_gain = self.context.work
        if self._is_limited:
            self.context.limit_work(self._at_last_gain + _STOPPED[0], per_largest=_STOPPED[1])

    @property
    def is_discouraged(self) -> bool:
        allowed = _DISCOURAGED[0] + _DISCOURAGED[1] * self.context.largest_work
        return self._is_limited and self.context.work - self._at_last_gain > allowed

    def keep(self, kept: Kept, shocks: Shocks) -> None:
        """Unless it is for other shocks than these, or fails in its own simulations."""
        candidate, own = kept.candidate, kept.candidate.solved.model.shocks
        if own is not shocks and not (
            np.array_equal(own.covariance, shocks.covariance)
            and np.array_equal(own.values, shocks.values)
        ):
            return
        self.kept = [each for each in self.kept if each.candidate.entry != candidate.entry]
        if candidate.escapes:
            return
        self.kept.append(kept)
        if candidate.error is not None and candidate.error < _CLEAR_GAIN * self._least_error:
            self._least_error = candidate.error
            self._renew()

    def end(self, *, with_grace: bool = False) -> None:
        """What follows the search is not cut short, unless it too takes long."""
        self.context.limit_work(math.inf, per_largest=0)
        self._is_limited = False
        grace = (
            max(_GRACE * self._seconds, _LEAST_GRACE) if with_grace and self._seconds else math.inf
        )
        self._progress.deadline = time.monotonic() + grace
