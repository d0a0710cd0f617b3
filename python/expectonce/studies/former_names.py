"""The names that version 0.1.0 gave to a checkpoint's files, by which they can be adopted.

They miss some changes of a study, and must stay exactly as they are.
"""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any

import numpy as np

from ..model import access
from ..model.expression import Expression
from ..model.model import Model


def former_names(
    model: Model, measure: Any, options: Mapping[str, Any]
) -> Callable[[Mapping[str, Any]], str]:
    """A function of a point's parameters."""
    settings = [
        pair for pair in options.items() if pair[0] not in ("threads", "progress", "initial")
    ]
    study = repr((_describe_model(model), _describe(measure), sorted(settings)))

    def name(parameters: Mapping[str, Any]) -> str:
        text = study + repr(sorted((str(name), _describe(v)) for name, v in parameters.items()))
        return f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.point"

    return name


def _describe_model(model: Model) -> Any:
    """The same in every process, and unaffected by expressions that the model does not use."""
    declared = access.declarations(model)
    graph = declared.graph

    def digest(value: Any) -> Any:
        if not isinstance(value, Expression | list):
            return _describe(value)
        roots = value if isinstance(value, list) else access.nodes(value)
        nodes = graph.reachable(roots)
        number = {node: i for i, node in enumerate(nodes)}
        listed = [
            (graph.nodes[i].op, [number[a] for a in graph.nodes[i].args], graph.nodes[i].data)
            for i in nodes
        ]
        return listed, [number[root] for root in roots]

    return (
        digest(
            [node for condition in declared.conditions for node in condition.nodes]
            + list(declared.objective or ())
        ),
        [
            (name, digest(value))
            for name, value in (access.parameter_definitions(model) | declared.definitions).items()
        ],
        [(v.name, v.kind, v.positive) for v in declared.variables.values()],
        [
            [digest(v) for v in access.process_arguments(group.process).values()]
            for group in declared.exogenous
        ],
    )


def _describe(value: Any, depth: int = 3) -> Any:
    """A function by its code and the plain values that it reads; mutable state is left out."""
    if isinstance(value, np.ndarray | np.generic):
        return _describe(value.tolist(), depth)
    if isinstance(value, int | float):
        return float(value) if abs(value) < 2**53 else value
    if value is None or isinstance(value, str | bytes):
        return value
    if isinstance(value, list | tuple):
        return [_describe(item, depth) for item in value]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _describe(value.co_consts, depth)
    if isinstance(value, functools.partial):
        return _describe(
            (
                value.func,
                *map(_constant, value.args),
                *((k, _constant(v)) for k, v in value.keywords.items()),
            ),
            depth,
        )
    code = getattr(value, "__code__", None)
    if code is None or depth == 0:
        return getattr(value, "__qualname__", type(value).__qualname__)
    read = [cell.cell_contents for cell in value.__closure__ or ()] + list(value.__defaults__ or ())
    read += [value.__globals__.get(name) for name in code.co_names]
    return _describe(code), _describe([_constant(item) for item in read], depth - 1)


def _constant(value: Any) -> Any:
    return None if isinstance(value, list | bool) else value
