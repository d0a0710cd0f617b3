"""Dynare files that must be refused, with the file, the line and the cure."""

import re
from pathlib import Path

import expectonce as eo
import numpy as np
import pytest

DATA = Path(__file__).parent / "data"
HEAD = "var x;\nvarexo e;\nparameters a;\na = 0.5;\n"
MODEL = "model;\nx = a*x(-1) + e;\nend;\n"


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (HEAD + "model;\nx = a*\n * e;\nend;", 7, "syntax error"),
        (HEAD + "model;\nx = a*e\nend;", 6, "semicolon"),
        (HEAD + "model;\nx = a^2^e;\nend;", 6, r"\(a\^b\)\^c"),
        (HEAD + "model;\nx = e;", 5, "never closed"),
        (HEAD + "/* model;\nx = e;\nend;", 5, "comment is never closed"),
        ("var x\nvarexo e;\n" + MODEL, 2, "semicolon"),
        (HEAD + "model;\nx = a*e\n + b;\nend;", 7, '"b" is not declared'),
        (HEAD + "model;\nx = y(-1);\nend;", 6, '"y" is not declared'),
        (HEAD + "model;\nx = system(x, 1);\nend;", 6, '"system"'),
        (HEAD.replace("a = 0.5", "") + MODEL, 6, 'parameter "a" is not set.*parameters='),
        (HEAD.replace("0.5", "fzero(@f, [0 1])") + MODEL, 4, 'parameter "a" is not set'),
        (HEAD.replace("0.5", "1/0") + MODEL, 4, "not a finite"),
        (HEAD.replace("0.5", "1.1") + MODEL, 6, "explosive"),
        (
            HEAD + "var p;\nmodel;\nx = e*exp(p);\np = p(-1) + x;\nend;",
            8,
            "unit root",
        ),
        (HEAD + MODEL + "planner_objective x^2;\nramsey_model;", 9, "Ramsey"),
        (HEAD + "model;\nx = e;\nx = 1;\nend;", 5, "2 equations for 1 variables"),
        (HEAD + MODEL + "shocks;\nvar u; stderr 1;\nend;", 9, '"u" is not a declared shock'),
        (HEAD + MODEL + "shocks;\nvar e = -1;\nend;", 8, "semidefinite"),
        (HEAD + "model;\nx = x(-5000);\nend;", 6, "up to 200"),
        (HEAD + "model;\nx = " + "(" * 5000 + "e" + ")" * 5000 + ";\nend;", 6, "nested deeper"),
        (HEAD, 1, "no equations"),
        ("\n@#if 1\n", 2, "@#endif"),
        ("\n@{n}\n", 2, '"n" is not defined'),
        ('\n@#include "m.mod"\n', 2, "cycle"),
        ('\n@#include "none.mod"\n', 2, "not found"),
        ("@#define f(x) = f(x)\n@{f(1)}", 2, "calls itself"),
        ("\n@#for i in 1:1e12\n@#endfor", 2, "limit"),
        ("@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor", 2, "limit"),
        ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', 3, "limit"),
        ("@#define s = [1]\n@#for i in 1:99\n@#define s = [s, s]\n@#endfor", 3, "limit"),
        ("\n@{(1:9)^99}", 2, "limit"),
        ('\n@{__import__("os")}', 2, "not defined"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_refusal_gives_the_file_and_the_line(text, line, message, tmp_path):
    (tmp_path / "m.mod").write_text(text)
    with pytest.raises(eo.ModelError, match=rf"m\.mod, line {line}: .*{message}"):
        eo.read_dynare(tmp_path / "m.mod")


def test_what_a_matlab_steady_state_file_holds_can_be_passed(tmp_path):
    path = tmp_path / "m.mod"
    path.write_text("var x;\nparameters a;\nmodel;\nlog(x - 1e6) = a;\nend;")
    (tmp_path / "m_steadystate.m").write_text("error('never run')")
    with pytest.raises(eo.ModelError, match=r"m_steadystate\.m"):
        eo.read_dynare(path)
    with pytest.raises(eo.SteadyStateError, match=r"line 4.*m_steadystate\.m.*steady_state="):
        eo.read_dynare(path, parameters={"a": 5})
    model = eo.read_dynare(path, parameters={"a": 5}, steady_state={"x": 1.0001e6})
    assert model.steady_state()["x"] == pytest.approx(1e6 + np.exp(5), rel=1e-12)


def test_files_that_are_no_text_or_too_large_are_refused(tmp_path):
    (tmp_path / "large.mod").write_bytes(b" " * 5_000_000)
    (tmp_path / "binary.mod").write_bytes(bytes(range(256)))
    for name, message in {
        "large.mod": "4 MiB",
        "binary.mod": "not a text",
        "none.mod": "cannot read",
        "": "regular",
    }.items():
        with pytest.raises(eo.ModelError, match=message):
            eo.read_dynare(tmp_path / name)


def mutate(text, random):
    tokens = re.findall(r"\w+|\s+|.", text, re.DOTALL)
    extra = [
        *"()[]{};,=^'\"$#%-",
        "@#",
        "@{",
        "/*",
        "end",
        "(-1)",
        "(+1)",
        "1e999",
        "0",
        "max",
        "\n",
    ]
    for _ in range(random.integers(1, 4)):
        position, pool = random.integers(len(tokens)), extra if random.random() < 0.5 else tokens
        tokens[position : position + random.integers(3)] = [
            pool[random.integers(len(pool))]
        ] * random.integers(2)
    return "".join(tokens)


@pytest.mark.filterwarnings("ignore::expectonce.DynareWarning")
@pytest.mark.parametrize("name", ["rbc", "two_country", "habit"])
def test_a_mutated_file_is_read_or_refused_with_its_line(name, tmp_path):
    random, refusals = np.random.default_rng(0), []
    for _ in range(120):
        (tmp_path / "m.mod").write_text(mutate((DATA / f"{name}.mod").read_text(), random))
        try:
            eo.read_dynare(tmp_path / "m.mod")
        except eo.Error as error:
            refusals.append(str(error))
    assert len(refusals) > 40
    assert [message for message in refusals if "m.mod, line" not in message] == []
