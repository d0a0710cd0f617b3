"""Where each name lives in the core's arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._errors import unknown


@dataclass(frozen=True)
class Field:
    """A named scalar or vector that begins at column ``start``.

    ``role`` is "endogenous", "gaussian" or "chain" for a column of the state, and "state",
    "next", "control" or "derived" for a quantity that results hold.
    """

    name: str
    shape: list[int]
    start: int
    role: str
    in_logs: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.size)

    @property
    def labels(self) -> list[str]:
        return entry_labels(self.name, tuple(self.shape))

    @property
    def entries(self) -> list[Field]:
        """A vector's, each as a scalar of its own."""
        labels = self.labels if self.shape else []
        return [Field(n, [], self.start + i, self.role, self.in_logs) for i, n in enumerate(labels)]

    def take(self, table: Array) -> Any:
        """This field from the last axis of ``table``; a float if that leaves no axis."""
        values = table[..., self.columns].reshape((*table.shape[:-1], *self.shape))
        return values.copy() if values.ndim else float(values)


@dataclass(frozen=True)
class Level:
    """One that only accumulates. The core holds the other states as if it were at its reference."""

    column: int  # of its anchor, among the states
    growth: int  # the quantity that is its change, in logarithms if it multiplies
    arrives: bool  # whether that leads up to this period, rather than to the next
    # A rise of t multiplies each endogenous state by exp(degree t), and adds shift t to it.
    degrees: list[float]
    shifts: list[float]


@dataclass(frozen=True, eq=False)
class Layout:
    states: list[Field]
    quantities: list[Field]
    equations: list[str]
    intertemporal: list[int]  # the equations that hold an expectation
    constraints: list[Field]  # quantities that are 1 where a constraint binds
    basis_columns: list[int]  # the continuous states that expectations depend on
    reward: int | None  # the quantity that is the planner's reward
    levels_that_accumulate: Sequence[Level] = ()
    is_linear: bool = False
    long_names: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def in_logs(self) -> NDArray[np.bool_]:
        """For each column of the state, whether it is held as a logarithm."""
        return np.array([f.in_logs for f in self.states for _ in range(f.size)], dtype=bool)

    @cached_property
    def state_labels(self) -> list[str]:
        return [label for field in self.states for label in field.labels]

    @cached_property
    def inputs(self) -> dict[str, Field]:
        """The states that users give."""
        return {field.name: field for field in self.states if field.name[0] != "_"}

    def levels(self, states: Array, columns: Any = None) -> Array:
        """``states`` (or these columns of them) with the logarithms undone."""
        in_logs = self.in_logs if columns is None else self.in_logs[columns]
        levels = states[..., : len(in_logs)].copy()
        with np.errstate(over="ignore"):
            levels[..., in_logs] = np.exp(levels[..., in_logs])
        return levels

    def describe(self, state: Array, most: int = 8) -> str:
        """One state, for a message."""
        pairs = zip(self.state_labels, self.levels(state), strict=True)
        parts = [f"{label}={value:.4g}" for label, value in pairs if label[0] != "_"]
        return ", ".join(parts[:most]) + ", ..." * (len(parts) > most) or "the steady state"


def entry_labels(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}{list(index) if shape else ''}" for index in np.ndindex(shape)]


def scalar_columns(fields: Sequence[Field], names: Any = None) -> dict[str, int]:
    """The column of each scalar among ``names`` ("k" or "k[0]"); by default all but the ".next"."""
    whole = {
        f.name: dict(zip(f.labels, range(f.start, f.columns.stop), strict=True)) for f in fields
    }
    if names is None:
        names = [field.name for field in fields if field.role != "next"]
    known = {
        label: {label: i} for entries in whole.values() for label, i in entries.items()
    } | whole
    columns: dict[str, int] = {}
    for name in [names] if isinstance(names, str) else names:
        if name not in known:
            raise unknown("variable", name, whole)
        columns |= known[name]
    return columns
