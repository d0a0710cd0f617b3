"""MATLAB's functions of texts, cells and structures, called as those of numbers are."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .arithmetic import Function, sizes
from .operators import joined
from .values import (
    AND_MORE,
    EMPTY,
    Cannot,
    Cell,
    Doubtful,
    Handle,
    Meter,
    Names,
    Rows,
    Unknown,
    count,
    entries,
    flat,
    floats,
    number,
    numbers,
    objects,
    plain,
    shape_of,
    text,
    texts,
)

_FIELD = re.compile(r"%%|%[-+ 0#]*\d{0,3}(?:\.\d{0,3})?[diufeEgGsc]")
_ESCAPES = {r"\n": "\n", r"\t": "\t", "\\\\": "\\"}


def _sprintf(meter: Meter, form: Any, *arguments: Any) -> str:
    pattern = re.sub(r"\\[nt\\]", lambda match: _ESCAPES[match[0]], text(form))
    meter.spend(sum(math.prod(shape_of(each)) for each in arguments))
    items = [
        x
        for each in arguments
        for x in ([each] if isinstance(each, str) else flat(floats(each)).tolist())
    ]
    pending, pieces = items[::-1], []
    while True:
        position, before = 0, len(pending)
        for field in _FIELD.finditer(pattern):
            pieces.append(pattern[position : field.start()])
            position = field.end()
            if field[0] != "%%" and items and not pending:
                return "".join(pieces)
            pieces.append(
                "%" if field[0] == "%%" else _formatted(field[0], pending.pop()) if pending else ""
            )
            meter.make(len(pieces[-1]) + 16)
        pieces.append(pattern[position:])
        meter.make(len(pattern))
        if len(pending) in (0, before):
            return "".join(pieces)


def _formatted(field: str, item: Any) -> str:
    if isinstance(item, str):
        return (field[:-1] + "s") % item
    if not math.isfinite(item):
        return "NaN" if math.isnan(item) else "Inf" if item > 0 else "-Inf"
    if field[-1] in "sc":
        raise Cannot("it prints a number as a character")
    is_fraction = field[-1] in "diu" and not float(item).is_integer()
    formatted: str = (field[:-1] + "e" if is_fraction else field) % item
    return formatted


def _num2str(meter: Meter, x: Any, form: Any = None) -> str:
    if isinstance(x, str):
        return x
    if isinstance(form, str):
        return _sprintf(meter, form, x).strip()
    value = number(x)
    if form is None and (value.is_integer() or not math.isfinite(value)):
        return _formatted("%d", value)
    # Four decimals, and at least five digits.
    digits = max(math.floor(math.log10(abs(value))), 0) + 5 if form is None else count(form)
    return _formatted(f"%.{min(digits, 17)}g", value)


def _str2double(_: Meter, x: Any) -> float:
    try:
        return float(text(x).lower().replace("d", "e"))
    except ValueError:
        return math.nan


def _each(function: Callable[..., str], meter: Meter, x: Any, *more: Any) -> Any:
    others = list(map(text, more))
    meter.make(sum(len(each) + 16 for each in texts(x)) * max(map(len, others), default=1))
    if isinstance(x, Cell):
        return type(x)(objects((function(t, *others) for t in texts(x)), x.items.shape))
    return function(text(x), *others)


def _same(key: Callable[[str], str], meter: Meter, a: Any, b: Any) -> Any:
    def same(x: Any, y: Any) -> bool:
        if doubt := next((each for each in (x, y) if isinstance(each, Unknown)), None):
            raise Doubtful(doubt)
        return isinstance(x, str) and isinstance(y, str) and key(x) == key(y)

    left, right = (x.items if isinstance(x, Cell) else objects([x]) for x in (a, b))
    meter.spend(math.prod(np.broadcast_shapes(left.shape, right.shape)))
    return plain(np.frompyfunc(same, 2, 1)(left, right).astype(bool))


def _strmatch(meter: Meter, start: Any, names: Any, exact: Any = None) -> Any:
    wanted, listed = text(start).rstrip(), [each.rstrip() for each in texts(names)]
    meter.spend(len(listed) / 8)
    test = str.startswith if exact is None else str.__eq__
    return plain(np.flatnonzero([test(each, wanted) for each in listed]) + 1)


def _ismember(meter: Meter, x: Any, among: Any) -> Any:
    def listed(value: Any) -> list[Any]:
        return texts(value) if isinstance(value, str | Cell) else flat(floats(value)).tolist()

    if isinstance(x, str) and not isinstance(among, Cell):
        x, among = numbers(x), numbers(among)
    meter.spend(len(listed(x)) + len(listed(among)))
    first = {item: place for place, item in reversed(list(enumerate(listed(among), 1)))}
    shape = (1, 1) if isinstance(x, str) else shape_of(x)
    places = np.reshape([first.get(item, 0) for item in listed(x)], shape, order="F")
    return plain(places > 0), plain(places)


def _char(meter: Meter, *parts: Any) -> Any:
    meter.spend(sum(math.prod(shape_of(part)) for part in parts) / 8)
    rows = [row for part in parts for row in texts(part)]
    return rows[0] if len(rows) == 1 else Rows(objects(rows))


def _strcat(meter: Meter, *parts: Any) -> Any:
    whole = joined(meter, [p.rstrip() if isinstance(p, str) else text(p) for p in parts], 1)
    return Cell(objects([whole])) if any(isinstance(p, Cell) for p in parts) else whole


def _struct(_: Meter, *pairs: Any) -> dict[str, Any]:
    values = [each.items.item() if isinstance(each, Cell) else each for each in pairs[1::2]]
    return dict(zip(map(text, pairs[::2]), values, strict=True))


def _size(_: Meter, x: Any, dimension: Any = None) -> Any:
    if dimension is None:
        return np.array([shape_of(x)], dtype=float)
    if type(x) is Names and count(dimension) == 2:
        raise Cannot("the width of a list of names depends on the version of Dynare")
    return float((*shape_of(x), 1)[min(count(dimension), 3) - 1])


def _isnan(meter: Meter, x: Any) -> Any:
    def each() -> Iterator[bool]:
        for item in flat(entries(x)):
            if isinstance(item, Unknown) and item.place:
                raise Doubtful(item)
            yield isinstance(item, Unknown) or bool(item != item)

    meter.spend(entries(x).size / 2)
    return plain(np.reshape(list(each()), entries(x).shape, order="F").astype(bool))


def _equal(meter: Meter, a: Any, b: Any) -> bool:
    meter.spend(1)
    if isinstance(a, Cell) and isinstance(b, Cell):
        pairs = zip(a.items.flat, b.items.flat, strict=False)
        return a.items.shape == b.items.shape and all(_equal(meter, *pair) for pair in pairs)
    meter.make(numbers(a).size)
    return bool(np.array_equal(numbers(a), numbers(b)))


def _cell(meter: Meter, *shape: Any) -> Cell:
    rows, columns = sizes(meter, shape)
    return Cell(objects([EMPTY] * (rows * columns), (rows, columns)))


def _cell2mat(meter: Meter, x: Cell) -> Any:
    meter.spend(x.items.size)
    return joined(meter, [joined(meter, list(row), 1) for row in x.items], 0)


def _whole(structure: dict[str, Any]) -> dict[str, Any]:
    if AND_MORE in structure:
        raise Cannot("it asks which fields one of Dynare's structures has")
    return structure


def _isfield(_: Meter, x: Any, name: Any) -> bool:
    return isinstance(x, dict) and (text(name) in x or text(name) in _whole(x))


def _num2cell(meter: Meter, x: Any) -> Cell:
    meter.spend(numbers(x).size)
    return Cell(floats(x).astype(object))


def _strsplit(meter: Meter, x: Any, divider: Any = " ") -> Cell:
    meter.spend(len(text(x)))
    return Cell(objects(re.split(f"(?:{re.escape(text(divider))})+", text(x)), (1, -1)))


def _strfind(meter: Meter, x: str, part: Any) -> Any:
    meter.spend(len(x) * (1 + len(text(part)) / 100))
    return plain(np.array([[i + 1 for i in range(len(x)) if x.startswith(text(part), i)]]))


def _is(kinds: Any, _: Meter, x: Any) -> bool:
    return isinstance(x, kinds)


# These look at no number, so an array may have some that are unknown.
OF_ANY_ENTRIES: dict[str, Function] = {
    "size": _size,
    "numel": lambda _, x: float(math.prod(shape_of(x))),
    "length": lambda _, x: float(max(shape_of(x)) * (min(shape_of(x)) > 0)),
    "rows": lambda _, x: float(shape_of(x)[0]),
    "columns": lambda _, x: float(shape_of(x)[1]),
    "isempty": lambda _, x: 0 in shape_of(x),
    "isscalar": lambda _, x: shape_of(x) == (1, 1),
    "isvector": lambda _, x: 1 in shape_of(x),
    "isnan": _isnan,
    "struct": _struct,
    "deal": lambda _, *values: values,
    "setfield": lambda _, x, name, value: {**x, text(name): value},
}
FUNCTIONS: dict[str, Function] = {
    "sprintf": _sprintf,
    "num2str": _num2str,
    "int2str": lambda meter, x: _num2str(meter, float(round(number(x) * (1 + 2e-16)))),
    "str2double": _str2double,
    "deblank": partial(_each, str.rstrip),
    "strtrim": partial(_each, str.strip),
    "lower": partial(_each, str.lower),
    "upper": partial(_each, str.upper),
    "strrep": partial(_each, str.replace),
    "strcmp": partial(_same, str),
    "strcmpi": partial(_same, str.lower),
    "strmatch": _strmatch,
    "ismember": _ismember,
    "char": _char,
    "strvcat": _char,
    "strcat": _strcat,
    "cellstr": lambda _, x: Cell(x.items if isinstance(x, Cell) else objects([text(x)])),
    "cell": _cell,
    "cell2mat": _cell2mat,
    "isequal": _equal,
    "isfield": _isfield,
    "getfield": lambda _, x, name: x[text(name)],
    "fieldnames": lambda _, x: Cell(objects(_whole(x).keys())),
    "struct2cell": lambda _, x: Cell(objects(_whole(x).values())),
    "cell2struct": lambda _, x, names, _along=1.0: dict(
        zip(texts(names), flat(x.items), strict=True)
    ),
    "num2cell": _num2cell,
    "strncmp": lambda meter, a, b, n: _same(
        lambda each: each[: count(n)].ljust(count(n) % 10**4, "\0"), meter, a, b
    ),
    "strsplit": _strsplit,
    "strfind": _strfind,
    "rmfield": lambda _, x, name: {key: v for key, v in x.items() if key not in texts(name)},
    "filesep": lambda _: "/",
    "pwd": lambda _: ".",
    "fullfile": lambda meter, *parts: joined(meter, [f"{text(p)}/" for p in parts], 1)[:-1],
    "isreal": lambda _, x: not np.iscomplexobj(numbers(x)),
    "ischar": partial(_is, (str, Rows)),
    "iscell": lambda _, x: isinstance(x, Cell) and not isinstance(x, Rows),
    "isstruct": partial(_is, dict),
    "isnumeric": lambda _, x: isinstance(x, float | np.ndarray) and numbers(x).dtype != bool,
    "is_function_handle": partial(_is, Handle),
}
