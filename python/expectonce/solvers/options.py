"""The options of a solve, checked in one place."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .. import _core
from .._checks import positive_number, whole_number
from .._errors import ModelError, unknown
from ..approximation.basis import Basis, BasisChoice, choice_if_any
from ..approximation.grids import Grid
from ..approximation.integration import MonteCarlo, Precomputed, Rule, standard_nodes
from ..approximation.regression import Regression
from ..compiler.calibrated import Shocks
from ..futures.schedule import MOST_PERIODS
from ..model.expression import is_function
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
ACCELERATIONS = {
    "none": _core.Acceleration.NONE,
    "anderson": _core.Acceleration.ANDERSON,
    "quasi-newton": _core.Acceleration.BROYDEN,
    "time-iteration": _core.Acceleration.NONE,
}
_PARTS = (
    ("basis", Basis, "eo.bases.Chebyshev()"),
    ("grid", Grid, "eo.grids.Tensor(10)"),
    ("integration", Rule | Precomputed, "eo.integration.GaussHermite(5)"),
    ("regression", Regression, "eo.regression.QR()"),
    ("initial", Solution, "an earlier solution"),
)


class UsualAccuracy(float):
    """The default of ``accuracy``. It differs from the same number given, since kinks loosen it."""


USUAL_ACCURACY = UsualAccuracy(1e-6)

_POOR_AT_KINKS = 1e-3  # a mean error that is warned of, with kinks, if nothing was asked for


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    degree: int | None = None
    accuracy: float = USUAL_ACCURACY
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
    time_limit: float | None = None
    schedule: Any = None
    horizon: int | None = None
    enough: float | None = None  # an error to be content with, once a larger basis gains little

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if isinstance(self.acceleration, bool):
            object.__setattr__(self, "acceleration", "anderson" if self.acceleration else "none")
        if self.acceleration not in (None, *ACCELERATIONS):
            raise unknown("acceleration", self.acceleration, ACCELERATIONS)
        positive_number("accuracy", self.accuracy, most=1)
        whole_number("seed", self.seed, least=0, most=2**62)
        counts = {"degree": 60, "max_iterations": 2**31 - 2, "threads": 2**16}
        for name, most in (counts | {"horizon": MOST_PERIODS}).items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), most=most))
        for name in ("tol", "time_limit"):
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))
        if self.damping is not None:
            positive_number("damping", self.damping, most=1)
        for name, kind, example in _PARTS:
            if getattr(self, name) is not None and not isinstance(getattr(self, name), kind):
                raise ModelError(
                    f"{name} is {getattr(self, name)!r:.60}; give one such as {example}."
                )
        if not (
            self.progress is None or isinstance(self.progress, bool) or is_function(self.progress)
        ):
            raise ModelError(f"progress is {self.progress!r}; give True, False or a function.")
        if self.basis_choice:
            object.__setattr__(self, "degree", self.basis_choice.degree)

    @cached_property
    def basis_choice(self) -> BasisChoice | None:
        """The user's basis, if any, at the user's degree."""
        if self.basis is None:
            return None
        return choice_if_any(self.basis, self.degree, self.grid, self.regression)

    @property
    def has_usual_accuracy(self) -> bool:
        return isinstance(self.accuracy, UsualAccuracy)

    def content_with(self, error: float) -> Options:
        return replace(self, enough=error) if error > self.accuracy else self

    @property
    def is_unaccelerated(self) -> bool:
        """Whether the user has asked for a plain iteration."""
        return ACCELERATIONS.get(self.acceleration) == _core.Acceleration.NONE

    def error_to_warn_of(self, *, has_kinks: bool) -> float:
        return _POOR_AT_KINKS if has_kinks and self.has_usual_accuracy else self.accuracy

    def iteration(
        self,
        *,
        tolerance: float,
        max_iterations: int,
        damping: float = 1.0,
        acceleration: str = "anderson",
        patience: int = 0,
    ) -> _core.IterationOptions:
        """The driver's options, with these defaults for what the user left open."""
        kind = ACCELERATIONS[self.acceleration or acceleration]
        own_damping, limit = self.damping or damping, self.max_iterations or max_iterations
        if self.method != "auto":
            # The papers' criteria are on the damped step, so more damping needs a finer tolerance.
            tolerance *= min(1.0, own_damping / damping)
        if kind == _core.Acceleration.NONE:
            # A plain iteration is slower by about its damping, and is waited for longer.
            patience = min(int(patience / own_damping), limit)
        return _core.IterationOptions(
            tolerance=self.tol or tolerance,
            max_iterations=limit,
            damping=own_damping,
            acceleration=kind,
            patience=0 if self.max_iterations else patience,
        )

    def core_integration(self, shocks: Shocks, default: Rule | Precomputed) -> _core.Integration:
        """For a method that takes the expectation of fitted functions."""
        chosen = self.integration or default
        rule = chosen.rule if isinstance(chosen, Precomputed) else chosen
        if isinstance(rule, MonteCarlo) and rule.draws == 1:
            raise ModelError(
                "MonteCarlo(1) is the realised shock, which only methods that do not fit the "
                'integrand can use. Choose method="gssa" or "pea", or take more draws.'
            )
        nodes = standard_nodes(rule, shocks.root.shape[1]) if rule else None
        return _core.Integration(precomputed=chosen is not rule, rule=nodes)
