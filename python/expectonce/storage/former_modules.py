"""The modules that pickles of earlier releases name, and that have since moved.

A pickle holds the module of each class in it. Users pickle what sweeps return, and checkpoints
hold errors, so those names must keep leading somewhere.
"""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

# The present module of each class, by its former one.
_MOVED = {
    "results.storage": {"FileError": "storage.archive"},
    "solvers.calibrate": {"Calibration": "studies.calibrate"},
    "solvers.domain": {"TooFewPointsError": "approximation.domain"},
    "solvers.linear": {"UnitRootError": "solvers.local.first_order"},
    "solvers.sweep": {"Record": "studies.sweep"},
}


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        homes = _MOVED[self.__name__.removeprefix("expectonce.")]
        if name not in homes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"expectonce.{homes[name]}"), name)


def register() -> None:
    for former in _MOVED:
        sys.modules.setdefault(f"expectonce.{former}", _FormerModule(f"expectonce.{former}"))
