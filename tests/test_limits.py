"""Failing well: limits on work, time, memory and leads."""

import os
import stat
import time

import expectonce as eo
import pytest
from expectonce.cli import commands, main
from expectonce.solvers import budget
from small_models import brock_mirman


def test_a_hopeless_search_ends_at_the_same_attempt_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(budget, "_STOPPED", (5e9, 0))
    reports = []
    for threads in (1, 2, 2):
        with pytest.raises(eo.ConvergenceError, match="gave up") as caught:
            eo.solve(eo.models.multicountry(4, sigma=0.5, gamma=5), threads=threads)
        reports.append([(a.reason, a.iterations) for a in caught.value.report().attempts])
    assert reports[0] == reports[1] == reports[2]


def test_a_search_that_runs_out_of_work_returns_its_best_solution(monkeypatch):
    monkeypatch.setattr(budget, "_STOPPED", (5e8, 0))
    with pytest.warns(eo.AccuracyWarning) as heard:
        solution = eo.solve(eo.models.multicountry(4), accuracy=1e-13)
    assert "much work" in str(heard[0].message)
    assert solution.accuracy(200).mean < -5


class Clock:
    """Stands still for so many readings, and then jumps by an hour."""

    def __init__(self, readings):
        self.readings = readings

    def monotonic(self):
        self.readings -= 1
        return 0.0 if self.readings > 0 else 3600.0


@pytest.fixture
def clock(monkeypatch):
    own = Clock(10**9)
    monkeypatch.setattr(time, "monotonic", own.monotonic)
    return own


def test_a_time_limit_returns_the_best_solution_so_far(clock, monkeypatch):
    def keep(self, kept, shocks, original=budget.Budget.keep):
        original(self, kept, shocks)
        clock.readings = 0

    monkeypatch.setattr(budget.Budget, "keep", keep)
    with pytest.warns(eo.AccuracyWarning) as heard:
        solution = eo.solve(
            eo.models.multicountry(8), accuracy=1e-13, time_limit=60, progress=False
        )
    assert "time_limit=60" in str(heard[0].message)
    assert solution.accuracy(200).mean < -5


@pytest.mark.parametrize(
    "call",
    [
        lambda: eo.solve(eo.models.multicountry(10), "euler-qk", 2, time_limit=1e-3),
        lambda: eo.equilibrium(eo.models.aiyagari(), "euler-k", time_limit=1e-3),
    ],
)
def test_a_time_limit_raises_if_there_is_none(call):
    with pytest.raises(eo.ConvergenceError, match="within time_limit") as caught:
        call()
    assert caught.value.reason == "time_limit"


@pytest.mark.parametrize("limit", [0, -1.0, float("nan"), "soon"])
def test_a_time_limit_is_a_positive_number(limit):
    with pytest.raises(eo.ModelError, match="time_limit"):
        eo.solve(brock_mirman(), time_limit=limit)


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.simulate(100, paths=10**11),
        lambda s: s.simulate(shocks={"z": [0.0]}, paths=10**11),
        lambda s: s.moments(paths=10**11),
        lambda s: s.moments(periods=10**12),
        lambda s: s.impulse_response(draws=10**11),
        lambda s: s.accuracy(10**12),
        lambda s: s.den_haan_marcet(10**12),
        lambda s: s.den_haan_marcet(degree=50_000),
        lambda s: s.policy(k=[[1.0]] * 10**6, z=[1.0] * 10**6),
        lambda _: eo.equilibrium(eo.models.aiyagari(), points=10**11),
        lambda _: eo.solve(eo.models.aiyagari().household, basis=eo.bases.Cubic(10**11)),
        lambda _: eo.solve(eo.models.growth(), basis=eo.bases.Cubic(10**11)),
        lambda _: eo.solve(eo.models.growth(), grid=eo.grids.Tensor(10**11)),
        lambda _: eo.solve(eo.models.growth(), grid=eo.grids.Ergodic(10**11)),
        lambda _: eo.solve(eo.models.growth(), grid=eo.grids.Simulated(10**11)),
        lambda _: eo.solve(eo.models.growth(), integration=eo.integration.MonteCarlo(10**11)),
    ],
)
def test_a_size_is_checked_before_anything_is_allocated(growth, call):
    with pytest.raises(eo.ModelError):
        call(growth)


def test_many_long_leads_are_refused(tmp_path):
    names = [f"y{i}" for i in range(10)]
    equations = "".join(f"{y} = 0.5*{y}(+200) + e;\n" for y in names)
    path = tmp_path / "leads.mod"
    path.write_text(f"var {' '.join(names)}; varexo e;\nmodel;\n{equations}end;\n")
    with pytest.raises(eo.ModelError, match="leads pass the limit"):
        eo.read_dynare(path)


@pytest.mark.parametrize("error", [MemoryError(), OSError()])
def test_the_command_line_prints_no_empty_error(error, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr(commands, "check", fail)
    assert main(["check", "growth"]) in (1, 2)
    assert capsys.readouterr().err.removeprefix("error:").strip()


def test_an_equation_with_an_empty_name_gets_its_number():
    m = eo.Model()
    m.equation(m.control("p") == 1, name="")
    assert "equation 1" in repr(eo.solve(m).accuracy())


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_the_permissions_of_a_file(growth, mode, tmp_path):
    path = tmp_path / "growth.eo"
    path.touch()
    path.chmod(mode)
    growth.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode
