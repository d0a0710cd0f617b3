"""The interpreter as a whole: which function a name means, and those that need the workspace."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..source import Place, decode
from . import arithmetic, containers, saved, solvers
from .evaluation import Frame, bound
from .execution import Executor, Raised
from .expressions import name as variable
from .folder import Folder
from .passed_over import CHANGE_ANY_FILE, WRITE_DATA, has_no_effect
from .statements import Statement, nest, split
from .values import (
    EMPTY,
    Cannot,
    Cell,
    Doubtful,
    Handle,
    Unknown,
    doubt_in,
    flat,
    floats,
    is_true,
    objects,
    plain,
    text,
)

Builtin = Callable[..., Any]  # of the arguments; it gives a value, a tuple of them, or None

_PURE = arithmetic.FUNCTIONS | containers.FUNCTIONS
# The answers of a recent MATLAB with its toolboxes, to files that ask where they run.
_SURROUNDINGS: dict[str, Any] = {
    **dict.fromkeys(("isoctave", "matlab_ver_less_than", "octave_ver_less_than"), False),
    **dict.fromkeys(("user_has_octave_forge_package", "verLessThan"), False),
    "user_has_matlab_license": True,
    **{name: {} for name in ("optimset", "optimoptions")},
}


@lru_cache(maxsize=64)
def _file(name: str, data: bytes) -> list[Statement]:
    lines = re.split(r"\r*\n|\r", decode(data).replace("\ufeff", ""))
    starts = list(itertools.accumulate(len(line) + 1 for line in lines))
    return nest(
        split("\n".join(lines), lambda at: Place(name, bisect.bisect_right(starts, at) + 1))
    )


@lru_cache(maxsize=4096)
def _evaluated(code: str, place: Place) -> list[Statement]:
    return nest(split(code, lambda _: place))


def functions_in(body: list[Statement]) -> dict[str, Statement]:
    return {each.value: each for each in body if each.kind == "function"}


class Machine(Executor):
    """``foreign`` runs Dynare's own statements, and ``builtins`` may be given its functions."""

    def __init__(self, folder: Folder, place: Place, foreign: Callable[[Any], None]) -> None:
        super().__init__(place, foreign)
        self.folder, self.base = folder, self.frame
        self._paths, self._outputs = [""], 0
        # Files that a skipped statement would have written: by stem, "." for any data, "/" for any.
        self._written: dict[str, Place] = {}
        self.builtins: dict[str, Builtin] = {
            "addpath": self._addpath,
            "arrayfun": self._for_each,
            "assert": lambda holds, *why: None if is_true(holds) else self._error(*why),
            "assignin": self._assignin,
            "cellfun": self._for_each,
            "clear": self._clear,
            "clearvars": self._clear,
            "error": self._error,
            "eval": self._eval,
            "evalin": self._evalin,
            "exist": self._exist,
            "feval": lambda f, *more: tuple(self._function(f).call(list(more), self._outputs)),
            "genpath": text,
            "global": self._global,
            "load": self._load,
            "run": self._script,
            "str2func": self._function,
            "str2num": lambda code: self._eval(f"[{text(code)}]"),
        }

    def call(self, name: str, arguments: list[Any], outputs: int) -> list[Any]:
        self.meter.spend(3)
        if name in self.frame.functions:
            return self._invoke(
                self.frame.functions[name], self.frame.functions, arguments, outputs
            )
        # A file's own copy of a solver, or a stand-in for one of Dynare's commands, is not needed.
        is_ours = name in self.builtins or name in solvers.FUNCTIONS
        if not is_ours and (body := self.source(name)) is not None:
            return self._from_file(name, body, arguments, outputs)
        result = self._built_in(name, arguments, outputs)
        if name == "size" and outputs == 2:
            result = tuple(flat(result).tolist())
        if name == "deal" and len(arguments) == 1:
            result *= outputs
        return [] if result is None else list(result) if type(result) is tuple else [result]

    def _built_in(self, name: str, arguments: list[Any], outputs: int) -> Any:
        if name in self.builtins:
            self._outputs = outputs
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
            function = partial(self._first_output, self._function(arguments[0]))
            return solvers.FUNCTIONS[name](self.meter, function, *arguments[1:])
        self._note_writing(name, arguments)
        if outputs:
            raise Cannot(
                f'"{name}" is neither set, nor a function that is supported or beside the model'
            )
        if not has_no_effect(name):
            raise self.refusal(
                f'"{name}" is not a function or a script that is supported',
                f"Put {name}.m beside the model, or remove the line.",
            )
        self.skip()
        return None

    def _first_output(self, function: Handle, *arguments: Any) -> Any:
        return function.call(list(arguments), 1)[0]

    def _function(self, value: Any) -> Any:
        if isinstance(value, Handle):
            return value
        if text(value).isidentifier():
            return self.handle(text(value))
        return self.value(self._code(text(value))[0].value)

    # Files.

    def _note_writing(self, name: str, arguments: list[Any]) -> None:
        target = next((a for a in arguments if not (isinstance(a, str) and a[:1] == "-")), None)
        if name == "save" and isinstance(target, str):
            self.would_write(target)
        elif name in WRITE_DATA or name in CHANGE_ANY_FILE:
            self._written["." if name in WRITE_DATA else "/"] = self.statement.place

    def would_write(self, name: str) -> None:
        self._written[PurePosixPath(name).stem] = self.statement.place

    def read(self, name: str) -> bytes | None:
        """From the model's folder, or one that `addpath` named."""
        keys = ["/"] if name.endswith(".m") else ["/", ".", PurePosixPath(name).stem]
        found = (self.folder.read(path + name) for path in self._paths)
        data = next((each for each in found if each is not None), None)
        writer = next((self._written[key] for key in keys if key in self._written), None)
        if writer and (data is not None or len(keys) > 1):
            raise Cannot(f'"{name}" may be changed at {writer}, but no file is ever written')
        return data

    def source(self, name: str) -> list[Statement] | None:
        try:
            data = self.read(f"{name}.m")
        except Cannot as reason:
            raise self.refusal(str(reason)) from None
        return None if data is None else _file(str(self.folder.path / f"{name}.m"), data)

    def _addpath(self, *names: Any) -> None:
        for name in (n for n in names if isinstance(n, str) and n[:1] != "-"):
            try:
                self.folder.read(f"{name}/.")
            except Cannot:
                self.skip()
            else:
                self.meter.spend(1000)
                self._paths = list(dict.fromkeys([*self._paths, f"{name}/"]))[:20]

    def _from_file(
        self, name: str, body: list[Statement], arguments: list[Any], outputs: int
    ) -> list[Any]:
        functions = functions_in(body)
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
            value = frame.variables.get(name, unset)
            results += list(value.items.flat) if name == "varargout" else [value]
        return results

    def _script(self, path: Any) -> None:
        name = path.removesuffix(".m") if isinstance(path, str) else ""
        if not name or (body := self.source(name)) is None:
            raise self.refusal(f'the script "{name}" is not found', "Put it beside the model.")
        self._from_file(name, body, [], 0)

    def _load(self, *arguments: Any) -> Any:
        outputs, wanted = self._outputs, []
        try:
            name, *wanted = [text(a) for a in arguments if text(a)[:1] != "-"]
            found = self._saved(name)
        except (Cannot, Doubtful) as failure:
            if outputs:
                raise
            doubt = self.instead_of(failure)
            if not wanted or not all(each.isidentifier() for each in wanted):
                raise self.refusal(f"load fails, as {doubt.reason}") from None
            found = dict.fromkeys(wanted, doubt)
        if not isinstance(found, dict):
            if outputs:
                return found
            found = {PurePosixPath(name).stem: found}
        if not all(each.isidentifier() for each in wanted):
            raise self.refusal("load is given a pattern", "Name the variables.")
        found = {key: value for key, value in found.items() if key in wanted or not wanted}
        if outputs:
            return found
        for key, value in found.items():
            self.assign(variable(key), value)
        return None

    def _saved(self, name: str) -> Any:
        """A .mat file's variables, or the table in any other."""
        name += ".mat" * (not PurePosixPath(name).suffix)
        if (data := self.read(name)) is None:
            raise Cannot(f'"{name}" is not beside the model')
        if name.lower().endswith(".mat"):
            unsupported = Unknown(
                self.statement.place, f'a value in "{name}" is of a kind that is not supported'
            )
            return saved.variables(data, self.meter, unsupported)
        self.meter.make(len(data) / 2)
        rows = [
            re.split(r"[%#]", line)[0].replace(",", " ").split()
            for line in decode(data).splitlines()
        ]
        try:
            return plain(np.array([list(map(float, row)) for row in rows if row]))
        except ValueError:
            raise Cannot(f'"{name}" is not a table of numbers') from None

    def _exist(self, name: Any, kind: Any = "") -> float:
        name = text(name)
        if kind in ("", "var") and name in self.scope_of(name):
            return 1.0
        if kind == "dir":
            raise Cannot("it looks for a folder")
        is_function = name in _PURE or name in solvers.FUNCTIONS or name in self.builtins
        is_file = kind != "var" and any(self.read(name + end) is not None for end in ("", ".m"))
        return 2.0 * (is_file or (is_function and kind != "var"))

    # The workspace.

    def _code(self, code: str) -> list[Statement]:
        self.meter.spend(len(code))
        parse = _evaluated if len(code) < 500 else _evaluated.__wrapped__
        return parse(code, self.statement.place)

    def _eval(self, code: Any, *_: Any) -> Any:
        outputs, outer = self._outputs, self.statement
        try:
            body = self._code(text(code))
        except (Cannot, Doubtful) as failure:
            if outputs:
                raise
            reason = self.instead_of(failure).reason
            raise self.refusal(f"the text that eval runs is not known, as {reason}") from None
        with self.inside(self.frame):
            if outputs:
                return tuple(self.values(body[0].value, outputs))
            self.run(body)
        self.statement = outer
        return None

    def _evalin(self, where: Any, code: Any) -> Any:
        with self.inside(self._workspace(where)):
            return self._eval(code)

    def _assignin(self, where: Any, name: Any, value: Any) -> None:
        if not isinstance(name, str):
            raise self.refusal("the name that assignin sets is not known")
        with self.inside(self._workspace(where)):
            self.assign(variable(name), value)

    def _workspace(self, where: Any) -> Frame:
        if not isinstance(where, str) or where != "base":
            raise self.refusal(
                "only the base workspace can be reached", "Return the value instead."
            )
        return self.base

    def _global(self, *names: str) -> None:
        for name in names:
            self.globals.setdefault(name, self.frame.variables.get(name, EMPTY))
            self.frame.shared.add(name)

    def _clear(self, *words: Any) -> None:
        own, names = self.frame.variables, [word for word in words if isinstance(word, str)]
        self.meter.spend(len(own))
        if "-except" in names:
            names = [name for name in own if name not in names]
        elif not names or "all" in names:
            names = list(own)
        for name in (name for name in names if name in own):
            del own[name]
            if self.doubt:
                own[name] = self.doubt

    def _error(self, *parts: Any) -> None:
        if self.doubt:
            return
        said = [part for part in parts if isinstance(part, str)]
        message = " ".join(said).replace("\\n", " ").strip()
        raise Raised(f"{self.statement.place}: the file stops itself with an error: {message:.200}")

    def _for_each(self, function: Any, over: Any, *options: Any) -> Any:
        if options and not (len(options) == 2 and text(options[0]).lower() == "uniformoutput"):
            raise Cannot("it maps a function over several arrays")
        items = over.items if isinstance(over, Cell) else floats(over).astype(object)
        each = partial(self._first_output, self._function(function))
        results = objects([each(item) for item in flat(items)], items.shape)
        if options and not is_true(options[1]):
            return Cell(results)
        return containers.FUNCTIONS["cell2mat"](self.meter, Cell(results))
