"""The values from which an estimation would start."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from .matlab.values import Unknown
from .statements import Statement, fields
from .workspace import Value, Workspace

Key = tuple[str, ...]  # a parameter; "stderr" and a shock; or "corr" and two


class Estimates:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.values: dict[Key, Value] = {}
        self._calibrated: set[Key] = set()  # those that keep a value which the file gave them

    def read(self, block: Statement) -> None:
        options = block.arguments()[0]
        if "overwrite" in options:
            self.values.clear()
        if "use_calibration" in options:
            self._calibrated = set(self.values)
        for line in block.body:
            parts = fields(line)
            key = tuple(parts[0].text.split())
            if is_pair := key[:1] == ("corr",) and len(parts) > 1:
                key += (parts[1].text.strip(),)
            if block.kind == "estimated_params_remove":
                self.values.pop(key, None)
            elif key and (block.kind == "estimated_params" or key in self.values):
                self.values[key] = self._start(line, parts[1 + is_pair :])
                self._calibrated.discard(key)

    def _start(self, line: Statement, parts: list[Statement]) -> Value:
        """The initial value, or else the prior's mean."""

        def number(position: int) -> Value | None:
            if position >= len(parts) or not parts[position].text.strip():
                return None
            value = self._workspace.number(parts[position])
            return None if isinstance(value, float) and math.isnan(value) else value

        shapes = [
            i for i, part in enumerate(parts) if re.fullmatch(r"(?i)\s*\w+_pdf\s*", part.text)
        ]
        for position in [0] * (shapes != [0]) + [i + 1 for i in shapes]:
            if (value := number(position)) is not None:
                return value
        match [number(i + offset) for i in shapes for offset in (3, 4)]:
            case [float(lower), float(upper)]:
                return (lower + upper) / 2
        return Unknown(line.place, "estimated_params gives it no initial value or prior mean")

    def apply(self, *, only_missing: bool) -> None:
        kept = self.values if only_missing else self._calibrated
        self._set((k, v) for k, v in self.values.items() if k not in kept or self._is_missing(k))

    def apply_vector(self, vector: Any, _estimated: Any, about: Any) -> Any:
        """Dynare's `set_all_parameters`, which returns its last argument with these values."""
        workspace = self._workspace
        symbols, shared = workspace.outline.symbols, workspace.machine.globals

        def rank(key: Key) -> tuple[int, bool]:
            is_measured = key[-1] in symbols and symbols[key[-1]].kind == "var"
            return {2: 0, 3: 1}.get(len(key), 2), is_measured

        keys = sorted((key for key in self.values if len(key) > 1 or key[0] in symbols), key=rank)
        before, shared["M_"] = shared["M_"], about
        self._set(zip(keys, workspace.listed(vector, len(keys), "the estimates"), strict=True))
        after, shared["M_"] = shared["M_"], before
        return after

    def _is_missing(self, key: Key) -> bool:
        workspace = self._workspace
        if len(key) == 1:
            value = workspace.values("parameters").get(key[0])
            return isinstance(value, Unknown) and not value.place
        return (
            set(key[1:]) <= set(workspace.names["varexo"])
            and workspace.covariance(key[1], key[-1]) == 0
        )

    def _set(self, pairs: Iterable[tuple[Key, Value]]) -> None:
        """Correlations stay as they are when a deviation changes."""
        workspace, given = self._workspace, dict(pairs)
        shocks = workspace.names["varexo"]
        flat = workspace.field("M_", "Sigma_e", len(shocks) ** 2)
        correlations: dict[Key, Value] = {}
        for place, covariance in enumerate(flat):
            i, j = divmod(place, len(shocks))
            variance = workspace.product(flat[i * (len(shocks) + 1)], flat[j * (len(shocks) + 1)])
            if i < j and covariance and isinstance(variance, float) and variance > 0:
                correlations["corr", shocks[i], shocks[j]] = workspace.product(
                    covariance, variance**-0.5
                )
        for key, value in sorted((correlations | given).items(), key=lambda pair: len(pair[0])):
            if len(key) == 1 and key[0] in workspace.names["parameters"]:
                workspace.set(key[0], value)
            elif len(key) == 2 and key[1] in shocks:
                workspace.set_covariance(key[1], key[1], workspace.product(value, value))
            elif len(key) == 3 and set(key[1:]) <= set(shocks):
                workspace.set_correlation(key[1], key[2], value)
