"""What a solve tried, for its result or its error to tell."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Reason(enum.Enum):
    """Why an attempt was made. The value is the report's wording."""

    FIRST = "first try"
    SCOUT = "find the ergodic set"
    NO_PRECONDITIONER = "no preconditioner"
    NEWTON = "Newton's steps"
    OTHER_STATES = "other states"
    MOVED = "ergodic set moved"
    AFRESH = "start afresh"
    LOGARITHMS = "fit logarithms"
    SMALLER_SHOCKS = "smaller shocks"
    LARGER_SHOCKS = "larger shocks"
    NO_TAILS = "leave out tails"
    LARGER_BASIS = "larger basis"
    GIVEN_BASIS = "given basis"
    OTHER_BASIS = "other basis"
    WIDER_GRID = "wider grid"
    ONWARD = "go on"
    MORE_NODES = "more nodes"
    MORE_DAMPING = "more damping"
    ACCELERATION = "acceleration"
    PATH = "path without risk"
    FINAL = "final economy"
    EXACT_CONSTRAINTS = "exact constraints"


class Outcome(enum.Enum):
    """How an attempt ended. The value is its message."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "ran out of iterations"
    PAUSED = "paused to simulate"
    DIVERGED = "diverged or stalled"
    NOT_FINITE = "stopped being finite"
    TOO_FEW_POINTS = "too few points"


class Entry(NamedTuple):
    """One attempt, in words and numbers."""

    reason: str  # why it was made
    domain: str
    basis: str
    start: str
    iterations: int
    seconds: float
    outcome: str
    error: float | None = None  # the worst equation's mean error, if it was measured
    note: str = ""  # what went wrong
    chosen: bool = False  # whether it is the solution that was returned


@dataclass(frozen=True, eq=False)
class Summary:
    """How a solution was found."""

    name: str
    method: str
    basis: str
    degree: int | None
    history: list[float]
    parameters: dict[str, Any]
    seconds: float = 0.0
    error: float | None = None  # the worst equation's mean error, if the solve measured it
    warnings: list[str] = field(default_factory=list)
    attempts: tuple[Entry, ...] = ()
    policy_error: float | None = None  # in the worst variable; perhaps only a bound
    accuracy: float | None = None  # if one was given, and no basis


class Report(str):
    """Every attempt of a solve, in order, as a table of text. ``attempts`` holds the rows."""

    attempts: tuple[Entry, ...]

    def __new__(cls, attempts: Iterable[Entry]) -> Report:
        rows = tuple(attempts)
        report = super().__new__(cls, _text(rows) if rows else "No attempts are on record.")
        report.attempts = rows
        return report

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.attempts,)

    def __repr__(self) -> str:
        return str(self)


def _text(attempts: tuple[Entry, ...]) -> str:
    lines = [["", "reason", "domain", "basis", "start", "iterations", "time", "error", "outcome"]]
    for number, entry in enumerate(attempts, 1):
        error = "" if entry.error is None else f"10^{math.log10(entry.error + 1e-17):.1f}"
        numbers = [str(entry.iterations), f"{1000 * entry.seconds:,.1f} ms", error]
        outcome = entry.outcome + ", chosen" * entry.chosen
        words = [entry.reason, entry.domain, entry.basis, entry.start]
        lines.append([str(number), *words, *numbers, outcome])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = "><<<<>>><"
    table = [
        "  ".join(f"{c:{s}{w}}" for c, s, w in zip(line, sides, widths, strict=True)).rstrip()
        for line in lines
    ]
    notes = [f"{n}: {entry.note}" for n, entry in enumerate(attempts, 1) if entry.note]
    return "\n".join(table + [""] * bool(notes) + notes)
