"""Dynare files that must be read rightly."""

import json
from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from small_models import saving

DATA = Path(__file__).parent / "data"


def responses(model, periods=5, **shocks):
    return eo.solve(model, accuracy=1e-9).simulate(periods, shocks=shocks)


@pytest.mark.parametrize(
    "name", ["rbc", "habit", "new_keynesian", "epstein_zin", "two_country", "banks"]
)
def test_paths_are_closer_to_dynares_third_order_than_its_second_is(name):
    reference = json.loads((DATA / f"{name}.json").read_text())
    model = eo.read_dynare(DATA / f"{name}.mod")
    steady = model.steady_state()
    assert steady == pytest.approx(reference["steady_state"], abs=1e-9)
    paths = eo.solve(model, accuracy=1e-5 if name == "banks" else 1e-8).simulate(
        shocks=reference["shocks"]
    )
    for variable, path in reference["paths"].items():
        assert (
            np.abs(paths[variable] - path).max() / max(1, abs(steady[variable]))
            < reference["second_order_gap"]
        )


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8-sig", "\n"),
        ("cp1252", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("mac-roman", "\r"),
        ("shift-jis", "\n"),
        ("utf-32", "\n"),
    ],
)
def test_any_encoding_and_line_end_give_the_same_model(encoding, newline, tmp_path):
    text = "// Galí … 表\n" + (DATA / "rbc.mod").read_text()
    (tmp_path / "m.mod").write_bytes(text.replace("\n", newline).encode(encoding, "replace"))
    assert (
        eo.read_dynare(tmp_path / "m.mod").steady_state()
        == eo.read_dynare(DATA / "rbc.mod").steady_state()
    )


def test_matlab_is_listed_and_parameters_follow_their_assignments():
    model = eo.read_dynare(DATA / "rbc.mod")
    assert [line.split(": ")[1][:7] for line in model.skipped] == ["if true", "fprintf", "end"]
    assert model.long_names["k"] == "capital; start of period"
    changed = model.with_parameters(rho_z=0.8, delta=0.05)
    assert changed.parameter_values["rho_g"] == pytest.approx(0.75)
    assert changed.steady_state()["h"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2^-1*3", 1.5),
        ("2^-3^2", 2**-9),
        ("8/4/2", 1),
        ("1 - -2", 3),
        ("1<2==1", 1),
        ("1d2 + .5e1", 105),
        ("LN(exp(2)) + log10(100)", 4),
        ("max(1, 2)*min(3, 4)", 6),
        ("(2>=2) + (1!=1)", 1),
        ("normcdf(1, 0, 2)", stats.norm.cdf(0.5)),
        ("normpdf(1)", stats.norm.pdf(1)),
        ("cbrt(-8)*sign(-3)*abs(-1)", 2),
        ("atan(1) + asin(1) + acos(1) + erf(0)", 0.75 * np.pi),
    ],
)
def test_operators_and_functions_are_dynares(read, expression, value):
    model = read(f"var x y; parameters a; a = {expression}; model; x = a; y = {expression}; end;")
    assert model.steady_state() == pytest.approx({"x": value, "y": value})


GROWTH = """
var c k A; varexo e; parameters alpha beta; alpha = .36; beta = .96;
{declare}
model;
{capital}
{technology};
end;
initval; c = .4; k = .2; A = 1; end;
shocks; var e; stderr .02; end;
"""
LAGGED = "c + k = A*k(-1)^alpha; 1/c = beta*alpha*A(+1)*k^(alpha-1)/c(+1);"


@pytest.mark.parametrize(
    ("declare", "capital", "technology"),
    [
        ("", LAGGED, "log(A) = .9*log(A(-1)) + e"),
        ("", LAGGED, "A = A(-1)^.9*exp(e)"),
        ("", LAGGED, "log(A/A(-1)) + .1*log(A(-1)) - e"),
        (
            "predetermined_variables k;",
            "# y = A*k^alpha; # r = alpha*A(1)*k(1)^(alpha-1); c + k(+1) = y; "
            "c(1)^-1*r*beta - 1/c;",
            "ln(A) = .9*ln(A(-1)) + e",
        ),
    ],
)
def test_spellings_of_one_model_have_one_solution(read, declare, capital, technology):
    solution = eo.solve(read(GROWTH.format(**locals())), accuracy=1e-10)
    assert solution.states == ["k(-1)", "A"]
    assert solution.policy({"k(-1)": 0.2}, A=1.03)["k"] == pytest.approx(
        saving(0.2, 1.03), rel=1e-8
    )


def test_variables_that_only_report_add_no_dimension(read):
    extra = "growth = c/c(-1); lagged = log(k(-3)); surprise = A - A(-1); real = 2*lagged;"
    text = GROWTH.format(
        declare="var growth lagged surprise real;",
        capital=LAGGED + extra,
        technology="log(A) = .9*log(A(-1)) + e",
    )
    solution = eo.solve(read(text), degree=3)
    path = solution.simulate(8)
    assert "10 terms" in repr(solution)
    assert list(path) == ["c", "k", "A", "growth", "lagged", "surprise", "real"]
    assert_allclose(path["growth"][1:], path["c"][1:] / path["c"][:-1])
    assert_allclose(path["real"][3:], 2 * np.log(path["k"][:-3]))


def test_long_leads_lags_news_and_past_expectations(read):
    model = read("""
        var x lambda in class; varexo e u;
        model(linear);
        x = .5*x(-1) + e(-2);
        lambda = x(+2) + u(+1);
        in = EXPECTATION(-1)(x(+1)) + u(-1);
        class = .5*class(-2) + lambda - STEADY_STATE(lambda);
        end;
        shocks; var e = 1; var u = 1; end;""")
    path = responses(model, e=[1], u=[0, 10])
    assert_allclose(path["x"], [0, 0, 1, 0.5, 0.25], atol=1e-10)
    assert_allclose(path["lambda"], 0.5 ** np.arange(5), atol=1e-10)
    assert_allclose(path["in"], [0, 1, 10.5, 0.25, 0.125], atol=1e-10)
    assert_allclose(path["class"], [1, 0.5, 0.75, 0.375, 0.4375], atol=1e-10)


def test_shocks_by_deviation_variance_covariance_and_correlation(read):
    model = read("""
        var a b c d; varexo ea eb ec ed; parameters s; s = .2;
        model; a = ea; b = eb; c = ec; d = .5*d(-1) + ed; end;
        shocks; var ea; stderr 9; var eb = .09; end;
        shocks; var ea; stderr s; var ec; stderr .1; corr ea, eb = -.5; var eb, ec = .006; end;""")
    moments = eo.solve(model).moments()
    assert moments.std == pytest.approx({"a": 0.2, "b": 0.3, "c": 0.1, "d": 0}, rel=0.02)
    assert moments.correlation["a", "b"] == pytest.approx(-0.5, abs=0.02)
    assert moments.correlation["b", "c"] == pytest.approx(0.2, abs=0.02)
    assert_allclose(responses(model, 2, ed=[0.01])["d"], [0.01, 0.005])


def test_the_model_is_the_one_at_the_first_stoch_simul(read):
    model = read("""
        var x; parameters a b; helper = 2; a = 1; b = a*helper; a = 5;
        model; x = a + b; end;
        set_param_value('a', 7); disp('a = 8; % done'); y = z';
        stoch_simul(order=1, irf_shocks=(e)) x;
        a = 100; stoch_simul;""")
    assert model.parameter_values == {"a": 7, "b": 2}


def test_macros_loop_branch_include_and_yield_to_defines(read, tmp_path):
    (tmp_path / "part.inc").write_text("x@{i} = @{twice(i)} + @{offset};\n")
    text = """
        @#define n = 2
        @#define twice(v) = 2*v
        @#ifndef offset
          @#define offset = length([j for j in 1:6 when mod(j, 2) == 0])
        @#endif
        @#define names = ["a", "b"] + ["c"]
        var y
        @#for i in 1:n
          x@{i}
        @#endfor
        ; model;
        @#for i in 1:n
          @#include "part.inc"
        @#endfor
        @#if n > 2 && "c" in names
          y = 1;
        @#elseif names[2] == "b" // @{not_defined}
          y = 0
          @#for (p, q) in [1, 2]*[10]
            + @{p*q}
          @#endfor
          ;
        @#else
          @#error "unreachable"
        @#endif
        end;"""
    assert read(text).steady_state() == pytest.approx({"y": 30, "x1": 5, "x2": 7})
    assert read(text, {"n": 3, "offset": "0.5"}).steady_state() == pytest.approx(
        {"y": 1, "x1": 2.5, "x2": 4.5, "x3": 6.5}
    )


@pytest.mark.parametrize(
    ("equation", "after", "bounds"),
    [
        ("r = max(-0.1, x);", "", (-0.1, None)),
        ("[mcp='r > -0.1'] r = x;", "", (-0.1, None)),
        ("[name='cap', mcp='r < 0.1'] r = x;", "", (None, 0.1)),
        ("r = x _|_ -0.1 < r < 0.1;", "", (-0.1, 0.1)),
        (
            "[name='r', relax='zlb'] r = x; [name='r', bind='zlb'] r = -0.1;",
            "occbin_constraints; name 'zlb'; bind x <= -0.1; end;",
            (-0.1, None),
        ),
        (
            "r = x + m; [name='m', relax='low'] m = 0; [name='m', bind='low'] r = -0.1;",
            "occbin_constraints; name 'low'; bind r < -0.1; relax m < 0; end;",
            (-0.1, None),
        ),
    ],
)
def test_bounds_are_true_constraints(read, equation, after, bounds):
    names = "r x m" if "m =" in equation else "r x"
    solution = eo.solve(
        read(
            f"var {names}; varexo e; model; x = e; {equation} end; {after} shocks; var "
            "e = .01; end;"
        )
    )
    x = np.linspace(-0.3, 0.3, 14)
    assert_allclose(solution.policy(x=x)["r"], x.clip(*bounds), atol=1e-12)
    assert next(iter(solution.binding().values())) == pytest.approx(stats.norm.cdf(-1), abs=0.01)


def test_regimes_that_jump_at_their_switch_are_named_as_the_cause(read):
    model = read("""
        var x y; varexo e;
        model; [name='x', relax='low'] x = e; [name='x', bind='low'] x = e + 1;
        y = .5*y(+1) + x; end;
        occbin_constraints; name 'low'; bind x < -.01; end;
        shocks; var e; stderr .02; end;""")
    with pytest.raises(eo.ConvergenceError, match="both sides of the switch of low"):
        eo.solve(model)


def test_declared_trends_are_removed(read):
    model = read("""
        var g; varexo e; trend_var(growth_factor=g) A; var(deflator=A) k;
        model; g = 1.02*exp(e); k = .9*k(-1) + A; end;
        initval; g = 1; end;""")
    assert model.steady_state()["k"] == pytest.approx(1 / (1 - 0.9 / 1.02))


def test_a_deviation_of_one_that_means_one_percent_is_noticed(read):
    text = GROWTH.format(
        declare="", capital=LAGGED, technology="log(A) = .9*log(A(-1)) + e"
    ).replace("stderr .02", "stderr 1")
    with pytest.warns(eo.DynareWarning, match="shock_scale=0.01"):
        read(text)
    std = eo.solve(read(text, shock_scale=0.01)).moments("A", log=True).std["A"]
    assert std == pytest.approx(0.01 / np.sqrt(0.19), rel=0.03)


def test_a_steady_state_block_that_is_wrong_warns(read):
    with pytest.warns(eo.DynareWarning, match='other values were found for "x"'):
        read("var x; model; x^2 = 4; end; steady_state_model; x = 3; end;")
