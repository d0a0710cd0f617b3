"""The growth model by dolo. Run with dolo's Python; with --once it only solves, for cold timing."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from dolo import improved_time_iteration, yaml_import


def load(name, grid, other_grid):
    text = Path(__file__).with_name(name).read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_text(text.replace(grid, other_grid), "utf-8")
        return yaml_import(str(path))


def growth(knots):
    return load("growth.yaml", "[50, 50]", f"[{knots}, {knots}]")


def solve(model):
    return improved_time_iteration(model, tol=1e-12, verbose=False).dr


def measure(knots):
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from common import best_time, economies, error

    model, economy = growth(knots), economies.Growth()
    seconds, rule = best_time(lambda: solve(model))

    def policy(k, z):
        saved = 0.975 * k + rule.eval_s(np.column_stack([np.log(z), k]))[:, 0]
        return {"k.next": saved, "c": economy.wealth({"k": k, "z": z}) - saved}

    return {"knots": knots, "seconds": seconds, "error": error(economy, policy)}


if __name__ == "__main__":
    if "--once" in sys.argv:
        solve(growth(50))
    else:
        print(json.dumps([measure(knots) for knots in (8, 15, 30, 50)]))
