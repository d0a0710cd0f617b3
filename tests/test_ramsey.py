"""Optimal policy under commitment, against closed forms and a direct optimisation."""

from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

BOUNDED = (Path(__file__).parents[1] / "examples" / "optimal_policy.mod").read_text()


@pytest.mark.parametrize("command", ["ramsey_model", "ramsey_policy"])
def test_the_price_level_returns_after_a_cost_push(read, command):
    model = read(f"""
        var pi x i p u; varexo e; parameters beta kappa w; beta = 0.99; kappa = 0.1; w = 0.05;
        model(linear);
          pi = beta*pi(+1) + kappa*x + u; x = x(+1) - (i - pi(+1));
          p = p(-1) + pi; u = 0.5*u(-1) + e;
        end;
        shocks; var e; stderr 1; end;
        planner_objective pi^2 + w*x^2; {command}(planner_discount=beta, instruments=(i));""")
    for w in (0.05, 0.2):
        a = w / (w * 1.99 + 0.01)
        root = (1 - np.sqrt(1 - 4 * 0.99 * a**2)) / (2 * a * 0.99)
        prices = (
            np.convolve(root ** np.arange(8), 0.5 ** np.arange(8))[:8] * root / (1 - 0.495 * root)
        )
        path = eo.solve(model.with_parameters(w=w)).simulate(8, shocks={"e": [1.0]})
        assert_allclose(path["p"], prices, rtol=1e-8)
        assert_allclose(path["x"], -0.1 / w * prices, rtol=1e-8)


def test_a_planner_who_saves_has_brock_and_mirmans_rule(read):
    model = read("""
        var c k z; varexo e;
        model; c + k = exp(z)*k(-1)^0.36; z = 0.9*z(-1) + e; end;
        initval; c = 0.5; k = 0.1; end; shocks; var e; stderr 0.03; end;
        planner_objective log(c); ramsey_model(planner_discount=0.96); steady;""")
    chosen = eo.solve(model, accuracy=1e-9).policy({"k(-1)": 0.21, "z": 0.05})["k"]
    assert chosen == pytest.approx(0.36 * 0.96 * np.exp(0.05) * 0.21**0.36, rel=1e-7)


def best_rates(natural):
    """With no risk, inflation and output are linear in the rates, so this is least squares."""
    later = np.triu(np.ones((len(natural),) * 2))
    discounts = 0.99 ** (np.arange(len(natural)) - np.arange(len(natural))[:, None]) * later
    x = np.linalg.solve(np.eye(len(later)) - 0.1 * (later - np.eye(len(later))) @ discounts, -later)
    weights = np.sqrt(discounts[0])[:, None]
    costs = np.vstack([weights * (0.1 * discounts @ x), weights * 0.02**0.5 * x])
    return nnls(costs, costs @ natural)[0]


@pytest.mark.parametrize("objective", ["pi^2 + weight*x^2", "-(pi^2 + weight*x^2)/2"])
def test_at_a_lower_bound_the_rate_stays_low_for_longer(read, objective):
    model = read(BOUNDED.replace("pi^2 + weight*x^2", objective))
    solution = eo.solve(model)
    path = solution.simulate(30, shocks={"e": [-0.025]})
    assert_allclose(path["i"][:12], best_rates(path["r"])[:12], atol=2.5e-3)  # Risk adds that.
    assert path["i"][3] < 1e-9 < path["r"][3]
    rates = solution.simulate(200, paths=200, burn_in=20)["i"]
    assert solution.binding()["optimal i"] == pytest.approx((rates < 1e-9).mean(), abs=0.01)
