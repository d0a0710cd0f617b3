"""The reader of saved files."""

from __future__ import annotations

import os
from typing import Any

from ..storage.archive import read
from .dated import restored_dated
from .equilibrium import restored_equilibrium
from .solution import restored_solution
from .transition import restored_transition


def load(path: str | os.PathLike[str]) -> Any:
    """The `Solution`, `Equilibrium` or `Transition` in a saved file. It needs no model source."""
    kinds = {
        "solution": restored_solution,
        "dated solution": restored_dated,
        "equilibrium": restored_equilibrium,
        "transition": restored_transition,
    }
    return read(path, kinds)
