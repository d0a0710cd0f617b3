"""What an iteration starts from: first choices at its points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ModelError
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.calibrated import CalibratedModel
from ..compiler.program import Program

_KEPT = 0.9  # of a positive stock, so that something is left to consume in a bad year too
_TOLERANCE = 1e-9  # on an earlier solution's equations: far below its error as a guess


@dataclass(frozen=True, eq=False)
class Start(ABC):
    """A way to guess from nothing, improved by an ``earlier`` solution if there is one."""

    _: KW_ONLY
    earlier: SolvedModel | None = None

    def after(self, earlier: SolvedModel | None) -> Start:
        return replace(self, earlier=earlier)

    def label(self) -> str:
        return "earlier" if self.earlier else self._source()

    @abstractmethod
    def _source(self) -> str: ...

    @abstractmethod
    def decisions(
        self, model: CalibratedModel, states: Array, context: _core.Context
    ) -> _core.Decisions: ...


@dataclass(frozen=True, eq=False)
class FromFirstOrder(Start):
    """The local solution's choices, plus what the earlier solution adds to its own local one.

    That difference carries over to other parameters far better than the choices themselves.
    """

    first_order: _core.FirstOrder
    program: Program | None = None  # that was linearised, if not the model's own
    second_order: _core.SecondOrder | None = None  # it stands in for an earlier solution

    def _source(self) -> str:
        return "second order" if self.second_order else "first order"

    def decisions(
        self, model: CalibratedModel, states: Array, context: _core.Context
    ) -> _core.Decisions:
        local = model.with_program(self.program) if self.program else model
        at = _core.Policy(local.core, first_order=self.first_order)(states, EXACT, context)
        if self.program:
            return _core.Decisions(
                states, at.choices, np.tile(model.core.expectation, (len(states), 1))
            )
        earlier = self.earlier
        if earlier is None or earlier.first_order is None:
            if self.second_order is None:
                return at
            return _core.to_second_order(model.core, self.second_order, at, context)
        require_same_variables(earlier.model, model)
        moved, core = states.copy(), earlier.model.core
        moved[:, :-1] += core.state - model.core.state
        chosen = earlier.policy(moved, _TOLERANCE, context).choices
        linear = _core.Policy(core, first_order=earlier.first_order)(moved, EXACT, context)
        is_nearby = not np.array_equal(earlier.model.parameters, model.parameters)
        if is_nearby and self.second_order and earlier.second_order:
            at = _core.to_second_order(model.core, self.second_order, at, context)
            linear = _core.to_second_order(core, earlier.second_order, linear, context)
        added = chosen - linear.choices
        choices = at.choices + np.where(np.isfinite(added), added, 0.0)
        expectations = at.expectations
        if earlier.forecast and model.program.system.has_nested_expectations:
            own = earlier.forecast.core.values(core, _core.Decisions(moved, chosen), context)
            expectations = expectations + np.nan_to_num(own - linear.expectations)
        return _core.Decisions(states, choices, expectations)


@dataclass(frozen=True, eq=False)
class FromReference(Start):
    """The model's point of reference at every state, or the earlier solution where it has one.

    It needs neither a steady state nor a first-order solution.
    """

    choices: Array | None = None  # in place of the point of reference
    is_steady: bool = False

    def _source(self) -> str:
        return "steady state" if self.is_steady else "guesses"

    def decisions(
        self, model: CalibratedModel, states: Array, context: _core.Context
    ) -> _core.Decisions:
        if self.choices is not None:
            model = replace(model, reference=self.choices)
        choices = np.tile(model.core.choice, (len(states), 1))
        expectations = np.tile(model.core.expectation, (len(states), 1))
        if self.earlier:
            require_same_variables(self.earlier.model, model)
            at = self.earlier.policy(states, _TOLERANCE, context)
            solved = np.isfinite(at.choices).all(1)
            choices[solved] = at.choices[solved]
            if self.earlier.policy_model is None:  # Otherwise they are a method's own inputs.
                expectations[solved] = at.expectations[solved]
        return _core.Decisions(states, choices, expectations)


@dataclass(frozen=True, eq=False)
class FromLastPeriod(FromReference):
    """For backward iteration alone, which then takes these choices only as a first guess."""

    def _source(self) -> str:
        return "last period"


@dataclass(frozen=True, eq=False)
class InProportion(FromReference):
    """What is spent from a budget is in proportion to it, as in a last period.

    From flat choices, backward iteration would never learn that a budget can run out.
    """

    budgets: Mapping[int, list[int]] = field(default_factory=dict)  # as in `Compiled`

    def decisions(
        self, model: CalibratedModel, states: Array, context: _core.Context
    ) -> _core.Decisions:
        at = super().decisions(model, states, context)
        if self.earlier:
            return at
        choices, in_logs = at.choices.copy(), model.program.in_logs
        for column, controls in self.budgets.items():
            for control in (i for i in controls if in_logs[i] and in_logs[column]):
                choices[:, control] += states[:, column] - at.choices[:, column]
        return _core.Decisions(states, choices, at.expectations)


@dataclass(frozen=True, eq=False, kw_only=True)
class HoldingStocks(FromReference):
    """The choices that about keep each state where it is, as one who lives on the interest does.

    They rise with wealth, which backward iteration from flat choices may never learn.
    """

    program: Program  # of the equations without expectations, given the next values of `stocks`
    stocks: list[int]

    def _source(self) -> str:
        return "constant stocks"

    def decisions(
        self, model: CalibratedModel, states: Array, context: _core.Context
    ) -> _core.Decisions:
        at = super().decisions(model, states, context)
        if self.earlier:
            return at
        given, own = model.with_program(self.program), states[:, self.stocks]
        in_logs = np.array(model.program.in_logs)[self.stocks]
        own[:, in_logs] = _KEPT * np.exp(own[:, in_logs])
        policy = _core.Policy(given.core, given.guide(None))
        choices = policy.refine(
            _core.Decisions(states, at.choices, own), _TOLERANCE, context
        ).choices
        choices = np.where(np.isnan(choices), at.choices, choices)
        return _core.Decisions(states, choices, at.expectations)


def require_same_variables(*models: CalibratedModel) -> None:
    first, second = (
        (m.layout.state_labels, m.program.in_logs, m.program.system.expectations, m.shocks.regimes)
        for m in models
    )
    if first != second:
        raise ModelError("initial is the solution of a model with other variables; leave it out.")
