"""Very nonlinear models, which are solved in combinations of their lags or in a warped state."""

import pickle
from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose

BANKS = (Path(__file__).parent / "data/banks.mod").read_text()
LAGGED = ("i", "k", "q", "R", "n", "lev")


def banks_with(folder, deviation):
    path = folder / "banks.mod"
    path.write_text(
        BANKS.replace("stderr 0.001;", f"stderr 0.001; var e_quality; stderr {deviation};")
    )
    return eo.read_dynare(path)


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    model = banks_with(tmp_path_factory.mktemp("banks"), 0.002)
    return model, eo.solve(model, accuracy=1e-5)


def test_volatile_banks_meet_their_own_equations_by_an_independent_quadrature(banks):
    model, solution = banks
    assert "other states" in solution.report()
    p, path = model.parameter_values, solution.simulate(1500, seed=3)
    now = {name: path[name][::5] for name in (*LAGGED, "c", "nu", "eta", "quality", "g")}
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    weights, nu, eta = weights / weights.sum(), 0, 0
    for i, j in np.ndindex(5, 5):
        later = solution.policy(
            **{f"{name}(-1)": now[name] for name in LAGGED},
            quality=0.9 * now["quality"] + 0.002 * nodes[i],
            g=0.9 * now["g"] + 0.001 * nodes[j],
        )
        worth = 1 - p["survive"] + p["survive"] * p["divert"] * later["lev"]
        weight = weights[i] * weights[j] * p["beta"] * now["c"] / later["c"] * worth
        nu, eta = nu + weight * (later["rk"] - now["R"]), eta + weight * now["R"]
    assert np.abs(eta / now["eta"] - 1).mean() < 2e-5
    assert np.abs((nu - now["nu"]) / now["eta"]).mean() < 1e-5


def test_such_a_solution_is_the_same_after_saving_and_pickling(banks, tmp_path):
    solution = banks[1]
    solution.save(tmp_path / "banks.eo")
    right = solution.simulate(40, seed=1)["lev"]
    for again in (eo.load(tmp_path / "banks.eo"), pickle.loads(pickle.dumps(solution))):
        assert_allclose(again.simulate(40, seed=1)["lev"], right, rtol=1e-12)


@pytest.mark.parametrize("reward", ["c", "rk"])
def test_its_welfare_is_the_mean_of_simulated_sums(banks, reward):
    # The return reads a lag that the expectations were freed of.
    solution, periods, paths = banks[1], 60, 1500
    sums = solution.simulate(periods, paths=paths, seed=0)[reward].T @ 0.75 ** np.arange(periods)
    assert solution.welfare(reward, 0.75) == pytest.approx(
        sums.mean(), abs=4 * sums.std() / paths**0.5
    )


def test_it_warns_of_a_debt_that_the_economy_never_has(banks):
    steady = banks[0].steady_state()
    state = {f"{name}(-1)": steady[name] for name in LAGGED} | {"quality": 0.0, "g": 0.0}
    with pytest.warns(eo.ExtrapolationWarning):
        banks[1].policy(**state | {"n(-1)": 1.5 * steady["n"]})


def test_shocks_that_would_wipe_out_the_banks_are_refused_with_a_size_that_solves(tmp_path):
    with pytest.raises(eo.ConvergenceError, match="shocks this large"):
        eo.solve(banks_with(tmp_path, 0.05))


def open_economy(deviation):
    """The interest rate rises steeply with debt, and hardly falls with savings."""
    m = eo.Model()
    y = m.exogenous("y", eo.AR1(0.9, deviation))
    debt, c = m.state("debt", guess=0.0), m.control("c", guess=1.0, positive=True)
    rate = 1 / 0.96 + 0.002 * (eo.exp(debt.next) - 1)
    m.equation(c + debt == eo.exp(y) + debt.next / rate)
    m.equation(c**-2 == 0.96 * rate * eo.E(c.next**-2))
    return m


def test_a_skewed_debt_is_solved_as_on_a_fine_grid():
    solution = eo.solve(open_economy(0.05), degree=5)
    assert "asinh of debt" in solution.report()
    grid = eo.solve(open_economy(0.05), basis=eo.bases.Cubic(), accuracy=1e-4)
    debts = np.linspace(-4, 1, 11)
    assert_allclose(*(s.policy(debt=debts, y=0.0)["c"] for s in (solution, grid)), rtol=1e-3)


@pytest.mark.parametrize("deviation", [0.05, 0.065])
def test_a_search_does_not_follow_savings_that_run_away(deviation):
    # Far enough out, a miser meets the equations to any accuracy.
    model, debts = open_economy(deviation), np.linspace(-4, 1, 11)
    solution = eo.solve(model, accuracy=3e-5)
    grid = eo.solve(model, basis=eo.bases.Cubic(), accuracy=1e-4)
    assert_allclose(*(s.policy(debt=debts, y=0.0)["c"] for s in (solution, grid)), rtol=1e-3)
