"""A published method at one size: its basis, its points and its first guess."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._checks import Array
from ..._errors import ModelError
from ..._machine import require_memory
from ..._report import Reason
from ...approximation.integration import MonteCarlo, Precomputed, standard_nodes
from ...approximation.regression import OLS, NonlinearLeastSquares, core_regression
from ...compiler.calibrated import CalibratedModel
from ..candidate import Candidate, Circumstances, conclude
from ..request import Request
from .settings import Settings

# The papers' damped iterations take thousands of steps, and their residuals do not fall steadily.
# With few points for each term, an accelerated one wanders for longer before it closes in.
_MAX_ITERATIONS, _PATIENCE, _PATIENCE_IF_ACCELERATED = 50_000, 100, 400
_NO_BOUND: Array = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Setup:
    request: Request
    given: Circumstances
    settings: Settings
    start: _core.Decisions
    stretches: int = 0  # into which a path is cut, if it is simulated again at each iteration
    realised: Array | None = None  # the standard shock that follows each point of that path
    watch_coefficients: bool = False

    @property
    def model(self) -> CalibratedModel:
        return self.given.model

    @property
    def basis(self) -> _core.Basis:
        return self.given.placement.basis.core

    @property
    def guide(self) -> _core.Guide:
        return self.model.guide(self.given.first_order)

    @property
    def is_realised(self) -> bool:
        """Whether the one node at each point is the shock that follows it on the path."""
        rule = self.request.options.integration or self.settings.integration
        is_one_draw = isinstance(rule, MonteCarlo) and rule.draws == 1
        return is_one_draw and self.realised is not None and self.realised.size > 0

    def because(self, reason: Reason) -> Setup:
        return replace(self, given=self.given._replace(reason=reason.value))

    def problem(
        self,
        model: _core.CalibratedModel,
        *,
        guide: _core.Guide | None = None,
        nested: bool = False,
        bounds: tuple[Array, Array] = (_NO_BOUND, _NO_BOUND),
    ) -> _core.Problem:
        """With ``nested``, expectations are by quadrature over next period's own choices.

        ``bounds`` hold the endogenous states of a simulated path.
        """
        options, settings = self.request.options, self.settings
        regression = options.regression or settings.regression
        if isinstance(regression, NonlinearLeastSquares) and not nested:
            raise ModelError('NonlinearLeastSquares needs method="pea", "gssa" or "euler-k".')
        is_accelerated = options.acceleration in ("anderson", "quasi-newton")
        return _core.Problem(
            model=model,
            guide=guide or self.guide,
            basis=self.basis,
            start=self.start,
            integration=self._nodes()
            if nested
            else options.core_integration(self.model.shocks, settings.integration),
            # The basis's own fit is OLS, with the factor kept while the points barely move.
            regression=None if isinstance(regression, OLS) else core_regression(regression),
            iteration=options.iteration(
                tolerance=settings.tolerance,
                max_iterations=_MAX_ITERATIONS,
                damping=settings.damping,
                acceleration=settings.acceleration,
                patience=_PATIENCE_IF_ACCELERATED if is_accelerated else _PATIENCE,
            ),
            stretches=self.stretches,
            lower=bounds[0],
            upper=bounds[1],
            watch_coefficients=self.watch_coefficients,
        )

    def _nodes(self) -> _core.Integration:
        options = self.request.options
        rule = options.integration or self.settings.integration
        shocks = self.model.shocks.root.shape[1]
        if isinstance(rule, Precomputed):
            raise ModelError(
                f'method "{options.method}" cannot precompute integrals, because it does not fit '
                'the integrand. Use method="euler-qk", or a rule such as Monomial(3).'
            )
        if not isinstance(rule, MonteCarlo) or shocks == 0:
            return _core.Integration(precomputed=False, rule=standard_nodes(rule, shocks))
        if self.is_realised and self.realised is not None:
            return _core.Integration(precomputed=False, draws=self.realised)
        shape = (rule.draws * shocks, len(self.start.states))
        require_memory(
            3.0 * shape[0] * shape[1], f"{rule} at {shape[1]:,} points", "Take fewer draws."
        )
        draws = np.random.default_rng([options.seed, rule.seed, 3]).standard_normal(shape)
        return _core.Integration(precomputed=False, draws=draws.T)

    def conclude(
        self, fixed_point: _core.FixedPoint, policy_model: CalibratedModel | None = None
    ) -> Candidate:
        subject = f'method "{self.request.options.method}"'
        return conclude(
            self.request, self.given, fixed_point, subject=subject, policy_model=policy_model
        )
