"""Dynare's statements that set values: of parameters, of variables and of the shocks' sizes."""

from __future__ import annotations

import re

from .._errors import ModelError
from .matlab import statements as matlab
from .matlab.expressions import name as variable
from .matlab.values import Cannot, Unknown
from .source import decode
from .statements import Statement
from .workspace import Value, Workspace


def assign(workspace: Workspace, statement: Statement) -> None:
    machine = workspace.machine
    try:
        name, tree = statement.parse("assignment").children
        value = workspace.evaluate(statement, tree)[0]
    except ModelError:
        # Only MATLAB has brackets, braces, handles and element-wise operators.
        first, *more = matlab.split(statement.text.replace("\n", " "), statement.place_of)
        if (
            more
            or first.kind != "assign"
            or not re.search(r"[\[{':@]|\.[*/^]|\)\.", statement.text)
        ):
            raise
        name, value = first.targets[0].parts[0], machine.value(first.value)
    if name in workspace.names["parameters"]:
        workspace.assign(str(name), workspace.scalar(value))
    else:
        machine.assign(variable(str(name)), value)


def set_named(workspace: Workspace, line: Statement, name: str, value: Value) -> None:
    if name not in workspace.outline.symbols:
        raise line.place.error(f'"{name}" is not declared. Declare it with var or varexo.')
    if workspace.outline.symbols[name].kind in workspace.names:
        workspace.set(name, value)


def set_levels(workspace: Workspace, block: Statement) -> None:
    """Of `initval` or `endval`."""
    for line in block.body:
        name, *_, tree = line.parse("assignment").children
        value = workspace.scalar(workspace.evaluate(line, tree)[0])
        if name not in workspace.names["parameters"]:
            set_named(workspace, line, str(name), value)


def load_values(workspace: Workspace, statement: Statement) -> None:
    """Of `load_params_and_steady_state`: a name and a number on each line."""
    name = statement.between_brackets().text.strip(" '\"")
    try:
        words = decode(workspace.machine.files.read(name)).split()
        pairs = list(zip(words[::2], map(float, words[1::2]), strict=True))
    except (Cannot, ValueError) as failure:
        reason = failure if isinstance(failure, Cannot) else f'"{name}" is not a list of values'
        raise workspace.machine.refusal(str(reason)) from None
    for symbol, value in pairs:
        if symbol in workspace.outline.symbols:
            set_named(workspace, statement, symbol, value)


def set_shocks(workspace: Workspace, block: Statement) -> None:
    options, symbols = block.arguments()[0], workspace.outline.symbols
    if options.keys() & {"surprise", "learnt_in", "heterogeneity"}:
        return
    if "overwrite" in options:
        workspace.clear_covariances()
    subject, correlations = None, []
    for line in block.body:
        if re.match(r"(periods|values)\b", line.text, re.IGNORECASE):
            continue
        tree = line.parse("shock")
        names = [str(child) for child in tree.children if isinstance(child, str)]
        for name in names:
            if name not in symbols or symbols[name].kind == "parameters":
                raise line.place.error(f'"{name}" is not a declared shock. Declare it with varexo.')
        if tree.data == "subject":
            subject = names[0]
            continue
        if tree.data == "deviation":
            if subject is None:
                raise line.place.error('stderr names no shock. Put "var NAME;" before it.')
            names = [subject]
        if any(symbols[name].kind != "varexo" for name in names):
            continue  # an error of measurement
        value = workspace.scalar(workspace.evaluate(line, tree.children[-1])[0])
        if isinstance(value, Unknown):
            value = value._replace(place=value.place or line.place)
        if tree.data == "correlation":
            correlations.append((names[0], names[1], value))
        else:
            variance = workspace.product(value, value) if tree.data == "deviation" else value
            workspace.set_covariance(names[0], names[-1], variance)
    for first, second, value in correlations:
        workspace.set_correlation(first, second, value)


def set_triangle(workspace: Workspace, statement: Statement) -> None:
    """Of the command `Sigma_e = [...]`, which gives the upper or the lower one."""
    shocks = workspace.names["varexo"]
    value = next(matlab.split(statement.text, statement.place_of)).value
    rows = value.parts if value.kind == "matrix" else ()
    lengths, rising = list(map(len, rows)), list(range(1, len(shocks) + 1))
    if lengths not in (rising, rising[::-1], [len(shocks)] * len(shocks)):
        raise statement.place.error(
            f"Sigma_e must be a triangle with a row for each of the {len(shocks)} shocks. Use a "
            "shocks block."
        )
    for i, row in enumerate(rows):
        for j, node in enumerate(row, i if lengths == rising[::-1] else 0):
            workspace.set_covariance(
                shocks[i], shocks[j], workspace.scalar(workspace.machine.value(node))
            )
