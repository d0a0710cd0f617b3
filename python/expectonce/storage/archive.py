"""The saved file: a zip of one JSON header and NumPy arrays, with no pickle in it."""

from __future__ import annotations

import contextlib
import io
import json
import math
import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._errors import Error
from .._machine import require_memory

FORMAT = 2
_HEADER = "expectonce.json"

Content = dict[str, Any]  # of dicts, lists, numbers, text and arrays


class FileError(Error):
    """A file cannot be written, or is not one that this version can read."""


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole and on disk, with its
    permissions."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # There may be none, or the disk may have no modes.
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write(path: str | os.PathLike[str], kind: str, content: Content) -> None:
    arrays: list[Any] = []

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays.append(value)
            return {"$array": f"{len(arrays) - 1}.npy"}
        if isinstance(value, dict):
            return {"$" * key.startswith("$") + key: encode(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return {"$float": repr(float(value))}
        return value.item() if isinstance(value, np.generic) else value

    header = json.dumps(
        {"format": FORMAT, "kind": kind, "content": encode(content)}, allow_nan=False
    )
    try:
        with replacing(Path(os.path.realpath(path))) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_HEADER, header)
            for index, array in enumerate(arrays):
                with archive.open(f"{index}.npy", "w", force_zip64=array.nbytes > 2**30) as member:
                    np.save(member, array, allow_pickle=False)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(
            f'cannot save to "{path}": {reason}. Give a file name in a folder that exists and '
            "can be written to; any earlier file is unchanged."
        ) from error


def require_readable(version: int, what: str) -> None:
    if version > FORMAT:
        raise FileError(
            f"{what} has format {version}, from a newer expectonce; this one reads up to format "
            f"{FORMAT}. Upgrade expectonce."
        )
    if version not in range(1, FORMAT + 1):
        raise ValueError(f"there is no format {version}")


def read(
    path: str | os.PathLike[str], builders: Mapping[str, Callable[[int, Content], Any]]
) -> Any:
    """A builder takes the file's format number and its content."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise FileError(f'cannot open "{path}": {error.strerror}. Check the path.') from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_memory(size / 4, f'"{path}"', "It cannot be opened here.")
            header = json.loads(archive.read(_HEADER))
            require_readable(header["format"], f'"{path}"')
            return builders[header["kind"]](header["format"], _decode(header["content"], archive))
    except FileError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ArithmeticError,
        AssertionError,
        AttributeError,
        EOFError,
        LookupError,
        MemoryError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        detail = str(error).partition("\n")[0][:120]
        raise FileError(
            f'"{path}" is cut short, damaged, or not a file saved by expectonce ({detail}). '
            "Copy it again, or solve and save again."
        ) from error


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$array" not in value:
        return {key.removeprefix("$"): _decode(item, archive) for key, item in value.items()}
    array = np.load(io.BytesIO(archive.read(value["$array"])), allow_pickle=False)
    if array.dtype.kind not in "bif":
        raise ValueError("an array does not hold numbers")
    return array
