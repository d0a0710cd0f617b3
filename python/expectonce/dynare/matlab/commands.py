"""MATLAB's functions that read or change the workspace, the path or the course of the run."""

from __future__ import annotations

from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from .containers import FUNCTIONS
from .evaluation import Frame
from .execution import Raised
from .expressions import name as variable
from .files import Missing
from .machine import Builtin, Machine
from .statements import Statement
from .values import EMPTY, Cannot, Cell, Doubtful, entries, flat, is_true, objects, text

_DIVIDER = ":"  # of the folders in a path


class Commands:
    def __init__(self, machine: Machine) -> None:
        self.machine, self._files = machine, machine.files

    def by_name(self) -> dict[str, Builtin]:
        machine = self.machine
        return {
            "addpath": self._addpath,
            "arrayfun": self._for_each,
            "assert": self._assert,
            "assignin": self._assignin,
            "cellfun": self._for_each,
            "clear": self._clear,
            "clearvars": self._clear,
            "csvread": lambda name: self._files.table(text(name)),
            "error": self._error,
            "eval": self._eval,
            "evalc": self._evalc,
            "evalin": self._evalin,
            "exist": self._exist,
            "feval": lambda f, *more: tuple(machine.function(f).call(list(more), machine.outputs)),
            "genpath": lambda name: _DIVIDER.join(self._files.folder.below(text(name))),
            "global": self._global,
            "load": self._load,
            "persistent": self._persistent,
            "rmpath": self._rmpath,
            "run": self._run,
            "str2func": machine.function,
            "str2num": lambda code: self._eval(f"[{text(code)}]"),
        }

    def _folders(self, names: tuple[Any, ...]) -> list[str]:
        if self.machine.doubt:
            raise Doubtful(self.machine.doubt)
        own = [name for name in names if isinstance(name, str) and name[:1] != "-"]
        return [folder for name in own for folder in name.split(_DIVIDER)]

    def _addpath(self, *names: Any) -> None:
        is_last = any(isinstance(name, str) and name == "-end" for name in names)
        self._files.looks_outside |= not all(isinstance(name, str) for name in names)
        for folder in self._folders(names)[:: 1 if is_last else -1]:
            self._files.add(folder, is_last=is_last)

    def _rmpath(self, *names: Any) -> None:
        for folder in self._folders(names):
            self._files.remove(folder)

    def _run(self, path: Any) -> None:
        name = text(path).removesuffix(".m")
        if (body := self.machine.source(name)) is None:
            raise Cannot(f'the script "{name}" is not beside the model')
        with self._files.beside(name):
            self.machine.run_file(name, body, [], 0)

    def _load(self, *arguments: Any) -> Any:
        machine, outputs = self.machine, self.machine.outputs
        name, *wanted = [text(each) for each in arguments if text(each)[:1] != "-"]
        name += ".mat" * (not PurePosixPath(name).suffix)
        if not all(each.isidentifier() for each in wanted):
            raise Cannot("it is given a pattern, and not the names of variables")
        try:
            if name.lower().endswith(".mat"):
                found = self._files.variables(name, machine.statement.place)
            elif outputs:
                return self._files.table(name)
            else:
                found = {PurePosixPath(name).stem: self._files.table(name)}
        except Cannot as failure:
            if isinstance(failure, Missing) and machine.tries:
                raise Raised(str(failure)) from None
            if outputs or not wanted:
                raise
            found = dict.fromkeys(wanted, machine.instead_of(failure))
        found = {key: value for key, value in found.items() if key in wanted or not wanted}
        for key, value in () if outputs else found.items():
            machine.assign(variable(key), machine.pinned(variable(key), value))
        return found if outputs else None

    def _exist(self, name: Any, kind: str = "") -> float:
        machine, name = self.machine, text(name)
        if kind in ("", "var") and name in machine.scope_of(name):
            return 1.0
        if kind == "var" or name == "OCTAVE_VERSION":
            return 0.0
        if machine.knows(name) or self._files.has(name) or self._files.has(f"{name}.m"):
            return 2.0
        if kind and (kind != "file" or not PurePosixPath(name).suffix):
            raise Cannot(f'whether MATLAB would find "{name}" is not known')
        return 0.0

    def _eval(self, code: Any, otherwise: Any = None) -> Any:
        machine, outputs, outer = self.machine, self.machine.outputs, self.machine.statement
        body = machine.parsed(text(code))
        if otherwise is not None:
            handler = Statement(
                "catch", outer.place, outer.text, body=machine.parsed(text(otherwise))
            )
            body = [Statement("try", outer.place, outer.text, body=body, branches=[handler])]
        with machine.inside(machine.frame):
            if outputs:
                return tuple(machine.values(body[0].value, outputs))
            machine.run(body)
        machine.statement = outer
        return None

    def _evalc(self, code: Any) -> Any:
        self.machine.call("eval", [code], 0)
        return self.machine.unknown("what it prints is not kept")

    def _evalin(self, where: Any, code: Any) -> Any:
        with self.machine.inside(self._workspace(where)):
            return self._eval(code)

    def _assignin(self, where: Any, name: Any, value: Any) -> None:
        with self.machine.inside(self._workspace(where)):
            self.machine.assign(
                variable(text(name)), self.machine.pinned(variable(text(name)), value)
            )

    def _workspace(self, where: Any) -> Frame:
        if text(where) != "base":
            raise Cannot("only the base workspace can be reached")
        return self.machine.base

    def _global(self, *names: str) -> None:
        machine = self.machine
        for name in names:
            machine.globals.setdefault(name, machine.frame.variables.get(name, EMPTY))
            machine.frame.shared.add(name)

    def _persistent(self, *_: Any) -> None:
        raise Cannot("such variables are not supported; use a global one")

    def _clear(self, *words: Any) -> None:
        machine, patterns = self.machine, list(map(text, words))
        own = machine.frame.variables
        machine.meter.spend(len(own) * len(patterns))
        if "-regexp" in patterns or any(pattern.count("*") > 2 for pattern in patterns):
            raise Cannot("its pattern is not supported")
        cut = patterns.index("-except") if "-except" in patterns else len(patterns)
        chosen = ["*"] if patterns[:cut] in ([], ["all"]) else patterns[:cut]
        for name in list(own):
            if any(fnmatchcase(name, p) for p in chosen) and not any(
                fnmatchcase(name, p) for p in patterns[cut:]
            ):
                del own[name]
                if machine.doubt:
                    own[name] = machine.doubt

    def _assert(self, holds: Any, *why: Any) -> None:
        try:
            if not is_true(holds):
                self._error(*why)
        except (Doubtful, Cannot):
            self.machine.skip()

    def _error(self, *parts: Any) -> None:
        if self.machine.doubt:
            return
        said = " ".join(part for part in parts if isinstance(part, str)).replace("\\n", " ").strip()
        place = self.machine.statement.place
        raise Raised(f"{place}: the file stops itself with an error: {said:.200}")

    def _for_each(self, function: Any, *rest: Any) -> Any:
        machine, outputs = self.machine, self.machine.outputs
        count = next((i for i, each in enumerate(rest) if i and isinstance(each, str)), len(rest))
        options = rest[count:]
        if options and not (len(options) == 2 and text(options[0]).lower() == "uniformoutput"):
            raise Cannot("it has an option that is not supported")
        grids, own = list(map(entries, rest[:count])), machine.function(function)
        rows = zip(*map(flat, grids), strict=True)
        results = [own.call(list(row), min(outputs, 1)) for row in rows]
        if not outputs:
            return None
        cell = Cell(objects((result[0] for result in results), grids[0].shape))
        return (
            cell
            if options and not is_true(options[1])
            else FUNCTIONS["cell2mat"](machine.meter, cell)
        )
