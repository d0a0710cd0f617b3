"""The default method: the engine, with the search for a domain, a basis and a way in."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError
from ..bases import Cubic, PiecewiseLinear, _Polynomial, _Spline
from ..compiler.calibration import Calibration
from ..integration import Precomputed
from ..results.solved import Region, Solved
from .domain import Domain, TooFewPointsError
from .engine import DEFAULT_BASIS, fit_polynomial, fit_spline
from .setup import Fit, Job

Attempt = Callable[[Domain, Solved | None], Fit]

# Knots in each dimension, by the number of dimensions.
_KNOTS = {0: (2,), 1: (100, 400, 1600), 2: (24, 48, 96), 3: (10, 16, 24)}
# How far into the tails the points reach, in the order tried; see `Domain.limit`.
_LIMITS = (math.inf, 1.5, 1.0)


def solve_automatically(job: Job, calibration: Calibration) -> Fit:
    return _Search(job, calibration).run()


class _Search:
    """Tries bases of growing size, each from the best solution so far."""

    def __init__(self, job: Job, calibration: Calibration) -> None:
        self.job, self.options = job, job.options
        self.original, self.rule = job.first_order(calibration)
        self.domain = self.original
        self.previous = job.initial
        self.logarithmic = False
        self.best: Fit | None = None
        base = self.original.base
        shocks = base.model.shocks.root.shape[1]
        self.dimensions, self.kinks = len(base.region.columns), base.has_kinks
        # The logarithm of an integrand needs quadrature, whose cost grows with the shocks.
        self.may_take_logs = not isinstance(self.options.integration, Precomputed) and shocks <= 20

    def run(self) -> Fit:
        basis = self.options.basis
        if isinstance(basis, _Spline):
            return self._given_spline(basis)
        if self.options.degree:
            return self._given_degree(self.options.degree)
        self._polynomials()
        free = basis is None and self.options.grid is None and self.options.regression is None
        suits = free and 0 < self.dimensions <= (3 if self.kinks else 2)
        if suits and not self._done() and not self._splines(Cubic()):
            self._splines(PiecewiseLinear())
        assert self.best is not None
        return self.best

    def _done(self) -> bool:
        return self.best is not None and self.job.is_accurate(self.best)

    def _given_degree(self, degree: int) -> Fit:
        fit = self._first(degree)
        if fit.result.misfit > 3e-3 and degree > 1:
            fit = self._with_logs(fit)
        # A user who names the degree accepts its error, but must hear of a useless solution.
        if fit.error is None and (
            fit.result.misfit > 1e-3 or self.options.grid or self.options.tol
        ):
            self.job.measure(
                fit, self.job.simulation(fit.solved, settled=self.options.grid is None)
            )
        return fit

    def _given_spline(self, basis: _Spline) -> Fit:
        if self.dimensions <= 3 and self.previous is None:
            with contextlib.suppress(ConvergenceError):  # A polynomial finds the ergodic set.
                rough = replace(
                    self.job, options=replace(self.options, basis=None, integration=None)
                )
                scout = _Search(rough, self.original.base.model)
                self.previous, self.domain = scout._first(3).solved, scout.domain
        self._splines(basis, required=True)
        assert self.best is not None
        return self.best

    def _degrees(self) -> Iterator[int]:
        basis = self.options.basis if isinstance(self.options.basis, _Polynomial) else DEFAULT_BASIS
        wanted = [2, 3, 4] if basis.terms == "smolyak" else [2, 3, 4, 5, 6, 7, 8, 10, 12]
        if self.kinks and basis.terms != "smolyak":
            wanted = (
                [2, 3, 4] if self.dimensions > 6 else [2, 4, 6, 8, 10][: 4 + (self.dimensions > 3)]
            )
        if basis._size(self.dimensions, 2) > 200:
            yield 1  # It costs little beside the second, and a linear model needs no more.
        for degree in wanted:
            if basis._size(self.dimensions, degree) > (
                1400 if self.kinks or self.logarithmic else 6000
            ):
                return
            yield degree

    def _polynomials(self) -> None:
        """Raise the degree while that helps."""
        fit, setbacks, tried_logs, failure = None, 0.0, False, None
        for degree in self._degrees():
            if fit and degree <= (fit.degree or 0):
                continue
            try:
                fit = (
                    self._first(degree)
                    if fit is None and failure is None
                    else self._retreating(degree)
                )
            except (ConvergenceError, TooFewPointsError) as error:
                failure = failure or error
                # At a kink, a low degree can fail where a higher one succeeds.
                setbacks += 0.5 if self.kinks else 1
                if setbacks >= 2 or (
                    fit is None and (self.options.max_iterations or not self.kinks)
                ):
                    break
                continue
            # An integrand too curved for a polynomial shows as a misfit that falls slowly.
            if (
                not tried_logs
                and fit.result.misfit > 3e-3 * 0.25 ** (degree - 2)
                and not self.kinks
            ):
                fit, tried_logs = self._with_logs(fit), True
            if fit.error is None and fit.result.misfit > 30 * self.options.accuracy:
                self.previous = fit.solved  # plainly not yet enough, so not worth measuring
                continue
            setbacks = 0 if self._consider(fit) else setbacks + 1
            if self._done() or setbacks >= 2 or not self.dimensions:
                return
        if fit is None:
            assert failure is not None
            raise failure
        if fit.error is None or self.best is None:
            self._consider(fit)

    def _splines(self, basis: _Spline, *, required: bool = False) -> bool:
        """Add knots while that helps. Returns whether any spline converged."""
        counts, last = _KNOTS.get(self.dimensions, (2,)), math.inf
        for count in counts if basis.knots is None else counts[1:2] or counts:

            def attempt(domain: Domain, previous: Solved | None, count: int = count) -> Fit:
                return fit_spline(self.job, domain, self.rule, basis, count, previous)

            try:
                fit = self._follow(attempt)
            except ConvergenceError:
                if required and self.best is None:
                    raise
                break
            self._consider(fit)
            self.previous = fit.solved
            assert fit.error is not None
            if self._done() or fit.error > 0.7 * last:
                return True
            last = fit.error
        return math.isfinite(last)

    def _consider(self, fit: Fit) -> bool:
        """Keep ``fit`` if it is the best so far. Returns whether it is clearly so."""
        error = fit.error
        if error is None:
            settled = (
                isinstance(fit.result.forecast.basis, _core.Polynomial)
                and self.options.grid is None
            )
            error = self.job.measure(fit, self.job.simulation(fit.solved, settled=settled))
        least = math.inf if self.best is None or self.best.error is None else self.best.error
        if error < least:
            self.best, self.previous = fit, fit.solved
        return error < 0.8 * least

    def _polynomial(self, degree: int) -> Attempt:
        return lambda domain, previous: fit_polynomial(
            self.job, domain, self.rule, degree, previous, logarithmic=self.logarithmic
        )

    def _with_logs(self, fit: Fit) -> Fit:
        """The same degree with the integrands in logarithms, if that fits them clearly better."""
        if self.logarithmic or not self.may_take_logs or not fit.result.forecast.signs.any():
            return fit
        assert fit.degree is not None
        domain, self.logarithmic, self.previous = self.domain, True, fit.solved
        with contextlib.suppress(ConvergenceError):
            other = self._follow(self._polynomial(fit.degree))
            if other.result.misfit < fit.result.misfit / 2:
                return other
        self.domain, self.logarithmic = domain, False
        return fit

    def _retreating(self, degree: int) -> Fit:
        """A solution on the whole ergodic set, or else on one with its tails left out."""
        failure, before = None, self.domain
        for limit in _LIMITS if self.options.grid is None else _LIMITS[:1]:
            self.domain = replace(before, limit=limit)
            try:
                fit = self._follow(self._polynomial(degree))
            except ConvergenceError as error:
                failure = failure or error
                if error.reason == "max_iterations" and self.options.max_iterations:
                    break
                continue
            fit.trimmed = math.isfinite(limit)
            return fit
        self.domain = before
        assert failure is not None
        raise failure

    def _first(self, degree: int) -> Fit:
        """A solution at this degree: directly, in logarithms, or by letting the shocks grow."""
        try:
            return self._follow(self._polynomial(degree))
        except ConvergenceError as error:
            if error.reason == "max_iterations" and self.options.max_iterations:
                raise
            failure = error
        if self.previous is not None:
            self.previous = None
            return self._first(degree)
        reached, self.logarithmic = 0.0, self.may_take_logs and not self.kinks
        with contextlib.suppress(ConvergenceError):
            if self.logarithmic:
                return self._follow(self._polynomial(degree))
        if self.options.grid is None and self.original.base.model.shocks.random:
            reached, fit = self._homotopy(min(degree, 3))
            if fit and reached == 1 and not self.options.degree:
                return fit
        if reached < 1:
            self.domain, self.previous = self.original, None
        with contextlib.suppress(ConvergenceError):
            if self.options.grid is None:
                return self._retreating(degree)
        if not 0 < reached < 1:
            raise failure
        raise ConvergenceError(
            f"no solution was found with shocks this large, though one was with {reached:.0%} of "
            "their size. The model may have no stationary solution: reduce the shocks or their "
            f"persistence. At full size, {failure}",
            failure.reason,
            failure.history,
            failure.last_iterate,
        )

    def _homotopy(self, degree: int) -> tuple[float, Fit | None]:
        """Solve for shocks that grow toward their true size, and raise the degree where they stick.

        Returns the share of that size reached, and the last fit.
        """
        model, steady = self.original.base.model, self.original.region.centre
        reached, step, good = 0.0, 0.3, self.original
        fit = None
        for _ in range(24):
            size = min(1.0, reached + step)
            growth = size / (reached or 1.0)
            region = good.region
            # The spread grows with the shocks, and the precautionary shift with their square.
            centre = steady + (region.centre - steady) * growth ** (2 if reached else 0)
            base = replace(
                good.base,
                model=replace(model, shocks=model.shocks.scaled(size)),
                region=Region(region.columns, centre, region.covariance * growth**2),
            )
            sample = (
                None if good.sample is None else centre + growth * (good.sample - region.centre)
            )
            self.domain = replace(good, base=base, sample=sample)
            try:
                fit = self._follow(self._polynomial(degree))
            except ConvergenceError:
                fit = None
            if fit is None or fit.escapes:
                if (
                    reached
                    and not self.kinks
                    and degree < 6
                    and math.comb(self.dimensions + degree + 1, degree + 1) <= 250
                ):
                    degree += 1
                    continue
                step /= 2.5
                if step < 0.04:
                    break
                continue
            reached, good, self.previous = size, self.domain, fit.solved
            if reached == 1:
                break
        return reached, fit

    def _follow(self, attempt: Attempt) -> Fit:
        """Solve, and solve again while the solution's ergodic set is not where the points are."""
        fit = attempt(self.domain, self.previous)
        if self.options.grid or not self.dimensions or not fit.solved.model.shocks.random:
            return fit
        if self.domain.sample is None and not self.kinks and _stays_put(fit):
            return fit
        for remaining in range(8, -1, -1):
            at = self.job.simulation(fit.solved, settled=False)
            states = at.states[~np.isnan(at.choices[:, 0])]
            if (
                not remaining
                or len(states) < len(at.states) / 4
                or not _has_moved(self.domain, states)
            ):
                break
            domain = self.domain.over(states, self.original.region)
            try:
                fit, self.domain = attempt(domain, fit.solved), domain
            except ConvergenceError:
                break
        self.job.measure(fit, at)
        return fit


def _stays_put(fit: Fit) -> bool:
    """Whether the points' choices show, without a simulation, that the ergodic set is near them."""
    solved, at = fit.solved, fit.result.at_points
    assert solved.linear is not None
    region, steady = solved.region, solved.model.economy.state
    own = [column for column in region.columns if column < solved.model.program.endogenous]
    if fit.degree is None or fit.result.misfit > 3e-3:
        return False
    law = solved.linear.transition[own]
    push = at.choices[:, own].mean(0) - steady[own] - law @ (at.states[:, :-1].mean(0) - steady)
    shift = np.linalg.solve(np.eye(len(own)) - law[:, own], push)
    return bool((np.abs(shift) < 0.3 * region.deviations[: len(own)]).all())


def _has_moved(domain: Domain, states: Array) -> bool:
    region, own = domain.region, states[:, domain.columns]
    shifted = np.abs(own.mean(0) - region.centre) > 0.4 * region.deviations
    wider = own.std(0) > 1.25 * region.deviations
    turned = (region.distance(states) ** 2).mean() > 1.6 * len(domain.columns)
    # A kink skews the distribution even where it leaves its mean and variance alone.
    unseen = domain.sample is None and domain.base.has_kinks
    return bool(shifted.any() or wider.any() or turned or unseen)
