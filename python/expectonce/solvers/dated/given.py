"""The path that a file asks for, in which a divisor may change its sign."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.compiled import compile_model
from ...futures.foresight import Foresight
from ...model.model import Model

_NEAR_A_POLE = 0.1  # of a variable's last value


class GivenPath(NamedTuple):
    model: Model  # whose equations it solves
    unsolved: Foresight
    hint: str = ""  # for a failure


def nears_zero(path: Foresight) -> bool:
    """Whether a variable that is held positive does."""
    logs = path.path.at.choices[:, np.flatnonzero(path.calendar.base.program.in_logs)]
    return bool((logs < logs[-1] + np.log(_NEAR_A_POLE)).any())


def freed(held: GivenPath, free: GivenPath) -> dict[str, int]:
    """The columns of the choices that only the first holds positive."""
    names = {v.name for v in compile_model(held.model).choice_variables if v.positive}
    others = enumerate(compile_model(free.model).choice_variables)
    return {
        v.name.partition("(")[0]: column
        for column, v in reversed([*others])
        if v.name in names and not v.positive
    }
