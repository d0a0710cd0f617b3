"""Other coordinates for the endogenous states, in which a solution was fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from ..compiler.program import Program
from .region import Region


@dataclass(frozen=True, eq=False)
class Chart:
    # Its quantities take the place of the endogenous states. Any more multiply the expectations.
    program: Program
    region: Region  # where the solution is good, in these coordinates

    @cached_property
    def core(self) -> _core.Chart:
        return self._with_outputs(self.program.endogenous)

    def _with_outputs(self, count: int) -> _core.Chart:
        own = self.program
        return _core.Chart(
            nodes=own.nodes,
            values=own.values,
            outputs=own.quantities[:count],
            states=own.endogenous,
        )

    def far_outside(self, states: Array) -> Any:
        own = self.core(states)
        has_no_place = np.isnan(own[:, self.region.columns]).any(1) & np.isfinite(states).all(1)
        return self.region.far_outside(own) | has_no_place

    def around(
        self, fitted: _core.Approximation, *, is_forecast: bool = False
    ) -> _core.Approximation:
        """Functions of these coordinates, as functions of the states."""
        return _core.Approximation(
            fitted.basis,
            fitted.coefficients,
            timing=fitted.timing,
            signs=fitted.signs,
            logarithmic=fitted.logarithmic,
            rule=fitted.rule,
            trust=fitted.trust,
            chart=self._with_outputs(len(self.program.quantities)) if is_forecast else self.core,
        )
