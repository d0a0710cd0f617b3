"""Expressions, parameters, steady states and derivatives."""

import copy
import pickle

import expectonce as eo
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from small_models import brock_mirman

FUNCTIONS = [
    *(np.exp, np.log, np.sqrt, np.abs, np.sin, np.cos, np.tan, np.tanh, np.sinh, np.cosh),
    *(np.arctan, np.arcsin, np.arccos, np.arcsinh, np.arctanh, np.expm1, np.log1p, np.log10),
    *(np.cbrt, np.square, special.erf, special.ndtr),
    lambda x: x**x / (1 - x),
    lambda x: (x - 2) ** 3,
    lambda x: np.maximum(x, 0.2) * np.minimum(x, 2 * x),
    lambda x: eo.crra(x, 2.5),
    lambda x: eo.ces([x, 1 + x], [0.3, 0.7], -0.4),
]


def difference(function, x, step=1e-6):
    return (function(x + step) - function(x - step)) / (2 * step)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_tapes_give_numpys_values_and_the_differences_slopes(function):
    m = eo.Model()
    x = m.exogenous("x", eo.AR1(0.5, 0.01, mean=0.4))
    m.equation(m.control("y") == function(x))
    solution, points = eo.solve(m), np.linspace(0.25, 0.9, 45)
    assert_allclose(solution.policy(x=points)["y"], function(points), rtol=1e-13)
    linear = solution.first_order().policy(x=[0.4, 1.4])["y"]
    assert linear[1] - linear[0] == pytest.approx(difference(function, 0.4), rel=1e-7)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_planners_conditions_hold_the_differences_slopes(function):
    m = eo.Model()
    c = m.control("c", 0.42)
    m.maximize(function(c) - difference(function, 0.4) * c - 50 * (c - 0.4) ** 2, discount=0.9)
    assert m.steady_state()["c"] == pytest.approx(0.4, abs=1e-8)


@given(st.floats(-700, 700))
def test_exp_and_log_are_accurate_over_the_whole_range(x):
    m = eo.Model()
    shock = m.exogenous("x", eo.AR1(0, 1))
    m.equation(m.control("unused") == 0)
    m.define("grown", eo.exp(shock))
    m.define("shrunk", eo.log(eo.abs(shock) + 1e-300))
    policy = eo.solve(m).policy(x=x)
    assert policy["grown"] == pytest.approx(np.exp(x), rel=5e-16)
    assert policy["shrunk"] == pytest.approx(np.log(abs(x) + 1e-300), rel=5e-16)


@pytest.mark.parametrize("gap", [0.0, 1e-12, -1e-9])
def test_utility_and_ces_pass_through_their_logarithmic_limits(gap):
    assert eo.crra(2.0, 1 + gap) == pytest.approx(np.log(2), rel=1e-8)
    assert eo.ces([2.0, 3.0], [0.25, 0.75], gap) == pytest.approx(2**0.25 * 3**0.75, rel=1e-8)


def test_utility_and_ces_are_the_textbook_forms():
    assert eo.crra(2.0, 3.0) == pytest.approx((2**-2 - 1) / -2)
    assert eo.ces([2.0, 3.0], [0.25, 0.75], 0.5) == pytest.approx(
        (0.25 * 2**0.5 + 0.75 * 3**0.5) ** 2
    )


def test_vectors_broadcast_index_and_multiply():
    matrix = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])
    m = eo.Model()
    a, b = m.parameters(a=matrix, b=[1.0, 2.0, 3.0])
    x = m.control("x", size=3)
    m.equation(a @ x == b)
    m.define("mixed", [eo.sum(x), x[-1], sum(np.ones(3) * x), np.roll(x, 1)[0], x[:2].mean()])
    steady, expected = m.steady_state(), np.linalg.solve(matrix, [1, 2, 3])
    assert_allclose(steady["x"], expected)
    total, last = expected.sum(), expected[2]
    assert_allclose(steady["mixed"], [total, last, total, last, expected[:2].mean()])


def test_with_parameters_moves_derived_parameters_and_shares_the_compiled_model():
    model = eo.models.growth()
    other = model.with_parameters(beta=0.95)
    assert other.parameter_values["A"] == pytest.approx((1 / 0.95 - 1 + 0.025) / 0.36)
    assert model.parameter_values["beta"] == 0.99
    assert eo.solve(other)._solved.model.program is eo.solve(model)._solved.model.program


def test_a_process_follows_its_parameters():
    solution = eo.solve(eo.models.growth().with_parameters(rho=0.5, sigma=0.02))
    assert solution.moments("z", log=True).std["z"] == pytest.approx(0.02 / 0.75**0.5, rel=0.02)


def test_adding_to_a_copy_leaves_the_original_alone():
    model = brock_mirman()
    model.steady_state()
    other = model.with_parameters()
    other.define("two", 2.0)
    assert "two" in other.steady_state()
    assert "two" not in model.steady_state()


def test_a_lone_parameter_comes_bare_or_unpacked():
    m = eo.Model()
    a = m.parameters(a=2.0)
    (b,) = m.parameters(b=3.0)
    m.equation(m.control("x") == a * b)
    assert m.steady_state() == {"x": pytest.approx(6)}


def growth_from(k, c, positive=True, gamma=2.0):
    m = eo.Model()
    k, c = m.state("k", **k, positive=positive), m.control("c", **c, positive=positive)
    m.equation(c + k.next == 0.975 * k + k**0.36, name="budget")
    m.equation(c**-gamma == 0.99 * eo.E((c**-gamma * (0.975 + 0.36 * k**-0.64)).next), name="euler")
    return m


CAPITAL = (0.36 / (1 / 0.99 - 0.975)) ** (1 / 0.64)


@given(st.floats(-2, 3), st.floats(-2, 2), st.booleans(), st.sampled_from([0.5, 2.0, 10.0]))
def test_the_steady_state_is_found_from_rough_guesses(k, c, positive, gamma):
    model = growth_from({"guess": 10**k}, {"guess": 10**c}, positive, gamma)
    assert model.steady_state()["k"] == pytest.approx(CAPITAL, rel=1e-10)


def test_a_steady_state_may_be_given_in_part_and_rounded():
    steady = growth_from({"steady": round(CAPITAL, 3)}, {}).steady_state()
    assert steady["c"] == pytest.approx(CAPITAL**0.36 - 0.025 * CAPITAL, rel=1e-10)


def test_a_wrong_given_steady_state_is_refused():
    with pytest.raises(eo.SteadyStateError, match=r'given for "k".*"euler"'):
        growth_from({"steady": 20.0}, {}).steady_state()


def test_steady_is_a_constant_of_the_dynamic_model():
    m = eo.Model()
    x, y = m.exogenous("x", eo.AR1(0.5, 0.1, mean=2.0)), m.control("y")
    m.equation(y == x**2)
    m.define("gap", y / eo.steady(y))
    assert eo.solve(m).policy(x=3.0)["gap"] == pytest.approx(9 / 4)


def test_a_planner_with_two_constraints_matches_the_substituted_form():
    m = eo.Model()
    z, k = m.exogenous("z", eo.LogAR1(0.95, 0.01)), m.state("k", positive=True)
    c, i, y = (m.control(name, 0.05, positive=name != "i") for name in "ciy")
    m.maximize(eo.crra(c, 2), discount=0.99)
    m.equation(y == (1 / 0.99 - 0.975) / 0.36 * z * k**0.36)
    m.equation(c + i == y)
    m.equation(k.next == 0.975 * k + i)
    ours, theirs = (eo.solve(each, degree=5) for each in (m, eo.models.growth(gamma=2)))
    assert ours.policy(k=1.03, z=0.98)["c"] == pytest.approx(
        theirs.policy(k=1.03, z=0.98)["c"], rel=1e-8
    )


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_model_pickles_and_copies(duplicate):
    model = eo.models.multicountry(2)
    expected = eo.solve(model, degree=2).policy(k=1.01, z=1.0)["c"]
    assert eo.solve(duplicate(model), degree=2).policy(k=1.01, z=1.0)["c"] == expected


def test_a_long_chain_of_sums_needs_no_recursion():
    m = eo.Model()
    x = m.control("x")
    m.equation(sum(x / (n * (n + 1)) for n in range(1, 5000)) == 1)
    assert pickle.loads(pickle.dumps(m)).steady_state()["x"] == pytest.approx(5000 / 4999)
