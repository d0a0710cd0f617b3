"""Each period's rule on one mesh, which covers every place that the economy passes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.basis import Approximation
from ...approximation.domain import describe_range
from ...approximation.knots import Knots
from ...approximation.mesh import Extent, Mesh, Shape
from ...approximation.region import Region
from ...approximation.solved import GUESS
from ...compiler.compiled import Compiled
from ...compiler.limits import implied_limits
from ...futures.calendar import Calendar, Draw
from ...futures.rules import Rules
from ..backward.first_plans import mesh_over
from ..backward.setting import FULL_REACH, Setting
from ..backward.stage import Plan, carry_out, first_decisions, rows_at_nodes
from ..backward.survey import extent_of
from ..starts import FromReference, InProportion, Start
from .journey import Journey, Trial

_MOST_MOVES, _MOST_REFINEMENTS = 14, 10
_STRIDE = 3  # widths, by which an end of the box moves out at most
_STRIDE_IN_LOGS = 2.5
_LOOSE = 1e-6  # on today's equations, while a cohort only shows where it goes
_WORTH_MEASURING = 3  # times the accuracy: the mesh's own estimate counts rare states too
_AIM, _LEAST_GAIN, _CLEAR_GAIN, _MARGIN = 0.3, 0.4, 0.8, 0.8
_SAMPLE = 1024  # of a cohort's states, that weigh the mesh's cells
# A lone stock with a lower limit begins with so many knots. They crowd toward it, and reach so
# many times its first range: a life may save far more than it begins with.
_SAVERS_KNOTS, _ABOVE_A_LIMIT = 160, 20
_MANY_POINTS = 1500
_AFTER_A_STALL = (
    0.1  # times the gain that is aimed at: the estimate may have looked in the wrong place
)
_MOST_SHAPES = 64  # periods whose tables say where points are wanted
_MOST_NUMBERS = 3e7  # in the tables of all periods
_MOST_WALLS = 200  # periods at which moving limits are looked at


@dataclass(frozen=True, eq=False, kw_only=True)
class _Throughout(Setting):
    """With a box, and shocks, that suit every period."""

    journey: Journey

    @cached_property
    def _widest(self) -> Setting:
        calendar = self.journey.calendar
        draws = [calendar.draw(t) for t in range(len(calendar.draws))]
        if len(draws) == 1:
            return Setting(self.request, self.model, None, [])
        rho, root = (np.abs([getattr(d, name) for d in draws]).max(0) for name in ("rho", "root"))
        model = replace(self.model, shocks=Draw.of(draws[0], root, rho=rho))
        return Setting(self.request, model, None, [])

    @cached_property
    def integrated(self) -> list[int]:
        return self._widest.integrated

    @cached_property
    def shocks_at_nodes(self) -> list[int]:
        return self._widest.shocks_at_nodes

    @cached_property
    def normal_ranges(self) -> Array:
        calendar, before = self.journey.calendar, self.journey.outset.model
        count = self.model.program.endogenous
        if not calendar.means.size:
            return np.zeros((count, 2))
        own = Setting(self.request, before, None, [])
        ranges = [own.normal_ranges[count:]]
        if not calendar.horizon:
            ranges.append(Setting(self.request, self.model, None, []).normal_ranges[count:])
        mean, covariance = before.shocks.mean, np.diag(own.normal_deviations[count:] ** 2)
        for draw in map(calendar.draw, range(calendar.length + 1)):
            mean = draw.mean + draw.rho @ (mean - draw.mean)
            covariance = draw.rho @ covariance @ draw.rho.T + draw.root @ draw.root.T
            ranges.append(
                mean[:, None] + np.outer(np.sqrt(covariance.diagonal()), [-FULL_REACH, FULL_REACH])
            )
        whole = np.column_stack([np.min(ranges, 0)[:, 0], np.max(ranges, 0)[:, 1]])
        return np.vstack([np.zeros((count, 2)), whole])

    @cached_property
    def walls(self) -> Array:
        calendar, walls = self.journey.calendar, Setting(self.request, self.model, None, []).walls
        if self.request.compiled.form(_has_moving_limits):
            for period in np.unique(np.linspace(0, calendar.length, _MOST_WALLS).astype(int)):
                model = calendar.model(int(period), self.model.reference_row)
                own = Setting(self.request, model, None, []).walls
                walls = np.column_stack(
                    [np.minimum(walls, own)[:, 0], np.maximum(walls, own)[:, 1]]
                )
        return walls


def _has_moving_limits(compiled: Compiled) -> bool:
    graph, limits = compiled.graph, implied_limits(compiled.declared, compiled.choices)
    return graph.reads([limit.node for limit in limits], graph.moving)


def setting_for(journey: Journey) -> Setting:
    calendar, request = journey.calendar, journey.request
    model = replace(calendar.base, shocks=calendar.draw(calendar.length))
    start: Start = InProportion(model.reference, budgets=request.compiled.budgets)
    if journey.final:
        is_alike = journey.final.model.shocks.root.shape == model.shocks.root.shape
        start = FromReference(earlier=journey.final if is_alike else None)
    return _Throughout(request, model, None, [start], journey=journey).narrowed()


def on_a_mesh(journey: Journey, setting: Setting) -> Iterator[Trial]:
    """Ever finer ones, each with its error. Raises ConvergenceError."""
    accuracy, level = setting.accuracy, min(setting.model.has_kinks, setting.finest_rule)
    mesh, shape, trial, where = _on_its_box(journey, setting, level)
    per_estimate, least, stalls = 1.0, np.inf, 0
    for turn in range(_MOST_REFINEMENTS + 1):
        estimate, reason = max(mesh.error(shape, where), 1e-300), Reason.LARGER_BASIS
        most = min(setting.most_points_at(level), _most_points(journey.calendar, trial))
        # A large mesh is measured before it grows, in case something else sets the error.
        is_due = len(mesh.points) > min(_MANY_POINTS, most / 2) or turn == _MOST_REFINEMENTS
        finer = None
        if not is_due and per_estimate * estimate > _WORTH_MEASURING * accuracy:
            finer = mesh.refined(shape, where, _gain(accuracy, per_estimate * estimate), most)
        if finer is None:
            trial = journey.measured(trial, accuracy)
            assert trial.error is not None
            yield trial
            if trial.error <= _MARGIN * accuracy:
                return
            if level < setting.finest_rule and trial.error > _MARGIN * estimate:
                level, reason, finer = level + 1, Reason.MORE_NODES, mesh
            elif (stalls := 0 if trial.error < _CLEAR_GAIN * least else stalls + 1) <= 1:
                per_estimate = trial.error / estimate
                gain = _gain(accuracy, trial.error)
                finer = mesh.refined(shape, where, gain * _AFTER_A_STALL**stalls, most)
            least = min(least, trial.error)
        if finer is None or turn == _MOST_REFINEMENTS:
            return
        mesh = finer
        mesh = mesh if mesh.holds(where) else mesh.stretched(where)
        shape, trial = _backward(journey, setting, mesh, level, reason, trial)
        where = _extent(journey, setting, trial, mesh)


def _gain(accuracy: float, error: float) -> float:
    return min(_AIM * accuracy / error, _LEAST_GAIN)


def _most_points(calendar: Calendar, trial: Trial) -> int:
    base = calendar.base
    width = len(base.reference) + 3 * len(base.core.expectation)
    return int(_MOST_NUMBERS / (len(trial.rules.forecasts) * base.shocks.regimes * width))


def _first_mesh(journey: Journey, setting: Setting) -> Mesh:
    states, columns = np.vstack([journey.starts, journey.final_states]), setting.columns
    is_lone = len(columns) == len(setting.endogenous) == 1 and not (
        journey.final or setting.is_sparse
    )
    if is_lone and not setting.model.layout.in_logs[columns[0]]:
        (low, high), own = setting.walls[columns[0]], states[:, columns[0]]
        if -np.inf < low < own.max():
            asked = np.nan_to_num(setting.declared[columns[0], 1], posinf=low)
            top = min(max(low + _ABOVE_A_LIMIT * (own.max() - low), asked), high)
            knots = low + (top - low) * np.linspace(0, 1, _SAVERS_KNOTS) ** 3
            return Knots(columns, [knots], 1, setting.is_cubic)
    return mesh_over(setting, states)


def _on_its_box(
    journey: Journey, setting: Setting, level: int
) -> tuple[Mesh, Shape, Trial, Extent]:
    mesh, reason = _first_mesh(journey, setting), Reason.FIRST
    trial: Trial | None = None
    for _ in range(_MOST_MOVES):
        mesh = (mesh.smoother() if setting.is_cubic else None) or mesh
        shape, trial = _backward(journey, setting, mesh, level, reason, trial)
        where = _extent(journey, setting, trial, mesh)
        if mesh.holds(where):
            return mesh, shape, trial, where
        mesh, reason = mesh.laid_over(where), Reason.MOVED
    beyond = ((where.visited - mesh.box) * [-1, 1] / np.diff(mesh.box)).max(1)
    name = setting.model.layout.state_labels[mesh.columns[int(beyond.argmax())]]
    raise ConvergenceError(
        f'in simulations "{name}" leaves every box that was tried. Check that something holds it, '
        "such as a limit, or give the state bounds=.",
        "diverged",
    )


def _extent(journey: Journey, setting: Setting, trial: Trial, mesh: Mesh) -> Extent:
    columns, box, rows = mesh.columns, mesh.box, trial.cohort.reshape(-1, trial.cohort.shape[2])
    rows = rows[~np.isnan(rows[:, 0])] if np.isnan(rows[:, 0]).any() else rows
    own = rows[:, columns]
    far = np.append(own.argmin(0), own.argmax(0)) if len(rows) else np.zeros(0, int)
    states = np.vstack(
        [rows[:: len(rows) // _SAMPLE | 1], rows[far], journey.final_states, journey.starts[:1]]
    )
    # Far beyond its mesh, a rule says little of where the economy goes.
    stride = np.where(
        setting.model.layout.in_logs[columns][:, None], _STRIDE_IN_LOGS, _STRIDE * np.diff(box)
    )
    states[:, columns] = states[:, columns].clip(*(box + stride * [-1, 1]).T)
    return extent_of(setting, states, box)


def _backward(
    journey: Journey,
    setting: Setting,
    mesh: Mesh,
    level: int,
    reason: Reason,
    earlier: Trial | None,
) -> tuple[Shape, Trial]:
    calendar, request, model, final = (
        journey.calendar,
        journey.request,
        setting.model,
        journey.final,
    )
    request.log.start_clock()
    last, start = journey.nothing_expected, setting.starts[0]
    if final:
        start = start.after(earlier.rules.at(calendar.length + 1)) if earlier else start
        plan = Plan(mesh, start, level, setting.accuracy, Reason.FINAL)
        solved = carry_out(setting, plan).solved
        assert solved.forecast is not None
        last, start = solved.forecast, start.after(solved)
    request.progress.stage = mesh.words()[1]
    points = model.rows(mesh.columns, mesh.points)
    rows, rule = rows_at_nodes(setting, points, level)
    guess = mesh.basis.first_guess(np.zeros((len(points), 1)))
    assert guess is not None
    problem = _core.Problem(
        model=model.core,
        guide=model.guide(None),
        basis=mesh.basis.core,
        start=first_decisions(setting, start, model.core.for_each_regime(rows))[0],
        integration=setting.integration(level),
        iteration=_core.IterationOptions(tolerance=0, max_iterations=1),
    )
    periods = calendar.horizon or max(calendar.length, 1) + 1
    found = _core.solve_by_induction(
        calendar.core,
        problem,
        periods=periods,
        last=last.core,
        rule=rule,
        guess_basis=guess[0].core,
        tolerance=min(1e-2 * setting.accuracy, 1e-7),
        context=request.context,
    )
    where = ", ".join(["box", *(describe_range(model, c, points) for c in mesh.columns[:2])])
    if found.failed >= 0:
        raise journey.failure(found.failed, found.at_points, reason, where, mesh.words()[1])
    box, columns = setting.normal_ranges.copy(), model.layout.basis_columns
    box[mesh.columns] = mesh.box
    rules = Rules(
        replace(calendar, base=replace(calendar.base, layout=model.layout))
        if model.layout is not calendar.base.layout
        else calendar,
        journey.outset.start,
        forecasts=[*(Approximation(mesh.basis, each) for each in found.forecasts[:-1]), last],
        first_guesses=[Approximation(guess[0], each) for each in found.first_guesses],
        regions=[Region.box(columns, *box[columns].T.copy())] * periods,
        starts=journey.starts,
        settled=max(periods, journey.settled),
        final=final,
        last_repeats=final is not None,
        quantities_need_expectations=request.compiled.quantities_need_expectations,
    )
    whole = len(setting.endogenous) == model.program.endogenous
    tabulated = whole and (setting.has_laws or not setting.shocks_at_nodes)
    trial = journey.tried(rules, reason, where, mesh.words(), GUESS if tabulated else _LOOSE)
    return _shape(found, periods), trial


def _shape(found: _core.Induction, periods: int) -> Shape:
    """Of some periods together."""
    points = len(found.known)
    some = np.unique(np.linspace(min(1, periods - 1), periods - 1, _MOST_SHAPES).astype(int))
    values, expected, known = (
        table.reshape(points, periods, -1)[:, some].reshape(points, -1)
        for table in (found.values, found.expected, found.known)
    )
    functions = values.shape[1] // known.shape[1]
    return Shape(values, expected, np.repeat(known, functions, 1) / max(values.shape[1], 1))
