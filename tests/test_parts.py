"""Integration rules, bases, grids and regressions, used alone."""

import itertools

import expectonce as eo
import numpy as np
import pytest
from expectonce import bases, grids, integration, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy import polynomial
from numpy.testing import assert_allclose
from referee.euler import normal_rule
from scipy import optimize, stats

COVARIANCE = np.array([[0.04, 0.01, 0], [0.01, 0.02, -0.005], [0, -0.005, 0.01]])
FAMILIES = [bases.Ordinary, bases.Chebyshev, bases.Hermite, bases.Legendre]


@pytest.mark.parametrize("count", [1, 2, 3, 10, 61])
def test_gauss_hermite_has_numpys_nodes(count):
    nodes, weights = integration.GaussHermite(count).nodes_and_weights(4.0)
    expected, mass = polynomial.hermite_e.hermegauss(count)
    assert_allclose(nodes[:, 0], 2 * expected, atol=1e-13)
    assert_allclose(weights, mass / mass.sum(), rtol=1e-11)


@pytest.mark.parametrize(
    ("rule", "count", "degree"),
    [
        (integration.Monomial(3), 6, 3),
        (integration.Monomial(5), 19, 5),
        (integration.GaussHermite(3), 27, 5),
    ],
)
def test_a_rule_is_exact_to_its_degree(rule, count, degree):
    direction = np.array([1.0, -2.0, 0.5])
    normal = stats.norm(scale=np.sqrt(direction @ COVARIANCE @ direction))
    assert len(rule.nodes_and_weights(COVARIANCE)[1]) == count
    moments = rule.expect(lambda e: (e @ direction)[:, None] ** np.arange(degree + 2), COVARIANCE)
    exact = [normal.moment(n) for n in range(degree + 2)]
    assert_allclose(moments[:-1], exact[:-1], atol=1e-14)
    assert moments[-1] != pytest.approx(exact[-1], rel=1e-3)


def test_monte_carlo_is_right_within_its_noise():
    mean = integration.MonteCarlo(40_000).expect(lambda e: np.exp(e[:, 0]), 0.04)
    assert mean == pytest.approx(np.exp(0.02), abs=4e-3)


@pytest.mark.parametrize(
    ("family", "vandermonde"),
    [
        *zip(
            FAMILIES,
            [
                polynomial.polynomial.polyvander,
                polynomial.chebyshev.chebvander,
                polynomial.hermite_e.hermevander,
                polynomial.legendre.legvander,
            ],
            strict=True,
        )
    ],
)
def test_a_family_has_numpys_values(family, vandermonde):
    x, basis = np.random.default_rng(0).uniform(-1, 1, (70, 2)), family(5)
    powers = basis.powers(2)
    assert len(powers) == 21
    expected = vandermonde(x[:, 0], 5)[:, powers[:, 0]] * vandermonde(x[:, 1], 5)[:, powers[:, 1]]
    assert_allclose(basis.design(x), expected, atol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "terms", ["complete", "no-cross", "smolyak", [[0, 0, 0], [2, 1, 0], [0, 3, 1]]]
)
@pytest.mark.parametrize("shock", ["additive", "lognormal", "logs"])
def test_the_expectation_map_equals_brute_force_quadrature(family, terms, shock):
    basis = family(
        2 if terms == "smolyak" else 4, terms=terms, logs=shock == "logs", bounds=(0.5, 2.0)
    )
    random = np.random.default_rng(1)
    b, x = random.normal(size=len(basis.powers(3))), random.uniform(0.8, 1.5, (5, 3))
    line, mass = polynomial.hermite_e.hermegauss(12)
    nodes = np.array(list(itertools.product(line, repeat=3))) @ np.linalg.cholesky(COVARIANCE).T
    weights = np.prod(list(itertools.product(mass / mass.sum(), repeat=3)), axis=1)
    moved = x[:, None] + nodes if shock == "additive" else x[:, None] * np.exp(nodes)
    expected = (basis.design(moved.reshape(-1, 3)) @ b).reshape(5, -1) @ weights
    mapped = basis.expectation(b, COVARIANCE, lognormal=shock == "lognormal")
    assert_allclose(basis.evaluate(x, mapped), expected, rtol=1e-10)


def test_precomputation_by_a_rule_has_that_rules_error():
    basis, x = bases.Ordinary(8), np.array([[0.3, -0.2, 0.1]])
    b = np.random.default_rng(2).normal(size=165)
    nodes, weights = normal_rule(COVARIANCE)  # three points in each shock
    mapped = integration.Precomputed(integration.GaussHermite(3)).coefficients(basis, b, COVARIANCE)
    assert basis.evaluate(x, mapped)[0] == pytest.approx(weights @ basis.design(x + nodes) @ b)
    assert not np.allclose(mapped, basis.expectation(b, COVARIANCE))


def test_a_linear_spline_interpolates_and_continues_straight():
    knots, values, x = [0, 0.1, 0.5, 2], [1, 3, 2, 5], np.linspace(0, 2, 41)
    spline = bases.PiecewiseLinear(knots)
    assert_allclose(spline.evaluate(x, values), np.interp(x, knots, values))
    for basis in (spline, bases.Cubic(knots)):
        assert_allclose(basis.evaluate([-0.1, 3.5], values), [-1, 8])


@given(st.lists(st.tuples(st.floats(0.01, 5), st.floats(0, 5)), min_size=3, max_size=8))
def test_a_cubic_spline_keeps_monotone_data_monotone(steps):
    knots, values = np.cumsum(steps, axis=0).T
    basis = bases.Cubic(knots)
    assert_allclose(basis.evaluate(knots, values), values, atol=1e-12)
    assert np.diff(basis.evaluate(np.linspace(knots[0], knots[-1], 500), values)).min() > -1e-12


def test_a_cubic_spline_is_exact_for_parabolas_in_three_dimensions():
    def function(x):
        return (1 + x[:, 0] ** 2) * (2 + x[:, 1] ** 2) + x[:, 2] ** 2

    basis = bases.Cubic([[1, 1.2, 2, 3], [1, 2, 2.5], [1, 1.5, 1.7, 2.2, 3]])
    x = np.random.default_rng(3).uniform(1, 2.5, (50, 3))
    assert_allclose(basis.evaluate(x, function(basis.points())), function(x), rtol=1e-12)


def test_a_splines_expectation_of_a_kink_is_the_option_formula():
    knots = np.array([-2, -1, -0.3, 0, 0.2, 0.7, 2])
    basis = bases.PiecewiseLinear([[0, 1], knots])
    points = basis.points()
    mapped = basis.expectation((1 + points[:, 0]) * points[:, 1].clip(0), np.diag([0, 0.25]))
    call = points[:, 1] * stats.norm.cdf(points[:, 1] / 0.5) + 0.5 * stats.norm.pdf(
        points[:, 1] / 0.5
    )
    assert_allclose(mapped, (1 + points[:, 0]) * call, atol=1e-4)


@pytest.mark.parametrize(
    ("dimensions", "level", "count"), [(2, 1, 5), (2, 2, 13), (2, 3, 29), (10, 2, 221)]
)
def test_smolyaks_terms_interpolate_on_his_grid(dimensions, level, count):
    nodes = grids.Smolyak(level).nodes(-np.ones(dimensions), np.ones(dimensions))
    design = bases.Chebyshev(level, terms="smolyak").design(nodes)
    assert design.shape == (count, count)
    assert np.linalg.cond(design) < 1e4


def test_grids_lie_where_they_say():
    assert_allclose(grids.Tensor(2).nodes([0, 1], [1, 3]), [[0, 1], [0, 3], [1, 1], [1, 3]])
    assert grids.Simulated(50_000).nodes(0.6, 1.0).var() == pytest.approx(1 / 0.64, rel=0.05)
    assert_allclose(
        np.cov(grids.Ergodic(50_000, 2).nodes(0, COVARIANCE).T), 4 * COVARIANCE, atol=3e-3
    )
    assert_allclose(grids.Points(k=[1, 2], z=[3, 4]).nodes(), [[1, 3], [2, 4]])
    centres = np.array([[0, 0], [0, 5], [9, 1]])
    sample = np.repeat(centres, 200, 0) + np.random.default_rng(0).normal(0, 0.1, (600, 2))
    assert_allclose(sorted(grids.Cluster(3).nodes(sample).round(1).tolist()), centres, atol=0.1)


def data(points=200, terms=5):
    random = np.random.default_rng(4)
    design = np.column_stack([np.ones(points), random.normal(3, 2, (points, terms - 1))])
    return design, design @ random.normal(size=(terms, 3)) + random.standard_t(3, (points, 3))


@pytest.mark.parametrize(
    "method", [regression.OLS(), regression.QR(), regression.SVD(), regression.TruncatedSVD()]
)
@pytest.mark.parametrize("terms", [5, 200])
def test_least_squares_is_numpys(method, terms):
    design, values = data(500, terms)
    solve, expected = method.factor(design), np.linalg.lstsq(design, values, rcond=None)[0]
    assert_allclose(solve(values), expected, atol=1e-9)
    assert_allclose(solve(values[:, 1]), expected[:, 1], atol=1e-9)


@pytest.mark.parametrize(
    "method", [regression.OLS(), regression.QR(), regression.SVD(), regression.Tikhonov()]
)
def test_collinear_columns_still_give_the_best_fit(method):
    design, values = data()
    twice = np.column_stack([design, design[:, 1] - design[:, 2], 2 * design[:, 0]])
    best = design @ np.linalg.lstsq(design, values, rcond=None)[0]
    assert_allclose(twice @ method.fit(twice, values), best, atol=1e-6)


def test_regularised_fits_are_the_textbook_ones_on_normalised_data():
    design, values = data()
    x = stats.zscore(design[:, 1:] @ np.triu(np.ones((4, 4))))
    y, full = values[:, 0] - values[:, 0].mean(), np.column_stack([np.ones(200), x])
    ridge = np.linalg.solve(x.T @ x / 200 + 0.5 * np.eye(4), x.T @ y / 200)
    assert_allclose(regression.Tikhonov(0.5).fit(full, y)[1:], ridge)
    assert_allclose(regression.TruncatedSVD(4).fit(full, y)[1:], np.linalg.pinv(x, 1 / 4) @ y)


def test_absolute_deviations_give_the_median_and_minimax_chebyshevs_error():
    values = np.array([1.0, 2, 4, 9, 100])
    assert regression.LeastAbsoluteDeviations().fit(np.ones((5, 1)), values)[0] == pytest.approx(4)
    x = np.cos(np.linspace(0, np.pi, 61))
    assert_allclose(regression.Minimax().fit(np.vander(x, 3, True), x**3), [0, 0.75, 0], atol=1e-9)


@pytest.mark.parametrize("slope", [0.02, 0.8])
def test_nonlinear_least_squares_is_scipys(slope):
    design, noise = data(terms=2)
    y = np.exp(slope * design[:, 1]) + 0.02 * noise[:, 0]
    expected = optimize.least_squares(
        lambda b: np.exp(design @ b) - y, [0, slope], xtol=1e-14, ftol=1e-14
    ).x
    assert_allclose(regression.NonlinearLeastSquares().fit(design, y), expected, atol=1e-7)


@pytest.mark.parametrize(
    "use",
    [
        lambda: integration.Monomial(4),
        lambda: integration.GaussHermite(10).nodes_and_weights(np.eye(30)),
        lambda: bases.Hermite().design([[1.0]]),
        lambda: bases.Hermite(30).powers(100),
        lambda: bases.Hermite(2).evaluate([[1.0]], [1, 2]),
        lambda: bases.Hermite(2, logs=True).design([[-1.0]]),
        lambda: bases.Cubic([1, 1, 2]).points(),
        lambda: grids.Tensor(10).nodes(np.zeros(30), np.ones(30)),
        lambda: regression.QR().fit([[1.0], [np.nan]], [1, 2]),
        lambda: regression.QR().fit(np.ones((3, 1)), [1, 2]),
    ],
)
def test_a_part_refuses_bad_arguments(use):
    with pytest.raises(eo.ModelError):
        use()
