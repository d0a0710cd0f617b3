"""`read_dynare`: the whole path from a file to a checked model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._checks import positive_number
from .._errors import ModelError, unknown, warn
from .cautions import cautions
from .macros import expand
from .matlab.folder import Folder
from .outline import Outline
from .reading import Reading, checked_values
from .source import DynareWarning
from .translation import DynareModel


def read_dynare(
    path: str | os.PathLike[str],
    defines: Mapping[str, Any] | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float] | None = None,
    shock_scale: float | Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> DynareModel:
    """Read a Dynare ``.mod`` file as it stands at its first ``stoch_simul``, or its first path.

    The file is run in order, with the MATLAB in it and beside it, by an interpreter that can only
    compute. The model's ``skipped`` lists what was left out. If the file asks for a path, `solve`
    finds it, and the solution's ``simulate()`` gives it.

    Args:
        path: The file.
        defines: Macro variables, which win over the file's own ``@#define``.
        parameters: Values that win over the file's, or that the reader cannot work out.
        steady_state: Values of variables, exact or rough, from which to find the steady state.
        shock_scale: A factor on every shock's standard deviation, or a dict of them by shock:
            0.01 for a file that writes 1% as 1.
        bounds: For lagged variables, such as ``"k"`` or ``"k(-1)"``, a range that the solution
            must cover.

    Raises:
        ModelError: With the file, the line and the cure.
        SteadyStateError: No steady state was found.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path is {path!r:.60}; give the name of a .mod file.")
    file = Path(path)
    lines = expand(file, {} if defines is None else defines)
    reading = Reading(file, lines, Folder(file.parent), bounds=bounds)
    reading.scales = _scales(reading.outline, shock_scale)
    reading.given = checked_values(
        steady_state or {}, reading.outline.names("var"), "variable in steady_state"
    )
    outcome = reading.read(parameters or {})
    for message in cautions(outcome, warn_of_sizes=shock_scale is None):
        warn(message, DynareWarning)
    return outcome.model


def _scales(file: Outline, scale: Any) -> dict[str, float]:
    shocks = file.names("varexo")
    named = (
        scale
        if isinstance(scale, Mapping)
        else dict.fromkeys(shocks, 1.0 if scale is None else scale)
    )
    for name in named:
        if name not in shocks:
            raise unknown("shock", name, shocks)
    return {
        name: 0.0 if factor == 0 else positive_number("shock_scale", factor)
        for name, factor in named.items()
    }
