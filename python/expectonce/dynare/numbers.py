"""Following the file's assignments: parameters, starting values, and the shocks' covariance."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._errors import ModelError, unknown
from ..model import access, functions
from ..model.expression import Expression, lift
from ..model.model import Model
from .expressions import Reader, Unknown
from .outline import Outline, may_change_parameters
from .parsing import Syntax
from .statements import Statement

_CONSTANTS = {
    "inf": math.inf,
    "nan": math.nan,
    "pi": math.pi,
    "eps": 2.0**-52,
    "true": 1.0,
    "false": 0.0,
}
_SET_PARAMETER = re.compile(r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)\s*""", re.DOTALL)
_PLAIN_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)\s*=(?!=)(.*)", re.DOTALL)


class Missing(NamedTuple):
    """In place of a value that could not be worked out."""

    statement: Statement
    reason: str


Values = dict[str, Expression | Missing]


class _ValueReader(Reader):
    def __init__(
        self, model: Model, statement: Statement, values: Values, outline: Outline
    ) -> None:
        super().__init__(access.declarations(model).graph, statement)
        self.values, self.outline = values, outline

    def knows(self, name: str) -> bool:
        return False

    def name(self, token: Any, lead: int) -> Expression:
        value = self.values.get(token)
        if isinstance(value, Expression):
            return value
        if isinstance(value, Missing):
            raise Unknown(f'it uses "{token}", and at {value.statement.place} {value.reason:.200}')
        if token in self.outline.symbols:
            raise Unknown(f'it uses "{token}", which has no value at that point')
        if token.lower() in _CONSTANTS:
            return self.constant(_CONSTANTS[token.lower()])
        raise Unknown(f'it uses the undeclared name "{token}"')


class Numbers:
    """Declares the file's parameters in ``model``, each as the expression that last set it."""

    def __init__(self, outline: Outline, model: Model, overrides: Mapping[str, Any]) -> None:
        self.outline, self.model = outline, model
        self.parameters = outline.names("parameters")
        self.values: Values = {}  # parameters, and MATLAB's plain numbers
        self.starts: dict[str, Expression] = {}
        self.covariances: dict[tuple[str, str], Expression] = {}
        self.skipped: list[Statement] = []
        self.risky: list[Statement] = []
        self._fixed = set(overrides)
        for name, value in overrides.items():
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
            self.values[name] = access.declare_parameter(model, name, value)
            if access.parameter_arrays(model)[name].ndim:
                raise ModelError(f'parameter "{name}" is {value!r:.40}; give one number.')

        steady = [(line, line.parse("assignment")) for line in outline.lines("steady_state_model")]
        # A parameter becomes the model's own at its last assignment; earlier values are inlined.
        self._last: dict[str, Statement] = {}
        for statement, conditional in outline.steps:
            target = _SET_PARAMETER.fullmatch(statement.text) or _PLAIN_ASSIGNMENT.match(
                statement.text
            )
            if target and not (conditional and target[1] in self._last):
                self._last[target[1]] = statement
        self._last |= {str(name): line for line, tree in steady for name in tree.children[:-1]}

        for statement, conditional in outline.steps:
            if statement.kind in ("assignment", "matlab"):
                self._assignment(statement, conditional)
                continue
            self._initval(statement) if statement.kind == "initval" else self._shocks(statement)
            if conditional:
                self.risky.append(statement)
        self.claims_steady_state = bool(steady) and not overrides
        self._steady_state_model(steady)

    def _evaluate(self, statement: Statement, tree: Syntax, values: Values) -> Expression | Missing:
        try:
            value = _ValueReader(self.model, statement, values, self.outline).read(tree)
        except Unknown as reason:
            return Missing(statement, str(reason))
        if (
            access.graph(value).number(access.node(value)) is None
            and len(access.graph(value).nodes) > 200_000
        ):
            raise statement.place.error(
                "the assignments pass the limit of 200,000 operations. Use fewer."
            )
        return value

    def _set(self, name: str, value: Expression | Missing, statement: Statement) -> None:
        if name in self._fixed:
            return
        if (
            name in self.parameters
            and self._last.get(name) is statement
            and isinstance(value, Expression)
        ):
            try:
                value = access.declare_parameter(self.model, name, value)
                self._fixed.add(name)
            except ModelError:
                value = Missing(statement, "its value is not a finite real number")
        self.values[name] = value

    def _assignment(self, statement: Statement, conditional: bool) -> None:
        setter = _SET_PARAMETER.fullmatch(statement.text)
        match = setter or _PLAIN_ASSIGNMENT.match(statement.text)
        value: Expression | Missing = Missing(
            statement, "it is set by MATLAB code, which is not run"
        )
        if match and (
            match[1] in self.parameters or (not setter and match[1] not in self.outline.symbols)
        ):
            name, right = match[1], statement.part(*match.span(2))
            try:
                if not conditional or name not in self.values:
                    value = self._evaluate(right, right.parse("expression"), self.values)
            except ModelError:
                # Only MATLAB has brackets, braces and element-wise operators.
                if statement.kind == "assignment" and not re.search(
                    r"[\[{':]|\.[*/^]|\)\.", right.text
                ):
                    raise
            # Where MATLAB would replace a parameter, the earlier value stands, with a warning.
            if isinstance(value, Missing) and name in self.parameters and name in self.values:
                self._set(name, self.values[name], statement)
            else:
                self._set(name, value, statement)
            if name in self.parameters and (conditional or isinstance(value, Missing)):
                self.risky.append(statement)
            if isinstance(value, Missing):
                self.skipped.append(statement)
            return
        self.skipped.append(statement)
        if may_change_parameters(statement):
            self.risky.append(statement)
        for name in (
            re.findall(r"\w+", statement.text.partition("=")[0]) if "=" in statement.text else ()
        ):
            if (
                name in self.values
                and name not in self.parameters
                and re.match(rf"\[|(for\s+)?{name}\b", statement.text)
            ):
                self.values[name] = value

    def _initval(self, block: Statement) -> None:
        variables = self.outline.names("var", "varexo", "varexo_det")
        zero = lift(access.declarations(self.model).graph, 0.0)
        values = self.values | dict.fromkeys(variables, zero) | self.starts
        for line in block.body:
            first, *_, tree = line.parse("assignment").children
            name = str(first)
            if name not in self.outline.symbols:
                raise line.place.error(f'"{name}" is not declared. Declare it with var or varexo.')
            value = values[name] = self._evaluate(line, tree, values)
            if name in variables and isinstance(value, Expression):
                self.starts[name] = value
            elif name in variables and self.outline.symbols[name].kind != "var":
                self.require(f'the value of "{name}"', value)

    def _steady_state_model(self, lines: list[tuple[Statement, Syntax]]) -> None:
        variables = set(self.outline.names("var"))
        zero = lift(access.declarations(self.model).graph, 0.0)
        values = (
            self.values
            | dict.fromkeys(self.outline.names("varexo", "varexo_det"), zero)
            | self.starts
        )
        # What an outside function would return is taken as 1/2, to give its users a rough guess.
        rough = dict(values)
        for line, tree in lines:
            *names, expression = tree.children
            value, guess = (self._evaluate(line, expression, each) for each in (values, rough))
            if (
                isinstance(value, Missing)
                and "undeclared" in value.reason
                and isinstance(guess, Missing)
            ):
                raise line.place.error(
                    f"{value.reason}. Declare it, or assign it on an earlier line."
                )
            start = guess if isinstance(guess, Expression) else zero + 0.5
            self.claims_steady_state &= isinstance(value, Expression)
            for name in map(str, names):
                values[name], rough[name] = value, start
                if name in self.parameters:
                    self._set(name, value, line)
                    values[name] = self.values[name]
                    if isinstance(values[name], Expression):
                        rough[name] = values[name]
                elif name in variables and (
                    isinstance(value, Expression) or name not in self.starts
                ):
                    self.starts[name] = start

    def _shocks(self, block: Statement) -> None:
        if re.search("surprise|learnt_in|heterogeneity", block.text, re.IGNORECASE):
            return
        if "overwrite" in block.text.lower():
            self.covariances.clear()
        subject, correlations = None, {}
        for line in block.body:
            if re.match(r"(periods|values)\b", line.text, re.IGNORECASE):
                continue
            tree = line.parse("shock")
            names = [str(child) for child in tree.children if isinstance(child, str)]
            for name in names:
                if (
                    name not in self.outline.symbols
                    or self.outline.symbols[name].kind == "parameters"
                ):
                    raise line.place.error(
                        f'"{name}" is not a declared shock. Declare it with varexo.'
                    )
            if tree.data == "subject":
                subject = names[0]
                continue
            if tree.data == "deviation":
                if subject is None:
                    raise line.place.error('stderr names no shock. Put "var NAME;" before it.')
                names = [subject]
            value = self.require(
                f'the size of shock "{names[0]}"',
                self._evaluate(line, tree.children[-1], self.values),
            )
            pair = (min(names), max(names))
            if tree.data == "correlation":
                correlations[pair] = value
            else:
                self.covariances[pair] = value * value if tree.data == "deviation" else value
        for (a, b), correlation in correlations.items():
            product = self.covariances.get((a, a), 0.0) * self.covariances.get((b, b), 0.0)
            self.covariances[a, b] = correlation * functions.sqrt(product)

    def require(self, what: str, value: Expression | Missing) -> Expression:
        if isinstance(value, Missing):
            raise value.statement.place.error(
                f"{what} is not set: {value.reason}. Write it with numbers and parameters that are "
                "set earlier, or pass the value in parameters= (--set on the command line)."
            )
        return value
