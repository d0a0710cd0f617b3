"""Showing that a long solve is alive, and ending it when its time is up."""

from __future__ import annotations

import math
import sys
import time
from typing import Any

_PATIENCE = 2.0  # seconds before a solve counts as long


class OutOfTime(Exception):
    """No strategy catches it."""


class Progress:
    """``setting`` is True (always), False (never), None (if long), or a user's function."""

    def __init__(self, setting: Any, name: str) -> None:
        self._setting, self._name = setting, name
        self._due = time.monotonic() + (_PATIENCE if setting is None else 0.0)
        self._bar: Any = None
        self.stage, self.deadline = "", math.inf

    def __call__(self, iteration: int, distance: float) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime
        if callable(self._setting):
            self._setting(iteration, distance)
        elif self._setting is not False and time.monotonic() >= self._due:
            if self._bar is None:
                from tqdm import tqdm

                interactive = (sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules
                self._bar = tqdm(
                    desc=f"solving {self._name}",
                    bar_format="{desc} [{elapsed}]{postfix}",
                    mininterval=0.2 if interactive else 5,
                    miniters=0,
                    leave=self._setting is True,
                )
            status = f", iteration {iteration}, distance {distance:.1e}" if iteration else ""
            self._bar.set_postfix_str(self.stage + status, refresh=False)
            self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
