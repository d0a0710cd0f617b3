"""What each paper uses, unless the user says otherwise. docs/methods.md has the sources."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...approximation.basis import Basis
from ...approximation.domain import Domain
from ...approximation.families import Ordinary
from ...approximation.grids import Ergodic, Grid, Simulated, Tensor
from ...approximation.integration import GaussHermite, Monomial, MonteCarlo, Precomputed, Rule
from ...approximation.regression import OLS, QR, SVD, NonlinearLeastSquares, Regression

_LONG_PATH, _SHORT_PATH = 10_000, 2000


class Settings(NamedTuple):
    damping: float
    tolerance: float
    grid: Grid
    integration: Rule | Precomputed
    regression: Regression
    basis: Basis = Ordinary()
    acceleration: str = "none"


def _is_small(domain: Domain) -> bool:
    """The papers solve one country on a tensor grid, and many on a simulated path."""
    return domain.dimensions <= 2


def _path(domain: Domain, degree: int, least: int) -> Simulated:
    """Two periods for each term, in whole thousands."""
    terms = math.comb(domain.dimensions + degree, degree)
    return Simulated(max(least, -(-2 * terms // 1000) * 1000))


def undamped(domain: Domain, degree: int | None) -> Settings:
    return Settings(1.0, 1e-9, Tensor(10) if _is_small(domain) else Ergodic(), Precomputed(), QR())


def precomputed_rule(domain: Domain, degree: int | None) -> Settings:
    if _is_small(domain):
        return Settings(0.15, 1e-9, Tensor(10), Precomputed(), QR())
    shocks = domain.model.shocks
    on_path = shocks.random and shocks.regimes == 1
    grid = _path(domain, degree or 2, _SHORT_PATH) if on_path else Ergodic()
    return Settings(0.1, 1e-10, grid, Precomputed(), OLS())


def rule_by_quadrature(domain: Domain, degree: int | None) -> Settings:
    nodes = GaussHermite(5) if domain.model.shocks.root.shape[1] <= 1 else Monomial(3)
    return precomputed_rule(domain, degree)._replace(integration=nodes)


def gssa(domain: Domain, degree: int | None) -> Settings:
    small = _is_small(domain)
    damping = 0.1 if small or degree == 1 else 0.05
    tolerance, path = damping * (1e-9 if small else 1e-6), _path(domain, degree or 2, _LONG_PATH)
    return Settings(damping, tolerance, path, GaussHermite(1), SVD() if small else OLS())


def pea(domain: Domain, degree: int | None) -> Settings:
    basis = Ordinary(terms="no-cross", logs=True)
    return Settings(
        0.1, 1e-10, Simulated(_LONG_PATH), MonteCarlo(1), NonlinearLeastSquares(), basis
    )


def value_simulation(domain: Domain, degree: int | None) -> Settings:
    """Without a degree: linear terms, and each endogenous state times each shock."""
    basis = Ordinary(logs=True)
    if degree is None:
        unit = np.eye(domain.dimensions, dtype=int)
        count = sum(column < domain.model.program.endogenous for column in domain.columns)
        products = [k + z for k in unit[:count] for z in unit[count:]]
        basis = Ordinary(terms=np.array([0 * unit[0], *unit, *products]).tolist(), logs=True)
    return Settings(0.5, 1e-5, Simulated(_LONG_PATH), Precomputed(), OLS(), basis)
