"""From a file's text to its model, at any values of its parameters."""

from __future__ import annotations

import contextlib
import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, finite_array
from .._errors import ModelError, SteadyStateError, unknown
from .._machine import new_context
from ..compiler.compiled import compile_model
from ..solvers.dated.given import GivenPath
from ..solvers.local.steady_state import at_rest
from . import path as paths
from .equations import placeholders
from .experiment import PathRequest, Shape
from .matlab.folder import Folder
from .numbers import Numbers
from .outline import Outline, outline
from .path_commands import PathSolver
from .run import Run
from .signs import sign_definite
from .source import Line, Place
from .translation import Choices, DynareModel, Translation

_GUESS = 0.7  # for a variable that has none, and cannot be zero
_MOST_TRANSLATIONS = 16


class Outcome(NamedTuple):
    model: DynareModel
    translation: Translation
    run: Run
    numbers: Numbers
    steady: dict[str, float]  # empty if none was found


@dataclass(eq=False)
class Reading:
    """A model keeps it, so that other parameters can run the file again."""

    path: Path
    lines: list[Line]
    folder: Folder
    given: dict[str, float] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    bounds: Any = None

    def __post_init__(self) -> None:
        self._translations: list[Translation] = []
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reading, (self.path, self.lines, self.folder, self.given, self.scales, self.bounds)

    @cached_property
    def outline(self) -> Outline:
        return outline(self.path, self.lines)

    @property
    def texts(self) -> list[Any]:
        """All that decides the model at other parameters."""
        files = sorted((name, data) for name, data in self.folder.contents.items() if data)
        return [[line.text for line in self.lines], files, self.given, self.scales]

    def again(self, model: DynareModel, values: Mapping[str, Any]) -> DynareModel:
        """If it has no steady state, that is for a solve to say."""
        other = self.read({**model._overrides, **values}, model).model
        other.name = model.name
        return other

    def read(self, parameters: Mapping[str, Any], earlier: DynareModel | None = None) -> Outcome:
        with self._lock:
            overrides = checked_values(parameters, self.outline.names("parameters"), "parameter")
            solver = PathSolver(lambda numbers: self._shape(numbers, earlier), self._solve_path)
            run = Run(
                self.outline,
                self.folder,
                overrides,
                self.given,
                lambda n: self._steady(n, earlier),
                solver,
            )
            numbers = self._scaled(run.steady.numbers())
            try:
                steady = guesses = self._steady(numbers, earlier)
            except SteadyStateError:
                if earlier is None and (run.path is None or run.path.surprises is not None):
                    raise
                steady, guesses = {}, earlier._guesses if earlier else numbers.starts
            final = self._translation(numbers, self._choices(numbers, guesses))
            model = final.model_at(numbers, guesses)
        model.skipped, model.long_names = run.skipped, dict(self.outline.long_names)
        model._reading, model._overrides, model._guesses = self, overrides, guesses
        model._request, model._later_commands = run.request, run.later_commands
        model._path = run.path
        return Outcome(model, final, run, numbers, steady)

    def _scaled(self, numbers: Numbers) -> Numbers:
        scales = np.array([self.scales.get(name, 1.0) for name in numbers.levels])
        return replace(numbers, covariance=numbers.covariance * np.outer(scales, scales))

    def path_of(
        self, model: DynareModel, request: PathRequest, *, crosses_poles: bool = False
    ) -> GivenPath:
        request = replace(request, numbers=self._scaled(request.numbers))
        with self._lock:
            if request.surprises is not None:
                return paths.of_surprises(
                    model, self.outline.names("varexo", "varexo_det"), request
                )
            return paths.between_ends(self._for_path(request, crosses_poles), request)

    def _solve_path(self, request: PathRequest) -> dict[str, Array]:
        return paths.solved_variables(self._for_path(request), request)

    def _for_path(self, request: PathRequest, crosses_poles: bool = False) -> Translation:
        last = {name: float(table[-1]) for name, table in request.variables.items()}
        choices, least = self._choices(request.numbers, last), paths.least_values(request)
        positive = frozenset(name for name in choices.positive if least[name] > 0)
        if crosses_poles:
            positive &= sign_definite(self._translation(request.numbers, Choices()), poles=False)
        return self._translation(request.numbers, replace(choices, positive=positive))

    def _shape(self, numbers: Numbers, earlier: DynareModel | None) -> Shape:
        plain = self._translation(numbers, Choices())
        equations = [*plain.block.equations, *plain.equations]
        found = placeholders(plain.graph, [node for each in equations for node in each.nodes])
        leads = [lead for _, _, lead in found]
        others = [name for name in plain.variables if name not in self.outline.symbols]
        steady = dict.fromkeys(others, 0.0)
        if others and self.outline.commands("steady"):
            with contextlib.suppress(SteadyStateError):
                steady = self._steady(numbers, earlier)
        return Shape(
            int(min(leads) < 0), int(max(leads) > 0), {name: steady[name] for name in others}
        )

    def _translation(self, numbers: Numbers, choices: Choices) -> Translation:
        """Models that differ only in their numbers share one, and so their compiled forms."""
        for known in self._translations:
            if known.choices == choices and known.suits(numbers):
                return known
        self._translations = [
            Translation(self.outline, numbers, choices),
            *self._translations[:_MOST_TRANSLATIONS],
        ]
        return self._translations[0]

    def _choices(self, numbers: Numbers, steady: Mapping[str, float]) -> Choices:
        """A plain translation shows which lags matter, and its steady state what is positive."""
        plain = self._translation(numbers, Choices())
        layout, planner = compile_model(plain.model).layout, plain.planner
        in_basis = {layout.state_labels[column] for column in layout.basis_columns}
        direction = 0.0
        if planner and planner.is_bounded:
            direction = planner.direction(
                plain.with_exogenous(numbers, steady), plain.lookup(numbers)
            )
        return Choices(
            frozenset(name for name in sign_definite(plain) if steady.get(name, 0) > 1e-8),
            frozenset(name for name in plain.variables if f"{name}(-1)" in in_basis),
            self._bounds(layout.state_labels[: compile_model(plain.model).endogenous]),
            direction,
            is_final=True,
        )

    def _bounds(self, states: list[str]) -> dict[str, Any]:
        if self.bounds is None:
            return {}
        if not isinstance(self.bounds, Mapping):
            raise ModelError(
                f'bounds is {self.bounds!r:.60}; give a dict such as {{"k": (5, 40)}}.'
            )
        named = {n if n in states else f"{n}(-1)": ends for n, ends in self.bounds.items()}
        for name, given in zip(named, self.bounds, strict=False):
            if name not in states:
                raise unknown(
                    "lagged variable in bounds", given, [s for s in states if s[0] != "_"]
                )
        return named

    def _steady(self, numbers: Numbers, earlier: DynareModel | None) -> dict[str, float]:
        """Dynare starts a variable with no guess at zero. If that fails, others are tried."""
        plain = self._translation(numbers, Choices(is_static=self.outline.has_static_equations))
        own, definite = numbers.starts, sign_definite(plain)
        nonzero = {name: value or _GUESS * (name in definite) for name, value in own.items()}
        attempts = [(nonzero, True), (own, False), ({n: v or _GUESS for n, v in own.items()}, True)]
        attempts += [(earlier._guesses, True)] if earlier else []
        failure, tried = None, []
        for starts, in_logs in attempts:
            positive = frozenset(name for name in definite if in_logs and starts.get(name, 0) > 0)
            if (starts, positive) in tried:
                continue
            tried.append((starts, positive))
            translation = self._translation(numbers, replace(plain.choices, positive=positive))
            try:
                found = _values(translation, translation.model_at(numbers, starts))
            except SteadyStateError as error:
                failure = failure or error
            except ModelError as error:
                raise place_of(translation, str(error)).error(str(error)) from None
            else:
                return found | {
                    n: v for n, v in own.items() if abs(v - found[n]) <= 1e-12 * max(abs(v), 1e-3)
                }
        for statement in self.outline.commands("assignment"):
            name = statement.text.partition("=")[0].strip()
            if "inf" in str(failure) and numbers.parameters.get(name) in (np.inf, -np.inf):
                raise statement.place.error(
                    f'parameter "{name}" is not a finite number, and {failure}'
                )
        reason = re.split(r"\. (?:Check|Give|Correct)", str(failure))[0]
        raise SteadyStateError(
            f"{place_of(plain, reason)}: {reason}. Give values in an initval block, or pass them "
            "in steady_state= (--steady-state on the command line)."
        )


def checked_values(given: Mapping[str, Any], names: list[str], kind: str) -> dict[str, float]:
    checked = {}
    for name, value in given.items():
        if name not in names:
            raise unknown(kind, name, names)
        if (number := finite_array(f'{kind} "{name}"', value)).ndim:
            raise ModelError(f'{kind} "{name}" is {value!r:.40}; give one number.')
        checked[name] = float(number)
    return checked


def _values(translation: Translation, model: DynareModel) -> dict[str, float]:
    """A level that grows is taken a period ago, where its guess holds it."""
    stationary, found = at_rest(model, new_context())
    levels = np.where(
        found.program.in_logs, np.exp(found.reference.clip(None, 700)), found.reference
    )
    chosen = zip(compile_model(stationary).choice_variables, levels.tolist(), strict=True)
    values = {variable.name: level for variable, level in chosen} | found.reference_values()
    return {name: values.get(f"{name}(-1)", values[name]) for name in translation.variables}


def place_of(translation: Translation, message: str) -> Place:
    """The line of the first equation or variable that a message names."""
    equations = {equation.name: equation for equation in translation.equations}
    for name in re.findall(r'"([^"]*)"', message):
        if equation := equations.get(name) or translation.equation_using(name.partition("(")[0]):
            return equation.statement.place
    return translation.outline.model_place
