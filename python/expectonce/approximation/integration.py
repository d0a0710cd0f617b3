"""The classes of `expectonce.integration`, and what solvers need of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array, whole_number
from .._errors import ModelError
from .._machine import require_memory
from ..model.processes import check_covariance, covariance_root


class Rule:
    """Nodes and weights for a normal vector with mean zero."""

    def _standard(self, shocks: int) -> _core.Quadrature:
        """The rule for independent standard normal shocks."""
        raise NotImplementedError

    def nodes_and_weights(self, covariance: Any) -> tuple[Array, Array]:
        """The nodes, one row each, and their weights. ``covariance`` may be singular."""
        root = checked_root(covariance)
        rule = self._standard(root.shape[1])
        return rule.nodes @ root.T, rule.weights.copy()

    def expect(self, function: Callable[[Array], Any], covariance: Any) -> Any:
        """The expectation of ``function``, which takes all nodes at once, on axis 0."""
        nodes, weights = self.nodes_and_weights(covariance)
        return np.tensordot(weights, function(nodes), axes=1)[()]

    def _require_room(self, nodes: int, shocks: int) -> None:
        if nodes * shocks > 5e7:
            raise ModelError(
                f"{self} has {nodes:,} nodes for {shocks} shocks, which is too many. "
                "Use Precomputed(), Monomial(3) or fewer nodes."
            )


@dataclass(frozen=True)
class GaussHermite(Rule):
    """The product rule with ``nodes`` in each shock, exact to degree ``2 * nodes - 1``."""

    nodes: int

    def __post_init__(self) -> None:
        whole_number("nodes", self.nodes, most=200)

    def _standard(self, shocks: int) -> _core.Quadrature:
        self._require_room(int(self.nodes) ** shocks, shocks)
        return _core.gauss_hermite(shocks, self.nodes)


@dataclass(frozen=True)
class Monomial(Rule):
    """The rule for N shocks that is exact to degree 3 (2N nodes) or 5 (2N² + 1 nodes)."""

    degree: int

    def __post_init__(self) -> None:
        if self.degree not in (3, 5):
            raise ModelError(f"the degree of Monomial is {self.degree!r}; it must be 3 or 5.")

    def _standard(self, shocks: int) -> _core.Quadrature:
        self._require_room(2 * shocks if self.degree == 3 else 2 * shocks**2 + 1, shocks)
        return _core.monomial_rule(shocks, int(self.degree))


@dataclass(frozen=True)
class MonteCarlo(Rule):
    """``draws`` random nodes of equal weight.

    Under ``"gssa"``, ``"euler-k"`` and ``"pea"`` each point has draws of its own, and on a
    simulated path a single draw is the shock that the path realises next.
    """

    draws: int
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("draws", self.draws)
        whole_number("seed", self.seed, least=0, most=2**63 - 1)

    def _standard(self, shocks: int) -> _core.Quadrature:
        require_memory(3.0 * self.draws * (shocks + 1), str(self), "Take fewer draws.")
        nodes = np.random.default_rng(self.seed).standard_normal((self.draws, shocks))
        return _core.Quadrature(nodes, np.full(self.draws, 1 / self.draws))


@dataclass(frozen=True)
class Precomputed:
    """Integrate the basis once, before iterating: exactly, or by ``rule`` if one is given."""

    rule: Rule | None = None

    def __post_init__(self) -> None:
        if self.rule is not None and not isinstance(self.rule, Rule):
            raise ModelError(f"rule is {self.rule!r}; give one such as GaussHermite(10), or none.")

    def coefficients(self, basis: Any, coefficients: Any, covariance: Any, **options: Any) -> Array:
        """The coefficients of the expectation; see a basis's ``expectation``."""
        result: Array = basis.expectation(coefficients, covariance, rule=self.rule, **options)
        return result


def standard_nodes(rule: Rule, shocks: int) -> _core.Quadrature:
    """``rule`` for this many independent standard normal shocks."""
    return rule._standard(shocks)


def checked_root(covariance: Any) -> Array:
    matrix = np.atleast_2d(finite_array("covariance", covariance))
    if matrix.shape != (len(matrix),) * 2:
        raise ModelError(f"covariance has shape {matrix.shape}; give a square matrix.")
    check_covariance("covariance", matrix)
    return covariance_root(matrix)


def accurate_rule(shocks: int, *, kinks: bool = False, quick: bool = False) -> _core.Quadrature:
    """A rule whose own error is negligible beside a solution's."""
    if kinks and 0 < shocks <= 3:
        return _core.even_rule(shocks, ((201, 15, 7) if quick else (401, 21, 9))[shocks - 1])
    if kinks and shocks:
        # A kink defeats rules that lean on smoothness; these nodes match three moments.
        half = np.random.default_rng(0).standard_normal((max(128, 4 * shocks), shocks))
        half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        return _core.Quadrature(np.vstack([half, -half]), np.full(2 * len(half), 0.5 / len(half)))
    if shocks <= 3:
        return _core.gauss_hermite(shocks, ((1, 7, 4, 3) if quick else (1, 10, 6, 4))[shocks])
    return _core.monomial_rule(shocks, 5 if shocks <= (5 if quick else 8) else 3)
