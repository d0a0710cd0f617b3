"""A steady state that the file gives itself, in a `_steadystate.m` file or in a block."""

from __future__ import annotations

from typing import Any

from .._errors import ModelError, SteadyStateError
from .matlab.execution import Raised
from .matlab.values import Cannot, Doubtful, Unknown, is_true, mixed, objects
from .source import Place
from .workspace import Value, Workspace


class FileFailure(SteadyStateError, ModelError):
    """The `_steadystate.m` file reports one, or is no function."""


def given_steady_state(workspace: Workspace) -> tuple[dict[str, Value], Place] | None:
    """The variables' values, and where they are from. Either source may also set parameters."""
    outline, machine = workspace.outline, workspace.machine
    name = f"{outline.path.stem}_steadystate"
    if (body := machine.source(name)) is None:
        blocks = outline.blocks.get("steady_state_model")
        return (_from_block(workspace), blocks[0].place) if blocks else None
    try:
        if not body or body[0].kind != "function" or len(body[0].targets) not in (2, 3):
            raise Cannot("it is not a function [ys, params, check], or [ys, check]")
        return _from_file(workspace, name, len(body[0].inputs), len(body[0].targets)), body[0].place
    except (Cannot, Raised) as failure:
        raise FileFailure(
            f"{outline.lines('model')[0].place}: {name}.m gives no steady state: "
            f"{str(failure).rstrip('.')}. Check it and the parameters, or pass values in "
            "steady_state= (--steady-state on the command line)."
        ) from None


def _from_file(workspace: Workspace, name: str, inputs: int, outputs: int) -> dict[str, Value]:
    machine, variables = workspace.machine, workspace.names["var"]
    shocks = [*workspace.values("varexo").values(), *workspace.values("varexo_det").values()]
    workspace.update("parameters", {})
    arguments = [mixed(objects(each)) for each in (workspace.values("var").values(), shocks)]
    arguments += [machine.globals["M_"], machine.globals["options_"]]
    values, *parameters, check = machine.call(name, arguments[:inputs], outputs)
    try:
        if is_true(check):
            raise Cannot("it reports that it found none")
    except Doubtful:
        pass  # What depends on the same doubt is unknown too.
    for vector in parameters:
        own = workspace.names["parameters"]
        workspace.update(
            "parameters", dict(zip(own, workspace.listed(vector, len(own), "params"), strict=True))
        )
    return dict(zip(variables, workspace.listed(values, len(variables), "ys"), strict=True))


def _from_block(workspace: Workspace) -> dict[str, Value]:
    own: dict[str, Any] = dict(workspace.values("var"))
    for line in workspace.outline.lines("steady_state_model"):
        *names, tree = line.parse("assignment").children
        for name, value in zip(
            map(str, names), workspace.evaluate(line, tree, own, len(names)), strict=False
        ):
            if name in workspace.names["parameters"]:
                workspace.set(name, workspace.scalar(value))
            else:
                own[name] = (
                    value._replace(place=value.place or line.place)
                    if isinstance(value, Unknown)
                    else value
                )
    return {name: workspace.scalar(own[name]) for name in workspace.names["var"]}
