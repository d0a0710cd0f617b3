"""Sets of points to solve on.

Give one to `expectonce.solve` as ``grid=``, or call its ``nodes`` to use it alone. In a solve,
``bounds`` is a dict of ``(lower, upper)`` by state name; a state that is left out gets its range
in 10,000 periods of the first-order solution.
"""

from .approximation.grids import Cluster, Ergodic, Grid, Points, Simulated, Smolyak, Tensor

__all__ = ["Cluster", "Ergodic", "Grid", "Points", "Simulated", "Smolyak", "Tensor"]
