"""Rules for expectations over normal shocks.

Give one to `expectonce.solve` as ``integration=``, or use it alone::

    GaussHermite(5).expect(lambda e: np.exp(e[:, 0]), covariance=[[0.01]])
"""

from .approximation.integration import GaussHermite, Monomial, MonteCarlo, Precomputed, Rule

__all__ = ["GaussHermite", "Monomial", "MonteCarlo", "Precomputed", "Rule"]
