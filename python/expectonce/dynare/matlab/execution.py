"""Running statements.

Where a condition is unknown, every branch is run *in doubt*: whatever it would set becomes unknown.
"""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ..._errors import ModelError
from ..source import Place
from . import indexing
from .evaluation import Evaluator
from .expressions import Node
from .passed_over import has_no_effect
from .statements import Statement, nest, split
from .values import (
    EMPTY,
    Cannot,
    Cell,
    Doubtful,
    Handle,
    OverLimit,
    Unknown,
    is_true,
    number,
    shape_of,
)


class Raised(ModelError):
    """The file called `error`."""


class _Jump(Exception):
    """The argument is "break", "continue" or "return"."""


@lru_cache(maxsize=4096)
def _parsed(code: str, place: Place) -> list[Statement]:
    return nest(split(code, lambda _: place))


class Executor(Evaluator):
    def __init__(self, place: Place, foreign: Callable[[Any], None]) -> None:
        super().__init__()
        self.statement = Statement("expression", place, "")
        self.skipped: dict[Statement, None] = {}  # in the order met
        self.doubt: Unknown | None = None
        self.tries = 0  # that are open
        self._foreign = foreign
        self._doubtful_jumps: set[str] = set()  # after which the doubt lasts
        self._failure: Unknown | None = None  # the latest, which MATLAB might have caught

    def unknown(self, reason: str) -> Unknown:
        self.skip()
        self._failure = Unknown(self.statement.place, reason)
        return self._failure

    def skip(self) -> None:
        self.skipped[self.statement] = None

    def refusal(self, reason: str, cure: str = "Correct the line, or remove it.") -> ModelError:
        return self.statement.place.error(f"{reason}, and the model may depend on it. {cure}")

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Around any use from outside."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (OverLimit, RecursionError) as limit:
            which = limit if isinstance(limit, OverLimit) else "nesting"
            raise self.statement.place.error(
                f"the file's MATLAB passes the limit of {which}. Work the values out beforehand, "
                "and assign them, or load them from a .mat file."
            ) from None

    def parsed(self, code: str) -> list[Statement]:
        """Of a text that the present statement runs."""
        self.meter.spend(len(code))
        return (_parsed if len(code) < 500 else _parsed.__wrapped__)(code, self.statement.place)

    def run_whole(self, body: list[Statement]) -> None:
        """A script or a function's body, which `return` leaves."""
        statement, doubt, jumps = self.statement, self.doubt, self._doubtful_jumps
        self._doubtful_jumps = set()
        with suppress(_Jump):
            self.run(body)
        self.statement, self.doubt, self._doubtful_jumps = statement, doubt, jumps

    def run(self, body: list[Statement]) -> None:
        for statement in body:
            self.statement = statement
            self.meter.spend(1)
            if self.doubt:
                self.skip()
            self._run(statement)

    def _run(self, statement: Statement) -> None:
        match statement.kind:
            case "assign":
                values = self.values(statement.value, len(statement.targets))
                if len(values) < len(statement.targets):
                    values = [self.unknown("it asks for outputs that are not supported")] * len(
                        statement.targets
                    )
                for target, value in zip(statement.targets, values, strict=False):
                    self.assign(target, self.pinned(target, value))
            case "expression":
                self.values(statement.value, 0)
            case "foreign":
                self._foreign(statement.value)
            case "if" | "switch":
                self._choose(statement)
            case "for" | "while":
                self._loop(statement)
            case "try":
                self._try(statement)
            case "break" | "continue" | "return" if self.doubt:
                self._doubtful_jumps.add(statement.kind)
            case "break" | "continue" | "return":
                raise _Jump(statement.kind)
            case "unreadable" if statement.text[:1] == "!":
                self.call("system", [], 0)
            case "unreadable" if has_no_effect(name := re.split(r"\W", statement.text)[0]):
                self.call(name, [], 0)
            case "function":
                pass
            case _:
                raise self.refusal(f'"{statement.text:.40}" cannot be read as MATLAB')

    def assign(self, target: Node, value: Any) -> None:
        head, *steps = target.parts if target.kind == "access" else (target,)
        scope = self.scope_of(name := head.parts[0])
        scope[name] = self.replaced(scope.get(name, EMPTY), steps, self.doubt or value)
        self.assigned(name)

    @abstractmethod
    def pinned(self, target: Node, value: Any) -> Any:
        """What an assignment stores in place of this value."""

    @abstractmethod
    def assigned(self, name: str) -> None:
        """Is told of each change."""

    def call_in_doubt(self, function: Handle, doubt: Unknown) -> None:
        """For what it may set beside its result, when it is not known how it would be called."""
        outer, self.doubt = self.doubt, doubt
        for _ in range(2):
            function.call([], 1)
        self.doubt = outer

    def _holds(self, test: Callable[[], bool]) -> bool | Unknown:
        try:
            return self.doubt or test()
        except (Doubtful, Cannot) as failure:
            doubt: Unknown = self.instead_of(failure)
            return doubt

    def _in_doubt(self, doubt: Unknown, bodies: list[list[Statement]]) -> None:
        outer = self.doubt
        self.skip()
        self.doubt = doubt._replace(place=doubt.place or self.statement.place)
        for body in bodies:
            self.run(body)
        if not self._doubtful_jumps:
            self.doubt = outer

    def _choose(self, statement: Statement) -> None:
        subject = self.value(statement.value) if statement.kind == "switch" else None
        branches = [statement] * (statement.kind == "if") + statement.branches
        for position, branch in enumerate(branches):
            self.statement = branch
            holds = self._holds(lambda own=branch: self._is_taken(own, subject))  # type: ignore[misc]
            if isinstance(holds, Unknown):
                return self._in_doubt(holds, [each.body for each in branches[position:]])
            if holds:
                return self.run(branch.body)
        return None

    def _is_taken(self, branch: Statement, subject: Any) -> bool:
        if branch.value is None:
            return True
        value = self.value(branch.value)
        if branch.kind != "case":
            return is_true(value)
        cases = list(value.items.flat) if isinstance(value, Cell) else [value]
        if isinstance(subject, str) and all(isinstance(case, str) for case in cases):
            return subject in cases
        return any(number(subject) == number(case) for case in cases)

    def _loop(self, loop: Statement) -> None:
        outer, jumps, self._doubtful_jumps = self.doubt, self._doubtful_jumps, set()
        over, turn = self.value(loop.value) if loop.kind == "for" else None, 0

        def goes_on() -> bool:
            if loop.kind == "while":
                return is_true(self.value(loop.value))
            if 0 in shape_of(over) or turn >= shape_of(over)[1]:
                return False
            self.assign(
                loop.targets[0], indexing.part(self.meter, over, [indexing.ALL, turn + 1.0])
            )
            return True

        while holds := self._holds(goes_on):
            if isinstance(holds, Unknown):
                for target in loop.targets:
                    self.assign(target, holds)
                # The second turn sees what the first has put in doubt.
                self._in_doubt(holds, [loop.body] * 2)
                break
            try:
                self.run(loop.body)
            except _Jump as jump:
                if jump.args[0] == "return":
                    raise
                if jump.args[0] == "break":
                    break
            self.statement, turn = loop, turn + 1
        self._doubtful_jumps = jumps | (self._doubtful_jumps & {"return"})
        if not self._doubtful_jumps:
            self.doubt = outer

    def _try(self, block: Statement) -> None:
        handlers = [branch.body for branch in block.branches]
        for target in (target for branch in block.branches for target in branch.targets):
            self.assign(target, Unknown(block.place, "it reads an exception"))
        for position, statement in enumerate(block.body):
            self._failure = None
            try:
                self.tries += 1
                self.run([statement])
            except Raised:
                is_caught = True
            else:
                is_caught = False
            finally:
                self.tries -= 1
            if is_caught:
                return self.run([each for body in handlers for each in body])
            if doubt := self.doubt or self._failure:  # MATLAB may have failed there too.
                return self._in_doubt(doubt, [block.body[position + 1 :], *handlers])
        return None
