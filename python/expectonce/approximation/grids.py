"""The classes of `expectonce.grids`, and what solvers need of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, finite_array, positive_number, whole_number
from .._errors import ModelError
from .._machine import require_memory
from . import smolyak
from .integration import checked_root

if TYPE_CHECKING:
    from .domain import Domain
    from .region import Region

# About how much wider than its region the default points lie; only more than this widens it.
_USUAL_WIDTH = 1.2


class Grid:
    """A rule that gives points."""

    def _points(self, domain: Domain) -> Array:
        """In levels, with a column for each state of the basis."""
        raise NotImplementedError

    def _has_own_range(self) -> bool:
        return False

    def _lay(self, domain: Domain, terms: int) -> tuple[Array, Region]:
        """The points as rows of states, and the region that they cover."""
        points = domain.internal(self._points(domain), "the grid")
        region = domain.box_around(points) if self._has_own_range() else domain.region
        return domain.rows(points), region


def lay_points(grid: Grid, domain: Domain, terms: int) -> tuple[Array, Region]:
    return grid._lay(domain, terms)


def path_length(grid: Grid | None) -> int | None:
    """The number of periods, if the grid is one simulated path."""
    return grid.periods if isinstance(grid, Simulated) else None


def _corners(lower: Any, upper: Any, count: Any) -> tuple[Array, Array]:
    low, high = (np.atleast_1d(finite_array("a bound", bound)) for bound in (lower, upper))
    if low.ndim != 1 or low.shape != high.shape or not (low < high).all():
        raise ModelError("lower and upper must be vectors of one length, with lower below upper.")
    points = count(len(low))
    require_memory(100 * points * len(low), f"a grid of {points:,} points", "Use Ergodic().")
    return low, high


@dataclass(frozen=True)
class Tensor(Grid):
    """Every combination of ``points`` evenly spaced values in each dimension."""

    points: int = 10
    bounds: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        whole_number("points", self.points, least=2)

    def nodes(self, lower: Any, upper: Any) -> Array:
        low, high = _corners(lower, upper, lambda n: int(self.points) ** n)
        axes = np.meshgrid(*np.linspace(low, high, self.points).T, indexing="ij")
        return np.column_stack([axis.ravel() for axis in axes])

    def _points(self, domain: Domain) -> Array:
        return self.nodes(*domain.box(self.bounds))

    def _has_own_range(self) -> bool:
        return bool(self.bounds)


@dataclass(frozen=True)
class Smolyak(Grid):
    """Smolyak's sparse grid, on which ``terms="smolyak"`` of the same level interpolates."""

    level: int = 2
    bounds: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        whole_number("level", self.level, most=7)

    def nodes(self, lower: Any, upper: Any) -> Array:
        low, high = _corners(lower, upper, lambda n: smolyak.count(n, self.level))
        return low + (high - low) * (smolyak.nodes(len(low), self.level) + 1) / 2

    def _points(self, domain: Domain) -> Array:
        return self.nodes(*domain.box(self.bounds))

    def _has_own_range(self) -> bool:
        return bool(self.bounds)


@dataclass(frozen=True)
class Simulated(Grid):
    """One path of ``periods`` from the steady state.

    A named method simulates it again at each iteration, except ``"egm"``. The default engine
    keeps the first-order solution's path.
    """

    periods: int = 10_000

    def __post_init__(self) -> None:
        whole_number("periods", self.periods, least=2, most=50_000_000)

    def nodes(self, transition: Any, covariance: Any, seed: int = 0) -> Array:
        """A path of ``x' = transition @ x + e`` from zero."""
        root, law = checked_root(covariance), np.atleast_2d(finite_array("transition", transition))
        if law.shape != (len(root),) * 2:
            raise ModelError(f"transition has shape {law.shape}; match it to the covariance.")
        path = np.random.default_rng(seed).standard_normal((self.periods, root.shape[1])) @ root.T
        for period in range(1, self.periods):
            path[period] += law @ path[period - 1]
        return path

    def _points(self, domain: Domain) -> Array:
        return domain.path(self.periods)


@dataclass(frozen=True)
class Ergodic(Grid):
    """Independent draws from the ergodic distribution, stretched about its mean by ``width``.

    By default there are two to six points for each term of the basis, a little wider than it.
    """

    points: int | None = None
    width: float | None = None

    def __post_init__(self) -> None:
        if self.points is not None:
            whole_number("points", self.points)
        if self.width is not None:
            positive_number("width", self.width)

    def nodes(self, mean: Any, covariance: Any, seed: int = 0) -> Array:
        """Draws from a normal distribution; 1,000 unless ``points`` is given."""
        root = checked_root(covariance) * (self.width or 1.0)
        draws = np.random.default_rng(seed).standard_normal((self.points or 1000, root.shape[1]))
        return finite_array("mean", mean) + draws @ root.T

    def _lay(self, domain: Domain, terms: int) -> tuple[Array, Region]:
        rows, region = domain.draw(self.points, self.width, terms), domain.region
        if self.width and self.width > _USUAL_WIDTH:
            region = replace(
                region, covariance=region.covariance * (self.width / _USUAL_WIDTH) ** 2
            )
        return rows, region


@dataclass(frozen=True)
class Cluster(Grid):
    """The centres of ``points`` clusters of a simulation, by k-means on principal components."""

    points: int = 100
    periods: int = 10_000

    def __post_init__(self) -> None:
        whole_number("periods", self.periods, least=whole_number("points", self.points))

    def nodes(self, sample: Any, seed: int = 0) -> Array:
        from scipy.cluster.vq import vq

        data = finite_array("sample", sample)
        if data.ndim != 2 or len(np.unique(data, axis=0)) < self.points:
            raise ModelError(f"the sample needs {self.points} or more distinct rows to cluster.")
        left, singular, _ = np.linalg.svd(data - data.mean(0), full_matrices=False)
        white = left[:, singular >= 1e-10 * singular[0]]
        # Each first centre is the point farthest from those before it, which covers the edges.
        chosen = [int(np.random.default_rng(seed).integers(len(data)))]
        gaps = np.full(len(data), np.inf)
        for _ in range(self.points - 1):
            gaps = np.minimum(gaps, ((white - white[chosen[-1]]) ** 2).sum(1))
            chosen.append(int(gaps.argmax()))
        both = np.hstack([white, data])
        centres = both[chosen]
        for _ in range(10):
            labels = vq(white, centres[:, : white.shape[1]])[0]
            sums, counts = np.zeros_like(centres), np.bincount(labels, minlength=self.points)
            np.add.at(sums, labels, both)
            centres[counts > 0] = sums[counts > 0] / counts[counts > 0, None]
        return centres[:, white.shape[1] :]

    def _points(self, domain: Domain) -> Array:
        return self.nodes(domain.path(self.periods), domain.seed)


class Points(Grid):
    """Your own points, by state name as `Solution.policy` takes them."""

    def __init__(self, states: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        given = {**(states or {}), **more}
        self.states = {name: finite_array(f'state "{name}"', v) for name, v in given.items()}

    def nodes(self) -> Array:
        """The points side by side, one row each."""
        return np.column_stack(list(self.states.values()))

    def _points(self, domain: Domain) -> Array:
        return domain.given(self.states)

    def _has_own_range(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Points({ ({name: v.tolist() for name, v in self.states.items()}) })"
