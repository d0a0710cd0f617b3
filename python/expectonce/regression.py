"""Ways to fit coefficients to values.

Give one to `expectonce.solve` as ``regression=``, or use it alone: ``QR().fit(X, y)``.
The least-squares forms first centre the columns of ``X`` (if one is constant) and scale them.
"""

from .approximation.regression import (
    OLS,
    QR,
    SVD,
    LeastAbsoluteDeviations,
    Minimax,
    NonlinearLeastSquares,
    Regression,
    Tikhonov,
    TruncatedSVD,
)

__all__ = [
    "OLS",
    "QR",
    "SVD",
    "LeastAbsoluteDeviations",
    "Minimax",
    "NonlinearLeastSquares",
    "Regression",
    "Tikhonov",
    "TruncatedSVD",
]
