"""Simulations, responses, moments, welfare, accuracy tests, tables and plots."""

import csv
import sys

import expectonce as eo
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from referee import economies
from scipy import integrate
from small_models import ALPHA, BETA, brock_mirman, forward, normal_mean, saving

STEADY = (ALPHA * BETA) ** (1 / (1 - ALPHA))


@pytest.fixture(scope="module")
def exact():
    return eo.solve(brock_mirman(planner=True), accuracy=1e-11)


def test_row_zero_is_the_period_that_the_first_shock_hits(exact):
    path = exact.simulate(3, shocks={"z": [0.05, -0.01]})
    assert_allclose(np.log(path["z"]), [0.05, 0.035, 0.0315])
    assert path["k"][0] == pytest.approx(STEADY)
    assert_allclose(path["k.next"], saving(path["k"], path["z"]), rtol=1e-9)
    assert_allclose(path["k"][1:], path["k.next"][:-1], rtol=1e-15)


def test_the_same_seed_gives_the_same_panel(exact):
    one, again, other = (exact.simulate(20, paths=70, seed=seed)["k"] for seed in (3, 3, 4))
    assert one.shape == (20, 70)
    assert_array_equal(one, again)
    assert not np.allclose(one, other)


def test_correlated_innovations_have_their_covariance():
    z = np.log(eo.solve(eo.models.multicountry(2), degree=2).simulate(200, paths=200)["z"])
    innovations = (z[1:] - 0.95 * z[:-1]).reshape(-1, 2)
    assert_allclose(np.cov(innovations.T), [[2e-4, 1e-4], [1e-4, 2e-4]], rtol=0.05)


@pytest.mark.parametrize("size", [2, -2])
def test_a_percentage_response_of_a_log_linear_model_has_no_band(exact, size):
    response = exact.impulse_response(size=size, periods=6, initial={"k": 0.2}, percent=True)
    logs = 0.02 * size * np.convolve(0.9 ** np.arange(6), ALPHA ** np.arange(6))[:6]
    for paths in (response, response.lower, response.upper):
        assert_allclose(paths["y"], 100 * np.expm1(logs), rtol=1e-6)


def test_a_generalised_response_depends_on_the_state_and_has_bands():
    response = eo.solve(forward(eo.exp)).impulse_response(
        initial={"x": 1.0}, draws=20_000, periods=1
    )
    rise = np.exp(0.8) * np.expm1(0.1)
    assert response["p"][0] == pytest.approx(rise * np.exp(0.005), rel=3e-3)
    assert response.upper["p"][0] == pytest.approx(rise * np.exp(0.1 * 1.645), rel=1e-2)


def test_a_chains_response_is_a_step_that_decays():
    m = eo.Model()
    z = m.exogenous("z", eo.MarkovChain([0.0, 1.0], [[0.9, 0.1], [0.2, 0.8]]))
    m.equation(m.control("y") == z)
    assert_allclose(
        eo.solve(m).impulse_response(periods=4, draws=20_000)["y"], 0.7 ** np.arange(4), atol=0.015
    )


def test_moments_are_the_processs():
    moments = eo.solve(forward(lambda x: 3 - 2 * x)).moments()
    assert moments.mean["p"] == pytest.approx(3, abs=0.01)
    assert moments.std["p"] == pytest.approx(0.2 / 0.6, rel=0.02)
    assert_allclose(moments.autocorrelation["x"], [0.8, 0.64, 0.512], atol=0.015)
    assert moments.correlation["p", "x"] == pytest.approx(-1)


def test_the_hp_filter_has_its_frequency_response():
    def density(w):
        gain = 1 - 1 / (1 + 4 * 1600 * (1 - np.cos(w)) ** 2)
        return gain**2 * 0.01 / (1.64 - 1.6 * np.cos(w)) / np.pi

    filtered = eo.solve(forward(lambda x: x)).moments(hp_filter=1600).std["x"]
    assert filtered == pytest.approx(np.sqrt(integrate.quad(density, 0, np.pi)[0]), rel=0.02)


def test_the_stochastic_steady_state_is_a_rest_point_with_precautionary_capital(growth):
    k = growth.stochastic_steady_state()["k"]
    assert k > 1.0003
    assert growth.policy(k=k, z=1.0)["k.next"] == pytest.approx(k, rel=1e-10)


def test_value_and_welfare_have_the_closed_form(exact):
    k, z, ab = np.array([0.18, 0.2]), np.array([0.97, 1.04]), ALPHA * BETA
    level = (np.log(1 - ab) + ab / (1 - ab) * np.log(ab)) / (1 - BETA)
    expected = level + (ALPHA * np.log(k) + np.log(z) / (1 - 0.9 * BETA)) / (1 - ab)
    assert_allclose(exact.value(k=k, z=z), expected, rtol=1e-9)
    written = eo.solve(brock_mirman(), accuracy=1e-11)
    assert_allclose(written.welfare(lambda v: np.log(v["c"]), BETA, k=k, z=z), expected, rtol=1e-9)
    with pytest.raises(eo.ModelError, match="welfare"):
        written.value(k=k, z=z)


@pytest.mark.parametrize("method", ["auto", "vfi", "euler-qk"])
def test_the_value_satisfies_bellmans_equation(method):
    solution = eo.solve(eo.models.growth(gamma=2), method, 4)
    policy = solution.policy(k=1.02, z=1.01)
    later = normal_mean(
        lambda e: solution.value(k=policy["k.next"], z=1.01**0.95 * np.exp(0.01 * e)), 7
    )
    assert solution.value(k=1.02, z=1.01) == pytest.approx(
        1 - 1 / policy["c"] + 0.99 * later, rel=1e-9
    )


def test_welfare_of_a_state_that_no_expectation_needs():
    assert eo.solve(forward(lambda x: x**2)).welfare("p", 0.9, x=0.3) == pytest.approx(
        (0.09 - 0.01 / 0.36) / (1 - 0.9 * 0.64) + 0.01 / 0.36 / 0.1
    )


def test_the_first_order_solution_is_the_tangent_without_risk():
    solution = eo.solve(eo.models.growth(gamma=2, sigma=1e-6), degree=3)
    states = {"k": 1 + 1e-6, "z": 1 - 1e-6}
    assert solution.first_order().policy(states)["c"] == pytest.approx(
        solution.policy(states)["c"], rel=1e-9
    )
    assert solution.first_order().policy(k=1, z=1)["k.next"] == pytest.approx(1, abs=1e-14)


def test_errors_on_a_sphere_are_the_euler_errors_there():
    solution, economy = eo.solve(eo.models.growth(), degree=2), economies.Growth()
    accuracy = solution.accuracy(radius=0.05)
    s = accuracy.states
    assert_allclose(np.hypot(s["k"] - 1, s["z"] - 1), 0.05)
    y = solution.policy(s)

    def integrand(e):
        later = {"k": y["k.next"], "z": s["z"] ** 0.95 * np.exp(0.01 * e)}
        return economy.integrand(later, solution.policy(later))

    assert_allclose(
        accuracy.errors["euler k"], abs(0.99 * normal_mean(integrand, 8) * y["c"] - 1), rtol=1e-3
    )


def test_den_haan_marcet_passes_a_good_solution_and_fails_a_poor_one(growth):
    tests = [growth.den_haan_marcet(1000, seed=seed) for seed in range(30)]
    assert tests[0]["euler k", "degrees of freedom"] == 6
    assert np.mean([test["euler k", "statistic"] for test in tests]) == pytest.approx(6, abs=2)
    poor = eo.solve(eo.models.growth(gamma=5, sigma=0.03), degree=3).first_order()
    assert poor.den_haan_marcet(50_000)["euler k", "p-value"] < 1e-3


@pytest.fixture(scope="module")
def oddly_named():
    m = eo.Model("<b>&")
    x = m.exogenous("x", eo.AR1(0.5, 0.1))
    m.equation(m.control("=1+1") == x, name="<script>")
    m.define("50%_$é^{", x)
    return eo.solve(m)


def test_labels_stay_text(oddly_named, tmp_path):
    moments = oddly_named.moments()
    assert "<script>" not in oddly_named.accuracy()._repr_html_()
    assert "&lt;b&gt;&amp;" in oddly_named._repr_html_()
    assert r"50\%\_\$é\textasciicircum{}\{" in moments.to_latex()
    moments.to_csv(tmp_path / "m.csv")
    rows = list(csv.reader((tmp_path / "m.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows] == ["", "x", "'=1+1", "50%_$é^{"]
    assert float(rows[1][2]) == moments.std["x"]
    oddly_named.plot_simulation()[0].figure.canvas.draw()


def test_tables_convert_to_pandas(growth):
    path = growth.simulate(5)
    assert_array_equal(path.to_pandas()["c"], path["c"])
    assert growth.simulate(5, paths=3).to_pandas().shape == (15, 4)


def test_a_missing_extra_says_what_to_install(growth, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(eo.Error, match=r"expectonce\[pandas\]"):
        growth.moments().to_pandas()


def test_plots_draw_the_data_on_the_given_axes(growth):
    axes = plt.subplots(1, 5)[1]
    assert growth.plot_policy("c", first_order=True, axes=axes[0]) is axes[0]
    k, c = axes[0].lines[0].get_data()
    assert_allclose(c, growth.policy(k=k, z=1.0)["c"])
    growth.plot_impulse_response("z", "k", axes=axes[1])
    assert_allclose(axes[1].lines[1].get_ydata(), growth.impulse_response()["k"])
    assert_allclose(
        growth.plot_simulation(9, "z", axes=axes[2]).lines[0].get_ydata(), growth.simulate(9)["z"]
    )
    assert len(growth.plot_errors(axes=axes[3]).collections[0].get_offsets()) == 10_000
    assert len(growth.plot_convergence(axes=axes[4]).lines[0].get_ydata()) == growth.iterations
    bars = eo.equilibrium(eo.models.huggett()).plot_distribution().patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(100, abs=0.5)
    plt.close("all")


def test_the_few_far_states_among_very_many_are_all_counted():
    solution, k = eo.solve(eo.models.growth(), degree=2), np.ones(50_001)
    k[[17_000, 50_000]] = 3.0, 4.0
    with pytest.warns(eo.ExtrapolationWarning, match="2 of 50,001 states lie.*k.{1,3}3"):
        solution.policy(k=k, z=1.0)
    assert solution.policy(k=k[:0], z=1.0)["c"].shape == (0,)
