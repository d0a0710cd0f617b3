"""The command line."""

import json
import subprocess
import sys
from pathlib import Path

import expectonce as eo
import pytest
from expectonce.cli import main

DATA, EXAMPLES = Path(__file__).parent / "data", Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(capsys):
    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call


def test_solve_prints_the_steady_state_accuracy_and_moments(run):
    code, out, _ = run("solve", DATA / "rbc.mod")
    assert code == 0
    for text in ("steady state", "8.7793", "Euler errors", "autocorr 1", "fprintf"):
        assert text in out


def test_json_reflects_the_options(run):
    out = run(
        "solve",
        DATA / "two_country.mod",
        "--set",
        "beta=0.95",
        "-D",
        "adjustment=0",
        "--accuracy",
        1e-8,
        "--json",
    )[1]
    report = json.loads(out)
    assert report["parameters"]["phi"] == 0
    assert report["steady_state"]["k_h"] == pytest.approx((0.36 / (1 / 0.95 - 0.975)) ** (1 / 0.64))
    assert report["accuracy"]["mean"] < -8


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["growth", "--method", "ecm", "--set", "gamma=1/3"], "growth"),
        (["jedc(A5, 2)"], "jedc(A5, 2)"),
        (["multicountry", "--set", "n=3", "--degree", 2], "multicountry(3)"),
        ([EXAMPLES / "growth.py"], "growth"),
        ([EXAMPLES / "huggett.py"], "huggett"),
    ],
)
def test_built_in_names_and_python_files(run, arguments, name):
    report = json.loads(run("solve", *arguments, "--json")[1])
    assert report["model"] == name
    assert report["accuracy"]["mean"] < -4


@pytest.mark.parametrize(
    ("model", "extra"), [("growth", "response_z.png"), ("huggett", "distribution.png")]
)
def test_out_holds_the_solution_tables_and_plots(run, model, extra, tmp_path):
    assert run("solve", model, "--out", tmp_path / "new")[0] == 0
    names = {path.name for path in (tmp_path / "new").iterdir()}
    assert {"moments.csv", "accuracy.csv", "policy.png", "errors.png", extra} <= names
    assert model in repr(eo.load(tmp_path / "new" / "solution.eo"))


def test_verbose_lists_every_attempt_beside_the_json(run):
    _, out, error = run("solve", "growth", "--accuracy", 1e-7, "--verbose", "--json")
    report = json.loads(out)
    assert [
        f"degree {report['degree']}" in a["basis"] for a in report["attempts"] if a["chosen"]
    ] == [True]
    assert len(report["attempts"]) == error.count("converged") > 1
    assert "attempts" not in json.loads(run("solve", "growth", "--json")[1])


def test_verbose_lists_the_attempts_of_a_failure(run):
    model = [EXAMPLES / "zero_lower_bound.py", "--set", "sigma_d=0.02", "--degree", 2]
    code, out, error = run("solve", *model, "--verbose", "--json")
    assert code == 1
    assert "smaller shocks" in error
    assert error.splitlines()[-1].startswith("error: ")
    assert json.loads(out)["attempts"][0]["reason"] == "first try"


def test_check_diagnoses_without_solving(run):
    code, out, _ = run("check", DATA / "habit.mod")
    assert code == 0
    assert "Blanchard-Kahn conditions hold" in out
    code, _, error = run("check", DATA / "new_keynesian.mod", "--set", "beta=5")
    assert code == 2
    assert "Blanchard-Kahn" in error
    code, _, error = run("check", EXAMPLES / "gallery/buffer_stock.py")
    assert code == 1
    assert "If it has none by design, run solve" in error


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["solve", "none.mod"], 2, "cannot read"),
        (["solve", "grwth"], 2, "built-in"),
        (["solve", "jedc"], 2, "jedc(variant, n)"),
        (["solve", "growth", "--set", "gama=2"], 2, 'Did you mean "gamma"'),
        (["solve", "growth", "--accuracy", "0"], 2, "accuracy"),
        (["solve", "growth", "--out", __file__], 2, "cannot write"),
        (["solve", DATA / "two_country.mod", "--set", "beta=2"], 1, "no steady state"),
        (["replicate", "table-9"], 2, "unknown table"),
    ],
)
def test_a_mistake_gives_a_message_and_an_exit_code(run, arguments, code, message):
    result, out, error = run(*arguments)
    assert (result, out) == (code, "")
    assert message in error


def test_a_fault_in_a_python_file_gives_its_line_and_no_traceback(tmp_path):
    (tmp_path / "m.py").write_text("import expectonce\n1 / 0\n")
    result = subprocess.run(
        [sys.executable, "-m", "expectonce", "solve", "m.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (
        2,
        "error: m.py, line 2: ZeroDivisionError: division by zero\n",
    )


def test_the_2011_tables_are_met_within_four_tenths(run):
    tables = json.loads(
        run("replicate", "precomputation-1", "precomputation-2", "precomputation-3", "--json")[1]
    )["tables"]
    cells = [cell for table in tables.values() for cell in table["cells"]]
    assert len(cells) == 45
    cells = cells[1:5] + cells[6:10] + cells[11:]  # A linear value function has no fixed point.
    assert [
        c["label"] for c in cells if c["ours"]["mean"] > (c["printed"]["mean"] or -4) + 0.4
    ] == []


def test_solve_follows_the_first_stoch_simul_and_keeps_its_other_output(tmp_path, capsys):
    text = (Path(__file__).parent / "data/as_dynare/loglinear_hp_filter.mod").read_text()
    text = text.replace("var y", "var y (long_name='output')").replace("irf=0", "irf=7")
    (tmp_path / "m.mod").write_text(text + "forecast;\n")
    assert main(["solve", str(tmp_path / "m.mod"), "--json", "--out", str(tmp_path)]) == 0
    data = json.loads(capsys.readouterr().out)
    asked = data["stoch_simul"]
    assert asked["moments"]["mean"] == pytest.approx({"y": 0.6931}, abs=2e-3)
    assert asked["moments"]["std"] == pytest.approx({"y": 0.0127}, abs=2e-4)
    assert asked["responses"]["e"]["y"] == pytest.approx(
        [0.9**t / 1.01 for t in range(7)], rel=0.01
    )
    assert data["moments"]["mean"] == pytest.approx({"y": 2, "z": 1}, abs=3e-3)
    rows = [
        len((tmp_path / f"{p}response_e.csv").read_text().split()) for p in ("", "stoch_simul_")
    ]
    assert rows == [41, 8]
    main(["solve", str(tmp_path / "m.mod")])
    printed = capsys.readouterr().out
    assert "Left out of it: order=1.\nLater commands that are not run: forecast (line 5)" in printed
    assert printed.count("  output\n") == 3
