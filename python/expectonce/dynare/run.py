"""Running a file in order, as Dynare would, up to the command whose model is wanted."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from . import blocks
from .estimates import Estimates
from .experiment import Experiment, PathRequest
from .matlab.folder import Folder
from .matlab.values import Cell, Names, Unknown, objects, texts
from .numbers import Numbers, Request
from .outline import DISCOUNT, RAMSEY, Outline
from .path_commands import SOLVERS, PathCommands, PathSolver, path_cautions
from .statements import Statement
from .steady import SteadyState
from .workspace import Workspace

_SIMULATING = ("stoch_simul", "ramsey_policy")
_ESTIMATING = ("estimation", "method_of_moments")
_COMPUTING = (*_ESTIMATING, *SOLVERS, "extended_path", "osr")
_SET_IN_MATLAB = ("irf", "periods", "drop", "hp_filter", "loglinear", "ar")  # of `options_`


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
        solver: PathSolver,
    ) -> None:
        self.outline = outline
        self.workspace = workspace = Workspace(outline, folder, overrides, self._carry_out)
        self.machine = machine = workspace.machine
        self.steady = SteadyState(workspace, given, find)
        self.cautions = self.steady.cautions
        self.request: Request | None = None
        self.path: PathRequest | None = None
        self._estimates, self._experiment = Estimates(workspace), Experiment(workspace)
        self._paths = PathCommands(
            self._experiment, solver, self.steady.numbers, self._steady_for_a_path
        )
        self._last = machine.statement
        self._simulates = bool(outline.commands(*_SIMULATING))
        machine.builtins |= {
            "steady": self.steady.find,
            "resid": lambda *_: self.steady.resid(),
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
            case "histval":
                self._experiment.read_history(statement)
            case "periods" | "occbin_setup":
                self._experiment.read_periods(statement)
            case "perfect_foresight_setup" if not self._simulates:
                self._paths.set_up(statement)
            case "mshocks":
                self._experiment.read_shocks(statement)
            case "initval" | "endval" if "learnt_in" not in statement.arguments()[0]:
                if kind == "endval":
                    self._experiment.begin_endval()
                blocks.set_levels(workspace, statement)
            case "shocks":
                blocks.set_shocks(workspace, statement)
                self._experiment.read_shocks(statement)
            case "sigma_e":
                blocks.set_triangle(workspace, statement)
            case "load_params_and_steady_state":
                blocks.load_values(workspace, statement)
            case "save_params_and_steady_state":
                target = statement.between_brackets().text.strip(" '\"")
                self.machine.files.pass_over("save", [target], statement.place)
            case "homotopy_setup":
                self.steady.read_homotopy(statement)
            case "steady":
                self.steady.carry_out(statement)
            case "resid":
                self.steady.resid()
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
        self._compare_with_matlab()
        refused = None
        if kind in SOLVERS and self.stop:
            self.machine.statement = self._last
            found = self._paths.request(self.stop)
            self.path, refused = (None, found) if isinstance(found, str) else (found, None)
        if refused and self.stop:
            self.cautions[
                f"{self.stop.place}: {kind} is not carried out, as {refused}. The model is solved "
                "without that path."
            ] = None
        else:
            followed = self.stop if self.path else None
            self.cautions |= dict.fromkeys(path_cautions(self.outline, self._experiment, followed))
        if kind in SOLVERS:  # The model is that from which the path sets out.
            for own, values in self._experiment.before_endval.items():
                workspace.update(own, values)
        if self.steady.take_given() and self.outline.commands(*RAMSEY):
            self.steady.find()

    def _steady_for_a_path(self, is_asked: bool) -> None:
        self.steady.find() if is_asked else self.steady.take_given()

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
