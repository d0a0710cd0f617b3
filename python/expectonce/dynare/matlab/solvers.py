"""Roots and minima, by SciPy. Options are passed over: each is found to full precision."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._errors import Error
from .operators import charge_for_algebra
from .values import Cannot, Grid, Meter, flat, floats, number, plain

Callback = Callable[..., Any]  # the file's function, with one output
_FAR_OFF = 1e8  # stands for a residual that is not a real number, so that the step is shortened
_ROOT = 1e-8  # a residual that is small enough
_WIDENINGS = 200
_SHORT, _LEAST_SIZE, _MOST_SHORT_STEPS = 0.05, 0.05, 200  # a share of each unknown's size


def _as_real(
    function: Callback, shape: tuple[int, ...], more: tuple[Any, ...]
) -> Callable[[Any], Grid]:
    def real(x: Any) -> Grid:
        values = flat(floats(function(plain(np.reshape(x, shape, order="F").copy()), *more)))
        return np.where(np.isfinite(values) & (values.imag == 0), values.real, np.nan)

    return real


def _root(meter: Meter, function: Callback, guess: Any, more: tuple[Any, ...]) -> tuple[Any, Any]:
    from scipy.optimize import least_squares, root

    shape, start = floats(guess).shape, flat(floats(guess)).real
    real = _as_real(function, shape, more)

    def residuals(x: Grid) -> Grid:
        meter.spend(20 + len(x) ** 2 / 100)
        return np.nan_to_num(real(x), nan=_FAR_OFF)

    def size(x: Grid) -> float:
        # Many functions tend to zero far away, which is no root.
        is_near = np.abs(x).max() < _FAR_OFF * (1 + np.abs(start).max())
        return float(np.abs(residuals(x)).max()) if is_near else math.inf

    if np.isnan(first := real(start)).any():
        raise Cannot("the function to solve has no real value at its starting point")
    meter.make(len(start) * len(first))
    charge_for_algebra(meter, np.zeros((len(start), len(first))), 100)
    found, tiny = start, 1e-15
    searches: list[Callable[[], Grid]] = [
        lambda: root(residuals, start, tol=1e-14, options={"factor": 1}).x,
        lambda: _by_short_steps(residuals, start),
        lambda: least_squares(residuals, start, x_scale="jac", xtol=tiny, ftol=tiny, gtol=None).x,
    ]
    for search in searches[len(first) != len(start) :]:
        if size(found := min(found, search(), key=size)) < _ROOT:
            break
    # MATLAB's own search may have done better, so where ours stopped says nothing.
    if not size(found) < _ROOT * max(1.0, 1e-4 * float(np.abs(first).max())):
        raise Cannot(
            f"no root was found from the starting point (a residual of {size(found):.1g} is left)"
        )
    x = plain(found.reshape(shape, order="F"))
    return x, function(x, *more)


def _by_short_steps(residuals: Callable[[Grid], Grid], x: Grid) -> Grid:
    """Newton's, which then do not leap over a root that lies next to a pole."""
    from scipy.optimize import approx_fprime

    for _ in range(_MOST_SHORT_STEPS):
        now, sizes = residuals(x), np.maximum(np.abs(x), _LEAST_SIZE)
        slopes = np.reshape(approx_fprime(x, residuals, 1e-8 * sizes), (len(now), len(x)))
        step = np.linalg.lstsq(slopes, -now, rcond=None)[0]
        step /= max(1.0, float(np.abs(step / sizes).max()) / _SHORT)
        trials = (x + step / 2**halvings for halvings in range(12))
        better = next(
            (t for t in trials if np.linalg.norm(residuals(t)) < np.linalg.norm(now)), None
        )
        if better is None:
            break
        x = better
    return x


def fsolve(meter: Meter, function: Callback, guess: Any, _options: Any = None, *more: Any) -> Any:
    return *_root(meter, function, guess, more), 1.0, {}


def csolve(meter: Meter, function: Callback, guess: Any, *more: Any) -> Any:
    """Dynare's own; its third to fifth arguments are options."""
    return _root(meter, function, guess, more[3:])[0], 0.0


def dynare_solve(meter: Meter, function: Callback, guess: Any, _options: Any, *more: Any) -> Any:
    return _root(meter, function, guess, more)[0], False


def fzero(meter: Meter, function: Callback, start: Any, _options: Any = None, *more: Any) -> Any:
    from scipy.optimize import brentq

    real = _as_real(function, (1, 1), more)

    def value(x: float) -> float:
        meter.spend(20)
        return number(real(x)[:, None])

    ends = flat(floats(start)).tolist()
    low, high = ends if len(ends) == 2 else _bracket(value, number(start))
    if not value(low) * value(high) <= 0:
        raise Cannot("the function does not change its sign over the interval of fzero")
    try:
        x = float(brentq(value, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
    except Error:
        raise
    except (ValueError, RuntimeError):
        raise Cannot("fzero meets a pole, or a value that is not real") from None
    if not abs(value(x)) <= max(abs(value(low)), abs(value(high))):
        raise Cannot("fzero ends at a pole, and not at a root")
    return x, value(x), 1.0, {}


def _bracket(value: Callable[[float], float], start: float) -> tuple[float, float]:
    """An interval that widens to both sides, so that it holds the nearest change of sign."""
    at_start, step = value(start), (abs(start) or 1.0) / 50
    for _ in range(_WIDENINGS):
        for end in (start - step, start + step):
            if value(end) * at_start <= 0:
                return min(start, end), max(start, end)
        step *= math.sqrt(2)
    raise Cannot("fzero finds no change of sign")


def fminsearch(
    meter: Meter, function: Callback, guess: Any, _options: Any = None, *more: Any
) -> Any:
    from scipy.optimize import minimize

    shape, start = floats(guess).shape, flat(floats(guess)).real
    real = _as_real(function, shape, more)
    meter.make(len(start) ** 2)

    def value(x: Grid) -> float:
        meter.spend(20 + len(x) ** 2 / 100)
        return number(np.nan_to_num(real(x), nan=np.inf)[:, None])

    options = {"xatol": 1e-10, "fatol": 1e-14, "maxiter": 2000 * len(start), "maxfev": math.inf}
    found = minimize(value, start, method="Nelder-Mead", options=options)
    if not (found.success and np.isfinite(found.fun)):
        raise Cannot("no minimum was found from the starting point")
    return plain(found.x.reshape(shape, order="F")), float(found.fun), 1.0, {}


def fminbnd(
    meter: Meter, function: Callback, low: Any, high: Any, _options: Any = None, *more: Any
) -> Any:
    from scipy.optimize import minimize_scalar

    meter.spend(1000)
    found = minimize_scalar(
        lambda x: number(function(float(x), *more)),
        bounds=(number(low), number(high)),
        options={"xatol": 1e-12},
    )
    return float(found.x), float(found.fun), 1.0, {}


def integral(meter: Meter, function: Callback, low: Any, high: Any, *_options: Any) -> float:
    from scipy.integrate import quad

    meter.spend(1000)
    total, error, *_ = quad(
        lambda x: number(function(float(x))),
        number(low),
        number(high),
        full_output=True,
        epsabs=1e-12,
        epsrel=1e-10,
    )
    if not error <= 1e-6 * max(abs(total), 1e-3):
        raise Cannot("an integral does not converge")
    return float(total)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "fsolve": fsolve,
    "csolve": csolve,
    "dynare_solve": dynare_solve,
    "fzero": fzero,
    "fminunc": fminsearch,
    "fminsearch": fminsearch,
    "fminbnd": fminbnd,
    **dict.fromkeys(("integral", "quad", "quadgk"), integral),
}
