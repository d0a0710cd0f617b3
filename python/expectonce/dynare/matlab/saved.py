"""The variables in a .mat file of versions 5 to 7.

SciPy's reader trusts the sizes and types in the file, so a damaged one can crash it.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .values import (
    EMPTY,
    MOST_ENTRIES,
    Cannot,
    Cell,
    Grid,
    Meter,
    Rows,
    Unknown,
    objects,
    plain,
)

_TYPES = dict(
    zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "i1 u1 i2 u2 i4 u4 f4 f8 i8 u8".split(), strict=True)
)
_TYPES |= {17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCTURE, _CHARACTERS, _DOUBLE, _BYTE = 1, 2, 4, 6, 9
_COMPLEX, _LOGICAL = 0x800, 0x200
_HEADER = 128


def variables(data: bytes, meter: Meter, unknown: Unknown) -> dict[str, Any]:
    """``unknown`` stands for each one of a kind that is not supported."""
    if data[124:_HEADER] != b"\0\1IM":
        raise Cannot("the file is not in MATLAB's format 5, 6 or 7; save it with -v7")
    try:
        return dict(_Reader(meter, unknown).named(memoryview(data)[_HEADER:]))
    except (struct.error, zlib.error, LookupError, ValueError, TypeError, RecursionError):
        raise Cannot("the .mat file is damaged") from None


class _Reader:
    def __init__(self, meter: Meter, unknown: Unknown) -> None:
        self._meter, self._unknown = meter, unknown

    def named(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, content in self._elements(data):
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(content, 8 * MOST_ENTRIES + 1024)
                self._meter.make(len(inflated) / 8)
                yield from self.named(memoryview(inflated))
            elif kind == _MATRIX:
                yield self._matrix(content)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position < len(data):
            self._meter.spend(3)
            kind, size = struct.unpack_from("<II", data, position)
            start, is_small = position + 8, kind >> 16 > 0
            if is_small:
                kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
            if start + size > len(data):
                raise ValueError("an element is cut short")
            yield kind, data[start : start + size]
            position += 8 if is_small else 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: tuple[int, memoryview]) -> Grid:
        kind, content = element
        if kind == _UTF8:
            content, kind = memoryview(str(content, "utf-8").encode("utf-32-le")), 18
        array = np.frombuffer(content, "<" + _TYPES[kind])
        self._meter.make(array.size)
        return array

    def _matrix(self, data: memoryview) -> tuple[str, Any]:
        if not data:
            return "", EMPTY
        flags, sizes, name, *rest = self._elements(data)
        kind = int(self._numbers(flags)[0])
        if kind & 0xFF > 15:  # An object has no sizes before its name.
            return str(sizes[1], "latin-1"), self._unknown
        shape = tuple(map(int, self._numbers(sizes)))
        if min(shape) < 0:
            raise ValueError("a size is negative")
        self._meter.make(math.prod(size or 1 for size in shape[:2]))
        value = self._value(kind, shape, rest) if len(shape) == 2 else self._unknown
        return str(name[1], "latin-1"), value

    def _value(
        self, flags: int, shape: tuple[int, ...], parts: list[tuple[int, memoryview]]
    ) -> Any:
        kind = flags & 0xFF
        if kind == _CELL:
            return Cell(objects([self._matrix(content)[1] for _, content in parts], shape))
        if kind == _STRUCTURE and shape == (1, 1):
            width, packed = max(int(self._numbers(parts[0])[0]), 1), bytes(parts[1][1])
            names = (
                packed[i : i + width].partition(b"\0")[0] for i in range(0, len(packed), width)
            )
            pairs = zip(names, parts[2:], strict=True)
            return {name.decode("latin-1"): self._matrix(part[1])[1] for name, part in pairs}
        if kind not in (_CHARACTERS, _DOUBLE) and not (kind == _BYTE and flags & _LOGICAL):
            return self._unknown
        array = self._numbers(parts[0]).reshape(shape, order="F").astype(float)
        if kind == _CHARACTERS:
            rows = ["".join(map(chr, row.astype(int))) for row in array]
            return "".join(rows) if len(rows) < 2 else Rows(objects(map(str.rstrip, rows)))
        if flags & _COMPLEX:
            return plain(array + 1j * self._numbers(parts[1]).reshape(shape, order="F"))
        return plain(array != 0 if flags & _LOGICAL else array)
