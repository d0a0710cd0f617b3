"""Laws of motion, bounds, adaptive grids, and what backward iteration refuses."""

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from referee.gallery import savers
from scipy.optimize import brentq
from small_models import ALPHA, BETA, brock_mirman, normal_mean, saving

# Laws of motion


def volatile_growth(planner=False):
    """Brock and Mirman's saving rate holds under stochastic volatility too."""
    m = eo.Model()
    e, v = m.exogenous("e", eo.AR1(0.0, 1.0)), m.exogenous("v", eo.LogAR1(0.8, 0.2, mean=0.02))
    k, z = m.state("k", guess=0.2, positive=True), m.state("z", guess=0.0)
    c = m.control("c", guess=0.4, positive=True)
    m.law_of_motion(z, 0.9 * z + v * e.next)
    m.equation(c + k.next == eo.exp(z) * k**ALPHA)
    if planner:
        m.maximize(eo.log(c), BETA)
    else:
        m.equation(1 / c == BETA * eo.E((ALPHA * eo.exp(z) * k ** (ALPHA - 1) / c).next))
    return m


@pytest.mark.parametrize("planner", [False, True])
def test_stochastic_volatility_keeps_the_closed_form(planner):
    k, z = np.array([0.18, 0.2]), np.array([-0.03, 0.04])
    policy = eo.solve(volatile_growth(planner)).policy(k=k, z=z, v=0.025, e=0.0)
    assert_allclose(policy["k.next"], saving(k, np.exp(z)), rtol=2e-5)
    assert "z.next" not in policy


def priced(law, discount=0.9, **state):
    """p is the present value of x, whose next value is law(x, e, p)."""
    m = eo.Model()
    e = m.exogenous("e", eo.AR1(0.0, 0.1))
    x, p = m.state("x", guess=0.0, **state), m.control("p", guess=0.0)
    m.law_of_motion(x, law(x, e, p))
    m.equation(p == x + discount * eo.E(p.next))
    return m


def test_a_law_that_holds_next_periods_price_is_solved_with_it():
    # With p = a x, x' = (x / 2 + e') / (1 + a / 10), so a = 1 + 0.45 a / (1 + a / 10).
    slope = max(np.roots([0.1, 0.45, -1]))
    solution = eo.solve(priced(lambda x, e, p: x / 2 + e.next - p.next / 10))
    assert_allclose(solution.policy(x=[-0.2, 0.3], e=0)["p"], slope * np.array([-0.2, 0.3]), 1e-5)
    path = solution.simulate(50)
    assert_allclose(path["x"][1:], path["x"][:-1] / 2 + path["e"][1:] - path["p"][1:] / 10, 0, 1e-9)


def test_a_shock_moves_a_state_with_a_law_at_once():
    response = eo.solve(priced(lambda x, e, p: x / 2 + e.next)).impulse_response("e", periods=4)
    assert_allclose(response["x"], 0.1 * 0.5 ** np.arange(4), atol=1e-8)
    assert_allclose(response["p"], response["x"] / 0.55, atol=1e-6)


def test_a_law_with_nothing_uncertain_is_an_ordinary_equation():
    m = eo.Model()
    z = m.exogenous("z", eo.LogAR1(0.9, 0.02))
    k, c = m.state("k", guess=0.2, positive=True), m.control("c", guess=0.4, positive=True)
    m.law_of_motion(k, z * k**ALPHA - c)
    m.maximize(eo.log(c), BETA)
    solution = eo.solve(m, degree=3)
    assert solution.policy(k=0.2, z=1.02)["k.next"] == pytest.approx(saving(0.2, 1.02), rel=1e-5)
    assert solution.first_order().steady_state()["k"] == pytest.approx((ALPHA * BETA) ** (1 / 0.64))


@pytest.mark.filterwarnings("ignore:.*do not settle:expectonce.AccuracyWarning")
@pytest.mark.parametrize("form", ["two sides", "against zero", "planner", "with limits"])
def test_a_portfolio_has_samuelsons_share_at_all_wealth(form):
    m = eo.Model()
    stocks = m.exogenous("stocks", eo.LogAR1(0.0, 0.18, mean=1.05))
    wealth = m.state("wealth", positive=True, bounds=(0.5, 2.0))
    c, share = m.control("c", guess=0.05, positive=True), m.control("share", guess=0.5)
    gross = 1.02 + share * (stocks.next - 1.02)
    m.law_of_motion(wealth, gross * (wealth - c))
    if form == "planner":
        m.maximize(eo.crra(c, 3), 0.95)
    elif form == "with limits":  # Marginal utility is some 10,000 times the slack.
        later = c.next**-3
        m.complementarity(c**-3 >= 0.95 * eo.E(gross * later), wealth >= c)
        m.complementarity(1.02 * eo.E(later) >= eo.E(stocks.next * later), share >= 0, share <= 1)
    else:
        later = c.next**-3
        m.equation(c**-3 == 0.95 * eo.E(gross * later))
        if form == "two sides":
            m.equation(1.02 * eo.E(later) == eo.E(stocks.next * later))
        else:
            m.equation(eo.E((stocks.next - 1.02) * later) == 0)

    def excess(e):
        return 1.05 * np.exp(0.18 * e) - 1.02

    def moment(weight, share, power):
        return normal_mean(lambda e: excess(e) ** weight * (1.02 + share * excess(e)) ** power, 20)

    right = brentq(lambda share: moment(1, share, -3), 0, 1)
    policy = eo.solve(m).policy(wealth=np.array([0.6, 1.9]), stocks=1.0)
    assert_allclose(policy["share"], right, rtol=1e-4)
    assert_allclose(policy["c"] / [0.6, 1.9], 1 - (0.95 * moment(0, right, -2)) ** (1 / 3), 1e-4)


def test_a_planner_with_cash_on_hand_saves_as_deatons_saver():
    m = eo.Model()
    y, cash = m.exogenous("y", eo.LogAR1(0.0, 0.1)), m.state("cash", guess=1.2)
    c = m.control("c", positive=True)
    m.maximize(eo.crra(c, 4), 0.96)
    m.equation(c <= cash)
    m.law_of_motion(cash, 1.02 * (cash - c) + y.next)
    chosen = eo.solve(m).policy(cash=[1.0, 1.2, 1.5], y=1.0)["c"]
    assert_allclose(chosen, [0.9701, 1.01885, 1.05746], atol=2e-4)


def cash_on_hand(*, planner, positive=True):
    m = eo.Model()
    working = m.exogenous("working", eo.MarkovChain([0.0, 1.0], [[0.05, 0.95]] * 2))
    cash, c = m.state("cash", guess=1.4, positive=positive), m.control("c", positive=True)
    m.law_of_motion(cash, cash - c + working.next)
    if planner:
        m.maximize(eo.crra(c, 2), 0.95)
        m.equation(c <= cash)
    else:
        m.equation(c**-2 == 0.95 * eo.E(c.next**-2))
    return m


@pytest.mark.parametrize("planner", [False, True])
def test_cash_on_hand_is_kept_positive_by_a_chance_of_no_income(planner):
    right = savers.consumption(0.95, 2, 1.0, 1.0, np.array([0, 1]), np.array([0.05, 0.95]), 1500)
    cash = np.array([0.4, 1.2, 2.0])
    chosen = eo.solve(cash_on_hand(planner=planner)).policy(cash=cash, working=1)["c"]
    assert_allclose(chosen, right(cash), rtol=2e-4)


def patient_saver(R, **state):
    m = eo.Model()
    y = m.exogenous("y", eo.MarkovChain([0.5, 1.5], [[0.5, 0.5]] * 2))
    cash, c = m.state("cash", guess=2.0, **state), m.control("c", positive=True)
    m.law_of_motion(cash, R * (cash - c) + y.next)
    m.complementarity(c**-2 >= 0.96 * R * eo.E(c.next**-2), cash >= c)
    return m


@pytest.mark.parametrize("positive", [False, True])
def test_a_saver_who_is_barely_impatient_is_followed_to_great_wealth(positive):
    right = savers.consumption(0.96, 2, 1.038, 1.0, np.array([0.5, 1.5]), np.ones(2) / 2, 1500)
    chosen = eo.solve(patient_saver(1.038, positive=positive)).policy(cash=[2.0, 6.0], y=0.5)["c"]
    assert_allclose(chosen, right([2, 6]), rtol=1e-3)


@pytest.mark.parametrize("positive", [False, True])
def test_a_saver_with_no_impatience_is_no_miser(positive):
    # Constant consumption solves this Euler equation too, at any level.
    with pytest.warns(eo.AccuracyWarning, match="do not settle"):
        solution = eo.solve(patient_saver(1 / 0.96, positive=positive, bounds=(0.5, 50)))
    right = savers.consumption(0.96, 2, 1 / 0.96, 1.0, np.array([0.5, 1.5]), np.ones(2) / 2, 1500)
    assert_allclose(solution.policy(cash=[2.0, 20.0], y=0.5)["c"], right([2, 20]), rtol=2e-3)
    assert solution.accuracy(1000).mean < -4


def test_a_saver_who_never_stops_is_pointed_to_bounds():
    with pytest.raises(eo.ConvergenceError, match=r'"cash".*bounds='):
        eo.solve(patient_saver(1.05))


@pytest.mark.parametrize("beta", [0.95, 0.97])
def test_risky_growth_without_end_has_the_closed_form(beta):
    m = eo.Model()
    A = m.exogenous("A", eo.LogAR1(0.0, 0.05, mean=1.06))
    k, c = m.state("k", positive=True, bounds=(0.5, 10)), m.control("c", guess=0.05, positive=True)
    m.equation(c + k.next == A * k)
    m.maximize(eo.crra(c, 2), beta)
    with pytest.warns(eo.AccuracyWarning, match="do not settle"):
        chosen = eo.solve(m).policy(k=[0.5, 10.0], A=1.0)["c"]
    assert_allclose(chosen / [0.5, 10], 1 - (beta / 1.06 * np.exp(0.05**2 / 2)) ** 0.5, rtol=1e-5)


def test_exponential_utility_has_caballeros_closed_form():
    m, r = eo.Model(), 0.04
    y = m.exogenous("y", eo.AR1(0.0, 0.1, mean=1.0))
    a, c = m.state("a", bounds=(0, 10)), m.control("c")
    m.equation(c + a.next == (1 + r) * a + y)
    m.equation(eo.exp(-2 * c) == 0.95 * (1 + r) * eo.E(eo.exp(-2 * c.next)))
    with pytest.warns(eo.AccuracyWarning, match="do not settle"):
        chosen = eo.solve(m).policy(a=[1.0, 5.0], y=1.0)["c"]
    drift = np.log(0.95 * (1 + r)) / 2 + (0.1 * r / (1 + r)) ** 2
    assert_allclose(chosen, 1 + r * np.array([1, 5]) - drift / r, rtol=1e-4)


def test_wealth_of_several_times_the_highest_knot_gets_a_warning():
    with pytest.warns(eo.ExtrapolationWarning):
        eo.solve(cash_on_hand(planner=False)).policy(cash=60.0, working=1)


def saver(incomes, R, limit=0.0, **state):
    m = eo.Model()
    y = m.exogenous("y", eo.MarkovChain(incomes, [[0.1, 0.9]] * 2))
    a, c = m.state("a", **state), m.control("c", positive=True)
    m.maximize(eo.crra(c, 2), 0.95)
    m.equation(c + a.next == R * a + y)
    m.equation(a.next >= limit)
    return m


@pytest.mark.parametrize(
    ("low", "limit"), [(0.0, 0.0), (0.3, -15.0), (0.3, -14.9), (0.3, -14.9999)]
)
def test_a_household_solves_at_or_near_its_natural_limit(low, limit):
    # Assets above the limit behave as with no credit, and an income less its interest.
    incomes = np.array([low, 1.0]) + 0.02 * limit
    right = savers.consumption(0.95, 2, 1.02, 1.0, incomes.clip(0), np.array([0.1, 0.9]), 1500)
    above = np.array([0.5, 1.5])
    solution = eo.solve(saver([low, 1.0], 1.02, limit))
    chosen = solution.policy(a=limit + above, y=1.0)["c"]
    assert_allclose(chosen, right(1.02 * above + incomes[1]), rtol=3e-4)
    assert solution.accuracy(2000).mean < -4


def test_a_households_grid_covers_its_bounds():
    solution = eo.solve(saver([1.0, 1.0001], 1.02, bounds=(0, 5000)))
    # So rich a saver spends a fixed share of all wealth, as if there were no limit.
    share = 1 - (0.95 * 1.02) ** 0.5 / 1.02
    assert solution.policy(a=4900.0, y=1.0)["c"] == pytest.approx(share * 1.02 * 4950, rel=2e-3)


def test_a_budget_that_nothing_limits_is_explained():
    with pytest.raises(eo.Error, match=r'"cash".*declare it.*positive'):
        eo.solve(cash_on_hand(planner=False, positive=False))


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda m, x, e, p: m.law_of_motion(p, x), "variable from m.state"),
        (lambda m, x, e, p: m.law_of_motion(x.next, e.next), "without .next"),
        (lambda m, x, e, p: m.law_of_motion(x, x.next == e), "next value itself"),
        (lambda m, x, e, p: m.law_of_motion(x, e.next.next), "two periods"),
        (lambda m, x, e, p: m.equation(x.next == x + e.next), "m.law_of_motion"),
        (lambda m, x, e, p: m.law_of_motion(x, [1.0, 2.0]), "shape"),
        (lambda m, x, e, p: [m.law_of_motion(x, e.next) for _ in "ab"], "already"),
        (
            lambda m, x, e, p: [m.law_of_motion(x, e.next), m.equation(p == x.next), eo.solve(m)],
            "E",
        ),
    ],
)
def test_a_wrong_law_is_explained(declare, message):
    m = eo.Model()
    with pytest.raises(eo.ModelError, match=message):
        declare(m, m.state("x"), m.exogenous("e", eo.AR1(0.0, 0.1)), m.control("p"))


def test_the_papers_methods_refuse_a_law():
    with pytest.raises(eo.Error, match="law of motion"):
        eo.solve(volatile_growth(), method="gssa")


# Bounds


def test_a_cake_is_eaten_by_the_closed_form():
    m = eo.Model()
    k, c = m.state("k", positive=True, bounds=(0.1, 10)), m.control("c", guess=0.1, positive=True)
    m.maximize(eo.log(c), 0.9)
    m.equation(c + k.next == k)
    solution, cakes = eo.solve(m), np.array([0.1, 1.0, 10.0])
    assert_allclose(solution.policy(k=cakes)["c"], 0.1 * cakes, rtol=1e-5)
    assert_allclose(solution.value(k=cakes), 10 * np.log(0.1 * cakes) + 90 * np.log(0.9), rtol=1e-4)


def growth(state=None, control=None, delta=0.1):
    m = eo.Model()
    z = m.exogenous("z", eo.LogAR1(0.9, 0.02))
    k = m.state("k", guess=3.0, positive=True, bounds=state)
    c, i = m.control("c", positive=True), m.control("i", bounds=control)
    m.equation(c + i == z * k**ALPHA)
    m.equation(k.next == i + (1 - delta) * k)
    m.equation(c**-2 == BETA * eo.E((c**-2 * (1 - delta + ALPHA * z * k ** (ALPHA - 1))).next))
    return m


def test_bounds_on_a_state_make_a_long_transition_accurate():
    solution, k = eo.solve(growth(state=(0.2, 20))), np.array([0.2, 1.0, 20.0])
    now = solution.policy(k=k, z=1.0)

    def payoff(e):
        z = np.exp(0.02 * e)
        later = solution.policy(k=now["k.next"], z=z)["c"]
        return later**-2 * (0.9 + ALPHA * z * now["k.next"] ** (ALPHA - 1))

    assert_allclose((BETA * normal_mean(payoff, 5)) ** -0.5, now["c"], rtol=1e-4)


def test_an_adaptive_grid_covers_bounds_at_every_shock():
    model, k = growth(state=(0.3, 40)), np.array([0.3, 1.0, 30.0])
    bases = (eo.bases.Adaptive(400), eo.bases.Cubic({"k": 200, "z": 15}))
    sparse, dense = (eo.solve(model, basis=basis).policy(k=k, z=1.0)["c"] for basis in bases)
    assert_allclose(sparse, dense, rtol=1e-3)


def test_a_state_outside_the_region_is_pointed_to_bounds():
    with pytest.warns(eo.ExtrapolationWarning, match="bounds="):
        eo.solve(growth()).policy(k=1.0, z=1.0)


def test_bounds_on_a_control_pick_the_root_and_are_no_constraint():
    m = eo.Model()
    x = m.exogenous("x", eo.LogAR1(0.5, 0.1))
    m.equation(m.control("root", bounds=(None, 0)) ** 2 == x)
    assert eo.solve(m).policy(x=1.21)["root"] == pytest.approx(-1.1)
    with pytest.raises(eo.Error, match="complementarity"):
        eo.solve(growth(control=(0.6, None)))


@pytest.mark.parametrize(
    "bounds", [3, (1,), (1, 2, 3), (2, 1), (1, 1), ("a", 2), (np.nan, 2), "ab"]
)
@pytest.mark.parametrize("kind", ["state", "control"])
def test_wrong_bounds_are_explained(kind, bounds):
    with pytest.raises(eo.ModelError, match="bound"):
        getattr(eo.Model(), kind)("x", bounds=bounds)


# With no stable steady state


def drifting(law):
    m = eo.Model()
    e = m.exogenous("e", eo.AR1(0.0, 0.2))
    x, p = m.state("x", guess=0.0), m.control("p", guess=0.0)
    m.equation(x.next == law(x) + e)
    m.equation(p == x + 0.9 * eo.E(p.next))
    return m


def test_an_unstable_steady_state_between_two_stable_ones_is_no_obstacle():
    x, e = np.linspace(-3, 3, 601), 0.2 * np.linspace(-1, 1, 3)
    transition = np.exp(-0.5 * ((x - 1.2 * np.tanh(x)[:, None]) / 0.2) ** 2)
    transition /= transition.sum(1, keepdims=True)
    expected = np.linalg.solve(np.eye(len(x)) - 0.9 * transition, x)
    ours = eo.solve(drifting(lambda x: 1.2 * eo.tanh(x))).policy(x=0.5, e=e)["p"]
    assert_allclose(ours, 0.5 + 0.9 * np.interp(1.2 * np.tanh(0.5) + e, x, expected), atol=1e-3)


def test_a_state_that_never_settles_gets_the_local_diagnosis():
    with pytest.raises(eo.Error, match=r"Blanchard|explo"):
        eo.solve(drifting(lambda x: 1.05 * x))


def test_an_indeterminate_model_with_a_law_is_refused():
    with pytest.raises(eo.ModelError, match=r"indeterminate.*one of many"):
        eo.solve(priced(lambda x, e, p: x / 2 + e.next, discount=1.05))


def test_a_state_that_stays_where_it_begins_has_no_long_run():
    m = eo.Model()
    e = m.exogenous("e", eo.AR1(0.0, 0.1))
    x, p = m.state("x", guess=0.5, bounds=(0, 1)), m.control("p")
    m.equation(x.next == x)
    m.equation(p == x + e + 0.9 * eo.E(p.next))
    with pytest.warns(eo.AccuracyWarning, match='"x" stays where it begins'):
        assert eo.solve(m).policy(x=0.3, e=0.0)["p"] == pytest.approx(3.0)


def test_a_redundant_equation_is_refused():
    m = eo.Model()
    e, p, q = m.exogenous("e", eo.AR1(0.5, 0.1)), m.control("p", guess=0.0), m.control("q")
    m.equation(p + q == e + 0.5 * eo.E((p + q).next))
    m.equation(2 * (p + q) == 2 * e + eo.E((p + q).next))
    with pytest.raises(eo.Error, match=r"determine|redundant|singular"):
        eo.solve(m)


# Adaptive sparse grids


def test_an_adaptive_grid_finds_the_closed_form_and_saves(tmp_path):
    eo.solve(brock_mirman(), basis=eo.bases.Adaptive()).save(tmp_path / "s.eo")
    states = {"k": [0.18, 0.2], "z": [0.98, 1.03]}
    assert_allclose(eo.load(tmp_path / "s.eo").policy(states)["k.next"], saving(**states), 1e-5)


@pytest.mark.parametrize("count", [2, 4])
def test_an_adaptive_grid_resolves_a_kink_along_each_state(count):
    m = eo.Model()
    e = m.exogenous("e", eo.MarkovChain([-1.0, 1.0], [[0.5, 0.5]] * 2))
    noise = m.exogenous("noise", eo.AR1(0.0, 0.5), size=count)
    x = m.state("x", guess=0.0, size=count)
    m.equation(x.next == x / 2 + noise)
    m.equation(m.control("p") == eo.E((10 + eo.sum(eo.maximum(x, e / 3))).next))
    solution = eo.solve(m, basis=eo.bases.Adaptive(), accuracy=1e-4)
    x = np.random.default_rng(0).uniform(-1, 1, (200, count))
    right = 10 + (np.maximum(x / 2, 1 / 3) + np.maximum(x / 2, -1 / 3)).sum(1) / 2
    ours = solution.policy(x=x, noise=0 * x, e=1.0)["p"]
    assert np.abs(ours / right - 1).mean() < 2e-4


@pytest.mark.parametrize("points", [0, -3, 2.5, "many"])
def test_a_wrong_number_of_points_is_explained(points):
    with pytest.raises(eo.Error, match="points"):
        eo.bases.Adaptive(points)
