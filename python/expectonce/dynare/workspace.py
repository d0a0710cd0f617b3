"""Dynare's structures `M_`, `oo_` and `options_`, which its statements and MATLAB's both change."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .matlab.commands import Commands
from .matlab.expressions import Node, call, constant
from .matlab.expressions import name as variable
from .matlab.folder import Folder
from .matlab.machine import Machine
from .matlab.values import (
    AND_MORE,
    Cannot,
    Names,
    Unknown,
    entries,
    flat,
    mixed,
    objects,
    plain,
    text,
    texts,
)
from .outline import Outline
from .parsing import Syntax, to_number
from .statements import Statement

Value = float | Unknown
# Where the values of each kind of symbol are, and the word that Dynare's fields have for it.
_HOMES = {
    "parameters": ("M_", "params", "param"),
    "var": ("oo_", "steady_state", "endo"),
    "varexo": ("oo_", "exo_steady_state", "exo"),
    "varexo_det": ("oo_", "exo_det_steady_state", "exo_det"),
}
# Dynare's own functions, which it reads in any case.
_FUNCTIONS = {"ln": "log"} | {
    name: name
    for name in "exp log log10 sqrt cbrt sign abs sin cos tan asin acos atan sinh cosh tanh asinh "
    "acosh atanh max min normcdf normpdf erf erfc".split()
}


def _indices(wanted: Any, names: Any) -> Any:
    known = texts(names)
    if missing := [name for name in texts(wanted) if name not in known]:
        raise Cannot(f'"{missing[0]:.40}" is not in the list')
    return plain([known.index(name) + 1.0 for name in texts(wanted)])


class Workspace:
    """``overrides`` win over every value that the file gives a parameter."""

    def __init__(
        self,
        outline: Outline,
        folder: Folder,
        overrides: Mapping[str, float],
        foreign: Callable[[Statement], None],
    ) -> None:
        self.outline, self.overrides = outline, overrides
        self.machine = machine = Machine(folder, outline.model_place, foreign)
        self.names = {kind: outline.names(kind) for kind in _HOMES}
        self._places = {name: i for own in self.names.values() for i, name in enumerate(own)}
        stem, shocks = outline.path.stem, len(self.names["varexo"])
        machine.meter.make(shocks**2)
        about: dict[str, Any] = {
            "fname": stem,
            "dname": stem,
            "Sigma_e": plain(np.zeros((shocks, shocks))),
        }
        machine.globals |= {"M_": about, "oo_": {}, "options_": {}}
        for structure in machine.globals.values():
            structure[AND_MORE] = True
        machine.fixed = overrides
        if overrides:
            machine.watchers["M_"] = lambda: self.update("parameters", {})
        self.copies: dict[str, Any] = {}  # the variables that were last left beside parameters
        machine.base.shared |= set(machine.globals)
        for kind, (home, name, word) in _HOMES.items():
            own = self.names[kind]
            about[f"{word}_names"], about[f"{word}_nbr"] = Names(objects(own)), float(len(own))
            about[f"{word}_names_long"] = Names(objects(outline.long_names.get(n, n) for n in own))
            machine.globals[home][name] = plain(np.zeros(len(own)))
        about["orig_endo_nbr"] = about["endo_nbr"]
        unset = (
            Unknown(None, f'it uses "{n}", which has no value at that point')
            for n in self.names["parameters"]
        )
        about["params"] = mixed(
            objects(
                overrides.get(n, u) for n, u in zip(self.names["parameters"], unset, strict=True)
            )
        )
        machine.builtins |= Commands(machine).by_name() | {
            "set_param_value": self._set_by_name,
            "get_param_by_name": lambda name: self.value(self._declared(name, "parameters")),
            "get_mean": lambda name: self.value(self._declared(name, "var")),
            "get_shock_stderr_by_name": lambda name: self.root(
                self.covariance(*[self._declared(name, "varexo")] * 2)
            ),
            "varlist_indices": _indices,
            "set_shock_stderr_value": self._set_deviation,
        }

    def field(self, structure: str, name: str, size: int) -> list[Value]:
        """Its entries in MATLAB's order."""
        value = self.machine.globals[structure]
        if not isinstance(value, Unknown):
            value = value.get(name) if isinstance(value, dict) else None
        return self.listed(value, size, f"{structure}.{name}")

    def listed(self, value: Any, size: int, what: str) -> list[Value]:
        if isinstance(value, Unknown):
            return [value] * size
        self.machine.meter.spend(size / 20)
        try:
            found = flat(entries(value))[:size].tolist()
        except Cannot:
            found = []
        if len(found) < size:
            return [self.machine.unknown(f"{what} is not a list of {size} numbers")] * size
        return [each if type(each) is float else self.scalar(each) for each in found]

    def scalar(self, value: Any) -> Value:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, complex) and not value.imag:
            value = value.real
        if isinstance(value, float | bool | Unknown):
            return value if isinstance(value, Unknown) else float(value)
        return self.machine.unknown("its value is not a finite real number")

    def write(self, structure: str, name: str, indices: Sequence[int], value: Any) -> None:
        machine = self.machine
        steps = [(".", [constant(name)]), ("(", [constant(i + 1.0) for i in indices])]
        whole = machine.globals[structure]
        machine.globals[structure] = machine.replaced(whole, steps[: 1 + bool(indices)], value)

    def values(self, kind: str) -> dict[str, Value]:
        names = self.names[kind]
        found = dict(zip(names, self.field(*_HOMES[kind][:2], len(names)), strict=True))
        return {**found, **self.overrides} if kind == "parameters" else found

    def value(self, name: str) -> Value:
        return self.values(self.outline.symbols[name].kind)[name]

    def update(self, kind: str, new: Mapping[str, Value]) -> None:
        values, doubt = self.values(kind), self.machine.doubt
        values |= {
            n: doubt or v for n, v in new.items() if v != values[n] and n not in self.overrides
        }
        self.write(*_HOMES[kind][:2], (), mixed(objects(values.values())))

    def set(self, name: str, value: Value) -> None:
        if isinstance(value, Unknown) and not value.place:
            value = value._replace(place=self.machine.statement.place)
        elif isinstance(value, float) and math.isnan(value) and name in self.names["parameters"]:
            value = Unknown(self.machine.statement.place, "its value is not a finite real number")
        self.update(self.outline.symbols[name].kind, {name: value})

    def assign(self, name: str, value: Value) -> None:
        """Sets a parameter, and leaves a variable of its name for MATLAB."""
        self.set(name, value)
        self.copies[name] = self.machine.base.variables[name] = self.value(name)

    def covariance(self, first: str, second: str) -> Value:
        count = len(self.names["varexo"])
        return self.field("M_", "Sigma_e", count**2)[
            self._places[first] * count + self._places[second]
        ]

    def set_covariance(self, first: str, second: str, value: Value) -> None:
        for pair in {(first, second), (second, first)}:
            self.write(
                "M_", "Sigma_e", [self._places[n] for n in pair], self.machine.doubt or value
            )

    def set_correlation(self, first: str, second: str, value: Value) -> None:
        deviations = (self.root(self.covariance(name, name)) for name in (first, second))
        self.set_covariance(first, second, self.product(value, *deviations))

    def clear_covariances(self) -> None:
        count = len(self.names["varexo"])
        self.write("M_", "Sigma_e", (), self.machine.doubt or plain(np.zeros((count, count))))

    def set_option(self, name: str, value: Any) -> None:
        self.write("options_", name, (), value)

    @staticmethod
    def product(*factors: Value) -> Value:
        doubts = [factor for factor in factors if isinstance(factor, Unknown)]
        return doubts[0] if doubts else math.prod(f for f in factors if isinstance(f, float))

    @staticmethod
    def root(value: Value) -> Value:
        return value if isinstance(value, Unknown) else math.sqrt(max(value, 0.0))

    def _declared(self, name: Any, kind: str) -> str:
        if text(name).rstrip() not in self.names[kind]:
            raise Cannot(f'"{text(name):.40}" is not declared with {kind}')
        return text(name).rstrip()

    def _set_by_name(self, name: Any, value: Any) -> None:
        self.assign(self._declared(name, "parameters"), self.scalar(value))

    def _set_deviation(self, name: Any, value: Any) -> None:
        own, deviation = self._declared(name, "varexo"), self.scalar(value)
        self.set_covariance(own, own, self.product(deviation, deviation))

    # Dynare's expressions. It hands them to MATLAB, with each symbol's present value.

    def evaluate(
        self, line: Statement, tree: Syntax, own: Mapping[str, Any] | None = None, outputs: int = 1
    ) -> list[Any]:
        """``own`` are a block's local values."""
        machine = self.machine
        machine.statement = line.as_step
        values = machine.values(self._node(tree, own or {}), outputs)
        return (
            values
            if len(values) >= outputs
            else [machine.unknown("it gives too few values")] * outputs
        )

    def number(self, line: Statement) -> Value:
        return self.scalar(self.evaluate(line, line.parse("expression"))[0])

    def _node(self, tree: Syntax, own: Mapping[str, Any]) -> Node:
        while tree.data == "chain" and len(tree.children) == 1:
            tree = tree.children[0]
        parts: list[Any] = tree.children

        def signed(parts: list[Any]) -> Node:
            node = self._node(parts[-1], own)
            return Node("unary", ("-", node)) if parts[:-1].count("-") % 2 else node

        match tree.data:
            case "number":
                return constant(to_number(parts[0]))
            case "string":
                return constant(str(parts[0])[1:-1])
            case "name":
                return self._named(str(parts[0]), own)
            case "chain":
                signs = {"!=": "~="}
                return Node(
                    "chain",
                    tuple(
                        signs.get(p, str(p)) if isinstance(p, str) else self._node(p, own)
                        for p in parts
                    ),
                )
            case "signed":
                return signed(parts)
            case "power" | "signed_power":
                return Node("chain", (self._node(parts[0], own), "^", signed(parts[1:])))
            case "call":
                arguments = [self._node(part, own) for part in parts[1:]]
                if parts[0].lower() in _FUNCTIONS:
                    return call(_FUNCTIONS[parts[0].lower()], *arguments)
                return Node("access", (*self._head(str(parts[0]), own), ("(", arguments)))
        return Node("unreadable")

    def _named(self, name: str, own: Mapping[str, Any]) -> Node:
        head, *steps = self._head(name, own)
        return Node("access", (head, *steps)) if steps else head

    def _head(self, name: str, own: Mapping[str, Any]) -> list[Any]:
        """What a name stands for, and the steps to its fields."""
        if name in own:
            return [constant(own[name])]
        if name in self._places:
            return [constant(self.value(name))]
        first, *fields = (name.lower() if name.lower() in ("inf", "nan") else name).split(".")
        return [variable(first), *((".", [constant(each)]) for each in fields)]
