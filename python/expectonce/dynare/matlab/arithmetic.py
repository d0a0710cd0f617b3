"""MATLAB's functions of numbers. Each takes the meter and its arguments; a tuple is its outputs."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from .operators import binary, by_entry, charge_for_algebra, joined
from .values import EMPTY, Cannot, Grid, Meter, count, flat, floats, number, numbers, plain

Function = Callable[..., Any]


def _special(name: str) -> Function:
    return lambda *x: getattr(importlib.import_module("scipy.special"), name)(*x)


def _rounded(x: Grid) -> Any:
    return np.trunc(x + np.copysign(0.49999999999999994, x))


def _root(x: Grid, degree: Grid) -> Any:
    if ((x < 0) & (degree % 2 != 1)).any():
        raise Cannot("it takes an even root of a negative number")
    return np.sign(x) * np.abs(x) ** (1 / degree)


def _inverse(name: str, x: Grid) -> Any:
    result = getattr(np, f"arc{name}")(x)
    if (np.isnan(result) & ~np.isnan(x)).any():
        raise Cannot(f"it takes a{name} where that is not real")
    return result


def _remainder(function: Function, x: Grid, y: Grid) -> Any:
    """A multiple of a fraction, such as 0.3 of 0.1, leaves none."""
    is_multiple = (y % 1 != 0) & (np.abs(x / y - np.round(x / y)) < 3e-16 * np.abs(x / y))
    return np.where(is_multiple, 0.0, function(x, y))


_SAME = "exp expm1 log1p abs sign floor ceil sin cos tan sinh cosh tanh real imag conj cbrt"
_OF_ONE: dict[str, Function] = {
    **{name: getattr(np, name) for name in f"{_SAME} isinf isfinite isnan".split()},
    **{name: getattr(np.emath, name) for name in ("sqrt", "log", "log2", "log10")},
    **{f"a{name}": partial(_inverse, name) for name in "sin cos tan sinh cosh tanh".split()},
    **{name: _special(name) for name in "erf erfc erfinv erfcinv gamma gammaln".split()},
    "factorial": lambda n: _special("gamma")(n + 1),
    "fix": np.trunc,
    "round": _rounded,
    "double": np.positive,
    "full": np.positive,
    "sparse": np.positive,
    "logical": lambda x: x != 0,
    "not": np.logical_not,
    "transpose": np.transpose,
    "fliplr": np.fliplr,
    "flipud": np.flipud,
    "vec": flat,
    "trace": np.trace,
    "nnz": np.count_nonzero,
}
_OF_TWO: dict[str, Function] = {
    "mod": lambda x, y: np.where(y == 0, x, _remainder(np.mod, x, y)),
    "rem": partial(_remainder, np.fmod),
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "nthroot": _root,
    "xor": np.logical_xor,
    "and": np.logical_and,
    "or": np.logical_or,
    "beta": _special("beta"),
}
_OF_A_MATRIX: dict[str, Function] = {
    "inv": np.linalg.inv,
    "pinv": np.linalg.pinv,
    "det": np.linalg.det,
    "rank": np.linalg.matrix_rank,
    "unique": lambda a: np.unique(a)[None] if len(a) == 1 else np.unique(a),
    "expm": lambda a: importlib.import_module("scipy.linalg").expm(a),
}


def _of_one(function: Function, meter: Meter, x: Any) -> Any:
    meter.make(numbers(x).size)
    return plain(function(floats(x)))


def _of_a_matrix(function: Function, meter: Meter, matrix: Any) -> Any:
    charge_for_algebra(meter, floats(matrix), 20)
    return plain(function(floats(matrix)))


def _roots(matrix: Grid) -> Any:
    """Only a symmetric matrix's have a known order."""
    is_symmetric = np.array_equal(matrix, matrix.T)
    return np.linalg.eigvalsh(matrix) if is_symmetric else np.linalg.eigvals(matrix)


def _normal(name: str, meter: Meter, x: Any, mean: Any = 0.0, deviation: Any = 1.0) -> Any:
    apply = partial(binary, meter)
    if name == "norminv":
        return apply("+", mean, apply(".*", deviation, plain(_special("ndtri")(floats(x)))))
    z = floats(apply("./", apply("-", x, mean), deviation))
    if name == "normcdf":
        return plain(_special("ndtr")(z))
    return apply("./", plain(np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)), deviation)


def sizes(meter: Meter, arguments: tuple[Any, ...]) -> tuple[int, int]:
    """As `zeros` takes them."""
    given = [count(size) for each in arguments for size in flat(floats(each)).tolist()[:3]] or [1]
    if any(size != 1 for size in given[2:]):
        raise Cannot("it makes an array of more than two dimensions")
    rows, columns = (given * 2)[:2]
    meter.make(max(rows, 1) * max(columns, 1))
    return rows, columns


def _filled(value: Any, meter: Meter, *shape: Any) -> Any:
    if any(isinstance(each, str) for each in shape):
        raise Cannot("it asks for a class of numbers")
    return plain(np.full(sizes(meter, shape), value)) if shape else value


def _axis(array: Grid, dimension: Any) -> int:
    return int(len(array) == 1) if dimension is None else count(dimension) - 1


def _reduced(function: Function, meter: Meter, x: Any, dimension: Any = None) -> Any:
    array = floats(x)
    meter.make(array.size)
    if array.shape == (0, 0) or (isinstance(dimension, str) and dimension == "all"):
        array, dimension = array.reshape(array.size, 1), None
    return plain(function(array, axis=_axis(array, dimension), keepdims=True))


def _along(function: Function, meter: Meter, x: Any, dimension: Any = None) -> Any:
    meter.make(numbers(x).size)
    return plain(function(floats(x), axis=_axis(floats(x), dimension)))


def _real(x: Any) -> Grid:
    if floats(x).dtype.kind == "c":
        raise Cannot("it puts complex numbers in order")
    return floats(x)


def _extreme(sign: int, meter: Meter, x: Any, other: Any = EMPTY, dimension: Any = None) -> Any:
    if numbers(other).size:
        return by_entry(meter, np.fmax if sign > 0 else np.fmin, _real(x), _real(other))
    if not (array := _real(x)).size:
        return EMPTY, EMPTY
    meter.make(array.size)
    axis = _axis(array, dimension)
    where = np.where(np.isnan(array), -np.inf, sign * array).argmax(axis, keepdims=True)
    return plain(np.take_along_axis(array, where, axis)), plain(where + 1)


def _sort(meter: Meter, x: Any, direction: str = "ascend") -> Any:
    array = _real(x)
    meter.make(4 * array.size)
    axis = _axis(array, None)
    order = np.argsort({"ascend": 1, "descend": -1}[direction] * array, axis, kind="stable")
    return plain(np.take_along_axis(array, order, axis)), plain(order + 1)


def _find(meter: Meter, x: Any, most: Any = None, end: str = "first") -> Any:
    meter.make(numbers(x).size)
    found = np.flatnonzero(flat(numbers(x))) + 1
    if most is not None:
        found = {"first": found[: count(most)], "last": found[-count(most) :]}[end]
    return plain(found[None] if len(numbers(x)) == 1 else found)


def _diag(meter: Meter, x: Any, offset: Any = 0.0) -> Any:
    array, k = floats(x), int(number(offset))
    meter.make((array.size + abs(k)) ** 2 if 1 in array.shape else array.size)
    return plain(np.diag(flat(array) if 1 in array.shape else array, k))


def _triangle(function: Function, meter: Meter, x: Any, offset: Any = 0.0) -> Any:
    meter.make(numbers(x).size)
    return plain(function(numbers(x), int(number(offset))))


def _kron(meter: Meter, a: Any, b: Any) -> Any:
    meter.make(numbers(a).size * numbers(b).size)
    return plain(np.kron(floats(a), floats(b)))


def _repmat(meter: Meter, x: Any, *shape: Any) -> Any:
    rows, columns = sizes(meter, shape)
    meter.spend(rows + columns)
    return joined(meter, [joined(meter, [x] * columns, 1)] * rows, 0)


def _reshape(meter: Meter, x: Any, *shape: Any) -> Any:
    meter.make(numbers(x).size)
    wanted = [int(size) for each in shape for size in flat(floats(each)).tolist() or [-1]]
    return plain(numbers(x).reshape(wanted[0], *wanted[1:2], order="F"))


def _linspace(meter: Meter, first: Any, last: Any, size: Any = 100.0) -> Any:
    meter.make(number(size))
    return plain(
        np.linspace(number(last if count(size) == 1 else first), number(last), count(size))[None]
    )


def _norm(meter: Meter, x: Any, order: Any = 2.0) -> Any:
    array = floats(x)
    charge_for_algebra(meter, array, 20)
    if isinstance(order, str):
        order = {"inf": math.inf, "fro": None}[order.lower()]
    return plain(np.linalg.norm(flat(array) if 1 in array.shape else array, order))


def _polynomial_roots(meter: Meter, coefficients: Any) -> Any:
    meter.spend(numbers(coefficients).size ** 3 / 50)
    return plain(np.roots(flat(floats(coefficients))))


def _polyval(meter: Meter, coefficients: Any, x: Any) -> Any:
    def step(total: Any, coefficient: Any) -> Any:
        return binary(meter, "+", binary(meter, ".*", total, x), plain(coefficient))

    return reduce(step, flat(floats(coefficients)), 0.0)


def _spread(function: Function, array: Grid, axis: int, keepdims: bool) -> Any:
    return function(array, axis=axis, keepdims=keepdims, ddof=int(array.shape[axis] > 1))


def _covariance(meter: Meter, x: Any) -> Any:
    array = floats(x).T if len(floats(x)) == 1 else floats(x)
    gaps = array - array.mean(0)
    return binary(meter, "/", binary(meter, "*", gaps.T, gaps), max(len(array) - 1.0, 1.0))


def _vector(x: Any) -> Grid:
    if 1 not in numbers(x).shape:
        raise Cannot("it gives a matrix where only a vector is supported")
    return flat(floats(x))


def _chol(meter: Meter, x: Any, part: str = "upper") -> Any:
    factors: dict[str, Function] = {
        "lower": np.linalg.cholesky,
        "upper": lambda a: np.linalg.cholesky(a.T).T,
    }
    return _of_a_matrix(factors[part], meter, x)


def _blkdiag(meter: Meter, *parts: Any) -> Any:
    meter.make(math.prod(np.sum([numbers(part).shape for part in parts], 0).tolist()))
    return plain(importlib.import_module("scipy.linalg").block_diag(*map(floats, parts)))


def _interp1(meter: Meter, x: Any, y: Any, at: Any) -> Any:
    meter.make(4 * numbers(x).size + numbers(at).size)
    order = np.argsort(_vector(x))
    return plain(np.interp(floats(at), _vector(x)[order], _vector(y)[order], np.nan, np.nan))


_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False, "pi": math.pi}
_FILLS |= {"NaN": math.nan, "nan": math.nan, "Inf": math.inf, "inf": math.inf}
FUNCTIONS: dict[str, Function] = {
    **{name: partial(_of_one, function) for name, function in _OF_ONE.items()},
    **{n: lambda meter, a, b, f=f: by_entry(meter, f, a, b) for n, f in _OF_TWO.items()},
    **{name: partial(_of_a_matrix, function) for name, function in _OF_A_MATRIX.items()},
    **{name: partial(_filled, value) for name, value in _FILLS.items()},
    **{name: partial(_normal, name) for name in ("normcdf", "normpdf", "norminv")},
    **{n: partial(_reduced, getattr(np, n)) for n in "sum prod mean median any all".split()},
    **{n: partial(_along, getattr(np, n)) for n in ("cumsum", "cumprod")},
    **{n: partial(_triangle, getattr(np, n)) for n in ("triu", "tril")},
    "std": lambda meter, x: _reduced(partial(_spread, np.std), meter, x),
    "var": lambda meter, x: _reduced(partial(_spread, np.var), meter, x),
    "diff": lambda meter, x: _along(np.diff, meter, x),
    "cov": _covariance,
    "eig": partial(_of_a_matrix, _roots),
    "eps": lambda _, x=1.0: plain(np.spacing(np.abs(floats(x)))),
    "realmax": lambda _: float(np.finfo(float).max),
    "realmin": lambda _: float(np.finfo(float).tiny),
    "eye": lambda meter, *shape: plain(np.eye(*sizes(meter, shape))),
    "power": lambda meter, a, b: binary(meter, ".^", a, b),
    "dot": lambda meter, a, b: binary(meter, "*", _vector(a).conj()[None], _vector(b)[:, None]),
    "horzcat": lambda meter, *parts: joined(meter, list(parts), 1),
    "vertcat": lambda meter, *parts: joined(meter, list(parts), 0),
    "max": partial(_extreme, 1),
    "min": partial(_extreme, -1),
    "chol": _chol,
    "blkdiag": _blkdiag,
    "interp1": _interp1,
    "sort": _sort,
    "find": _find,
    "diag": _diag,
    "kron": _kron,
    "repmat": _repmat,
    "reshape": _reshape,
    "linspace": _linspace,
    "norm": _norm,
    "roots": _polynomial_roots,
    "polyval": _polyval,
}
