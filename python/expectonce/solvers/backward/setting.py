"""What stays the same throughout a search by backward iteration."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ConvergenceError
from ..._report import Reason
from ...approximation.integration import MonteCarlo, Precomputed, standard_nodes
from ...approximation.knots import MOST_DIMENSIONS
from ...approximation.sparse_grids import Adaptive
from ...approximation.splines import SplineChoice
from ...compiler.calibrated import CalibratedModel
from ..options import Options
from ..request import Request
from ..starts import Start

# What a mesh reaches at a kink in a fraction of a second.
_AT_KINKS, _AT_KINKS_IN_ONE_STATE = 1e-4, 1e-5
_SCOUTING_ACCURACY = 1e-5
# A step of the iteration then takes a few seconds at most.
_MOST_ROWS, _MOST_SPARSE_ROWS, _MOST_SPARSE_POINTS, _FEWEST_POINTS = 250_000, 120_000, 8000, 200
_LOOKS_PER_SOLVE = 4
FULL_REACH = 4.5  # standard deviations, which a normal state passes in a few periods of a million
_STILL = 0.01  # the range of a normal state that has no variance
# The nodes for each shock in ever finer rules, by the number of shocks; monomial rules for more.
_NODES = {1: (9, 21, 61, 121, 301), 2: (5, 9, 15, 25), 3: (3, 5, 7)}
_MOST_GAUSSIAN_NODES, _MOST_GAUSSIAN_NODES_AT_KINKS = 61, 9
# An even rule reaches so many deviations. A discount factor can tilt a shock far into its tail, but
# today's equations are not solved that far out.
_FARTHEST_NODE, _FARTHEST_SOLVED_NODE = 12.0, 5.5
_EVEN_NODES = 4.0  # deviations beyond which its nodes draw apart


@dataclass(frozen=True, eq=False)
class Setting:
    request: Request
    model: CalibratedModel
    first_order: _core.FirstOrder | None
    starts: list[Start]  # the most promising first
    sample: Array | None = None  # of states, where the economy is thought to be, if anything tells
    reason: Reason = Reason.FIRST
    tries_one_plan: bool = False  # as when another method has had its turn
    reach: float = FULL_REACH  # of the mesh, in the normal states' long-run deviations

    def narrowed(self) -> Setting:
        """With the states that today's equations never read left out of the model's basis."""
        if not self.has_laws:
            return self
        layout = replace(self.model.layout, basis_columns=self.columns)
        return replace(self, model=replace(self.model, layout=layout))

    def scouting(self) -> Setting:
        """With the options that find the box for a basis of the user's."""
        own = self.request.options
        options = Options(seed=own.seed, accuracy=_SCOUTING_ACCURACY)
        return replace(self, request=replace(self.request, options=options))

    @cached_property
    def accuracy(self) -> float:
        options = self.request.options
        if options.has_usual_accuracy and self.model.has_kinks:
            several = max(len(self.columns), len(self.shocks_at_nodes)) > 1
            return _AT_KINKS if several else _AT_KINKS_IN_ONE_STATE
        return options.accuracy

    @property
    def is_open_spline(self) -> bool:
        """Whether the user has asked for a spline, and left its knots to the solve."""
        own = self.request.options.basis_choice
        return (
            isinstance(own, SplineChoice)
            and not own.is_fixed
            and len(self.columns) <= MOST_DIMENSIONS
        )

    @property
    def is_bounded(self) -> bool:
        """Whether the user has given the box."""
        return bool(np.isfinite(self.declared[self.endogenous]).all())

    @property
    def is_cubic(self) -> bool:
        own = self.request.options.basis_choice
        return own.cubic if isinstance(own, SplineChoice) else True

    @property
    def most_points(self) -> int:
        return self.most_points_at(0)

    def most_points_at(self, level: int) -> int:
        """For each state of the chain, under this rule."""
        basis, regimes = self.request.options.basis, self.model.shocks.regimes
        if isinstance(basis, Adaptive) and basis.points:
            return basis.points
        rows = regimes * len(self.rule(level).weights)
        # Under a law, a node takes a look at the table and not a solve.
        rows = regimes * max(rows // _LOOKS_PER_SOLVE, 1) if self.has_laws else rows
        affordable = (
            min(_MOST_SPARSE_POINTS, _MOST_SPARSE_ROWS // rows)
            if self.is_sparse
            else _MOST_ROWS // rows
        )
        return max(affordable, _FEWEST_POINTS)

    def is_stopped_by_user(self, failure: ConvergenceError) -> bool:
        return (
            failure.reason == "max_iterations" and self.request.options.max_iterations is not None
        )

    @property
    def is_last_resort(self) -> bool:
        """Whether polynomials have had their turn, no kink explains their failure, and a search
        for the box would take long."""
        is_costly = len(self.columns) + len(self.integrated) >= MOST_DIMENSIONS
        return self.tries_one_plan and is_costly and not self.model.has_kinks

    @property
    def has_laws(self) -> bool:
        return bool(self.model.program.laws)

    @cached_property
    def integrated(self) -> list[int]:
        """The normal states that cost no dimension: they say nothing of the future, and are either
        integrated out before the table is made or not read by today's equations."""
        shocks, first, options = (
            self.model.shocks,
            self.model.program.endogenous,
            self.request.options,
        )
        needed = [c - first for c in self.model.layout.basis_columns if c >= first]
        fleeting = [i for i in needed if not shocks.rho[i].any() and not shocks.rho[:, i].any()]
        if self.has_laws:
            read = self.request.compiled.columns_read_today
            return [first + i for i in fleeting if first + i not in read]
        own = options.basis_choice
        if own and (own.is_fixed or not own.interpolates):
            return []
        if options.degree or options.grid or options.regression or options.integration:
            return []
        covariance = shocks.root @ shocks.root.T
        while tied := [
            i for i in fleeting if covariance[i, [j for j in needed if j not in fleeting]].any()
        ]:
            fleeting = [i for i in fleeting if i not in tied]
        return [first + i for i in fleeting]

    @cached_property
    def columns(self) -> list[int]:
        """Of the mesh."""
        return [c for c in self.model.layout.basis_columns if c not in self.integrated]

    @cached_property
    def endogenous(self) -> list[int]:
        return [c for c in self.columns if c < self.model.program.endogenous]

    @cached_property
    def root(self) -> Array:
        """The loading of every continuous state on the shocks."""
        root = self.model.shocks.root
        return np.vstack([np.zeros((self.model.program.endogenous, root.shape[1])), root])

    @cached_property
    def declared(self) -> Array:
        """For every continuous state, the bounds that the solution must cover."""
        open_ends = np.tile([-np.inf, np.inf], (len(self.model.shocks.mean), 1))
        return np.vstack([self.request.state_bounds, open_ends])

    @cached_property
    def walls(self) -> Array:
        """For every continuous state, the limits that its next value never passes."""
        model, program = self.model, self.model.program
        walls = np.tile([-np.inf, np.inf], (len(self.root), 1))
        if not program.limits:
            return walls
        # A limit that moves with a continuous state is no wall; one that moves with the chain has
        # its loosest value.
        rows = np.tile(model.reference_row, (2, 1))
        rows[1, : len(self.root)] += 0.01 * np.sqrt(np.arange(2, len(self.root) + 2))
        states = model.core.for_each_regime(rows)
        at = _core.Decisions(states, np.tile(model.reference, (len(states), 1)))
        levels = model.core.limits(at, self.request.context).reshape(-1, 2, len(program.limits))
        for (choice, upper, *_), own in zip(program.limits, levels.T, strict=True):
            if choice < program.endogenous and (own[0] == own[1]).all():
                tighter = min if upper else max
                walls[choice, upper] = tighter(
                    walls[choice, upper], own.max() if upper else own.min()
                )
        return walls

    @cached_property
    def normal_ranges(self) -> Array:
        """For every continuous state: the long-run range of a normal one, and zeros."""
        shocks = self.model.shocks
        power, covariance = shocks.rho, shocks.root @ shocks.root.T
        for _ in range(20):  # a million periods
            power, covariance = power @ power, covariance + power @ covariance @ power.T
        reach = self.reach * np.sqrt(np.diag(covariance))
        ranges = shocks.mean[:, None] + np.outer(np.where(reach > 0, reach, _STILL), [-1, 1])
        return np.vstack([np.zeros((self.model.program.endogenous, 2)), ranges])

    @cached_property
    def normal_deviations(self) -> Array:
        ranges = np.diff(self.normal_ranges)[:, 0] / 2
        return np.where(ranges == _STILL, 0.0, ranges / self.reach)

    @property
    def precomputes(self) -> bool:
        """A sparse grid cannot follow an oblique kink, but can once the shocks have smoothed it."""
        return not self.has_laws and not (self.is_sparse and self.model.has_kinks)

    @property
    def is_sparse(self) -> bool:
        options = self.request.options
        many = len(self.columns) > MOST_DIMENSIONS and not self.has_given_basis
        return bool(self.columns) and (many or isinstance(options.basis, Adaptive))

    @property
    def has_given_basis(self) -> bool:
        """Whether the user's options settle the points, so that no mesh can."""
        own = self.request.options
        return bool(
            own.degree
            or own.grid
            or own.regression
            or (own.basis_choice and not self.is_open_spline)
        )

    @cached_property
    def shocks_at_nodes(self) -> list[int]:
        """The shocks whose integral is not precomputed."""
        rows = self.root if not self.precomputes else self.root[self.integrated]
        return np.flatnonzero(rows.any(0)).tolist()

    @cached_property
    def given_rule(self) -> _core.Quadrature | None:
        chosen = self.request.options.integration
        rule = chosen.rule if isinstance(chosen, Precomputed) else chosen
        if isinstance(rule, MonteCarlo):
            self.request.options.core_integration(self.model.shocks, rule)  # It refuses one draw.
        return standard_nodes(rule, self.root.shape[1]) if rule else None

    @property
    def finest_rule(self) -> int:
        count = len(self.shocks_at_nodes)
        if self.given_rule or not count:
            return 0
        # Among several states the mesh's own error is the larger, and nodes cost more.
        costly = len(self.columns) >= MOST_DIMENSIONS or (self.is_sparse and count > 1)
        return 1 if costly else len(_NODES.get(count, (3, 5))) - 1

    def integration(self, level: int) -> _core.Integration:
        rule = self.rule(level) if self.has_laws else self.given_rule
        return _core.Integration(precomputed=self.precomputes, rule=rule)

    def rule(self, level: int) -> _core.Quadrature:
        """Over all the shocks; those that are precomputed are zero in it."""
        count, kinks = len(self.shocks_at_nodes), self.model.has_kinks
        if self.given_rule and not self.precomputes:
            return self.given_rule
        if count not in _NODES:
            rule = _core.monomial_rule(count, (3, 5)[level])
        elif (nodes := _NODES[count][level]) <= (
            _MOST_GAUSSIAN_NODES_AT_KINKS if kinks else _MOST_GAUSSIAN_NODES
        ):
            rule = _core.gauss_hermite(count, nodes)
        else:
            rule = _even_rule(
                count, nodes, _FARTHEST_NODE if self.has_laws else _FARTHEST_SOLVED_NODE
            )
        keep = np.abs(rule.nodes).max(1, initial=0) <= (_FARTHEST_NODE if self.has_laws else 7)
        full = np.zeros((keep.sum(), self.root.shape[1]))
        full[:, self.shocks_at_nodes] = rule.nodes[keep]
        return _core.Quadrature(full, rule.weights[keep] / rule.weights[keep].sum())


def _even_rule(shocks: int, nodes: int, farthest: float) -> _core.Quadrature:
    """The trapezoidal rule, which a kink harms least. Its reach balances tails against spacing."""
    reach = min(farthest, math.sqrt(math.pi * nodes / 2))
    even = np.linspace(-1, 1, nodes) * math.asinh(reach / _EVEN_NODES)
    line = _EVEN_NODES * np.sinh(even)
    places = np.stack(np.meshgrid(*[line] * shocks), -1).reshape(-1, shocks)
    squares = (places**2).sum(1)
    inside = squares <= line[-1] ** 2 * (1 + 1e-9)
    weights = np.exp(-squares[inside] / 2) * np.hypot(_EVEN_NODES, places[inside]).prod(1)
    return _core.Quadrature(places[inside], weights / weights.sum())
