"""Where a search begins, and from what."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...approximation.knots import MOST_DIMENSIONS, Knots, coarse_axis
from ...approximation.mesh import Mesh
from ...approximation.sparse_grids import Adaptive, SparseMesh
from ..local.steady_state import at_guess
from ..starts import FromLastPeriod
from .setting import Setting
from .stage import ROUGH, Plan
from .survey import covering, extent_of

# First boxes reach these shares of each guess to either side, in the order tried.
_FIRST_REACHES = (0.1, 0.5, 0.01)
_FIRST_SAMPLE = 2048


def first_plans(setting: Setting) -> list[Plan]:
    """Each start on the likeliest box, and then the best start on the others."""
    meshes = [_around_reference(setting, reach) for reach in _FIRST_REACHES]
    if setting.region is not None and setting.columns:
        sample = setting.region.sample(setting.model.core.state, _FIRST_SAMPLE, 1.0, 0)
        meshes[0] = meshes[0].laid_over(extent_of(setting, sample, meshes[0].box))
    first = Plan(meshes[0], setting.starts[0], 0, ROUGH, setting.reason)
    if setting.is_last_resort:
        return [first]
    last_period = FromLastPeriod(
        at_guess(setting.request.model, setting.request.compiled).reference
    )
    plans = [replace(first, start=start) for start in (*setting.starts, last_period)]
    return plans + [replace(first, mesh=mesh) for mesh in meshes[1:] if setting.endogenous]


def _around_reference(setting: Setting, share: float) -> Mesh:
    model, columns, count = setting.model, setting.columns, len(setting.endogenous)
    walls, centre = setting.walls[columns], model.reference_row[columns]
    unit_free = model.layout.in_logs[columns] | (np.abs(centre) < 1e-9)
    reach = share * np.where(unit_free, 1.0, np.abs(centre))
    box = centre[:, None] + np.outer(reach, [-1, 1])
    box[count:] = setting.normal_ranges[columns[count:]]
    box += (walls[:, :1] - box[:, :1]).clip(0) + (walls[:, 1:] - box[:, 1:]).clip(None, 0)
    walled = np.isfinite(walls).all(1)
    box = covering(np.where(walled[:, None], walls, box), setting.declared[columns])
    reach = np.where(walled | (np.arange(len(columns)) >= count), np.diff(box)[:, 0] / 4, reach)

    basis = setting.request.options.basis
    if columns and (len(columns) > MOST_DIMENSIONS or isinstance(basis, Adaptive)):
        return SparseMesh.coarse(columns, box, setting.root[columns[count:]], setting.most_points)
    rows = zip(box, setting.declared[columns], centre, reach, strict=True)
    axes = [coarse_axis(*row, len(columns)) for row in rows]
    return Knots(columns, axes, count, setting.is_cubic)
