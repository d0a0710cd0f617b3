"""`read_dynare`: the whole path from a file to a checked model."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import finite_array, positive_number
from .._errors import ModelError, SteadyStateError, listing, unknown, warn
from .._machine import new_context
from ..compiler.calibrated import CalibratedModel
from ..compiler.compiled import compile_model
from ..model import access
from ..solvers.local.first_order import UnitRootError, find_first_order
from ..solvers.local.steady_state import at_steady_state
from .macros import expand
from .outline import Outline, outline
from .shock_sizes import oversized_shocks
from .signs import sign_definite
from .source import DynareWarning, Place
from .translation import Choices, DynareModel, Translation


def read_dynare(
    path: str | os.PathLike[str],
    defines: Mapping[str, Any] | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float] | None = None,
    shock_scale: float | Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> DynareModel:
    """Read a Dynare ``.mod`` file as it stands at its first ``stoch_simul``.

    MATLAB statements are never run; the model's ``skipped`` lists them.

    Args:
        path: The file.
        defines: Macro variables, which win over the file's own ``@#define``.
        parameters: Values that win over the file's, or that it leaves to MATLAB.
        steady_state: Values of variables, exact or rough, from which to find the steady state.
        shock_scale: A factor on every shock's standard deviation, or a dict of them by shock:
            0.01 for a file that writes 1% as 1.
        bounds: For lagged variables, such as ``"k"`` or ``"k(-1)"``, a range that the solution
            must cover.

    Raises:
        ModelError: With the file, the line and the cure.
        SteadyStateError: No steady state was found.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path is {path!r:.60}; give the name of a .mod file.")
    file = outline(Path(path), expand(Path(path), {} if defines is None else defines))
    scales, given = _scales(file, shock_scale), _given(file, steady_state)

    def translate(choices: Choices) -> Translation:
        return Translation(file, parameters or {}, scales, choices)

    # A plain translation gives the steady state and shows which lags matter; a second one uses
    # that to choose logarithms and states.
    plain, calibrated = _first_translation(translate, given)
    layout = compile_model(plain.model).layout
    values = calibrated.reference_values()
    choices = compile_model(plain.model).choice_variables
    levels = np.where(
        calibrated.program.in_logs,
        np.exp(calibrated.reference.clip(None, 700)),
        calibrated.reference,
    )
    values |= {variable.name: float(level) for variable, level in zip(choices, levels, strict=True)}
    names = [name for name in plain.block.variables if name in values]
    exact = {
        n
        for n in names
        if n not in given and abs(plain.start_value(n) - values[n]) <= 1e-7 * abs(values[n])
    }
    in_basis = {layout.state_labels[column] for column in layout.basis_columns}
    final = translate(
        Choices(
            guesses={name: values[name] for name in names if name not in exact},
            positive={name for name in sign_definite(plain) if values.get(name, 0) > 1e-8},
            stocks={name for name in names if f"{name}(-1)" in in_basis},
            bounds=_bounds(plain, bounds),
        )
    )
    model = final.model
    skipped = sorted(file.skipped + final.numbers.skipped, key=lambda statement: statement.offset)
    model.skipped, model.long_names = [str(statement) for statement in skipped], file.long_names
    for message in _cautions(final, values, exact, warn_of_sizes=shock_scale is None):
        warn(message, DynareWarning)
    return model


def _scales(file: Outline, scale: Any) -> dict[str, float]:
    shocks = file.names("varexo")
    named = (
        scale
        if isinstance(scale, Mapping)
        else dict.fromkeys(shocks, 1.0 if scale is None else scale)
    )
    for name in named:
        if name not in shocks:
            raise unknown("shock", name, shocks)
    return {
        name: 0.0 if factor == 0 else positive_number("shock_scale", factor)
        for name, factor in named.items()
    }


def _bounds(plain: Translation, bounds: Any) -> dict[str, Any]:
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        raise ModelError(f'bounds is {bounds!r:.60}; give a dict such as {{"k": (5, 40)}}.')
    variables = access.declarations(plain.model).variables
    states = [name for name, variable in variables.items() if variable.kind == "state"]
    named = {name if name in states else f"{name}(-1)": ends for name, ends in bounds.items()}
    for name, given in zip(named, bounds, strict=False):
        if name not in states:
            raise unknown("lagged variable in bounds", given, states)
    return named


def _given(file: Outline, steady_state: Mapping[str, float] | None) -> dict[str, float]:
    given = {}
    for name, value in (steady_state or {}).items():
        if name not in file.names("var"):
            raise unknown("variable in steady_state", name, file.names("var"))
        if (number := finite_array(f'the steady state of "{name}"', value)).ndim:
            raise ModelError(f'the steady state of "{name}" is {value!r:.40}; give one number.')
        given[name] = float(number)
    return given


def _first_translation(
    translate: Any, given: dict[str, float]
) -> tuple[Translation, CalibratedModel]:
    """Dynare starts a variable with no guess at zero. Where that fails, other starts are tried."""
    plain: Translation = translate(Choices(guesses=given))
    file, definite = plain.outline, sign_definite(plain)
    starts = {name: given.get(name, plain.start_value(name)) for name in plain.block.variables}
    unguessed = {name for name in definite if not np.isfinite(starts.get(name, 1.0))}
    in_logs = Choices(
        0.0,
        given | dict.fromkeys(unguessed, 0.7),
        {n for n in definite if starts.get(n, 0) > 0} | unguessed,
    )
    attempts = [in_logs, plain.choices]
    if not np.isfinite(list(starts.values())).all():
        attempts += [replace(in_logs, default_guess=0.7)]
    failure = None
    for choices in attempts:
        translation = plain if choices == plain.choices else translate(choices)
        try:
            return translation, at_steady_state(
                translation.model, compile_model(translation.model), new_context()
            )
        except SteadyStateError as error:
            failure = failure or error
        except ModelError as error:
            raise _place_of(translation, str(error)).error(str(error)) from None
    script = file.path.with_name(f"{file.path.stem}_steadystate.m")
    origin = (
        f"The file's own is in {script.name}, which is MATLAB and is not run. "
        if script.is_file()
        else ""
    )
    reason = re.split(r"\. (?:Check|Give|Correct)", str(failure))[0]
    raise SteadyStateError(
        f"{_place_of(plain, reason)}: {reason}. {origin}Give values in an initval block, or pass "
        "them in steady_state= (--steady-state on the command line)."
    )


def _place_of(translation: Translation, message: str) -> Place:
    """The line of the first equation or variable that a message names."""
    equations = {equation.name: equation for equation in translation.equations}
    for name in re.findall(r'"([^"]*)"', message):
        if equation := equations.get(name) or translation.equation_using(name.partition("(")[0]):
            return equation.statement.place
    return translation.outline.model_place


def _cautions(
    translation: Translation, values: dict[str, Any], exact: set[str], *, warn_of_sizes: bool
) -> list[str]:
    """Also refuses a unit root."""
    file, model = translation.outline, translation.model
    compiled, context = compile_model(model), new_context()
    calibrated = at_steady_state(model, compiled, context)
    messages = [
        f"{statement} -- this is not run as MATLAB would run it, and may change a parameter or a "
        "shock. Check the model's parameter_values, and pass any that differ in parameters=."
        for statement in sorted(file.risky + translation.numbers.risky, key=lambda s: s.offset)[:10]
    ]
    if translation.numbers.claims_steady_state:
        off = [
            name
            for name in translation.numbers.starts
            if name in values
            and name not in exact
            and not abs(translation.start_value(name) - values[name])
            <= 1e-4 * (1 + abs(values[name]))
        ]
        if off:
            messages.append(
                f"{file.blocks['steady_state_model'][0].place}: steady_state_model does not solve "
                f"the model; other values were found for {listing(off)}. Check the block."
            )
    try:
        first_order = find_first_order(compiled, calibrated.core, context)
    except UnitRootError as error:
        raise _place_of(translation, str(error)).error(str(error)) from None
    except ModelError:
        return messages  # Other parameters may cure it; a solve will say what is wrong.
    if warn_of_sizes and (shocks := oversized_shocks(model, calibrated, first_order)):
        blocks = [step.statement for step in file.steps if step.statement.kind == "shocks"]
        sizes = ", ".join(f"{name} = {size:.3g}" for name, size in shocks.items())
        messages.append(
            f"{blocks[-1].place}: a standard deviation of {sizes} moves a variable by a quarter "
            "or more at once. If 1 stands for 1% here, which a linear solution forgives and a "
            "global one does not, pass shock_scale=0.01 (--shock-scale); shock_scale=1 keeps it "
            "as it is."
        )
    return messages
