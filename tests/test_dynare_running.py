"""A file runs in order, as Dynare runs it. Each in data/as_dynare begins with Dynare's result."""

import pickle
from pathlib import Path

import expectonce as eo
import pytest

FILES = Path(__file__).parent / "data" / "as_dynare"
AR1 = "var y; varexo e; parameters rho s; model; y = rho*y(-1) + e; end;\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, steady_file=None, **options):
        (tmp_path / "m.mod").write_text(text)
        if steady_file:
            (tmp_path / "m_steadystate.m").write_text(steady_file)
        return eo.read_dynare(tmp_path / "m.mod", **options)

    return write_and_read


def facts(model):
    """The parameters, the steady state, and the responses to one deviation as "y after 0"."""
    solution = eo.solve(model)
    response = solution.impulse_response("e", periods=3, draws=0)
    after = {f"{name} after {t}": path[t] for name, path in response.items() for t in range(3)}
    return model.parameter_values | solution.steady_state() | after


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "right"),
    {
        "adl_operator": {"a after 1": 0.003, "a after 2": 0.0035},
        "declared_in_equation": {"y after 1": 0.005},
        "endval_then_stoch_simul": {"y": 4},
        "equals_on_next_line": {"rho": 0.9},
        "first_line_options": {"rho": 0.9},
        "infinite_parameter": {"y after 0": 0.01 / 0.75},
        "inline_if": {"rho": 0.9},
        "law_own_coefficient_one": {"x": 2, "w": 2},
        "law_zero_scale": {"g": 0, "y": 0, "y after 0": 0.01},
        "macro_intersection_order": {"level": 2},
        "matlab_power_chain": {"rho": 0.25},
        "sigma_e_command": {"y after 0": 0.02},
        "sqrt_of_square": {"x": 0.0055556, "y": 0.0111111},
        "ssfile": {"scale": 3, "y": 3},
        "ssm_outside_function": {"p": 1.0194265, "r": 1.0297238},
        "ssm_parameter_in_assignment": {"b": 10},
        "static_tag_pins_level": {"p": 1.02, "r": 1.030303},
        "stoch_simul_not_reached": {"rho": 0.9},
        "variable_in_assignment": {"a": 2.2},
    }.items(),
)
def test_a_file_gives_dynares_result(name, right):
    found = facts(eo.read_dynare(FILES / f"{name}.mod"))
    assert {key: found[key] for key in right} == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "line"),
    [("macro_true_equals_one", 4), ("parameter_in_verbatim", 5), ("parameter_on_matlab_line", 4)],
)
def test_a_result_that_its_author_cannot_have_meant_is_dynares_and_warns(name, line):
    with pytest.warns(eo.DynareWarning, match=f"line {line}: .*in Dynare"):
        assert eo.read_dynare(FILES / f"{name}.mod").parameter_values == {"rho": 0.5}


def test_pythons_true_is_both_true_and_one_in_a_macro(read):
    text = AR1 + "@#if slow == 1 && slow == true\nrho = 0.9;\n@#endif"
    assert read(text, defines={"slow": True}).parameter_values == {"rho": 0.9}


def test_trends_that_do_not_balance_are_refused():
    with pytest.raises(eo.ModelError, match=r"line 3: .*balanced growth"):
        eo.read_dynare(FILES / "unbalanced_trend.mod")


TARGET = """
var y h; varexo e; parameters chi target power;
target = 0.25; power = 2;
model; y = h + e; chi*h^power = 1; end;
steady;
shocks; var e; stderr 0.01; end;
"""
TODAYS = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
for k = 1:M_.param_nbr, eval([M_.param_names{k} ' = M_.params(' int2str(k) ');']); end
check = target <= 0;
chi = fzero(@(c) c*target^power - 1, 1); h = target; y = h;
for k = 1:length(M_.params), eval(['params(' num2str(k) ') = ' M_.param_names{k} ';']); end
for k = 1:M_.orig_endo_nbr, eval(['ys(' int2str(k) ') = ' M_.endo_names{k} ';']); end
end"""
OLDER = """function [ys, check] = m_steadystate(ys, exo)
global M_
for k = 1:M_.param_nbr
  eval([deblank(M_.param_names(k, :)) ' = M_.params(' int2str(k) ');']);
end
check = 0;
if target <= 0, check = 1; return, end
chi = target^-power; h = target; y = h;
for k = 1:length(M_.params)
  eval(['M_.params(' num2str(k) ') = ' M_.param_names(k, :) ';'])
end
for k = 1:size(M_.endo_names, 1), ys(k) = eval(deblank(M_.endo_names(k, :))); end"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("steady_file", [TODAYS, OLDER], ids=["today's", "older"])
def test_other_parameters_run_the_steady_state_file_again(read, steady_file, tmp_path):
    model = read(TARGET, steady_file)
    assert model.parameter_values["chi"] == pytest.approx(16)
    for path in tmp_path.iterdir():
        path.unlink()
    other = pickle.loads(pickle.dumps(model.with_parameters(target=0.5))).with_parameters(power=3)
    assert other.parameter_values == pytest.approx({"chi": 8, "target": 0.5, "power": 3})
    assert model.with_parameters(chi=4).steady_state()["h"] == pytest.approx(0.5)
    with pytest.raises(eo.SteadyStateError, match=r"m_steadystate\.m.*found none"):
        model.with_parameters(target=-1)


def test_other_parameters_can_take_another_branch_and_change_a_laws_kind(read):
    text = AR1 + "rho = 0.5;\nif rho > 0.8\ns = 0.2;\nelse\ns = 0.1;\nend\n"
    model = read(text + "shocks; var e; stderr s; end;")
    assert facts(model.with_parameters(rho=0.9))["y after 1"] == pytest.approx(0.18)
    assert facts(model.with_parameters(rho=1))["y after 2"] == pytest.approx(0.2)
    assert facts(model)["y after 1"] == pytest.approx(0.05)


def test_steady_leaves_its_values_for_later_lines(read):
    model = read("""var y; parameters a b; a = 4; model; y^2 = a; end; initval; y = 1; end;
        steady;
        b = y;
        a = 9*oo_.steady_state(1)^2;""")
    assert (model.parameter_values["b"], model.steady_state()["y"]) == pytest.approx((2, 6))


def test_stoch_simul_as_a_function_ends_the_run_too(read):
    text = (
        AR1
        + "rho = 0.5;\n[info, oo_] = stoch_simul(M_, options_, oo_, {});\nrho = 0.9;\nstoch_simul;"
    )
    assert read(text).parameter_values == {"rho": 0.5}


def test_a_homotopy_ends_at_its_last_values(read):
    text = """var y; varexo g; parameters a; a = 1; model; log(y) = a + g; end; initval; y = 3; end;
        homotopy_setup; a, 1, 2; g, 1; end; steady(homotopy_mode=1, homotopy_steps=5);"""
    assert read(text).steady_state()["y"] == pytest.approx(20.0855369)


def test_equations_can_be_replaced_and_removed(read):
    model = read("""var y g z; varexo e;
        model; [name='demand'] y = e; [name='spending'] g = 0.5*g(-1); [group='extra'] z = y; end;
        model_replace('demand'); y = g + 2*e; end;
        model_remove('spending', group='extra');
        initval; g = 3; end; shocks; var e = 1; end;""")
    assert facts(model) == pytest.approx({"y": 3, "y after 0": 2, "y after 1": 0, "y after 2": 0})
    with pytest.raises(eo.ModelError, match="line 2: no equation"):
        read(AR1 + "model_remove('rule');")


@pytest.mark.parametrize(
    ("lines", "rho", "size"),
    [
        ("rho, beta_pdf, 0.7, 0.1; stderr e, inv_gamma_pdf, 0.02, inf;", 0.7, 0.02),
        ("rho, 0.6, 0, 1, beta_pdf, 0.7, 0.1; stderr e, uniform_pdf, , , 0, 0.5;", 0.6, 0.25),
        ("rho, 0.3; end; estimated_params_init; rho, 0.4;", 0.4, 0.1),
        ("rho, 0.3; stderr e, 0.3; end; estimated_params_init(use_calibration);", 0.5, 0.1),
    ],
)
def test_a_file_that_only_estimates_has_its_starting_values(read, lines, rho, size):
    text = f"{AR1}rho = 0.5; shocks; var e = 0.01; end; estimated_params; {lines} end; estimation;"
    with pytest.warns(eo.DynareWarning, match="only estimates.*estimated_params"):
        found = facts(read(text))
    assert (found["rho"], found["y after 0"]) == pytest.approx((rho, size))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rho = 0.5;\nif rand > 0.5\nstoch_simul;\nend\n", "line 4: whether this command"),
        ("rho = 0.5; osr_params rho;\nosr;\nstoch_simul;", "line 3: .*osr would choose"),
    ],
)
def test_a_model_that_depends_on_what_is_not_run_is_refused(read, text, message):
    with pytest.raises(eo.ModelError, match=message):
        read(AR1 + text)


def test_a_checkpoint_sees_a_change_that_only_other_parameters_show(read, tmp_path):
    def swept(power):
        model = read(f"var y; parameters a b; a = 1; b = a^{power}; model; y = b; end;")
        (record,) = eo.sweep(model, [{"a": 2}], level, checkpoint=tmp_path / "points")
        return record.value

    assert (swept(2), swept(3)) == pytest.approx((4, 8))


def level(solution):
    return solution.steady_state()["y"]
