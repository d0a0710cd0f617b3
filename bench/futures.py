"""Known futures: paths beside Dynare's, a transition beside sequence-jacobian's, a life cycle."""

import re
import runpy
import tempfile
from functools import partial
from pathlib import Path

import expectonce as eo
import numpy as np
from against_peers import PEERS, last_json, output, peer_python, run_dynare
from common import best_time, row, table, text
from shared_models import dated_models

ROOT = Path(__file__).parents[1]
MOST_FOR_DYNARE = 200  # periods; it takes minutes for more
POLICY_SHOCK = "shocks; var e_R; periods 5:8; values -0.005; end;"


def path_files():
    """Name, periods, the file up to its request for a path, and the solver's options."""

    def before(request, file):
        return re.split(rf"(?m)^{request}", (ROOT / file).read_text())[0]

    trap = before("perfect_foresight_setup", "examples/liquidity_trap.mod")
    reform = before("perfect_foresight_setup", "tests/data/paths/reform.mod")
    medium = f"{before('shocks;', 'examples/medium_scale.mod')}steady;\n{POLICY_SHOCK}\n"
    yield "a lower bound", 100, trap, "(lmmcp)"
    yield "growth", 200, reform, ""
    for periods in (200, 2000, 20000):
        yield "medium scale", periods, medium, ""


def paths():
    table("Path", "Periods", "Dynare", "Our time", "Largest gap", "Ratio")
    for name, periods, start, options in path_files():
        request = (
            f"perfect_foresight_setup(periods = {periods});\nperfect_foresight_solver{options};\n"
        )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "path.mod").write_text(start + request)
            model = eo.read_dynare(Path(folder, "path.mod"))
        seconds, solution = best_time(partial(eo.solve, model))
        cells = ["", text(seconds), "", ""]
        timed = start + request + (PEERS / "path.mod").read_text()
        if periods <= MOST_FOR_DYNARE and (peer := run_dynare(timed)):
            own = solution.simulate()
            gap = max(np.abs(own[key] - peer["path"][key]).max() for key in peer["path"])
            ratio = peer["seconds"] / seconds
            cells = [text(peer["seconds"]), text(seconds), f"{gap:.0e}", f"{ratio:.0f}"]
        row(name, f"{periods:,}", *cells)


def transition():
    economy = runpy.run_path(str(ROOT / "examples/transition.py"))["economy"]
    seconds, own = best_time(partial(eo.equilibrium, economy, schedule={"A": [1.05]}), least=4)
    ends = sum(
        best_time(partial(eo.equilibrium, each), least=4)[0]
        for each in (economy, economy.with_parameters(A=1.05))
    )
    r = own.prices["r"]
    python = peer_python("sequence-jacobian", "numpy", "scipy", "numba")
    peer = last_json(output(python, PEERS / "run_sequence_jacobian_transition.py", str(len(r))))
    gap = f"{np.abs(r - peer['r']).max():.0e}"
    table("Aiyagari's transition", "sequence-jacobian", "Our time", "Largest gap in r", "Ratio")
    for work, theirs, ours in (
        ("all of it", peer["seconds"], seconds),
        ("less both stationary equilibria", peer["path"], seconds - ends),
    ):
        row(work, text(theirs), text(ours), gap, f"{theirs / ours:.1f}")


def life_cycle():
    model, reference = dated_models.life_cycle(), dated_models.life_cycle_by_endogenous_points
    fine, right = reference(40_000)
    a = np.linspace(0, 6, 301)

    def error(consumption):
        gaps = [
            consumption(age, state) / np.interp(a, fine, right[age][state]) - 1
            for age in range(40)
            for state in range(2)
        ]
        return f"{np.abs(gaps).mean():.0e}"

    table("Life cycle", "Time", "Mean error")
    seconds, (grid, rules) = best_time(reference)
    row("NumPy", text(seconds), error(lambda age, state: np.interp(a, grid, rules[age][state])))
    seconds, own = best_time(
        partial(eo.solve, model, horizon=40, schedule={"pay": dated_models.PAY})
    )
    gap = error(lambda age, state: own.at(age).policy(a=a, e=eo.Row(state))["c"])
    row("expectonce", text(seconds), gap)


def run():
    paths()
    transition()
    life_cycle()
