"""Finding the equations that are linear Gaussian laws of motion, in levels or in logs."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from ..model.graph import Graph
from .equations import Equation


class Atom(NamedTuple):
    name: str
    lead: int
    in_logs: bool


# A linear combination: the node of each atom's coefficient, with the constant under None.
Linear = dict[Atom | None, int]


class Law(NamedTuple):
    """A variable (or its log) today, from earlier values and from shocks of today or earlier."""

    equation: Equation
    in_logs: bool
    terms: Linear


def _combined(graph: Graph, a: Linear, b: Linear, weight: int) -> Linear:
    """``a + weight * b``."""
    result = dict(a)
    for atom, coefficient in b.items():
        result[atom] = graph.apply(
            "add", result.get(atom, graph.zero), graph.apply("multiply", weight, coefficient)
        )
    return result


def _linear_forms(graph: Graph, equation: Equation) -> Linear | None:
    """``left - right``, or else ``log(left) - log(right)``, if that is linear in atoms."""
    plain: dict[int, Linear | None] = {}
    logged: dict[int, Linear | None] = {}
    f, one, minus = graph.apply, graph.one, graph.constant(-1)
    nodes = graph.reachable([equation.left, equation.right])
    if len(nodes) > 5000 or any(graph.nodes[i].op in ("steady", "E") for i in nodes):
        return None

    def joined(a: Linear | None, b: Linear | None, weight: int) -> Linear | None:
        return None if a is None or b is None else _combined(graph, a, b, weight)

    for i in nodes:
        op, args, leaf = graph.nodes[i]
        plain[i] = logged[i] = None
        if graph.is_fixed(i):
            plain[i], logged[i] = {None: i}, {None: f("log", i)}
            continue
        if not args:
            plain[i] = {Atom(leaf.name, leaf.lead, False): one}
            logged[i] = {Atom(leaf.name, leaf.lead, True): one}
            continue
        a, b = args[0], args[-1]
        if op in ("add", "subtract"):
            plain[i] = joined(plain[a], plain[b], one if op == "add" else minus)
        elif op == "negative":
            plain[i] = joined({}, plain[a], minus)
        elif op in ("multiply", "divide"):
            logged[i] = joined(logged[a], logged[b], one if op == "multiply" else minus)
            if graph.is_fixed(b):
                plain[i] = joined({}, plain[a], b if op == "multiply" else f("divide", one, b))
            elif graph.is_fixed(a) and op == "multiply":
                plain[i] = joined({}, plain[b], a)
        elif op == "power" and graph.is_fixed(b):
            logged[i] = joined({}, logged[a], b)
        elif op == "log":
            plain[i] = logged[a]
        elif op == "exp":
            logged[i] = plain[a]
    left, right = equation.left, equation.right
    gap = joined(plain[left], plain[right], minus)
    if gap is None and graph.nodes[left].op == "subtract" and right == graph.zero:
        left, right = graph.nodes[left].args
    return gap or (
        joined(logged[left], logged[right], minus) if graph.zero not in (left, right) else None
    )


def find_laws(graph: Graph, equations: list[Equation], shocks: Container[str]) -> dict[str, Law]:
    """The variables that only shocks and each other move, with their laws solved for today."""
    candidates = []
    for equation in equations:
        terms = _linear_forms(graph, equation) if len(equation.nodes) == 2 else None
        terms = {atom: c for atom, c in (terms or {}).items() if c != graph.zero}
        atoms = [atom for atom in terms if atom]
        dynamic = any(atom.lead < 0 or atom.name in shocks for atom in atoms)
        if dynamic and all(a.lead <= 0 and not (a.in_logs and a.name in shocks) for a in atoms):
            candidates.append((equation, terms))

    while True:
        laws: dict[str, Law] = {}
        pending, progress = list(candidates), True
        while progress:
            progress = False
            for equation, terms in list(pending):
                today = [a for a in terms if a and a.lead == 0 and a.name not in shocks]
                new = [
                    atom
                    for atom in today
                    if atom.name not in laws or laws[atom.name].in_logs != atom.in_logs
                ]
                if len(new) != 1 or new[0].name in laws:
                    continue
                rest = {atom: c for atom, c in terms.items() if atom not in today}
                for atom in today:
                    if atom != new[0]:
                        rest = _combined(graph, rest, laws[atom.name].terms, terms[atom])
                weight = graph.apply("divide", graph.constant(-1), terms[new[0]])
                laws[new[0].name] = Law(
                    equation, new[0].in_logs, _combined(graph, {}, rest, weight)
                )
                pending.remove((equation, terms))
                progress = True
        open_ended = [
            law.equation
            for law in laws.values()
            for atom in law.terms
            if atom
            and atom.name not in shocks
            and (atom.name not in laws or laws[atom.name].in_logs != atom.in_logs)
        ]
        if not open_ended:
            return laws
        candidates = [
            pair for pair in candidates if not any(pair[0] is each for each in open_ended)
        ]
