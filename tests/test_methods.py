"""The papers' methods and the solver's options, judged by the referee."""

import expectonce as eo
import numpy as np
import pytest
from expectonce import bases, grids, integration, regression
from referee import economies
from referee.euler import euler_errors
from small_models import ALPHA, BETA, brock_mirman, forward, saving

FITTING = ["vfi", "egm", "ecm", "euler-q", "euler-qk"]


def mean_error(solution, economy=None):
    errors = euler_errors(economy or economies.Growth(), solution.policy, 500)
    assert errors.static < -11
    return errors.mean


def capital(solution):
    return solution.policy(k=1.02, z=0.99)["k.next"]


@pytest.mark.parametrize(
    ("method", "printed"),  # the 2011 paper's Tables 1 to 3, at degree 4 and gamma 1
    [
        ("vfi", -5.96),
        ("egm", -5.96),
        ("ecm", -5.96),
        ("euler-q", -6.83),
        ("euler-qk", -7.09),
        ("euler-k", -7.09),
    ],
)
def test_a_method_is_as_accurate_as_its_paper(method, printed):
    assert mean_error(eo.solve(eo.models.growth(), method, 4)) < printed + 0.4


@pytest.mark.parametrize("method", FITTING)
def test_precomputation_changes_only_the_integration_error(method):
    exact, by_rule, ten, one = (
        capital(eo.solve(eo.models.growth(gamma=3), method, 3, integration=rule, tol=1e-13))
        for rule in (
            None,
            integration.Precomputed(integration.GaussHermite(1)),
            integration.GaussHermite(10),
            integration.GaussHermite(1),
        )
    )
    assert ten == pytest.approx(exact, abs=1e-11)
    assert by_rule == pytest.approx(one, abs=1e-11)
    assert abs(one - exact) > 1e-6


@pytest.mark.parametrize("method", [*FITTING, "euler-k", "gssa", "value-simulation"])
@pytest.mark.parametrize("acceleration", ["anderson", "quasi-newton", "time-iteration"])
def test_every_way_to_the_fixed_point_finds_the_same_one(method, acceleration):
    options = {"grid": grids.Simulated(300)} if method in ("gssa", "value-simulation") else {}
    plain, other = (
        eo.solve(eo.models.growth(), method, 3, acceleration=a, **options)
        for a in (None, acceleration)
    )
    timed = acceleration == "time-iteration"  # It weighs the points a little differently.
    assert capital(other) == pytest.approx(capital(plain), abs=1e-5 if timed else 1e-6)
    assert timed or other.iterations < plain.iterations


@pytest.mark.parametrize("method", [*FITTING, "euler-k", "gssa", "pea", "value-simulation"])
def test_a_method_solves_a_users_own_model(method):
    options = {} if method in ("pea", "value-simulation") else {"degree": 4}
    solution = eo.solve(brock_mirman(planner=True), method, **options)
    assert solution.policy(k=0.2, z=1.02)["k.next"] == pytest.approx(saving(0.2, 1.02), rel=1e-3)


@pytest.mark.parametrize("method", ["vfi", "ecm", "euler-q", "euler-qk", "euler-k"])
def test_a_method_takes_a_markov_chain(method):
    chain = eo.MarkovChain([0.97, 1.03], [[0.9, 0.1], [0.2, 0.8]])
    solution = eo.solve(brock_mirman(chain, planner=True), method, 4)
    assert solution.policy(k=0.19, z=1.03)["k.next"] == pytest.approx(saving(0.19, 1.03), rel=1e-4)


@pytest.mark.parametrize("method", ["ecm", "euler-q"])
def test_the_labour_algorithms_solve_for_hours(method):
    assert (
        mean_error(eo.solve(eo.models.growth_with_labor(), method, 4), economies.GrowthWithLabor())
        < -5.5
    )


@pytest.mark.parametrize("method", ["euler-qk", "euler-k", "gssa"])
def test_the_multicountry_algorithms_match_table_4(method):
    solution = eo.solve(eo.models.multicountry(2), method, 2, tol=1e-7)
    assert mean_error(solution, economies.Multicountry(2)) < -5.71 + 0.65 + 0.4


def test_one_node_quadrature_levels_off_at_its_own_error():
    # The GSSA paper's 4.9e-7 arises at a depreciation of 0.02.
    solution = eo.solve(eo.models.growth(delta=0.02), "gssa", 4)
    assert 10 ** mean_error(solution, economies.Growth(delta=0.02)) == pytest.approx(
        4.9e-7, rel=0.1
    )


def test_monte_carlo_is_far_worse_than_one_node_and_improves_with_draws():
    one, thirty = (
        mean_error(
            eo.solve(
                eo.models.growth(),
                "gssa",
                2,
                integration=integration.MonteCarlo(draws),
                acceleration=True,
            )
        )
        for draws in (1, 30)
    )
    assert -5 < one < -3.8
    assert thirty < one - 0.2


def test_pea_is_as_accurate_as_its_paper():
    solution = eo.solve(eo.models.jedc("A5", 2), "pea", grid=grids.Simulated(3000))
    assert "9 terms" in repr(solution)
    assert mean_error(solution, economies.Jedc("A5", 2)) < np.log10(2e-4) + 0.4


@pytest.mark.parametrize("variant", ["A5", "A7"])
def test_acceleration_takes_pea_to_the_same_rule_in_tens_of_iterations(variant):
    model, state = eo.models.jedc(variant, 2), {"k": [1.02, 0.97], "z": [1.0, 1.03]}
    plain, fast = (
        eo.solve(model, "pea", grid=grids.Simulated(3000), acceleration=a) for a in (None, True)
    )
    assert fast.policy(state)["k.next"] == pytest.approx(plain.policy(state)["k.next"], abs=1e-8)
    assert fast.iterations < 60 < plain.iterations


def test_peas_residuals_are_orthogonal_to_its_terms_on_its_own_path():
    model, periods = eo.models.growth(gamma=2.0), 600
    solution = eo.solve(model, "pea", grid=grids.Simulated(periods))
    draws = np.random.default_rng([0, 2]).standard_normal(periods + 1)
    path = solution.simulate(shocks={"z": 0.01 * np.append(0, draws[1:])})
    k, z, c = (path[name] for name in "kzc")
    beta, alpha, delta = 0.99, 0.36, 0.025
    returns = 1 - delta + (1 / beta - 1 + delta) * z[1:] * k[1:] ** (alpha - 1)
    residuals = k[1:] * (beta * (c[1:] / c[:-1]) ** -2 * returns - 1)
    x, y = np.log(k[:-1]), np.log(z[:-1])
    terms = np.column_stack([x**0, x, y, x**2, y**2]) * k[1:, None]
    assert np.abs(residuals @ terms / np.abs(residuals).dot(np.abs(terms))).max() < 1e-5


@pytest.mark.filterwarnings("ignore::expectonce.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("model", "periods"),
    [(eo.models.jedc("A5", 6), 3000), (eo.models.growth(gamma=4.0, rho=0.98), 10_000)],
)
def test_peas_noisy_squares_make_no_fresh_path_explode(model, periods):
    solution = eo.solve(model, "pea", grid=grids.Simulated(periods))
    assert np.abs(np.log(solution.simulate(2000, paths=128)["k"])).max() < 1


def test_peas_error_comes_from_its_realised_shocks():
    model, grid = eo.models.jedc("A5", 2), grids.Simulated(3000)
    realised, integrated = (
        mean_error(eo.solve(model, "pea", grid=grid, integration=rule), economies.Jedc("A5", 2))
        for rule in (None, integration.Monomial(3))
    )
    assert integrated < realised - 0.4


def test_peas_bounds_clear_a_path_that_passes_twice_the_steady_state():
    model = brock_mirman(eo.LogAR1(0.95, 0.1))
    solution = eo.solve(model, "pea", grid=grids.Simulated(600), max_iterations=4000)
    assert solution.policy(k=0.4, z=1.5)["k.next"] == pytest.approx(saving(0.4, 1.5), rel=1e-6)


@pytest.mark.filterwarnings("ignore::expectonce.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("model", "periods"),  # The second fails once in about 60,000 periods.
    [(eo.models.two_sector(sigma=0.05), 1000), (eo.models.growth(gamma=5.0), 10_000)],
)
def test_a_rule_that_still_leaves_no_feasible_choice_warns(model, periods):
    with pytest.warns(eo.AccuracyWarning) as caught:
        solution = eo.solve(model, "value-simulation", grid=grids.Simulated(periods))
    assert any("no feasible choice on" in str(each.message) for each in caught)
    with pytest.raises(eo.ConvergenceError, match="no choice solves"):
        solution.simulate(2000, paths=256)


def test_the_value_function_by_simulation_has_its_papers_fifteen_terms():
    # Its next capital stocks are off by 2%, beside the default method's.
    with pytest.warns(eo.AccuracyWarning, match="not settled"):
        solution = eo.solve(eo.models.two_sector(), "value-simulation", grid=grids.Simulated(1000))
    assert "15 terms" in repr(solution)
    assert mean_error(solution, economies.TwoSector()) < -2.5


def test_one_sector_with_full_depreciation_has_the_closed_form():
    solution = eo.solve(eo.models.one_sector(ALPHA, BETA, delta=1.0), "value-simulation")
    assert solution.policy(k=0.19, theta=1.01)["k.next"] == pytest.approx(
        saving(0.19, 1.01), rel=1e-5
    )


def test_a_named_method_raises_its_degree_to_the_accuracy():
    assert mean_error(eo.solve(eo.models.growth(), "ecm", accuracy=1e-7)) < -7


@pytest.mark.parametrize(
    ("model", "method", "reason"),
    [
        (brock_mirman(), "vfi", r'not written with m.maximize. Use method="auto" or "euler-qk"'),
        (eo.models.multicountry(2), "ecm", r'envelope conditions.*"vfi"'),
        (eo.models.multicountry(2), "egm", "do not determine today's"),
        (eo.models.multicountry(2), "euler-q", r'do not determine every choice.*"euler-qk"'),
        (forward(lambda x: eo.E(x.next**2)), "gssa", 'no endogenous state of its own.*"auto"'),
    ],
)
def test_a_method_says_why_it_does_not_apply_and_what_does(model, method, reason):
    with pytest.raises(eo.ModelError, match=reason):
        eo.solve(model, method)


@pytest.mark.parametrize("method", ["auto", "euler-qk"])
@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"basis": bases.Chebyshev(4)}, -6.8),
        ({"basis": bases.Legendre(4, logs=True)}, -6.8),
        ({"basis": bases.Hermite(3, terms="no-cross")}, -3.5),
        ({"basis": bases.Ordinary(terms=[[0, 0], [1, 0], [0, 1], [1, 1], [2, 1]])}, -3.5),
        ({"basis": bases.Chebyshev(3, terms="smolyak"), "grid": grids.Smolyak(3)}, -7),
        ({"basis": bases.Cubic(20)}, -6),
        ({"basis": bases.PiecewiseLinear({"k": np.linspace(0.75, 1.3, 40), "z": 30})}, -4),
        ({"degree": 3, "grid": grids.Cluster(40)}, -6),
        ({"degree": 3, "grid": grids.Simulated(1000)}, -6),
        ({"degree": 3, "grid": grids.Ergodic(200, 1.5)}, -6),
        (
            {
                "degree": 3,
                "grid": grids.Points(
                    k=np.linspace(0.85, 1.15, 6)[:, None], z=np.linspace(0.9, 1.1, 6)
                ),
            },
            -5.5,
        ),
        ({"degree": 3, "regression": regression.SVD()}, -6),
        ({"degree": 3, "regression": regression.OLS()}, -6),
        ({"degree": 3, "regression": regression.Tikhonov(1e-12)}, -6),
        ({"degree": 3, "regression": regression.TruncatedSVD()}, -6),
        ({"degree": 2, "regression": regression.LeastAbsoluteDeviations()}, -4.7),
        ({"degree": 2, "regression": regression.Minimax()}, -4.4),
        ({"degree": 3, "integration": integration.Monomial(5)}, -6),
        ({"degree": 3, "integration": integration.MonteCarlo(500)}, -3.5),
    ],
)
def test_every_part_works_in_a_solve(method, options, most):
    assert mean_error(eo.solve(eo.models.growth(), method, **options)) < most


@pytest.mark.parametrize("method", ["vfi", "egm", "ecm", "euler-q", "euler-qk"])
def test_a_step_too_small_for_newtons_method_to_see_is_not_convergence(method):
    with pytest.raises(eo.ConvergenceError, match="max_iterations"):
        eo.solve(eo.models.growth(), method, 4, damping=1e-4, tol=1e-14, max_iterations=20)


def test_a_wide_grid_serves_states_far_from_the_ergodic_set():
    grid = grids.Tensor(15, bounds={"k": (0.02, 0.6)})
    policy = eo.solve(brock_mirman(), grid=grid, accuracy=1e-7).policy(k=0.03, z=1.0)
    assert policy["k.next"] == pytest.approx(saving(0.03, 1.0), rel=1e-5)
