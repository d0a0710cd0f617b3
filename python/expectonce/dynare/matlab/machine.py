"""The interpreter as a whole: which function a name means, and how it is called."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..source import Place
from . import arithmetic, containers, solvers
from .evaluation import FAILURES, Frame, bound
from .execution import Executor
from .expressions import Node
from .files import Files
from .folder import Folder
from .passed_over import has_no_effect
from .statements import Statement
from .values import Cannot, Cell, Doubtful, Handle, Unknown, doubt_in, flat, text

Builtin = Callable[..., Any]  # of the arguments; it gives a value, a tuple of them, or None

_PURE = arithmetic.FUNCTIONS | containers.FUNCTIONS
# The answers of a recent MATLAB with its toolboxes, to files that ask where they run.
_SURROUNDINGS: dict[str, Any] = {
    **dict.fromkeys(("isoctave", "matlab_ver_less_than", "octave_ver_less_than"), False),
    **dict.fromkeys(("user_has_octave_forge_package", "verLessThan"), False),
    "user_has_matlab_license": True,
    **{name: {} for name in ("optimset", "optimoptions")},
}


class Machine(Executor):
    """``foreign`` runs Dynare's own statements. Only ``builtins`` may set anything."""

    def __init__(self, folder: Folder, place: Place, foreign: Callable[[Any], None]) -> None:
        super().__init__(place, foreign)
        self.files, self.base = Files(folder, self.meter), self.frame
        self.builtins: dict[str, Builtin] = {}
        self.outputs = 0  # that the latest of those was asked for
        self.fixed: Mapping[str, float] = {}  # variables of the base that no assignment changes
        self.watchers: dict[str, Callable[[], None]] = {}  # of global variables
        self.places: dict[str, Place] = {}  # where each variable of the base was last set

    def pinned(self, target: Node, value: Any) -> Any:
        is_own = target.kind == "name" and self.frame.variables is self.base.variables
        return self.fixed.get(target.parts[0], value) if is_own else value

    def assigned(self, name: str) -> None:
        if name in self.frame.shared and name in self.watchers:
            self.watchers[name]()
        elif self.frame.variables is self.base.variables:
            self.places[name] = self.statement.place

    def knows(self, name: str) -> bool:
        tables = (self.builtins, _PURE, solvers.FUNCTIONS, containers.OF_ANY_ENTRIES, _SURROUNDINGS)
        return any(name in table for table in tables)

    def source(self, name: str) -> list[Statement] | None:
        try:
            return self.files.source(name)
        except Cannot as reason:
            raise self.refusal(str(reason)) from None

    def call(self, name: str, arguments: list[Any], outputs: int) -> list[Any]:
        self.meter.spend(3)
        if name in (functions := self.frame.functions):
            return self._invoke(functions[name], functions, arguments, outputs)
        # A file's own copy of a solver, or a stand-in for one of Dynare's commands, is not needed.
        is_ours = name in self.builtins or name in solvers.FUNCTIONS
        if not is_ours and (body := self.source(name)) is not None:
            return self.run_file(name, body, arguments, outputs)
        try:
            result = self._built_in(name, arguments, outputs)
        except FAILURES as failure:
            return self._failed(name, arguments, outputs, self.instead_of(failure))
        if name == "size" and outputs == 2:
            result = tuple(flat(result).tolist())
        if name == "deal" and len(arguments) == 1:
            result *= outputs
        return [] if result is None else list(result) if type(result) is tuple else [result]

    def _failed(self, name: str, arguments: list[Any], outputs: int, doubt: Unknown) -> list[Any]:
        """What it was given to call may have set something, and so may it."""
        if name in self.builtins and not outputs:
            raise self.refusal(f"{name} cannot be run, as {doubt.reason}")
        if self.knows(name) and name not in self.builtins and name not in solvers.FUNCTIONS:
            return [doubt] * max(outputs, 1)
        for argument in arguments[:2]:
            is_named = isinstance(argument, str) and argument.isidentifier()
            if isinstance(argument, Handle) or (is_named and self.source(argument)):
                self.call_in_doubt(self.function(argument), doubt)
        return [doubt] * max(outputs, 1)

    def _built_in(self, name: str, arguments: list[Any], outputs: int) -> Any:
        if name in self.builtins:
            self.outputs = outputs
            return self.builtins[name](*arguments)
        if name in _SURROUNDINGS:
            return _SURROUNDINGS[name]
        if name in containers.OF_ANY_ENTRIES:
            return containers.OF_ANY_ENTRIES[name](self.meter, *arguments)
        if name in _PURE or name in solvers.FUNCTIONS:
            if doubt := doubt_in(arguments):
                raise Doubtful(doubt)
            if name in _PURE:
                return _PURE[name](self.meter, *arguments)
            function = partial(_first_output, self.function(arguments[0]))
            return solvers.FUNCTIONS[name](self.meter, function, *arguments[1:])
        self.files.pass_over(name, arguments, self.statement.place)
        if outputs:
            raise Cannot(
                f'"{name}" is neither set, nor a function that is supported or beside the model'
            )
        if not has_no_effect(name):
            raise self.refusal(
                f'"{name}" is not a function or a script that is supported',
                f"If it is your own, put {name}.m beside the model; or else remove the line.",
            )
        self.skip()
        return None

    def function(self, value: Any) -> Any:
        """From a handle, a name, or the text of an anonymous function."""
        if isinstance(value, Handle):
            return value
        if text(value).isidentifier():
            return self.handle(text(value))
        return self.value(self.parsed(text(value))[0].value)

    def run_file(
        self, name: str, body: list[Statement], arguments: list[Any], outputs: int
    ) -> list[Any]:
        functions = {each.value: each for each in body if each.kind == "function"}
        if not body or body[0].kind != "function":
            if arguments or outputs:
                raise Cannot(f"{name}.m is a script, and not a function")
            frame = self.frame
            with self.inside(Frame(frame.variables, frame.shared, frame.functions | functions)):
                self.run_whole(body)
            return []
        if any(each.kind != "function" for each in body):
            raise self.refusal(
                f"{name}.m has nested functions", "Make them functions of their own."
            )
        return self._invoke(body[0], functions, arguments, outputs)

    def _invoke(
        self, function: Statement, others: dict[str, Statement], arguments: list[Any], outputs: int
    ) -> list[Any]:
        counts = {"nargin": float(len(arguments)), "nargout": float(outputs)}
        frame = Frame(counts | bound(function.inputs, arguments), functions=others)
        with self.inside(frame):
            self.run_whole(function.body)
        results = []
        for name in (target.parts[0] for target in function.targets[: max(outputs, 1)]):
            unset = Unknown(function.place, f'"{function.value}" ends without setting "{name}"')
            value = (self.globals if name in frame.shared else frame.variables).get(name, unset)
            results += (
                list(value.items.flat)
                if isinstance(value, Cell) and name == "varargout"
                else [value]
            )
        return results


def _first_output(function: Handle, *arguments: Any) -> Any:
    return function.call(list(arguments), 1)[0]
