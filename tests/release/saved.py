"""One of each kind of thing that users save, and the answers that it gives."""

import pickle
import warnings
from pathlib import Path

import expectonce as eo
import numpy as np
from small_models import brock_mirman

DATA = Path(__file__).parents[1] / "data"
SWEPT = [{"beta": 0.95}, {"beta": 0.96}, {"gamma": 1.0}]


def _planner(**options):
    return eo.solve(brock_mirman(planner=True), **options)


def _floor():
    m = eo.Model("floor")
    k, z = m.state("k", 0.2, positive=True), m.exogenous("z", eo.LogAR1(0.9, 0.02))
    c = m.control("c", 0.4, positive=True)
    m.maximize(eo.log(c), discount=0.96)
    m.equation(c + k.next == z * k**0.36, name="budget")
    m.equation(k.next >= 0.18, name="floor")
    return eo.solve(m, basis=eo.bases.Cubic(10))


def _household():
    return eo.solve(eo.models.huggett().household, basis=eo.bases.Cubic(40))


SOLUTIONS = {
    "spline": lambda: _planner(basis=eo.bases.Cubic(10)),
    "linear_spline": lambda: _planner(basis=eo.bases.PiecewiseLinear(12)),
    "logs": lambda: eo.solve(brock_mirman(eo.LogAR1(rho=0.9, sigma=0.2)), degree=2),
    "chain": lambda: eo.solve(brock_mirman(eo.MarkovChain.rouwenhorst(3, 0.9, 0.02, log=True))),
    "dynare": lambda: eo.solve(eo.read_dynare(DATA / "habit.mod"), degree=2),
    "value": lambda: _planner(method="vfi", degree=4),
    "envelope": lambda: _planner(method="ecm", degree=4),
    "exponential_rule": lambda: _planner(method="pea", grid=eo.grids.Simulated(500)),
    "smolyak": lambda: _planner(basis=eo.bases.Chebyshev(2, terms="smolyak")),
    "quadrature": lambda: _planner(degree=3, integration=eo.integration.GaussHermite(3)),
    "vectors": lambda: eo.solve(eo.models.multicountry(2), degree=2),
    "constraint": _floor,
    "household": _household,
    "first_order": lambda: _planner(degree=2).first_order(),
    "equilibrium": lambda: eo.equilibrium(eo.models.aiyagari(states=3, points=40)),
}


def raised(action):
    try:
        action()
    except eo.Error as error:
        return error
    raise AssertionError("nothing was raised")


def pickled():
    """What a script, or a sweep's checkpoint, may have pickled."""
    solution, model = _planner(degree=3), brock_mirman(planner=True)
    explosive = eo.Model()
    stock = explosive.state("x", steady=0.0)
    explosive.equation(stock.next == 2 * stock + explosive.exogenous("e", eo.AR1(0.0, 1.0)))
    crunch = eo.equilibrium(eo.models.huggett(points=20), schedule={"limit": [-2, -1.9]})

    def steady_saving(each):
        return {"k": each.steady_state()["k"]}

    return {
        "solution": solution,
        "spline": SOLUTIONS["spline"](),
        "equilibrium": SOLUTIONS["equilibrium"](),
        "transition": crunch,
        "welfare gain": crunch.welfare_gain("c", 0.9),
        "dated accuracy": crunch.solution.accuracy(4),
        "paths": solution.simulate(4),
        "accuracy": solution.accuracy(4),
        "moments": solution.moments(periods=20, paths=2),
        "response": solution.impulse_response(periods=3, draws=2),
        "records": eo.sweep(model, SWEPT, steady_saving),
        "calibration": eo.calibrate(model, {"beta": (0.9, 0.99)}, steady_saving, {"k": 0.19}),
        "parts": [
            eo.bases.Chebyshev(3, logs=True),
            eo.bases.Cubic(5),
            eo.bases.Adaptive(),
            eo.Row(1),
            eo.grids.Tensor(4),
            eo.integration.Precomputed(eo.integration.Monomial(3)),
            eo.regression.Tikhonov(1e-8),
        ],
        "errors": [
            raised(lambda: eo.solve(model, "vfi", degree=2, max_iterations=2)),
            raised(lambda: eo.solve(model, degree=4, grid=eo.grids.Tensor(2))),
            raised(lambda: eo.solve(explosive)),
            raised(lambda: eo.load("no such file")),
            raised(lambda: solution.simulate(2)["no such name"]),
        ],
    }


def sweep_with_checkpoint(folder, progress=False, **more):
    """Its measure has no bytecode, which would differ between versions of Python."""
    options = {"basis": eo.bases.Hermite(3), "progress": progress, **more}
    return eo.sweep(brock_mirman(), SWEPT, pickle.dumps, checkpoint=folder, **options)


def answers(result):
    """The text and the numbers that a solution or an equilibrium gives."""
    solution = getattr(result, "solution", result)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eo.ExtrapolationWarning)
        path = solution.simulate(4, seed=1)
        numbers = {f"path of {name}": values for name, values in path.items()}
        numbers["largest error"] = 10 ** solution.accuracy(20).max
    numbers |= {f"parameter {name}": value for name, value in solution.parameters.items()}
    numbers["history"] = solution.history
    if result is not solution:
        numbers |= result.prices | {"gini": result.gini, "mass": result.distribution.sum(1)}
    facts = ("name", "method", "degree", "iterations", "seconds", "states", "shocks")
    return {
        "facts": {name: getattr(solution, name) for name in facts},
        "numbers": {name: np.asarray(value).tolist() for name, value in numbers.items()},
    }
