"""What makes long paths, results and very large bases fast leaves their values as they are."""

from pathlib import Path

import expectonce as eo
import gallery_models
import numpy as np
import pytest
from expectonce._machine import limited_threads, new_context
from expectonce.approximation import precision, solved
from expectonce.results.solution import solved_model
from numpy.testing import assert_allclose, assert_array_equal
from referee import economies
from referee.euler import euler_errors
from small_models import brock_mirman, saving

EXAMPLES = Path(__file__).parents[1] / "examples"
CHAIN = eo.MarkovChain([0.97, 1.03], [[0.9, 0.1], [0.2, 0.8]])


def medium_scale(bound=0):
    model = eo.read_dynare(EXAMPLES / "medium_scale.mod", {"ZLB": bound})
    return eo.solve(model, degree=2)


SOLUTIONS = {
    "growth": lambda: eo.solve(eo.models.growth(), degree=5),
    "slow roots": lambda: eo.solve(eo.models.growth(gamma=5, delta=0.005, beta=0.999), degree=4),
    "countries": lambda: eo.solve(eo.models.multicountry(3), degree=3),
    "chain": lambda: eo.solve(brock_mirman(CHAIN)),
    "rule": lambda: eo.solve(eo.models.growth(), "euler-qk", 3),
    "first order": lambda: eo.solve(eo.models.growth(), degree=2).first_order(),
    "medium scale": medium_scale,
    "lower bound": lambda: medium_scale(1),
    "spline": lambda: eo.solve(gallery_models.model("sudden_stops")),
    "law of motion": lambda: eo.solve(gallery_models.model("two_agents")),
}


@pytest.mark.filterwarnings("ignore::expectonce.AccuracyWarning")
@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_long_path_is_the_one_taken_a_period_at_a_time(name):
    own, context = solved_model(SOLUTIONS[name]()), new_context()
    for periods, paths in ((2501, 1), (500, 3)):
        start = np.tile(own.first_row, (paths, 1))
        draws = own.draw(periods, paths, np.random.default_rng(periods))
        found = own.simulate(start, *draws, context)
        # Keeping every other period takes the plain route.
        plain = own.policy.simulate(start, *draws, solved.EXACT, context, spacing=2)
        kept = found.take(np.arange(periods * paths).reshape(periods, paths)[1::2].ravel())
        assert_allclose(kept.states, plain.states, rtol=1e-9, atol=1e-9)
        assert_allclose(kept.choices, plain.choices, rtol=1e-9, atol=1e-9)


def test_a_long_path_follows_the_closed_form():
    path = eo.solve(brock_mirman(), degree=8).simulate(20_000, initial={"k": 0.17})
    assert path["k"][0] == pytest.approx(0.17)
    assert_array_equal(path["k"][1:], path["k.next"][:-1])
    assert_allclose(path["k.next"], saving(path["k"], path["z"]), rtol=1e-9)


def test_a_long_path_depends_neither_on_the_threads_nor_on_earlier_calls():
    first, second = (eo.solve(eo.models.multicountry(3), degree=2) for _ in range(2))
    second.moments()
    with limited_threads(1):
        alone = first.simulate(3000)["k"]
    with limited_threads(3):
        assert_array_equal(second.simulate(3000)["k"], alone)


@pytest.mark.filterwarnings("ignore::expectonce.AccuracyWarning")
@pytest.mark.filterwarnings("ignore::expectonce.ExtrapolationWarning")
@pytest.mark.parametrize("bound", [0, 1])
def test_results_keep_their_digits_when_today_is_solved_less_exactly(bound, monkeypatch):
    def results():
        solution = medium_scale(bound)
        moments = solution.moments(periods=200)
        return solution.accuracy(256), moments, solution.impulse_response("e_R", draws=256)

    errors, moments, response = results()
    monkeypatch.setattr(solved, "_REPAID", 0)  # Every equation is then solved to rounding.
    right_errors, right_moments, right_response = results()
    assert (errors.mean, errors.max) == pytest.approx(
        (right_errors.mean, right_errors.max), abs=2e-3
    )
    for name in ("y", "pi", "R", "price_spread"):
        spread = right_moments.std[name]
        assert moments.std[name] == pytest.approx(spread, rel=1e-4)
        assert moments.mean[name] == pytest.approx(right_moments.mean[name], abs=1e-4 * spread)
        right = right_response[name]
        assert_allclose(response[name], right, atol=1e-4 * np.abs(right).max())


def test_a_tolerance_that_moves_a_trial_is_not_taken():
    own, levels = solved_model(medium_scale()), np.ones((4, 1))

    def trial(asked):
        return levels, levels * (1e-3 + asked.tolerance)

    assert 1e-10 < precision.sufficient(own, 10**6, trial, new_context()).tolerance <= 1e-8


@pytest.fixture(scope="module")
def many():
    model = eo.models.multicountry(36)
    return model, eo.solve(model, degree=2)


def test_a_quadratic_without_its_gram_matrix_is_as_accurate_as_with_it(many):
    # With it, 30 and 50 countries give -5.7 and -5.8.
    assert "2,701 terms" in repr(many[1])
    assert euler_errors(economies.Multicountry(36), many[1].policy, 40).mean < -5.7


@pytest.mark.parametrize("options", [{"tol": 1e-10}, {"threads": 1}, "initial"])
def test_it_takes_the_usual_options(many, options):
    model, first = many
    other = eo.solve(model, degree=2, **({"initial": first} if options == "initial" else options))
    states = first.simulate(20)
    found, before = (own.policy(k=states["k"], z=states["z"])["c"] for own in (other, first))
    assert_allclose(found, before, rtol=0 if options == {"threads": 1} else 1e-5)
