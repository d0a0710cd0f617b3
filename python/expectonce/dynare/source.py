"""The text of a model file, with the origin of every line."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from .._errors import ModelError

MOST_BYTES = 4 * 2**20
MOST_NESTING = 60

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class DynareWarning(UserWarning):
    """The model that was read may not be the one that the file's author meant."""


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, message: str) -> ModelError:
        return ModelError(f"{self}: {message}")


class Line(NamedTuple):
    text: str
    place: Place


def read_lines(path: Path) -> list[Line]:
    try:
        if path.exists() and not path.is_file():
            raise ModelError(f'"{path}" is not a regular file. Give the path of a .mod file.')
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ModelError(f'cannot read "{path}": {reason}. Check the path.') from None
    if len(data) > MOST_BYTES:
        raise ModelError(
            f'"{path}" is larger than the limit of {MOST_BYTES >> 20} MiB. Move data out of it.'
        )
    text = decode(data)
    if "\0" in text:
        raise ModelError(f'"{path}" is not a text file. Give a Dynare .mod file.')
    text = re.sub("[\ufeff\u200b\x1a]", "", text)
    return [
        Line(line, Place(str(path), n)) for n, line in enumerate(re.split(r"\r*\n|\r", text), 1)
    ]


def decode(data: bytes) -> str:
    """Dynare's syntax is ASCII, so a wrong guess at a legacy code page alters only labels."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def check_nesting(text: str, place: Place) -> None:
    depth = 0
    for bracket in re.findall(r"[][()]", text):
        depth += 1 if bracket in "([" else -1
        if depth > MOST_NESTING:
            raise place.error(
                f"brackets are nested deeper than the limit of {MOST_NESTING}. Name the inner "
                "parts with # local variables."
            )
