"""How much of the machine a computation may use."""

from __future__ import annotations

import contextlib
import ctypes
import importlib
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from . import _core
from ._errors import Error, ModelError

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def default_threads() -> int:
    """The limit in force, else ``EXPECTONCE_THREADS``, else the cores of this process."""
    setting = os.environ.get("EXPECTONCE_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limit.get() or (int(setting) if setting.isdecimal() else 0) or cores or 1


@contextlib.contextmanager
def limited_threads(threads: int) -> Iterator[None]:
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def new_context(
    threads: int | None = None, progress: Callable[[int, float], object] | None = None
) -> _core.Context:
    return _core.Context(threads=min(threads or default_threads(), 256), progress=progress)


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def physical_memory() -> float:
    """Bytes; infinite if the system will not say, so that nothing is refused on a guess."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        answered = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return float(status.physical) if answered else math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return float(pages * os.sysconf("SC_PAGE_SIZE"))
    return math.inf


@cache
def _memory() -> float:
    """Bytes of physical memory, or of the container's limit."""
    total = physical_memory()
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            total = min(total, int(Path("/sys/fs/cgroup", limit).read_text()))
    return total


def require_memory(numbers: float, what: str, cure: str) -> None:
    """Refuse work whose ``numbers`` doubles would fill more than half of the memory."""
    if 8 * numbers > _memory() / 2:
        size = 8 * min(numbers, 1e300) / 2**30
        raise ModelError(
            f"{what} would need about {size:,.3g} GiB of memory, and this machine has "
            f"{_memory() / 2**30:.3g} GiB. {cure}"
        )


def optional(module: str, extra: str) -> Any:
    """Import a package that one of the extras provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which is not installed. Install it with "
            f'pip install "expectonce[{extra}]", or pip install ".[{extra}]" in a clone.'
        ) from error


class MissingExtraError(Error, ImportError):
    """An optional package is not installed."""
