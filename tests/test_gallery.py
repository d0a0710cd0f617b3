"""The gallery's models, with default options, against solvers in plain NumPy."""

import pickle
from functools import cache

import expectonce as eo
import gallery_models as gallery
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from referee.gallery import collateral, portfolio

every_model = pytest.mark.parametrize("name", gallery.NAMES)


@cache
def solved(name):
    return eo.solve(gallery.model(name))


def simulated_states(solution, count=300):
    paths = solution.simulate(1, paths=count, burn_in=300)
    return {state: paths[state][0] for state in solution.states}


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    plt.close("all")


@every_model
def test_the_policy_has_the_right_values(name):
    assert gallery.share_of_tolerance(name, solved(name).policy) <= 1


def test_long_run_averages_are_right():
    stops = solved("sudden_stops")
    assert stops.moments("b").mean["b"] == pytest.approx(-0.9101, abs=1.5e-3)
    assert stops.binding()["collateral"] == pytest.approx(0.0734, abs=0.012)
    assert solved("liquidity_constraint").moments("a").mean["a"] == pytest.approx(0.1861, abs=5e-3)
    idle = solved("search_and_matching").moments("U", periods=4000).mean["U"]
    assert idle == pytest.approx(0.0617, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "variable", "parameters", "options"),
    [
        ("sudden_stops", "cT", {"beta": 0.925, "sigma": 3.0, "kappa": 0.3}, {"points": 400}),
        ("buffer_stock", "c", {"gamma": 4.0, "p": 0.001, "G": 1.03}, {"points": 200}),
        ("liquidity_constraint", "c", {"gamma": 1.5, "sigma": 0.2}, {"points": 300}),
        ("search_and_matching", "J", {"b": 0.965, "sigma": 0.004}, {}),
        ("long_run_risk", "z", {"gamma": 7.5, "psi": 2.0}, {}),
        ("external_habit", "price", {"gamma": 2.5, "phi": 0.986}, {}),
    ],
)
def test_another_calibration_matches_its_reference(name, variable, parameters, options):
    solution = eo.solve(gallery.model(name).with_parameters(**parameters))
    states = simulated_states(solution)
    right = gallery.reference(name, solution.parameters, **options)(**states)[variable]
    assert np.abs(solution.policy(states)[variable] / right - 1).mean() < 5e-4


@pytest.mark.parametrize(
    ("name", "euler_errors"),
    [("two_agents", portfolio.euler_errors), ("capital_and_collateral", collateral.euler_errors)],
)
def test_the_referee_finds_small_errors_and_would_find_large_ones(name, euler_errors):
    solution, measure = solved(name), gallery.with_chain(euler_errors, name)
    states, parameters = simulated_states(solution), solution.parameters
    assert measure(solution.policy, states, **parameters).mean() < 2e-4
    assert measure(solution.policy, states, **parameters | {"beta": 0.9}).mean() > 0.01


def test_rare_sudden_stops_are_accurate_however_rich_the_economy_grows():
    # Bonds take thousands of periods to settle, far above the limit on which they begin.
    name, patient = "capital_and_collateral", {"beta": 0.9205, "sigma": 2.2, "kappa": 0.27}
    solution = eo.solve(gallery.model(name).with_parameters(**patient))
    measure = gallery.with_chain(collateral.euler_errors, name)
    errors = measure(solution.policy, simulated_states(solution), **solution.parameters)
    assert errors.mean() < 2e-4
    assert errors.max() < 1e-2


@pytest.mark.filterwarnings("ignore:the mean Euler error")  # The marginal value jumps.
def test_a_planner_who_minds_the_price_of_collateral_matches_a_search_on_a_grid():
    chain, eta = eo.MarkovChain.tauchen(5, 0.54, 0.05, log=True, width=2), 1 / 0.83 - 1

    def reward(c):
        return -((0.31 * c**-eta + 0.69) ** (1 / eta))

    def limit(c, y):
        return -0.32 * (0.69 / 0.31 * c ** (1 + eta) + y)

    m = eo.Model()
    y, b, c = m.exogenous("y", chain), m.state("b", guess=-0.8), m.control("c", positive=True)
    m.maximize(reward(c), discount=0.91)
    m.equation(c + b.next == y + 1.04 * b)
    m.equation(b.next >= limit(c, y))
    solution = eo.solve(m)

    grid, incomes = np.linspace(-0.92, -0.7, 441), chain.values.reshape(5, 1, 1)
    spent = incomes + 1.04 * grid[:, None] - grid
    rewards, value = (
        np.where(grid >= limit(spent, incomes), reward(spent), -1e3),
        np.zeros((5, 441)),
    )
    for _ in range(40):
        worth = rewards + 0.91 * (chain.transition @ value)[:, None]
        value = worth.max(2)
    for row in range(5):
        chosen = solution.policy(b=grid[90:210], y=eo.Row(row))["b.next"]
        assert_allclose(chosen, grid[worth[row, 90:210].argmax(1)], atol=1.5e-3)
    assert solution.simulate(2000)["b"].min() > -0.89


def test_holdings_as_states_give_the_same_economy_as_a_wealth_share():
    solution = eo.solve(gallery.example("two_agents")["with_holdings"])
    states = simulated_states(solution)
    chosen, s, b = solution.policy(states), states.pop("s"), states.pop("b")
    share = s + b / (states["g"] * (chosen["ps"] + states["d"]))
    other = solved("two_agents").policy(w=share, **states)
    for name in ("c1", "ps", "pb"):
        assert np.abs(chosen[name] / other[name] - 1).mean() < 1e-3


def test_types_that_are_alike_hold_the_market_at_the_closed_form_rate():
    alike = eo.solve(gallery.model("safe_assets").with_parameters(gamma1=4.0, gamma2=4.0))
    at = alike.policy(w=[0.1, 0.5, 0.9], disaster=0)
    returns = np.exp(0.00625) * np.array([1, 0.68]) * 1.005 / 0.995
    assert_allclose(at["Rf"], (returns**-3 @ [0.99, 0.01]) / (returns**-4 @ [0.99, 0.01]), 1e-7)
    assert_allclose(at["x1"], 1, atol=1e-5)


def test_unlike_types_trade_safe_assets_and_meet_their_conditions():
    solution, w = solved("safe_assets"), np.linspace(0.2, 0.8, 7)
    now = solution.policy(w=w, disaster=0)
    market = np.exp(0.00625) * np.array([[1], [0.68]]) * 1.005 / 0.995
    returns = [now["Rf"] + now[x] * (market - now["Rf"]) for x in ("x1", "x2")]
    later = solution.policy(w=0.995 * w * returns[0] / market + 0.0025, disaster=[[0], [1]])
    for gamma, own, utility in zip((3.1, 10), returns, ("log_u1", "log_u2"), strict=True):
        weight = [[0.99], [0.01]] * own**-gamma * np.exp((1 - gamma) * later[utility])
        assert_allclose((weight * market).sum(0) / weight.sum(0), now["Rf"], rtol=1e-5)
    assert (now["x1"] > 1).all()


def test_great_risk_aversion_is_reached_from_a_neighbour():
    model = gallery.model("safe_assets")
    near = eo.solve(model.with_parameters(gamma2=30.0))
    far = eo.solve(model.with_parameters(gamma2=50.0), initial=near, accuracy=1e-5)
    assert far.accuracy(200).mean < -5


@every_model
def test_results_need_no_steady_state(name):
    solution = solved(name)
    assert solution.accuracy(100).mean < -4
    assert np.isfinite(list(solution.stochastic_steady_state().values())).all()
    assert np.isfinite(list(solution.moments(periods=100).mean.values())).all()
    for plot in (solution.plot_policy, solution.plot_impulse_response):
        for panel in np.ravel(plot()):
            heights = np.concatenate([line.get_ydata() for line in panel.lines])
            assert np.nanmax(heights) > np.nanmin(heights)


def test_a_policy_plot_crosses_the_state_that_matters_and_names_the_chain_states():
    panels = np.ravel(solved("sudden_stops").plot_policy())
    assert {panel.get_xlabel() for panel in panels} <= {"b", ""}
    assert all("yT" in line.get_label() for line in panels[0].lines)
    assert np.ravel(solved("search_and_matching").plot_policy())[-1].get_xlabel() == "X"


@every_model
def test_a_saved_solution_gives_the_same_results(name, tmp_path):
    solution = solved(name)
    solution.save(tmp_path / "s.eo")
    for other in (eo.load(tmp_path / "s.eo"), pickle.loads(pickle.dumps(solution))):
        assert repr(other) == repr(solution)
        for variable, path in solution.simulate(20).items():
            assert_array_equal(other.simulate(20)[variable], path)


@pytest.mark.parametrize("name", ["sudden_stops", "two_agents"])
def test_the_number_of_threads_changes_nothing(name):
    states, variable, *_ = gallery.RIGHT[name][0]
    alone = eo.solve(gallery.model(name), threads=1)
    assert_array_equal(alone.policy(states)[variable], solved(name).policy(states)[variable])


def test_a_steady_state_that_does_not_exist_is_an_error():
    with pytest.raises(eo.ModelError, match="stochastic_steady_state"):
        solved("buffer_stock").steady_state()


def test_an_accuracy_that_is_given_holds_at_kinks():
    model = gallery.model("sudden_stops")
    assert eo.solve(model, accuracy=1e-6).accuracy(2000).mean < -6
    with pytest.warns(eo.AccuracyWarning, match="1e-13"):
        eo.solve(model, accuracy=1e-13)


def test_a_price_that_depends_on_far_states_is_found_from_narrow_bounds():
    m = eo.Model("habit")
    p = solved("external_habit").parameters
    v = m.exogenous("v", eo.AR1(rho=0.0, sigma=p["sigma"]))
    s, price = m.state("s", guess=0.0, bounds=(-5, 0.6)), m.control("price", 200.0, positive=True)
    sensitivity = eo.maximum(eo.sqrt(eo.maximum(1 - 2 * s, 1e-12)) / p["S"] - 1, 0)
    m.law_of_motion(s, p["phi"] * s + sensitivity * v.next)
    discount = p["delta"] * eo.exp(-2 * (s.next - s) - p["g"] - v.next)
    m.equation(price == eo.E(discount * (1 + price.next)))
    assert gallery.share_of_tolerance("external_habit", eo.solve(m).policy) <= 1
