"""Checks of users' arguments, with errors that name the argument and the rule it breaks."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError

Mask = NDArray[np.bool_]
Array = NDArray[np.float64]


def whole_number(name: str, value: object, least: int = 1, most: int = 2**31 - 1) -> int:
    """``value`` as an int in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{name} is {value!r}; it must be a whole number of at least {least}.")
    if int(value) > most:
        raise ModelError(f"{name} is {value!r}; it must be at most {most:,}.")
    return int(value)


def positive_number(name: str, value: object, most: float = math.inf) -> float:
    """``value`` as a finite float in (0, most]."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if not (0 < number <= most and math.isfinite(number)):
        limit = f" and at most {most:g}" if math.isfinite(most) else ""
        raise ModelError(f"{name} is {value!r}; it must be a finite number above 0{limit}.")
    return number


def finite_array(name: str, value: Any) -> Array:
    """A float copy of ``value``, which must hold real, finite numbers."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = raw.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        shown = f"{value!r:.80}"
        raise ModelError(f"{name} is {shown}; give a real number or an array of them.") from None
    if not np.isfinite(array).all():
        bad = array[~np.isfinite(array)].flat[0]
        raise ModelError(f"{name} holds {'NaN' if np.isnan(bad) else bad}; give finite numbers.")
    return array


def increasing(what: str, knots: Any) -> Array:
    axis = finite_array(what, knots)
    if axis.ndim != 1 or len(axis) < 2 or not (np.diff(axis) > 0).all():
        raise ModelError(f"{what} must be two or more numbers in increasing order.")
    return axis


def logarithm(what: str, values: Array) -> Array:
    if (values <= 0).any():
        raise ModelError(
            f"{what} holds {values.min():g}, but its logarithm is needed; make it positive."
        )
    return np.log(values)
