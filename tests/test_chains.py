"""Naming the state of a Markov chain, and responses on one."""

import expectonce as eo
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

ROWS = np.array([(0.98, 1.08333), (1.0, 1.04167), (1.03, 1.04167)])
MOVES = np.array([[0.6, 0.4, 0.0], [0.1, 0.8, 0.1], [0.0, 0.3, 0.7]])


def firm(rows):
    """Its solution, and its value in each row."""
    m = eo.Model()
    sales, rate = m.exogenous(["sales", "rate"], eo.MarkovChain(rows, MOVES))
    v = m.control("v", guess=20.0)
    m.equation(v == sales + eo.E(v.next) / rate)
    return eo.solve(m), np.linalg.solve(np.eye(3) - MOVES / rows[:, 1:], rows[:, 0])


def test_a_row_is_named_by_rounded_values_or_by_its_number(tmp_path):
    solution, right = firm(ROWS)
    solution.save(tmp_path / "s.eo")
    for each in (solution, eo.load(tmp_path / "s.eo")):
        assert_allclose(each.policy(sales=ROWS[:, 0], rate=ROWS[:, 1].round(2))["v"], right, 1e-6)
        assert_allclose(each.policy(rate=eo.Row([2, 0]))["v"], right[[2, 0]], 1e-6)
    path = solution.simulate(shocks={"sales": eo.Row([0, 0, 1, 2])})
    assert_allclose(path["v"], right[[0, 0, 1, 2]], 1e-6)


def test_row_numbers_tell_equal_values_apart():
    solution, right = firm(np.array([(1.0, 1.05), (1.0, 1.05), (2.0, 1.05)]))
    assert right[0] < right[1] - 0.4
    assert_allclose(solution.policy(sales=eo.Row([0, 1]))["v"], right[:2], 1e-6)


@pytest.mark.parametrize(
    "states",
    [
        lambda: {"sales": 1.015, "rate": 1.04167},
        lambda: {"sales": 2, "rate": 1.04167},
        lambda: {"sales": 1.03, "rate": 1.08333},
        lambda: {"sales": eo.Row(3)},
        lambda: {"sales": eo.Row(0.5)},
        lambda: {"sales": eo.Row(0), "rate": eo.Row(1)},
    ],
)
def test_a_state_that_is_no_row_is_refused(states):
    with pytest.raises(eo.Error, match=r"(?i)row"):
        firm(ROWS)[0].policy(states())


def test_a_response_on_a_chain_has_defaults():
    solution, right = firm(ROWS)
    expected = [np.linalg.matrix_power(MOVES, t) @ right for t in range(3)]
    response = solution.impulse_response("sales", periods=3)["v"]
    assert_allclose(response, [row[2] - row[1] for row in expected], rtol=0.2)
    assert np.size(solution.plot_impulse_response()) > 0
    plt.close("all")
