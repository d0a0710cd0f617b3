"""Runs the benchmarks and prints their tables in Markdown: `python3 dev.py bench [section ...]`."""

import subprocess
import sys
from pathlib import Path

import against_numpy
import against_peers
import against_release
import futures
import gallery
import medium_scale
import policy_errors
import scale


def cpp():
    for name in ("bench_parts", "bench_solves"):
        print(flush=True)
        subprocess.run([Path(__file__).parents[1] / "build/bench/bench/cpp" / name], check=True)


SECTIONS = {
    "peers": against_peers.run,
    "release": against_release.run,
    "medium": medium_scale.against_dynare,
    "linked": medium_scale.linked,
    "gallery": gallery.run,
    "constraint": gallery.against_dolo,
    "futures": futures.run,
    "answers": policy_errors.run,
    "engine": against_numpy.engine,
    "published": against_numpy.published,
    "limits": against_numpy.limits,
    "scale": scale.growth,
    "rates": scale.rates,
    "cpp": cpp,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"The sections are: {', '.join(SECTIONS)}.")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
