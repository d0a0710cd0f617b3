"""Whether the steady state that a rough guess led to is the one that was meant."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ...compiler.compiled import Compiled
from ...model.expression import describe
from .guesses import FOUND, Search

_ROUGH = 0.15  # of a variable: a guess that is farther off may have been meant for another
_STARTS, _STARTS_IF_MEDIUM, _MEDIUM, _LARGE = 8, 2, 20, 100
_DISTINCT = 1e-3
_IMPLAUSIBLE = 1e4  # times a state's guess, or one over that
_ZERO = 1e-8  # of the guess


def doubts_about(found: Array, search: Search, compiled: Compiled) -> list[str]:
    """Warnings. A close guess says which steady state is meant, and so gets none."""
    in_logs = compiled.program.in_logs
    gaps = zip((found - search.start.reference).tolist(), found.tolist(), in_logs, strict=True)
    if all(abs(gap) <= _ROUGH * (1 if log else abs(x) + _DISTINCT) for gap, x, log in gaps):
        return []
    guess, own = (_levels(point, in_logs) for point in (search.start.reference, found))

    def name(choice: int) -> str:
        return describe(compiled.graph, compiled.choices[choice]).removesuffix(".next")

    cure = "Check that it is the one you mean; a closer guess= chooses it, and ends this warning."
    if (other := _rival(found, search, in_logs)) is not None:
        i = int(_distances(own, other).argmax())
        return [
            f'the model has several steady states. The guess led to one with "{name(i)}" = '
            f"{own[i]:.4g}, and another has {other[i]:.4g}. {cure}"
        ]
    ratios = np.abs(own) / np.where(guess == 0, np.inf, np.abs(guess))
    remote = (ratios > _IMPLAUSIBLE) | ((ratios < 1 / _IMPLAUSIBLE) & in_logs)
    if remote[: compiled.endogenous].any():
        i = int(remote.argmax())
        return [
            f'the steady state has "{name(i)}" = {own[i]:.4g}, far from its guess of '
            f"{guess[i]:.4g}. {cure}"
        ]
    return []


def _rival(found: Array, search: Search, in_logs: list[bool]) -> Array | None:
    """Another steady state, with the guesses' signs wherever this one has them."""
    start = search.start.reference
    guess, own = _levels(start, in_logs), _levels(found, in_logs)
    signed = own * guess > _ZERO * guess**2
    count = 0 if len(own) > _LARGE else _STARTS_IF_MEDIUM if len(own) > _MEDIUM else _STARTS
    # On the other side of the guess, then beyond the steady state, and at random.
    step = np.where(
        in_logs, found - start, np.log(np.where(signed, own, 1) / np.where(signed, guess, 1))
    )
    for attempt, times in enumerate([-1, 3, -3, 8, *[0] * _STARTS][:count]):
        point = np.where(
            signed & ~np.array(in_logs),
            start * np.exp((times * step).clip(-20, 20)),
            start + times * (found - start),
        )
        point, errors = search.near(point if times else search.scattered(2 * attempt))
        other = _levels(point, in_logs)
        keeps_signs = (other * guess > _ZERO * guess**2)[signed].all()
        is_apart = (
            np.abs(other - own) > _DISTINCT * (np.abs(own) + np.abs(guess) + _DISTINCT)
        ).any()
        is_remote = (np.abs(other) > _IMPLAUSIBLE * (np.abs(own) + np.abs(guess) + 1)).any()
        is_collapsed = (other < np.minimum(own, guess) / _IMPLAUSIBLE)[in_logs].any()
        if errors.max() < FOUND and is_apart and keeps_signs and not (is_remote or is_collapsed):
            return other
    return None


def _levels(choices: Array, in_logs: list[bool]) -> Array:
    return np.where(in_logs, np.exp(choices.clip(None, 300)), choices)


def _distances(a: Array, b: Array) -> Array:
    """From 0 to 1, which is for opposite signs."""
    distances: Array = np.abs(a - b) / (np.abs(a) + np.abs(b) + _DISTINCT)
    return distances
