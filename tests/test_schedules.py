"""Parameters that follow a known path."""

import pickle

import expectonce as eo
import numpy as np
import pytest
from dated_models import (
    ALPHA,
    BETA,
    PAY,
    brock_mirman,
    capital_tax,
    life_cycle,
    taxed_capital,
    taxed_path,
)
from numpy.testing import assert_allclose

TAXES = [0.0] * 10 + [0.2]
RISE = [1.0] * 5 + [1.2]


@pytest.fixture(scope="module")
def reform():
    return eo.solve(capital_tax(), schedule={"tax": TAXES})


@pytest.fixture(scope="module")
def risky_reform():
    return eo.solve(capital_tax(0.01), schedule={"tax": TAXES})


def test_an_announced_tax_follows_the_path_that_scipy_finds(reform):
    k, c = taxed_path(TAXES, taxed_capital(0.0))
    path = reform.simulate(150)
    assert_allclose(path["c"], c[:150], rtol=1e-10)
    assert_allclose(path["k"], k[:150], rtol=1e-10)
    assert reform.steady_state()["k"] == pytest.approx(taxed_capital(0.2))
    assert reform.accuracy().max < -12 and reform.accuracy().policy_error["c"] < 1e-10


def test_without_risk_the_policy_is_exact_far_from_the_path(reform):
    right = [taxed_path(TAXES[7:], k)[1][0] for k in (1.1, 3.0)]
    assert_allclose(reform.at(7).policy(k=[1.1, 3.0])["c"], right, rtol=1e-10)
    later = reform.at(7).simulate(20, initial={"k": 1.1})
    assert_allclose(later["c"], taxed_path(TAXES[7:], 1.1)[1][:20], rtol=1e-10)


def test_as_risk_vanishes_the_rules_give_the_path_without_it():
    solution = eo.solve(capital_tax(1e-5), schedule={"tax": TAXES}, accuracy=1e-8)
    path = solution.simulate(100, shocks={"z": [0.0]})
    assert_allclose(path["c"], taxed_path(TAXES, taxed_capital(0.0))[1][:100], rtol=1e-7)


def test_the_rules_satisfy_the_euler_equation_with_next_periods_tax(risky_reform):
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    for period in (0, 8, 9, 10, 30, 500):
        today = risky_reform.at(period).policy(k=1.4, z=1.02)
        k, z = today["k.next"], 1.02**0.9 * np.exp(0.01 * nodes)
        c = risky_reform.at(period + 1).policy(k=k, z=z)["c"]
        gross = 1 + (1 - 0.2 * (period >= 9)) * (0.33 * z * k**-0.67 - 0.2)
        right = 0.95 * weights @ (c**-2 * gross) / weights.sum()
        assert today["c"] ** -2 == pytest.approx(right, rel=3e-6)


@pytest.mark.parametrize("planner", [True, False])
@pytest.mark.parametrize("options", [{}, {"degree": 5}, {"basis": eo.bases.Cubic()}])
def test_brock_mirman_saves_the_same_share_whatever_is_announced(planner, options):
    solution = eo.solve(brock_mirman(planner=planner), schedule={"A": RISE}, **options)
    path = solution.simulate(60, paths=20)
    A = np.append(RISE, [1.2] * 54)[:, None]
    assert_allclose(path["k.next"], ALPHA * BETA * A * path["z"] * path["k"] ** ALPHA, rtol=2e-5)
    assert path["k"][0, 0] == pytest.approx((ALPHA * BETA) ** (1 / (1 - ALPHA)))


@pytest.mark.parametrize("sigma", [0.0, 0.02])
def test_the_value_of_announced_changes_has_its_closed_form(sigma):
    betas = np.append([0.9, 0.8, 1.01], [BETA] * 1000)
    solution = eo.solve(brock_mirman(sigma=sigma), schedule={"A": RISE, "beta": betas[:4]})
    weights = [1 / (1 - ALPHA * BETA)]  # of the logarithm of output, in the value
    for beta in betas[::-1]:
        weights.insert(0, 1 + ALPHA * beta * weights[0])
    k, total, discount = 0.19, 0.0, 1.0
    for period, beta in enumerate(betas):
        output = RISE[min(period, 5)] * k**ALPHA
        total += discount * np.log(output / weights[period])
        k, discount = output * (1 - 1 / weights[period]), discount * beta
    assert solution.value(k=0.19, z=1.0) == pytest.approx(total, rel=1e-6)


def test_a_constant_schedule_gives_the_stationary_solution():
    model = capital_tax(0.01)
    right = eo.solve(model.with_parameters(tax=0.2), accuracy=1e-9).policy(k=1.4, z=1.01)["c"]
    solution = eo.solve(model, schedule={"tax": [0.2, 0.2]})
    assert_allclose([solution.at(t).policy(k=1.4, z=1.01)["c"] for t in (0, 3, 900)], right, 1e-5)
    same = eo.solve(model, schedule={"tax": [0.0, 0.0]}).at(5)
    assert same.policy(k=1.5, z=1.0) == eo.solve(model).policy(k=1.5, z=1.0)


def tree(process):
    """The price of a claim on next period's dividend, which is its expectation."""
    m = eo.Model()
    d = m.exogenous("d", process(*m.parameters(mean=1.0, rho=0.5, sigma=0.1)))
    m.equation(m.control("price") == eo.E(d.next**2))
    return m


def test_a_periods_parameters_say_how_its_own_shock_is_drawn():
    schedule = {"mean": [1, 1, 2], "rho": [0.5, 0.0, 0.8, 0.5], "sigma": [0.1, 0.3, 0.0, 0.2, 0.0]}
    model = tree(lambda mean, rho, sigma: eo.AR1(rho=rho, sigma=sigma, mean=mean))
    solution = eo.solve(model, schedule=schedule)
    right = [1 + 0.09, (2 - 0.8 * 0.9) ** 2, (2 - 0.5 * 0.9) ** 2 + 0.04]
    assert_allclose([solution.at(t).policy(d=1.1)["price"] for t in range(3)], right, rtol=1e-9)
    d = solution.simulate(4, paths=20_000)["d"]
    assert_allclose(d.std(1), [0.1, 0.3, 0.24, np.hypot(0.12, 0.2)], rtol=0.03)
    assert_allclose(d.mean(1), [1, 1, 1.2, 1.6], atol=0.01)


def test_a_chains_values_and_chances_follow_the_schedule():
    def chain(mean, rho, _):
        return eo.MarkovChain([0.0 * mean, mean], [[rho, 1 - rho], [1 - rho, rho]])

    solution = eo.solve(tree(chain), schedule={"mean": [1, 2, 3], "rho": [0.5, 0.9, 0.7]})
    prices = [solution.at(t).policy(d=d)["price"] for t, d in enumerate([1, 2, 0])]
    assert_allclose(prices, [0.9 * 4, 0.7 * 9, 0.3 * 9])
    assert solution.simulate(shocks={"d": [1, 2, 0, 3]})["d"].tolist() == [1, 2, 0, 3]
    assert set(solution.simulate(2, paths=50)["d"][1]) == {0, 2}


@pytest.mark.parametrize("sigma", [0.0, 0.1])
def test_derived_and_dated_parameters_follow_the_schedule(sigma):
    m = eo.Model()
    p, weights = m.parameters(p=1.0, weights=[1.0, 1.0])
    square, growth = m.parameters(square=p**2, growth=p.next / p)
    z, x = m.exogenous("z", eo.AR1(rho=0.5, sigma=sigma)), m.control("x")
    m.equation(x == square + eo.E(p * z.next.next + (p * z).next.next + p.next) + eo.sum(weights))
    m.define("g", growth + 0 * x)
    solution = eo.solve(m, schedule={"p": [1, 2, 4, 5], "weights": [[0, 1], [2, 0]]})
    policies = [solution.at(t).policy(z=0.2) for t in range(5)]
    right = [1 + 5 * 0.05 + 2 + 1, 4 + 7 * 0.05 + 4 + 2, 16 + 9 * 0.05 + 7, 32.5, 32.5]
    assert_allclose([each["x"] for each in policies], right, rtol=1e-9)
    assert [each["g"] for each in policies] == [2, 2, 1.25, 1, 1]
    assert solution.at(2).parameters["square"] == 16 and solution.parameters["square"] == 1


def test_a_borrowing_limit_can_tighten():
    m = eo.Model()
    limit = m.parameters(limit=-2.0)
    e = m.exogenous("e", eo.MarkovChain([0.7, 1.3], [[0.9, 0.1], [0.1, 0.9]]))
    a, c = m.state("a", guess=0.0), m.control("c", positive=True)
    m.equation(c + a.next == 1.02 * a + e)
    m.complementarity(c**-2 >= 0.96 * 1.02 * eo.E(c.next**-2), a.next >= limit)
    limits = np.linspace(-2, -1, 9)
    solution = eo.solve(m, schedule={"limit": limits})
    grid, income = np.linspace(0, 1, 3000) ** 2 * 20, np.array([[0.7], [1.3]])
    chain, later, rule = np.array([[0.9, 0.1], [0.1, 0.9]]), grid - 1, 0.02 * grid + income
    for before in [-1.0] * 600 + [*limits[-2::-1], -2.0]:
        free, cash = (0.96 * 1.02 * chain @ rule**-2.0) ** -0.5, 1.02 * (grid + before) + income
        rule = cash - [np.interp(x, f + later, later) for x, f in zip(cash, free, strict=True)]
        later = grid + before
    assets = np.linspace(-2, 1, 30)
    assert_allclose(solution.policy(a=assets, e=1.3)["c"], np.interp(assets, later, rule[1]), 3e-4)
    assert_allclose(solution.simulate(9, paths=400)["a.next"].min(1)[2:], limits[2:], atol=1e-12)


@pytest.mark.parametrize("sigma", [0.0, 0.01])
def test_a_change_in_growth_moves_the_levels_of_a_model_with_a_trend(sigma):
    m = eo.Model()
    g = m.parameters(g=0.02)
    z = m.exogenous("z", eo.LogAR1(rho=0.5, sigma=sigma))
    X, k = m.state("X", positive=True), m.state("k", guess=0.2, positive=True)
    c, y = m.control("c", guess=0.4, positive=True), z * X ** (1 - ALPHA) * k**ALPHA
    m.equation(X.next == X * eo.exp(g))
    m.equation(c + k.next == y)
    m.equation(1 / c == BETA * eo.E((ALPHA * y / k / c).next))
    rates = [0.02, 0.02, -0.05, 0.04]
    path = eo.solve(m, schedule={"g": rates}).simulate(8)
    assert_allclose(np.diff(np.log(path["X"])), [*rates, 0.04, 0.04, 0.04], atol=1e-12)
    output = path["z"] * path["X"] ** (1 - ALPHA) * path["k"] ** ALPHA
    assert_allclose(path["k"][1:], ALPHA * BETA * output[:-1], rtol=1e-5)


def test_the_lower_bound_binds_while_the_natural_rate_is_negative():
    m = eo.Model()
    natural = m.parameters(natural=0.01)
    gap, inflation, rate = (m.control(name, guess=0.0) for name in ("gap", "inflation", "rate"))
    m.equation(gap == eo.E(gap.next + inflation.next) - rate + natural)
    m.equation(inflation == 0.99 * eo.E(inflation.next) + 0.1 * gap)
    m.equation(rate == eo.maximum(natural + 1.5 * inflation, 0))
    path = eo.solve(m, schedule={"natural": [-0.01] * 8 + [0.01]}).simulate(12)
    x = pi = 0.0
    for period in range(7, -1, -1):
        x += pi - 0.01
        pi = 0.99 * pi + 0.1 * x
        assert [path[n][period] for n in ("gap", "inflation", "rate")] == pytest.approx([x, pi, 0])


def test_a_large_move_is_found_by_continuation():
    solution = eo.solve(brock_mirman(sigma=0.0, positive=False), schedule={"A": [1, 1e-3, 300]})
    path = solution.simulate(6)
    assert_allclose(path["k.next"], ALPHA * BETA * path["k"] ** ALPHA * [1, 1e-3, *[300] * 4], 1e-9)
    assert "continuation" in solution.report()


def test_a_surprise_makes_the_path_begin_anew():
    path = eo.solve(brock_mirman(sigma=0.0), schedule={"A": RISE}).simulate(
        6, shocks={"z": [0, 0.1]}
    )
    assert_allclose(np.log(path["z"]), [0, *(0.1 * 0.9 ** np.arange(5))], atol=1e-14)
    assert_allclose(path["k.next"], ALPHA * BETA * path["z"] * path["k"] ** ALPHA * RISE, 1e-10)


def test_a_response_is_taken_in_its_period():
    solution = eo.solve(brock_mirman(), schedule={"sigma": [0.02, 0.02, 0.04]})
    sizes = [solution.at(t).impulse_response(draws=0, percent=True)["c"][0] for t in (1, 2)]
    assert_allclose(sizes, 100 * np.expm1([0.02, 0.04]), rtol=1e-4)


@pytest.mark.parametrize("case", ["reform", "risky_reform", "life", "saver"])
def test_a_saved_solution_gives_the_same_in_every_period(case, request, tmp_path):
    options = {
        "life": {"horizon": 40, "schedule": {"pay": PAY}},
        "saver": {"schedule": {"pay": [2, 1]}},
    }
    solution = (
        eo.solve(life_cycle(), **options[case])
        if case in options
        else request.getfixturevalue(case)
    )
    solution.save(tmp_path / "saved.eo")
    for again in (eo.load(tmp_path / "saved.eo"), pickle.loads(pickle.dumps(solution))):
        assert_allclose(again.simulate(40)["c"], solution.simulate(40)["c"], rtol=1e-12)
        assert repr(again) == repr(solution) and again.report() == solution.report()
        assert again.at(1).parameters == solution.at(1).parameters
    assert repr(pickle.loads(pickle.dumps(solution.at(3)))) == repr(solution.at(3))


def test_a_sweep_takes_a_schedule(tmp_path):
    sets, options = (
        [{"beta": 0.9}, {"beta": 0.95}],
        {"schedule": {"A": RISE}, "checkpoint": tmp_path},
    )
    for _ in range(2):
        records = eo.sweep(
            brock_mirman(), sets, lambda s: s.at(5).policy(k=0.18, z=1)["k.next"], **options
        )
        right = ALPHA * np.array([0.9, 0.95]) * 1.2 * 0.18**ALPHA
        assert_allclose([record.value for record in records], right, rtol=1e-5)


def test_an_euler_equation_with_todays_return_is_warned_of():
    with pytest.warns(eo.AccuracyWarning, match=r"write R\.next"):
        eo.solve(life_cycle(), horizon=4, schedule={"R": [1.03, 1.01]})


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"bet": [0.9]}, 'unknown parameter in the schedule "bet". Did you mean "beta"'),
        ({"A": [0.1]}, '"A" is derived from "alpha", "beta", "delta"'),
        ({"beta": [0.9, np.nan]}, 'schedule of "beta" holds NaN'),
        ({"beta": []}, "give a number for each period"),
        ({"beta": [[0.9, 0.9]]}, "give a number for each period"),
        ([0.9], "give a dict"),
        ({"alpha": [0.3, 0.0, 0.3]}, '"A" is not finite in period 1'),
        ({"sigma": [0.01, -1, 0.01]}, "in period 1, sigma"),
        ({"beta": [0.99, 1.01]}, r"the final economy \(beta=1.01\) has no solution"),
        ({"rho": [0.9, 1.0]}, "in period 1, the process"),
    ],
)
def test_a_bad_schedule_is_refused_by_its_cause(schedule, message):
    with pytest.raises(eo.Error, match=message):
        eo.solve(eo.models.growth(), schedule=schedule)


def test_a_future_that_has_no_solution_is_refused():
    with pytest.raises(eo.Error, match=r"final economy \(g=5\) has no solution"):
        eo.solve(capital_tax(), schedule={"g": [0.2, 5]})
    for sigma in (None, 0.01):
        with pytest.raises(eo.ConvergenceError, match="period") as failure:
            eo.solve(capital_tax(sigma), schedule={"g": [0.2, 5, 0.2]})
        assert failure.value.report().attempts
    with pytest.raises(eo.ModelError, match='leave out "method"'):
        eo.solve(capital_tax(), "gssa", schedule={"tax": TAXES})


@pytest.mark.parametrize("gamma", [1.0, 5.0])
def test_centuries_of_growth_satisfy_the_euler_equation_in_every_period(gamma):
    m = eo.Model("growth")
    A, k = m.parameters(A=1.0), m.state("k", guess=5.0, positive=True)
    c = m.control("c", positive=True)
    m.maximize(eo.crra(c, gamma), discount=0.96)
    m.equation(c + k.next == A * k**0.33 + 0.95 * k)
    A = 1.02 ** np.arange(700).clip(max=299)
    path = eo.solve(m, schedule={"A": A[:300]}).simulate(700)
    k, c = path["k"], path["c"]
    assert_allclose((c[1:] / c[:-1]) ** gamma, 0.96 * (0.33 * A * k**-0.67 + 0.95)[1:], rtol=1e-10)
    assert_allclose(c[:-1] + k[1:], (A * k**0.33 + 0.95 * k)[:-1], rtol=1e-10)
    assert k[-1] == pytest.approx((0.33 * A[-1] / (1 / 0.96 - 0.95)) ** (1 / 0.67))
