"""The model that the command line names."""

from __future__ import annotations

import argparse
import contextlib
import inspect
import re
import runpy
import sys
import traceback
from pathlib import Path

import expectonce as eo

from .._errors import listing


def load_model(options: argparse.Namespace) -> eo.Model | eo.Economy:
    path, settings = Path(options.model), dict(options.set)
    call = re.fullmatch(r"(\w+)(?:\((.*)\))?", options.model)
    built_in = call if call and call[1] in eo.models.__all__ and not path.is_file() else None
    if not built_in and path.suffix != ".py":
        if not path.suffix and not path.is_file():
            if not path.with_name(f"{path.name}.mod").is_file() if path.name else True:
                raise eo.ModelError(
                    f'"{options.model}" is neither a file nor a built-in model. Check the path, '
                    f"or use one of {listing(eo.models.__all__)}."
                )
            path = path.with_name(f"{path.name}.mod")
        extras = {"steady_state": dict(options.steady_state), "shock_scale": options.shock_scale}
        return eo.read_dynare(path, dict(options.define), parameters=settings, **extras)
    if options.define or options.steady_state or options.shock_scale is not None:
        raise eo.ModelError(
            "-D, --steady-state and --shock-scale apply to .mod files only; use --set."
        )
    model = _built_in(built_in[1], built_in[2] or "", settings) if built_in else _from_python(path)
    return model.with_parameters(**settings)


def _built_in(name: str, arguments: str, settings: dict[str, float]) -> eo.Model | eo.Economy:
    """Takes out of ``settings`` those that are arguments of the model's function."""

    def value(text: str) -> object:
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(text)
        return text.strip(" '\"")

    make = getattr(eo.models, name)
    signature = inspect.signature(make)
    parts = [part.partition("=") for part in arguments.split(",") if part.strip()]
    named = {key.strip(): value(text) for key, equals, text in parts if equals}
    for key in [key for key in settings if key in signature.parameters]:
        number = settings.pop(key)
        named[key] = int(number) if number.is_integer() else number
    try:
        bound = signature.bind(*(value(text) for text, equals, _ in parts if not equals), **named)
    except TypeError as error:
        needed = [key for key, p in signature.parameters.items() if p.default is p.empty]
        raise eo.ModelError(
            f'{name}: {error}. Write it as "{name}({", ".join(needed)})", with values.'
        ) from None
    model: eo.Model | eo.Economy = make(*bound.args, **bound.kwargs)
    return model


def _from_python(path: Path) -> eo.Model | eo.Economy:
    """Runs the file, and takes its ``economy``, its ``model``, or its only model of any name."""
    if not path.is_file():
        raise eo.ModelError(f'cannot read "{path}": there is no such file. Check the path.')
    sys.path.insert(0, str(path.parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            names = runpy.run_path(str(path), run_name=path.stem)
            for key in ("economy", "model"):
                if inspect.isfunction(names.get(key)):
                    names[key] = names[key]()
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        kind = "" if isinstance(error, eo.Error) else f"{type(error).__name__}: "
        raise eo.ModelError(f"{path}, line {line}: {kind}{error}") from None
    finally:
        sys.path.remove(str(path.parent))
    found = {key: value for key, value in names.items() if isinstance(value, eo.Model | eo.Economy)}
    for key in ("economy", "model", *(found if len({id(v) for v in found.values()}) == 1 else ())):
        if key in found:
            return found[key]
    raise eo.ModelError(f'"{path}" defines {len(found)} models. Name the one to solve `model`.')
