"""Draws the gallery's figures: `python docs/gallery/draw.py`."""

import runpy
from pathlib import Path

import expectonce as eo
import numpy as np

HERE = Path(__file__).parent
# What differs from `plot_policy()` with its defaults.
OPTIONS = {
    "capital_and_collateral": {"variables": ["c", "q", "b.next"], "state": "b"},
    "safe_assets": {"variables": ["Rf", "x1", "x2"]},
}

for path in sorted((HERE.parents[1] / "examples" / "gallery").glob("*.py")):
    solution = eo.solve(runpy.run_path(str(path))["model"])
    axes = solution.plot_policy(**OPTIONS.get(path.stem, {}))
    np.ravel(axes)[0].figure.savefig(HERE / f"{path.stem}.png", dpi=90)
