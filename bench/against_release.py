"""This version beside the first release, which is built from the repository's history."""

import sys
from pathlib import Path

from against_peers import PEERS, last_json, output, peer_python
from common import row, table, text

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "fd612b6"


def run():
    commit = output("git", "rev-parse", FIRST_RELEASE, cwd=ROOT).strip()
    pythons = peer_python("release", source=f"git+{ROOT.as_uri()}@{commit}"), sys.executable

    def both(*job):
        return [last_json(output(p, "-I", PEERS / "run_release.py", *job)) for p in pythons]

    def compare(work, pair, key="seconds", show=text):
        old, new = (each[key] for each in pair)
        row(work, show(old), show(new), f"{old / new:.1f}")

    table("Work", "0.1.0", "Now", "Ratio")
    for degree, basis in (("3", "degree 3"), ("0", "default")):
        for bound, name in (("0", ""), ("1", ", with the bound")):
            pair = both("results", ROOT / "examples" / "medium_scale.mod", bound, degree)
            for key in pair[0]:
                compare(f"`{key}()`, {basis}{name}", pair, key)
    for variant in ("A5", "A7", "A8"):
        compare(f"`pea`, {variant}, N = 10, T = 3,000", both("pea", variant))
    pair = both("countries", "100")
    compare("`multicountry(100)`, degree 2", pair)
    compare("its peak memory", pair, "memory", "{:,.0f} MiB".format)
    row("its error", *(f"{each['error']:.2f}" for each in pair), "")
