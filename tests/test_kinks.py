"""Constraints that bind now and then, and Markov chains."""

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from small_models import brock_mirman, forward, normal_mean, saving

A = (1 / 0.99 - 0.975) / 0.36


def floor_model(floor=0.975, multiplier_first=False):
    """The irreversible-investment example, with its multiplier written out."""
    m = eo.Model()
    k, z = m.state("k", positive=True), m.exogenous("z", eo.LogAR1(0.9, 0.013))
    c, mu = m.control("c", 0.07, positive=True), m.control("mu", 0.0)
    i = m.define("i", k.next - 0.975 * k)
    m.equation(c + i == A * z * k**0.36)
    m.equation(
        c**-2 - mu == 0.99 * eo.E((c**-2 * (0.975 + 0.36 * A * z * k**-0.64) - 0.975 * mu).next)
    )
    pair = [i >= floor * 0.025, mu >= 0]
    m.complementarity(*(pair[::-1] if multiplier_first else pair), name="floor")
    return m


@pytest.mark.parametrize(
    "options",
    [{"accuracy": 1e-5}, {"basis": eo.bases.Cubic(30)}, {"basis": eo.bases.PiecewiseLinear(60)}],
)
def test_the_investment_floor_has_a_small_independent_euler_error(options):
    solution = eo.solve(floor_model(), **options)
    path = solution.simulate(3000)
    k, z, c, mu, i = (path[name][500:] for name in ("k.next", "z", "c", "mu", "i"))

    def integrand(shock):
        later = z**0.9 * np.exp(0.013 * shock)
        y = solution.policy(k=k, z=later)
        return y["c"] ** -2 * (0.975 + 0.36 * A * later * k**-0.64) - 0.975 * y["mu"]

    errors = np.abs(0.99 * normal_mean(integrand, 11) / (c**-2 - mu) - 1)
    slack = i - 0.975 * 0.025
    assert errors.mean() < 3e-5
    assert min(slack.min(), mu.min()) > -1e-10
    assert np.abs(np.minimum(slack, mu)).max() < 1e-10


def test_the_planners_floor_is_the_one_with_its_multiplier_written_out(example):
    planner = eo.solve(example("irreversible_investment").model, accuracy=1e-5)
    share = (planner.simulate(500, paths=100, burn_in=200)["i"] < 0.975 * 0.025 + 1e-12).mean()
    for model in (floor_model(), floor_model(multiplier_first=True)):
        written = eo.solve(model, accuracy=1e-5)
        assert written.policy(k=1.0, z=1.02)["c"] == pytest.approx(
            planner.policy(k=1.0, z=1.02)["c"], rel=2e-4
        )
        assert written.binding(20_000)["floor"] == pytest.approx(share, abs=0.03)
    assert planner.accuracy().binding["floor"] == pytest.approx(share, abs=0.03)


def test_a_constraint_may_bind_in_the_steady_state():
    model = floor_model(1.02)
    assert model.steady_state()["k"] == pytest.approx(1.02)
    solution = eo.solve(model, accuracy=1e-5)
    assert solution.accuracy().mean < -5
    assert 0.5 < solution.binding(10_000)["floor"] < 1


def test_constraints_hold_far_outside_the_solved_region():
    k, z = np.meshgrid(np.geomspace(0.5, 2, 9), np.geomspace(0.7, 1.4, 9))
    with pytest.warns(eo.ExtrapolationWarning):
        policy = eo.solve(floor_model(), accuracy=1e-5).policy(k=k, z=z)
    assert np.abs(np.minimum(policy["i"] - 0.975 * 0.025, policy["mu"])).max() < 1e-10


def test_a_two_sided_complementarity_clips():
    m = eo.Model()
    x, y = m.exogenous("x", eo.AR1(0.0, 1.0)), m.control("y", 0.0)
    m.complementarity(y >= x, y >= -1, y <= 0.5, name="band")
    solution, points = eo.solve(m), np.linspace(-3, 3, 25)
    assert_allclose(solution.policy(x=points)["y"], points.clip(-1, 0.5), atol=1e-12)
    expected = {"band (lower)": stats.norm.cdf(-1), "band (upper)": stats.norm.sf(0.5)}
    assert solution.binding() == pytest.approx(expected, abs=0.01)


def test_auto_takes_a_spline_where_a_kink_defeats_polynomials():
    solution = eo.solve(forward(lambda x: 1 + eo.E(eo.maximum(x.next, 0))), accuracy=1e-5)
    assert "spline" in repr(solution)
    call = 0.04 * stats.norm.cdf(0.4) + 0.1 * stats.norm.pdf(0.4)
    assert solution.policy(x=0.05)["p"] == pytest.approx(1 + call, abs=5e-5)


def test_the_zero_lower_bound_binds_rarely_with_a_small_independent_error(example):
    solution = eo.solve(example("zero_lower_bound").model, accuracy=1e-4)
    panel = solution.simulate(100, paths=1000, burn_in=60)
    assert panel["R"].min() > 1 - 1e-10
    assert 0.02 < (panel["R"] < 1 + 1e-10).mean() < 0.05

    a, d, c, y, pi, rate = (panel[name][::25].ravel() for name in ("a", "d", "c", "y", "pi", "R"))
    line, mass = np.polynomial.hermite_e.hermegauss(4)
    bond = adjustment = 0.0
    for index in np.ndindex(4, 4, 4):
        shocks, weight = line[list(index)], (mass / mass.sum())[list(index)].prod()
        later = solution.policy(
            last_R=rate,
            a=0.9 * a + 0.005 * shocks[0],
            d=0.8 * d + 0.0029 * shocks[1],
            e=0.001 * shocks[2],
        )
        discount = weight * 0.99 * np.exp(d) * c / later["c"]
        bond += discount / later["pi"]
        adjustment += discount * 60 * (later["pi"] - 1) * later["pi"] * later["y"] / y
    phillips = 60 * (pi - 1) * pi + 5 - 6 * c * y / np.exp(2 * a) - adjustment
    assert np.abs([rate * bond - 1, phillips / 5]).mean() < 1e-4


def test_shocks_too_large_for_any_solution_say_so(example):
    with pytest.raises(eo.ConvergenceError, match="shocks this large"):
        eo.solve(example("zero_lower_bound").model.with_parameters(sigma_d=0.02), degree=2)


@pytest.mark.parametrize("states", [2, 5, 12])
def test_rouwenhorsts_chain_has_the_processs_moments(states):
    chain = eo.MarkovChain.rouwenhorst(states, 0.95, 0.1, mean=2.0)
    gaps = chain.values - 2
    assert_allclose(chain.stationary, stats.binom.pmf(range(states), states - 1, 0.5))
    assert chain.stationary @ gaps**2 == pytest.approx(0.01 / (1 - 0.95**2))
    assert_allclose(chain.transition @ gaps, 0.95 * gaps, atol=1e-14)


def test_tauchens_chain_is_centred_on_a_non_zero_mean():
    chain = eo.MarkovChain.tauchen(5, 0.6, 0.4, mean=3.0)
    assert_allclose(chain.values, np.linspace(1.5, 4.5, 5))
    below = stats.norm.cdf([1.875, 2.625, 3.375, 4.125], 3 + 0.6 * 0.75, 0.4)
    assert_allclose(chain.transition[3], np.diff([0, *below, 1]))


def test_prices_on_two_chains_beside_a_normal_shock_solve_the_linear_system():
    first, second = (
        np.array([[0.9, 0.1], [0.3, 0.7]]),
        np.array([[0.5, 0.5, 0], [0.2, 0.6, 0.2], [0, 1, 0]]),
    )
    m = eo.Model()
    u = m.exogenous("u", eo.MarkovChain([1.0, 2.0], first))
    x = m.exogenous("x", eo.AR1(0.8, 0.1))
    v, p = m.exogenous("v", eo.MarkovChain([3.0, 1.0, 2.0], second)), m.control("p")
    m.equation(p == u * v * (1 + x) + 0.9 * eo.E(p.next))
    both, dividend = np.kron(first, second), np.outer([1, 2], [3, 1, 2]).ravel()
    level, slope = (np.linalg.solve(np.eye(6) - rate * both, dividend) for rate in (0.9, 0.72))
    solution = eo.solve(m)
    prices = solution.policy(u=np.repeat([1, 2], 3), v=np.tile([3, 1, 2], 2), x=0.1)["p"]
    assert_allclose(prices, level + 0.1 * slope, rtol=1e-9)
    assert (solution.simulate(2000, paths=32)["u"] == 2).mean() == pytest.approx(0.25, abs=0.02)
    with pytest.raises(eo.ModelError, match=r'"v" is 1.5, which is not a value'):
        solution.policy(u=1, v=1.5, x=0)


def test_a_chain_follows_its_parameters_and_given_values():
    m = eo.Model()
    z = m.exogenous("z", eo.MarkovChain.tauchen(3, m.parameters(rho=0.1), 0.1))
    m.equation(m.control("p") == eo.E(z.next))
    chain = eo.MarkovChain.tauchen(3, 0.7, 0.1)
    path = eo.solve(m.with_parameters(rho=0.7)).simulate(shocks={"z": chain.values})
    assert_allclose(path["p"], chain.transition @ chain.values, atol=1e-12)


def test_a_spline_on_a_chain_finds_the_closed_form():
    chain = eo.MarkovChain.rouwenhorst(5, 0.9, 0.05, log=True)
    policy = eo.solve(brock_mirman(chain), basis=eo.bases.Cubic()).policy(k=0.2, z=chain.values)
    assert_allclose(policy["k.next"], saving(0.2, chain.values), rtol=1e-6)
