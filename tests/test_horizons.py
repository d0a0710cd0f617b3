"""Models that end."""

import expectonce as eo
import numpy as np
import pytest
from dated_models import (
    ALPHA,
    BETA,
    PAY,
    brock_mirman,
    life_cycle,
    life_cycle_by_endogenous_points,
    saving_rates,
)
from numpy.testing import assert_allclose


@pytest.fixture(scope="module")
def life():
    return eo.solve(life_cycle(), horizon=40, schedule={"pay": PAY})


@pytest.mark.parametrize("sigma", [0.0, 0.05])
@pytest.mark.parametrize("planner", [True, False])
@pytest.mark.parametrize(("positive", "limit"), [(True, False), (True, True), (False, True)])
def test_brock_mirman_saves_its_closed_form_share_in_each_period(sigma, planner, positive, limit):
    model = brock_mirman(sigma=sigma, planner=planner, positive=positive, limit=limit)
    solution = eo.solve(model, horizon=8, accuracy=1e-6)
    k, z = np.array([0.14, 0.17, 0.2]), np.array([1.03, 0.9, 1.0])
    for period, rate in enumerate(saving_rates(8)):
        policy = solution.at(period).policy(k=k, z=z)
        assert_allclose(policy["c"], (1 - rate) * z * k**ALPHA, rtol=1e-5)
        assert_allclose(policy["k.next"], rate * z * k**ALPHA, atol=3e-6)


@pytest.mark.parametrize("sigma", [0.0, 0.05])
def test_the_value_of_a_finite_life_has_its_closed_form(sigma):
    # Logarithms are linear in the shocks, so the path without any gives the expectation.
    solution, k, log_z, total = eo.solve(brock_mirman(sigma=sigma), horizon=6), 0.16, 0.04, 0.0
    for period, rate in enumerate(saving_rates(6)[2:]):
        output = np.exp(log_z) * k**ALPHA
        total += BETA**period * np.log((1 - rate) * output)
        k, log_z = rate * output, 0.9 * log_z
    assert solution.at(2).value(k=0.16, z=np.exp(0.04)) == pytest.approx(total, rel=1e-7)


def test_the_life_cycle_agrees_with_endogenous_gridpoints(life):
    grid, rules = life_cycle_by_endogenous_points()
    a = np.linspace(0, 5, 41)
    for age in (0, 10, 29, 30, 35, 38, 39):
        for row, e in enumerate((0.7, 1.3)):
            right = np.interp(a, grid, rules[age][row])
            assert_allclose(life.at(age).policy(a=a, e=e)["c"], right, atol=5e-4)
            assert np.abs(life.at(age).policy(a=a, e=e)["c"] - right).mean() < 3e-5


def test_a_cohort_keeps_its_budget_and_leaves_nothing(life):
    cohort = life.simulate(paths=300, initial={"a": 0.5})
    assert cohort["c"].shape == (40, 300)
    income = 1.03 * cohort["a"] + PAY[:, None] * cohort["e"]
    assert_allclose(cohort["c"] + cohort["a.next"], income, atol=1e-12)
    assert (cohort["a"][0] == 0.5).all() and np.abs(cohort["a.next"][-1]).max() < 1e-12
    assert abs(cohort["e"][0].mean() - 1) < 0.03
    later = life.at(30).simulate(initial={"a": 4.0})
    assert_allclose(later["c"] + later["a.next"], 1.03 * later["a"] + 0.5 * later["e"])
    assert len(later["c"]) == 10


def test_welfare_is_the_mean_of_a_cohorts_sums(life):
    cohort = life.at(5).simulate(paths=40_000, initial={"a": 1.0, "e": 0.7})
    sums = 0.96 ** np.arange(35) @ (-1 / cohort["c"][:, cohort["e"][0] == 0.7])
    welfare = life.at(5).welfare(lambda v: -1 / v["c"], 0.96, a=1.0, e=0.7)
    assert abs(welfare - sums.mean()) < 4 * sums.std() / len(sums) ** 0.5
    assert life.at(30).welfare(lambda v: 1.0, 1.0) == pytest.approx(10)


def test_accuracy_is_given_by_period_and_bounds_the_true_error(life):
    accuracy, (grid, rules) = life.accuracy(), life_cycle_by_endogenous_points(16_000)
    assert accuracy.by_period.rows == list(range(40)) and accuracy.mean < -4.8
    assert accuracy.by_period[39, "log10 max"] < -14 < life.at(20).accuracy().max
    cohort, errors = life.simulate(paths=200), []
    for age, rule in enumerate(rules):
        low, high = (np.interp(cohort["a"][age], grid, row) for row in rule)
        errors += [cohort["c"][age] / np.where(cohort["e"][age] < 1, low, high) - 1]
    true = np.sqrt(np.mean(np.square(errors)))
    assert true / 3 < accuracy.policy_error["c"] < 30 * true
    assert life.at(39).binding() == {"borrowing": 1.0}


def test_what_is_known_today_does_not_outlive_the_last_period():
    m = eo.Model()
    beta, coupon = m.parameters(beta=0.9, coupon=1.0)
    price = m.control("price")
    m.equation(price == beta * eo.E(price.next + coupon.next))
    coupons = np.array([0.0, 1.0, 2.0, 10.0])
    prices = eo.solve(m, horizon=4, schedule={"coupon": coupons}).simulate()["price"]
    assert_allclose(prices, [0.9 + 0.81 * 2 + 0.729 * 10, 0.9 * 2 + 8.1, 9, 0], atol=1e-12)


def test_samuelsons_investor_holds_the_same_share_at_every_age():
    m = eo.Model()
    returns, gamma, beta = np.array([0.85, 1.3]), 3.0, 0.95
    R = m.exogenous("R", eo.MarkovChain(returns, [[0.5, 0.5]] * 2))
    w = m.state("w", guess=1.0, positive=True)
    c, share = m.control("c", guess=0.2, positive=True), m.control("share", guess=0.4)
    m.maximize(eo.crra(c, gamma), discount=beta)
    m.law_of_motion(w, (w - c) * (1.02 + share * (R.next - 1.02)))
    solution = eo.solve(m, horizon=6)
    ratio = (0.28 / 0.17) ** (1 / gamma)
    best = 1.02 * (ratio - 1) / (0.28 + 0.17 * ratio)
    growth = (beta * np.mean((1.02 + best * (returns - 1.02)) ** (1 - gamma))) ** (1 / gamma)
    for age in range(6):
        policy = solution.at(age).policy(w=0.7, R=1.3)
        assert policy["c"] == pytest.approx(0.7 / np.sum(growth ** np.arange(6 - age)), rel=1e-5)
        assert age == 5 or policy["share"] == pytest.approx(best, rel=1e-5)


def test_cash_on_hand_gives_the_same_life_as_assets(life):
    m = eo.Model()
    pay = m.parameters(pay=1.0)
    e = m.exogenous("e", eo.MarkovChain([0.7, 1.3], [[0.9, 0.1], [0.1, 0.9]]))
    cash, c = m.state("cash", guess=1.5, positive=True), m.control("c", positive=True)
    m.law_of_motion(cash, 1.03 * (cash - c) + (pay * e).next)
    m.complementarity(c**-2 >= 0.96 * 1.03 * eo.E(c.next**-2), c <= cash)
    solution = eo.solve(m, horizon=40, schedule={"pay": PAY})
    for age in (3, 29, 30, 39):
        own = solution.at(age).policy(cash=2.06 + 1.3 * PAY[age], e=1.3)["c"]
        assert own == pytest.approx(life.at(age).policy(a=2.0, e=1.3)["c"], abs=2e-4)
    cohort = solution.simulate(paths=3)
    arrived = 1.03 * (cohort["cash"] - cohort["c"])[:-1] + (PAY[:, None] * cohort["e"])[1:]
    assert_allclose(cohort["cash"][1:], arrived, rtol=1e-12)


def test_many_countries_run_down_their_capital_together():
    model = eo.models.multicountry(3, delta=1.0, beta=BETA)
    solution, A = eo.solve(model, horizon=7), model.parameter_values["A"]
    path = solution.simulate(seed=3)
    output = (A * path["z"] * path["k"] ** ALPHA).mean(1)
    assert_allclose(path["c"], (1 - saving_rates(7)) * output, rtol=2e-4)
    assert solution.accuracy().mean < -6


def test_a_saver_with_no_limit_is_told_to_say_what_may_be_left():
    with pytest.raises(eo.ModelError, match=r'"euler" cannot hold.*a.next >= 0'):
        eo.solve(brock_mirman(planner=False, positive=False), horizon=5)


def test_periods_beyond_the_horizon_are_refused(life):
    for call in (lambda: life.at(40), lambda: life.at(-1), lambda: life.at(1.5)):
        with pytest.raises(eo.ModelError, match="period"):
            call()
    with pytest.raises(eo.ModelError, match="pass the horizon of 40"):
        life.at(35).simulate(6)
    with pytest.raises(eo.ModelError, match="no long run"):
        life.moments()
    with pytest.raises(eo.ModelError, match="41 periods, but the horizon is 40"):
        eo.solve(life_cycle(), horizon=40, schedule={"pay": np.ones(41)})


@pytest.mark.parametrize(
    "utility", [lambda c: eo.crra(c, 4), lambda c: c**-3 / -3], ids=["crra", "power"]
)
@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("horizon", [None, 6])
def test_a_planners_limit_holds_in_dollars_as_in_units_of_income(utility, positive, horizon):
    def shares(unit):
        m = eo.Model("saver")
        e = m.exogenous("e", eo.MarkovChain([0.7, 1.3], [[0.9, 0.1], [0.1, 0.9]]))
        a, c = m.state("a", guess=unit), m.control("c", guess=unit, positive=positive)
        m.maximize(utility(c), discount=0.9)
        m.equation(c + a.next == 1.03 * a + unit * e)
        m.equation(a.next >= 0)
        return eo.solve(m, horizon=horizon).policy(a=unit * np.arange(3.0), e=0.7)["c"] / unit

    assert_allclose(shares(5e4), shares(1.0), rtol=2e-4)


@pytest.mark.parametrize(("beta", "horizon"), [(0.95, 200), (0.9, 80), (0.997, 720)])
def test_a_cake_is_eaten_in_its_closed_form_shares(beta, horizon):
    m = eo.Model("cake")
    cake, c = m.state("cake", guess=1.0, positive=True), m.control("c", guess=0.1, positive=True)
    m.maximize(eo.log(c), discount=beta)
    m.equation(cake.next == cake - c)
    weights = beta ** np.arange(horizon)
    assert_allclose(eo.solve(m, horizon=horizon).simulate()["c"], weights / weights.sum())


@pytest.mark.parametrize("planner", [True, False])
def test_a_positive_state_with_an_equation_of_its_own_is_not_run_down(planner):
    m = eo.Model("trend")
    A, k = m.state("A", positive=True), m.state("k", guess=0.2, positive=True)
    c = m.control("c", guess=0.4, positive=True)
    m.equation(A.next == 1.01 * A)
    m.equation(c + k.next == A * k**ALPHA)
    if planner:
        m.maximize(eo.log(c), discount=BETA)
    else:
        m.equation(1 / c == BETA * eo.E((ALPHA * A * k ** (ALPHA - 1) / c).next))
    path = eo.solve(m, horizon=12).simulate()
    assert_allclose(path["c"], (1 - saving_rates(12)) * 1.01 ** np.arange(12) * path["k"] ** ALPHA)


def test_a_habit_is_worth_nothing_at_the_end():
    m = eo.Model("habit")
    a, h = m.state("a", guess=1.0), m.state("h", guess=1.0, positive=True)
    c = m.control("c", positive=True)
    m.maximize(eo.log(c) - 0.5 * eo.log(h), discount=1 / 1.03)
    m.equation(c + a.next == 1.03 * a)
    m.equation(h.next == c)
    m.equation(a.next >= 0)
    weights = np.array([1 - 0.5 / 1.03] * 4 + [1.0])
    right = 1.03 * weights / (weights @ 1.03 ** -np.arange(5))
    assert_allclose(eo.solve(m, horizon=5).simulate()["c"], right)


def test_a_life_table_may_end_in_certain_death():
    m = eo.Model("mortality")
    a, c = m.state("a", guess=1.0, positive=True), m.control("c", positive=True)
    m.maximize(eo.log(c), discount=m.parameters(beta=0.96))
    m.equation(c + a.next == a)
    discounts, weights = [0.9, 0.5, 0.0], np.array([1, 0.9, 0.45])
    solution = eo.solve(m, horizon=3, schedule={"beta": discounts})
    right = weights @ np.log(weights / weights.sum())
    assert solution.welfare(lambda v: np.log(v["c"]), discounts) == pytest.approx(right)
    with pytest.raises(eo.ModelError, match="or 3 that are not negative"):
        solution.welfare("c", [0.9, 0.5])
    with pytest.raises(eo.ModelError, match=r'variable in the reward.*"r"'):
        solution.welfare(lambda v: v["r"], 0.9)


def test_a_scheduled_parameter_gives_an_expectation_its_last_value():
    m = eo.Model("recursive utility")
    value, last = m.control("value", positive=True), m.parameters(last=0.0)
    m.equation(value == 1 + 0.5 * (eo.E(value.next**-4) + last) ** -0.25)
    solution = eo.solve(m, horizon=3, schedule={"last": [0, 0, 8.0**-4]})
    assert_allclose(solution.simulate()["value"], [2.75, 3.5, 5])


def test_cash_on_hand_limits_a_planner_in_dollars_too():
    def shares(unit):
        m = eo.Model("cash")
        e = m.exogenous("e", eo.MarkovChain([0.7, 1.3], [[0.9, 0.1], [0.1, 0.9]]))
        x, c = (
            m.state("x", guess=2 * unit, positive=True),
            m.control("c", guess=unit, positive=True),
        )
        m.maximize(eo.crra(c, 4), discount=0.9)
        m.law_of_motion(x, 1.03 * (x - c) + unit * e.next)
        m.equation(x >= c)
        return eo.solve(m, horizon=6).policy(x=unit * np.array([1.3, 2.0]), e=1.3)["c"] / unit

    assert_allclose(shares(5e4), shares(1.0), rtol=2e-4)
