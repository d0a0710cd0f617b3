"""The options of a solve, checked in one place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .. import _core
from .._checks import positive_number, whole_number
from .._errors import ModelError, unknown
from ..bases import Basis, _Polynomial, _Spline
from ..grids import Grid
from ..integration import Precomputed, Rule
from ..regression import Regression
from ..results.solution import Solution

METHODS = (
    "auto",
    "vfi",
    "egm",
    "ecm",
    "euler-q",
    "euler-qk",
    "euler-k",
    "gssa",
    "pea",
    "value-simulation",
)
# The core's code for each way of finding the fixed point.
ACCELERATIONS = {"none": 0, "anderson": 1, "quasi-newton": 2, "time-iteration": 0}


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    degree: int | None = None
    accuracy: float = 1e-6
    basis: Basis | None = None
    grid: Grid | None = None
    integration: Rule | Precomputed | None = None
    regression: Regression | None = None
    tol: float | None = None
    max_iterations: int | None = None
    damping: float | None = None
    acceleration: Any = None
    initial: Solution | None = None
    seed: int = 0
    threads: int | None = None
    progress: Any = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if isinstance(self.acceleration, bool):
            object.__setattr__(self, "acceleration", "anderson" if self.acceleration else "none")
        if self.acceleration not in (None, *ACCELERATIONS):
            raise unknown("acceleration", self.acceleration, ACCELERATIONS)
        positive_number("accuracy", self.accuracy, most=1)
        whole_number("seed", self.seed, least=0, most=2**62)
        for name, most in (("degree", 60), ("max_iterations", 2**31 - 2), ("threads", 2**16)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), most=most))
        if self.tol is not None:
            positive_number("tol", self.tol)
        if self.damping is not None:
            positive_number("damping", self.damping, most=1)
        for name, kind, example in (
            ("basis", Basis, "eo.bases.Chebyshev()"),
            ("grid", Grid, "eo.grids.Tensor(10)"),
            ("integration", Rule | Precomputed, "eo.integration.GaussHermite(5)"),
            ("regression", Regression, "eo.regression.QR()"),
            ("initial", Solution, "an earlier solution"),
        ):
            if not isinstance(getattr(self, name), kind | None):
                raise ModelError(
                    f"{name} is {getattr(self, name)!r:.60}; give one such as {example}."
                )
        if not (
            self.progress is None or isinstance(self.progress, bool) or callable(self.progress)
        ):
            raise ModelError(f"progress is {self.progress!r}; give True, False or a function.")
        self._check_basis()

    def _check_basis(self) -> None:
        basis = self.basis
        if isinstance(basis, _Spline):
            for name in ("degree", "grid", "regression"):
                if getattr(self, name) is not None:
                    raise ModelError(
                        f"{name} does not apply to a spline, which is fitted at its knots; "
                        "leave it out."
                    )
        if isinstance(basis, _Polynomial):
            own = basis.degree if isinstance(basis.terms, str) else max(map(sum, basis.terms))
            if None not in (own, self.degree) and own != self.degree:
                raise ModelError(
                    f"degree is {self.degree}, but the basis has degree {own}; give it once."
                )
            if own == 0:
                raise ModelError("the basis has degree 0; a solve needs at least 1.")
            object.__setattr__(self, "degree", own or self.degree)

    def iteration(
        self, tol: float, most: int, damping: float, acceleration: str, patience: int = 0
    ) -> _core.IterationOptions:
        """The driver's options, with these defaults for what the user left open."""
        code = ACCELERATIONS[self.acceleration or acceleration]
        # The papers' criteria are on the damped step, so more damping needs a finer tolerance.
        own_damping = self.damping or damping
        shrunk = tol * min(1.0, own_damping / damping) if self.method != "auto" else tol
        limit = self.max_iterations or most
        # A plain iteration is slower by about its damping, and is waited for longer.
        waits = (
            0
            if self.max_iterations
            else patience
            if code
            else min(int(patience / own_damping), limit)
        )
        return _core.IterationOptions(self.tol or shrunk, limit, own_damping, code, 20, waits)
