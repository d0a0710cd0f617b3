"""What the manual says in passing, and no other test holds."""

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose


def echo(process, size=None):
    """A model whose one control is the sum of its exogenous variables."""
    m = eo.Model()
    x = m.exogenous("x", process, size=size)
    m.equation(m.control("y", guess=0.0) == (x.sum() if size else x))
    return m


def test_a_loading_writes_an_ar2():
    process = eo.AR1([[0.9, -0.2], [1, 0]], 0.01, loading=[[1], [0]], shocks=["e"])
    path = eo.solve(echo(process, 2)).simulate(4, shocks={"e": [1.0]})["x"][:, 0]
    assert_allclose(path, [1, 0.9, 0.61, 0.369])


def test_a_correlated_innovation_does_not_move_in_a_response():
    process = eo.AR1(0.5, covariance=[[1e-4, 8e-5], [8e-5, 1e-4]])
    response = eo.solve(echo(process, 2)).impulse_response("x[0]", periods=2)
    assert_allclose(response["x"], [[0.01, 0], [0.005, 0]], atol=1e-15)


def test_ces_scales_its_shares():
    assert eo.ces([4.0, 9.0], [2, 2], 0.5) == pytest.approx(2.5**2)


def test_a_name_with_an_underscore_is_left_out_of_results():
    m = echo(eo.AR1(0.5, 0.01))
    m.equation(m.control("_hidden", guess=1.0) == 2)
    assert set(eo.solve(m).simulate(2)) == {"x", "y"}


def test_chains_have_at_most_two_thousand_joint_states():
    m = echo(eo.AR1(0.5, 0.01))
    chain = eo.MarkovChain(np.arange(45.0), np.full((45, 45), 1 / 45))
    m.equation(m.control("w", guess=1.0) == m.exogenous("u", chain) + m.exogenous("v", chain))
    with pytest.raises(eo.ModelError, match=r"2,?025"):
        eo.solve(m)


def test_a_seasonal_root_is_refused_as_a_cycle(read):
    text = "var x; varexo e; model; x = -x(-1) + e; end; shocks; var e = 1; end;"
    with pytest.raises(eo.ModelError, match="cycle of 2 periods"):
        eo.solve(read(text))


def test_a_lag_in_dynares_way_is_explained():
    with pytest.raises(eo.ModelError, match=r"For a lag, declare last_x"):
        eo.Model().control("c")(-1)


def test_an_expression_is_not_taken_for_a_function(growth):
    c = eo.Model().control("c")
    with pytest.raises(eo.ModelError, match="name one scalar, or give a function"):
        growth.welfare(eo.log(c), 0.9)
    with pytest.raises(eo.ModelError, match="a function of a solution"):
        eo.sweep(eo.models.growth(), [{}], c)
    with pytest.raises(eo.ModelError, match="progress"):
        eo.solve(eo.models.growth(), progress=c)


def test_without_shocks_a_stock_is_solved_within_thirty_percent():
    solution = eo.solve(eo.models.growth(sigma=0.0))
    right = eo.solve(
        eo.models.growth(sigma=0.0), degree=9, grid=eo.grids.Tensor(bounds={"k": (0.6, 1.5)})
    )
    state = {"k": [0.75, 1.3], "z": 1.0}
    assert_allclose(solution.policy(state)["c"], right.policy(state)["c"], rtol=1e-4)


def test_a_floor_makes_investment_rise_by_more_than_it_falls(example):
    solution = eo.solve(example("irreversible_investment").model, accuracy=1e-5)
    up, down = (solution.impulse_response("z", size, periods=1)["i"][0] for size in (2, -2))
    assert up > -1.5 * down > 0


def test_twice_the_asset_levels_leave_about_a_quarter_of_the_prices_error():
    rates = [eo.equilibrium(eo.models.aiyagari(), points=n).prices["r"] for n in (250, 500, 1000)]
    assert (rates[1] - rates[2]) / (rates[0] - rates[1]) == pytest.approx(0.25, abs=0.1)


def test_a_first_order_solution_shows_no_time_of_another_solve(growth):
    assert " ms" in repr(growth)
    assert " ms" not in repr(growth.first_order())
