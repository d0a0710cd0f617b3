"""expectonce beside dolo, Dynare and sequence-jacobian, each in a process of its own."""

import json
import shutil
import subprocess
import sys
import tempfile
import venv
from itertools import combinations_with_replacement, permutations
from pathlib import Path

import expectonce as eo
import matplotlib.pyplot as plt
import numpy as np
from common import best_time, economies, error, row, table, text

PEERS, BUILD = Path(__file__).parent / "peers", Path(__file__).parents[1] / "build"
COLD = "import expectonce as eo; eo.solve(eo.models.growth(), degree=5)"


def peer_python(name, *needs, source=None):
    """The Python of a virtual environment that holds this peer alone."""
    folder = BUILD / "peers" / name
    python = folder / "bin" / "python"
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet", source or name, *needs]
        subprocess.run(install, check=True)
        (folder / "ready").touch()
    return python


def output(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=True).stdout


def last_json(printed):
    return json.loads([line for line in printed.splitlines() if line.startswith(("{", "[{"))][-1])


def run_dynare(source):
    """The JSON that a model file with this text prints; None without Octave and Dynare."""
    if not shutil.which("octave") or not Path("/usr/lib/dynare/matlab").exists():
        return None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "timed.mod").write_text(source)
        script = "addpath /usr/lib/dynare/matlab; dynare timed"
        return last_json(output("octave", "--no-gui", "--quiet", "--eval", script, cwd=folder))


def dynare():
    """The time and the error of the third order, if Dynare is there."""
    if not (rule := run_dynare((PEERS / "growth.mod").read_text())):
        return None
    economy = economies.Growth()

    def policy(k, z):
        # Its states are last period's k and z, and the shock; all of z is put in the shock.
        x = np.column_stack([np.log(k), 0 * z, np.log(z)])
        total = rule["g0"] + x @ rule["g1"]
        for order, name in ((2, "g2"), (3, "g3")):
            for weight, term in zip(
                rule[name], combinations_with_replacement(range(3), order), strict=True
            ):
                total = total + weight * len(set(permutations(term))) * x[:, term].prod(1)
        return {"k.next": np.exp(total), "c": economy.wealth({"k": k, "z": z}) - np.exp(total)}

    return {"seconds": rule["seconds"], "error": error(economy, policy)}


def run():
    model, ours = eo.models.growth(), []
    for degree in range(1, 8):
        seconds, solution = best_time(lambda degree=degree: eo.solve(model, degree=degree))
        ours.append({"seconds": seconds, "error": error(economies.Growth(), solution.policy)})
    table("Work", "Peer", "Its time", "Its error", "Our time", "Our error", "Ratio")

    def compare(work, name, peer, own):
        times, errors = ([each[key] for each in (peer, own)] for key in ("seconds", "error"))
        shown = [f"{e:.1f}" if e < 0 else f"{e:.0e} in r" for e in errors]
        row(
            work,
            name,
            text(times[0]),
            shown[0],
            text(times[1]),
            shown[1],
            f"{times[0] / times[1]:.0f}",
        )

    python = peer_python("dolo")
    dolo = last_json(output(python, PEERS / "run_dolo.py"))
    compare("growth, warm", "dolo, 50 x 50", dolo[-1], ours[4])
    cold = best_time(lambda: output(python, PEERS / "run_dolo.py", "--once"), least=2)[0]
    own = best_time(lambda: output(sys.executable, "-c", COLD))[0]
    compare(
        "growth, whole process",
        "dolo, 50 x 50",
        dolo[-1] | {"seconds": cold},
        ours[4] | {"seconds": own},
    )
    if third := dynare():
        compare("growth, warm", "Dynare, order 3", third, ours[4])

    python = peer_python("sequence-jacobian", "numpy", "scipy", "numba")
    peer, economy = (
        last_json(output(python, PEERS / "run_sequence_jacobian.py")),
        eo.models.aiyagari(),
    )
    seconds, result = best_time(lambda: eo.equilibrium(economy))
    exact = 0.035809  # the referee's, on 2,000 points
    own = {"seconds": seconds, "error": abs(result.prices["r"] - exact)}
    compare(
        "Aiyagari, 500 points", "sequence-jacobian", peer | {"error": abs(peer["r"] - exact)}, own
    )
    plot(
        {
            "expectonce, degrees 1 to 7": ours,
            "dolo, 8 to 50 knots": dolo,
            "Dynare, order 3": [third] if third else [],
        }
    )


def plot(series):
    figure, axes = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
    for (name, points), style in zip(series.items(), ("o-", "s-", "D"), strict=True):
        axes.loglog(
            [p["seconds"] for p in points], [10 ** p["error"] for p in points], style, label=name
        )
    axes.set(xlabel="seconds to solve the growth model", ylabel="mean Euler error")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(BUILD / "error-against-time.png", dpi=140)
