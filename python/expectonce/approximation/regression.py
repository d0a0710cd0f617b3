"""The classes of `expectonce.regression`, and what solvers need of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array, positive_number
from .._errors import ConvergenceError, ModelError
from .._machine import new_context


class Regression:
    """A rule that gives coefficients from a design matrix and values."""

    def _build(self) -> _core.Regression:
        raise NotImplementedError

    def factor(self, design: Any) -> Callable[[Any], Array]:
        """Factor ``design`` (points by terms) once; the result maps values to coefficients."""
        matrix = finite_array("the design matrix", design)
        if matrix.ndim != 2 or not matrix.size:
            raise ModelError(f"the design matrix has shape {matrix.shape}; give points by terms.")
        regression = self._build()
        regression.factor(matrix, new_context())

        def solve(values: Any) -> Array:
            y = finite_array("values", values)
            if y.ndim not in (1, 2) or len(y) != len(matrix) or not y.size:
                raise ModelError(
                    f"values has shape {y.shape}; give one row for each of {len(matrix)} points."
                )
            b = regression.solve(y.reshape(len(y), -1), new_context())
            if not np.isfinite(b).all():
                raise ConvergenceError(f"{self} found no finite coefficients; rescale the data.")
            return b.reshape(-1, *y.shape[1:])

        return solve

    def fit(self, design: Any, values: Any) -> Array:
        """The coefficients for ``values``: a vector, or one column for each fit."""
        return self.factor(design)(values)


@dataclass(frozen=True)
class OLS(Regression):
    """Least squares by the normal equations: the fastest, for a well-conditioned design."""

    def _build(self) -> _core.Regression:
        return _core.cholesky_regression(0.0)


@dataclass(frozen=True)
class QR(Regression):
    """Least squares by Householder's QR factorisation."""

    def _build(self) -> _core.Regression:
        return _core.qr_regression()


@dataclass(frozen=True)
class SVD(Regression):
    """Least squares by the singular value decomposition, which allows collinear columns."""

    def _build(self) -> _core.Regression:
        return _core.svd_regression(1e13)


@dataclass(frozen=True)
class Tikhonov(Regression):
    """Minimises the mean squared error plus ``penalty`` times the squared normalised slopes."""

    penalty: float = 1e-10

    def __post_init__(self) -> None:
        positive_number("penalty", self.penalty)

    def _build(self) -> _core.Regression:
        return _core.cholesky_regression(self.penalty)


@dataclass(frozen=True)
class TruncatedSVD(Regression):
    """Principal components: drops singular values below the largest over ``condition``."""

    condition: float = 1e8

    def __post_init__(self) -> None:
        if positive_number("condition", self.condition) < 1:
            raise ModelError(f"condition is {self.condition}; it must be at least 1.")

    def _build(self) -> _core.Regression:
        return _core.svd_regression(self.condition)


@dataclass(frozen=True)
class NonlinearLeastSquares(Regression):
    """Minimises the squares of ``values - exp(design @ b)`` by the Gauss-Newton method."""

    def _build(self) -> _core.Regression:
        return _core.exponential_regression()


class _LinearProgram(Regression):
    """SolvedModel in dual form by HiGHS; the coefficients are the constraints' multipliers."""

    def _build(self) -> _core.Regression:
        return _core.python_regression(self._solve)

    def _program(self, orthonormal: Array, y: Array) -> dict[str, Any]:
        raise NotImplementedError

    def _solve(self, design: Array, values: Array) -> Array:
        from scipy.optimize import linprog

        # The solver's tolerances are absolute, so it is given unit-sized residuals from least
        # squares, and orthonormal columns.
        norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
        kept = singular > 1e-13 * singular[0]
        left, back = left[:, kept], right[kept].T / singular[kept] / norms[:, None]
        fitted = left.T @ values
        for column, residuals in enumerate((values - left @ fitted).T):
            size = np.abs(residuals).max()
            if size > 0:
                result = linprog(**self._program(left, residuals / size), method="highs")
                if not result.success:
                    raise ConvergenceError(f"{self} failed: {result.message} Try QR().")
                fitted[:, column] -= size * result.eqlin.marginals
        coefficients: Array = back @ fitted
        return coefficients


@dataclass(frozen=True)
class LeastAbsoluteDeviations(_LinearProgram):
    """Minimises the sum of absolute errors."""

    def _program(self, orthonormal: Array, y: Array) -> dict[str, Any]:
        zeros = np.zeros(orthonormal.shape[1])
        return {"c": -y, "A_eq": orthonormal.T, "b_eq": zeros, "bounds": (-1, 1)}


@dataclass(frozen=True)
class Minimax(_LinearProgram):
    """Minimises the largest absolute error."""

    def _program(self, orthonormal: Array, y: Array) -> dict[str, Any]:
        return {
            "c": np.concatenate([-y, y]),
            "A_eq": np.hstack([orthonormal.T, -orthonormal.T]),
            "b_eq": np.zeros(orthonormal.shape[1]),
            "A_ub": np.ones((1, 2 * len(y))),
            "b_ub": [1.0],
        }


def core_regression(regression: Regression | None) -> _core.Regression | None:
    """None leaves the fit to the basis."""
    return None if regression is None else regression._build()


def least_squares(design: Array, values: Array, context: _core.Context) -> Array:
    """With a slight ridge, for a design whose columns may nearly repeat each other."""
    regression = _core.cholesky_regression(1e-10)
    regression.factor(design, context)
    return regression.solve(values, context)
