"""The exceptions and warnings that the library raises."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ._report import Entry, Report


class Error(Exception):
    """Base of every error that expectonce raises on purpose."""


class ModelError(Error, ValueError):
    """The model, an option or an argument is not valid."""


class SteadyStateError(Error):
    """No deterministic steady state was found, or the given one does not hold."""


class ConvergenceError(Error):
    """An iteration ended without a solution.

    Attributes:
        reason: ``"max_iterations"``, ``"diverged"``, ``"not_finite"`` or ``"time_limit"``.
        history: The distance from a fixed point at each iteration.
        last_iterate: The values of the unknowns at the last iteration, by name.
    """

    _attempts: tuple[Entry, ...] = ()

    def __init__(
        self,
        message: str,
        reason: str = "not_finite",
        history: Sequence[float] = (),
        last_iterate: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.history = list(history)
        self.last_iterate = dict(last_iterate or {})

    def report(self) -> Report:
        """What the solve tried before it gave up, in order; see `Solution.report`."""
        return Report(self._attempts)


def attach_attempts(error: ConvergenceError, attempts: Iterable[Entry]) -> None:
    error._attempts = tuple(attempts)


def add_advice(error: Exception, advice: str) -> None:
    """To the end of its message, as it stands: ``advice`` brings its own space."""
    error.args = (f"{error}{advice}", *error.args[1:])


class AccuracyWarning(UserWarning):
    """A solution is less accurate than was asked for."""


class ExtrapolationWarning(UserWarning):
    """A solution is used far outside the region that it was solved on."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "expectonce":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names quoted and joined for a message, cut short when there are many."""
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more if quoted else "none"


def unknown(kind: str, name: object, choices: Iterable[str]) -> ModelError:
    """The error for a name that is not among ``choices``."""
    known = list(choices)
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f' Did you mean "{close[0]}"?' if close else ""
    return ModelError(f'unknown {kind} "{name}".{hint} The choices are: {listing(known, 30)}.')
