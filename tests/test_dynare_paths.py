"""Files that ask for a path. data/paths/dynare.json has those of Dynare 5.3."""

import json
import pickle
from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from expectonce.cli import main
from numpy.testing import assert_allclose

ROOT = Path(__file__).parents[1]
FILES = {path.stem: path for path in (ROOT / "tests/data/paths").glob("*.mod")}
FILES["liquidity_trap"] = ROOT / "examples/liquidity_trap.mod"
DYNARE = json.loads((ROOT / "tests/data/paths/dynare.json").read_text())
SUM = "var x; varexo e; parameters b; b = 0.5; model; x = b*x(+1) + e; end;\n"
SHOCK = "shocks; var e; periods 3; values 1; end;\n"
SOLVE = "perfect_foresight_setup(periods = 4);\nperfect_foresight_solver;\n"


@pytest.mark.parametrize("name", DYNARE)
def test_the_path_is_dynares_and_can_be_saved(name):
    solution = eo.solve(eo.read_dynare(FILES[name]))
    for path in (solution.simulate(), pickle.loads(pickle.dumps(solution)).simulate()):
        assert list(path) == list(DYNARE[name])
        for variable, right in DYNARE[name].items():
            assert_allclose(path[variable], right, atol=2e-7, err_msg=variable)
    assert solution.accuracy().max < -10


def test_the_path_ends_at_endval_though_that_is_no_steady_state(read):
    solution = eo.solve(read(f"{SUM}initval; x = 0; end; endval; x = 16; end;\n{SOLVE}"))
    assert_allclose(solution.simulate()["x"], [1, 2, 4, 8])
    assert len(solution.simulate(10)["x"]) == 10


def test_other_parameters_give_the_files_path_again(read):
    model = pickle.loads(pickle.dumps(read(SUM + SHOCK + SOLVE)))
    assert_allclose(eo.solve(model.with_parameters(b=0.9)).simulate()["x"], [0.81, 0.9, 1, 0])
    assert eo.solve(model).at(1).policy(e=2.0)["x"] == pytest.approx(2.5)
    assert_allclose(eo.solve(model).simulate(4, shocks={"e": [0, 1]})["x"], [0.25, 1.5, 1, 0])


def test_matlab_can_search_for_the_shock_that_gives_a_path(read, tmp_path):
    (tmp_path / "miss.m").write_text(
        "function gap = miss(size, M_, options_, oo_)\n"
        "oo_.exo_simul(3, 1) = size;\n"
        "if ver_less_than(dynare_version, '6')\n  error('too old');\nend\n"
        "y = perfect_foresight_solver_core(oo_.endo_simul, oo_.exo_simul, 0, 0, M_, options_);\n"
        "gap = y(varlist_indices('x', M_.endo_names), 1) - 1;\n"
    )
    search = "perfect_foresight_setup(periods = 4);\n"
    search += "s = csolve('miss', 0, [], 1e-9, 9, M_, options_, oo_);\n"
    model = read(SUM + search + SHOCK.replace("values 1", "values (s)") + SOLVE)
    assert_allclose(eo.solve(model).simulate()["x"], [1, 2, 4, 0], atol=1e-8)


def test_a_variable_that_no_equation_determines_is_named(read):
    text = "var x y; varexo e; model; x = 0.5*x(+1) + (1 - y)*e; x*(1 - e) + e*y = 2*e; end;\n"
    text += f"initval; y = 7; end;\n{SHOCK.replace('3', '1')}{SOLVE}"
    with pytest.warns(eo.AccuracyWarning, match='determines "y" in periods 1 to 3'):
        path = eo.solve(read(text)).simulate()
    assert_allclose([path["x"], path["y"]], [[-1, 0, 0, 0], [2, 7, 7, 7]])


def test_a_files_parameters_can_follow_a_schedule(read):
    text = "var x; varexo e; parameters a b; a = 1; b = a^2; model; x = 0.5*x(+1) + b + e; end;"
    solution = eo.solve(
        read(f"{text} shocks; var e = 0.01; end; stoch_simul;"), schedule={"a": [1, 1, 2]}
    )
    assert_allclose([solution.at(t).policy(e=0.0)["x"] for t in range(4)], [3.5, 5, 8, 8])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHOCK, '"e" by period are not used'),
        (SHOCK + SOLVE + "stoch_simul;", "perfect_foresight_solver is not carried out"),
        (SHOCK + SOLVE + SHOCK + SOLVE, r"not perfect_foresight_solver \(line 7\)"),
        (f"for i = 1:2\n{SOLVE}end\n", "first round"),
        ("initval_file(filename = data);\n" + SOLVE, "initval_file is not supported"),
        ("extended_path(periods = 5);", "extended_path is not carried out"),
        ("perfect_foresight_solver;", "number of periods is not given"),
        (SHOCK.replace("values 1", "values (rand)") + SOLVE, "not known.*line 2"),
        ("simul(periods = 4, linear_approximation);", "linear_approximation is left out"),
    ],
)
def test_what_is_not_carried_out_is_warned_of(read, text, message):
    with pytest.warns(eo.DynareWarning, match=message):
        read(SUM + text)


def test_another_method_says_that_it_leaves_the_path_out(read):
    text = (ROOT / "examples/rbc.mod").read_text().partition("stoch_simul")[0]
    with pytest.warns(eo.AccuracyWarning, match="asks for a path"):
        eo.solve(read(f"{text}\nsimul(periods = 9);"), "gssa", degree=1)


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ("var e; periods 5; values 1;", "periods 5 to 5, but the path has 1 to 4"),
        ("var e; periods 1 2; values 1;", "2 periods or ranges, and 1 values"),
        ("var e; periods 1;", "no values"),
        ("var e; periods 1:2; values (zeros(3, 1));", "one for each of the periods 1 to 2"),
        ("var e; periods 1; values (0/0);", "finite"),
        ("var x; periods 1; values 1;", '"x" is not a declared shock'),
    ],
)
def test_a_bad_shock_is_refused_with_its_line(read, shock, message):
    with pytest.raises(eo.ModelError, match=f"line 2: .*{message}"):
        read(f"{SUM}shocks; {shock} end;\n{SOLVE}")


def test_the_command_line_prints_and_writes_the_path(tmp_path, capsys):
    assert main(["solve", str(FILES["reform"]), "--json", "--out", str(tmp_path)]) == 0
    data = json.loads(capsys.readouterr().out)
    assert_allclose(data["path"]["k"], DYNARE["reform"]["k"], atol=2e-7)
    assert data["steady_state"]["y"] == pytest.approx(
        data["path"]["y"][0] / (1 + data["path"]["gap"][0])
    )
    table = np.genfromtxt(tmp_path / "path.csv", delimiter=",", names=True)
    assert_allclose(table["k"], eo.load(tmp_path / "solution.eo").simulate()["k"])
    assert (tmp_path / "path.png").exists()
    assert main(["solve", str(FILES["epidemic"])]) == 0
    assert f"{DYNARE['epidemic']['S'][16]:.6g}" in capsys.readouterr().out


def test_a_divisor_may_turn_negative_as_in_dynare(read):
    text = "var x q; varexo e; model; x = 0.5*x(-1) + 0.5 + e + 0.01*q(+1); q = 1/x; end;"
    text += "initval; x = 1; q = 1; end; steady; shocks; var e; periods 2; values -4; end;"
    with pytest.warns(eo.AccuracyWarning, match='"x" turns negative'):
        path = eo.solve(read(f"{text} simul(periods = 20);")).simulate()
    assert_allclose(path["x"][:2], [1.006, -3.008], atol=1e-3)


def test_a_later_period_remembers_the_surprises_before_it():
    solution = eo.solve(eo.read_dynare(FILES["surprises"]))
    for period in (2, 6):
        right = DYNARE["surprises"]["x"][period:]
        assert_allclose(solution.at(period).simulate()["x"], right, atol=1e-9)


@pytest.mark.parametrize(
    ("line", "message"), [("y(0) = 1", r'does not give "k\(0\)"'), ("k(1) = 1", r"write k\(0\)")]
)
def test_a_mistake_in_histval_is_named(read, line, message):
    text = "var k y; model; y = log(k(-1)); k = 1 + 0.5*y; end; initval; k = 1; end;"
    with pytest.raises(eo.Error, match=message):
        eo.solve(read(f"{text} histval; {line}; end;\n{SOLVE}"))


def test_check_asks_no_steady_state_of_a_path(capsys):
    assert main(["check", str(FILES["epidemic"])]) == 0
    assert "a path of 45 periods" in capsys.readouterr().out


def test_an_explosion_late_in_a_trial_path_hides_no_error_early_in_it(read):
    text = """var S I R; varexo contact;
    model;
      [mcp = 'S > 0'] S = S(-1) - contact*S(-1)*I(-1);
      [mcp = 'I < 1'] I = 0.45*I(-1) + contact*S(-1)*I(-1);
      [mcp = 'R < 1'] R = R(-1) + 0.55*I(-1);
    end;
    initval; S = 1 - 1e-7; I = 1e-7; contact = 2; end;
    endval; S = 0; I = 0; R = 1; end;
    perfect_foresight_setup(periods = 50); perfect_foresight_solver(lmmcp);"""
    right = [(1 - 1e-7, 1e-7)]
    for _ in range(50):
        healthy, ill = right[-1]
        met = min(2 * healthy * ill, healthy)
        right.append((healthy - met, 0.45 * ill + 2 * healthy * ill))
    path = eo.solve(read(text)).simulate()
    assert_allclose(path["I"], np.array(right)[1:, 1], rtol=1e-8, atol=1e-14)
