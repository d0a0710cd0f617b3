"""Which file a name means, as the search path and skipped statements have left the folder."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..source import Place, decode
from . import saved
from .folder import MOST_FOLDERS, Folder
from .passed_over import CHANGE_ANY_FILE, WRITE_DATA
from .statements import Statement, nest, split
from .values import Cannot, Meter, Unknown, plain

_ANY, _ANY_DATA = "/", "."  # in place of a file's stem


class Missing(Cannot):
    """MATLAB would not find the file either."""


@lru_cache(maxsize=64)
def _statements(name: str, data: bytes) -> list[Statement]:
    lines = re.split(r"\r*\n|\r", decode(data).replace("\ufeff", ""))
    starts = list(itertools.accumulate(len(line) + 1 for line in lines))
    return nest(
        split("\n".join(lines), lambda at: Place(name, bisect.bisect_right(starts, at) + 1))
    )


class Files:
    def __init__(self, folder: Folder, meter: Meter) -> None:
        self.folder, self._meter = folder, meter
        self._current = ""
        self._added: list[str] = []
        self._written: dict[str, Place] = {}  # by stem, what a skipped statement would write
        self.looks_outside = False  # whether MATLAB's path has a folder that ours cannot

    def add(self, name: str, *, is_last: bool) -> None:
        self._meter.spend(1000)
        try:
            self.folder.read(f"{name}/.")
        except Cannot:
            self.looks_outside = True
            return
        self.remove(name)
        if len(self._added) >= MOST_FOLDERS:
            raise Cannot(f"the path passes the limit of {MOST_FOLDERS} folders")
        self._added.insert(len(self._added) * is_last, f"{PurePosixPath(name)}/")

    def remove(self, name: str) -> None:
        self._added = [each for each in self._added if each != f"{PurePosixPath(name)}/"]

    @contextmanager
    def beside(self, name: str) -> Iterator[None]:
        """In the folder of this file."""
        outer = self._current
        self._current += name[: name.rfind("/") + 1]
        try:
            yield
        finally:
            self._current = outer

    def pass_over(self, function: str, arguments: list[Any], place: Place) -> None:
        """Notes what it would have written."""
        target = next((a for a in arguments if not (isinstance(a, str) and a[:1] == "-")), None)
        if function == "save" and isinstance(target, str):
            self._written[PurePosixPath(target).stem] = place
        elif function in WRITE_DATA or function in CHANGE_ANY_FILE:
            self._written[_ANY_DATA if function in WRITE_DATA else _ANY] = place

    def _find(self, name: str) -> tuple[str, bytes | None]:
        found = ((p + name, self.folder.read(p + name)) for p in (self._current, *self._added))
        path, data = next((pair for pair in found if pair[1] is not None), (name, None))
        keys = [_ANY] if name.endswith(".m") else [_ANY, _ANY_DATA, PurePosixPath(name).stem]
        writer = next((self._written[key] for key in keys if key in self._written), None)
        if writer and (data is not None or len(keys) > 1):
            raise Cannot(f'"{name}" may be changed at {writer}, but no file is ever written')
        return path, data

    def read(self, name: str) -> bytes:
        if (data := self._find(name)[1]) is None:
            raise (Cannot if self.looks_outside else Missing)(f'"{name}" is not beside the model')
        return data

    def has(self, name: str) -> bool:
        return self._find(name)[1] is not None

    def source(self, name: str) -> list[Statement] | None:
        path, data = self._find(f"{name}.m")
        return None if data is None else _statements(str(self.folder.path / path), data)

    def variables(self, name: str, place: Place) -> dict[str, Any]:
        unsupported = Unknown(place, f'a value in "{name}" is of a kind that is not supported')
        return saved.variables(self.read(name), self._meter, unsupported)

    def table(self, name: str) -> Any:
        data = self.read(name)
        self._meter.make(len(data) / 2)
        lines = (re.split(r"[%#]", line)[0].replace(",", " ") for line in decode(data).splitlines())
        try:
            return plain(
                np.array([list(map(float, line.split())) for line in lines if line.strip()])
            )
        except ValueError:
            raise Cannot(f'"{name}" is not a table of numbers') from None
