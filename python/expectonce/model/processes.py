"""Gaussian autoregressions for exogenous states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._errors import ModelError

# Gives the value of a process's argument, which may be an expression of parameters.
Evaluate = Callable[[str, Any], Array]


class Autoregression(NamedTuple):
    """``x' = mean + rho (x - mean) + loading e``, with ``e ~ N(0, covariance)``."""

    mean: Array
    rho: Array
    loading: Array
    covariance: Array


class AR1:
    """``x' = mean + rho (x - mean) + e``, with normal innovations ``e``.

    Args:
        rho: Persistence: a number, one for each entry, or a matrix.
        sigma: The standard deviation of independent innovations: a number or one for each.
        covariance: The innovations' covariance matrix, in place of ``sigma``.
        mean: The value in the deterministic steady state.
        loading: A matrix ``B`` that makes the innovation ``B e``, for more or fewer shocks
            than entries. ``sigma`` or ``covariance`` then describe ``e``.
        shocks: A name for each entry of ``e``, for use in ``simulate(shocks=...)``.
            By default the innovations take the name of the variable.

    Every numeric argument may be an expression of parameters.
    """

    _in_logs = False

    def __init__(
        self,
        rho: Any,
        sigma: Any = None,
        *,
        covariance: Any = None,
        mean: Any = None,
        loading: Any = None,
        shocks: Sequence[str] | None = None,
    ) -> None:
        if (sigma is None) == (covariance is None):
            raise ModelError(f"{type(self).__name__} takes exactly one of sigma= and covariance=.")
        if loading is not None and shocks is None:
            raise ModelError("loading= needs shocks=, a name for each of its columns.")
        self.rho, self.sigma, self.covariance = rho, sigma, covariance
        self.mean = float(self._in_logs) if mean is None else mean
        self.loading = loading
        self.shocks = None if shocks is None else tuple(shocks)

    def _is_positive(self, entry: int) -> bool:
        return self._in_logs

    def _arguments(self) -> dict[str, Any]:
        names = ("rho", "sigma", "covariance", "mean", "loading")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _numbers(self, name: str, size: int, evaluate: Evaluate) -> Autoregression:
        """The checked law of motion of the variable, or of its logarithm."""
        shocks = size if self.shocks is None else len(self.shocks)

        def shaped(argument: str, *shapes: tuple[int, ...]) -> Array:
            what = f'{argument} of "{name}"'
            value = evaluate(what, getattr(self, argument))
            if value.shape not in shapes:
                allowed = " or ".join(str(shape) if shape else "a number" for shape in shapes)
                raise ModelError(f"{what} has shape {value.shape}; make it {allowed}.")
            return value

        mean = np.full(size, shaped("mean", (), (size,)))
        if self._in_logs:
            if (least := min(mean.tolist())) <= 0:
                raise ModelError(
                    f'mean of "{name}" is {least:g}. A LogAR1\'s mean is its steady-state '
                    "level, not its logarithm: make it positive."
                )
            mean = np.log(mean)
        rho, identity = shaped("rho", (), (size,), (size, size)), np.eye(size)
        radius = max(map(abs, (np.linalg.eigvals(rho) if rho.ndim == 2 else rho.ravel()).tolist()))
        if radius >= 1 - 1e-12:
            kind = "is explosive" if radius > 1 + 1e-12 else "has a unit root"
            raise ModelError(
                f'the process of "{name}" {kind}: rho has a root of modulus {radius:.6g}. '
                "Make every root of rho smaller than 1; or write a trend as a state that grows, "
                "such as A.next == A * eo.exp(g)."
            )
        if self.sigma is not None:
            sigma = shaped("sigma", (), (shocks,))
            if min(sigma.ravel().tolist(), default=0) < 0:
                raise ModelError(f'sigma of "{name}" is {sigma.min():g}; make it zero or more.')
            covariance = (identity if shocks == size else np.eye(shocks)) * sigma**2
        else:
            lone = [()] if shocks == 1 else []
            covariance = shaped("covariance", (shocks, shocks), *lone).reshape(shocks, shocks)
            check_covariance(f'the covariance of "{name}"', covariance)
        if self.loading is None and shocks != size:
            raise ModelError(f'"{name}" has {size} entries and {shocks} shocks; give loading=.')
        loading = identity if self.loading is None else shaped("loading", (size, shocks))
        persistence = rho if rho.ndim == 2 else identity * rho
        return Autoregression(mean, persistence, loading, covariance)


class LogAR1(AR1):
    """A positive variable whose logarithm is an `AR1`.

    ``log z' = log mean + rho (log z - log mean) + e``, so ``mean`` (1 by default) is the level
    of ``z`` in the deterministic steady state. The other arguments are those of `AR1`.
    """

    _in_logs = True


class MixedAR1(AR1):
    """An autoregression in which some entries are logarithms. ``mean`` is of those logarithms."""

    logs: list[bool]

    def _is_positive(self, entry: int) -> bool:
        return self.logs[entry]


def check_covariance(what: str, covariance: Array) -> None:
    if not covariance.size:
        return
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    deviations[deviations == 0] = deviations.max() or 1.0
    scaled = covariance / np.outer(deviations, deviations)
    if np.abs(scaled - scaled.T).max() > 1e-10:
        raise ModelError(f"{what} is not symmetric; make entry [i, j] equal to entry [j, i].")
    if np.linalg.eigvalsh(scaled)[0] < -1e-10:
        raise ModelError(
            f"{what} is not positive semidefinite: it has the eigenvalue "
            f"{np.linalg.eigvalsh(covariance)[0]:.3g}. Check for a negative variance, or for "
            "correlations that are beyond 1 or contradict each other."
        )


def covariance_root(covariance: Array) -> Array:
    """``R`` with ``R R' = covariance`` and as many columns as its rank (Cholesky's, if full)."""
    variances = covariance.diagonal()
    if np.count_nonzero(covariance) == np.count_nonzero(variances > 0) == len(variances):
        return np.sqrt(covariance)  # It is diagonal.
    rest, columns = covariance.copy(), []
    for i in range(len(rest)):
        if rest[i, i] > 1e-12 * covariance[i, i]:
            column = rest[:, i] / np.sqrt(rest[i, i])
            column[:i] = 0.0
            rest[i:, i:] -= column[i:, None] * column[i:]
            columns.append(column)
    return np.array(columns).reshape(len(columns), len(rest)).T
