"""The papers' methods: their settings, and the set-up that they share."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ConvergenceError, ModelError
from .._machine import require_memory
from ..bases import Ordinary, _Polynomial, _Spline
from ..grids import Ergodic, Grid, Simulated, Tensor
from ..integration import GaussHermite, Monomial, MonteCarlo, Precomputed, Rule
from ..regression import OLS, QR, SVD, NonlinearLeastSquares, Regression
from ..results.solved import Region, Solved
from .domain import Domain, require_basis_room
from .setup import NO_DRAWS, Fit, Job, describe_basis


class Settings(NamedTuple):
    """What a method uses unless told otherwise."""

    damping: float
    tol: float
    grid: Grid
    basis: _Polynomial
    integration: Rule | Precomputed
    regression: Regression


def paper_settings(method: str, domain: Domain, degree: int) -> Settings:
    """The papers solve one country on a tensor grid, and many on a simulated path."""
    base, dimensions = domain.base, len(domain.columns)
    small, shocks = dimensions <= 2, base.model.shocks
    terms = Ordinary()._size(dimensions, degree)
    on_path = shocks.random and shocks.regimes == 1
    path = Simulated(max(2000, -(-2 * terms // 1000) * 1000))
    grid: Grid = (
        Tensor(10) if small else path if on_path and "k" in method.partition("-")[2] else Ergodic()
    )
    exact, nodes = Precomputed(), GaussHermite(5) if shocks.root.shape[1] <= 1 else Monomial(3)
    plain, long_path = Ordinary(), Simulated(max(10_000, path.periods))
    if method in ("vfi", "egm", "ecm", "euler-q"):
        return Settings(1.0, 1e-9, grid, plain, exact, QR())
    if method in ("euler-qk", "euler-k"):
        own = exact if method == "euler-qk" else nodes
        return (
            Settings(0.15, 1e-9, grid, plain, own, QR())
            if small
            else Settings(0.1, 1e-10, grid, plain, own, OLS())
        )
    if method == "gssa":
        damping = 0.1 if small or degree == 1 else 0.05
        tol = damping * (1e-9 if small else 1e-6)
        return Settings(damping, tol, long_path, plain, GaussHermite(1), SVD() if small else OLS())
    if method == "pea":
        basis = Ordinary(terms="no-cross", logs=True)
        return Settings(
            0.1, 1e-10, Simulated(10_000), basis, MonteCarlo(1), NonlinearLeastSquares()
        )
    # The value function by simulation: linear terms, and each endogenous state times each shock.
    unit = np.eye(dimensions, dtype=int)
    count = sum(column < base.model.program.endogenous for column in domain.columns)
    products = [k + z for k in unit[:count] for z in unit[count:]]
    listed = Ordinary(terms=np.array([0 * unit[0], *unit, *products]).tolist(), logs=True)
    return Settings(0.5, 1e-5, Simulated(10_000), listed, exact, OLS())


@dataclass(frozen=True, eq=False)
class Stage:
    """A published method at one degree: its basis, its points and its first guess."""

    job: Job
    base: Solved
    rule: _core.LinearRule
    settings: Settings
    basis: _core.Basis
    name: str
    start: _core.Decisions
    region: Region
    stretches: int = 0
    realised: Array | None = None  # the standard shock that follows each point of a path
    watch_coefficients: bool = False
    acceleration: str = "none"  # unless the user says otherwise

    def problem(self, economy: _core.Economy, *, nested: bool = False) -> _core.Problem:
        """With ``nested``, expectations are by quadrature over next period's own choices."""
        options, settings = self.job.options, self.settings
        regression = options.regression or settings.regression
        if isinstance(regression, NonlinearLeastSquares) and not nested:
            raise ModelError('NonlinearLeastSquares needs method="pea", "gssa" or "euler-k".')
        integration = (
            self._nodes() if nested else self.job.integration(self.base, settings.integration)
        )
        iteration = options.iteration(
            settings.tol, 50_000, settings.damping, self.acceleration, 100
        )
        # The core's own least squares is OLS with the factor kept while the points barely move.
        built = None if isinstance(regression, OLS) else regression._build()
        problem = _core.Problem(
            economy, self.rule, self.basis, self.start, integration, built, iteration
        )
        problem.stretches, problem.watch_coefficients = self.stretches, self.watch_coefficients
        return problem

    def _nodes(self) -> _core.Integration:
        options = self.job.options
        rule, shocks = (
            options.integration or self.settings.integration,
            self.base.model.shocks.root.shape[1],
        )
        if isinstance(rule, Precomputed):
            raise ModelError(
                f'method "{options.method}" cannot precompute integrals, because it does not fit '
                'the integrand. Use method="euler-qk", or a rule such as Monomial(3).'
            )
        if not isinstance(rule, MonteCarlo) or shocks == 0:
            return _core.Integration(False, rule._standard(shocks), NO_DRAWS)
        if rule.draws == 1 and self.realised is not None:
            return _core.Integration(False, None, self.realised)
        shape = (rule.draws * shocks, len(self.start.states))
        require_memory(
            3.0 * shape[0] * shape[1], f"{rule} at {shape[1]:,} points", "Take fewer draws."
        )
        draws = np.random.default_rng([options.seed, rule.seed, 3]).standard_normal(shape)
        return _core.Integration(False, None, draws.T)

    def finish(self, result: _core.Result, **parts: Any) -> Fit:
        self.job.require_convergence(result, self.base, f'method "{self.job.options.method}"')
        solved = replace(self.base, **{"region": self.region, "forecast": result.forecast, **parts})
        degree = self.basis.degree if isinstance(self.basis, _core.Polynomial) else None
        text = describe_basis(
            self.basis, self.name, len(self.start.states) // self.base.model.shocks.regimes
        )
        return Fit(solved, result, text, degree)


def with_fallbacks(method: Callable[[Stage], Fit]) -> Callable[[Stage], Fit]:
    """A paper's damping suits the paper's model. Where it diverges on another, and the user has
    not chosen, the same fixed point is sought with more damping and then with acceleration."""

    def run(stage: Stage) -> Fit:
        options, settings = stage.job.options, stage.settings
        try:
            return method(stage)
        except ConvergenceError as error:
            chosen = options.damping or options.acceleration or options.max_iterations
            if chosen or error.reason == "max_iterations" or len(error.history) == 1:
                raise
            gentler = settings._replace(damping=settings.damping / 5, tol=settings.tol / 5)
            for acceleration in ("none", "anderson"):
                with contextlib.suppress(ConvergenceError):
                    return method(replace(stage, settings=gentler, acceleration=acceleration))
            raise

    return run


def stage(
    job: Job, domain: Domain, rule: _core.LinearRule, degree: int | None, previous: Solved | None
) -> Stage:
    options, base = job.options, domain.base
    method, economy = options.method, base.model.economy
    settings = paper_settings(method, domain, degree or 2)
    chosen, grid = options.basis or settings.basis, options.grid or settings.grid
    if options.basis is None and degree and not isinstance(settings.basis.terms, str):
        chosen = Ordinary(logs=True)
    job.progress.stage = f"{method}, degree {degree or 2}"
    if isinstance(chosen, _Spline):
        spline = domain.spline(chosen, 30 if len(domain.columns) < 3 else 12)
        start = job.start(base, economy.for_each_regime(domain.rows(spline.points())), previous)
        return Stage(
            job,
            base,
            rule,
            settings._replace(regression=OLS()),
            spline,
            "",
            start,
            domain.box_region(spline.points()),
        )

    assert isinstance(chosen, _Polynomial)
    terms = chosen._size(len(domain.columns), degree or 2)
    dense = not isinstance(options.regression or settings.regression, OLS)
    require_basis_room(terms, grid.periods if isinstance(grid, Simulated) else None, dense=dense)
    rows, region = domain.lay(grid, terms)
    stretches, realised = 0, None
    if isinstance(grid, Simulated) and method != "egm":
        if base.model.shocks.regimes > 1:
            raise ModelError(
                f'method "{method}" on a simulated path does not apply to a model with a Markov '
                'chain. Use method="auto", or grid=eo.grids.Tensor().'
            )
        stretches = max(
            n
            for n in range(1, 129)
            if grid.periods % n == 0 and (n == 1 or grid.periods >= (40 if n > 32 else 60) * n)
        )
        order = np.arange(grid.periods).reshape(stretches, -1).T.ravel()
        rows, realised = (part[order] for part in domain.linear_path(grid.periods))
    watch = method in ("pea", "value-simulation")  # Their tolerances are on unscaled coefficients.
    basis = domain.polynomial(chosen, degree or 2, rows, scaled=not watch)
    start = job.start(base, economy.for_each_regime(rows), previous)
    return Stage(
        job,
        base,
        rule,
        settings,
        basis,
        type(chosen).__name__,
        start,
        region,
        stretches,
        realised,
        watch,
    )
