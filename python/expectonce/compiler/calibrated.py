"""The numbers of a model: its parameters, its shocks, and a point of reference."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ModelError
from .._machine import require_memory
from ..model import access
from ..model.bounds import checked_bounds
from ..model.declarations import Variable
from ..model.markov import MarkovChain, closed_classes, stationary_distribution
from ..model.model import Model
from ..model.processes import covariance_root
from .layout import Field, Layout
from .program import Program

_MOST_REGIMES_FOR_ROOTS = 200  # beyond which they take longer than a solve


@dataclass(frozen=True, eq=False)
class Shocks:
    """All Gaussian processes as one, and all Markov chains as their product."""

    mean: Array
    rho: Array
    loading: Array  # of the Gaussian states on the innovations
    covariance: Array  # of the innovations
    innovations: list[Field]
    values: Array
    transition: Array
    chains: Sequence[Sequence[int]] = ()  # each one's number of rows and of variables

    @cached_property
    def root(self) -> Array:
        """The loading of the Gaussian states on independent standard normal shocks."""
        full = self.loading @ self.covariance @ self.loading.T
        return covariance_root(full)

    @cached_property
    def stationary(self) -> Array:
        return stationary_distribution(self.transition) if self.regimes > 1 else np.ones(1)

    @cached_property
    def closed_classes(self) -> list[list[int]]:
        return closed_classes(self.transition)

    @cached_property
    def chain_persistence(self) -> float:
        """The chain's largest root below one."""
        if self.regimes == 1:
            return 0.0
        if self.regimes > _MOST_REGIMES_FOR_ROOTS:
            return _autocorrelation(self.values, self.transition, self.stationary)
        roots = np.abs(np.linalg.eigvals(self.transition))
        return float(roots[roots < 1 - 1e-12].max(initial=0.0))

    @property
    def regimes(self) -> int:
        return len(self.transition)

    @property
    def random(self) -> bool:
        return self.root.shape[1] > 0 or self.regimes > 1

    @cached_property
    def core(self) -> _core.Shocks:
        return _core.Shocks(
            mean=self.mean,
            rho=self.rho,
            root=self.root,
            values=self.values,
            transition=self.transition,
            stationary=self.stationary,
        )

    def draw(self, rows: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Innovations to the Gaussian states, and uniform draws for the chain."""
        normals = random.standard_normal((rows, self.root.shape[1]))
        if self.is_independent:
            innovations = np.multiply(normals, self.root.diagonal(), order="F")
        else:
            innovations = _core.product(normals, self.root.T)
        return innovations, random.random(rows if self.regimes > 1 else 0)

    @cached_property
    def is_independent(self) -> bool:
        """Whether each Gaussian state has an innovation of its own."""
        return np.array_equal(self.root, np.diag(self.root.diagonal()))

    def scaled(self, factor: float) -> Shocks:
        """With every shock's deviation from its mean multiplied by ``factor``."""
        centre = self.stationary @ self.values
        values = centre + factor * (self.values - centre)
        return replace(self, covariance=factor**2 * self.covariance, values=values)


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    """A model's names and equations, with its numbers."""

    layout: Layout
    program: Program
    parameters: Array
    shocks: Shocks
    reference: Array  # the choices in the steady state, or else any at which the model is finite
    is_steady: bool = False  # whether they are the steady state's
    # Where the economy usually is, as a row of states, if the point of reference does not tell.
    home: Array | None = None

    @cached_property
    def core(self) -> _core.CalibratedModel:
        system = self.program.system
        return _core.CalibratedModel(system, self.parameters, self.shocks.core, self.reference)

    @cached_property
    def reference_row(self) -> Array:
        """Where results start: the point of reference, with the chain nearest its mean."""
        if self.home is not None:
            return self.home
        shocks, row = self.shocks, np.append(self.core.state, 0.0)
        gaps = shocks.values - shocks.stationary @ shocks.values
        self.with_regimes(row[None], np.array([(gaps**2).sum(1).argmin()]))
        return row

    @property
    def has_kinks(self) -> bool:
        return bool(self.layout.constraints) or self.program.system.has_kinks

    @property
    def at_reference(self) -> _core.Decisions:
        core = self.core
        return _core.Decisions(
            np.append(core.state, 0.0)[None], core.choice[None], core.expectation[None]
        )

    def binds(self, at: _core.Decisions) -> bool:
        """Whether any constraint does, at any of these."""
        columns = [field.start for field in self.layout.constraints]
        return bool(
            columns and self.core.quantities(at, _core.Context(threads=1))[:, columns].any()
        )

    @property
    def is_on_a_kink(self) -> bool:
        return self.binds(self.at_reference)

    def rows(self, columns: list[int], points: Array) -> Array:
        """Full states with ``points`` in these columns, and the reference in the others."""
        rows = np.tile(self.reference_row, (len(points), 1))
        rows[:, columns] = points
        return rows

    def with_program(self, program: Program) -> CalibratedModel:
        return replace(self, program=program)

    def with_regimes(self, states: Array, regimes: Any) -> Array:
        """``states``, with the chain put in these of its states."""
        values = self.shocks.values[regimes]
        states[:, states.shape[1] - 1 - values.shape[1] :] = np.column_stack([values, regimes])
        return states

    def in_each_regime(self, states: Array) -> Array:
        """With this period's values of the chain; under a schedule the core's are the next's."""
        regimes = np.repeat(np.arange(self.shocks.regimes), len(states))
        return self.with_regimes(np.tile(states, (self.shocks.regimes, 1)), regimes)

    def guide(self, first_order: _core.FirstOrder | None) -> _core.Guide:
        """Where the search for a choice begins: at the first-order solution, if there is one."""
        if first_order:
            return _core.Guide(first_order)
        program = self.program
        return _core.Guide(
            response=np.zeros((len(program.in_logs), program.states)),
            slope=np.zeros((program.system.expectations, program.endogenous)),
        )

    def reference_values(self) -> dict[str, Any]:
        """Every quantity at the point of reference, by name."""
        values = self.core.quantities(self.at_reference, _core.Context(threads=1))[0]
        return {f.name: f.take(values) for f in self.layout.quantities if f.role != "next"}

    def require_room(self, periods: int, paths: int) -> None:
        """Refuse a simulation that would not fit in memory."""
        program = self.program
        width = 2 * (program.states + len(program.in_logs) + len(program.quantities)) + 4
        what = f"a simulation of {periods:,} periods and {paths:,} paths"
        require_memory(float(periods) * paths * width, what, "Simulate fewer.")


def parameter_vector(model: Model) -> Array:
    own = [value.ravel() for value in access.parameter_arrays(model).values()]
    dated = access.declarations(model).dated_parameters
    return np.concatenate([*own, [access.lookup(model)("parameter", leaf) for leaf in dated]])


def declared_bounds(model: Model, variables: Sequence[Variable]) -> Array:
    """A row for each entry of the variables, in the units in which the core holds it."""
    rows = [np.zeros((0, 2))]
    for variable in variables:
        if not any(end is not None for end in variable.bounds):
            rows.append(np.full((math.prod(variable.shape), 2), (-np.inf, np.inf)))
            continue
        ends = checked_bounds(variable, access.evaluator(model))
        with np.errstate(divide="ignore"):
            rows.append(np.log(ends.clip(0)) if variable.positive else ends)
    return np.vstack(rows)


def model_shocks(model: Model) -> Shocks:
    laws, chains = [], []
    innovations: list[Field] = []
    for group in access.declarations(model).exogenous:
        if isinstance(group.process, MarkovChain):
            chains.append(access.chain(model, group.process, group.name))
            continue
        laws.append(access.autoregression(model, group.process, group.name, group.size))
        names = [(v.name, list(v.shape)) for v in group.variables]
        if group.process.shocks is not None:
            names = [(name, []) for name in group.process.shocks]
        for name, shape in names:
            if any(name == field.name for field in innovations):
                raise ModelError(f'two shocks are named "{name}"; give each its own name.')
            start = innovations[-1].columns.stop if innovations else 0
            innovations.append(Field(name, shape, start, "gaussian"))

    regimes = math.prod(len(transition) for _, transition in chains)
    if regimes > 2000:
        raise ModelError(
            f"the Markov chains have {regimes:,} states together, and the limit is 2,000. "
            "Use fewer states, or eo.AR1 for a normal shock."
        )
    values: Array = np.zeros((1, 0))
    joint: Array = np.ones((1, 1))
    for own, transition in chains:
        joint = np.kron(joint, transition).astype(float)
        rows = own.reshape(len(own), -1)
        values = np.hstack([np.repeat(values, len(own), 0), np.tile(rows, (len(values), 1))])
    return Shocks(
        np.concatenate([np.zeros(0), *(law.mean for law in laws)]),
        _block_diagonal([law.rho for law in laws]),
        _block_diagonal([law.loading for law in laws]),
        _block_diagonal([law.covariance for law in laws]),
        innovations,
        values,
        joint,
        [[len(own), own[0].size] for own, _ in chains],
    )


def _autocorrelation(values: Array, transition: Array, stationary: Array) -> float:
    """The largest among a chain's variables."""
    gaps = values - stationary @ values
    variances = (stationary @ gaps**2).clip(1e-300)
    return float(np.abs(stationary @ (gaps * (transition @ gaps)) / variances).max())


def _block_diagonal(blocks: list[Array]) -> Array:
    if len(blocks) == 1:
        return blocks[0]
    matrix = np.zeros((sum(len(block) for block in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        matrix[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return matrix
