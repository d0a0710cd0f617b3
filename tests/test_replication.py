"""A cell of each replicated table. test_cli.py holds the 2011 paper's first three tables whole."""

import expectonce as eo
import pytest
from expectonce.replication import tables
from referee import economies
from referee.euler import euler_errors

pytestmark = pytest.mark.filterwarnings("ignore::expectonce.AccuracyWarning")

# The table, the cell, and how far its mean error may be from the printed one.
CELLS = [
    ("precomputation-4", "N 2, precomputed, degree 2", 0.4),
    ("gssa-1", "T 10000, MC(1), degree 2", 0.4),
    ("gssa-2", "T 10000, Q(2), degree 3", 0.2),
    ("gssa-3", "gamma=5, Q(2), degree 2", 0.1),
    ("gssa-4", "N 2, Q(1), T 3000", 0.1),
    ("gssa-plateau", "benchmark, depreciation 0.02", 0.02),
    ("pea-3", "N 2, T 3000", 0.4),
    ("pea-4", "N 2, T 3000", 0.4),
    ("pea-5", "N 2, T 3000", 0.4),
]
OTHERS = [
    "supplement-c1",
    "time-saved",
    "value-simulation-1",
    *(f"precomputation-{n}" for n in (1, 2, 3)),
]


def cell(table, label):
    return next(c for c in tables()[table].cells() if c.label.removesuffix(" (A)") == label)


def test_no_table_is_left_out():
    assert {table for table, _, _ in CELLS} | set(OTHERS) == set(tables())


@pytest.mark.parametrize(("table", "label", "gap"), CELLS)
def test_a_mean_error_is_near_the_printed_one(table, label, gap):
    own = cell(table, label)
    assert own.compute()["mean"] == pytest.approx(own.printed["mean"], abs=gap)


def test_a_rules_own_path_flatters_its_den_haan_marcet_statistic():
    # The fit uses up 9 of the 15 degrees of freedom. These are the central 99% of a chi-squared
    # with 6, and the 95th percentile of one with 15.
    found = cell("pea-3", "N 2, T 3000").compute()
    assert 0.68 < found["least m"] <= found["most m"] < 18.5
    assert found["most m, fresh"] > 25


def test_precomputation_leaves_the_rule_as_five_nodes_do():
    # Five nodes integrate a polynomial in levels of a log-normal to about (sigma * degree)^10.
    assert cell("time-saved", "growth, euler-q, Q(5)").compute()["log10 gap"] < -10


def test_the_supplements_cell_is_below_the_printed_one_by_the_referee_too():
    own, rule = cell("supplement-c1", "N 2, M1, degree 1"), eo.integration.Monomial(3)
    policy = eo.solve(eo.models.multicountry(2), "euler-qk", 1, integration=rule).policy
    right = euler_errors(economies.Multicountry(2), policy, 500).mean
    assert own.compute()["mean"] == pytest.approx(right, abs=0.15)
    assert right < own.printed["mean"]


def test_value_simulation_has_the_error_that_the_referee_finds():
    # The paper prints no errors.
    model, grid = eo.models.two_sector(sigma=0.005), eo.grids.Simulated(1000)
    policy = eo.solve(model, "value-simulation", grid=grid).policy
    found = cell("value-simulation-1", "two_sector, T 1000, sigma 0.005").compute()["mean"]
    assert found == pytest.approx(euler_errors(economies.TwoSector(), policy, 500).mean, abs=0.15)
