"""The command `steady`, with the file's own steady state and its homotopy."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .._errors import Error, listing
from . import blocks
from .given_steady_state import FileFailure, given_steady_state
from .matlab.values import Unknown
from .numbers import Numbers, required
from .outline import RAMSEY
from .source import Place
from .statements import Statement, fields
from .workspace import Value, Workspace

_STEPS_IN_A_SEARCH = 10_000  # that one for a steady state counts as
_HOMOTOPY_STEPS, _MOST_ROUNDS = 10, 30


class SteadyState:
    """``find`` searches for it. ``given`` are values that the user has for it."""

    def __init__(
        self,
        workspace: Workspace,
        given: Mapping[str, float],
        find: Callable[[Numbers], Mapping[str, float]],
    ) -> None:
        self.workspace, self.given, self._find = workspace, given, find
        self.outline, self.machine = workspace.outline, workspace.machine
        self.cautions: dict[str, None] = {}
        self.claim: Place | None = None  # where the file says that its starts are a steady state
        self.is_checked = True
        self._starts = dict.fromkeys(workspace.names["var"], 0.0)  # the latest that were known
        self._homotopy: dict[str, list[Value]] = {}

    def read_homotopy(self, block: Statement) -> None:
        lines = [fields(line) for line in block.body]
        self._homotopy = {
            name.text.strip(): [*map(self.workspace.number, ends)] for name, *ends in lines
        }

    def carry_out(self, statement: Statement) -> None:
        options = statement.arguments()[0]
        self.is_checked &= "nocheck" not in options
        if "homotopy_mode" in options and options["homotopy_mode"].text.strip() != "0":
            self._follow_homotopy(statement)
        self.find()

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

    def take_given(self) -> bool:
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

    def resid(self) -> None:
        """Dynare's runs the file's own steady state, and keeps the parameters that it sets."""
        before, cautions = self.workspace.values("var"), dict(self.cautions)
        with contextlib.suppress(FileFailure):
            self.take_given()
        self.workspace.update("var", before)
        self.cautions.clear()
        self.cautions |= cautions

    def find(self) -> None:
        """A planner's is given only for values of the instruments, so that takes rounds."""
        workspace, is_planned = self.workspace, bool(self.outline.commands(*RAMSEY))
        for round_ in range(_MOST_ROUNDS):
            before = workspace.values("parameters")
            is_given = self.take_given()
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
            self.find()
            for name, (first, last) in paths.items():
                if isinstance(first, float) and isinstance(last, float):
                    last = (1 - share) * first + share * last
                blocks.set_named(workspace, statement, name, last)

    def _present(self, name: str) -> Value:
        known = (
            own[name] for own in map(self.workspace.values, self.workspace.names) if name in own
        )
        return next(known, 0.0)
