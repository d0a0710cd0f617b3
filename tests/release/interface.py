"""The public names, signatures, flags and JSON keys of the installed package, as plain data."""

import argparse
import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path
from unittest import mock

import expectonce as eo
from expectonce.cli import main

DATA = Path(__file__).parents[1] / "data"
MODULES = ("bases", "grids", "integration", "regression", "models")
COMMANDS = {
    "solve a model": ["solve", "growth", "--degree", "2", "--out", "{out}"],
    "solve a Dynare file": ["solve", str(DATA / "rbc.mod"), "--degree", "2"],
    "solve an economy": ["solve", "huggett(points=50)", "--out", "{out}"],
    "check": ["check", str(DATA / "rbc.mod")],
    "replicate": ["replicate", "precomputation-3"],
    "list the tables": ["replicate", "--list"],
    "fail": ["solve", "growth", "--set", "gama=2"],
}


def signature(function):
    """[name, kind, default] for each parameter; the default is None where there is none."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith("expectonce")


def _members(owner):
    """What users can reach on a class or an object: public names, and our operators."""
    kind = owner if inspect.isclass(owner) else type(owner)
    found = {}
    for name in dir(owner):
        member = getattr(kind, name, None)
        operator = name.endswith("__") and inspect.isfunction(member) and _is_ours(member)
        if operator and name not in ("__init__", "__post_init__", "__reduce__", "__getstate__"):
            found[name] = None
        elif not name.startswith("_") and name != "add_note":  # which Python 3.10 lacks
            found[name] = signature(member) if callable(member) and _is_ours(member) else None
    return found


def _returned_objects():
    model = eo.models.growth()
    solution = eo.solve(model, degree=2)
    bounds, saving = {"gamma": (0.5, 2)}, lambda s: {"c": s.policy(k=1.01, z=1)["c"]}
    return {
        "solution": solution,
        "accuracy": solution.accuracy(10),
        "paths": solution.simulate(3),
        "moments": solution.moments(periods=10, paths=2),
        "response": solution.impulse_response(periods=2, draws=2),
        "table": solution.table,
        "equilibrium": eo.equilibrium(eo.models.huggett(points=50)),
        "economy": eo.models.huggett(),
        "model": model,
        "dynare model": eo.read_dynare(DATA / "rbc.mod"),
        "process": eo.AR1(0.5, 0.1),
        "chain": eo.MarkovChain.rouwenhorst(2, 0.5, 0.1),
        "points": eo.grids.Points(k=[1.0]),
        "record": eo.sweep(model, [{}], saving)[0],
        "calibration": eo.calibrate(model, bounds, saving, saving(solution), degree=2),
        "convergence error": eo.ConvergenceError(""),
    }


def names():
    """Every public name, with its signature if it can be called."""
    exported = {name: getattr(eo, name) for name in eo.__all__}
    for module in MODULES:
        own = getattr(eo, module)
        exported |= {f"{module}.{name}": getattr(own, name) for name in own.__all__}
    found = {name: signature(thing) for name, thing in exported.items()}
    owners = {name: thing for name, thing in exported.items() if inspect.isclass(thing)}
    owners |= {f"<{name}>": thing for name, thing in _returned_objects().items()}
    for prefix, owner in owners.items():
        found |= {f"{prefix}.{name}": value for name, value in _members(owner).items()}
    return found


def ancestors():
    """The public and built-in classes that each public class derives from."""
    modules = [eo, *(getattr(eo, name) for name in MODULES)]
    exported = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [thing for thing in exported if inspect.isclass(thing)]
    return {
        kind.__name__: [b.__name__ for b in kind.__mro__[1:] if b in classes or not _is_ours(b)]
        for kind in classes
    }


def flags():
    """Each command's arguments: how many values they take, their defaults and their choices."""
    parsers = []

    def capture(parser, *_):
        parsers.append(parser)
        raise SystemExit

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", capture),
        contextlib.suppress(SystemExit),
    ):
        main([])
    (top,) = parsers
    (commands,) = (a.choices for a in top._actions if isinstance(a.choices, dict))
    return {
        f"{command} {flag}".strip(): {
            "values": action.nargs,
            "default": action.default,
            "choices": list(action.choices or ()),
        }
        for command, parser in {"": top, **commands}.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def key_paths(value, prefix=""):
    """Every chain of keys in some JSON, such as "/accuracy/mean"."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    own = {f"{prefix}/{key}": item for key, item in value.items()}
    return set(own).union(*(key_paths(item, path) for path, item in own.items()))


def output(command):
    """The exit code, the JSON keys and the written files of one of `COMMANDS`."""
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(printed):
        code = main([*(word.replace("{out}", out) for word in COMMANDS[command]), "--json"])
        files = sorted(path.name for path in Path(out).iterdir())
    return {"code": code, "keys": sorted(key_paths(json.loads(printed.getvalue()))), "files": files}
