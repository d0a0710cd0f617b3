"""Labelled tables of numbers, for terminals, notebooks, papers and spreadsheets."""

from __future__ import annotations

import csv
import html
import io
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from .._errors import unknown
from .._machine import optional
from ..compiler.layout import entry_labels

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
}
_SHOWN_PERIODS = (0, 1, 2, 4, 8, 16, 32, 64)


class Table:
    """``table[row, column]`` is a number, and ``table[column]`` a dict by row."""

    _long_names: Mapping[str, str] = MappingProxyType({})  # of rows, for the screen alone

    def __init__(
        self, rows: Iterable[Any], columns: Iterable[str], values: Any, corner: str = ""
    ) -> None:
        self.rows, self.columns, self._corner = list(rows), list(columns), corner
        self.values = np.asarray(values, dtype=float).reshape(len(self.rows), len(self.columns))

    def __getitem__(self, key: Any) -> Any:
        column = key[1] if isinstance(key, tuple) else key
        if column not in self.columns:
            raise unknown("column", column, self.columns)
        by_row = dict(
            zip(self.rows, self.values[:, self.columns.index(column)].tolist(), strict=True)
        )
        if isinstance(key, tuple) and key[0] not in by_row:
            raise unknown("row", key[0], map(str, self.rows))
        return by_row[key[0]] if isinstance(key, tuple) else by_row

    def to_pandas(self) -> Any:
        pandas = optional("pandas", "pandas")
        index = pandas.Index(self.rows, name=self._corner or None)
        return pandas.DataFrame(self.values.copy(), index=index, columns=self.columns)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table at full precision, also written to ``path`` if one is given.

        A label that a spreadsheet would take for a formula gets a leading apostrophe.
        """

        def text(label: Any) -> Any:
            risky = isinstance(label, str) and re.match(r"\s*[=+\-@]|[\t\r]", label)
            return f"'{label}" if risky else label

        buffer = io.StringIO()
        writer = csv.writer(buffer)
        writer.writerow(map(text, [self._corner, *self.columns]))
        for row, values in zip(self.rows, self.values.tolist(), strict=True):
            writer.writerow([text(row), *("" if math.isnan(v) else v for v in values)])
        if path is not None:
            # Spreadsheets read other than ASCII as UTF-8 only after a byte-order mark.
            encoding = "ascii" if buffer.getvalue().isascii() else "utf-8-sig"
            Path(path).write_bytes(buffer.getvalue().encode(encoding))
        return buffer.getvalue()

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        head, *body = (
            " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in line) + r" \\"
            for line in self._cells()
        )
        start = rf"\begin{{tabular}}{{l{'r' * len(self.columns)}}}"
        return "\n".join([start, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])

    def to_html(self, most: int | None = None) -> str:
        def line(cells: list[str], tag: str) -> str:
            rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[1:])
            return f"<tr><th>{html.escape(cells[0])}</th>{rest}</tr>"

        head, *body = self._cells(most)
        if self._long_names:
            head, body = [*head, ""], [[*own, self._long_names.get(own[0], "")] for own in body]
        rows = "".join(line(cells, "td") for cells in body)
        return f"<table><thead>{line(head, 'th')}</thead><tbody>{rows}</tbody></table>"

    def _cells(self, most: int | None = None) -> list[list[str]]:
        lines = [[self._corner, *self.columns]]
        for row, values in zip(self.rows[:most], self.values, strict=False):
            lines.append([str(row), *("-" if math.isnan(v) else f"{v:.6g}" for v in values)])
        if len(lines) <= len(self.rows):
            lines.append([f"({len(self.rows) + 1 - len(lines)} more)", *[""] * len(self.columns)])
        return lines

    def _repr_html_(self) -> str:
        return self.to_html(100)

    def __repr__(self) -> str:
        lines = self._cells(100)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        rows = [[own[0].ljust(widths[0]), *map(str.rjust, own[1:], widths[1:])] for own in lines]
        names = ["", *(self._long_names.get(line[0], "") for line in lines[1:])]
        return "\n".join(
            "  ".join([*row, name]).rstrip() for row, name in zip(rows, names, strict=True)
        )


class Tabular:
    """A result whose main content is a `Table`."""

    @property
    def table(self) -> Table:
        raise NotImplementedError

    def _heading(self) -> str:
        raise NotImplementedError

    def to_pandas(self) -> Any:
        return self.table.to_pandas()

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        return self.table.to_csv(path)

    def to_latex(self) -> str:
        return self.table.to_latex()

    def to_html(self) -> str:
        return self.table.to_html()

    def _repr_html_(self) -> str:
        heading = html.escape(self._heading()).replace("\n", "<br>")
        return f"<p>{heading}</p>{self.table._repr_html_()}"

    def __repr__(self) -> str:
        table = self.table
        return f"{self._heading()}\n{table!r}" if table.rows else self._heading()


def with_long_names(table: Table, long_names: Mapping[str, str]) -> Table:
    table._long_names = {
        row: long_names[row] for row in table.rows if long_names.get(row, row) != row
    }
    return table


def in_brief(table: Table, corner: str, long_names: Mapping[str, str]) -> Table:
    """Of a table by period: a row for each variable, at a few of the periods."""
    count = len(table.rows)
    shown = sorted({count - 1, *(t for t in _SHOWN_PERIODS if t < count)})
    values = table.values[shown].T
    # What is left of a variable that does not move is rounding.
    values = np.where(
        np.abs(values) > 1e-12 * np.nanmax(np.abs(values), initial=0), values, 0 * values + 0.0
    )
    return with_long_names(Table(table.columns, map(str, shown), values, corner), long_names)


def value_table(
    values: Mapping[str, Any], column: str, long_names: Mapping[str, str] | None = None
) -> Table:
    """One row for each entry of each named value."""
    labels = [label for name, v in values.items() for label in entry_labels(name, np.shape(v))]
    table = Table(labels, [column], [entry for v in values.values() for entry in np.ravel(v)])
    return with_long_names(table, long_names or {})
