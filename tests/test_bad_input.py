"""Each mistake gets an error that names it."""

import math
import pickle

import expectonce as eo
import numpy as np
import pytest
from small_models import brock_mirman, forward


def skeleton():
    m = eo.Model("sketch")
    return m, m.state("k"), m.control("c"), m.exogenous("z", eo.AR1(0.5, 0.1))


def equations(*makers):
    m, k, c, z = skeleton()
    for number, make in enumerate(makers):
        m.equation(make(k, c, z), name=f"e{number}")
    return eo.solve(m)


def motion(k, c, z):
    return k.next == 0.5 * k + c


@pytest.mark.parametrize(
    ("makers", "message"),
    [
        ([lambda k, c, z: k.next == c + z], r"too few equations: 1 .* 2 unknowns"),
        ([motion, lambda k, c, z: c == z, lambda k, c, z: c == 1], "too many equations"),
        ([lambda k, c, z: k.next == z, lambda k, c, z: k.next == 0], 'control "c" is unused'),
        ([motion, lambda k, c, z: c == 1], '"z" is unused'),
        ([motion, lambda k, c, z: c == skeleton()[3]], "z belongs to another model"),
        ([motion, lambda k, c, z: c == z.next], r'"e1" uses z.next outside .* eo.E'),
        ([motion, lambda k, c, z: c == k.next.next + z], "k.next.next outside"),
        ([motion, lambda k, c, z: c >= z], "m.complementarity"),
        ([motion, lambda k, c, z: c - z], "left == right"),
        ([motion, lambda k, c, z: c == math.exp(z)], "eo.exp"),
        ([motion, lambda k, c, z: c == max(z, 0)], "eo.maximum"),
        ([motion, lambda k, c, z: c == z ^ 2], r"\*\*"),
        ([motion, lambda k, c, z: c == z[0]], "size="),
        ([motion, lambda k, c, z: c == z * np.nan], "NaN"),
        ([motion, lambda k, c, z: c * np.ones(2) == z * np.ones(3)], "do not broadcast"),
        (
            [lambda k, c, z: k.next == 1.5 * k + c, lambda k, c, z: c == z],
            "Blanchard-Kahn.*no stable",
        ),
        ([motion, lambda k, c, z: c == 2 * eo.E(c.next) + z], "Blanchard-Kahn.*indeterminate"),
        ([lambda k, c, z: k.next == k + c, lambda k, c, z: c == z * eo.exp(k)], 'unit root.*"k"'),
        ([lambda k, c, z: k.next == c + z, lambda k, c, z: 2 * k.next == 2 * (c + z)], "redundant"),
    ],
)
def test_a_faulty_model_is_refused(makers, message):
    with pytest.raises(eo.ModelError, match=message):
        equations(*makers)


def test_no_steady_state_names_the_equation():
    with pytest.raises(eo.SteadyStateError, match=r'"e1".*guess='):
        equations(motion, lambda k, c, z: c**2 + 1 == z)


def test_an_equation_that_is_never_finite_names_the_operation():
    with pytest.raises(
        eo.SteadyStateError, match=r'"price" is not finite: it takes log of .* = -2'
    ):
        eo.solve(forward(lambda x: eo.log(x - 2)))


def test_a_positive_variable_that_collapses_is_no_steady_state():
    m = eo.Model()
    k, c = m.state("k", positive=True), m.control("c")
    m.equation(k.next == 0.5 * k)
    m.equation(c == k)
    with pytest.raises(eo.SteadyStateError):
        m.steady_state()


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda m: m.parameters(phi=np.nan), '"phi" holds NaN'),
        (lambda m: m.parameters(phi="high"), '"phi" is .high'),
        (lambda m: m.parameters(k=1.0), '"k" is already in use'),
        (lambda m: m.with_parameters(alpah=1), 'Did you mean "alpha"'),
        (lambda m: m.with_parameters(alpha=np.inf), '"alpha" holds inf'),
        (lambda m: m.with_parameters(alpha=[1, 2]), "shape"),
        (lambda m: m.state("h", -1, positive=True), '"h" is -1, but it is declared positive'),
        (lambda m: m.state("h", [1, 2], size=3), "shape"),
        (lambda m: m.exogenous("w", eo.AR1(1.01, 0.1)), '"w" is explosive'),
        (lambda m: m.exogenous("w", eo.AR1([[0.9, 0.5], [0.5, 0.9]], 0.1)), "explosive"),
        (lambda m: m.exogenous("w", eo.AR1(1, 0.1)), "unit root"),
        (lambda m: m.exogenous("w", eo.AR1(0.5, -0.1)), 'sigma of "w"'),
        (lambda m: m.exogenous("w", eo.AR1(0.5)), "exactly one of"),
        (lambda m: m.exogenous("w", eo.LogAR1(0.5, 0.1, mean=0)), "steady-state level"),
        (lambda m: m.exogenous("w", eo.AR1(0.5, covariance=[[1, 2], [2, 1]])), "semidefinite"),
        (lambda m: m.exogenous("w", eo.AR1(0.5, covariance=[[1, 0], [0.5, 1]])), "symmetric"),
        (lambda m: m.exogenous("w", eo.AR1([0.5, 0.5], 0.1), size=3), 'rho of "w" has shape'),
        (lambda m: eo.MarkovChain([1, 2], [[0.5, 0.5], [0.5, 0.4]]), "row 1 .* sums to 0.9"),
        (lambda m: eo.MarkovChain([1, 2], [[1.5, -0.5], [0.5, 0.5]]), "row 0"),
        (lambda m: eo.MarkovChain([1, 2, 3], np.eye(2)), "n-by-n"),
    ],
)
def test_a_faulty_declaration_is_refused(declare, message):
    with pytest.raises(eo.ModelError, match=message):
        declare(brock_mirman())


def test_changed_parameters_are_checked_again():
    with pytest.raises(eo.ModelError, match="explosive"):
        eo.solve(eo.models.growth().with_parameters(rho=1.2))
    with pytest.raises(eo.ModelError, match="discount factor"):
        eo.solve(eo.models.growth(beta=1.001, delta=0.1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gsa"}, 'Did you mean "gssa"'),
        ({"degree": 0}, "degree is 0"),
        ({"degree": 2.5}, "degree is 2.5"),
        ({"accuracy": -1}, "accuracy is -1"),
        ({"tol": np.nan}, "tol is nan"),
        ({"damping": 2}, "damping is 2"),
        ({"threads": 0}, "threads is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"acceleration": "fast"}, "unknown acceleration"),
        ({"basis": "chebyshev"}, "eo.bases"),
        ({"basis": eo.bases.Hermite(3), "degree": 2}, "give it once"),
        ({"grid": eo.grids.Tensor(2), "degree": 3}, "4 points, fewer than"),
        ({"grid": eo.grids.Tensor(bounds={"h": (1, 2)})}, 'unknown state in bounds "h"'),
        ({"grid": eo.grids.Tensor(bounds={"k": (-1, 2)})}, "positive"),
        ({"integration": eo.integration.MonteCarlo(1)}, "realised shock"),
        ({"method": "gssa", "integration": eo.integration.Precomputed()}, "cannot precompute"),
        ({"initial": eo.solve(forward(eo.exp))}, "other variables"),
    ],
)
def test_a_faulty_option_is_refused(options, message):
    with pytest.raises(eo.ModelError, match=message):
        eo.solve(brock_mirman(), **options)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda s: s.policy(k=1, z=1, h=1), 'unknown state "h"'),
        (lambda s: s.policy(k=1), 'no value is given for "z"'),
        (lambda s: s.policy(k=-1, z=1), '"k" is -1, but it is declared positive'),
        (lambda s: s.policy(k=np.nan, z=1), "NaN"),
        (lambda s: s.policy(k=[1, 1], z=[1, 1, 1]), "different numbers of points"),
        (lambda s: s.simulate(), "periods is None"),
        (lambda s: s.simulate(10**9, paths=10**6), "GiB"),
        (lambda s: s.simulate(shocks={"e": [0.1]}), 'unknown shock "e"'),
        (lambda s: s.simulate(shocks={"z": [[0.1, 0.2]]}), "shape"),
        (lambda s: s.simulate(1, shocks={"z": [0.1, 0.2]}), "shocks are longer"),
        (lambda s: s.simulate(3)["y"], 'unknown variable "y"'),
        (lambda s: s.impulse_response("k"), "unknown shock"),
    ],
)
def test_a_faulty_question_is_refused(growth, use, message):
    with pytest.raises(eo.ModelError, match=message):
        use(growth)


@pytest.mark.parametrize("method", ["auto", "euler-qk"])
def test_a_basis_too_large_is_refused_with_its_size(method):
    with pytest.raises(eo.ModelError, match=r"8,259,888 terms .* GiB"):
        eo.solve(eo.models.multicountry(30), method, degree=5)


@pytest.mark.parametrize("method", ["auto", "vfi", "gssa"])
def test_non_convergence_keeps_its_reason_history_and_last_iterate(method):
    with pytest.raises(eo.ConvergenceError, match="max_iterations=2") as caught:
        eo.solve(eo.models.growth(), method, degree=4, max_iterations=2)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.reason, len(error.history)) == ("max_iterations", 2)
    assert error.last_iterate["k.next"].mean() == pytest.approx(1, abs=0.1)


def test_values_that_are_not_finite_are_never_convergence():
    with pytest.raises(eo.ConvergenceError) as caught:
        eo.solve(forward(lambda x: eo.E(eo.log(0.01 + x.next))), grid=eo.grids.Tensor(9), degree=2)
    assert caught.value.reason == "not_finite"


def test_a_named_degree_with_a_useless_answer_warns():
    with pytest.warns(eo.AccuracyWarning):
        eo.solve(
            eo.models.growth(gamma=10, sigma=0.04), "euler-qk", 1, grid=eo.grids.Ergodic(width=0.05)
        )


def test_a_failure_on_the_users_own_grid_points_to_the_grid():
    with pytest.raises(eo.ConvergenceError, match="Leave degree, basis and grid"):
        eo.solve(
            eo.models.growth(gamma=10, sigma=0.02), degree=1, grid=eo.grids.Ergodic(width=0.05)
        )
