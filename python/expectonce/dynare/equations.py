"""The model block as dated equations, in which every variable is a placeholder."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from lark import Token

from ..model import access, functions
from ..model.derivative import gradient
from ..model.expression import Expression, apply
from ..model.graph import Graph, Leaf
from .expressions import Reader, Unsupported
from .matlab.values import Unknown
from .numbers import required
from .outline import DISCOUNT, RAMSEY, Outline, tags_of, text_of
from .parsing import Syntax, parse
from .statements import Statement

# Placeholders are controls with an entry that no real variable has.
_PLACEHOLDER = -2


def placeholder(graph: Graph, name: str, lead: int) -> int:
    return graph.leaf("control", Leaf(name, _PLACEHOLDER, lead))


def placeholders(graph: Graph, roots: list[int]) -> list[tuple[int, str, int]]:
    """The node, name and lead of each placeholder under ``roots``, those in STEADY_STATE too."""
    leaves = [
        (i, graph.nodes[i].data) for i in graph.reachable(roots) if graph.nodes[i].op == "control"
    ]
    return [(i, leaf.name, leaf.lead) for i, leaf in leaves]


class Equation(NamedTuple):
    """``left == right``; with bounds, which must be at least zero, a complementarity."""

    name: str
    statement: Statement
    left: int
    right: int
    lower: int | None = None
    upper: int | None = None

    @property
    def nodes(self) -> list[int]:
        return [node for node in self[2:] if isinstance(node, int)]

    def with_nodes(self, nodes: list[int]) -> Equation:
        slacks = iter(nodes[2:])
        lower, upper = (None if old is None else next(slacks) for old in (self.lower, self.upper))
        return self._replace(left=nodes[0], right=nodes[1], lower=lower, upper=upper)


Regimes = dict[
    str, list[tuple[dict[str, Any], Equation]]
]  # each equation's versions, with their tags


class _ModelReader(Reader):
    def __init__(self, block: ModelBlock, statement: Statement) -> None:
        super().__init__(block.graph, statement)
        self.block, self.outline = block, block.outline

    def knows(self, name: str) -> bool:
        return name in self.outline.symbols or name in self.block.locals

    def read(self, tree: Syntax) -> Expression:
        try:
            return super().read(tree)
        except Unsupported as reason:
            raise self.statement.place.error(
                f"{reason}. Write the equation with Dynare's own functions."
            ) from None

    def shifted(self, value: Expression, lead: int) -> Expression:
        return access.shifted(value, lead) if lead else value

    def name(self, token: Any, lead: int) -> Expression:
        name, symbol = str(token), self.outline.symbols.get(token)
        if name in self.block.locals:
            return self.shifted(self.block.locals[name], lead)
        if symbol is None or symbol.kind in ("model_local_variable", "removed"):
            raise self._undeclared(token)
        if symbol.kind == "parameters":
            return self._parameter(token)
        lead -= name in self.outline.predetermined
        factors = {key: tree for key, tree in symbol.options.items() if tree}
        if symbol.kind.endswith("trend_var"):
            # A trend's other dates follow from today's, and from its growth.
            in_logs = symbol.kind == "log_trend_var"
            dates = [
                access.node(_DatedReader(self.block, symbol.statement, date).read(growth))
                for growth in factors.values()
                for date in range(min(lead, 0) + 1, max(lead, 0) + 1)
            ]
            total = Expression(
                self.graph, self.graph.total(dates, "add" if in_logs else "multiply")
            )
            today = Expression(self.graph, self.block.trend(name))
            if in_logs:
                return today + total if lead >= 0 else today - total
            return today * total if lead >= 0 else today / total
        value = Expression(self.graph, placeholder(self.graph, name, lead))
        for key in factors:
            deflator = _DatedReader(self.block, symbol.statement, lead).read(factors[key])
            value = value + deflator if key == "log_deflator" else value * deflator
        return value

    def _parameter(self, token: Any) -> Expression:
        value = self.block.parameters[token]
        if isinstance(value, Expression):
            return value
        if isinstance(value, Unknown) and not value.place:
            raise self.error(
                token,
                f'parameter "{token}" is not set before the model is solved. Assign it in the '
                "file, or pass it in parameters= (--set on the command line).",
            )
        place = self.statement.place_of(token.start_pos)
        return self.constant(required(f'parameter "{token}"', value, place))

    def _undeclared(self, token: Any) -> Exception:
        close = difflib.get_close_matches(token, [*self.outline.symbols, *self.block.locals], 1)
        hint = f' Did you mean "{close[0]}"?' if close else ""
        return self.error(
            token, f'"{token}" is not declared.{hint} Declare it with var, varexo or parameters.'
        )

    def special(self, token: Any, arguments: list[Syntax]) -> Expression:
        if token.lower() == "steady_state" and len(arguments) == 1:
            result: Expression = functions.steady(self(arguments[0]))
            return result
        if token.lower() == "diff" and len(arguments) == 1:
            return (value := self(arguments[0])) - self.shifted(value, -1)
        if token.lower() == "adl" and len(arguments) == 2:
            value, total = self(arguments[0]), self.constant(0)
            for name in text_of(arguments[1]).split():
                weight = self._parameter(Token.new_borrow_pos("NAME", name, token))
                total = total + weight * self.shifted(value, -int(name.rpartition("_")[2]))
            return total
        if len(arguments) == 1 and not list(arguments[0].find_data("name")):
            raise self._undeclared(token)
        return super().special(token, arguments)

    def expectation(self, lead: int, argument: Syntax) -> Expression:
        forecast = functions.E(self.shifted(self(argument), -lead))
        if lead >= 0 and not self.outline.commands(*RAMSEY):
            return self.shifted(forecast, lead)
        # An earlier expectation is the lag of a variable that holds it. A planner needs one too.
        known = self.block.forecasts
        name = known.setdefault(access.node(forecast), f"expectation{len(known) + 1}.aux")
        if name not in self.block.variables:
            self.block.variables.append(name)
            self.block.equations.append(
                Equation(
                    name, self.statement, placeholder(self.graph, name, 0), access.node(forecast)
                )
            )
        return Expression(self.graph, placeholder(self.graph, name, lead))


class _DatedReader(_ModelReader):
    """Reads an expression as of another date, as a deflator or a growth factor is."""

    def __init__(self, block: ModelBlock, statement: Statement, date: int) -> None:
        super().__init__(block, statement)
        self.date = date

    def name(self, token: Any, lead: int) -> Expression:
        return super().name(token, lead + self.date)


class ModelBlock:
    """With ``is_static``, the equations tagged so take the place of those tagged dynamic."""

    def __init__(
        self,
        outline: Outline,
        graph: Graph,
        parameters: Mapping[str, Expression | float | Unknown],
        *,
        is_static: bool,
    ) -> None:
        self.outline, self.graph, self.parameters = outline, graph, parameters
        trends = outline.names("trend_var", "log_trend_var")
        self.trends = {
            name: outline.symbols[name].kind != "trend_var" for name in trends
        }  # in logs?
        self.variables = outline.names("var")
        self.locals: dict[str, Expression] = {}
        self.forecasts: dict[int, str] = {}
        self.equations: list[Equation] = []
        self.switches: dict[str, Expression] = {}  # 1 where an OccBin constraint binds

        regimes: Regimes = {}
        count = 0
        for line in outline.lines("model"):
            tree, reader = line.parse("model_line"), _ModelReader(self, line)
            if tree.data == "local":
                name = str(tree.children[0])
                if name in outline.symbols and outline.symbols[name].kind != "model_local_variable":
                    raise line.place.error(
                        f'the local variable "{name}" is already declared. Rename it.'
                    )
                self.locals[name] = reader.read(tree.children[1])
                continue
            tags = tags_of(tree)
            if ("dynamic" if is_static else "static") in tags:
                continue
            count += 1
            equation = self._equation(
                reader, tree, tags, text_of(tags.get("name")) or f"equation {count}"
            )
            if "bind" in tags or "relax" in tags:
                regimes.setdefault(equation.name, []).append((tags, equation))
            else:
                self.equations.append(equation)
        self._read_switches(regimes)
        self.equations += [self._switched(versions) for versions in regimes.values()]
        self.with_trends = self.equations
        self.equations = [e.with_nodes(self._detrended(e.nodes)) for e in self.equations]

    def trend(self, name: str) -> int:
        return placeholder(self.graph, name, 0)

    def _detrended(self, nodes: list[int]) -> list[int]:
        """With each declared trend at one today, or at zero in logarithms."""
        if not self.trends:
            return nodes
        graph = self.graph
        own = [(i, name) for i, name, _ in placeholders(graph, nodes) if name in self.trends]
        return graph.substitute(nodes, {i: graph.constant(not self.trends[n]) for i, n in own})

    def planner(self) -> tuple[int, int, dict[str, list[int | None]]]:
        """Its objective and discount factor, and each bounded variable's two slacks."""
        command = self.outline.commands(*RAMSEY)[0]
        if "planner_objective" not in self.outline.blocks:
            raise command.place.error(f"{command.kind} has no planner_objective. Add one.")
        line = self.outline.blocks["planner_objective"][-1].part(len("planner_objective"))
        objective = access.node(_ModelReader(self, line).read(line.parse("expression")))
        discount = _ModelReader(self, command).name(Token("NAME", DISCOUNT, 0), 0)
        bounds: dict[str, list[int | None]] = {}
        for line in self.outline.lines("ramsey_constraints"):
            pairs = _comparisons(_ModelReader(self, line), line.parse("expression"))
            for small, large in pairs or [(discount, discount)]:
                is_upper = self.graph.is_fixed(access.node(large))
                own, bound = map(access.node, (small, large) if is_upper else (large, small))
                op, _, leaf = self.graph.nodes[own]
                if (
                    op != "control"
                    or leaf.name not in self.variables
                    or not self.graph.is_fixed(bound)
                ):
                    raise line.place.error(
                        "a constraint must bound a variable by a constant, as in i > 0."
                    )
                if bounds.setdefault(leaf.name, [None, None])[is_upper] is not None:
                    raise line.place.error(f'"{leaf.name}" has such a bound already. Keep one.')
                bounds[leaf.name][is_upper] = access.node(large - small)
        return self._detrended([objective])[0], access.node(discount), bounds

    def _equation(
        self, reader: _ModelReader, tree: Syntax, tags: dict[str, Any], name: str
    ) -> Equation:
        line = reader.statement
        sides = [part for part in tree.children if part.data != "tags"]
        bounds = sides.pop() if re.search(r"_\|_|⟂", line.text) and len(sides) > 1 else None
        if "mcp" in tags:
            bounds = parse("model", "expression", text_of(tags["mcp"]), lambda _: line.place)
        left, right = [*(reader.read(side) for side in sides), reader.constant(0)][:2]
        equation = Equation(name, line, access.node(left), access.node(right))
        if bounds is None:
            return equation
        comparisons = _comparisons(reader, bounds)
        for small, large in comparisons:
            lower = self.graph.is_fixed(access.node(small))
            if lower == self.graph.is_fixed(access.node(large)):
                comparisons = []
            slack = access.node(large - small)
            equation = equation._replace(lower=slack) if lower else equation._replace(upper=slack)
        if not comparisons:
            raise line.place.error(
                "the complementarity must bound a variable by a constant, as in mcp='r > 0'."
            )
        return equation

    def _read_switches(self, regimes: Regimes) -> None:
        """A constraint binds where its own slack is less than that of its `relax` condition.

        That is the branch that a complementarity's minimum takes, and without a `relax` condition
        it is the `bind` condition itself.
        """
        slacks: dict[str, dict[str, Expression]] = {}
        current: dict[str, Expression] = {}
        for line in self.outline.lines("occbin_constraints"):
            word = re.match(r"\w*", line.text)
            assert word
            rest, key = line.part(word.end()), word[0].lower()
            if key == "name":
                current = slacks.setdefault(text_of(rest.parse("expression")), {})
            elif key in ("bind", "relax"):
                pairs = _comparisons(_ModelReader(self, rest), rest.parse("expression"))
                if len(pairs) != 1:
                    raise line.place.error(f"{key} needs one inequality, such as r < 0.")
                current[key] = functions.E(pairs[0][0] - pairs[0][1])
            elif key not in ("error_bind", "error_relax"):
                raise line.place.error(
                    f'syntax error at "{line.text:.20}". Write name, bind or relax.'
                )
        for name, own in slacks.items():
            if "bind" in own:
                relax = self._other_equation(name, own, regimes)
                switch = apply(
                    "less", own["bind"], own.get("relax", -own["bind"]) if relax is None else relax
                )
                self.switches[name] = Expression(
                    self.graph, self._detrended([access.node(switch)])[0]
                )

    def _other_equation(
        self, name: str, slacks: dict[str, Expression], regimes: Regimes
    ) -> Expression | None:
        """Where binding holds a variable at the very bound that both conditions test, as with
        ``r = 1`` and ``relax r > 1``, it could never leave. It should once its own equation would
        take it back inside, which that equation's residual tells."""
        graph, bind = self.graph, access.node(slacks["bind"])
        tested = graph.variables([bind])
        is_mirrored = (
            "relax" not in slacks or graph.variables(access.nodes(slacks["relax"])) == tested
        )
        for versions in regimes.values() if is_mirrored and len(tested) == 1 else ():
            gaps = {
                tag: graph.apply("subtract", equation.left, equation.right)
                for tags, equation in versions
                for tag in ("bind", "relax")
                if text_of(tags.get(tag)).strip() == name
            }
            if (
                len(gaps) < 2
                or graph.variables([gaps["bind"]]) != tested
                or graph.known[gaps["relax"]] > 0
            ):
                continue
            slopes = [
                gradient(graph, node).get(tested[0], graph.zero) for node in (bind, gaps["relax"])
            ]
            if graph.zero not in slopes:
                ratio = graph.steady(graph.apply("divide", *slopes))
                return Expression(graph, graph.apply("multiply", ratio, gaps["relax"]))
        return None

    def _switched(self, versions: list[tuple[dict[str, Any], Equation]]) -> Equation:
        sides: tuple[list[int], list[int]] = ([], [])
        for tags, equation in versions:
            active = Expression(self.graph, self.graph.one)
            for tag in ("bind", "relax"):
                for name in filter(None, map(str.strip, text_of(tags.get(tag)).split(","))):
                    if name not in self.switches:
                        raise equation.statement.place.error(
                            f'the constraint "{name}" has no bind condition. Add it to '
                            "occbin_constraints."
                        )
                    active = active * (
                        self.switches[name] if tag == "bind" else 1 - self.switches[name]
                    )
            for side, node in zip(sides, (equation.left, equation.right), strict=True):
                side.append(
                    self.graph.apply("mask", access.node(active), self.graph.expectation(node))
                )
        first = versions[0][1]
        if len(versions) < 2:
            raise first.statement.place.error(
                f'"{first.name}" is given for one regime only. Give its bind and relax versions '
                "the same name tag."
            )
        return first._replace(left=self.graph.total(sides[0]), right=self.graph.total(sides[1]))


def _comparisons(reader: Reader, tree: Syntax) -> list[tuple[Expression, Expression]]:
    """The (smaller, larger) pairs in a run of inequalities such as ``0 < x < 1``."""
    while tree.data == "chain" and len(tree.children) == 1:
        tree = tree.children[0]
    signs = list(map(str, tree.children[1::2])) if tree.data == "chain" else []
    if not signs or any(sign[0] not in "<>" for sign in signs):
        return []
    values = [reader.read(part) for part in tree.children[::2]]
    pairs = zip(signs, values, values[1:], strict=False)
    return [(a, b) if sign[0] == "<" else (b, a) for sign, a, b in pairs]
