"""What a file says of a path: its ends, its known shocks and its surprises."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..futures.schedule import MOST_PERIODS
from .matlab.values import Cannot, Doubtful, Unknown, flat, floats, plain
from .numbers import Numbers
from .source import Place
from .statements import Statement
from .workspace import Value, Workspace

_SURPRISE_PERIODS = 100  # that OccBin simulates, unless it is told
_HISTORY = re.compile(r"\s*(\w+)\s*\(\s*([-+]?\s*[0-9]{1,6})\s*\)\s*=")
_SPAN = r"([0-9]{1,9})(?:\s*:\s*([0-9]{1,9}))?"
_NUMBER = re.compile(r"[-+\s]*(?:[\w.]+(?:(?<=[0-9.][eEdD])[-+][0-9]+)?)?")


class Shape(NamedTuple):
    """Of Dynare's tables, which have a period before the first and after the last if need be."""

    lag: int
    lead: int
    others: dict[str, float]  # the steady state of variables that the file does not declare


@dataclass(frozen=True)
class PathRequest:
    place: Place
    numbers: Numbers  # at the end
    periods: int
    # Each has a row for the period before the first, and one for that after the last. The first is
    # a guess in between. A path of surprises has neither.
    variables: dict[str, Array]
    shocks: dict[str, Array]
    history: dict[tuple[str, int], float] | None = None  # by lead, before those rows
    before: dict[str, float] | None = None  # the same, if they are alike
    surprises: dict[str, Array] | None = None


class _Shock(NamedTuple):
    name: str
    periods: range
    values: Any
    multiplies: str  # "", "last" or "first": which level of its own
    place: Place


class Experiment:
    """It collects Dynare's statements, and fills in the tables that MATLAB may then change."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.before_endval: dict[str, dict[str, Value]] = {}
        self.known: list[_Shock] = []
        self.surprises: list[_Shock] = []
        self._history: dict[tuple[str, int], Value] | None = None
        self._surprise_periods: Value = float(_SURPRISE_PERIODS)
        self.shape: Shape | None = None

    def begin_endval(self) -> None:
        workspace = self.workspace
        if not self.before_endval:
            kinds = (kind for kind in workspace.names if kind != "parameters")
            self.before_endval = {kind: workspace.values(kind) for kind in kinds}

    def read_history(self, block: Statement) -> None:
        workspace, self._history = self.workspace, {}
        for line in block.body:
            match = _HISTORY.match(line.text)
            if not match or match[1] not in workspace.outline.names("var", "varexo", "varexo_det"):
                raise line.place.error(
                    "a line of histval must give a declared variable with its period, as in k(0) = "
                    "1."
                )
            value, period = workspace.number(line.part(match.end())), int("".join(match[2].split()))
            if period > 0:
                raise line.place.error(
                    f"histval gives periods up to 0, the one before the path; write {match[1]}(0)."
                )
            self._history[match[1], period] = workspace.machine.doubt or value

    def read_shocks(self, block: Statement) -> None:
        options, workspace = block.arguments()[0], self.workspace
        if options.keys() & {"learnt_in", "heterogeneity"}:
            return
        own = self.surprises if "surprise" in options else self.known
        if "overwrite" in options:
            own.clear()
        multiplies = ("first" if "relative_to_initval" in options else "last") * (
            block.kind == "mshocks"
        )
        for subject, dates, values in zip(
            block.body, block.body[1:], [*block.body[2:], None], strict=False
        ):
            if not re.match(r"periods\b", dates.text, re.IGNORECASE):
                continue
            name = subject.text.split()[-1]
            if values is None or not re.match(r"values\b", values.text, re.IGNORECASE):
                raise dates.place.error(
                    'these periods have no values. Add "values ...;" after them.'
                )
            if name not in workspace.outline.names("varexo", "varexo_det"):
                raise subject.place.error(
                    f'"{name}" is not a declared shock. Declare it with varexo.'
                )
            spans = [range(int(a), int(b or a) + 1) for a, b in re.findall(_SPAN, dates.text)]
            parts = list(_items(values.part(len("values"))))
            if re.sub(rf"{_SPAN}|[\s,]", "", dates.text[len("periods") :]):
                doubt = Unknown(dates.place, "its periods are not whole numbers")
                own.append(_Shock(name, range(1, 2), doubt, "", dates.place))
                continue
            if len(spans) != len(parts):
                raise values.place.error(
                    f"there are {len(spans)} periods or ranges, and {len(parts)} values. Give one "
                    "for each, with any expression in brackets."
                )
            for span, part in zip(spans, parts, strict=True):
                value = workspace.evaluate(part, part.parse("expression"))[0]
                own.append(
                    _Shock(name, span, workspace.machine.doubt or value, multiplies, values.place)
                )

    def read_periods(self, statement: Statement) -> None:
        options, workspace = statement.arguments()[0], self.workspace
        if statement.kind == "periods":
            options = {"periods": statement.part(max(len("periods"), statement.text.find("=") + 1))}
        if "periods" in options:
            workspace.set_option("periods", workspace.number(options["periods"]))
        if "simul_periods" in options:
            self._surprise_periods = workspace.number(options["simul_periods"])

    def _periods(self, value: Value) -> int:
        if isinstance(value, Unknown):
            raise Cannot(
                "the number of periods is not given, as in perfect_foresight_setup(periods=100)"
            )
        if not (1 <= value <= MOST_PERIODS and value.is_integer()):
            raise Cannot(
                f"periods is {value:g}, and must be a whole number from 1 to {MOST_PERIODS:,}"
            )
        return int(value)

    def _levels(self, *kinds: str, first: bool) -> dict[str, Value]:
        tables = (
            self.before_endval[k] if first and self.before_endval else self.workspace.values(k)
            for k in kinds
        )
        levels = {name: value for table in tables for name, value in table.items()}
        if first and self._history is not None:
            return {name: self._history.get((name, 0), 0.0) for name in levels}
        return levels

    def set_up(self, shape: Shape, first_others: dict[str, float]) -> None:
        """Raises Cannot or Doubtful."""
        workspace, self.shape = self.workspace, None
        periods = self._periods(workspace.field("options_", "periods", 1)[0])
        kinds = ("varexo", "varexo_det")
        workspace.machine.meter.make(
            (periods + 2) * (len(workspace.outline.symbols) + len(shape.others))
        )
        first_others = first_others if self._history is None else dict.fromkeys(first_others, 0.0)
        ends = [
            self._levels("var", first=True) | first_others,
            self._levels("var", first=False) | shape.others,
        ]
        variables = _table(ends[0], ends[1], periods)
        shocks = _table(
            self._levels(*kinds, first=True), self._levels(*kinds, first=False), periods
        )
        names = [name for kind in kinds for name in workspace.names[kind]]
        _apply(self.known, dict(zip(names, shocks.T, strict=True)), periods)
        rows, count = slice(1 - shape.lag, periods + 1 + shape.lead), len(workspace.names["varexo"])
        tables = {
            "endo_simul": variables[rows].T,
            "exo_simul": shocks[rows, :count],
            "exo_det_simul": shocks[rows, count:],
        }
        for name, table in tables.items():
            workspace.write("oo_", name, (), plain(table.copy()))
        for name, value in (("lag", shape.lag), ("lead", shape.lead)):
            workspace.write("M_", f"maximum_{name}", (), float(value))
        self.shape = shape

    def request(self, place: Place, numbers: Numbers, results: dict[str, Any]) -> PathRequest:
        """From the tables in ``results``, which is like `oo_`. Raises Cannot or Doubtful."""
        workspace, shape = self.workspace, self.shape
        assert shape is not None
        tables = [
            floats(results["endo_simul"]).T,
            floats(results["exo_simul"]),
            floats(results["exo_det_simul"]),
        ]
        groups = [
            [*workspace.names["var"], *shape.others],
            workspace.names["varexo"],
            workspace.names["varexo_det"],
        ]
        periods = self._periods(workspace.field("options_", "periods", 1)[0])
        columns = []
        for table, names in zip(tables, groups, strict=True):
            if names and (
                table.shape != (periods + shape.lag + shape.lead, len(names))
                or table.dtype.kind != "f"
                or not np.isfinite(table).all()
            ):
                raise Cannot("oo_.endo_simul or oo_.exo_simul has the wrong size, or is not finite")
            rows = np.arange(periods + 2) - 1 + shape.lag
            columns.append(
                {name: table[:, i].take(rows, mode="clip") for i, name in enumerate(names)}
            )
        kinds = ("var", "varexo", "varexo_det")
        history = (
            None if self._history is None else {k: _known(v) for k, v in self._history.items()}
        )
        before = {name: _known(v) for name, v in self._levels(*kinds, first=True).items()}
        return PathRequest(
            place, numbers, periods, columns[0], columns[1] | columns[2], history, before
        )

    def request_of_surprises(self, place: Place, numbers: Numbers) -> PathRequest:
        periods = self._periods(self._surprise_periods)
        longest = self._periods(
            float(max([periods, *(each.periods.stop for each in self.surprises)]))
        )
        tables = {name: np.zeros(longest + 2) for name in self.workspace.names["varexo"]}
        _apply([each for each in self.surprises if each.name in tables], tables, longest)
        return PathRequest(
            place, numbers, periods, {}, {}, surprises={n: t[1:] for n, t in tables.items()}
        )


def _known(value: Value) -> float:
    if isinstance(value, Unknown):
        raise Doubtful(value)
    return value


def _table(first: dict[str, Value], last: dict[str, Value], periods: int) -> Array:
    table = np.tile(np.array([_known(value) for value in last.values()]), (periods + 2, 1))
    table[0] = [_known(value) for value in first.values()]
    return table


def _apply(shocks: list[_Shock], tables: dict[str, Array], periods: int) -> None:
    for name, span, value, multiplies, place in shocks:
        values, own = flat(floats(value)), tables[name]
        if not span or span[-1] > periods:
            raise place.error(
                f'"{name}" is given for periods {span.start} to {span.stop - 1}, but the path has '
                f"1 to {periods}. Change them, or raise periods."
            )
        if (
            len(values) not in (1, len(span))
            or values.dtype.kind != "f"
            or not np.isfinite(values).all()
        ):
            raise place.error(
                f'"{name}" needs one finite number, or one for each of the periods {span.start} to '
                f"{span[-1]}; it has {len(values)}, beginning {values[:3]}. Correct them."
            )
        own[span.start : span.stop] = (
            values * {"": 1.0, "first": own[0], "last": own[-1]}[multiplies]
        )


def _items(line: Statement) -> Iterator[Statement]:
    """Numbers and bracketed expressions, between commas or spaces."""
    text, position = line.text, 0
    while (position := len(text) - len(text[position:].lstrip(", \t\r\n"))) < len(text):
        match = _NUMBER.match(text, position)
        assert match
        end, depth = match.end(), 0
        while end < len(text) and (depth or (text[end] == "(" and not match[0][-1:].isdigit())):
            depth += (text[end] == "(") - (text[end] == ")")
            end += 1
            if not depth:
                break
        end = max(end, position + 1)
        yield line.part(position, end)
        position = end
