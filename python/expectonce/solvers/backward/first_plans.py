"""Where a search begins, and from what."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..._report import Reason
from ...approximation.knots import Knots, coarse_axis
from ...approximation.mesh import Mesh, is_closed
from ...approximation.sparse_grids import SparseMesh
from ...compiler.forms import NotApplicable, rule_states, state_form
from ..local.guesses import at_guess
from ..starts import FromLastPeriod, HoldingStocks, Start
from .setting import Setting
from .stage import ROUGH, Plan
from .survey import covering, extent_of

# First boxes reach these shares of each guess to either side, in the order tried.
_FIRST_REACHES = (0.1, 0.5, 0.01)


def first_plans(setting: Setting) -> list[Plan]:
    """The likeliest start on the likeliest box; and then with one thing changed at a time."""
    meshes = [_around_reference(setting, reach) for reach in _FIRST_REACHES]
    first = Plan(meshes[0], setting.starts[0], 0, ROUGH, setting.reason)
    if setting.sample is not None and setting.columns:
        first = replace(first, mesh=mesh_over(setting, setting.sample))
    if setting.tries_one_plan:
        return [first]
    again = first.then(Reason.AFRESH)
    others = [
        replace(again, start=start) for start in (*setting.starts[1:], *spending_starts(setting))
    ]
    wider, narrower = ([replace(again, mesh=m)] * bool(setting.endogenous) for m in meshes[1:])
    return [first, *others[:1], *wider, *others[1:], *narrower]


def spending_starts(setting: Setting) -> list[Start]:
    """Those that run wealth down, and so lead to the limit of ever longer horizons."""
    compiled = setting.request.compiled
    guesses = at_guess(setting.request.model, compiled).reference
    starts: list[Start] = [FromLastPeriod(guesses)]
    if setting.endogenous and not setting.has_laws:
        with contextlib.suppress(NotApplicable):
            program, stocks = compiled.form(state_form, False).policy, compiled.form(rule_states)
            starts += [HoldingStocks(guesses, program=program, stocks=stocks)]
    return starts


def mesh_over(setting: Setting, states: Array) -> Mesh:
    mesh = _around_reference(setting, _FIRST_REACHES[0])
    return mesh.laid_over(extent_of(setting, states, mesh.box))


def _around_reference(setting: Setting, share: float) -> Mesh:
    model, columns, count = setting.model, setting.columns, len(setting.endogenous)
    walls, centre = setting.walls[columns], model.reference_row[columns]
    unit_free = model.layout.in_logs[columns] | (np.abs(centre) < 1e-9)
    reach = share * np.where(unit_free, 1.0, np.abs(centre))
    # A limit on a stock is there to be reached, and says how far the stock ranges.
    room = np.abs(walls - centre[:, None]).min(1)
    if share >= _FIRST_REACHES[0]:
        reach = np.where(
            np.isfinite(room) & ~model.layout.in_logs[columns], np.maximum(reach, room), reach
        )
    box = centre[:, None] + np.outer(reach, [-1, 1])
    box[count:] = setting.normal_ranges[columns[count:]]
    box += (walls[:, :1] - box[:, :1]).clip(0) + (walls[:, 1:] - box[:, 1:]).clip(None, 0)
    walled = is_closed(walls)
    box = covering(np.where(walled[:, None], walls, box), setting.declared[columns])
    reach = np.where(walled | (np.arange(len(columns)) >= count), np.diff(box)[:, 0] / 4, reach)

    if setting.is_sparse:
        return SparseMesh.coarse(columns, box, setting.root[columns[count:]], setting.most_points)
    rows = zip(box, setting.declared[columns], centre, reach, strict=True)
    axes = [coarse_axis(*row, len(columns)) for row in rows]
    # Where the economy drifts out of a box, straight lines are less apt to feed on themselves. But
    # between knots that are far apart they add much to a persistent shock's variance.
    smooth = setting.is_bounded or len(columns) > count
    return Knots(columns, axes, count, setting.is_cubic and smooth)
