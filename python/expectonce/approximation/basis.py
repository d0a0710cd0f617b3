"""What every kind of basis provides, at each of the three stages of its life.

A user describes a `Basis`. A plan holds a `BasisChoice`, which knows its size and the next larger
one. Laid over a domain, that becomes a `PlacedBasis`, which the core fits and a file can hold.
"""

from __future__ import annotations

import enum
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from .. import _core
from .._checks import Array, finite_array
from .._errors import ModelError
from .._machine import new_context
from .integration import Rule, checked_root, standard_nodes
from .region import Region

if TYPE_CHECKING:
    from .domain import Domain


class Basis:
    """Functions that are linear in their coefficients, or nearly so."""

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Basis:
        raise NotImplementedError

    def _choice(self, degree: int | None, grid: Any, regression: Any) -> BasisChoice | None:
        """This basis in a solve with these options. It refuses those that do not suit it.

        None if it has no size of its own, but grows as a `Mesh`.
        """
        raise NotImplementedError

    def _states(self, x: Any) -> Array:
        """Points as the core takes them: with a last column for the Markov chain."""
        points = finite_array("x", x)
        if points.ndim not in (1, 2):
            raise ModelError(f"x has shape {points.shape}; give one row for each point.")
        return np.column_stack([points, np.zeros(len(points))])

    def _coefficients(self, coefficients: Any, *sizes: int) -> Array:
        b = finite_array("coefficients", coefficients)
        if b.ndim not in (1, 2) or len(b) not in sizes:
            raise ModelError(f"coefficients has shape {b.shape}; this basis has {sizes[0]} terms.")
        return b

    def evaluate(self, x: Any, coefficients: Any) -> Array:
        """The function at each point; one column for each column of ``coefficients``."""
        states = self._states(x)
        core = self._alone(states.shape[1] - 1)
        b = self._coefficients(coefficients, core.size, core.closed_size)
        columns = b.reshape(len(b), -1)
        values = core.values(states, columns, columns.shape[1], new_context())
        return values.reshape(len(states), *b.shape[1:])

    def expectation(
        self,
        coefficients: Any,
        covariance: Any,
        *,
        rule: Rule | None = None,
        lognormal: bool = False,
    ) -> Array:
        """The coefficients of ``x -> E[f(x + e)]``, for normal ``e`` with this covariance.

        Give variables without a shock a variance of zero. With ``lognormal``, or for a
        polynomial in logs, it is ``E[f(x * exp(e))]``. The integral is exact unless a ``rule``
        is given. A spline's result is exact at its knots.
        """
        root = checked_root(covariance)
        core = self._alone(len(root), lognormal)
        b = self._coefficients(coefficients, core.size)
        nodes = None if rule is None else standard_nodes(rule, root.shape[1])
        expected = core.expected_coefficients(b.reshape(len(b), -1), root, nodes, new_context())
        return expected.reshape(-1, *b.shape[1:])


def choose(
    basis: Basis, degree: int | None = None, grid: Any = None, regression: Any = None
) -> BasisChoice:
    """``basis`` under a solve's options of these names."""
    choice = basis._choice(degree, grid, regression)
    assert choice is not None
    return choice


def choice_if_any(
    basis: Basis, degree: int | None, grid: Any, regression: Any
) -> BasisChoice | None:
    return basis._choice(degree, grid, regression)


class Scaling(enum.Enum):
    """The coordinates that a basis is written in, if it has a choice."""

    WHITENED = enum.auto()  # uncorrelated over the region, and then as Hermite's polynomials
    STANDARD = enum.auto()  # each state centred, and of order one over the points
    CENTRED = enum.auto()  # each state in its own units


class BasisChoice(ABC):
    """A kind of basis and its size, not yet tied to a domain."""

    # Whether its coefficients are values at its own points. It then needs no grid and no
    # regression and has no misfit, and it always holds integrands of one sign in logarithms.
    interpolates: ClassVar[bool]

    degree: int | None  # None if it has no such thing, or if that is still open
    is_fixed: bool  # whether the user has set the size

    @property
    def has_listed_terms(self) -> bool:
        return False

    @property
    def can_precondition(self) -> bool:
        return False

    def can_precompute(self, *, logarithmic: bool) -> bool:
        """Whether the expectation of a fit is a linear map of its coefficients."""
        return False

    def scaled(self, scaling: Scaling) -> BasisChoice:
        return self

    @abstractmethod
    def label(self) -> str:
        """A few words on it, before it is placed."""

    @abstractmethod
    def at_size(self, *, degree: int, knots: int = 0) -> BasisChoice:
        """At whichever of these measures of size applies to it."""

    @abstractmethod
    def coarsest(self, domain: Domain) -> BasisChoice:
        """At the first size that a search should try."""

    @abstractmethod
    def refined(self, domain: Domain, *, logarithmic: bool) -> BasisChoice | None:
        """At the next size; None if that would cost too much."""

    @abstractmethod
    def place(self, domain: Domain, *, dense: bool) -> Placement:
        """``dense`` says that the regression will store its design matrix."""


class PlacedBasis(ABC):
    """A basis in the coordinates of one model's states."""

    @property
    @abstractmethod
    def core(self) -> _core.Basis: ...

    @property
    def degree(self) -> int | None:
        return None

    @abstractmethod
    def saved(self) -> dict[str, Any]:
        """Its part of the saved format, with every key a literal."""

    @classmethod
    @abstractmethod
    def restored(cls, saved: dict[str, Any]) -> PlacedBasis: ...

    def preconditioner(
        self, model: _core.CalibratedModel, first_order: _core.FirstOrder
    ) -> _core.Preconditioner | None:
        """For a basis whose choice `can_precondition`."""
        return None

    def first_guess(self, table: Array) -> tuple[PlacedBasis, Array] | None:
        """A basis and coefficients for a policy to begin from, given the choices at its points."""
        return None

    def for_values(self) -> tuple[_core.Basis, Array] | None:
        """A basis and its points for a value function, if it has better ones than a polynomial."""
        return None


class Placement(NamedTuple):
    basis: PlacedBasis
    rows: Array  # the states at which it is fitted
    region: Region  # that they cover
    description: str  # for the solution's summary
    label: str  # shorter, for the report

    def in_logs(self) -> Placement:
        return self._replace(
            description=f"{self.description}, in logs", label=f"{self.label}, logs"
        )


class Approximation(NamedTuple):
    """Fitted functions, with the basis that can save them."""

    basis: PlacedBasis
    core: _core.Approximation


def choice_approximation(basis: PlacedBasis, coefficients: Array, choices: int) -> Approximation:
    """Functions of today's state that stand for so many choices."""
    core = _core.Approximation(
        basis.core, coefficients, timing=_core.Timing.TODAY, signs=np.zeros(choices)
    )
    return Approximation(basis, core)


def by_regime(values: Array, points: int) -> Array:
    """From a row for each point in each state of the chain, to a group of columns for each."""
    return values.reshape(-1, points, values.shape[1]).transpose(1, 0, 2).reshape(points, -1)
