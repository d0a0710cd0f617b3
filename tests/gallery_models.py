"""The models of examples/gallery, their references, and the right values at a few states.

The values are the references' on finer grids. Each tolerance is what those grids leave open.
"""

import runpy
from functools import cache, partial
from pathlib import Path

import numpy as np
from referee import gallery as references

NAMES = tuple(references.__all__)
LOW = {"yT": np.exp(-0.055 * 3**0.5), "yN": np.exp(-0.05 * 3**0.5)}
HIGH = {name: 1 / value for name, value in LOW.items()}
DEBTS = {"b": [-0.95, -0.9, -0.8]}
SAVER = {"a": np.array([0.4, 0.2, 0.5, 1.0]) * 1.02, "working": [0, 1, 1, 1]}
TRADERS = {"w": [0.25, 0.5], "g": 0.9904, "d": 0.1402, "eta": 0.3772}
FIRMS = {"k": 780.0, "b": [-20.0, -90.0], "A": 6.90617}
FIRMS |= {"R": [1.06445, 1.10697], "p": [0.993455, 1.062226]}
NEWS = {"x": [-0.003, 0.0, 0.003], "variance": 0.0078**2, "e": 0.0, "eta": 0.0}

# For each model: states, a variable, its values there, and the tolerance.
RIGHT = {
    "sudden_stops": [
        (DEBTS | LOW, "b.next", [-0.69711, -0.92135, -0.89933], 2e-4),
        (DEBTS | HIGH, "b.next", [-0.92123, -0.88867, -0.81586], 2e-4),
    ],
    "two_agents": [
        (TRADERS, "c1", [0.50819, 0.55523], 3e-4),
        (TRADERS, "ps", [2.5155, 2.4648], 2e-3),
        (TRADERS, "pb", [0.93264, 0.93204], 3e-4),
        (TRADERS, "bonds", [-0.05, -0.05], 1e-6),
    ],
    "capital_and_collateral": [
        (FIRMS, "c", [278.535, 253.921], 0.4),
        (FIRMS, "k.next", [788.802, 756.045], 0.4),
        (FIRMS, "b.next", [-35.78, -63.61], 0.4),
    ],
    "buffer_stock": [
        (SAVER | {"permanent": 1.0, "transitory": 1.0}, "c", [0.3698, 0.9588, 1.0572, 1.1639], 4e-4)
    ],
    "liquidity_constraint": [
        ({"a": np.array([0, 0.2, 0.5]) / 1.02, "y": 1.0}, "c", [0.9701, 1.01885, 1.05746], 1e-4)
    ],
    "search_and_matching": [
        ({"N": 0.94, "X": [0.95, 1.0, 1.05]}, "theta", [0.06016, 0.635964, 1.323673], 3e-4)
    ],
    "long_run_risk": [(NEWS, "z", [6.1994, 6.2429, 6.2866], 1e-3)],
    "external_habit": [
        ({"s": [-1.0, 0.0, 0.3], "v": 0.0}, "price", 12 * np.array([26.04, 33.335, 37.266]), 1.8)
    ],
}


@cache
def example(name):
    """The globals of that file."""
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / "gallery" / f"{name}.py"))


def model(name):
    return example(name)["model"]


def with_chain(function, name):
    return (
        partial(function, chain=example(name)["shocks"]())
        if "shocks" in example(name)
        else function
    )


def reference(name, parameters, **options):
    """Solves in NumPy, and returns the policy."""
    return with_chain(getattr(references, name), name)(**parameters, **options)


def share_of_tolerance(name, policy):
    """The largest miss among the right values. Up to 1 passes."""
    return max(
        np.abs(policy(**states)[variable] - right).max() / tolerance
        for states, variable, right, tolerance in RIGHT[name]
    )
