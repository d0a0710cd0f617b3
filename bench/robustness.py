"""Solve seeded random calibrations of the built-in models, and judge each by the referee.

python bench/robustness.py [count] [first seed]
"""

import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import expectonce as eo
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from referee import economies
from referee.euler import euler_errors

TARGET = 1e-5


def draw(seed):
    """A model and its referee. Risk aversion is log-uniform; the rest are uniform."""
    random = np.random.default_rng(seed)
    gamma = float(np.exp(random.uniform(np.log(0.2), np.log(10))))
    ranges = {"rho": (0, 0.99), "sigma": (0.001, 0.04), "delta": (0.01, 1), "beta": (0.9, 0.998)}
    p = {name: random.uniform(*ends) for name, ends in ranges.items()}
    if seed % 2:  # Half the draws take depreciation log-uniform, where the hard cases are.
        p["delta"] = float(np.exp(random.uniform(np.log(0.01), 0)))
    variant = ("A5", "A7", "A8")[seed % 3]
    models = eo.models
    make, referee, arguments, own = [
        (models.growth, economies.Growth, (), {"gamma": gamma}),
        (models.growth_with_labor, economies.GrowthWithLabor, (), {"gamma": gamma}),
        (models.multicountry, economies.Multicountry, (2,), {"gamma": gamma}),
        (models.jedc, economies.Jedc, (variant, 2), {}),
        (models.two_sector, economies.TwoSector, (), {}),
    ][seed % 5]
    return make(*arguments, **p, **own), referee(*arguments, **p, **own), p | own


def judge(seed):
    model, referee, parameters = draw(seed)
    began, error = time.perf_counter(), np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = eo.solve(model, accuracy=TARGET, threads=1, progress=False)
            seconds = time.perf_counter() - began
            warned = any(w.category is eo.AccuracyWarning for w in caught)
            error = 10 ** euler_errors(referee, solution.policy, points=1000).mean
            verdict = "solved" if error <= TARGET else "warned" if warned else "WRONG IN SILENCE"
        except eo.Error:
            verdict, seconds = "raised", time.perf_counter() - began
    if verdict != "solved":
        shown = {name: round(value, 4) for name, value in parameters.items()}
        print(f"seed {seed}: {model.name} {shown}: {verdict}, error {error:.1e}", flush=True)
    return verdict, seconds


if __name__ == "__main__":
    count, first = (
        int(argument) for argument in [*sys.argv[1:], *("4200", "0")[len(sys.argv) - 1 :]]
    )
    with ProcessPoolExecutor() as pool:
        verdicts, seconds = zip(*pool.map(judge, range(first, first + count)), strict=True)
    print(dict(Counter(verdicts)))
    print(f"seconds for a solve: median {np.median(seconds):.3f}, longest {max(seconds):.1f}")
    sys.exit("WRONG IN SILENCE" in verdicts or verdicts.count("solved") < 0.99 * count)
