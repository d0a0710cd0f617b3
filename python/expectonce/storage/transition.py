"""A transition's own part of a saved file (docs/file-format.md)."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._checks import Array
from .archive import Content
from .checks import require, require_numbers
from .content import Keys


class Passage(NamedTuple):
    """What a transition holds beside its two equilibria and the household's solution; by period."""

    prices: dict[str, Any]
    aggregates: dict[str, Any]
    distribution: Array
    grid: Array
    constrained_share: Array
    excess: Array


_PASSAGE = Keys(
    prices="prices",
    aggregates="aggregates",
    distribution="distribution",
    grid="grid",
    constrained_share="constrained_share",
    excess="excess",
)


def passage_content(passage: Passage) -> Content:
    return _PASSAGE.write(passage)


def read_passage(content: Content, shape: tuple[int, ...]) -> Passage:
    """``shape`` is that of one period's distribution."""
    passage = Passage(**_PASSAGE.read(content))
    periods = len(passage.excess)
    series = [*passage.prices.values(), *passage.aggregates.values(), passage.constrained_share]
    require_numbers(series)
    require(
        passage.distribution.shape == (periods, *shape)
        and passage.grid.shape == (periods, shape[1])
        and passage.constrained_share.shape == passage.excess.shape == (periods,)
        and all(len(each) == periods for each in series),
        "the transition's parts do not match",
    )
    return passage
