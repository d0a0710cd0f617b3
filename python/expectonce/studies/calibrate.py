"""Choosing parameters so that simulated moments match their targets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, finite_array, positive_number
from .._errors import ConvergenceError, ModelError, listing, unknown, warn
from .._solve import solve
from ..model.model import Model
from ..results.solution import Solution, solved_model
from ..results.table import Table, Tabular
from .sweep import sweep

_STEP = 1e-4  # of each parameter's range, for derivatives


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
    same random numbers and the objective is smooth.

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
    from scipy import optimize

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

    def parameters(x: Array) -> dict[str, float]:
        return dict(zip(bounds, (low + span * x).tolist(), strict=True))

    def moments(found: Any) -> Array:
        if not isinstance(found, Mapping) or (
            missing := [name for name in targets if name not in found]
        ):
            names = missing if isinstance(found, Mapping) else targets
            raise ModelError(f"measure must return a dict with {listing(names)}.")
        return np.array([found[name] for name in targets], dtype=float)

    start = ((np.array([values[name] for name in bounds]) - low) / span).clip(0.01, 0.99)
    first = solve(model.with_parameters(**parameters(start)), **options)
    finite_array("the measure at the starting parameters", moments(measure(first)))
    # A degree that changed between evaluations would put steps into the objective.
    if (
        first.degree
        and not solved_model(first).model.has_kinks
        and "basis" not in options
        and "degree" not in options
    ):
        options = {**options, "degree": first.degree}
    known: dict[bytes, Array] = {}

    def gaps(*points: Array) -> list[Array]:
        new = [x for x in points if x.tobytes() not in known]
        for x, record in zip(
            new, sweep(model, map(parameters, new), measure, executor, **options), strict=True
        ):
            known[x.tobytes()] = (
                np.nan * wanted if record.error else (moments(record.value) - wanted) * scales
            )
        return [known[x.tobytes()] for x in points]

    def jacobian(x: Array) -> Array:
        steps = np.where(x > 0.5, -_STEP, _STEP)
        centre, *moved = gaps(x, *(x + np.diag(steps)))
        return np.nan_to_num((np.array(moved) - centre).T / steps)

    if optimizer == "least-squares":
        result = optimize.least_squares(
            lambda x: gaps(x)[0], start, jacobian, (0, 1), xtol=1e-8, gtol=1e-12
        )
    else:
        result = optimize.minimize(
            lambda x: float(np.nan_to_num(np.sum(gaps(x)[0] ** 2), nan=1e12)),
            start,
            method=optimizer,
            bounds=[(0, 1)] * len(start),
            tol=1e-7,
        )
    found = parameters(result.x)
    if not result.success:
        raise ConvergenceError(
            f"the calibration did not converge: {result.message} Narrow the bounds, or "
            "start closer.",
            "max_iterations",
            (),
            found,
        )
    if pinned := [
        name for name, x in zip(bounds, result.x, strict=True) if not 1e-6 < x < 1 - 1e-6
    ]:
        warn(
            f"the calibration stopped at the bound of {listing(pinned)}, so the targets may be "
            "missed. Widen it."
        )
    calibrated = model.with_parameters(**found)
    solution = solve(calibrated, **options)
    reached = dict(zip(targets, moments(measure(solution)).tolist(), strict=True))
    return Calibration(found, reached, dict(targets), calibrated, solution, len(known) + 2)
