"""The default engine against the referee and against closed forms."""

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from referee import economies
from referee.euler import euler_errors
from small_models import ALPHA, BETA, brock_mirman, burnside, forward, normal_mean, saving

TARGETS = [
    ("growth", "Growth", (), {"gamma": 1 / 3}, {"degree": 5}, -11),
    ("growth", "Growth", (), {}, {"degree": 5}, -10.5),
    ("growth", "Growth", (), {"gamma": 3}, {"degree": 5}, -8),
    ("growth", "Growth", (), {}, {"degree": 7}, -12.5),
    ("growth", "Growth", (), {"gamma": 10, "sigma": 0.03}, {"accuracy": 1e-5}, -4.8),
    ("growth", "Growth", (), {}, {}, -6),
    ("multicountry", "Multicountry", (2,), {}, {"degree": 5}, -9),
    ("multicountry", "Multicountry", (6,), {}, {"degree": 3}, -6.7),
    ("multicountry", "Multicountry", (20,), {}, {"degree": 2}, -5.3),
    ("multicountry", "Multicountry", (30,), {}, {"degree": 2}, -5.3),
    ("growth_with_labor", "GrowthWithLabor", (), {}, {"degree": 5}, -9),
    ("jedc", "Jedc", ("A5", 2), {}, {"degree": 3}, -6),
    ("jedc", "Jedc", ("A7", 2), {}, {"degree": 3}, -6),
    ("jedc", "Jedc", ("A8", 2), {}, {"degree": 3}, -6),
    ("jedc", "Jedc", ("A8", 10), {}, {"degree": 2}, -4.6),
    ("two_sector", "TwoSector", (), {}, {"degree": 3}, -7.3),
]


@pytest.mark.parametrize(("name", "referee", "arguments", "parameters", "options", "most"), TARGETS)
def test_the_papers_economies_reach_their_accuracy(
    name, referee, arguments, parameters, options, most
):
    solution = eo.solve(getattr(eo.models, name)(*arguments, **parameters), **options)
    economy = getattr(economies, referee)(*arguments, **parameters)
    large = len(economy.covariance) > 3
    errors = euler_errors(economy, solution.policy, 150 if large else 4000)
    assert errors.mean <= most
    assert errors.static < -11
    if errors.mean > -14:  # Below that, both measure rounding.
        assert solution.accuracy(150 if large else None).mean == pytest.approx(errors.mean, abs=0.3)


def test_an_odd_number_of_countries_passes_through_cobb_douglas():
    solution = eo.solve(eo.models.jedc("A8", 3), degree=3)
    assert euler_errors(economies.Jedc("A8", 3), solution.policy, 300).mean < -6


def test_the_preconditioner_leaves_a_handful_of_iterations():
    model = eo.models.multicountry(3)
    assert eo.solve(model, degree=4).iterations <= 8
    assert eo.solve(model, degree=4, acceleration="none").iterations > 50


@pytest.mark.parametrize("planner", [False, True])
def test_brock_mirman_has_its_closed_form(planner):
    k, z = np.array([0.17, 0.19, 0.21]), np.array([0.95, 1.0, 1.05])
    policy = eo.solve(brock_mirman(planner=planner), accuracy=1e-11).policy(k=k, z=z)
    assert set(policy) == {"c", "y", "k.next"}
    assert_allclose(policy["k.next"], saving(k, z), rtol=1e-9)
    assert_allclose(policy["y"], z * k**ALPHA, rtol=1e-14)


@pytest.mark.parametrize(
    "process",
    [
        eo.LogAR1(rho=0.9, sigma=0.0),
        eo.LogAR1(rho=0.0, sigma=0.05),
        eo.AR1(rho=-0.5, sigma=0.02, mean=1.0),
        eo.MarkovChain([0.9, 1.0, 1.2], [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.5, 0.5]]),
        eo.MarkovChain([1.0, 1.1], [[0, 1], [1, 0]]),
    ],
)
def test_the_closed_form_holds_for_any_process(process):
    solution = eo.solve(brock_mirman(process), accuracy=1e-9)
    assert solution.policy(k=0.2, z=1.0)["k.next"] == pytest.approx(saving(0.2, 1.0), rel=1e-7)


def test_a_model_with_no_shock_follows_its_transition_path():
    m = eo.Model()
    k, c = m.state("k", 0.3, positive=True), m.control("c", 0.3, positive=True)
    m.maximize(eo.log(c), discount=BETA)
    m.equation(c + k.next == k**ALPHA)
    solution = eo.solve(m, accuracy=1e-9)
    path = solution.simulate(5, initial={"k": 0.15})["k"]
    assert path[0] == pytest.approx(0.15)
    assert_allclose(path[1:], saving(path[:-1], 1.0), rtol=1e-7)
    assert solution.accuracy().mean < -8


def test_an_asset_price_matches_burnsides_series():
    model, series = burnside(-0.139, 0.0348)
    price = eo.solve(model, accuracy=1e-11).policy(x=0.06)["ratio"]
    assert price == pytest.approx(series(0.06)["ratio"], rel=1e-9)


@pytest.mark.parametrize(
    "covariance", [[[1e-2, 4e-3], [4e-3, 5e-3]], [[1e-2, 1e-2], [1e-2, 1e-2]], [[1e-2, 0], [0, 0]]]
)
def test_matrix_persistence_and_correlated_or_singular_shocks(covariance):
    rho, weights = np.array([[0.7, 0.2], [0.0, 0.5]]), np.array([1.0, -2.0])
    m = eo.Model()
    x = m.exogenous("x", eo.AR1(rho, covariance=covariance))
    m.equation(m.control("p") == eo.E(eo.exp(weights @ x.next)))
    point = np.array([0.05, 0.02])
    expected = np.exp(weights @ rho @ point + weights @ covariance @ weights / 2)
    assert eo.solve(m, accuracy=1e-9).policy(x=point)["p"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "function",
    [
        lambda today, later: np.exp(2 * later - today),
        lambda today, later: (np.exp(later) / np.exp(today)) ** -2.5,
        lambda today, later: ((later - 3) / (today - 2)) ** 1.5,
        lambda today, later: np.log((2 + later) * (3 - today)),
        lambda today, later: 2 ** (today + later) + np.sqrt((2 + today) * (2 + later)),
        lambda today, later: (1 + later - today) ** 3,
        lambda today, later: 1 / (3 + later - 0.6 * today),
        lambda today, later: np.exp(today * later),
    ],
)
def test_expectations_that_mix_periods_equal_brute_force_quadrature(function):
    solution = eo.solve(forward(lambda x: eo.E(function(x, x.next))), accuracy=1e-9)
    expected = normal_mean(lambda e: function(0.1, 0.08 + 0.1 * e), nodes=20)
    assert solution.states == ["x"]
    assert solution.policy(x=0.1)["p"] == pytest.approx(expected, rel=1e-7)


def test_two_periods_ahead_is_an_iterated_expectation():
    def function(a, b, c):
        return 1 / (4 + a + b * c)

    solution = eo.solve(forward(lambda x: eo.E(function(x, x.next, x.next.next))), accuracy=1e-9)
    expected = normal_mean(
        lambda e: normal_mean(lambda u: function(0.1, b := 0.08 + 0.1 * e, 0.8 * b + 0.1 * u), 12),
        12,
    )
    assert solution.policy(x=0.1)["p"] == pytest.approx(expected, rel=1e-7)


def test_a_derived_quantity_may_hold_an_expectation():
    m = eo.Model()
    x = m.exogenous("x", eo.AR1(0.8, 0.1))
    m.equation(m.control("p") == x)
    m.define("forecast", eo.E(x.next**2))
    assert eo.solve(m).policy(x=0.2)["forecast"] == pytest.approx(0.16**2 + 0.01)


def test_a_static_model_needs_no_basis():
    assert eo.solve(forward(eo.exp)).policy(x=0.3)["p"] == pytest.approx(np.exp(0.3))


def test_a_linear_model_is_solved_exactly():
    m = eo.Model()
    u, gap, pi = m.exogenous("u", eo.AR1(0.5, 0.01)), m.control("gap", 0.0), m.control("pi", 0.0)
    m.equation(pi == 0.99 * eo.E(pi.next) + 0.1 * gap + u)
    m.equation(gap == eo.E(gap.next) - (1.5 * pi - eo.E(pi.next)))
    slopes = np.linalg.solve([[1 - 0.99 * 0.5, -0.1], [1.0, 0.5]], [1, 0])
    policy = eo.solve(m).policy(u=0.02)
    assert_allclose([policy["pi"], policy["gap"]], 0.02 * slopes, rtol=1e-10)


def test_a_state_that_only_reports_stays_out_of_the_basis():
    m = brock_mirman()
    w, lagged = m.exogenous("w", eo.AR1(0.5, 1.0)), m.state("lagged")
    m.equation(lagged.next == 0.5 * lagged + w)
    solution = eo.solve(m, degree=3)
    assert "10 terms" in repr(solution)
    assert solution.policy(k=0.19, z=1, w=1, lagged=4)["lagged.next"] == pytest.approx(3)


def test_an_accuracy_out_of_reach_warns():
    with pytest.warns(eo.AccuracyWarning, match="above accuracy=1e-12"):
        eo.solve(eo.models.growth(gamma=3), accuracy=1e-12, grid=eo.grids.Tensor(4))


def test_a_state_far_outside_warns_and_still_holds_the_budget(growth):
    with pytest.warns(eo.ExtrapolationWarning, match="k=10"):
        policy = growth.policy(k=10.0, z=1.0)
    wealth = economies.Growth().wealth({"k": 10.0, "z": 1.0})
    assert policy["c"] + policy["k.next"] == pytest.approx(wealth, rel=1e-12)


def test_policy_broadcasts_points_and_vector_entries():
    solution = eo.solve(eo.models.multicountry(3), degree=2)
    many = solution.policy(k=np.ones((5, 3)), z=[1.0, 1.01, 1.0])
    one = solution.policy(k=1.0, z=[1.0, 1.01, 1.0])
    assert (many["c"].shape, many["k.next"].shape) == ((5,), (5, 3))
    assert isinstance(one["c"], float)
    assert_allclose(many["k.next"][4], one["k.next"], rtol=1e-12)
    assert solution.policy(k=np.ones((0, 3)), z=1.0)["k.next"].shape == (0, 3)


def test_a_warm_start_reaches_the_same_solution(growth):
    model = eo.models.growth(gamma=2.0, beta=0.97, alpha=0.3)
    cold, warm = (eo.solve(model, degree=5, initial=start) for start in (None, growth))
    assert warm.policy(k=1.02, z=1)["c"] == pytest.approx(cold.policy(k=1.02, z=1)["c"], rel=1e-8)
