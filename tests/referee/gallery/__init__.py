"""Plain NumPy solvers for the models of examples/gallery.

Each takes the model's parameters, and returns its policy as a function of the named states.
"""

from .asset_prices import external_habit, long_run_risk
from .collateral import capital_and_collateral, sudden_stops
from .labour import search_and_matching
from .portfolio import two_agents
from .savers import buffer_stock, liquidity_constraint

__all__ = [
    "buffer_stock",
    "capital_and_collateral",
    "external_habit",
    "liquidity_constraint",
    "long_run_risk",
    "search_and_matching",
    "sudden_stops",
    "two_agents",
]
