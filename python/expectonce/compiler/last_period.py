"""The equations that cannot hold, or say nothing, once every expectation is zero."""

from __future__ import annotations

from collections.abc import Sequence

from .._errors import ModelError
from ..model import access
from ..model.declarations import Condition, Declarations, Sides
from ..model.graph import Graph, Leaf
from .dated import LAST
from .program import Limit, expectations_in
from .separation import is_positive

_NOTHING = 1e-30  # what is left of a stock that is declared positive


def close_last_period(declared: Declarations, choices: Sequence[int]) -> list[Limit]:
    """In place, for that period alone. The limits take Newton's method to its choices at once.

    An equation such as ``u'(c) = 0`` gives way to running a positive stock down to nothing. One
    that reads ``0 = 0`` gives way to leaving the control that it would settle at its guess.
    """
    graph, f = declared.graph, declared.graph.apply
    last = graph.leaf("parameter", Leaf(LAST, -1))
    zeros = dict.fromkeys(expectations_in(graph, declared.roots()), graph.zero) | {last: graph.one}
    stocks = [n for n in choices if graph.nodes[n].op == "state" and is_positive(declared, n)]
    stocks = [n for n in stocks if graph.nodes[n].data[:2] not in _moved_by_law(declared)]
    # The multiplier on such a stock's sign is zero, until the stock is run down.
    signs = {
        c.main.left: (index, c.lower.left)
        for index, c in enumerate(declared.conditions)
        if c.lower
        and c.lower.left in stocks
        and c.lower.right == c.main.right == graph.zero
        and graph.nodes[c.main.left].op == "control"
    }
    zeros |= dict.fromkeys(signs, graph.zero)
    then = [c.with_nodes(graph.substitute(c.nodes, zeros)) for c in declared.conditions]
    gaps = [f("subtract", *condition.main) for condition in then]
    used = set(graph.variables([n for c in then for n in (*c.main, *(c.lower or ()))]))
    used_in_earnest = {*graph.variables(gaps), *signs}
    stocks = [n for n in stocks if not _is_ruled_out(declared, n, then)]
    laws = [law for state, law in declared.laws.items() if is_positive(declared, state)]
    idle = [n for n in choices if n not in used_in_earnest]
    limits = []
    for index, (condition, gap) in enumerate(zip(declared.conditions, gaps, strict=True)):
        if not any(map(graph.has_expectation, condition.main)):
            continue
        own = graph.variables(condition.nodes)
        slack = condition.lower and f("subtract", *condition.lower)
        if gap == graph.zero and idle:
            choice = min(idle, key=lambda n: (n not in own, n in used))
            idle.remove(choice)
            sides = Sides(choice, _guess(declared, choice))
        elif not _cannot_hold(declared, gap, then) or (slack and slack not in stocks):
            continue
        elif stocks:
            choice = slack or min(stocks, key=lambda n: n not in own)
            if multipliers := [signs[n] for n in own if n in signs and signs[n][1] in stocks]:
                index, choice = multipliers[0]
            stocks.remove(choice)
            sides = Sides(f("log", choice), f("log", graph.constant(_NOTHING)))
            level = f("divide", f("multiply", last, sides.right), last)  # NaN is no limit.
            limits.append(Limit(choices.index(choice), True, level, index))
        elif laws and (saved := _what_is_saved(declared, laws.pop(0))):
            sides = saved
        else:
            raise ModelError(
                f'in the last period every expectation is zero, so equation "{condition.name}" '
                "cannot hold. Say what may be left at the end: pair it with a limit in "
                "m.complementarity, such as a.next >= 0, or give a planner that inequality."
            )
        before = f("subtract", graph.one, last)
        pairs = zip(declared.conditions[index].main, sides, strict=True)
        both = (f("add", _masked(graph, before, a), _masked(graph, last, b)) for a, b in pairs)
        declared.conditions[index] = declared.conditions[index]._replace(main=Sides(*both))
    return limits


def _masked(graph: Graph, flag: int, root: int) -> int:
    """Term by term, since the largest of them is the equation's unit."""
    terms = graph.terms(root)
    return graph.substitute([root], {term: graph.apply("mask", flag, term) for term in terms})[0]


def _moved_by_law(declared: Declarations) -> set[tuple[str, int]]:
    return {declared.graph.nodes[state].data[:2] for state in declared.laws}


def _guess(declared: Declarations, choice: int) -> int:
    graph, leaf = declared.graph, declared.graph.nodes[choice].data
    guess = declared.variables[leaf.name].guess
    node = graph.one if guess is None else access.nodes(guess)[max(leaf.entry, 0)]
    return node if graph.is_fixed(node) else graph.one


def _cannot_hold(declared: Declarations, gap: int, then: list[Condition]) -> bool:
    multiplier = _vanishing_multiplier(declared, gap)
    if multiplier is None:
        return _never_zero(declared, gap)
    return _is_ruled_out(declared, multiplier, then)


def _vanishing_multiplier(declared: Declarations, gap: int) -> int | None:
    """A planner's, if it must be zero for the gap to be."""
    graph = declared.graph
    for node in graph.variables([gap]):
        if graph.nodes[node].data.name.startswith("_multiplier of ") and graph.substitute(
            [gap], {node: graph.zero}
        ) == [graph.zero]:
            return node
    return None


def _is_ruled_out(declared: Declarations, choice: int, then: list[Condition]) -> bool:
    """Whether an equation that holds with this choice cannot hold once it is zero."""
    graph, zeros = declared.graph, {choice: declared.graph.zero}
    gaps = [graph.apply("subtract", *c.main) for c in then if not c.lower]
    gaps = [gap for gap in gaps if not _never_zero(declared, gap)]
    while True:
        gaps = graph.substitute(gaps, zeros)
        if any(_never_zero(declared, gap) for gap in gaps):
            return True
        found = (_vanishing_multiplier(declared, gap) for gap in gaps)
        if not (zeros := {node: graph.zero for node in found if node is not None}):
            return False


def _never_zero(declared: Declarations, node: int, depth: int = 2) -> bool:
    """``depth`` is how many equations may be followed, from a control to what it equals."""
    graph = declared.graph
    op, args, _ = graph.nodes[node]
    if graph.is_fixed(node) or is_positive(declared, node):
        return node != graph.zero
    if op == "control":
        sides = (c.main[::order] for c in declared.conditions for order in (1, -1) if not c.lower)
        equals = (other for own, other in sides if own == node and depth)
        return any(_never_zero(declared, other, depth - 1) for other in equals)
    if op == "power":
        exponent = graph.nodes[args[1]].op == "negative" or (graph.number(args[1]) or 0) < 0
        return exponent or _never_zero(declared, args[0], depth)
    factors = {"negative": args, "multiply": args, "divide": args[:1]}.get(op)
    return op == "exp" or bool(factors and all(_never_zero(declared, a, depth) for a in factors))


def _what_is_saved(declared: Declarations, law: int) -> Sides | None:
    """The two sides of the one factor of a law that is known today and can vanish."""
    graph, pending, found = declared.graph, [law], []
    while pending:
        op, args, _ = graph.nodes[node := pending.pop()]
        if op in ("multiply", "divide"):
            pending += args if op == "multiply" else args[:1]
        elif graph.known[node] <= 0 and not _never_zero(declared, node):
            found.append(Sides(*args) if op == "subtract" else Sides(node, graph.zero))
    return found[0] if len(found) == 1 else None
