"""What is wrong with a model that could be read, or may not be as its author meant."""

from __future__ import annotations

import numpy as np

from .._errors import ModelError, listing
from .._machine import new_context
from ..compiler.calibrated import CalibratedModel
from ..compiler.compiled import compile_model
from ..model import access
from ..model.graph import Leaf
from ..model.model import Model
from ..solvers.local.first_order import UnitRootError, find_first_order
from ..solvers.local.steady_state import at_rest
from .reading import Outcome, place_of
from .shock_sizes import oversized_shocks


def cautions(outcome: Outcome, *, warn_of_sizes: bool) -> list[str]:
    """Refuses a model that grows in a way that no steady state describes."""
    translation, run, steady = outcome.translation, outcome.run, outcome.steady
    messages, numbers = list(run.cautions), outcome.numbers
    if run.path and not steady:
        return messages
    _require_balanced_growth(outcome)
    off = [n for n, v in numbers.starts.items() if not abs(v - steady[n]) <= 1e-4 * (1 + abs(v))]
    claim = run.steady.claim
    if claim and (off := [name for name in off if name not in run.steady.given]):
        source = "steady_state_model" if not claim.file.endswith(".m") else "this function"
        messages.append(
            f"{claim}: {source} does not solve the model; other values were found for "
            f"{listing(off)}. Check it."
        )
    if run.path:  # It needs no ergodic set.
        return messages
    context = new_context()
    model, calibrated = at_rest(outcome.model, context)
    if not run.steady.is_checked and (drifting := _drifting(model, calibrated)):
        messages.append(
            f"{translation.outline.model_place}: {listing(drifting)} grow even with no shocks. "
            "Paths and responses here have that growth, which Dynare leaves out under "
            "steady(nocheck)."
        )
    try:
        first_order = find_first_order(compile_model(model), calibrated.core, context)
    except UnitRootError as error:
        raise place_of(translation, str(error)).error(str(error)) from None
    except ModelError:
        for law, name, root in translation.explosive[:1]:
            raise law.equation.statement.place.error(
                f'the law of motion of "{name}" is explosive (root {root:.4g}), so the model has '
                "no ergodic set to solve on. Detrend the model, or make the persistence less than "
                "1."
            ) from None
        return messages  # Other parameters may cure it; a solve will say what is wrong.
    if warn_of_sizes and (shocks := oversized_shocks(model, calibrated, first_order)):
        sizes = ", ".join(f"{name} = {size:.3g}" for name, size in shocks.items())
        messages.append(
            f"{translation.outline.shocks_place}: a standard deviation of {sizes} moves a variable "
            "by a quarter or more at once. If 1 stands for 1% here, which a linear solution "
            "forgives and a global one does not, pass shock_scale=0.01 (--shock-scale); "
            "shock_scale=1 keeps it as it is."
        )
    return messages


def _drifting(model: Model, calibrated: CalibratedModel) -> list[str]:
    choices, trends = compile_model(model).choices, access.declarations(model).trends
    growth = {t.anchor[0]: calibrated.reference[choices.index(t.growth)] for t in trends}
    return [name.partition("(")[0] for name, rate in growth.items() if abs(rate) > 1e-9]


def _require_balanced_growth(outcome: Outcome) -> None:
    """A declared trend may multiply an equation's residual, but not change where that is zero."""
    block, random = outcome.translation.block, np.random.default_rng(0)
    centre = outcome.numbers.levels | outcome.steady
    for trend, is_in_logs in block.trends.items():
        ratios = []
        for _ in range(3):
            point: dict[Leaf, float] = {}

            def value(kind: str, leaf: Leaf, point: dict[Leaf, float] = point) -> float:
                if kind == "parameter":
                    return access.lookup(outcome.model)(kind, leaf)
                if leaf.name in block.trends:
                    return point.get(leaf, float(not block.trends[leaf.name]))
                return point.setdefault(
                    leaf, (centre.get(leaf.name, 0) + 0.01) * random.uniform(0.97, 1.03)
                )

            nodes, gaps = [n for e in block.with_trends for n in (e.left, e.right)], []
            for level in (0.0, 0.2):
                point[block.graph.nodes[block.trend(trend)].data] = level + (not is_in_logs)
                at = block.graph.evaluate(nodes, value)
                gaps.append(np.array([at[e.left] - at[e.right] for e in block.with_trends]))
            with np.errstate(all="ignore"):
                ratios.append(np.where(np.abs(gaps[0]) > 1e-9, gaps[1] / gaps[0], np.nan))
        for equation, own in zip(block.with_trends, np.transpose(ratios), strict=True):
            if np.ptp(own) > 1e-4 * abs(own[0]):
                raise equation.statement.place.error(
                    f'the trends do not allow balanced growth: "{trend}" does not cancel from this '
                    "equation. Check it, and the deflators of its variables."
                )
