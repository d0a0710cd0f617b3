"""The only way to a file: for reading, and at or below the model's folder."""

from __future__ import annotations

import contextlib
import itertools
from pathlib import Path

from ..source import MOST_BYTES
from .values import Cannot

MOST_FOLDERS = 40
_MOST_FILES, _MOST_BYTES_IN_ALL = 500, 16 * MOST_BYTES


class Folder:
    """It keeps what it has read, so that a later run of the same model sees the same files."""

    def __init__(self, path: Path) -> None:
        self.path, self._root = path, path.resolve()
        self.contents: dict[str, bytes | None] = {}  # by relative name; None if there is none
        self._folders: dict[str, list[str]] = {}

    def read(self, name: str) -> bytes | None:
        """Raises `Cannot` for a file that may be there, but may not be read."""
        name = name.replace("\\", "/")
        if name not in self.contents:
            data = self._from_disk(name)
            if data is None and len(self.contents) > 10 * _MOST_FILES:
                return None
            self.contents[name] = data
        return self.contents[name]

    def below(self, name: str) -> list[str]:
        """That folder and those in it, to a depth of three."""
        self.read(f"{name}/.")
        if name not in self._folders:
            top = self._root / name
            found = (
                p for depth in (1, 2, 3) for p in top.glob("/".join("*" * depth)) if p.is_dir()
            )
            own = [
                path.relative_to(top).as_posix() for path in itertools.islice(found, MOST_FOLDERS)
            ]
            self._folders[name] = [name, *(f"{name}/{each}" for each in sorted(own))]
        return self._folders[name]

    def _from_disk(self, name: str) -> bytes | None:
        outside = Cannot(f'"{name:.80}" lies outside the folder of the model, so it is not read')
        # Even looking at such a path could reach a network share.
        if name.startswith(("/", "~")) or ":" in name:
            raise outside
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            path = (self._root / name).resolve()
            if not path.is_relative_to(self._root):
                raise outside
            if not path.is_file():
                return None
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)
            sizes = [len(each) for each in self.contents.values() if each is not None]
            if len(data) > MOST_BYTES:
                raise Cannot(f'"{name}" is larger than the limit of {MOST_BYTES >> 20} MiB')
            if len(sizes) >= _MOST_FILES or sum(sizes) > _MOST_BYTES_IN_ALL:
                raise Cannot(f"the files pass the limit of {_MOST_FILES}, or of 64 MiB in all")
            return data
        raise Cannot(f'"{name:.80}" cannot be read')
