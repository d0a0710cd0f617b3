"""Unit-free errors of a solved model's equations, and of its definitions' expectations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array, Mask
from .solved import EXACT, SolvedModel

_RARE = 0.5  # the chance of no solution next period, beyond which a state has none itself
_PATHS, _PERIODS = 64, 4  # that show the usual size of an equation's terms
# Of the core's own floor. An equation whose terms stay below it holds nothing but rounding.
_MOTIONLESS = 1e-12
_PROBE = 1e-6


class Errors(NamedTuple):
    """Absolute, and infinite where there is no solution."""

    values: Array  # a column for each name
    names: list[str]
    forward: list[int]  # the columns that hold an expectation


def errors_at(
    solved: SolvedModel,
    at: _core.Decisions,
    context: _core.Context,
    rule: _core.Quadrature | None = None,
    tolerance: float = EXACT,
) -> Errors:
    """A rare shock may leave next period without a solution. Its chance is added to each error
    that holds an expectation."""
    layout, core, count = solved.layout, solved.model.core, len(solved.model.reference)
    floors = _floors(solved, context)
    if floors is not None and tolerance > EXACT:
        tolerance = max(tolerance * min((floors / core.floors).min(), 1.0), EXACT)
        at = solved.policy.refine(at, tolerance, context)
    true, lost = solved.survived(at, context, rule or solved.quadrature(), tolerance)
    if floors is None:
        values = np.abs(core.residuals(true, context))
    else:
        both = core.residuals_and_scales(true, context)
        values = np.abs(both[:, :count]) / np.maximum(both[:, count : 2 * count], floors)
    names, forward = list(layout.equations), list(layout.intertemporal)
    if solved.quantities_need_expectations and not solved.policy_model:
        defined = _of_definitions(solved, at, true, context)
        values = np.column_stack([values, *defined.values()])
        forward += range(count, count + len(defined))
        names += [f"{name} (defined)" if name in names else name for name in defined]
    if lost.any():
        values[:, forward] += np.where(lost < _RARE, lost, np.inf)
    return Errors(np.where(np.isfinite(values), values, np.inf), names, forward)


def _floors(solved: SolvedModel, context: _core.Context) -> Array | None:
    """The least scale of each equation, or None if the core's own will do.

    Terms that vanish in the steady state are measured by the size that the shocks give them.
    """
    core = solved.model.core
    if "floors" not in solved.known:
        suspect = core.floors == core.scales
        solved.known["floors"] = _usual_scales(solved, suspect, context) if suspect.any() else None
    floors: Array | None = solved.known["floors"]
    return floors


def _usual_scales(solved: SolvedModel, vanishing: Mask, context: _core.Context) -> Array | None:
    core, count = solved.model.core, len(vanishing)
    at = solved.ergodic(_PATHS, _PERIODS, 1, 0, context)
    at = at.take(np.flatnonzero(np.isfinite(at.choices[:, 0])))
    if len(at.states) < 2:
        return None
    if solved.policy_model:
        at = solved.integrated(at, context, solved.quadrature(quick=True))
    terms = np.nanmedian(core.residuals_and_scales(at, context)[:, count : 2 * count], 0)
    states, choices = at.states[:, :-1].std(0), at.choices.std(0)

    def moves(slopes: _core.Slopes, expectations: Array) -> Array:
        parts = slopes.state * states, slopes.choice * choices, slopes.expectation * expectations
        largest: Array = np.abs(np.nan_to_num(np.hstack(parts))).max(1, initial=0.0)
        return largest

    spreads = at.expectations.std(0)
    # An expectation may be zero throughout, while its integrand is not.
    usual = moves(core.residual_slopes, np.maximum(moves(core.integrand_slopes, spreads), spreads))
    usual = np.fmax(usual, terms)
    return np.where(vanishing & (usual > _MOTIONLESS * core.floors), usual, core.floors)


def _of_definitions(
    solved: SolvedModel, at: _core.Decisions, true: _core.Decisions, context: _core.Context
) -> dict[str, Array]:
    """Each over its value or its expectations' terms, or their mean size if that is larger."""
    core, count = solved.model.core, at.expectations.shape[1]
    right = core.quantities(true, context)
    gaps = np.abs(core.quantities(at, context) - right)
    terms = np.abs(right)
    reads = np.zeros(right.shape[1], dtype=bool)
    usual = np.nan_to_num(np.abs(true.expectations)).mean(0)
    for j in range(count):
        moved = true.expectations.copy()
        moved[:, j] += _PROBE * (np.abs(moved[:, j]) + usual[j] + _MOTIONLESS)
        other = core.quantities(_core.Decisions(true.states, true.choices, moved), context)
        with np.errstate(invalid="ignore"):
            term = np.nan_to_num(np.abs(other - right) / _PROBE)
        terms, reads = np.fmax(terms, term / 2), reads | term.any(0)
    scales = np.maximum(terms, np.nan_to_num(terms).mean(0)).clip(1e3 * _MOTIONLESS)
    return {
        label: gaps[:, column] / scales[:, column]
        for field in solved.layout.quantities
        for column, label in enumerate(field.labels, field.start)
        if reads[column]
    }
