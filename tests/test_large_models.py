"""Medium-scale models: flat regions, graded bases, and points with no solution."""

from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from referee import medium_scale as referee
from small_models import normal_mean

ROOT = Path(__file__).parents[1]
MEDIUM = ROOT / "examples/medium_scale.mod"


def referees_errors(model, solution):
    return referee.euler_errors(
        referee.as_policy(solution), model.parameter_values, model.steady_state(), paths=200
    )


def test_a_graded_basis_beats_the_cubic_with_far_fewer_terms_than_the_quartic():
    model = eo.read_dynare(MEDIUM)
    solution = eo.solve(model, accuracy=1e-5)
    assert referees_errors(model, solution).mean() < 1e-6
    assert referees_errors(model, eo.solve(model, degree=3)).mean() > 3e-6
    chosen = next(attempt for attempt in solution.report().attempts if attempt.chosen)
    assert int(chosen.basis.split(", ")[1].split()[0].replace(",", "")) < 3060 / 2


@pytest.mark.parametrize("seed", [0, 2])
def test_high_degrees_at_a_lower_bound_converge_on_any_points(seed):
    with pytest.warns(eo.AccuracyWarning, match="above accuracy"):
        solution = eo.solve(eo.read_dynare(MEDIUM, {"ZLB": 1}), accuracy=1e-5, seed=seed)
    assert "diverged" not in str(solution.report())
    assert solution.accuracy(500).mean < -4.5


def test_with_shocks_near_zero_a_linear_solution_stays_at_the_steady_state():
    model = eo.read_dynare(MEDIUM, shock_scale=1e-5)
    path, steady = eo.solve(model, degree=1).simulate(50, shocks={}), model.steady_state()
    for name in ("c", "k", "pi", "price_spread"):
        assert_allclose(path[name], steady[name], rtol=1e-10)


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_shock_that_is_switched_off_is_answered_roughly_and_warned_of(reloaded, tmp_path):
    only, whole = (
        eo.solve(eo.read_dynare(MEDIUM, {"ONLY_POLICY": 1})),
        eo.solve(eo.read_dynare(MEDIUM, shock_scale=0.2)),
    )
    if reloaded:
        only.save(tmp_path / "only.eo")
        only = eo.load(tmp_path / "only.eo")

    def response(solution):
        hit, calm = (solution.simulate(12, shocks={"e_a": [size]})["y"] for size in (0.003, 0.0))
        return hit - calm

    with pytest.warns(eo.ExtrapolationWarning):
        assert_allclose(response(only), response(whole), atol=0.03 * abs(response(whole)).max())
    assert only.moments("a").std["a"] < 1e-12


def test_bounds_on_a_files_lag_make_a_far_state_as_accurate_as_a_near_one():
    path = ROOT / "examples/rbc.mod"
    rest = eo.read_dynare(path).steady_state()["k"]
    state = {"k(-1)": 0.3 * rest, "z": 0.0, "g": 0.0}
    with pytest.warns(eo.ExtrapolationWarning, match="read the file with bounds="):
        eo.solve(eo.read_dynare(path)).policy(state)
    model = eo.read_dynare(path, bounds={"k": (0.25 * rest, None)})
    grid = eo.grids.Tensor(bounds={"k(-1)": (0.2 * rest, 1.2 * rest)})
    right = eo.solve(eo.read_dynare(path), degree=7, grid=grid).policy(state)["c"]
    assert eo.solve(model).policy(state)["c"] == pytest.approx(right, rel=1e-4)
    with pytest.raises(eo.ModelError, match="lagged variable in bounds"):
        eo.read_dynare(path, bounds={"capital": (1, 2)})


def test_welfare_needs_no_width_in_a_shock_that_is_switched_off():
    model = eo.read_dynare(MEDIUM, {"ONLY_POLICY": 1}, shock_scale=1e-3)
    welfare = eo.solve(model, degree=2).welfare("c", 0.9)
    assert welfare == pytest.approx(model.steady_state()["c"] / 0.1, rel=1e-8)


def test_linked_economies_that_are_closed_are_the_single_one():
    # The last economy's own parameters do not depend on their number.
    path = ROOT / "examples/linked_economies.mod"
    one, three = (
        eo.solve(eo.read_dynare(path, {"N": n}, parameters={"openness": 0.0}), degree=2).simulate(
            8, shocks={f"e_R{n}": [0.003]}
        )[f"y{n}"]
        for n in (1, 3)
    )
    assert_allclose(three - three[0], one - one[0], atol=0.02 * np.ptp(one))


def test_a_few_points_with_no_solution_do_not_end_the_iteration():
    # Some four deviations below its mean, x leaves y with no value. The price never needs it.
    m = eo.Model()
    x = m.exogenous("x", eo.AR1(np.diag([0.5] * 4), covariance=0.0075 * np.eye(4)))
    p, y = m.control("p", guess=10.0), m.control("y", guess=1.0, positive=True)
    m.equation(p == eo.exp(x.sum()) + 0.9 * eo.E(p.next))
    m.equation(y**2 == 1 + x[0] / 0.36)
    solution = eo.solve(m, degree=4)
    right = sum(
        0.9**t * normal_mean(lambda e, t=t: np.exp(0.2 * (1 - 0.25**t) ** 0.5 * e), 20)
        for t in range(300)
    )
    assert solution.policy(x=np.zeros(4))["p"] == pytest.approx(right, rel=1e-5)
    assert "points have no solution" in str(solution.report())


def test_a_rare_state_with_no_solution_adds_its_chance_to_the_error():
    m = eo.Model()
    x = m.exogenous("x", eo.AR1(0.0, 1.0))
    p, y = m.control("p", guess=10.0), m.control("y", guess=1.0, positive=True)
    m.equation(p == 1 + 0.9 * eo.E((p + 0.01 * x).next))
    m.equation(y**2 == 1 + x / 4.7)
    nodes, weights = np.polynomial.hermite_e.hermegauss(10)
    chance = weights[nodes < -4.7].sum() / weights.sum()
    errors = eo.solve(m, degree=1).accuracy(100, integration=eo.integration.GaussHermite(10))
    assert 10**errors.mean == pytest.approx(chance, rel=0.01)


def test_a_rule_that_asks_for_an_impossible_rate_is_refused_with_the_size_that_solves():
    m = eo.Model()
    v = m.exogenous("v", eo.AR1(0.5, 0.01))
    rate, pi = m.control("rate", guess=0.01, positive=True), m.control("pi", guess=0.0)
    m.equation(rate == 0.01 + 1.5 * pi + v)
    m.equation(rate - 0.01 == eo.E(pi.next))
    with pytest.raises(eo.ConvergenceError, match=r"shocks this large"):
        eo.solve(m)
