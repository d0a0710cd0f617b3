"""The first-order solution, the domain that it implies, and the diagnosis when there is none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ModelError, listing
from ...approximation.domain import Domain
from ...approximation.region import Region
from ...approximation.solved import SolvedModel
from ...compiler.calibrated import CalibratedModel
from ...compiler.compiled import Compiled
from ...model.expression import describe
from ..measure import with_transitions
from ..request import Request

_SAMPLE = 2048


class UnitRootError(ModelError):
    """The linearised model has a root of modulus one."""


class IndeterminateError(ModelError):
    """The linearised model has many stable solutions."""


def find_first_order(
    compiled: Compiled, model: _core.CalibratedModel, context: _core.Context
) -> _core.FirstOrder:
    """By doubling in the core; where that fails, an ordered QZ gives a start or the reason."""
    found = _core.find_first_order(model, slope=None, context=context)
    if found is None:
        found = _core.find_first_order(model, slope=_slope_by_qz(compiled, model), context=context)
    if found is None:
        raise ModelError(
            "the Blanchard-Kahn rank condition fails: the linearised equations do not determine "
            "the controls from the states. Check for a redundant equation, or a root very near 1."
        )
    return found


def local_solution(request: Request, model: CalibratedModel) -> tuple[_core.FirstOrder, Domain]:
    first_order = find_first_order(request.compiled, model.core, request.context)
    return first_order, local_domain(request, model, first_order)


def local_domain(request: Request, model: CalibratedModel, first_order: _core.FirstOrder) -> Domain:
    """The ellipsoid that holds the first-order ergodic set; a cloud, if the states have bounds."""
    _ = request.discount  # A bad one is refused before any iteration.
    columns, options = model.layout.basis_columns, request.options
    spread = _core.ergodic_region(model.core, first_order, columns)
    region = Region(columns, spread.centre, spread.covariance)
    pilot = _core.Policy(model.core, first_order=first_order)
    domain = Domain(model, region, region, options.seed, request.context, options.grid, pilot)
    return with_bounds(request, domain, first_order)


def with_bounds(request: Request, domain: Domain, first_order: _core.FirstOrder) -> Domain:
    if not domain.columns or not request.has_state_bounds:
        return domain
    linear, options = SolvedModel(domain.model, first_order, domain.region), request.options
    visited = linear.ergodic(_SAMPLE, 0, 1, options.seed, request.context)
    domain = domain.over(with_transitions(request, linear, visited).states)
    return replace(domain, declared=request.state_bounds)


def _slope_by_qz(compiled: Compiled, model: _core.CalibratedModel) -> Array:
    from scipy.linalg import ordqz

    parts = (model.residual_slopes, model.integrand_slopes)
    slopes = [matrix for part in parts for matrix in (part.state, part.choice, part.expectation)]
    f_s, f_x, f_e, q_s, q_x, q_e = slopes
    k, n, m = compiled.endogenous, len(f_x), len(q_x)
    equations = compiled.layout.equations
    if not all(np.isfinite(part).all() for part in slopes):
        rows = np.flatnonzero(~np.isfinite(np.hstack([f_s, f_x, f_e])).all(1))
        where = f"equation {listing(equations[i] for i in rows)}" if rows.size else "an expectation"
        raise ModelError(
            f"{where} has no finite derivative at the steady state. Look for a root, a power "
            "or a logarithm of something that is zero there, and give a guess away from zero."
        )
    # ahead y' = now y, for y = (endogenous states, choices, expectations).
    q = np.hstack([q_s[:, :k], q_x, q_e])
    ahead = np.vstack([np.zeros((n, k + n + m)), np.eye(k, k + n + m), q])
    now = np.vstack(
        [np.hstack([f_s[:, :k], f_x, f_e]), np.eye(k, k + n + m, k), np.eye(m, k + n + m, k + n)]
    )
    units = np.ones(k + n + m)
    for _ in range(4):
        rows = np.maximum(np.abs(ahead), np.abs(now)).max(1, keepdims=True).clip(1e-70)
        columns = np.maximum(np.abs(ahead / rows), np.abs(now / rows)).max(0).clip(1e-70)
        ahead, now, units = ahead / rows / columns, now / rows / columns, units / columns
    labels = compiled.layout.state_labels[:k] + [
        describe(compiled.graph, c) for c in compiled.choices
    ]

    def involved(vector: Array, names: list[str]) -> str:
        sizes = np.abs(vector[: len(names)])
        own = [
            name.removesuffix(".next")
            for name, size in zip(names, sizes, strict=True)
            if size > 0.05 * sizes.max()
        ]
        return listing(dict.fromkeys(own), 6)

    left, singular, right = np.linalg.svd(now - 1.2345 * ahead)
    if singular[-1] < 1e-12 * singular[0]:
        raise ModelError(
            f"the equations do not determine {involved(right[-1], labels)} near the steady state: "
            f"{involved(left[:, -1], equations)} are redundant there. Replace one of them."
        )
    _, _, alpha, beta, _, basis = ordqz(now, ahead, sort="iuc")
    with np.errstate(divide="ignore", invalid="ignore"):
        moduli = np.abs(alpha) / np.abs(beta)
    if (near := np.abs(moduli - 1) < 2e-6).any():
        root = (alpha[near] / beta[near])[0]
        moving = involved(np.linalg.svd(now - root * ahead)[2][-1], labels)
        if abs(root - 1) > 1e-3:
            raise UnitRootError(
                "the Blanchard-Kahn conditions fail: a root on the unit circle makes a cycle of "
                f"{2 * np.pi / abs(np.angle(root)):.3g} periods in {moving} that never fades, so "
                "the model has no ergodic set to solve on. Damp that cycle."
            )
        raise UnitRootError(
            f"the Blanchard-Kahn conditions fail: there is a unit root, which moves {moving}. The "
            "equations depend on that level itself, so the model has no ergodic set to solve on. "
            "Let it enter only through differences or ratios, or add a force that pulls it back."
        )
    stable = int((moduli < 1).sum())
    if stable != k:
        nearest = ", ".join(
            f"{x:.4g}" for x in sorted(moduli, key=lambda x: abs(x - 1))[:4] if 1e-9 < x < 1e9
        )
        kind = (
            "is indeterminate (it has many stable solutions)"
            if stable > k
            else "has no stable solution"
        )
        raise (IndeterminateError if stable > k else ModelError)(
            f"the Blanchard-Kahn conditions fail: the model {kind}. It has {stable} stable roots "
            f"for {k} endogenous states; the moduli nearest 1 are {nearest}. Check the timing of "
            "each .next, which variables are states, and the parameters of any policy rule."
        )
    path = units[:, None] * basis[:, :k]
    slope: Array = q @ path @ np.linalg.pinv(path[:k])
    return slope
