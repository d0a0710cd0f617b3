"""Running a published method: at one size, or at growing degrees."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._errors import ConvergenceError, ModelError, add_advice
from ..._report import Reason
from ...approximation.basis import Scaling, choose
from ...approximation.domain import Domain, TooFewPointsError
from ...approximation.grids import path_length
from ...approximation.regression import OLS
from ...compiler.forms import NotApplicable
from ..candidate import Candidate, Circumstances, place
from ..measure import is_accurate, measure
from ..options import Options
from ..request import Request
from ..starts import Start
from .fresh_paths import for_fresh_paths
from .methods import PUBLISHED, Iteration, Method
from .setup import Setup

_USUAL_DEGREE = 2
# Ordinary polynomials are too collinear beyond this degree, and damped iterations too slow beyond
# this many terms.
_HIGHEST_DEGREE, _MOST_TERMS = 7, 1000
_GAIN_FROM_A_DEGREE = 0.7  # the most of the error that it may leave, for the next to be tried
_KNOTS, _KNOTS_IN_THREE_DIMENSIONS = 30, 12  # either makes one or two thousand points at most
_MORE_TERMS = "Its paper's few terms may also not suit this model: try degree=2."
_WARM_ENOUGH = 1e-5  # the tolerance of a first degree that only starts the next
_GENTLER = 5  # the divisor of a damping that diverged
# A path runs as stretches side by side, each long enough to all but forget its first state. They
# may be shorter where that fills more than one block of points, and so a second thread.
_MOST_STRETCHES, _BLOCK, _PERIODS_IN_ONE_BLOCK, _PERIODS_IN_MORE = 128, 32, 60, 40


def solve_as_published(
    request: Request, domain: Domain, start: Start, first_order: _core.FirstOrder
) -> tuple[Candidate, list[str]]:
    """With its warnings."""
    options, method = request.options, PUBLISHED[request.options.method]
    if not domain.columns:
        raise NotApplicable("its expectations depend on no continuous state")
    runner = _Runner(request, method, domain, first_order)
    if not has_fixed_basis(options):
        return _growing_degree(runner, start), []
    if method.warm_up is None:
        candidate = runner.run(method.iterate, options.degree, start, Reason.FIRST)
    else:
        degree, own = options.degree or _USUAL_DEGREE, options.basis_choice
        first = degree if own and own.has_listed_terms else 1
        tolerance = _WARM_ENOUGH if degree > first else None
        candidate = runner.run(method.warm_up, first, start, Reason.FIRST, tolerance)
        if degree > first:
            candidate = runner.run(
                method.iterate, degree, start.after(candidate.solved), Reason.LARGER_BASIS
            )
    warnings: list[str] = []
    if method.keeps_its_basis:
        candidate, warnings = for_fresh_paths(request, candidate)
    return measure(request, candidate, settled=True), warnings


def has_fixed_basis(options: Options) -> bool:
    """Whether a published method solves at one size, whatever the accuracy."""
    own = options.basis_choice
    return (
        bool(options.degree or (own and own.interpolates))
        or PUBLISHED[options.method].keeps_its_basis
    )


def not_applicable(request: Request, reason: NotApplicable) -> ModelError:
    """The error that names the methods which do apply."""
    name, others = request.options.method, ['"auto"']
    failed = PUBLISHED.get(name)
    for other in ("vfi", "euler-qk", "gssa"):
        with contextlib.suppress(NotApplicable):
            request.compiled.form(*PUBLISHED[other].form)
            if (
                not failed
                or failed.form != PUBLISHED[other].form
                or failed.needs_more_than_its_form
            ):
                others.append(f'"{other}"')
    return ModelError(
        f'method "{name}" does not apply to "{request.model.name}": {reason}. '
        f"Use method={' or '.join(others)}."
    )


def _growing_degree(runner: _Runner, start: Start) -> Candidate:
    request = runner.request
    found: list[Candidate] = []
    for degree in range(_USUAL_DEGREE, _HIGHEST_DEGREE + 1):
        if found and math.comb(runner.domain.dimensions + degree, degree) > _MOST_TERMS:
            break
        try:
            candidate = runner.run(
                runner.method.iterate, degree, start, Reason.LARGER_BASIS if found else Reason.FIRST
            )
        except (ConvergenceError, TooFewPointsError):
            if not found:
                raise
            break
        found.append(measure(request, candidate, settled=False))
        start, errors = start.after(candidate.solved), [each.error or 0 for each in found]
        stalls = len(found) > 1 and errors[-1] > _GAIN_FROM_A_DEGREE * errors[-2]
        if stalls or is_accurate(found[-1], request.options.accuracy):
            break
    return min(found, key=lambda each: each.error or 0)


@dataclass(frozen=True, eq=False)
class _Runner:
    request: Request
    method: Method
    domain: Domain
    first_order: _core.FirstOrder

    def run(
        self,
        iterate: Iteration,
        degree: int | None,
        start: Start,
        reason: Reason,
        tolerance: float | None = None,
    ) -> Candidate:
        """A paper's damping suits the paper's model. Where it diverges on another, and the user
        has not chosen, the same fixed point is sought with more damping and then acceleration."""
        setup, options = self._setup(degree, start, reason), self.request.options
        if tolerance:
            setup = replace(setup, settings=setup.settings._replace(tolerance=tolerance))
        try:
            return iterate(setup)
        except ConvergenceError as error:
            chosen = options.damping or options.acceleration or options.max_iterations
            if chosen or error.reason == "max_iterations" or len(error.history) == 1:
                raise
            own = setup.settings
            gentler = own._replace(
                damping=own.damping / _GENTLER, tolerance=own.tolerance / _GENTLER
            )
            for why, settings in (
                (Reason.MORE_DAMPING, gentler),
                (Reason.ACCELERATION, gentler._replace(acceleration="anderson")),
            ):
                with contextlib.suppress(ConvergenceError):
                    return iterate(replace(setup.because(why), settings=settings))
            if self.method.keeps_its_basis and degree is None:
                add_advice(error, f" {_MORE_TERMS}")
            raise

    def _setup(self, degree: int | None, start: Start, reason: Reason) -> Setup:
        request, method, model = self.request, self.method, self.domain.model
        options, settings = request.options, method.settings(self.domain, degree)
        request.log.start_clock()
        request.progress.stage = f"{options.method}, degree {degree or _USUAL_DEGREE}"
        basis = (options.basis_choice or choose(settings.basis)).at_size(
            degree=degree or _USUAL_DEGREE,
            knots=_KNOTS if self.domain.dimensions < 3 else _KNOTS_IN_THREE_DIMENSIONS,
        )
        basis = basis.scaled(Scaling.CENTRED if method.keeps_its_basis else Scaling.STANDARD)
        domain = replace(
            self.domain, grid=None if basis.interpolates else options.grid or settings.grid
        )
        dense = not isinstance(options.regression or settings.regression, OLS)
        placement = place(request, basis, domain, dense=dense, reason=reason, start=start)
        stretches, realised = 0, None
        if basis.interpolates:
            knots, settings = placement.rows[:, domain.columns], settings._replace(regression=OLS())
            placement = placement._replace(region=domain.box_around(knots))
        elif (periods := path_length(domain.grid)) and method.simulates_again:
            if model.shocks.regimes > 1:
                raise ModelError(
                    f'method "{options.method}" on a simulated path does not apply to a model with '
                    'a Markov chain. Use method="auto", or grid=eo.grids.Tensor().'
                )
            stretches = _stretches(periods)
            order = np.arange(periods).reshape(stretches, -1).T.ravel()
            rows, realised = (part[order] for part in domain.pilot_path(periods))
            placement = placement._replace(rows=rows)
        where = domain.describe(placement.rows, at_knots=basis.interpolates)
        return Setup(
            request,
            Circumstances(model, self.first_order, placement, reason.value, where, start.label()),
            settings,
            start.decisions(model, model.core.for_each_regime(placement.rows), request.context),
            stretches,
            realised,
            watch_coefficients=method.keeps_its_basis and not basis.interpolates,
        )


def _stretches(periods: int) -> int:
    """Of those that divide the path evenly, the one that two threads finish first."""

    def long_enough(count: int) -> bool:
        return periods >= count * (_PERIODS_IN_MORE if count > _BLOCK else _PERIODS_IN_ONE_BLOCK)

    counts = (n for n in range(2, _MOST_STRETCHES + 1) if periods % n == 0 and long_enough(n))
    return min(counts, key=lambda n: math.ceil(n / (2 * _BLOCK)) / n, default=1)
