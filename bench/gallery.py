"""The gallery's models beside their NumPy references, and one of them beside dolo."""

from functools import partial

import expectonce as eo
from against_peers import PEERS, last_json, output, peer_python
from common import best_time, row, saver_error, table, text
from shared_models import gallery_models

ACCURACIES = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)


def least_accuracy(name):
    """The loosest that gives the right values, as does each stricter one; or None."""
    model, chosen = gallery_models.model(name), None
    for accuracy in ACCURACIES:
        if gallery_models.share_of_tolerance(name, eo.solve(model, accuracy=accuracy).policy) > 1:
            break
        chosen = accuracy
    return chosen


def run():
    table("Model", "NumPy", "Default", "Its error", "Ratio", "Least accuracy", "Its time", "Ratio")
    for name in gallery_models.NAMES:
        model = gallery_models.model(name)
        seconds, solution = best_time(partial(eo.solve, model, progress=False))
        reference = partial(gallery_models.reference, name, solution.parameters)
        theirs, policy = best_time(reference, least=2)
        for each in (policy, solution.policy):
            assert gallery_models.share_of_tolerance(name, each) <= 1
        cells = [text(seconds), f"{solution.accuracy().mean:.1f}", f"{theirs / seconds:.1f}"]
        if accuracy := least_accuracy(name):
            seconds = best_time(partial(eo.solve, model, accuracy=accuracy, progress=False))[0]
        cells += [f"{accuracy:.0e}" if accuracy else "default", text(seconds)]
        row(f"`{name}`", text(theirs), *cells, f"{theirs / seconds:.1f}")


def against_dolo():
    name = "liquidity_constraint"
    table("Solver", "Time", "Mean error in consumption")
    for peer in last_json(output(peer_python("dolo"), PEERS / "run_dolo_saver.py")):
        row(f"dolo, {peer['label']}", text(peer["seconds"]), f"{peer['error']:.0e}")
    seconds, solution = best_time(partial(eo.solve, gallery_models.model(name)))
    row("expectonce, default", text(seconds), f"{saver_error(solution.policy):.0e}")
