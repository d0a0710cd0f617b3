"""The numbers of a model: its parameters, its shocks, and a point of reference."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ModelError
from ..model.markov import MarkovChain, stationary_distribution
from ..model.model import Model
from ..model.processes import covariance_root
from .layout import Field
from .program import Program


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

    @cached_property
    def root(self) -> Array:
        """The loading of the Gaussian states on independent standard normal shocks."""
        full = self.loading @ self.covariance @ self.loading.T
        return covariance_root(full)

    @cached_property
    def stationary(self) -> Array:
        return stationary_distribution(self.transition) if self.regimes > 1 else np.ones(1)

    @property
    def regimes(self) -> int:
        return len(self.transition)

    @property
    def random(self) -> bool:
        return self.root.shape[1] > 0 or self.regimes > 1

    @cached_property
    def core(self) -> _core.Process:
        chain = (self.values, self.transition, self.stationary)
        return _core.Process(self.mean, self.rho, self.root, *chain)

    def scaled(self, factor: float) -> Shocks:
        """With every shock's deviation from its mean multiplied by ``factor``."""
        centre = self.stationary @ self.values
        values = centre + factor * (self.values - centre)
        return replace(self, covariance=factor**2 * self.covariance, values=values)


@dataclass(frozen=True, eq=False)
class Calibration:
    program: Program
    parameters: Array
    shocks: Shocks
    reference: Array  # the choices in the steady state, or near a household's solution

    @cached_property
    def economy(self) -> _core.Economy:
        system = self.program.system
        return _core.Economy(system, self.parameters, self.shocks.core, self.reference)

    def with_program(self, program: Program) -> Calibration:
        return replace(self, program=program)


def parameter_vector(model: Model) -> Array:
    return np.concatenate([np.zeros(0), *(value.ravel() for value in model._values.values())])


def model_shocks(model: Model) -> Shocks:
    laws, chains = [], []
    innovations: list[Field] = []
    for group in model._declared.exogenous:
        if isinstance(group.process, MarkovChain):
            chains.append(group.process._numbers(group.name, model._evaluate))
            continue
        laws.append(group.process._numbers(group.name, group.size, model._evaluate))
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
    )


def _block_diagonal(blocks: list[Array]) -> Array:
    matrix = np.zeros((sum(len(block) for block in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        matrix[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return matrix
