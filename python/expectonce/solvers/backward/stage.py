"""One run of backward iteration, on one mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.basis import Placement, choice_approximation
from ...approximation.domain import describe_range
from ...approximation.mesh import Mesh, Shape
from ...approximation.polynomials import plane_through
from ...approximation.region import Region
from ...approximation.regression import QR, core_regression
from ...approximation.solved import GUESS, SolvedModel
from ..candidate import Candidate, Circumstances, conclude
from ..starts import FromLastPeriod, Start, require_same_variables
from .setting import Setting

ROUGH = 1e-4  # the tolerance while the box is sought
_STEPS_TO_A_PAUSE, _MOST_STEPS, _MOST_PLAIN_STEPS = 12, 60, 100_000
_STEPS_IF_NEAR = 20
_PATIENCE = 15  # steps without a new least residual
_SPECTRUM_STEPS = 30
_RANGES_SHOWN = 2  # in the report


@dataclass(frozen=True, eq=False)
class Plan:
    mesh: Mesh
    start: Start
    level: int  # of the rule for the shocks that are not precomputed
    tolerance: float
    reason: Reason = Reason.FIRST
    may_pause: bool = False  # after a few steps: on the wrong box there may be no fixed point
    is_near: bool = False  # whether it starts so near its solution that few steps must do

    def then(self, reason: Reason, **changes: Any) -> Plan:
        return replace(self, reason=reason, **changes)


@dataclass(frozen=True, eq=False)
class Stage:
    """A plan that converged, or paused."""

    plan: Plan
    candidate: Candidate
    result: _core.BackwardResult

    @property
    def mesh(self) -> Mesh:
        return self.plan.mesh

    @property
    def solved(self) -> SolvedModel:
        return self.candidate.solved

    @property
    def has_converged(self) -> bool:
        return self.result.fixed_point.outcome == _core.Outcome.CONVERGED

    def then(self, reason: Reason, **changes: Any) -> Plan:
        """Another plan like this one's, starting from its solution."""
        return self.plan.then(
            reason,
            **{
                "start": self.plan.start.after(self.solved),
                "may_pause": False,
                "is_near": False,
                **changes,
            },
        )

    @cached_property
    def shape(self) -> Shape:
        result, model = self.result, self.solved.model
        units, count = np.tile(result.units, model.shocks.regimes), len(result.units)
        basis, expected = self.mesh.basis.core, result.fixed_point.forecast.coefficients
        if not basis.interpolates:
            rows = model.rows(self.mesh.columns, self.mesh.points)
            expected = basis.values(
                model.with_regimes(rows, np.zeros(len(rows), int)),
                expected,
                len(units),
                _core.Context(threads=1),
            )
        # Rare states of the chain are asked about too.
        shares = (model.shocks.stationary + 1 / model.shocks.regimes) / (2 * max(count, 1))
        return Shape(
            result.values / units, expected / units, np.repeat(result.known * shares, count, 1)
        )

    @property
    def signs(self) -> Array:
        return self.result.fixed_point.forecast.signs

    def outcomes_at(self, states: Array, context: _core.Context) -> Array:
        """The table of a model with laws of motion: its choices, and expectations in levels."""
        coefficients = self.result.fixed_point.forecast.coefficients
        values = self.mesh.basis.core.values(states, coefficients, len(self.signs), context)
        with np.errstate(over="ignore"):
            return np.where(
                self.signs != 0, self.signs * np.exp(values * np.abs(self.signs)), values
            )

    def roots_beyond(self, radius: float) -> NDArray[np.complex128]:
        """Those of one period's backward map that are surely outside this circle."""
        matrix = self.result.hessenberg
        if not matrix.size or not np.isfinite(matrix).all():
            return np.zeros(0, complex)
        roots, vectors = np.linalg.eig(matrix[:-1])
        doubt = 30 * np.abs(matrix[-1, -1] * vectors[-1])
        return np.asarray(roots[np.abs(roots) > radius + doubt], complex)


def carry_out(setting: Setting, plan: Plan) -> Stage:
    """Raises ConvergenceError."""
    mesh, model = plan.mesh, setting.model
    rows = model.rows(mesh.columns, mesh.points)
    box = setting.normal_ranges.copy()
    box[mesh.columns] = mesh.box
    columns = model.layout.basis_columns
    region = Region.box(columns, *box[columns].T.copy())
    placement = Placement(mesh.basis, rows, region, *mesh.words())
    return Stage(plan, *iterate(setting, placement, plan))


def iterate(
    setting: Setting, placement: Placement, plan: Plan
) -> tuple[Candidate, _core.BackwardResult]:
    """On any basis; the plan's own mesh is not used."""
    request, model, rows = setting.request, setting.model, placement.rows
    request.log.start_clock()
    request.progress.stage = placement.label
    rule, (rows, repeats) = setting.rule(plan.level), rows_at_nodes(setting, rows, plan.level)
    start, earlier = first_decisions(setting, plan.start, model.core.for_each_regime(rows))

    options = request.options
    plain = options.is_unaccelerated
    slow = plain or options.damping is not None
    pausing = plan.may_pause and not slow and not options.max_iterations
    problem = _core.Problem(
        model=model.core,
        guide=model.guide(None),
        basis=placement.basis.core,
        start=start,
        integration=setting.integration(plan.level),
        regression=core_regression(options.regression or QR()),
        iteration=options.iteration(
            # A plain step understates the distance that is left by the length of the horizon.
            tolerance=plan.tolerance / 500 if plain else plan.tolerance,
            max_iterations=_MOST_PLAIN_STEPS
            if slow
            else _STEPS_TO_A_PAUSE
            if pausing
            else _STEPS_IF_NEAR
            if plan.is_near
            else _MOST_STEPS,
            patience=_PATIENCE,
        ),
    )
    result = _core.solve_backward(
        problem,
        node_weights=repeats.weights,
        earlier=earlier,
        from_last_period=isinstance(plan.start, FromLastPeriod) and not plan.start.earlier,
        spectrum_steps=_SPECTRUM_STEPS * (plan.tolerance == ROUGH and not setting.first_order),
        context=request.context,
    )
    columns = placement.basis.core.columns
    ranges = [describe_range(model, column, rows) for column in columns[:_RANGES_SHOWN]]
    where = ", ".join(["box", *ranges]) if columns else "a point"
    if len(rule.weights) > 1:
        placement = placement._replace(label=f"{placement.label}, {len(rule.weights)} nodes")
    given = Circumstances(
        model, setting.first_order, placement, plan.reason.value, where, plan.start.label()
    )
    guess = None
    if result.choices.size:
        own = placement.basis.first_guess(result.choices)
        count = len(model.reference)
        guess = (
            choice_approximation(*own, count)
            if own
            else plane_through(placement, result.choices, count)
        )
    subject = f"backward iteration ({placement.description})"
    candidate = conclude(
        request, given, result.fixed_point, subject=subject, first_guess=guess, provisional=pausing
    )
    if unknown := 1 - result.known.mean():
        request.log.remark(candidate.entry, f"{100 * unknown:.2g}% of its points have no solution")
    return candidate, result


def rows_at_nodes(setting: Setting, rows: Array, level: int) -> tuple[Array, _core.Quadrature]:
    """The points repeated for each node of the shocks that are integrated out, and those nodes."""
    rule = setting.rule(level)
    if setting.has_laws:
        rule = _core.Quadrature(np.zeros((1, setting.root.shape[1])), np.ones(1))
    shifts = np.zeros((len(rule.weights), rows.shape[1]))
    shifts[:, : len(setting.root)] = rule.nodes @ setting.root.T
    setting.model.require_room(20 * len(rows) * len(shifts), setting.model.shocks.regimes)
    return (shifts[:, None] + rows).reshape(-1, rows.shape[1]), rule


def first_decisions(
    setting: Setting, start: Start, states: Array
) -> tuple[_core.Decisions, _core.Approximation | None]:
    """With the earlier solution's forecast, if the first period can take that."""
    model, context, earlier = setting.model, setting.request.context, start.earlier
    if not (earlier and earlier.forecast and earlier.policy_model is None):
        return start.decisions(model, states, context), None
    require_same_variables(earlier.model, model)
    choices = earlier.policy(states, GUESS, context).choices
    at = _core.Decisions(states, choices, np.tile(model.core.expectation, (len(states), 1)))
    return at, earlier.forecast.core


def attempt(setting: Setting, plan: Plan) -> Stage | ConvergenceError:
    try:
        return carry_out(setting, plan)
    except ConvergenceError as failure:
        return failure.with_traceback(None)


def sturdily(setting: Setting, plan: Plan) -> Stage | ConvergenceError:
    """With a cruder interpolation, if the plan's own fails."""
    done, mesh = attempt(setting, plan), plan.mesh.sturdier()
    if isinstance(done, Stage) or mesh is None or setting.is_stopped_by_user(done):
        return done
    other = attempt(setting, plan.then(Reason.OTHER_BASIS, mesh=mesh))
    return other if isinstance(other, Stage) else done
