"""The folder that ``--out`` names."""

from __future__ import annotations

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import expectonce as eo

from .._errors import warn
from .._machine import MissingExtraError, optional
from ..results.accuracy import Accuracy
from ..results.moments import Moments
from ..results.solution import solved_model
from .requested import Answer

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


def _free_name(wanted: str, taken: Iterable[str]) -> str:
    """One for a file, on a system that may not tell capitals from small letters."""
    name = re.sub(r"\W+", "_", wanted).strip("_")
    while name.lower() in map(str.lower, taken):
        name += "_"
    return name


def write_folder(
    folder: Path,
    result: eo.Solution | eo.Equilibrium,
    accuracy: Accuracy,
    moments: Moments,
    asked: Answer | None,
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
                name = _free_name(f"response_{shock}", tables)
                tables[name], plots[name] = response, response.plot
                break
    if asked:
        tables["stoch_simul_moments"] = asked.moments
        tables["stoch_simul_correlations"] = asked.moments.correlation
        tables |= {"stoch_simul_simulation": asked.simulation} if asked.simulation else {}
        for shock, response in asked.responses.items():
            name = _free_name(f"stoch_simul_response_{shock}", tables)
            tables[name], plots[name] = response, response.plot
    return write_files(folder, result, tables, plots)


def write_files(
    folder: Path,
    result: eo.Solution | eo.Equilibrium,
    tables: dict[str, Any],
    plots: dict[str, Callable[[], Any]],
) -> list[str]:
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
