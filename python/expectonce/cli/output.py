"""The folder that ``--out`` names."""

from __future__ import annotations

import contextlib
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import expectonce as eo

from .._errors import warn
from .._machine import MissingExtraError, optional
from ..results.accuracy import Accuracy
from ..results.moments import Moments
from ..results.solution import solved_model

_MOST_SHOCKS = 12


def prepare_folder(folder: Path) -> None:
    """Fails before the solve, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise eo.ModelError(
            f'cannot write to "{folder}": {error.strerror}. Give --out another folder.'
        ) from None


def write_folder(
    folder: Path, result: eo.Solution | eo.Equilibrium, accuracy: Accuracy, moments: Moments
) -> list[str]:
    """Returns the names of the files."""
    solution = result.solution if isinstance(result, eo.Equilibrium) else result
    path = solution.simulate(200)
    main = (
        "equilibrium"
        if solution is not result
        else "steady_state"
        if solved_model(solution).model.is_steady
        else "parameters"
        if solved_model(solution).model.home is None
        else "median_state"
    )
    tables: dict[str, Any] = {main: result, "accuracy": accuracy, "moments": moments}
    tables |= {"correlations": moments.correlation, "simulation": path}
    plots: dict[str, Callable[[], Any]] = {
        "simulation": path.plot,
        "convergence": solution.plot_convergence,
    }
    if any(field.role != "chain" for field in solved_model(solution).layout.inputs.values()):
        plots |= {"policy": solution.plot_policy, "errors": accuracy.plot}
    if isinstance(result, eo.Equilibrium):
        plots["distribution"] = result.plot_distribution
    for shock in solution.shocks[:_MOST_SHOCKS]:
        for size in (1, -1):
            # A shock with no variance has no response, and a chain at its top can only step down.
            with contextlib.suppress(eo.ModelError):
                response = solution.impulse_response(shock, size)
                name = "response_" + re.sub(r"\W+", "_", shock).strip("_")
                while name.lower() in map(str.lower, tables):
                    name += "_"
                tables[name], plots[name] = response, response.plot
                break

    result.save(folder / "solution.eo")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    written = ["solution.eo", *(f"{name}.csv" for name in tables)]
    try:
        optional("matplotlib", "plot").use("agg")
    except MissingExtraError as error:
        warn(f"no plots were written: {error}")
        return written
    for name, draw in plots.items():
        figure = np.ravel(draw())[0].figure
        figure.savefig(folder / f"{name}.png", dpi=200)
        optional("matplotlib.pyplot", "plot").close(figure)
    return written + [f"{name}.png" for name in plots]
