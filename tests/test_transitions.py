"""Economies of households on their way to another equilibrium."""

import pickle

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from referee.aiyagari import labor_chain
from referee.transition import follow, spread


@pytest.fixture(scope="module")
def economy(example):
    return example("transition").economy


@pytest.fixture(scope="module")
def boom(economy):
    return eo.equilibrium(economy, schedule={"A": [1.05]})


def by_referee(transition, r, w):
    """From the transition's first distribution, at these prices and then the last for long."""
    levels, chain = labor_chain(7, 0.9, 0.2)
    r, w = (np.append(path, [path[-1]] * 400) for path in (r, w))
    assets, initial = 140 * np.linspace(0, 1, 1500) ** 3, transition.initial
    first = np.array([spread(initial.grid, row, assets) for row in initial.distribution])

    def cash(t):
        return (1 + r[t]) * assets + w[t] * levels[:, None]

    rule, limits = cash(-1) - assets, np.zeros(len(r))
    means, value = follow(first, rule, cash, 1 + r[1:], chain, 0.96, 3.0, assets, limits)
    return means, np.array([np.interp(initial.grid, assets, row) for row in value])


def test_the_interest_rate_follows_sequence_jacobians_nonlinear_path(boom):
    right = {0: 0.0415929, 1: 0.0412363, 5: 0.0400228, 20: 0.0374609, 60: 0.0359441, 150: 0.0358037}
    assert_allclose(boom.prices["r"][list(right)], list(right.values()), atol=5e-6)
    assert boom.aggregates["k"][0] == pytest.approx(boom.initial.aggregates["k"], rel=1e-12)
    assert np.abs(boom.excess[:-1]).max() < 2e-5


def test_households_supply_the_capital_that_firms_demand_in_every_period(economy):
    productivity = np.array([1.0] * 4 + [0.8] * 3 + [1.0])
    slump = eo.equilibrium(economy, schedule={"A": productivity})
    r, A = slump.prices["r"][:150], np.append(productivity, np.ones(142))
    supply, _ = by_referee(slump, slump.prices["r"], slump.prices["w"])
    assert_allclose(supply[:150], (0.36 * A / (r + 0.08)) ** (1 / 0.64), rtol=1e-3)
    assert_allclose(slump.distribution.sum((1, 2)), 1)
    assert_allclose((slump.distribution.sum(1) * slump.grid).sum(1), slump.aggregates["k"])
    assert slump.gini[0] == slump.initial.gini and r[4] < 0.015


def test_the_welfare_gain_is_that_of_the_referees_values(boom):
    after = by_referee(boom, boom.prices["r"], boom.prices["w"])[1]
    before = by_referee(boom, *([boom.initial.prices[name]] for name in "rw"))[1]
    gain, inside = boom.welfare_gain(consumption="c"), boom.initial.grid < 40
    assert_allclose(gain.by_state[:, inside], ((after / before) ** -0.5 - 1)[:, inside], atol=5e-5)
    assert_allclose(boom.welfare_gain().by_state[:, inside], (after - before)[:, inside], rtol=1e-3)
    mass = boom.initial.distribution.sum(1)
    assert gain.by_type @ mass == pytest.approx(gain.mean)
    assert gain.share_better_off == pytest.approx(1)
    assert gain.table[6, "mean gain"] == gain.by_type[6]


def test_a_constant_schedule_stays_in_the_stationary_equilibrium():
    economy = eo.models.aiyagari(points=150)
    path, stationary = (
        eo.equilibrium(economy, schedule={"beta": [0.96] * 3}),
        eo.equilibrium(economy),
    )
    assert_allclose(path.prices["r"], stationary.prices["r"], atol=1e-9)
    assert_allclose(path.distribution[-1], stationary.distribution, atol=1e-7)
    assert np.abs(path.welfare_gain("c", 0.9).by_state).max() < 1e-5
    assert path.welfare_gain("c", 0.9, consumption="c").share_better_off == 0


def test_a_credit_crunch_keeps_bonds_in_zero_supply_and_lowers_the_rate():
    limits = np.linspace(-2, -1.5, 11)
    crunch = eo.equilibrium(eo.models.huggett(points=200), schedule={"limit": limits})
    assert np.abs(crunch.aggregates["a"]).max() < 1e-6
    assert_allclose(crunch.grid[1:12, 0], limits)
    q, household = crunch.prices["q"], crunch.solution
    today = household.at(4).policy(a=0.0, e=1.0)
    c = household.at(5).policy(a=today["a.next"], e=[0.1, 1.0])["c"]
    assert q[4] * today["c"] ** -1.5 == pytest.approx(0.99322 * c**-1.5 @ [0.075, 0.925], rel=1e-4)
    assert crunch.initial.prices["r"] > crunch.final.prices["r"] > crunch.prices["r"].min()


def test_a_transition_can_be_saved_and_drawn(boom, tmp_path):
    boom.save(tmp_path / "saved.eo")
    for again in (eo.load(tmp_path / "saved.eo"), pickle.loads(pickle.dumps(boom))):
        assert again.to_csv() == boom.to_csv() and isinstance(again, eo.Transition)
        assert again.solution.at(3).policy(k=5.0, z=eo.Row(2)) == boom.solution.at(3).policy(
            k=5.0, z=eo.Row(2)
        )
    (line,) = boom.plot("r", periods=30).lines
    assert_allclose(line.get_ydata(), boom.prices["r"][:30])


@pytest.mark.parametrize(
    ("schedule", "options", "message"),
    [
        ({"r": [0.03]}, {}, "price that clears the market"),
        ({"w": [1.0]}, {}, '"w" is derived'),
        ({"A": [1, np.nan]}, {}, "NaN"),
        ({"delta": [0.08, -0.5]}, {}, 'the final economy, with the last values of "delta"'),
        ({"A": [1.1]}, {"distribution": "simulation"}, "leave out method and distribution"),
    ],
)
def test_a_bad_schedule_is_refused_by_its_cause(economy, schedule, options, message):
    with pytest.raises(eo.Error, match=message):
        eo.equilibrium(economy, schedule=schedule, points=60, **options)


def test_a_limit_that_the_poorest_cannot_meet_is_refused():
    with pytest.raises(eo.ConvergenceError, match="some households have no choice"):
        eo.equilibrium(eo.models.huggett(points=60), schedule={"limit": [-1.0]})


def bonds(limit=lambda r: -4.0, constant=0.0):
    m = eo.Model("bonds")
    r, y, beta, gamma = m.parameters(r=0.01, y=1.0, beta=0.96, gamma=1.2)
    e = m.exogenous("e", eo.MarkovChain([0.5, 1.5], [[0.9, 0.1], [0.1, 0.9]]))
    a, c = m.state("a", guess=0.0), m.control("c", positive=True)
    m.maximize(eo.crra(c, gamma) + constant, discount=beta)
    m.equation(c + a.next == (1 + r) * a + y * e)
    m.equation(a.next >= limit(r))
    return eo.Economy(m, price="r", bracket=(0.001, 0.0415), clearing=a == 0, points=200)


def test_the_interest_that_was_promised_is_paid_in_period_zero():
    dip = eo.equilibrium(bonds(), schedule={"y": [0.99, 1]})
    r, initial, assets = dip.prices["r"], dip.initial, -4 + 60 * np.linspace(0, 1, 1500) ** 3
    assert r[0] == initial.prices["r"] < r[1] - 0.005

    def cash(t):
        return (1 + r[t]) * assets + (1 if t else 0.99) * np.array([[0.5], [1.5]])

    first = np.array([spread(initial.grid, row, assets) for row in initial.distribution])
    chain, limits = np.array([[0.9, 0.1], [0.1, 0.9]]), np.full(len(r), -4.0)
    means = follow(first, cash(-1) - assets, cash, 1 + r[1:], chain, 0.96, 1.2, assets, limits)[0]
    assert np.abs(means[:5]).max() < 3e-4  # The dip alone would move them by 1e-2.


def test_a_gain_is_measured_with_one_set_of_tastes():
    first, second = (
        eo.equilibrium(bonds(constant=each), schedule={"beta": [0.959]}).welfare_gain(
            consumption="c"
        )
        for each in (0.0, 5.0)
    )
    assert_allclose(first.by_state, second.by_state, atol=1e-8)
    with pytest.warns(eo.AccuracyWarning, match="change of tastes"):
        eo.equilibrium(bonds(), schedule={"gamma": [1.21]}).welfare_gain()


def test_a_natural_limit_cannot_move_with_prices():
    with pytest.raises(eo.ModelError, match="all that the poorest can repay"):
        eo.equilibrium(bonds(lambda r: -0.5 / r), schedule={"y": [1.01]})
