"""The error in the answer is estimated, and an answer that is not settled is never silent."""

import contextlib
import warnings

import expectonce as eo
import gallery_models
import numpy as np
import pytest
from referee import economies
from referee.euler import euler_errors
from scipy.stats import norm
from small_models import brock_mirman, brock_mirman_in_levels, burnside, true_errors


@contextlib.contextmanager
def listening():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        yield heard


def assert_estimates_cover(solution, right):
    with listening():
        estimates, true = solution.accuracy(100).policy_error, true_errors(solution, right)
    for name, error in true.items():
        assert error / 10 < estimates[name] < 30 * error, name


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize(
    "case",
    [
        brock_mirman_in_levels(),
        burnside(-0.139, 0.0348),
        burnside(0.9, 0.0152),
        burnside(0.9, 0.025),
    ],
    ids=["brock-mirman", "burnside", "persistent", "nearly infinite"],
)
def test_the_estimate_is_near_the_error_against_a_closed_form(case, degree):
    model, right = case
    with listening() as heard:
        solution = eo.solve(model, degree=degree)
    assert_estimates_cover(solution, right)
    with listening():
        assert heard or max(true_errors(solution, right).values()) < 0.02


@pytest.mark.parametrize("name", ["sudden_stops", "search_and_matching", "liquidity_constraint"])
def test_the_estimate_is_near_the_error_against_a_reference(name):
    model = gallery_models.model(name)
    right = gallery_models.reference(name, model.parameter_values)
    assert_estimates_cover(eo.solve(model, basis=eo.bases.Cubic(7)), right)


def test_a_residual_compounds_under_a_discount_near_one():
    # A line cannot see the mean of x**2, which is 0.01 / 0.19, and the price sums it for ever.
    m = eo.Model()
    x, p = m.exogenous("x", eo.AR1(0.9, 0.1)), m.control("p", guess=1000.0)
    m.equation(p == 1 + x**2 + 0.999 * eo.E(p.next))
    linear = eo.solve(m).first_order().accuracy()
    assert linear.mean < -4
    assert linear.policy_error["p"] == pytest.approx(0.01 / 0.19, rel=0.3)


def test_the_summary_and_the_accuracy_print_it(growth, tmp_path):
    growth.save(tmp_path / "growth.eo")
    assert "policy error about 10^-" in repr(eo.load(tmp_path / "growth.eo"))
    assert "Policy errors" in repr(growth.accuracy(50))
    assert set(growth.accuracy(50).policy_error) == {"c", "k.next"}


def habit_with_a_lag():
    m = eo.Model()
    g, sigma, phi, gamma = 0.0189 / 12, 0.015 / 12**0.5, 0.87 ** (1 / 12), 2.0
    surplus = sigma * (gamma / (1 - phi)) ** 0.5
    delta = np.exp(gamma * g - gamma * (1 - phi) / 2 - 0.0094 / 12)
    v, last = m.exogenous("v", eo.AR1(0.0, sigma)), m.state("last", guess=0.0)
    s, price = last.next, m.control("price", guess=200.0, positive=True)
    sensitivity = eo.maximum(eo.sqrt(eo.maximum(1 - 2 * last, 1e-12)) / surplus - 1, 0)
    m.equation(s == phi * last + sensitivity * v)
    payoff = eo.exp(-gamma * (s.next - s) + (1 - gamma) * (g + v.next)) * (1 + price.next)
    m.equation(price == delta * eo.E(payoff))
    return m


@pytest.mark.parametrize(
    "options", [{"accuracy": 1e-3}, {"degree": 6}, {"basis": eo.bases.Cubic(60)}]
)
def test_a_price_that_rests_on_far_states_is_right_or_not_silent(options):
    with listening() as heard, contextlib.suppress(eo.ConvergenceError):
        price = eo.solve(habit_with_a_lag(), **options).policy(last=0.0, v=0.0)["price"] / 12
        assert heard or price == pytest.approx(33.335, rel=0.02)


def test_a_loose_accuracy_still_gives_a_settled_price():
    solution = eo.solve(gallery_models.model("external_habit"), accuracy=1e-2)
    assert solution.policy(s=0.0, v=0.0)["price"] / 12 == pytest.approx(33.335, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"degree": 2}, {"degree": 7}])
@pytest.mark.parametrize("sigma", [0.028, 0.03, 0.04])
def test_a_divergent_series_gets_no_silent_price(sigma, options):
    # Its terms grow by 0.925 exp(112.5 sigma**2) a period: from 1.01 to 1.11.
    with listening() as heard, contextlib.suppress(eo.ConvergenceError):
        eo.solve(burnside(0.9, sigma)[0], **options)
        assert heard


@pytest.mark.parametrize(("high", "is_finite"), [(1.005, True), (1.05, False)])
def test_a_price_on_a_chain_exists_only_if_its_series_converges(high, is_finite):
    moves, factors, m = np.array([[0.99, 0.01], [0.01, 0.99]]), np.array([0.85, high]), eo.Model()
    b, p = m.exogenous("b", eo.MarkovChain(factors, moves)), m.control("p", guess=10.0)
    m.equation(p == eo.E((b * (1 + p)).next))
    assert (abs(np.linalg.eigvals(moves * factors)).max() < 1) == is_finite
    if is_finite:
        right = np.linalg.solve(np.eye(2) - moves * factors, moves @ factors)
        assert eo.solve(m).policy(b=factors)["p"] == pytest.approx(right, rel=1e-6)
    else:
        with pytest.raises(eo.ConvergenceError, match="moves away"):
            eo.solve(m)


def test_easy_equations_do_not_dilute_a_hard_one():
    m = eo.Model()
    z = m.exogenous("z", eo.LogAR1(0.9, 0.02))
    k, c = m.state("k", guess=0.2, positive=True), m.control("c", guess=0.3, positive=True)
    m.equation(c + k.next == z * k**0.36)
    m.equation(1 / c == 0.96 * eo.E((0.36 * z * k**-0.64 / c).next), name="euler")
    easy = m.control("easy", size=100)
    m.equation(easy == 1 + eo.log(z) + 0.1 * eo.E(easy.next))
    accuracy = eo.solve(m).accuracy(500)
    assert accuracy.errors["euler"].mean() < 1e-6
    assert accuracy.worst == pytest.approx(np.log10(accuracy.errors["euler"].mean()))


def curved_price(equation_scale=1.0, unit=1.0):
    m = eo.Model()
    x, p = m.exogenous("x", eo.AR1(0.8, 0.2)), m.control("p", guess=0.0)
    right = unit * (eo.exp(x) - 1) + 0.9 * eo.E(p.next)
    m.equation(equation_scale * p == equation_scale * right)
    return m


@pytest.mark.parametrize("scale", [1e-10, 1e-6, 1e6])
@pytest.mark.parametrize("scaled", ["equation_scale", "unit"])
def test_scaling_an_equation_or_a_variable_at_zero_changes_nothing(scaled, scale):
    plain, other = eo.solve(curved_price()), eo.solve(curved_price(**{scaled: scale}))
    assert other.degree == plain.degree
    assert other.accuracy(500).mean == pytest.approx(plain.accuracy(500).mean, abs=0.1)
    i = np.arange(400)
    series = (0.9**i * np.expm1(0.8**i * 0.3 + 0.02 * (1 - 0.64**i) / 0.36)).sum()
    unit = scale if scaled == "unit" else 1
    assert other.policy(x=0.3)["p"] == pytest.approx(unit * series, rel=1e-5)


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("size", [1e3, 1e6])
def test_a_tiny_marginal_utility_is_solved_as_well_as_any(size, positive):
    m = eo.Model()
    z = m.exogenous("z", eo.LogAR1(0.95, 0.01))
    k, c = m.state("k", guess=38.0, positive=True), m.control("c", guess=2.7, positive=True)
    marginal = m.control("marginal", guess=(2.7 * size) ** -2, positive=positive)
    m.equation(c + k.next == 0.975 * k + z * k**0.36)
    m.equation(marginal == (size * c) ** -2)
    m.equation(marginal == 0.99 * eo.E((marginal * (0.975 + 0.36 * z * k**-0.64)).next))
    assert m.steady_state()["k"] == pytest.approx(
        (0.36 / (1 / 0.99 - 0.975)) ** (1 / 0.64), rel=1e-9
    )
    solution, (nodes, weights) = eo.solve(m), np.polynomial.hermite_e.hermegauss(9)
    now, later = solution.policy(k=39.0, z=1.02), 1.02**0.95 * np.exp(0.01 * nodes)
    returns = 0.975 + 0.36 * later * now["k.next"] ** -0.64
    ratios = (solution.policy(k=now["k.next"], z=later)["c"] / now["c"]) ** -2
    assert 0.99 * weights @ (ratios * returns) / weights.sum() == pytest.approx(1, abs=2e-6)


def test_an_expectation_in_a_definition_is_measured_and_controlled():
    m = eo.Model()
    z, p = m.exogenous("z", eo.LogAR1(0.9, 0.02)), m.control("p")
    m.equation(p == z + 0.5 * eo.E(p.next))
    m.define("call", eo.E(eo.maximum(z.next - 1.05, 0)))
    solution, at = eo.solve(m), np.array([0.97, 1.0, 1.03])
    d = (0.9 * np.log(at) - np.log(1.05)) / 0.02
    right = at**0.9 * np.exp(0.02**2 / 2) * norm.cdf(d + 0.02) - 1.05 * norm.cdf(d)
    assert solution.policy(z=at)["call"] == pytest.approx(right, abs=1e-5)
    assert "call" in solution.accuracy(200).errors


@pytest.mark.parametrize("constant", [0.1, 0.3, 1e5 / 3])
def test_an_exact_solution_of_a_linear_model_with_constants_has_no_error(constant):
    m = eo.Model()
    x, gap, rate = m.exogenous("x", eo.AR1(0.5, 0.01)), m.control("gap", 0.0), m.control("rate")
    m.equation(gap == eo.E(gap.next) - (rate - constant) + x)
    m.equation(rate == constant + 1.5 * gap)
    accuracy = eo.solve(m).accuracy(200)
    assert max(accuracy.max, accuracy.static) < -8
    assert max(accuracy.policy_error.values()) < 1e-8


def poverty_trap(guess):
    """At rest where k is 1, 2 or 4."""
    m = eo.Model()
    x, k = m.exogenous("x", eo.AR1(0.5, 0.001)), m.state("k", guess=guess, positive=True)
    m.equation(k.next == k - 0.05 * (k - 1) * (k - 2) * (k - 4) + x)
    return m


@pytest.mark.parametrize("guess", [0.5, 6.0])
def test_a_rough_guess_among_several_steady_states_is_warned_of(guess):
    with pytest.warns(eo.AccuracyWarning, match="several steady states"):
        eo.solve(poverty_trap(guess))
    with pytest.warns(UserWarning, match="several steady states"):
        poverty_trap(guess).steady_state()


def test_a_close_guess_or_a_lone_steady_state_is_not():
    assert eo.solve(poverty_trap(3.9)).steady_state()["k"] == pytest.approx(4)
    assert brock_mirman().steady_state()["k"] == pytest.approx((0.36 * 0.96) ** (1 / 0.64))


def test_a_steady_state_far_from_its_guess_is_warned_of():
    m = eo.Model()
    k = m.state("k", guess=1.0, positive=True)
    m.equation(eo.log(k.next) == 0.9 * eo.log(k) + 1.5)
    with pytest.warns(UserWarning, match="far from its guess"):
        assert m.steady_state()["k"] == pytest.approx(np.exp(15))


def test_a_rough_rule_at_a_fixed_degree_is_warned_of():
    with pytest.warns(eo.AccuracyWarning, match="not settled"):
        eo.solve(burnside(0.9, 0.01)[0], degree=5, integration=eo.integration.GaussHermite(1))


def test_a_divergence_is_found_however_rare_its_state():
    m = eo.Model()
    chain = eo.MarkovChain([1.0, 1.2], [[1 - 1e-7, 1e-7], [0.1, 0.9]])
    g, p = m.exogenous("g", chain), m.control("p", guess=20.0)
    m.equation(p == 0.96 * eo.E((g * (1 + p)).next))  # 0.96 * 1.2 * 0.9 is above one.
    with pytest.raises(eo.ConvergenceError, match="moves away"):
        eo.solve(m)


def test_a_good_fit_in_logarithms_holds_in_the_tails_of_a_thin_ergodic_set():
    own = {"rho": 0.9647, "sigma": 0.0329, "delta": 0.7782, "beta": 0.996, "gamma": 9.2256}
    solution = eo.solve(eo.models.growth_with_labor(**own), accuracy=1e-5)
    assert euler_errors(economies.GrowthWithLabor(**own), solution.policy).mean < -5.5
