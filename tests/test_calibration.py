"""Calibration finds known parameters, and says when it does not."""

import expectonce as eo
import pytest
from small_models import brock_mirman, saving


def cycle(solution):
    moments = solution.moments(periods=300, paths=16, log=True)
    return {
        "std z": moments.std["z"],
        "persistence": moments.autocorrelation["z"][0],
        "std k": moments.std["k"],
    }


@pytest.mark.parametrize("optimizer", ["least-squares", "Nelder-Mead"])
def test_calibration_recovers_known_parameters(optimizer):
    truth = {"rho": 0.85, "sigma": 0.015, "gamma": 2.5}
    bounds = {"rho": (0.5, 0.99), "sigma": (0.002, 0.03), "gamma": (0.5, 5)}
    if optimizer == "Nelder-Mead":
        truth, bounds = {"sigma": 0.015}, {"sigma": bounds["sigma"]}
    targets = cycle(eo.solve(eo.models.growth(**truth), accuracy=1e-8))
    result = eo.calibrate(eo.models.growth(), bounds, cycle, targets, optimizer=optimizer)
    assert result.parameters == pytest.approx(truth, rel=2e-3)
    assert result.moments == pytest.approx(targets, rel=1e-4)


def test_a_target_out_of_reach_warns():
    with pytest.warns(UserWarning, match='bound of "sigma"'):
        eo.calibrate(eo.models.growth(), {"sigma": (0.002, 0.012)}, cycle, {"std z": 0.5})


@pytest.mark.parametrize("optimizer", ["least-squares", "Nelder-Mead"])
def test_a_share_that_moves_in_steps_is_matched(optimizer):
    m = eo.Model()
    floor = m.parameters(floor=-0.05)
    x, p = m.exogenous("x", eo.AR1(0.5, 0.1)), m.control("p")
    m.complementarity(p >= x, p >= floor, name="share")
    bounds, targets = {"floor": (-0.3, 0.0)}, {"share": 0.05}
    fit = eo.calibrate(m, bounds, lambda s: s.binding(5000), targets, optimizer=optimizer)
    assert fit.parameters["floor"] == pytest.approx(-1.645 * 0.1 / 0.75**0.5, abs=0.01)


def test_the_last_solution_has_the_accuracy_that_was_asked_for():
    def risk(solution):
        return {"std": solution.moments(["z"], periods=200, paths=16, log=True).std["z"]}

    model = eo.models.growth(gamma=5, sigma=0.0005)
    fit = eo.calibrate(model, {"sigma": (0.0001, 0.03)}, risk, {"std": 0.06}, accuracy=1e-7)
    assert fit.solution.degree > eo.solve(model, accuracy=1e-7).degree
    assert fit.solution.accuracy(2000).mean < -7


def test_a_weak_effect_is_not_lost_in_the_solves_own_noise():
    def precaution(solution):
        return {"gap": solution.stochastic_steady_state()["k"] - 1}

    targets = precaution(eo.solve(eo.models.growth(gamma=4.0), accuracy=1e-10))
    fit = eo.calibrate(eo.models.growth(gamma=2.0), {"gamma": (1.5, 8)}, precaution, targets)
    assert fit.parameters["gamma"] == pytest.approx(4.0, rel=5e-3)


def choice(solution):
    found = solution.policy(k=0.2, z=1.0)
    return {"saving": found["k.next"], "c": found["c"], "y": found["y"]}


def test_the_size_of_the_weights_changes_nothing():
    bounds, targets = {"beta": (0.5, 0.99)}, {"saving": 0.36 * 0.8 * 0.2**0.36}
    fit = eo.calibrate(brock_mirman(), bounds, choice, targets, weights={"saving": 1e-14})
    assert fit.parameters["beta"] == pytest.approx(0.8, rel=1e-5)


def test_targets_that_conflict_are_warned_of():
    with pytest.warns(UserWarning, match="misses its targets"):
        eo.calibrate(brock_mirman(), {"beta": (0.5, 0.99)}, choice, {"saving": 0.18, "c": 0.45})


def test_a_parameter_that_moves_no_target_is_warned_of():
    bounds = {"alpha": (0.2, 0.5), "beta": (0.9, 0.99)}
    with pytest.warns(UserWarning, match='flat in "beta":'):
        fit = eo.calibrate(
            brock_mirman(), bounds, lambda s: {"y": choice(s)["y"], "one": 1}, {"y": 0.6, "one": 1}
        )
    assert 0.2 ** fit.parameters["alpha"] == pytest.approx(0.6)


def test_two_parameters_that_act_as_one_are_warned_of():
    def rates(solution):
        rate = choice(solution)["saving"] / choice(solution)["y"]
        return {"rate": rate, "rest": 1 - rate}

    bounds, rate = {"alpha": (0.2, 0.5), "beta": (0.7, 0.99)}, 0.9 * saving(1, 1)
    with pytest.warns(UserWarning, match='flat in "alpha", "beta"'):
        eo.calibrate(brock_mirman(), bounds, rates, {"rate": rate, "rest": 1 - rate})
