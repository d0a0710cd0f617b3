"""What is computed from a solution is right, or warns."""

import expectonce as eo
import gallery_models
import numpy as np
import pytest
from numpy.testing import assert_allclose
from small_models import ALPHA, BETA, brock_mirman


def present_value(process):
    m = eo.Model()
    x, p = m.exogenous("x", process), m.control("p")
    m.equation(p == x + 0.5 * eo.E(p.next))
    return eo.solve(m)


def test_the_moments_of_a_slow_autoregression_are_the_ergodic_ones():
    moments = present_value(eo.AR1(0.9999, 0.01)).moments(paths=512)
    assert moments.std["x"] == pytest.approx(0.01 / np.sqrt(1 - 0.9999**2), rel=0.05)


def test_so_are_those_of_a_slow_stock():
    m = eo.Model()
    e, stock = m.exogenous("e", eo.AR1(0.0, 0.01)), m.state("stock", guess=0.0)
    m.equation(stock.next == 0.9999 * stock + e)
    assert eo.solve(m).moments(paths=512).std["stock"] == pytest.approx(0.7071, rel=0.05)


@pytest.mark.parametrize("root", [0.99, 0.9995])
def test_so_is_the_mean_of_a_stock_that_risk_alone_builds(root):
    m = eo.Model()
    e, stock = m.exogenous("e", eo.AR1(0.0, 1.0)), m.state("stock", guess=0.0)
    m.equation(stock.next == root * stock + (1 - root) * e**2)
    moments = eo.solve(m).moments()
    assert moments.mean["stock"] == pytest.approx(
        1, abs=4 * moments.standard_errors["stock", "mean"]
    )


def test_a_disaster_that_the_sample_misses_is_warned_of():
    chain = eo.MarkovChain([1.0, 0.5], [[1 - 1e-8, 1e-8], [1e-5, 1 - 1e-5]])
    with pytest.warns(eo.AccuracyWarning, match='rare values of "x"'):
        present_value(chain).moments()


def test_so_are_those_of_a_chain_that_hardly_moves():
    chain = eo.MarkovChain.tauchen(5, 0.99, 0.01)
    right = np.sqrt(chain.stationary @ chain.values**2)
    assert present_value(chain).moments(paths=512).std["x"] == pytest.approx(right, rel=0.02)


def test_so_are_those_of_patient_households():
    found = eo.equilibrium(eo.models.aiyagari(gamma=1.0, rho=0.3))
    mass = found.distribution.sum(0)
    mean, moments = mass @ found.grid, found.solution.moments(["k"], paths=256)
    errors = moments.standard_errors
    assert moments.mean["k"] == pytest.approx(mean, abs=4 * errors["k", "mean"])
    std = np.sqrt(mass @ (found.grid - mean) ** 2)
    assert moments.std["k"] == pytest.approx(std, abs=4 * errors["k", "std"])
    assert errors["k", "mean"] < 0.06 * mean


@pytest.mark.parametrize("paths", [1, 64])
def test_standard_errors_are_those_of_the_theory(paths):
    count, rho, std = 64_000, 0.8, 0.1 / 0.6
    moments = present_value(eo.AR1(rho, 0.1)).moments(["x"], periods=count // paths, paths=paths)
    right = [
        std * np.sqrt((1 + rho) / (1 - rho) / count),
        std * np.sqrt((1 + rho**2) / (1 - rho**2) / (2 * count)),
        np.sqrt((1 - rho**2) / count),
    ]
    assert_allclose(moments.standard_errors.values[0, :3], right, rtol=0.3 if paths > 1 else 0.7)


def test_moments_move_smoothly_with_a_persistence_that_sets_the_burn_in():
    stds = [present_value(eo.AR1(rho, 0.1)).moments(paths=8).std["x"] for rho in (0.97, 0.9704)]
    assert stds[1] / stds[0] == pytest.approx(np.sqrt((1 - 0.97**2) / (1 - 0.9704**2)), rel=2e-3)


@pytest.mark.parametrize("draws", [0, 1, 50])
def test_a_variable_around_zero_responds_in_points_whatever_the_draws(draws):
    m = eo.Model()
    z = m.exogenous("z", eo.LogAR1(0.95, 0.01))
    k, c = m.state("k", guess=30.0, positive=True), m.control("c", guess=2.0, positive=True)
    m.equation(c + k.next == 0.975 * k + z * k**0.36)
    m.equation(c**-2 == 0.99 * eo.E((c**-2 * (0.975 + 0.36 * z * k**-0.64)).next))
    m.define("gap", eo.log(c / eo.steady(c)))
    response = eo.solve(m).impulse_response("z", draws=draws, periods=3, percent=True)
    assert_allclose(response["gap"], response["c"], rtol=0.01)
    assert '100 times the difference for "gap"' in repr(response)


def test_a_response_on_a_chain_follows_its_conditional_mean_or_is_held():
    solution, step = present_value(eo.MarkovChain.rouwenhorst(5, 0.8, 0.1)), 0.1 / 0.6
    assert_allclose(solution.impulse_response(periods=4, draws=0)["x"], step)
    mean = solution.impulse_response(periods=12)["x"]
    assert_allclose(mean, step * 0.8 ** np.arange(12), atol=0.015 * step)


def test_den_haan_and_marcet_do_not_reject_a_solution_without_surprises():
    with pytest.warns(UserWarning, match="no surprise"):
        table = eo.solve(brock_mirman(), accuracy=1e-10).den_haan_marcet(2000)
    assert np.isnan(table["euler", "p-value"])


def test_a_rejection_that_rests_on_rare_events_is_warned_of():
    with pytest.warns(UserWarning, match="rare events"):
        eo.solve(gallery_models.model("buffer_stock")).den_haan_marcet()


@pytest.mark.parametrize("power", [-4, -12])
def test_welfare_under_a_curved_reward_has_the_accuracy_that_was_asked_for(power):
    # Log consumption is normal, with a mean and a variance that follow from its linear law.
    law = np.array([[ALPHA, 0.9], [0, 0.9]])
    steady = (1 - ALPHA * BETA) * (ALPHA * BETA) ** (ALPHA / (1 - ALPHA))
    total, covariance = 0.0, np.zeros((2, 2))
    for t in range(1500):
        total += BETA**t * steady**power * np.exp(power**2 * covariance[0, 0] / 2)
        covariance = law @ covariance @ law.T + 0.02**2
    solution = eo.solve(brock_mirman(), accuracy=1e-8)
    assert solution.welfare(lambda v: v["c"] ** power, BETA) == pytest.approx(total, rel=1e-7)


def test_welfare_under_a_reward_that_jumps_warns():
    with pytest.warns(eo.AccuracyWarning, match="may be off"):
        eo.solve(brock_mirman()).welfare(lambda v: 1.0 * (v["z"] > 1.03), BETA)


def two_types(switching):
    m = eo.Model()
    r = m.parameters(r=0.03)
    demand = (0.36 / (r + 0.08)) ** (1 / 0.64)
    w = m.parameters(w=0.64 * demand**0.36)
    types = [[1 - switching, switching], [switching, 1 - switching]]
    moves = np.kron(types, [[0.9, 0.1], [0.1, 0.9]])
    e = m.exogenous("e", eo.MarkovChain([0.3, 0.9, 0.7, 2.1], moves))
    a, c = m.state("a", guess=5.0), m.control("c", positive=True)
    m.maximize(eo.crra(c, 2), discount=0.96)
    m.equation(c + a.next == (1 + r) * a + w * e)
    m.equation(a.next >= 0)
    return eo.equilibrium(eo.Economy(m, price="r", bracket=(-0.02, 0.0416), clearing=a == demand))


def test_permanent_types_keep_their_shares():
    found = two_types(0.0)
    assert_allclose(found.distribution.sum(1), 0.25)
    assert found.prices["r"] == pytest.approx(0.02417, abs=2e-5)  # by a separate NumPy solver
    assert found.prices["r"] == pytest.approx(two_types(1e-9).prices["r"], abs=1e-6)


def test_a_grid_that_spreads_the_distribution_is_warned_of():
    with pytest.warns(eo.AccuracyWarning, match="Raise points"):
        eo.equilibrium(eo.models.aiyagari(gamma=2.0, rho=0.8, sigma=0.03, states=2))


def test_simulate_takes_every_name_of_a_shock():
    m = eo.Model()
    z = m.exogenous("z", eo.AR1(0.5, 0.1), size=2)
    w = m.exogenous("w", eo.MarkovChain([[0.0, 1.0], [2.0, 3.0]], [[0.5, 0.5]] * 2))
    m.equation(m.control("p") == z[0] + 10 * z[1] + w[0] + w[1])
    solution = eo.solve(m)
    assert solution.shocks == ["z[0]", "z[1]", "w[0]", "w[1]"]
    path = solution.simulate(shocks={"z[0]": [1, 0], "z[1]": [0, 1], "w[1]": [3.0, 1.0]})
    assert_allclose(path["p"], [1 + 5, 0.5 + 10 + 1])
    with pytest.raises(eo.ModelError, match="given twice"):
        solution.simulate(shocks={"z[0]": [1], "z": [[0, 1]]})
