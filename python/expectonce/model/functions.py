"""Functions of expressions. Each also takes plain numbers and arrays."""

from __future__ import annotations

import builtins
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._errors import ModelError
from .expression import (
    NUMPY_FUNCTIONS,
    Expression,
    Relation,
    apply,
    find_expression,
    lift,
    matmul,
)


def _as_array(x: Any) -> Any:
    x = list(x) if isinstance(x, Iterator) else x
    found = find_expression(x)
    return np.asarray(x, dtype=float) if found is None else lift(found._graph, x)


def E(x: Any) -> Any:
    """The expectation of ``x``, given what is known today."""
    x = _as_array(x)
    if not isinstance(x, Expression):
        return x[()]
    return x._like([x._graph.open_expectation(node) for node in x._flat])


def steady(x: Any) -> Any:
    """The value of ``x`` in the deterministic steady state, as a constant."""
    x = _as_array(x)
    return x._like([x._graph.steady(node) for node in x._flat]) if isinstance(x, Expression) else x


def _function(op: str, doc: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return apply(op, x)

    function.__name__, function.__qualname__, function.__doc__ = op, op, doc
    return function


exp = _function("exp", "The exponential.")
log = _function("log", "The natural logarithm.")
sqrt = _function("sqrt", "The square root.")
abs = _function("abs", "The absolute value.")
sin = _function("sin", "The sine.")
cos = _function("cos", "The cosine.")
arctan = _function("arctan", "The inverse tangent.")
tanh = _function("tanh", "The hyperbolic tangent.")


def maximum(a: Any, b: Any) -> Any:
    """The larger of the two, entry by entry."""
    return apply("maximum", a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of the two, entry by entry."""
    return apply("minimum", a, b)


def normal_cdf(x: Any) -> Any:
    """The standard normal distribution function."""
    return apply("erfc", _as_array(x) / -math.sqrt(2)) / 2


def sum(x: Any, axis: int | None = None) -> Any:
    """The sum of a vector's entries, or of a list of expressions."""
    return _as_array(x).sum(axis)


def mean(x: Any, axis: int | None = None) -> Any:
    """The mean of a vector's entries, or of a list of expressions."""
    return _as_array(x).mean(axis)


def _fixed(name: str, x: Any) -> Any:
    x = _as_array(x)
    if isinstance(x, Expression) and not all(map(x._graph.is_fixed, x._flat)):
        raise ModelError(f"{name} is {x!r}; it must be a number or depend on parameters only.")
    return x


def crra(c: Any, gamma: Any) -> Any:
    """Utility ``(c**(1 - gamma) - 1) / (1 - gamma)``, which is ``log(c)`` at ``gamma = 1``."""
    return apply("expm1_ratio", log(c), 1 - _fixed("gamma of eo.crra", gamma))


def ces(inputs: Any, shares: Any, exponent: Any) -> Any:
    """The aggregate ``sum(shares * inputs**exponent) ** (1 / exponent)``.

    ``inputs`` and ``shares`` have one item for each good. The shares are scaled to sum to one,
    so that the aggregate passes smoothly through Cobb-Douglas at ``exponent = 0``. The
    elasticity of substitution is ``1 / (1 - exponent)``.
    """
    goods, weights = list(inputs), list(shares)
    if len(goods) != len(weights) or not goods:
        raise ModelError(f"eo.ces has {len(goods)} inputs and {len(weights)} shares; match them.")
    rate = _fixed("the exponent of eo.ces", exponent)
    parts = (w * apply("expm1_ratio", log(x), rate) for x, w in zip(goods, weights, strict=True))
    return exp(apply("log1p_ratio", builtins.sum(parts) / builtins.sum(weights), rate))


def _arcsin(x: Any) -> Any:
    return 2 * arctan(x / (1 + sqrt(1 - x * x)))


def _rearranged(function: Callable[..., Any]) -> Callable[..., Expression]:
    """A NumPy function that only moves entries about."""

    def rearrange(x: Any, *args: Any, **options: Any) -> Expression:
        first = find_expression(x)
        assert first is not None
        if isinstance(x, Expression):
            return Expression(x._graph, function(x._nodes, *args, **options))
        parts = [lift(first._graph, item)._nodes for item in x]
        return Expression(first._graph, function(parts, *args, **options))

    return rearrange


_SAME_NAME = "add subtract multiply divide power maximum minimum negative exp log sqrt"
NUMPY_FUNCTIONS.update({op: partial(apply, op) for op in _SAME_NAME.split()})
NUMPY_FUNCTIONS.update({f.__name__: f for f in (sin, cos, arctan, tanh, sum, mean, matmul)})
NUMPY_FUNCTIONS.update(
    {f.__name__: _rearranged(f) for f in (np.roll, np.diag, np.concatenate, np.stack, np.hstack)}
)
NUMPY_FUNCTIONS.update(
    absolute=abs,
    fabs=abs,
    dot=matmul,
    prod=lambda x, axis=None: x.prod(axis),
    positive=lambda x: x,
    square=lambda x: x * x,
    reciprocal=lambda x: 1 / x,
    sign=lambda x: apply("less", 0, x) - apply("less", x, 0),
    cbrt=lambda x: np.sign(x) * abs(x) ** (1 / 3),
    clip=lambda x, low, high: minimum(maximum(x, low), high),
    expm1=lambda x: apply("expm1_ratio", x, 1),
    log1p=lambda x: apply("log1p_ratio", x, 1),
    log2=lambda x: log(x) / math.log(2),
    log10=lambda x: log(x) / math.log(10),
    exp2=lambda x: 2**x,
    tan=lambda x: sin(x) / cos(x),
    sinh=lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    cosh=lambda x: (exp(x) + exp(-x)) / 2,
    arcsin=_arcsin,
    arccos=lambda x: math.pi / 2 - _arcsin(x),
    arcsinh=lambda x: log(x + sqrt(x * x + 1)),
    arccosh=lambda x: log(x + sqrt(x * x - 1)),
    arctanh=lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    erf=lambda x: 1 - apply("erfc", x),
    erfc=partial(apply, "erfc"),
    ndtr=normal_cdf,
    equal=partial(Relation, equal=True),
    greater_equal=partial(Relation, equal=False),
    less_equal=lambda a, b: Relation(b, a, equal=False),
)
