"""How well a solution satisfies the model's equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import positive_number, whole_number
from .._errors import ModelError
from .._machine import new_context
from ..approximation.integration import Rule, standard_nodes
from ..approximation.policy_error import policy_error
from ..approximation.residuals import Errors, errors_at
from ..approximation.sensitivity import Sensitivity
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.layout import scalar_columns
from . import plots
from .simulation import generator
from .table import Table, Tabular, value_table

Samples = Sequence[tuple[SolvedModel, _core.Decisions]]  # as many states for each of some periods

_FIRST_POINTS = 64
# A tolerance bounds the residuals at the nodes, which are mostly far smaller and of either sign. So
# these multiples of the best equation's mean error are tried, for one that moves no mean by more.
_MULTIPLES, _MOST_MOVED = (30, 3), 5e-3
_LOOSEST, _LOOSEST_AT_NODES = 1e-6, 1e-4
_SHOWN = 6  # variables, in a line of policy errors


def log10(error: Any) -> Any:
    return np.log10(error + 1e-17)


class Accuracy(Tabular):
    """Unit-free errors: each equation's residual over its largest term.

    Attributes:
        mean, max: log10 of the mean and the largest error, over the equations with expectations.
        worst: log10 of the mean error in the worst of those, which ``accuracy=`` applies to.
        static: log10 of the largest error in the other equations.
        errors: The absolute errors at each point, by equation.
        states: The points, by state.
        binding: The share of the points at which each constraint binds.
    """

    _in_basis: Sequence[str] = ()  # the states that the solution's basis is in
    _solved: SolvedModel | None = None
    worst = math.nan

    def __init__(
        self, solved: SolvedModel, at: _core.Decisions, rule: Rule | None, where: str
    ) -> None:
        self._measure([(solved, at)], rule, where)

    def _measure(self, samples: Samples, rule: Rule | None, where: str) -> None:
        solved = samples[0][0]
        if rule is not None and not isinstance(rule, Rule):
            raise ModelError(f"integration is {rule!r}; give a rule such as GaussHermite(10).")
        layout, context = solved.layout, new_context()
        nodes = standard_nodes(rule, solved.model.shocks.root.shape[1]) if rule else None
        found = [_errors(own, at, context, nodes) for own, at in samples]
        errors, (_, names, columns) = np.vstack([each.values for each in found]), found[0]
        states = np.vstack([at.states for _, at in samples])
        forward = errors[:, columns] if columns else errors
        self.worst = float(log10(forward.mean(0).max()))
        self.mean, self.max = float(log10(forward.mean())), float(log10(forward.max()))
        self.static = float(log10(np.delete(errors, columns, 1).max(initial=0.0)))
        self.errors = dict(zip(names, errors.T, strict=True))
        self._levels, self._fields = layout.levels(states), list(layout.inputs.values())
        self.states = {field.name: field.take(self._levels) for field in self._fields}
        self.binding = binding_shares(samples)
        columns = solved.forecast.basis.core.columns if solved.forecast else layout.basis_columns
        self._in_basis = [layout.state_labels[column] for column in columns]
        self._worst, self._where, self._solved = forward.max(1), where, solved

    @cached_property
    def policy_error(self) -> dict[str, Any]:
        """By variable, an estimate of the relative error in the answer itself.

        It is the root mean square over the ergodic set; for a variable that comes near zero, over
        the variable's own. It is computed when first asked for.
        """
        if (solved := self._solved) is None:  # as in a pickle of the first release
            return {}
        slopes = Sensitivity(solved, new_context())
        errors = policy_error(slopes, slopes.outlook(), 0).relative
        return {f.name: f.take(errors) for f in solved.layout.quantities if f.role != "state"}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"policy_error": self.policy_error, "_solved": None}

    @property
    def table(self) -> Table:
        shown = {name: e for name, e in self.errors.items() if name[0] != "_"}
        values = [[log10(e.mean()), log10(e.max())] for e in shown.values()]
        return Table(shown, ["log10 mean", "log10 max"], np.round(values, 2), "equation")

    def _heading(self) -> str:
        lines = [
            f"Euler errors (log10) at {len(self._worst):,} points {self._where}: "
            f"mean {self.mean:.2f}, max {self.max:.2f}"
        ]
        errors = value_table(self.policy_error, "error")["error"]
        if largest := sorted(errors, key=lambda label: -errors[label])[:_SHOWN]:
            shown = ", ".join(f"{label} {log10(errors[label]):.1f}" for label in largest)
            lines += [f"Policy errors (log10, relative), the largest first: {shown}"]
        lines += [f'"{name}" binds at {share:.1%} of them' for name, share in self.binding.items()]
        return "\n".join(lines)

    def plot(self, x: str | None = None, y: str | None = None, axes: Any = None) -> Any:
        """The largest Euler error at each point, over one or two states."""
        every = list(scalar_columns(self._fields))
        if not every:
            raise ModelError("the model has no state to plot its errors over.")
        own = [label for label in self._in_basis if label in every]
        chains = list(scalar_columns([field for field in self._fields if field.role == "chain"]))
        x = x or (own or every)[0]
        y = y or next((label for label in [*reversed(own), *chains] if label != x), None)
        columns = list(scalar_columns(self._fields, [x, y] if y else [x]).items())[:2]
        series = {label: self._levels[:, column] for label, column in columns}
        return plots.errors(series, log10(self._worst), axes)


def _errors(
    solved: SolvedModel, at: _core.Decisions, context: _core.Context, rule: _core.Quadrature | None
) -> Errors:
    """The first points show how exactly the others' nodes need be solved."""
    rows, rule = np.arange(len(at.states)), rule or solved.quadrature()
    if len(rows) < 4 * _FIRST_POINTS or not solved.is_hastened(
        len(rows) * len(rule.weights), context
    ):
        return errors_at(solved, at, context, rule)
    some = at.take(rows[:_FIRST_POINTS])
    first = errors_at(solved, some, context, rule)
    right = first.values[:, first.forward].mean(0)

    def serves(tolerance: float) -> bool:
        means = errors_at(solved, some, context, rule, tolerance).values[:, first.forward].mean(0)
        return bool((np.abs(means - right) <= _MOST_MOVED * right).all())

    least = float(right.min(initial=1.0))
    tried = (min(each * least, _LOOSEST_AT_NODES) for each in _MULTIPLES if each * least > EXACT)
    tolerance = next(filter(serves, tried), EXACT)
    rest = errors_at(solved, at.take(rows[_FIRST_POINTS:]), context, rule, tolerance)
    return first._replace(values=np.vstack([first.values, rest.values]))


def binding_shares(samples: Samples) -> dict[str, float]:
    if not (constraints := samples[0][0].layout.constraints):
        return {}
    shares = np.mean([own.quantities(at, new_context()).mean(0) for own, at in samples], 0)
    return {field.name: field.take(shares) for field in constraints}


def usual_points(solved: SolvedModel) -> int:
    """Ten thousand, unless the nodes and the basis would make that take many seconds."""
    nodes = len(solved.quadrature().weights) * solved.model.shocks.regimes
    work = nodes * (200 + len(solved.model.program.nodes) + solved.size / 8)
    least = 4000 if solved.model.has_kinks else 128
    if solved.forecast and solved.model.program.laws and solved.forecast.core.rule:
        # Each of those nodes takes a quadrature of its own, though of cheap parts.
        work *= max(len(solved.forecast.core.rule.weights) * solved.model.shocks.regimes / 10, 1)
        least = 200
    return int(np.clip(2e8 / work, least, 10_000))


def fresh_sample(solved: SolvedModel, points: int, seed: Any) -> _core.Decisions:
    """About ``points`` states from many paths, after a burn-in."""
    paths = min(points, 128)
    kept, burn_in = -(-points // paths), solved.settling_time
    spacing = min(max(burn_in // kept, 1), 5)
    if solved.slowest_root == 1:
        # There is no long run: the paths begin all over the bounds, and would soon leave them.
        paths, kept, burn_in, spacing = -(-points // 4), 4, 0, 1
    elif solved.visited is not None:
        # The paths begin in the ergodic set, and need only be far apart.
        burn_in, spacing = burn_in // 4, max(spacing, burn_in // kept)
    solved.model.require_room(burn_in + kept * spacing, paths)
    own_seed = int(generator(seed).integers(1 << 32, 1 << 62))
    context = new_context()
    is_rough = solved.is_hastened(paths * (burn_in + kept * spacing), context)
    tolerance = _LOOSEST if is_rough else EXACT  # The paths only locate the points.
    at = solved.ergodic(
        paths, burn_in, kept, own_seed, context, spacing=spacing, tolerance=tolerance
    )
    at = solved.require_solved(at, " during the simulation").take(np.arange(points))
    return solved.require_solved(solved.policy.refine(at, EXACT, context)) if is_rough else at


def accuracy(
    solved: SolvedModel, points: int | None, radius: float | None, rule: Rule | None, seed: Any
) -> Accuracy:
    if points is not None:
        points = whole_number("points", points)
    if radius is None:
        sample = fresh_sample(solved, points or usual_points(solved), seed)
        return Accuracy(solved, sample, rule, "of a simulation")

    radius, columns = positive_number("radius", radius), solved.layout.basis_columns
    in_logs, count = solved.layout.in_logs[columns], points or 100
    if radius >= 1 and in_logs.any():
        raise ModelError(
            f"radius is {radius}; it is relative to positive states, so keep it below 1."
        )
    solved.model.require_room(count, 1)
    moves = generator(seed).standard_normal((count, len(columns)))
    moves *= radius / np.linalg.norm(moves, axis=1, keepdims=True).clip(1e-300)
    moves[:, in_logs] = np.log1p(moves[:, in_logs])
    states = np.tile(solved.model.reference_row, (count, 1))
    levels = np.abs(states[0, columns])
    states[:, columns] += moves * np.where(in_logs | (levels < 1e-8), 1.0, levels)
    at = solved.decide(states, new_context())
    return Accuracy(solved, at, rule, f"at radius {radius:g}")
