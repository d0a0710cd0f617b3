"""The search's plans and strategies, and the report of its attempts."""

import dataclasses
import pickle
from types import SimpleNamespace

import expectonce as eo
import numpy as np
import pytest
from expectonce.approximation.basis import choose
from expectonce.approximation.domain import Domain
from expectonce.approximation.region import Region
from expectonce.solvers.candidate import Candidate, as_solution
from expectonce.solvers.local.first_order import local_solution
from expectonce.solvers.local.guesses import at_guess
from expectonce.solvers.local.steady_state import at_steady_state
from expectonce.solvers.options import Options
from expectonce.solvers.request import working_on
from expectonce.solvers.search import recovery, refinement
from expectonce.solvers.search.attempt import attempt
from expectonce.solvers.search.automatic import solve_automatically
from expectonce.solvers.search.plan import Attempt, Plan, pursue
from expectonce.solvers.starts import FromFirstOrder, FromReference
from numpy.testing import assert_allclose
from small_models import brock_mirman, saving

STATES = {"k": [0.18, 0.2], "z": [0.98, 1.03]}


@pytest.fixture
def solving():
    with working_on(brock_mirman(), Options(accuracy=1e-7)) as request:
        yield request


@pytest.fixture
def plan(solving):
    model = at_steady_state(solving.model, solving.compiled, solving.context)
    first_order, domain = local_solution(solving, model)
    basis = choose(eo.bases.Hermite(logs=True)).coarsest(domain)
    return Plan(domain, FromFirstOrder(first_order), basis, solving.options, first_order)


def box(model, context):
    region = Region.box([0, 1], np.log([0.14, 0.88]), np.log([0.26, 1.14]))
    return Domain(model, region, region, 0, context)


def check_closed_form(request, candidate, tolerance):
    policy = as_solution(request, candidate, [], 0.0).policy(STATES)
    assert_allclose(policy["k.next"], saving(**STATES), rtol=tolerance)


@pytest.mark.parametrize("where", ["ellipsoid", "cloud", "box", "grid"])
@pytest.mark.parametrize("start", ["first order", "guesses", "earlier"])
@pytest.mark.parametrize(
    "basis", [eo.bases.Hermite(5, logs=True), eo.bases.Chebyshev(6), eo.bases.Cubic(20)], ids=repr
)
def test_any_domain_start_and_basis_go_together(where, start, basis, solving, plan):
    rough = attempt(solving, plan).candidate.solved
    domains = {
        "ellipsoid": plan.domain,
        "cloud": plan.domain.over(rough.ergodic(64, 50, 8, 0, solving.context).states),
        "box": box(plan.domain.model, solving.context),
        "grid": dataclasses.replace(
            box(plan.domain.model, solving.context), grid=eo.grids.Tensor(9)
        ),
    }
    starts = {
        "first order": plan.start,
        "guesses": FromReference(),
        "earlier": FromReference(earlier=rough),
    }
    done = attempt(solving, Plan(domains[where], starts[start], choose(basis), solving.options))
    check_closed_form(solving, done.candidate, 1e-4)


def test_the_whole_search_runs_with_no_steady_state_and_no_first_order_solution(solving):
    model = at_guess(solving.model, solving.compiled)  # k = 0.5, far outside the box
    candidate = solve_automatically(
        solving, box(model, solving.context), FromReference(), first_order=None
    )
    assert candidate.solved.first_order is None
    check_closed_form(solving, candidate, 1e-6)


def test_a_plan_cannot_change_and_gives_the_same_result_again(solving, plan):
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.logarithmic = True
    first, second = (attempt(solving, plan).candidate.fixed_point for _ in range(2))
    assert first.history == second.history


def scripted(*results):
    """Carries out plans without solving: each gives the next error, or a failure for None."""
    results = iter(results)

    def carry_out(plan):
        if (error := next(results)) is None:
            return Attempt(plan, eo.ConvergenceError("failed", "diverged", [1.0, 2.0]))
        return Attempt(plan, Candidate(SimpleNamespace(error=error), None, "", None, 0, error))

    return carry_out


@pytest.mark.parametrize(
    ("errors", "degrees"),
    [
        ([1e-3, 1e-5, 1e-8], [2, 3, 4]),  # accurate
        ([1e-3, 1e-3, 1e-3], [2, 3, 4]),  # two setbacks
        ([1e-3, None, 1e-4, 1e-4, None], [2, 3, 4, 5, 6]),  # a gain wipes out the first
        ([None], [2]),  # nothing to build on
    ],
)
def test_the_degree_rises_until_it_is_enough_or_stops_helping(errors, degrees, plan):
    carry_out = scripted(*errors)
    attempts = pursue(refinement.raise_degree, carry_out, carry_out(plan))
    assert [each.plan.basis.degree for each in attempts] == degrees


def test_a_higher_degree_starts_from_the_best_solution_not_the_last(plan):
    carry_out = scripted(1e-4, 1e-2)
    attempts = [carry_out(plan)]
    attempts.append(carry_out(refinement.raise_degree(attempts)))
    assert refinement.raise_degree(attempts).start.earlier.error == 1e-4


@pytest.mark.parametrize(
    ("errors", "scales", "degrees"),
    [
        ([0, 0, 0, 0], [0.3, 0.6, 0.9, 1], [2, 2, 2, 2]),
        ([None, None, None], [0.3, 0.12, 0.048], [2, 2, 2]),
        ([0, None, 0, 0, 0], [0.3, 0.6, 0.6, 0.9, 1], [2, 2, 3, 3, 3]),
    ],
)
def test_shocks_grow_and_a_failure_raises_the_degree_or_shortens_the_step(
    errors, scales, degrees, plan
):
    attempts = pursue(lambda so_far: recovery.grow_shocks(plan, so_far), scripted(*errors))
    assert [each.plan.basis.degree for each in attempts] == degrees
    assert_allclose([each.plan.domain.shock_scale for each in attempts], scales)
    sigmas = [each.plan.domain.model.shocks.root.item() for each in attempts]
    assert_allclose(sigmas, 0.02 * np.array(scales))


def test_the_report_lists_each_degree_and_marks_the_one_returned():
    solution = eo.solve(eo.models.growth(gamma=2), accuracy=1e-7)
    report = solution.report()
    assert len(report.attempts) == solution.degree - 1 == len(report.splitlines()) - 1
    for degree, entry in enumerate(report.attempts, 2):
        assert f"degree {degree}" in entry.basis
        assert (entry.outcome, entry.chosen) == ("converged", degree == solution.degree)
    assert report.attempts[-1].iterations == solution.iterations
    assert np.log10(report.attempts[-1].error) == pytest.approx(solution.accuracy().mean, abs=0.3)
    assert repr(report) == str(report)


def test_the_report_says_where_values_stopped_being_finite():
    grid = eo.grids.Tensor(4, bounds={"k": (-2.0, 2.0)})
    m = eo.Model()
    k, c = m.state("k", 0.2), m.control("c", 0.4, positive=True)
    m.maximize(eo.log(c), discount=0.96)
    m.equation(c + k.next == k**0.36, name="budget")
    with pytest.raises(eo.ConvergenceError) as caught:
        eo.solve(m, degree=2, grid=grid)
    assert '1: at k=-2, equation "budget" is not finite' in caught.value.report()


def test_the_report_gives_the_range_that_was_solved_on():
    grid = eo.grids.Tensor(6, bounds={"k": (0.5, 1.5)})
    (entry,) = eo.solve(eo.models.growth(), degree=4, grid=grid).report().attempts
    assert entry.domain == "Tensor grid, k 0.5 to 1.5"


def test_a_failure_reports_all_that_was_tried_and_keeps_it_when_pickled(example):
    model = example("zero_lower_bound").model.with_parameters(sigma_d=0.02)
    with pytest.raises(eo.ConvergenceError) as caught:
        eo.solve(model, degree=2)
    report = caught.value.report()
    assert {"first try", "smaller shocks", "leave out tails"} <= {a.reason for a in report.attempts}
    assert report.attempts[0].outcome != "converged"
    assert all(f"{n}: {a.note}" in report for n, a in enumerate(report.attempts, 1) if a.note)
    assert not any(entry.chosen for entry in report.attempts)
    assert pickle.loads(pickle.dumps(caught.value)).report() == report


@pytest.mark.parametrize("method", ["auto", "vfi", "euler-qk"])
def test_a_limit_on_iterations_is_one_attempt(method):
    with pytest.raises(eo.ConvergenceError) as caught:
        eo.solve(eo.models.growth(), method, degree=5, max_iterations=2)
    (entry,) = caught.value.report().attempts
    assert (entry.iterations, entry.outcome) == (2, "ran out of iterations")


@pytest.mark.parametrize("method", ["auto", "euler-qk"])
def test_a_degree_that_the_grid_cannot_carry_is_reported(method):
    with pytest.warns(eo.AccuracyWarning):
        solution = eo.solve(eo.models.growth(), method, accuracy=1e-12, grid=eo.grids.Tensor(3))
    last = solution.report().attempts[-1]  # Degree 3 has 10 terms, for 9 points.
    assert (last.basis, last.outcome, solution.degree) == ("degree 3", "too few points", 2)


def test_an_equilibrium_reports_each_price_that_it_tried():
    result = eo.equilibrium(eo.models.huggett(points=50))
    attempts = result.solution.report().attempts
    assert attempts[1].reason.startswith("q = 4, excess -")  # the top of the bracket: all borrow
    reasons = [entry.reason for entry in attempts if entry.chosen]
    assert reasons == [f"q = {result.prices['q']:.7g}, excess {result.excess:.2g}"]


@pytest.mark.parametrize("method", ["auto", "euler-qk"])
def test_a_household_reports_the_given_knots_and_the_iteration_that_it_returns(method):
    solution = eo.solve(eo.models.aiyagari().household, method, basis=eo.bases.Cubic(40))
    (entry,) = (entry for entry in solution.report().attempts if entry.chosen)
    assert (entry.reason, entry.iterations) == ("given basis", solution.iterations)


def test_the_report_is_saved_and_pickled_with_its_solution(growth, tmp_path):
    growth.save(tmp_path / "s.eo")
    report = growth.report()
    assert eo.load(tmp_path / "s.eo").report().attempts == report.attempts
    assert pickle.loads(pickle.dumps(growth)).report() == report
    assert pickle.loads(pickle.dumps(report)).attempts == report.attempts
    assert growth.first_order().report().attempts == ()
