"""Fuzzes the readers of users' files, which must answer or raise `eo.Error`. It needs atheris.

python tests/fuzz.py dynare|matlab|macros|saved [libFuzzer's flags, such as -max_total_time=300]
"""

import io
import json
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["expectonce"]):
    import expectonce as eo
    import numpy as np
    from expectonce.dynare.macros import expand
    from expectonce.dynare.matlab import values
    from test_matlab import CODE

ROOT = Path(__file__).parents[1]
MACROS = b"""@#define names = ["a", "b"]
@#define n = 2^3 - length(names)
@#define f(x) = x * n + (x > 1 && "a" in names)
@#for (name, i) in names * (1:2) when i != 3
@#if defined(n) || isempty([j * 2 for j in 1:n when j > 2])
var @{name}_@{f(i)} @{(string) i + names[1]} @{sum(1:0.5:n)} @{names[1:2] | ["c"]};
@#elseif !(bool) mod(n, 2)
@#echo "none"
@#else
@#error "no"
@#endif
@#endfor
"""
ODD_VALUES = [None, -1, 0, 1, 3, 10**6, 2**40, 1e308, -0.5, "x", [], [0], [[]], {}, True]


def dynare(data, path):
    path.write_bytes(data)
    eo.read_dynare(path)


def matlab(data, path):
    dynare(b"var x; parameters a; a = 1; model; x = a; end; verbatim;\n" + data, path)


def macros(data, path):
    path.write_bytes(data)
    expand(path, {})


def saved(data, path):
    """Checksums would stop most changes of bytes, so the content itself is changed."""
    choices = atheris.FuzzedDataProvider(data)
    with zipfile.ZipFile(choices.PickValueInList(sorted(ROOT.glob("tests/data/**/*.eo")))) as file:
        members = {name: file.read(name) for name in file.namelist()}
    header = json.loads(members.pop("expectonce.json"))
    for _ in range(choices.ConsumeIntInRange(1, 3)):
        if choices.ConsumeBool():
            change_header(header, choices)
        else:
            name = choices.PickValueInList(list(members))
            members[name] = changed_array(members[name], choices)
    with zipfile.ZipFile(path, "w") as file:
        for name, content in {"expectonce.json": json.dumps(header), **members}.items():
            file.writestr(name, content)
    if choices.ConsumeIntInRange(0, 9) == 9:
        whole, place = path.read_bytes(), -choices.ConsumeIntInRange(9, 3000)
        path.write_bytes(whole[:place] + choices.ConsumeBytes(4) + whole[place + 4 :])
    result = eo.load(path)
    repr(result)
    getattr(result, "solution", result).simulate(2)


def change_header(holder, choices):
    while True:
        keys = list(holder) if isinstance(holder, dict) else list(range(len(holder)))
        key = choices.PickValueInList(keys + ["content"] * 9 * ("content" in keys))
        if not (isinstance(holder[key], dict | list) and holder[key]):
            break
        if choices.ConsumeIntInRange(0, 9) == 9:
            break
        holder = holder[key]
    holder[key] = json.loads(json.dumps(choices.PickValueInList(ODD_VALUES)))


def changed_array(content, choices):
    array, buffer = np.atleast_1d(np.load(io.BytesIO(content))), io.BytesIO()
    if array.size and choices.ConsumeBool():
        odd = [-1, 0, 2, 40, 10**6, *[np.nan, np.inf, 1e308] * (array.dtype.kind == "f")]
        array.flat[choices.ConsumeIntInRange(0, array.size - 1)] = choices.PickValueInList(odd)
    else:
        array = choices.PickValueInList([array[:-1], array.T, array[:0], array[None], 0 * array])
    np.save(buffer, array)
    return buffer.getvalue()


def main(name, *flags):
    reader = {"dynare": dynare, "matlab": matlab, "macros": macros, "saved": saved}[name]
    warnings.simplefilter("ignore")
    values.MOST_STEPS //= 100  # An endless loop must end soon, slow as instrumented code is.
    with tempfile.TemporaryDirectory() as folder:
        corpus = Path(folder, "corpus")
        corpus.mkdir()
        models = [path.read_bytes() for path in ROOT.glob("tests/data/**/*.mod")]
        code = [f"{text}\nM_.params = v;".encode() for text, _ in CODE]
        seeds = {
            "dynare": models,
            "matlab": code,
            "macros": [MACROS],
            "saved": [bytes(range(7, 250, 5))],
        }[name]
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)

        def try_one(data):
            try:
                reader(data, Path(folder, "input.mod"))
            except eo.Error as error:
                assert str(error)

        atheris.Setup([sys.argv[0], str(corpus), "-timeout=30", *flags], try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
