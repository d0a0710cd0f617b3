"""Which variables a file's equations keep away from zero, so that they can be held in logs."""

from __future__ import annotations

from functools import lru_cache

from ..model import access
from .equations import placeholders
from .translation import Translation


@lru_cache(maxsize=8)
def sign_definite(translation: Translation, *, poles: bool = True) -> set[str]:
    """The variables that are a factor of a logarithm's argument, a divisor, or a power's base.

    Any of these that is positive in the steady state stays so. Variables that a constraint may
    hold at zero are left out. A path can jump over a pole, so without ``poles`` only logarithms
    and roots count.
    """
    graph, equations = translation.graph, translation.equations
    nodes = graph.reachable([node for equation in equations for node in equation.nodes])
    exponents = [graph.nodes[i].args[1] for i in nodes if graph.nodes[i].op == "power"]
    exponents = [i for i in exponents if graph.is_fixed(i) and not placeholders(graph, [i])]
    values = graph.evaluate(exponents, access.lookup(translation.model))

    nonzero: set[int] = set()
    rooted: set[int] = set()  # These may touch zero, so a square among them says nothing of a sign.
    for i in reversed(nodes):
        op, args, _ = graph.nodes[i]
        if op == "divide" and poles:
            nonzero.add(args[1])
        if op == "power" and args[1] in values:
            exponent = float(values[args[1]])
            if i in nonzero or (exponent < 0 and poles):
                nonzero.add(args[0])
            elif not exponent.is_integer() or (i in rooted and exponent % 2):
                rooted.add(args[0])
        if op == "log" or (i in nonzero and op in ("multiply", "divide", "sqrt")):
            nonzero.update(args)
        if op == "sqrt" or (i in rooted and op in ("multiply", "divide") and args[0] != args[1]):
            rooted.update(args)
    names = {graph.nodes[i].data.name for i in nonzero | rooted if graph.nodes[i].op == "control"}

    for equation in equations:
        kinked = any(
            graph.nodes[i].op in ("maximum", "minimum") and graph.zero in graph.nodes[i].args
            for i in graph.reachable(equation.nodes)
        )
        held = [
            node
            for node in (equation.left, equation.right)
            if kinked and graph.nodes[node].op == "control"
        ]
        held += [
            node
            for node in (equation.lower,)
            if node is not None and graph.nodes[node].op == "control"
        ]
        names -= {graph.nodes[node].data.name for node in held}
    return names
