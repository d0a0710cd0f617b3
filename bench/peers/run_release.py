"""Times one job with whichever expectonce this Python has, and prints JSON.

python run_release.py results MODEL_FILE BOUND DEGREE | countries N | pea VARIANT
"""

import json
import pickle
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import expectonce as eo

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import peak_memory


def timed(action):
    began = time.perf_counter()
    result = action()
    return time.perf_counter() - began, result


def results(path, bound, degree):
    """Each on a new copy of the solution, which has learnt nothing from an earlier call."""
    model, found = eo.read_dynare(path, {"ZLB": int(bound)}), {}
    saved = pickle.dumps(eo.solve(model, degree=int(degree) or None, progress=False))
    jobs = {
        "accuracy": lambda solution: solution.accuracy(),
        "moments": lambda solution: solution.moments(),
        "impulse_response": lambda solution: solution.impulse_response("e_R"),
    }
    for name, job in jobs.items():
        times = []
        while sum(times) < 3 and len(times) < 8:
            times.append(timed(partial(job, pickle.loads(saved)))[0])
        found[name] = min(times)
    return found


def countries(n):
    model = eo.models.multicountry(int(n))
    seconds, solution = timed(lambda: eo.solve(model, degree=2, progress=False))
    mebibytes = peak_memory()
    error = solution.accuracy(32, integration=eo.integration.Monomial(3)).mean
    return {"seconds": seconds, "memory": mebibytes, "error": error}


def pea(variant):
    model, grid = eo.models.jedc(variant, 10), eo.grids.Simulated(3000)
    return {"seconds": timed(lambda: eo.solve(model, "pea", grid=grid, progress=False))[0]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    jobs = {job.__name__: job for job in (results, countries, pea)}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
