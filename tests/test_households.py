"""Stationary equilibria of households with one asset."""

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from referee import aiyagari as referee


@pytest.fixture(scope="module")
def aiyagari(example):
    return eo.equilibrium(example("aiyagari").economy)


@pytest.mark.parametrize(
    ("parameters", "rate"),  # from `referee.equilibrium`, on 2,000 points
    [({}, 0.035809), ({"gamma": 1, "rho": 0.6}, 0.040967), ({"gamma": 5, "sigma": 0.4}, 0.007266)],
)
def test_the_interest_rate_is_the_referees(parameters, rate):
    assert eo.equilibrium(eo.models.aiyagari(**parameters)).prices["r"] == pytest.approx(
        rate, abs=3e-5
    )


def test_another_calibration_agrees_with_the_referee_run_now():
    parameters = {"gamma": 2.0, "rho": 0.7, "sigma": 0.5, "states": 3, "beta": 0.93, "alpha": 0.3}
    rate, capital = referee.equilibrium(**parameters, points=1000)
    result = eo.equilibrium(eo.models.aiyagari(**parameters))
    assert result.prices["r"] == pytest.approx(rate, abs=3e-5)
    assert result.aggregates["k"] == pytest.approx(capital, rel=5e-4)


def test_markets_clear_and_the_distribution_is_stationary(aiyagari):
    r, w, k = aiyagari.prices["r"], aiyagari.prices["w"], aiyagari.aggregates["k"]
    assert k == pytest.approx((0.36 / (r + 0.08)) ** (1 / 0.64), rel=1e-6)
    assert aiyagari.aggregates["c"] == pytest.approx(w + r * k, rel=1e-8)

    mass, grid = aiyagari.distribution, aiyagari.grid
    saved = aiyagari.solution.policy(k=grid, z=aiyagari.chain["z"][:, None])["k.next"]
    hats = np.array([np.interp(saved, grid, unit) for unit in np.eye(len(grid))])
    moved = referee.labor_chain(7, 0.9, 0.2)[1].T @ np.einsum("jzi,zi->zj", hats, mass)
    assert mass.min() >= 0
    assert mass.sum() == pytest.approx(1)
    assert_allclose(moved, mass, atol=1e-10)
    assert aiyagari.constrained_share == pytest.approx(mass[saved < 1e-10].sum())
    share = mass.sum(0)
    assert aiyagari.gini == pytest.approx(share @ np.abs(grid - grid[:, None]) @ share / (2 * k))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "euler-qk"},
        {"method": "euler-qk", "integration": eo.integration.GaussHermite(1)},
        {"method": "euler-k"},
    ],
)
def test_algorithms_11_and_12_agree_with_endogenous_gridpoints(options):
    economy = eo.models.aiyagari(states=3, points=120)
    rates = [eo.equilibrium(economy, **each).prices["r"] for each in ({}, options)]
    assert rates[1] == pytest.approx(rates[0], abs=5e-5)


def test_a_simulated_distribution_gives_the_rate_within_its_noise(aiyagari):
    simulated = eo.equilibrium(eo.models.aiyagari(), distribution="simulation")
    assert simulated.prices["r"] == pytest.approx(aiyagari.prices["r"], abs=3e-4)
    assert simulated.gini == pytest.approx(aiyagari.gini, abs=0.02)


@pytest.mark.parametrize(
    ("gamma", "limit", "price"), [(1.5, -2, 1.0124), (1.5, -4, 0.9962), (3, -2, 1.0448)]
)
def test_huggetts_bond_prices_are_near_his_tables(gamma, limit, price):
    result = eo.equilibrium(eo.models.huggett(gamma=gamma, limit=limit))
    assert result.prices["q"] == pytest.approx(price, abs=2e-3)
    assert result.aggregates["a"] == pytest.approx(0, abs=1e-6)


def test_a_household_in_planner_form_gives_the_same_equilibrium(example):
    planner, written = (
        eo.equilibrium(each) for each in (example("huggett").economy, eo.models.huggett())
    )
    assert planner.prices["q"] == pytest.approx(written.prices["q"], abs=1e-6)


def test_a_household_may_choose_its_hours():
    m = eo.Model()
    r = m.parameters(r=0.01)
    e = m.exogenous("e", eo.MarkovChain([0.5, 1.5], [[0.9, 0.1], [0.1, 0.9]]))
    a, c, n = m.state("a"), m.control("c", positive=True), m.control("n", positive=True)
    m.maximize(eo.crra(c, 2) - n**3 / 3, discount=0.95)
    m.equation(c + a.next == (1 + r) * a + e * n)
    m.equation(a.next >= 0)
    result = eo.equilibrium(eo.Economy(m, price="r", bracket=(-0.1, 0.052), clearing=a == 3))
    policy = result.solution.policy(a=2.0, e=1.5)
    later = result.solution.policy(a=policy["a.next"], e=[0.5, 1.5])["c"]
    assert result.aggregates["a"] == pytest.approx(3, rel=1e-6)
    assert policy["n"] ** 2 == pytest.approx(1.5 * policy["c"] ** -2)
    assert policy["c"] ** -2 == pytest.approx(
        0.95 * (1 + result.prices["r"]) * later**-2 @ [0.1, 0.9], rel=1e-4
    )


def test_a_household_alone_is_solved_at_its_given_prices():
    solution = eo.solve(eo.models.aiyagari().household, accuracy=1e-5)
    assert solution.accuracy().mean < -5
    assert solution.policy(k=0.0, z=referee.labor_chain(7, 0.9, 0.2)[0][0])[
        "k.next"
    ] == pytest.approx(0, abs=1e-12)


def test_mass_at_the_top_of_the_grid_warns():
    with pytest.warns(eo.AccuracyWarning, match="pile up at the top"):
        eo.equilibrium(eo.models.aiyagari(), top=15)


def test_a_market_that_cannot_clear_says_why():
    with pytest.raises(eo.ConvergenceError, match=r"does not clear.*Widen the bracket"):
        eo.equilibrium(eo.models.aiyagari(), top=2)


def test_a_model_that_is_no_household_is_refused():
    m = eo.Model()
    r, a, e = m.parameters(r=0.0), m.state("a"), m.exogenous("e", eo.AR1(0.5, 0.1))
    m.equation(a.next == r * a + e)
    with pytest.raises(eo.ModelError, match="only Markov chains"):
        eo.equilibrium(eo.Economy(m, price="r", bracket=(0, 1), clearing=a == 0))


def unemployed(low, limit=0.0, **state):
    m = eo.Model("household")
    r = m.parameters(r=0.03)
    demand = (0.36 / (r + 0.08)) ** (1 / 0.64)
    w = m.parameters(w=0.64 * demand**0.36)
    e = m.exogenous("e", eo.MarkovChain([low, 1.05], [[0.5, 0.5], [0.025, 0.975]]))
    a, c = m.state("a", guess=5.0, **state), m.control("c", positive=True)
    m.maximize(eo.crra(c, 2), discount=0.96)
    m.equation(c + a.next == (1 + r) * a + w * e)
    m.equation(a.next >= -limit * w * low / r)
    return eo.Economy(m, price="r", bracket=(0.01, 0.0416), clearing=a == demand)


@pytest.mark.parametrize("low", [0.0, 1e-9])
def test_a_household_may_have_no_income_and_no_credit(low):
    # By endogenous gridpoints in NumPy, on 600 points.
    assert eo.equilibrium(unemployed(low)).prices["r"] == pytest.approx(0.03557, abs=1e-4)


def test_the_population_is_solved_up_to_the_bound_on_its_assets():
    assert eo.equilibrium(unemployed(0.5, bounds=(0, 900)), points=800).grid[-1] >= 900


def test_the_natural_limit_is_the_limit_of_tighter_ones_and_a_looser_one_is_refused():
    natural, *near = (eo.equilibrium(unemployed(0.1, x)).prices["r"] for x in (1, 0.99999, 0.999))
    assert near == pytest.approx([natural] * 2, abs=1e-5)
    with pytest.raises(eo.Error, match="limit"):
        eo.equilibrium(unemployed(0.1, 1.1))
