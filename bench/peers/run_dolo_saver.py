"""Deaton's saver by dolo, with cash on hand as its one state. Run with dolo's Python."""

import json
import sys
from pathlib import Path

from dolo import time_iteration
from run_dolo import load

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import best_time, saver_error


def measure(knots, nodes):
    model = load("saver.yaml", "[100]", f"[{knots}]")
    shocks = model.exogenous.discretize(N=nodes)
    seconds, rule = best_time(lambda: time_iteration(model, dprocess=shocks, verbose=False).dr)

    def policy(a, y):
        return {"c": rule.eval_s((1.02 * a + y)[:, None])[:, 0]}

    label = f"{knots} knots, {nodes} nodes"
    return {"label": label, "seconds": seconds, "error": saver_error(policy)}


if __name__ == "__main__":
    print(json.dumps([measure(*sizes) for sizes in ((100, 5), (300, 15), (1000, 45))]))
