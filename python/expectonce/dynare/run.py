"""Running a file in order, as Dynare would, up to the command whose model is wanted."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import Error, listing
from . import blocks
from .estimates import Estimates
from .given_steady_state import FileFailure, given_steady_state
from .matlab.folder import Folder
from .matlab.values import Cell, Names, Unknown, objects, texts
from .numbers import Numbers, Request, required
from .outline import DISCOUNT, RAMSEY, Outline
from .source import Place
from .statements import Statement, fields
from .workspace import Value, Workspace

_SIMULATING = ("stoch_simul", "ramsey_policy")
_ESTIMATING = ("estimation", "method_of_moments")
_ALONG_A_PATH = ("simul", "perfect_foresight_solver", "occbin_solver")
_COMPUTING = (*_ESTIMATING, *_ALONG_A_PATH, "extended_path", "osr")
_SET_IN_MATLAB = ("irf", "periods", "drop", "hp_filter", "loglinear", "ar")  # of `options_`
_STEPS_IN_A_SEARCH = 10_000  # that one for a steady state counts as
_HOMOTOPY_STEPS, _MOST_ROUNDS = 10, 30


class _Stop(Exception):
    pass


class Run:
    """``find`` searches for the steady state. ``given`` are values that the user has for it."""

    def __init__(
        self,
        outline: Outline,
        folder: Folder,
        overrides: Mapping[str, float],
        given: Mapping[str, float],
        find: Callable[[Numbers], Mapping[str, float]],
    ) -> None:
        self.outline, self.given, self._find = outline, given, find
        self.workspace = workspace = Workspace(outline, folder, overrides, self._carry_out)
        self.machine = machine = workspace.machine
        self.cautions: dict[str, None] = {}
        self.request: Request | None = None
        self.claim: Place | None = None  # where the file says that its starts are a steady state
        self._estimates = Estimates(workspace)
        self._starts = dict.fromkeys(workspace.names["var"], 0.0)  # the latest that were known
        self._homotopy: dict[str, list[Value]] = {}
        self._before_endval: dict[str, dict[str, Value]] = {}
        self.is_checked, self._last = True, machine.statement
        self._simulates = bool(outline.commands(*_SIMULATING))
        machine.builtins |= {
            "steady": self._steady,
            "resid": lambda *_: self._resid(),
            "stoch_simul": self._called_from_matlab,
            "set_all_parameters": self._estimates.apply_vector,
        }
        self.stop: Statement | None = None
        with machine.guarded():
            with contextlib.suppress(_Stop):
                machine.run_whole(outline.program)
            self._finish()

    @property
    def skipped(self) -> list[str]:
        """MATLAB that was not run in full, and all of it after the model was taken."""
        later = [step for step in self._later() if step.kind != "foreign"]
        return list(dict.fromkeys(map(str, [*self.machine.skipped, *later])))

    @property
    def later_commands(self) -> list[str]:
        own = [step.value for step in self._later() if step.kind == "foreign"]
        return [
            f"{each.kind} (line {each.place.line})" for each in own if each.kind != "assignment"
        ]

    def _later(self) -> list[Any]:
        steps = self.outline.steps
        return steps[steps.index(self._last) + 1 :] if self._last in steps else []

    def numbers(self, *, with_shocks: bool = True) -> Numbers:
        workspace, place = self.workspace, self.outline.model_place
        levels = workspace.values("varexo") | workspace.values("varexo_det")
        order, shocks = self.outline.names("varexo", "varexo_det"), workspace.names["varexo"]
        covariance, where = np.zeros((len(order), len(order))), [order.index(n) for n in shocks]
        if with_shocks:
            entries, at = (
                workspace.field("M_", "Sigma_e", len(shocks) ** 2),
                self.outline.shocks_place,
            )
            sizes = [
                required(f'the size of shock "{shocks[i // len(shocks)]}"', v, at)
                for i, v in enumerate(entries)
            ]
            covariance[np.ix_(where, where)] = np.reshape(sizes, (len(shocks), len(shocks)))
        return Numbers(
            workspace.values("parameters"),
            self._known_starts() | dict(self.given),
            {name: required(f'the value of "{name}"', levels[name], place) for name in order},
            covariance,
        )

    def _known_starts(self) -> dict[str, float]:
        pairs = self.workspace.values("var").items()
        self._starts |= {n: v for n, v in pairs if isinstance(v, float) and math.isfinite(v)}
        return self._starts

    def _carry_out(self, statement: Statement) -> None:
        workspace, kind, step = self.workspace, statement.kind, self.machine.statement
        if kind in RAMSEY:
            self._begin_ramsey(statement)
        if kind in _SIMULATING or (kind in _COMPUTING and not self._simulates):
            self.stop, self._last = statement, step
            self._end(*statement.arguments())
        match kind:
            case "assignment":
                blocks.assign(workspace, statement)
            case "initval" | "endval" if "learnt_in" not in statement.arguments()[0]:
                if kind == "endval" and not self._before_endval:
                    self._before_endval = {
                        k: workspace.values(k) for k in workspace.names if k != "parameters"
                    }
                blocks.set_levels(workspace, statement)
            case "shocks":
                blocks.set_shocks(workspace, statement)
            case "sigma_e":
                blocks.set_triangle(workspace, statement)
            case "load_params_and_steady_state":
                blocks.load_values(workspace, statement)
            case "save_params_and_steady_state":
                target = statement.between_brackets().text.strip(" '\"")
                self.machine.files.pass_over("save", [target], statement.place)
            case "homotopy_setup":
                lines = [fields(line) for line in statement.body]
                self._homotopy = {
                    name.text.strip(): [*map(workspace.number, ends)] for name, *ends in lines
                }
            case "steady":
                options = statement.arguments()[0]
                self.is_checked &= "nocheck" not in options
                if "homotopy_mode" in options and options["homotopy_mode"].text.strip() != "0":
                    self._follow_homotopy(statement)
                self._steady()
            case "resid":
                self._resid()
            case "estimated_params" | "estimated_params_init" | "estimated_params_remove":
                self._estimates.read(statement)
            case "estimation" | "method_of_moments":
                self._estimates.apply(only_missing=True)
                self.cautions[
                    f"{statement.place}: {kind} is not run, so the model has the file's calibrated "
                    "values, and those of estimated_params where it has none. To use estimates, "
                    "pass them in parameters= (--set on the command line)."
                ] = None
            case "osr":
                names = [
                    n for each in self.outline.commands("osr_params") for n in each.arguments()[1]
                ]
                for name in set(names).intersection(workspace.names["parameters"]):
                    workspace.set(
                        name, Unknown(statement.place, "osr would choose it, and is not run")
                    )

    def _begin_ramsey(self, statement: Statement) -> None:
        options, workspace = statement.arguments()[0], self.workspace
        if "planner_discount" in options:
            workspace.set(DISCOUNT, workspace.number(options["planner_discount"]))
        elif isinstance(workspace.value(DISCOUNT), Unknown):
            workspace.set(DISCOUNT, 1.0)
        if "instruments" in options:
            names = options["instruments"].text.strip(" ()").replace(",", " ").split()
            workspace.set_option("instruments", Names(objects(names)))

    def _called_from_matlab(self, *arguments: Any) -> None:
        listed = arguments[-1] if arguments and isinstance(arguments[-1], Cell) else None
        self._last = self.machine.statement
        self._end({}, texts(listed) if listed else [])

    def _end(self, options: Mapping[str, Statement], variables: list[str]) -> None:
        machine = self.machine
        if machine.doubt:
            raise machine.refusal(
                f"whether this command is reached is not known, as at {machine.doubt.place} "
                f"{machine.doubt.reason}",
                "Decide that with what the reader can run, or with @#if.",
            )
        if self.stop is None or self.stop.kind in _SIMULATING:
            earlier = machine.globals["options_"]
            earlier = earlier if isinstance(earlier, dict) else {}
            given = {
                n: f"{v:g}" for n in _SET_IN_MATLAB if isinstance(v := earlier.get(n), float | bool)
            }
            given |= {name: " ".join(part.text.split()) for name, part in options.items()}
            self.request = Request(machine.statement.place, given, variables)
        raise _Stop

    def _finish(self) -> None:
        workspace, kind = self.workspace, self.stop.kind if self.stop else ""
        self.machine.doubt = None
        if kind in _ESTIMATING and self.stop:
            self._estimates.apply(only_missing=False)
            self.cautions[
                f"{self.stop.place}: the file only estimates, which is not done here. The model "
                "has the values from which that would start: those of estimated_params, or its "
                "priors' means. Pass others in parameters= (--set on the command line)."
            ] = None
        if kind in _ALONG_A_PATH:  # The model is that from which the path sets out.
            for own, values in self._before_endval.items():
                workspace.update(own, values)
        self._compare_with_matlab()
        if self._take_given() and self.outline.commands(*RAMSEY):
            self._steady()

    def _compare_with_matlab(self) -> None:
        """A line that Dynare passes to MATLAB sets a variable, and no parameter."""
        workspace, own = self.workspace, self.machine.base.variables
        for name, value in workspace.values("parameters").items():
            other = own.get(name)
            if (
                not isinstance(other, float)
                or other in (value, workspace.copies.get(name))
                or name in workspace.overrides
            ):
                continue
            is_unset = isinstance(value, Unknown) and not value.place
            if is_unset and not self._has_own_steady_state():
                workspace.set(name, other)
                outcome = "Dynare would leave the parameter without a value; this one is taken"
            elif isinstance(value, float):
                outcome = f"The parameter stays {value:g}, as in Dynare"
            else:
                continue
            self.cautions[
                f"{self.machine.places.get(name, self.outline.model_place)}: MATLAB code sets "
                f"{name} = {other:g}, but only as a variable of its own. {outcome}. Assign it at "
                "the start of a line, outside verbatim, or use set_param_value."
            ] = None

    def _has_own_steady_state(self) -> bool:
        stem = self.outline.path.stem
        return self.machine.source(f"{stem}_steadystate") is not None

    # The steady state.

    def _take_given(self) -> bool:
        """Whether the file gives one."""
        self._known_starts()
        try:
            given = given_steady_state(self.workspace)
        except FileFailure as failure:
            if not self.given:
                raise
            self.cautions[f"{str(failure).partition('. Check it')[0]}. steady_state= is used."] = (
                None
            )
            return False
        if given is None:
            return False
        values, place = given
        doubts = {name: value for name, value in values.items() if isinstance(value, Unknown)}
        for doubt in list(doubts.values())[:1] * (not self.given):
            self.cautions[
                f"{doubt.place or place}: {doubt.reason}, so the steady state of {listing(doubts)} "
                "is searched for instead."
            ] = None
        is_whole = not (doubts or self.workspace.overrides or self.outline.commands(*RAMSEY))
        self.claim = place if is_whole and self.is_checked else None
        self.workspace.update("var", values)
        return True

    def _resid(self) -> None:
        """Dynare's runs the file's own steady state, and keeps the parameters that it sets."""
        before, cautions = self.workspace.values("var"), dict(self.cautions)
        with contextlib.suppress(FileFailure):
            self._take_given()
        self.workspace.update("var", before)
        self.cautions = cautions

    def _steady(self) -> None:
        """A planner's is given only for values of the instruments, so that takes rounds."""
        workspace, is_planned = self.workspace, bool(self.outline.commands(*RAMSEY))
        for round_ in range(_MOST_ROUNDS):
            before = workspace.values("parameters")
            is_given = self._take_given()
            if (
                is_given
                and not is_planned
                and not any(isinstance(v, Unknown) for v in workspace.values("var").values())
            ):
                return
            self.machine.meter.spend(_STEPS_IN_A_SEARCH)
            try:
                numbers = self.numbers(with_shocks=False)
                found: Mapping[str, Value] = self._find(numbers)
            except Error:  # A later one may be found; the last failure is reported in full.
                doubt = Unknown(self.machine.statement.place, "no steady state was found there")
                workspace.update("var", dict.fromkeys(workspace.names["var"], doubt))
                self.machine.meter.spend(10 * _STEPS_IN_A_SEARCH)
                return
            workspace.update(
                "var", {name: found[name] for name in workspace.names["var"] if name in found}
            )
            earlier = replace(numbers, parameters=before).finite
            is_settled = round_ and all(
                math.isclose(v, earlier.get(n, math.nan), rel_tol=1e-11)
                for n, v in numbers.finite.items()
            )
            if is_settled or not (is_given and is_planned):
                return

    def _follow_homotopy(self, statement: Statement) -> None:
        workspace, paths = self.workspace, {}
        for name, ends in self._homotopy.items():
            blocks.set_named(
                workspace, statement, name, ends[0] if len(ends) == 2 else self._present(name)
            )
            paths[name] = (self._present(name), ends[-1] if ends else self._present(name))
        for share in np.linspace(0, 1, _HOMOTOPY_STEPS + 1).tolist():
            self._steady()
            for name, (first, last) in paths.items():
                if isinstance(first, float) and isinstance(last, float):
                    last = (1 - share) * first + share * last
                blocks.set_named(workspace, statement, name, last)

    def _present(self, name: str) -> Value:
        known = (
            own[name] for own in map(self.workspace.values, self.workspace.names) if name in own
        )
        return next(known, 0.0)
