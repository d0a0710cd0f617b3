"""Choosing parameters so that simulated moments match their targets."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import Array, finite_array, positive_number
from .._errors import AccuracyWarning, ConvergenceError, ModelError, listing, unknown, warn
from .._solve import solve_quietly
from ..model.model import Model
from ..results.solution import Solution, solved_model, summary_of
from ..results.table import Table, Tabular
from .sweep import options_of, sweep_quietly

# Differences, as shares of each parameter's range. A wider one is tried unless its slopes agree
# with the last ones to this share.
_STEPS, _AGREE = (1e-4, 1e-2, 0.2), 0.25
_TIGHT = 1e-11  # a solve's tolerance, far below what the finest difference moves
_SAME_PLACE = 1e-8
_MOST_ROUNDS = 3
_MISSED = 0.01  # of a target
# The objective is flat where a whole range moves the moments by less than this, or by less than
# this share of what another direction does.
_FLAT, _ALIKE = 1e-6, 1e-4


@dataclass(frozen=True, repr=False)
class Calibration(Tabular):
    """The parameters that were found, the moments that they give, and the solution there."""

    parameters: dict[str, float]
    moments: dict[str, float]
    targets: dict[str, float]
    model: Model
    solution: Solution
    evaluations: int

    @property
    def table(self) -> Table:
        values = [[target, self.moments[name]] for name, target in self.targets.items()]
        return Table(self.targets, ["target", "model"], values, "moment")

    def _heading(self) -> str:
        found = ", ".join(f"{name} = {value:.6g}" for name, value in self.parameters.items())
        return f"Calibrated in {self.evaluations} solves: {found}"


def calibrate(
    model: Model,
    bounds: Mapping[str, tuple[float, float]],
    measure: Callable[[Solution], Mapping[str, float]],
    targets: Mapping[str, float],
    *,
    weights: Mapping[str, float] | None = None,
    optimizer: str = "least-squares",
    executor: Any = None,
    **options: Any,
) -> Calibration:
    """Minimise the weighted squares of the gaps between ``measure(solution)`` and ``targets``.

    Simulations use a fixed seed unless ``measure`` asks otherwise, so every evaluation has the
    same random numbers and the objective is smooth. A warning says if a target is missed by more
    than 1%, or if the targets do not determine a parameter.

    Args:
        model: The model, whose parameter values are the starting point.
        bounds: The lower and upper limit of each parameter to choose.
        measure: A function from a `Solution` to a dict of moments.
        targets: The value wanted for each moment.
        weights: Each squared gap's weight; by default one over the target squared.
        optimizer: ``"least-squares"``, or a bounded method of `scipy.optimize.minimize` that
            needs no gradient: ``"Nelder-Mead"`` or ``"Powell"``.
        executor: As in `sweep`, for the derivatives.
        **options: For `solve`.
    """
    optimizers = ("least-squares", "Nelder-Mead", "Powell")
    if optimizer not in optimizers:
        raise unknown("optimizer", optimizer, optimizers)
    values = {name: v for name, v in model.parameter_values.items() if np.ndim(v) == 0}
    for name in bounds:
        if name not in values:
            raise unknown("scalar parameter", name, values)
    ends = finite_array("bounds", list(bounds.values()))
    if ends.shape != (len(bounds), 2) or not (ends[:, 0] < ends[:, 1]).all():
        raise ModelError(
            'bounds must give (lower, upper) by parameter, such as {"rho": (0.5, 0.99)}.'
        )
    if len(targets) < len(bounds):
        raise ModelError(
            f"{len(targets)} targets cannot determine {len(bounds)} parameters. Add targets."
        )
    low, span, wanted = (
        ends[:, 0],
        ends[:, 1] - ends[:, 0],
        finite_array("targets", list(targets.values())),
    )
    scales = 1 / np.where(wanted == 0, 1.0, np.abs(wanted))
    for name, weight in (weights or {}).items():
        if name not in targets:
            raise unknown("target", name, targets)
        scales[list(targets).index(name)] = np.sqrt(
            positive_number(f'the weight of "{name}"', weight)
        )

    objective = _Objective(model, list(bounds), low, span, measure, targets, scales, executor)
    x = ((np.array([values[name] for name in bounds]) - low) / span).clip(0.01, 0.99)
    solution = objective.solution(x, options)
    first = finite_array(
        "the measure at the starting parameters", objective.moments(measure(solution))
    )
    objective.scales = scales / ((scales * np.maximum(abs(first), abs(wanted))).max() or 1.0)
    # The parameters that are found may need a larger basis than those at the start.
    for _ in range(_MOST_ROUNDS):
        objective.hold_basis(x, solution, options)
        x, slopes = _minimum(objective, x, optimizer)
        solution = objective.solution(x, options)
        if (solution.degree or 0) <= (objective.options.get("degree") or math.inf):
            break
    for message in summary_of(solution).warnings:
        warn(message, AccuracyWarning)
    reached, found = objective.moments(measure(solution)), objective.parameters(x)
    for message in _shortfalls(objective, x, reached, slopes):
        warn(message)
    moments = dict(zip(targets, reached.tolist(), strict=True))
    calibrated = model.with_parameters(**found)
    return Calibration(found, moments, dict(targets), calibrated, solution, objective.solves)


@dataclass
class _Objective:
    """The weighted gaps, as a function of each parameter's place between its bounds."""

    model: Model
    names: list[str]
    low: Array
    span: Array
    measure: Callable[[Solution], Mapping[str, float]]
    targets: Mapping[str, float]
    scales: Array
    executor: Any
    options: dict[str, Any] = field(default_factory=dict)
    known: dict[bytes, Array] = field(default_factory=dict)
    solves: int = 0

    @property
    def wanted(self) -> Array:
        return np.array(list(self.targets.values()), dtype=float)

    def parameters(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, (self.low + self.span * x).tolist(), strict=True))

    def solution(self, x: Array, options: Mapping[str, Any]) -> Solution:
        self.solves += 1
        return solve_quietly(self.model.with_parameters(**self.parameters(x)), options_of(options))

    def moments(self, found: Any) -> Array:
        known = found if isinstance(found, Mapping) else {}
        if missing := [name for name in self.targets if name not in known]:
            raise ModelError(f"measure must return a dict with {listing(missing)}.")
        return np.array([found[name] for name in self.targets], dtype=float)

    def hold_basis(self, x: Array, solution: Solution, options: dict[str, Any]) -> None:
        """A degree that changed, or an iteration that stopped early, would make steps in it."""
        solved, self.options, self.known = solved_model(solution), options, {}
        is_plain = not (solved.model.has_kinks or solved.visited is not None or "basis" in options)
        if not (is_plain and solution.degree) or "up to" in summary_of(solution).basis:
            return
        self.options = {**options, "degree": options.get("degree") or solution.degree}
        if solution.method == "auto" and not options.get("tol"):
            with contextlib.suppress(ConvergenceError):
                self.solution(x, tight := self.options | {"tol": _TIGHT})
                self.options = tight

    def gaps(self, *points: Array) -> list[Array]:
        """NaN where the model has no solution."""
        new = [x for x in points if x.tobytes() not in self.known]
        sets = map(self.parameters, new)
        records = sweep_quietly(self.model, sets, self.measure, self.executor, self.options)
        for x, record in zip(new, records, strict=True):
            found = np.nan if record.error else self.moments(record.value)
            self.known[x.tobytes()] = (found - self.wanted) * self.scales
        self.solves += len(new)
        return [self.known[x.tobytes()] for x in points]

    def squares(self, x: Array) -> float:
        return float(np.nan_to_num(np.sum(self.gaps(x)[0] ** 2), nan=1e12))

    def slopes(self, x: Array, step: float) -> Array:
        """By a step toward the middle; or the other way, if that one has no solution."""
        steps = np.where(x > 0.5, -step, step)
        centre, *moved = self.gaps(x, *(x + np.diag(steps)))
        for index, other in enumerate(x - np.diag(steps)):
            if np.isnan(moved[index]).any() and 0 <= other[index] <= 1:
                moved[index] = 2 * centre - self.gaps(other)[0]
        return np.nan_to_num((np.array(moved) - centre).T / steps)


def _minimum(objective: _Objective, start: Array, optimizer: str) -> tuple[Array, Array]:
    """And the slopes there. A measure that moves in steps, as a share does, needs wider
    differences."""
    from scipy import optimize

    def by_least_squares(x: Array, step: float) -> Any:
        def jacobian(x: Array) -> Array:
            return objective.slopes(x, step)

        return optimize.least_squares(
            lambda x: objective.gaps(x)[0], x, jacobian, (0, 1), xtol=_SAME_PLACE, gtol=1e-12
        )

    if optimizer == "least-squares":
        best = by_least_squares(start, _STEPS[0])
    else:
        ends = [(0, 1)] * len(start)
        best = optimize.minimize(objective.squares, start, method=optimizer, bounds=ends, tol=1e-7)
    slopes = objective.slopes(best.x, _STEPS[0])
    for step in _STEPS[1:]:
        finer, slopes = slopes, objective.slopes(best.x, step)
        sizes = np.abs(slopes).max(0)
        if (sizes > _FLAT).all() and (np.abs(finer - slopes).max(0) < _AGREE * sizes).all():
            return _converged(objective, best), finer
        other = by_least_squares(best.x, step)
        if objective.squares(other.x) < objective.squares(best.x):
            closer = by_least_squares(other.x, _STEPS[1])
            best = min(other, closer, key=lambda result: objective.squares(result.x))
    return _converged(objective, best), slopes


def _converged(objective: _Objective, result: Any) -> Array:
    if not result.success:
        raise ConvergenceError(
            f"the calibration did not converge: {result.message} Narrow the bounds, or "
            "start closer.",
            "max_iterations",
            (),
            objective.parameters(result.x),
        )
    x: Array = result.x
    return x


def _shortfalls(objective: _Objective, x: Array, reached: Array, slopes: Array) -> list[str]:
    names, wanted = objective.names, objective.wanted
    # A target of zero is judged by how far the parameters can move its moment.
    ranges = np.abs(slopes).sum(1) / objective.scales
    allowed = _MISSED * np.where(wanted == 0, _MISSED * ranges + 1e-12, np.abs(wanted))
    missed = ", ".join(
        f'"{name}" is {ours:.4g} for {target:.4g}'
        for name, ours, target, most in zip(
            objective.targets, reached, wanted, allowed, strict=True
        )
        if not abs(ours - target) <= most
    )
    messages = []
    if pinned := [
        name for name, place in zip(names, x, strict=True) if not 1e-6 < place < 1 - 1e-6
    ]:
        outcome = f"and misses its targets: {missed}" if missed else "so the targets may be missed"
        messages.append(
            f"the calibration stopped at the bound of {listing(pinned)}, {outcome}. Widen it."
        )
    elif missed:
        messages.append(
            f"the calibration misses its targets: {missed}. No nearby parameters do better; try "
            "another start, free more parameters, or choose with weights= what matters most."
        )
    units = np.maximum(objective.scales * np.abs(wanted), np.abs(slopes).max(1)).clip(1e-300)
    _, sizes, directions = np.linalg.svd(slopes / units[:, None], full_matrices=False)
    flat = np.abs(directions[sizes < max(_FLAT, _ALIKE * sizes[0])]).max(0, initial=0.0)
    if loose := [name for name, share in zip(names, flat, strict=True) if share > 0.1]:
        messages.append(
            f"the objective is flat in {listing(loose)}: other values fit as well, so those found "
            "are arbitrary. Add a target that moves with them, or hold one fixed."
        )
    return messages
