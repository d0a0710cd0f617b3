"""What the rest of the library may see of a model, its expressions and its processes.

Users hold these objects, so their attributes are private. Other packages go through here.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .declarations import Declarations
from .expression import Expression
from .graph import Graph, Leaf
from .markov import MarkovChain
from .model import Model
from .processes import AR1, Autoregression, Evaluate

_MOST_RESTATEMENTS = 32  # that are kept: a sweep may need another at each point

T = TypeVar("T")
Lookup = Callable[[str, Leaf], float]  # the value of a leaf of some kind


def declarations(model: Model) -> Declarations:
    return model._declared


def origin(model: Model) -> Any:
    return model._origin()


def own_path(model: Model) -> Any:
    return model._own_path()


def edit(model: Model) -> Declarations:
    """The declarations, for changing them."""
    return model._edit()


def derived(model: Model, build: Callable[[Declarations], T]) -> T:
    """``build(declarations)``, made once and shared by copies that differ only in their values."""
    if build not in model._cache:
        model._cache[build] = build(model._declared)
    result: T = model._cache[build]
    return result


def evaluated(model: Model, key: Any, build: Callable[[], T]) -> T:
    """``build()``, made once for the model at its present values."""
    known = vars(model).setdefault("_evaluated", {})  # An older pickle has none.
    if key not in known:
        known[key] = build()
    result: T = known[key]
    return result


def restated(model: Model, key: Any, build: Callable[[Declarations], Declarations]) -> Model:
    """The model with other declarations, which ``key`` names. Its copies share them."""
    if (known := model._cache.get(key)) is None:
        if len(model._cache) > _MOST_RESTATEMENTS:
            model._cache = {}
        known = model._cache[key] = (build(model._declared), {})
    other = copy.copy(model)
    other._declared, other._cache = known
    return other


def with_values(model: Model, values: Mapping[str, Any]) -> Model:
    """For a model whose parameters are all plain numbers. Nothing is checked."""
    other, arrays = copy.copy(model), {name: np.array(v, dtype=float) for name, v in values.items()}
    other._parameters.update(arrays)
    other._values.update(arrays)
    return other


def declare_parameter(model: Model, name: str, value: Any) -> Expression:
    return model._parameter(name, value)


def parameter_arrays(model: Model) -> dict[str, Array]:
    return model._values


def parameter_definitions(model: Model) -> dict[str, Array | Expression]:
    """Each parameter as it was given: numbers, or an expression of earlier ones."""
    return model._parameters


def lookup(model: Model) -> Lookup:
    """Gives the value of a parameter's leaf."""
    return model._lookup


def evaluator(model: Model) -> Evaluate:
    """Gives the value of an expression of parameters."""
    return model._evaluate


def graph(expression: Expression) -> Graph:
    return expression._graph


def nodes(expression: Expression) -> list[int]:
    return expression._flat


def node(scalar: Expression) -> int:
    return scalar._flat[0]


def node_array(expression: Expression) -> NDArray[np.intp]:
    return expression._nodes


def shifted(expression: Expression, periods: int) -> Expression:
    return expression._like(expression._graph.shift(expression._flat, periods))


def process_arguments(process: AR1 | MarkovChain) -> dict[str, Any]:
    return process._arguments()


def autoregression(model: Model, process: AR1, name: str, size: int) -> Autoregression:
    return process._numbers(name, size, model._evaluate)


def chain(model: Model, process: MarkovChain, name: str) -> tuple[Array, Array]:
    """Its values and its transition matrix, at the model's parameters."""
    return process._numbers(name, model._evaluate)
