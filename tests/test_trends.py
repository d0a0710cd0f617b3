"""Levels that only accumulate, against closed forms and against the same model without them."""

from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose

ALPHA, BETA = 0.36, 0.96


def growing(*, planner=False):
    """Brock and Mirman's economy saves the share alpha beta of output, whatever technology does."""
    m = eo.Model()
    alpha = m.parameters(alpha=ALPHA)
    g = m.exogenous("g", eo.AR1(0.5, 0.01, mean=0.005))
    A, k = m.state("A", positive=True), m.state("k", guess=0.2, positive=True)
    c = m.control("c", guess=0.4, positive=True)
    y = m.define("y", A * k**alpha)
    m.define("share", c / y)
    m.equation(A.next == A * eo.exp(g))
    m.equation(c + k.next == y)
    if planner:
        m.maximize(eo.log(c), BETA)
    else:
        m.equation(1 / c == BETA * eo.E((alpha * y / k / c).next))
    return m


def monetary(level=None, target=1.005):
    m = eo.Model()
    v = m.exogenous("v", eo.AR1(0.5, 0.002))
    pi, c = m.control("pi", positive=True), m.control("c", positive=True)
    m.equation(target * (pi / target) ** 1.5 * eo.exp(v) * eo.E(c / c.next / pi.next) == 1)
    m.equation(pi / target - 1 == 0.99 * eo.E(pi.next / target - 1) + 0.1 * (c - 1))
    if level == "law":
        P = m.state("P", guess=2.0, positive=True)
        m.law_of_motion(P, P * pi.next)
    elif level:
        P = m.state("P", guess=2.0, positive=level == "positive")
        m.equation(P.next == P * pi)
        m.define("odd", P / (1 + P))
    return m


@pytest.mark.parametrize("planner", [False, True])
@pytest.mark.parametrize("alpha", [ALPHA, 0.5])
def test_a_random_trend_keeps_the_closed_form_at_any_level(planner, alpha):
    solution = eo.solve(growing(planner=planner).with_parameters(alpha=alpha), accuracy=1e-9)
    A = np.array([1e-3, 1.0, 50.0])
    k = 1.02 * (alpha * BETA * A) ** (1 / (1 - alpha))
    assert_allclose(solution.policy(A=A, k=k, g=0.0)["k.next"], alpha * BETA * A * k**alpha, 1e-7)
    path = solution.simulate(3000, paths=2, initial={"A": A[2], "k": k[2]})
    assert_allclose(np.log(path["A"][-1] / A[2]), path["g"][:-1].sum(0))
    assert_allclose(path["k"][1:], alpha * BETA * path["y"][:-1], rtol=1e-7)


@pytest.mark.parametrize("target", [0.995, 1.0, 1.005])
@pytest.mark.parametrize("level", ["positive", "law"])
def test_a_price_level_sums_inflation_and_changes_nothing_else(level, target):
    real, nominal = (eo.solve(monetary(each, target)) for each in (None, level))
    pi, path = real.simulate(200)["pi"], nominal.simulate(200)
    assert_allclose(path["pi"], pi, rtol=1e-8)
    assert_allclose(path["P" if level == "law" else "P.next"], 2 * pi.cumprod(), rtol=1e-7)


def test_a_report_may_hold_a_level_in_any_way():
    path = eo.solve(monetary("plain")).simulate(100)
    assert_allclose(path["odd"], path["P"] / (1 + path["P"]))
    assert path["P"][-1] > 3


def test_a_ratio_of_levels_stays_finite_after_they_overflow():
    path = eo.solve(growing()).simulate(2, initial={"A": 1e300})
    assert_allclose(path["share"], 1 - ALPHA * BETA, rtol=1e-5)


def test_moments_of_a_level_do_not_exist_but_those_of_its_cycle_do():
    solution = eo.solve(monetary("positive"))
    moments = solution.moments(periods=200)
    assert np.isnan([moments.mean["P"], moments.std["P"], moments.correlation["P", "c"]]).all()
    assert moments.mean["pi"] == pytest.approx(1.005, abs=1e-4)
    assert 'do not exist: "P", "odd"' in repr(moments)
    # The cycle's variance is the integral of the filter's gain times the level's spectrum.
    w = np.linspace(1e-6, np.pi, 20_000)
    gain = 1 - 1 / (1 + 6400 * (1 - np.cos(w)) ** 2)
    impact = np.log1p(solution.impulse_response(draws=0)["pi"][0] / 1.005)
    spectrum = impact**2 / (1.25 - np.cos(w)) / (2 - 2 * np.cos(w))
    cycle = solution.moments(log=True, hp_filter=1600)
    assert cycle.std["P"] == pytest.approx((gain**2 * spectrum).mean() ** 0.5, rel=0.02)
    assert np.isnan([cycle.mean["P"], cycle.std["odd"]]).all()


def test_welfare_takes_only_a_reward_that_does_not_grow():
    solution = eo.solve(growing())
    assert solution.welfare("share", 0.9) == pytest.approx(10 * (1 - ALPHA * BETA), rel=1e-5)
    with pytest.raises(eo.ModelError, match="grows with a level"):
        solution.welfare(lambda v: np.log(v["c"]), 0.9)


def test_a_saved_solution_keeps_its_levels(tmp_path):
    eo.solve(growing()).save(tmp_path / "s.eo")
    for path in (tmp_path / "s.eo", Path(__file__).parent / "data" / "format2_levels.eo"):
        saved = eo.load(path).policy(A=3.0, k=1.1, g=0.0)["k.next"]
        assert saved == pytest.approx(ALPHA * BETA * 3 * 1.1**ALPHA, rel=1e-5)


@pytest.mark.filterwarnings("error")
def test_a_linear_model_holds_at_every_state_with_two_unit_roots():
    m = eo.Model()
    e = m.exogenous("e", eo.AR1(0.0, 1e-3))
    level, slope, p = m.state("level", guess=0.0), m.state("slope", guess=0.0), m.control("p")
    m.equation(level.next == level + slope)
    m.equation(slope.next == slope + e)
    m.equation(p == level + 0.5 * eo.E(p.next))
    solution = eo.solve(m)
    assert solution.policy(level=100.0, slope=7.0, e=5.0)["p"] == pytest.approx(200 + 14 + 5)
    assert_allclose(
        solution.simulate(6, shocks={"e": [1.0]})["level"], [0, 0, 1, 2, 3, 4], atol=1e-9
    )


def test_nominal_money_and_prices_keep_the_files_steady_state(tmp_path):
    # With p = m/c, the inverse of c is one plus beta times a known mean of money growth.
    (tmp_path / "m.mod").write_text("""
        var m p c; varexo e; parameters beta; beta = 0.9;
        model; m = m(-1)*exp(e); p*c = m; 1/c = 1 + beta*p/(p(+1)*c(+1))*0.5; end;
        steady_state_model; m = 7; c = 1 - beta/2; p = m/c; end;
        shocks; var e; stderr 0.05; end;""")
    solution = eo.solve(eo.read_dynare(tmp_path / "m.mod"), accuracy=1e-9)
    assert solution.steady_state() == pytest.approx({"m": 7, "p": 7 / 0.55, "c": 0.55})
    c = 1 - 0.45 * np.exp(0.05**2 / 2)
    path = solution.simulate(shocks={"e": [0.1, 0.0, -0.05]})
    assert_allclose(path["p"], 7 * np.exp([0.1, 0.1, 0.05]) / c, rtol=1e-7)
