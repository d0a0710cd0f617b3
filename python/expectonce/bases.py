"""Families of functions whose expectations can be precomputed.

Give one to `expectonce.solve` as ``basis=``, or use it alone on points ``x`` (one row each)::

    basis = Chebyshev(3, bounds=(x.min(0), x.max(0)))
    b = expectonce.regression.QR().fit(basis.design(x), y)
    basis.evaluate(x, basis.expectation(b, covariance))  # E[f(x + e)]
"""

from .approximation.basis import Basis
from .approximation.families import Chebyshev, Hermite, Legendre, Ordinary
from .approximation.sparse_grids import Adaptive
from .approximation.splines import Cubic, PiecewiseLinear

__all__ = [
    "Adaptive",
    "Basis",
    "Chebyshev",
    "Cubic",
    "Hermite",
    "Legendre",
    "Ordinary",
    "PiecewiseLinear",
]
