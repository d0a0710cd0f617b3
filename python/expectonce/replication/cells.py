"""What a replicated table is made of."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

import expectonce as eo

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Cell:
    """``work`` is a rough count of seconds, which decides what a default run leaves out."""

    label: str
    printed: Figures
    compute: Callable[[], Figures]
    work: float = 0.0


@dataclass(frozen=True)
class PaperTable:
    title: str
    note: str
    cells: Callable[[], Iterable[Cell]]
    columns: list[str] = field(default_factory=lambda: ["mean", "max", "seconds"])


class Printed(NamedTuple):
    """A row of ``printed.csv``, which holds the figures of the papers' tables."""

    case: str
    rule: str
    degree: int
    figures: Figures


@cache
def printed(table: str) -> list[Printed]:
    """The cells of one table, with errors as log10, by case and rule and then by degree."""
    text = resources.files("expectonce.replication").joinpath("printed.csv").read_text("utf-8")
    rows = []
    for row in csv.DictReader(text.splitlines()):
        if row["table"] == table:
            figures: Figures = {
                key: float(row[key]) if row[key] else None for key in ("mean", "max", "seconds")
            }
            for key in ("mean", "max"):
                if (value := figures[key]) is not None and value > 0:
                    figures[key] = math.log10(value)
            rows.append(Printed(row["case"], row["rule"], int(row["degree"]), figures))
    cases, rules = (list(dict.fromkeys(row[i] for row in rows)) for i in (0, 1))
    return sorted(rows, key=lambda row: (cases.index(row.case), rules.index(row.rule), row.degree))


def rule_named(name: str) -> Any:
    rules = eo.integration
    if name == "precomputed":
        return rules.Precomputed()
    if name in ("M1", "M2"):
        return rules.Monomial(3 if name == "M1" else 5)
    kind, _, count = name.rstrip(")").partition("(")
    return (rules.GaussHermite if kind == "Q" else rules.MonteCarlo)(int(count))


def node_count(name: str, shocks: int) -> int:
    rule = rule_named(name)
    return 1 if name == "precomputed" else len(rule.nodes_and_weights(np.eye(shocks))[1])


class Ladder:
    """Solves one model at rising degrees, each from the one before, as the papers do."""

    def __init__(
        self, model: eo.Model, method: str, test_points: int | None, **options: Any
    ) -> None:
        self.model, self.method, self.points, self.options = model, method, test_points, options
        self.solution: eo.Solution | None = None

    def figures(self, degree: int, **more: Any) -> Figures:
        options = {"progress": False, "initial": self.solution, **self.options, **more}
        self.solution = eo.solve(self.model, self.method, degree, **options)
        accuracy = self.solution.accuracy(self.points)
        return {"mean": accuracy.mean, "max": accuracy.max, "seconds": self.solution.seconds}


def iteration_work(countries: int, degree: int, periods: int, nodes: int) -> float:
    """About how many seconds one iteration on a simulated path takes."""
    terms = math.comb(2 * countries + degree, degree)
    per_evaluation = 2e-8 * countries + 5e-11 * terms * (countries + 2)
    return periods * ((nodes + 8) * per_evaluation + 6e-12 * terms**2)


def accelerated_if_long(
    label: str, seconds: float, iterations: int
) -> tuple[str, float, dict[str, Any]]:
    """A cell's label, work and options. Acceleration finds the same fixed point sooner."""
    if seconds * iterations < 3:
        return label, seconds * iterations, {}
    return f"{label} (A)", 60 * seconds, {"acceleration": "anderson"}
