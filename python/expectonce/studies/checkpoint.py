"""A folder that holds a sweep's finished points, one file each."""

from __future__ import annotations

import functools
import hashlib
import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from ..model import access
from ..model.expression import Expression
from ..model.model import Model
from ..storage.archive import FileError, replacing

_FORMAT = 1


class Checkpoint:
    """A point's file is named by a hash of all that its result depends on, so that a changed
    model, measure or option is computed anew rather than read back."""

    def __init__(
        self, folder: str | os.PathLike[str], model: Model, measure: Any, options: Mapping[str, Any]
    ) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(self.folder / "README.txt") as file:
                file.write(b"Finished points of an expectonce sweep. Delete them to start again.\n")
        except OSError as error:
            raise FileError(
                f'cannot use "{folder}" for checkpoints: {error.strerror}. Give a folder that can '
                "be written to."
            ) from error
        settings = {
            name: v for name, v in options.items() if name not in ("threads", "progress", "initial")
        }
        self._study = repr((_describe_model(model), _describe(measure), sorted(settings.items())))

    def point(self, parameters: Mapping[str, Any]) -> PointFile:
        text = self._study + repr(
            sorted((str(name), _describe(v)) for name, v in parameters.items())
        )
        name = f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.point"
        return PointFile(str(self.folder), name)


class PointFile(NamedTuple):
    """Workers receive it, so it holds text: a `Path` unpickles only on its own system."""

    folder: str
    name: str

    def write(self, result: tuple[Any, ...]) -> None:
        """Does nothing on a machine that cannot see the folder."""
        path = Path(self.folder, self.name)
        if path.is_absolute() and os.path.isdir(self.folder) and not path.exists():
            try:
                with replacing(path) as file:
                    pickle.dump((_FORMAT, *result), file, protocol=4)
            except (OSError, pickle.PicklingError, AttributeError, TypeError) as error:
                raise FileError(
                    f'cannot write the checkpoint "{path}": {error}. Check the disk, and that the '
                    "measure returns something that pickles."
                ) from error

    def read(self) -> tuple[Any, ...] | None:
        """None if the point is missing or unreadable, and so must be computed."""
        try:
            version, *result = pickle.loads(Path(self.folder, self.name).read_bytes())
        except Exception:
            return None
        return tuple(result) if version == _FORMAT else None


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
