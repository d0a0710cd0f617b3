"""A digest of all that a value holds or reads, the same in every process."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..model import access
from ..model.expression import Expression
from ..model.graph import Graph
from ..model.model import Model
from ..results.dated import future_of
from ..results.solution import Solution, solved_model, summary_of
from ..storage.content import solution_content
from ..storage.dated import dated_content
from .sources import source_of

_PLAIN = (type(None), bool, int, float, complex, bytes, range, type(...))


class Fingerprint:
    """``doubts`` say what could not be seen into. Equal digests then prove nothing."""

    def __init__(self, *values: Any) -> None:
        self.doubts: list[str] = []
        self._open: list[int] = []  # the values being described, which a cycle comes back to
        self._done: dict[int, tuple[Any, str]] = {}  # kept alive, so that no id is reused
        self.digest = self._of(values)

    def _of(self, value: Any) -> str:
        if type(value) is str or isinstance(value, Path):
            return repr((str(value), _state_of_file(value)))
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) in self._open:
            return f"cycle {self._open.index(id(value))}"
        if id(value) not in self._done:
            self._open.append(id(value))
            try:
                text = ",".join([type(value).__name__, *map(self._of, self._parts(value))])
            except Exception as error:  # Any object may refuse, in any way.
                self.doubts.append(f"a {type(value).__name__} cannot be compared ({error})")
                text = type(value).__name__
            self._open.pop()
            self._done[id(value)] = value, hashlib.sha256(ascii(text).encode()).hexdigest()
        return self._done[id(value)][1]

    def _parts(self, value: Any) -> Any:
        match value:
            case np.ndarray() if type(value) is np.ndarray and not value.dtype.hasobject:
                return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
            case list() | tuple() if type(value) in (list, tuple):
                return value
            case set() | frozenset():
                return sorted(map(self._of, value))
            case Mapping() if type(value).__module__ in ("builtins", "os"):
                return list(value.items())
            case Model():
                return _model_parts(value)
            case Expression():
                return _nodes(access.graph(value), access.nodes(value)), value.shape
            case Solution():
                summary = replace(summary_of(value), seconds=0.0, attempts=())
                if future := future_of(value):
                    return [dated_content(future, summary, None), value.parameters]
                return [solution_content(solved_model(value), summary)]
            case ModuleType():
                return [value.__name__] if _is_installed(value.__name__) else _members(value)
            case type():
                return self._class_parts(value)
            case FunctionType():
                return self._function_parts(value)
            case MethodType():
                return value.__func__, value.__self__
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
            case _ if callable(value) and hasattr(value, "__wrapped__"):
                return [value.__wrapped__]
            case classmethod():
                return [value.__func__]
            case np.ufunc():
                return [value.__name__]
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return reduced, getattr(value, "__module__", None)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _class_parts(self, kind: type) -> Any:
        if _is_installed(kind.__module__):
            return kind.__module__.partition(".")[0], kind.__qualname__
        # Dataclasses and named tuples make their special methods without a source, and from
        # Python 3.14 so does any class with annotations, to evaluate them.
        special = [
            item
            for name, item in vars(kind).items()
            if name.startswith("__")
            and not name.startswith("__annotate")
            and isinstance(item, FunctionType)
            and not item.__code__.co_filename.startswith("<string")
            and not _is_installed_file(item.__code__.co_filename)
        ]
        return kind.__qualname__, kind.__bases__, _members(kind), special

    def _function_parts(self, function: FunctionType) -> Any:
        code = function.__code__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if _is_installed_file(code.co_filename):
            package = function.__globals__.get("__name__", "").partition(".")[0]
            return package, function.__qualname__, [cell.cell_contents for cell in cells.values()]
        source = source_of(function)
        self.doubts += [source.doubt] * bool(source.doubt)
        self.doubts += [
            f"{code.co_name} imports {name} as it runs"
            for name in source.imports
            if not _is_installed(name)
        ]
        read = []
        for name, *attributes in source.reads:
            value = cells[name].cell_contents if name in cells else function.__globals__.get(name)
            while attributes and isinstance(value, ModuleType):
                value = getattr(value, attributes.pop(0), None)
            read.append(value)
        defaults = function.__defaults__, function.__kwdefaults__
        return source.text or function.__qualname__, read, source.strings, defaults, vars(function)


def _state_of_file(path: str | Path) -> tuple[int, int] | None:
    """Text that names a file may be there to have it read."""
    if not os.path.isfile(path):
        return None
    return os.path.getsize(path), os.stat(path).st_mtime_ns


def _members(owner: Any) -> list[Any]:
    return [pair for pair in vars(owner).items() if not pair[0].startswith(("__", "_abc_"))]


def _is_installed(module: str) -> bool:
    """Whether it is a library's, and so is known by its name."""
    package = module.partition(".")[0]
    if package in sys.modules:
        file = getattr(sys.modules[package], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec(package) if package else None, "origin", None)
    return _is_installed_file(file) if file else package in sys.stdlib_module_names


@cache
def _is_installed_file(file: str) -> bool:
    path, homes = Path(file), (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1])
    is_a_package = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return is_a_package or file.startswith("<frozen") or any(map(path.is_relative_to, homes))


def _nodes(graph: Graph, roots: list[int]) -> str:
    """Numbered anew, so that expressions which the model does not use change nothing."""
    number = {node: place for place, node in enumerate(graph.reachable(roots))}
    nodes = (graph.nodes[node] for node in number)
    listed = [(n.op, [number[argument] for argument in n.args], n.data) for n in nodes]
    return repr((listed, [number[root] for root in roots]))


def _model_parts(model: Model) -> list[Any]:
    """Checkpoints are named by this, so it is spelled out, and no renamed field can change it."""
    declared = access.declarations(model)
    roots = [*declared.roots(), *declared.laws, *(declared.objective or ())]
    return [
        model.name,
        _nodes(declared.graph, [*roots, *declared.switches.values()]),
        [(c.name, bool(c.lower), bool(c.upper), c.inequality) for c in declared.conditions],
        access.parameter_definitions(model),
        declared.definitions,
        declared.reported,
        access.origin(model),
        [
            (v.name, v.kind, v.shape, v.positive, v.guess, v.given, v.bounds)
            for v in declared.variables.values()
        ],
        [
            (group.name, access.process_arguments(own), getattr(own, "shocks", None))
            for group in declared.exogenous
            for own in [group.process]
        ],
    ]
